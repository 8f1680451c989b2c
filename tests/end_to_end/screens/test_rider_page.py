"""The rider's page."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN
from tests.browser import PHONE
from tests.end_to_end.screens.conftest import OPEN
from tests.end_to_end.screens.fleet import CLINIC, HOTEL, MARKET, STATION, ZONE, corner, trip
from tests.end_to_end.screens.pages import (
    ask_for,
    book,
    button,
    choose,
    click_map,
    euros,
    fix,
    lose_answers,
    opened,
    press,
    rider_page,
)


def test_ride_outlasts_a_closed_page_names_its_destination_and_can_still_be_cancelled(browser, fleet, client, taxi):
    with rider_page(browser, fleet) as rider:
        choose(rider, "From", "statoin centr", STATION)
        choose(rider, "To", "old mark", MARKET)
        ride = client.get_ride(book(rider))
        rider.goto("about:blank")
        rider.goto(f"{fleet.console_url}ride/")
        expect(rider.locator("#ride")).to_contain_text(
            re.compile(f"AA-01-BBBlack estate.*{ride.boarding_code}.*B. {MARKET}")
        )
        rider.reload()
        press(rider, "Cancel ride")
        press(rider, "Cancel the ride")
        expect(rider.locator("#ride h2")).to_have_text("Cancelled")
        rider.get_by_role("link", name="see your rides").click()
        expect(rider.locator("#past-rides li")).to_have_text([re.compile(f"{STATION} → {MARKET}.*Cancelled")])
        assert rider.locator("i").count() == 0


def test_slow_quote_is_not_taken_for_that_of_a_later_trip(browser, fleet, client, taxi):
    with rider_page(browser, fleet) as rider:
        held = []
        rider.route("**/call/QuoteRide", lambda route: held.append(route), times=1)
        with rider.expect_request("**/call/QuoteRide"):
            ask_for(rider, dropoff=HOTEL)
        expect(button(rider, "Book")).to_be_disabled()
        choose(rider, "To", CLINIC)
        price = euros(client.quote_ride(trip("")).fare.solo_minor_units)
        expect(button(rider, f"Book for at most {price}")).to_be_enabled()
        with rider.expect_event("requestfinished", lambda request: request == held[0].request):
            held[0].continue_()
        expect(button(rider, f"Book for at most {price}")).to_be_enabled()
        assert euros(client.get_ride(book(rider)).fare.solo_minor_units) == price


def test_price_that_has_risen_since_it_was_shown_is_shown_again_and_not_booked(browser, fleet, client, taxi):
    def cheaper(route):
        quote = route.fetch().json()
        route.fulfill(json=quote | {"fare": quote["fare"] | {"soloMinorUnits": "100"}})

    with rider_page(browser, fleet) as rider:
        rider.route("**/call/QuoteRide", cheaper, times=1)
        ask_for(rider)
        press(rider, "Book for at most €1.00")
        expect(rider.locator("#booking")).to_contain_text("The price has just gone up")
    assert list(client.list_rides(states=OPEN)) == []


def test_lost_answer_books_one_ride_even_through_a_reload(browser, fleet, client, taxi):
    with rider_page(browser, fleet) as rider:
        ask_for(rider)
        lose_answers(rider, "CreateRide")
        rider.get_by_role("button", name="Book for at most").dblclick()
        expect(rider.locator("#connection")).to_contain_text("Not up to date")
        rider.reload()
        expect(rider.locator("#message")).to_contain_text("You will not be booked twice")
        expect(rider.locator("#booking")).to_be_hidden()
        rider.unroute_all(behavior="ignoreErrors")
        expect(rider.locator("#ride h2")).to_have_text("A taxi is coming")
    assert len(list(client.list_rides(states=OPEN))) == 1


def test_second_tracking_link_shows_its_own_ride_and_neither_name_nor_code(browser, fleet, client, taxi, name):
    links = []
    for ride_id, dropoff in (f"a-{name}", CLINIC), (f"b-{name}", MARKET):
        client.create_ride(trip(ride_id, dropoff=dropoff, rider_name="Zelda"))
        links.append(f"{fleet.console_url}ride/#ride={ride_id}&token={client.create_ride_token(ride_id).token}")
    with opened(browser, links[0], PHONE) as page:
        for link, row in zip(links, ("Row 2", "Row 8"), strict=True):
            page.goto(link)
            expect(page.locator("#ride li").last).to_contain_text(row)
        expect(page.locator("#ride")).not_to_contain_text(re.compile("Zelda|Boarding code|Cancel"))
        page.goto(f"{links[0]}x")
        expect(page.locator("#message")).to_contain_text("This link has expired")
        expect(page.locator("#ride")).to_be_empty()


def test_rider_changes_the_ride_at_a_price_learns_why_the_taxi_changed_and_sees_the_fare(browser, fleet, client, taxi):
    with rider_page(browser, fleet, geolocation=fix(22), permissions=["geolocation"]) as rider:
        press(rider, "Use my location")
        expect(rider.get_by_role("combobox", name="From")).to_have_value(STATION)
        press(rider, "To: pick on the map")
        click_map(rider, 0.7, 0.4)
        ride_id = book(rider)
        press(rider, "Change")
        choose(rider, "New drop-off", CLINIC)
        price = euros(client.quote_ride(trip("")).fare.solo_minor_units)
        expect(rider.locator("#task")).to_contain_text(f"The fare becomes at most {price}")
        press(rider, "Save")
        expect(rider.locator("#ride")).to_contain_text(re.compile(f"B. {CLINIC}.*At most {price}"))

        spare = client.update_taxi(f"spare-{taxi}", corner(25), plate="ZZ-99").id
        client.update_taxi(taxi, duty=DUTY_BROKEN_DOWN)
        expect(rider.locator("#ride")).to_contain_text(re.compile("The last taxi broke down.*ZZ-99"))
        for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
            client.confirm_ride(ride_id, spare, step)
        expect(rider.locator(".fare")).to_have_text(f"Fare: {price}")
        client.correct_fare(ride_id, 150, "Late")
        rider.reload()
        expect(rider.locator(".fare")).to_have_text(f"Fare: €1.50The taxi company corrected it from {price}.")


def test_rider_books_for_later_in_the_citys_time_and_is_refused_in_their_own_language(browser, fleet, client, taxi):
    tomorrow = (datetime.now(ZoneInfo(ZONE)) + timedelta(days=1)).replace(hour=9, minute=30, second=0, microsecond=0)
    with rider_page(browser, fleet, locale="pt-PT") as rider:
        choose(rider, "De", STATION)
        choose(rider, "Para", "clinica sao joao", CLINIC)
        rider.get_by_label("Quando").select_option("Partir às")
        for days, refusal in (40, "até 30 dias"), (-3, "já passou"), (0, "Partida"):
            rider.get_by_label(f"Hora ({ZONE})").fill(f"{tomorrow + timedelta(days):%Y-%m-%dT%H:%M}")
            expect(rider.locator("#quote")).to_contain_text(refusal)
        rider.get_by_label("Passageiros").fill("3")
        rider.get_by_label("Sem partilhar").check()
        rider.get_by_role("button", name="Reservar por").click()
        expect(rider.locator("#ride")).to_contain_text(re.compile("Reservada.*09:30"))
        rider.get_by_label("Idioma").select_option("English")
        expect(rider.locator("#ride h2")).to_have_text("Booked")
    (ride,) = client.list_rides(states=OPEN)
    assert ride.request.earliest_pickup_time.ToDatetime(UTC) == tomorrow
    assert (ride.request.passengers, ride.request.private_ride) == (3, True)
