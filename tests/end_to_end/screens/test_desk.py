"""The desk's rides and taxis."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import REASON_ENDED_BY_OPERATOR, RIDE_STATE_ABOARD, RIDE_STATE_CANCELLED
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN, DUTY_OFF_DUTY, TaxiReport
from tests.browser import DESKTOP, PHONE, fits_its_width
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.screens.conftest import OPEN
from tests.end_to_end.screens.fleet import CLINIC, HOTEL, MARKET, STATION, ZONE, corner, trip
from tests.end_to_end.screens.pages import (
    button,
    choose,
    click_map,
    desk_page,
    euros,
    find,
    lose_answers,
    open_ride,
    open_tab,
    opened,
    press,
)
from tests.end_to_end.town import eventually, kill


def view(desk, name):
    desk.locator("#ride-views").get_by_role("button", name=name).click()
    return desk.locator("#ride-list li")


def report(client, taxi, at):
    client.send_reports([TaxiReport(taxi_id=taxi, point=dict(zip(("lon", "lat"), corner(at), strict=True)))])


def test_views_have_pages_say_who_and_where_and_follow_the_fleet_under_the_pointer(browser, fleet, client, name):
    for number in range(7):
        client.update_taxi(f"bus-{number}-{name}", corner(12), seats=8)
    for number in range(51):
        assert client.create_ride(trip(f"{name}-{number}", rider_name=f"Rider {number}")).taxi_id
    later = datetime.now(ZoneInfo(ZONE)).replace(hour=9, minute=5) + timedelta(days=2)
    client.create_ride(trip(name, pickup_at=later, rider_name="<i>Booked</i>"))
    with desk_page(browser, fleet) as desk:
        expect(desk.locator("#clock")).to_contain_text(ZONE)
        expect(view(desk, "Booked ahead 1")).to_have_text([re.compile(r"<i>Booked</i>.*Row 2.* → .*Column 8.*09:05")])
        rows = view(desk, "Under way 51")
        expect(rows).to_have_count(25)
        for page in 2, 3:
            press(desk, "Next")
            expect(desk.locator("#ride-list")).to_contain_text(f"Page {page}")
        expect(rows).to_have_text([re.compile("Rider 0.*Assigned")])
        rows.hover()
        rows.get_by_role("button").focus()
        client.confirm_ride(f"{name}-0", client.get_ride(f"{name}-0").taxi_id, RIDE_STEP_PICKED_UP)
        expect(rows).to_contain_text("Aboard")
        expect(rows.get_by_role("button")).to_be_focused()
        client.cancel_ride(name)
        expect(view(desk, "Past").first).to_contain_text(re.compile("<i>Booked</i>.*Cancelled"))
        assert desk.locator("i").count() == 0


def test_booking_is_taken_at_the_first_click_once_and_its_caller_is_known_next_time(browser, fleet, client, taxi):
    with desk_page(browser, fleet) as desk:
        press(desk, "Book a ride")
        for label, text in ("Phone", "+351 912 345 678"), ("Name", "Inês Reis"), ("Account", "clinic"):
            desk.get_by_label(label, exact=True).fill(text)
        choose(desk, "From", STATION)
        choose(desk, "To", CLINIC)
        desk.get_by_role("searchbox").fill("something else")
        for _ in range(2):
            desk.keyboard.press("Escape")
        desk.get_by_label("Agreed price").fill("6.5")
        expect(desk.locator("#quote")).to_contain_text("At most €6.50 (agreed price €6.50)")
        desk.get_by_label("Riders").fill("2")
        lose_answers(desk, "CreateRide")
        button(desk, "Book").click(force=True)
        expect(desk.locator("#booking")).to_contain_text("the ride is not booked twice")
        desk.unroute_all()
        press(desk, "Book")
        expect(desk.locator("#detail")).to_contain_text(re.compile(f"Inês Reis.*A. {STATION}.*By operator desk"))
        (ride,) = client.list_rides(states=OPEN)
        assert (ride.request.passengers, ride.request.account_id, ride.fare.solo_minor_units) == (2, "clinic", 650)

        client.update_taxi(f"spare-{taxi}", corner(82))
        press(desk, "Book a ride")
        desk.get_by_label("Phone", exact=True).fill("912345678")
        press(desk, f"From {CLINIC}")
        press(desk, f"To {STATION}")
        press(desk, "Book")
        expect(desk.locator("#detail")).to_contain_text(f"A. {CLINIC}")
    there, back = (each.request for each in client.list_rides(states=OPEN))
    assert (back.rider, back.account_id, back.dropoff) == (there.rider, "clinic", there.pickup)


def test_ride_is_booked_and_cancelled_by_keyboard_alone_and_the_focus_is_never_lost(browser, fleet, client, taxi):
    with desk_page(browser, fleet, reduced_motion="reduce") as desk:
        for key in "Tab", "Tab", "Tab", "Enter", "Tab", "Tab":
            desk.keyboard.press(key)
        desk.keyboard.type("central")
        desk.keyboard.press("Enter")
        expect(desk.get_by_role("combobox", name="From")).to_have_value(STATION)
        for key in "Tab", "Tab", "Tab", "Enter":
            desk.keyboard.press(key)
        expect(desk.locator("#notice")).to_have_text("To: pick the place on the map.")
        desk.keyboard.press("Enter")
        expect(desk.locator("#quote")).to_contain_text("Pickup at")
        desk.keyboard.press("Enter")
        expect(desk.locator("#detail")).to_be_focused()
        for key in *["Tab"] * 4, "Enter":
            desk.keyboard.press(key)
        expect(button(desk, "Keep it")).to_be_focused()
        for key in "Tab", "Enter":
            desk.keyboard.press(key)
        expect(desk.locator("#detail").get_by_role("status")).to_have_text("Cancelled")
        expect(desk.locator("#detail")).to_be_focused()
        ride = client.get_ride(desk.locator("#detail h2").inner_text().removeprefix("Ride "))

        find(desk, taxi)
        press(desk, "Change")
        press(desk, "Save")
        expect(button(desk, "Change")).to_be_focused()
        press(desk, "Take off duty")
        expect(button(desk, "Put on duty")).to_be_visible()
        expect(desk.locator("#detail")).to_be_focused()
    assert (ride.state, ride.reason) == (RIDE_STATE_CANCELLED, REASON_ENDED_BY_OPERATOR)


def test_story_has_the_breakdown_keeps_the_booked_pickup_and_claims_no_discount(browser, fleet, client, taxi, name):
    quoted = client.create_ride(trip(name)).fare.solo_minor_units
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)
    spare = client.update_taxi(f"spare-{name}", corner(64)).id
    client.update_taxi(taxi, corner(62), duty=DUTY_BROKEN_DOWN)
    for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
        paid = client.confirm_ride(name, spare, step).fare.final_minor_units
    assert paid < quoted
    with desk_page(browser, fleet) as desk:
        detail = open_ride(desk, name)
        expect(detail.locator(".story")).to_contain_text(
            re.compile(
                f"requested.*got into taxi {taxi}.*had broken down.*By operator desk.*{spare} was sent.*delivered"
            )
        )
        expect(detail).to_contain_text(re.compile(f"A. {STATION}.*Quoted at most {euros(quoted)}{euros(paid)}"))
        expect(detail).not_to_contain_text("sharing")
        press(desk, "Correct the fare")
        desk.get_by_label("Fare (EUR)").fill("1.10")
        desk.get_by_label("Reason").fill("<b>Sorry</b>")
        press(desk, "Correct it")
        expect(detail).to_contain_text(re.compile(f"corrected from {euros(paid)}€1.10.*Reason: <b>Sorry</b>"))
        press(desk, "Undo the drop-off")
        press(desk, "Undo it")
        expect(detail.get_by_role("status")).to_have_text("Aboard")


def test_new_drop_off_shows_its_street_and_fare_and_overwrites_no_other_operator(browser, fleet, client, taxi, name):
    before = euros(client.create_ride(trip(name)).fare.solo_minor_units)
    after = client.quote_ride(trip("", dropoff=MARKET))
    with desk_page(browser, fleet) as desk:
        open_ride(desk, name)
        press(desk, "Change")
        choose(desk, "New drop-off", "old market", MARKET)
        price = euros(after.fare.solo_minor_units)
        expect(desk.locator("#task")).to_contain_text(
            f"{after.dropoff_place.name}. The fare becomes at most {price}, in place of {before}"
        )
        client.update_ride(name, note="Side door")
        eventually(lambda: client.get_ride_history(name).ride.request.note)
        press(desk, "Save")
        expect(desk.locator("#task")).to_contain_text(re.compile("Nothing was done.*Side door.*By operator desk"))
        assert euros(client.get_ride(name).fare.solo_minor_units) == before
        press(desk, "Save")
        expect(desk.locator("#detail")).to_contain_text(re.compile(f"Note: Side door.*B. {MARKET}"))
        expect(desk.locator(".story")).not_to_contain_text(re.compile(r"\d\.\d{5}"))


def test_refusal_blames_no_older_event_while_the_archive_is_behind(browser, fleet, client, taxi, name):
    client.create_ride(trip(name))
    with desk_page(browser, fleet) as desk:
        with desk.expect_response(lambda answer: answer.url.endswith("GetRideHistory") and answer.ok) as first:
            open_ride(desk, name)
        old_history = first.value.json()
        desk.route("**/call/GetRideHistory", lambda route: route.fulfill(json=old_history))
        press(desk, "Cancel ride")
        client.update_ride(name, note="Side door")
        press(desk, "Cancel the ride")
        expect(desk.get_by_role("dialog").get_by_role("alert")).to_contain_text("had this open. To go ahead")


def test_only_taxis_that_can_take_a_ride_are_suggested(browser, fleet, client, name):
    ride_id, note = f"<i>Stuck</i> & #?{name}", "<img src=x onerror=alert(1)>"
    first = client.update_taxi(f"first-{name}", corner(12), wheelchair_places=1).id
    client.create_ride(trip(ride_id, wheelchairs=1, note=note))
    client.update_taxi(f"no-ramp-{name}", corner(22))
    client.update_taxi(f"home-{name}", corner(22), wheelchair_places=1, duty=DUTY_OFF_DUTY)
    van = client.update_taxi(f"<i>van</i>-{name}", corner(99), wheelchair_places=1).id
    with desk_page(browser, fleet) as desk:
        expect(desk.locator("#fleet")).to_have_text("4 taxis")
        expect(open_ride(desk, ride_id)).to_contain_text(f"Note: {note}")
        press(desk, "Give to another taxi")
        dialog = desk.get_by_role("dialog")
        expect(dialog.locator("fieldset label")).to_have_text([re.compile(f"{van}: 990 m away, pickup at")])
        dialog.get_by_label("Or another taxi").fill(f"home-{name}")
        press(desk, "Give the ride")
        expect(dialog.get_by_role("alert")).to_have_text(f"Taxi 'home-{name}' is off duty.")
        dialog.get_by_label("Or another taxi").fill("")
        press(desk, "Give the ride")
        expect(desk.locator("#detail")).to_contain_text("An operator chose the taxi")
        assert desk.locator("i, aside img").count() == 0
    assert client.get_ride(ride_id).taxi_id == van != first


def test_refusals_name_no_field_of_the_api(browser, fleet, client, taxi):
    with desk_page(browser, fleet) as desk:
        press(desk, "Book a ride")
        press(desk, "Zoom out")
        press(desk, "From: pick on the map")
        click_map(desk, 0.02, 0.5)
        choose(desk, "To", CLINIC)
        expect(desk.locator("#quote")).to_have_text("The pickup is too far from any road that the taxis drive.")
        choose(desk, "From", HOTEL)
        desk.get_by_label("When").select_option("Pickup at")
        desk.get_by_label(f"Time ({ZONE})").fill("2100-01-01T08:00")
        expect(desk.locator("#quote")).to_have_text("Rides can be booked up to 30 days ahead.")
        script = """async (messages) => {
            const { plainly } = await import('/page/desk/parts.js');
            const { Refusal } = await import('/page/shared/api.js');
            return messages.map((message) => plainly(new Refusal('invalid_argument', message)));
        }"""
        messages = {
            "end_time: must be after the start": "The end time must be after the start.",
            "rosters[0].rows[1].period.end_time: lies before the start": "The end time lies before the start.",
            "to_street: 'a_b' does not cross 'Row 1'": "'a_b' does not cross 'Row 1'.",
            "Taxi 'my_cab' is broken_down.": "Taxi 'my_cab' is broken down.",
        }
        assert desk.evaluate(script, list(messages)) == list(messages.values())


def test_drop_off_that_gps_contradicts_needs_attention_until_it_is_settled(browser, fleet, client, taxi, name):
    client.create_ride(trip(name))
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)

    def is_flagged_at_its_drop_off():
        """Not until indexing has read a fix."""
        report(client, taxi, 22)
        if client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF).attention:
            return True
        assert client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF, undo=True).state == RIDE_STATE_ABOARD
        return False

    eventually(is_flagged_at_its_drop_off)
    with desk_page(browser, fleet) as desk:
        view(desk, "Attention").get_by_role("button", name=name).click()
        expect(desk.locator("#detail")).to_contain_text(
            re.compile(rf"Taxi {taxi} reported the drop-off at .* from the")
        )
        press(desk, "Settle")
        desk.get_by_label("Reason").fill("The rider never got in.")
        press(desk, "End the ride")
        expect(desk.locator("#detail").get_by_role("status")).to_have_text("Cancelled")
    assert not client.get_ride(name).attention


def test_taxi_is_added_clicked_on_the_map_and_retired_at_phone_width(browser, fleet, client, name):
    with desk_page(browser, fleet, PHONE) as desk:
        desk.locator("#no-taxis").get_by_role("button", name="Add a taxi").click()
        desk.get_by_label("Its id").fill(name)
        press(desk, "Where it stands: pick on the map")
        click_map(desk, 0.5, 0.5)
        desk.get_by_label("Seats").fill("7")
        press(desk, "Add the taxi")
        expect(desk.locator("#detail")).to_contain_text("Has 7 seats")
        press(desk, "Close")
        client.create_ride(trip(f"ride-{name}"))
        eventually(lambda: click_map(desk, 0.5, 0.5) or desk.wait_for_timeout(200) or desk.is_visible("#detail"))
        expect(desk.locator("#detail li")).to_contain_text([f"1. Pick up ride-{name}", f"2. Drop off ride-{name}"])
        assert fits_its_width(desk)
        press(desk, "Retire")
        press(desk, "Retire the taxi")
        expect(desk.locator("#detail").get_by_role("status")).to_have_text("Retired")
        open_tab(desk, "Taxis")
        expect(desk.locator("#taxi-list")).to_have_text("None yet.")


def test_search_finds_a_rider_and_a_place_and_a_rejected_ride_says_why(browser, fleet, client, taxi, name):
    advice = client.create_ride(trip(name, features=["no taxi has this"], rider_name=f"Zé {name}")).advice
    with desk_page(browser, fleet) as desk:
        find(desk, f"ze {name[:8]}")
        expect(desk.locator("#detail")).to_contain_text(re.compile(f"{re.escape(advice)}.*Why no taxi"))
        find(desk, "grand hotle")
        expect(desk.locator("#results")).to_contain_text(HOTEL)
        find(desk, "<b>nobody</b>")
        expect(desk.locator("#notice")).to_contain_text("Nothing matches “<b>nobody</b>”")
        # Out along a street and back: the taxi, 5 m beside it, still has both ways ahead.
        route = [[0, 0], [100, 0], [200, 0], [200, 4], [0, 4]]
        script = "async (route) => (await import('/page/route.js')).routeAhead(route, { x: 110, y: 5 })"
        assert desk.evaluate(script, route) == [[110, 0], *route[2:]]


def test_times_follow_the_citys_clocks_across_their_changes_and_utc_is_not_taken_in_silence(browser, fleet):
    def in_utc(route):
        route.fulfill(json=route.fetch().json() | {"timezone": "UTC"})

    script = """async (times) => {
        const { useClock, fromLocal } = await import('/page/shared/clock.js');
        useClock({ timezone: 'Europe/Lisbon', aheadMs: 0 });
        return times.map(fromLocal);
    }"""
    with desk_page(browser, fleet) as desk:
        # The hour that is skipped is read on the old clock, and the one that repeats is its first pass.
        times = {"2026-03-29T01:30": "01:30", "2026-03-29T02:30": "01:30", "2026-10-25T01:30": "00:30"}
        assert [each[11:16] for each in desk.evaluate(script, list(times))] == list(times.values())
        expect(desk.locator("#zone-warning")).to_be_empty()
        desk.route("**/desk/frame", in_utc)
        expect(desk.locator("#zone-warning")).to_contain_text("Times are in UTC")
        desk.unroute_all(behavior="ignoreErrors")


def test_desk_shows_nothing_until_it_is_given_an_operators_token(browser, fleet):
    with opened(browser, fleet.console_url, DESKTOP) as desk:
        desk.get_by_label("Token").fill(TOKENS["app"])
        desk.keyboard.press("Enter")
        expect(desk.get_by_role("alert")).to_contain_text("a rider's token is not enough")
        expect(desk.locator("#figures")).to_be_empty()
        desk.get_by_label("Token").fill(TOKENS["operator"])
        desk.keyboard.press("Enter")
        expect(desk.locator("#connection")).to_have_text("Live")


def test_console_with_no_topic_to_read_lists_bookings_and_works_while_the_archive_is_down(
    browser, fleet, client, taxi, name, tmp_path
):
    client.create_ride(trip(name, pickup_at=datetime.now(ZoneInfo(ZONE)) + timedelta(days=3)))
    client.create_ride(trip(f"past-{name}", features=["no taxi has this"]))
    console, archive = fleet.services["console"], fleet.services["archive"]
    with desk_page(browser, fleet) as desk:
        kill(console)
        expect(desk.locator("#notice")).to_contain_text("The connection is lost")
        # As after a restore, or once the topic has dropped what is two days old.
        own_log = console.variables["MTSHARE_LOG_DIR"]
        console.variables["MTSHARE_LOG_DIR"] = str(tmp_path / "empty")
        console.start()
        try:
            expect(view(desk, "Booked ahead")).to_contain_text([name])
            expect(view(desk, "Past").first).to_contain_text(f"past-{name}")
            kill(archive)
            expect(desk.locator("#ride-list")).to_contain_text("The archive does not answer")
            expect(open_ride(desk, name)).to_contain_text(re.compile("Requested.*the story may lack events"))
        finally:
            console.variables["MTSHARE_LOG_DIR"] = own_log
            for service in console, archive:
                kill(service)
                service.start()
            for service in console, archive:
                service.wait_until_ready()


def test_service_that_stops_is_shown_as_down(browser, fleet):
    routing = fleet.services["routing-1"]
    with desk_page(browser, fleet) as desk:
        expect(desk.locator("#health")).to_contain_text("✓ routing")
        kill(routing)
        try:
            expect(desk.locator("#health .bad")).to_have_text("✕ routing: no answer")
        finally:
            routing.start()
            routing.wait_until_ready()
