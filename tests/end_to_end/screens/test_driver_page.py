"""The driver's page."""

import re
import time

import pytest
from playwright.sync_api import expect

from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ABOARD, RIDE_STATE_ASSIGNED, RIDE_STATE_COMPLETED
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN, DUTY_ON_DUTY, Period
from tests.end_to_end.screens.conftest import OPEN
from tests.end_to_end.screens.fleet import CLINIC, HOTEL, corner, trip
from tests.end_to_end.screens.pages import (
    button,
    choose,
    driver_link,
    driver_page,
    euros,
    lose_answers,
    press,
)
from tests.end_to_end.town import eventually


@pytest.fixture
def link(fleet, client, taxi):
    return driver_link(fleet, client, taxi)


@pytest.fixture
def by_hand(fleet, client, taxi):
    """With no GPS, no tap is weighed against where the phone stands."""
    return driver_link(fleet, client, taxi, hand=1)


def test_double_tap_does_one_step_of_the_rider_who_was_chosen(browser, client, by_hand, name):
    rides = {
        who: client.create_ride(trip(f"{who}-{name}", dropoff=HOTEL, rider_name=who)) for who in ("Ana", "<b>Bo</b>")
    }
    with driver_page(browser, by_hand, script="") as driver:
        for who, ride in rides.items():
            expect(driver.locator(".stops li").filter(has_text=who)).to_contain_text([ride.boarding_code] * 2)
        chosen = driver.get_by_role("button", name=re.compile("^Got in")).first
        who = chosen.get_attribute("aria-label").removeprefix("Got in: ")
        expect(chosen).to_be_enabled()
        box = chosen.bounding_box()
        # The second tap, and a third wherever the other rider's button has moved to by then.
        driver.mouse.dblclick(box["x"] + 20, box["y"] + 20, delay=60)
        driver.get_by_role("button", name=re.compile("^Got in")).click(force=True)
        expect(button(driver, f"Got out: {who}")).to_be_enabled()
        assert driver.locator("b").count() == 0
    states = {each: client.get_ride(ride.id).state for each, ride in rides.items()}
    assert states == dict.fromkeys(rides, RIDE_STATE_ASSIGNED) | {who: RIDE_STATE_ABOARD}


def test_driver_stays_signed_in_revives_no_broken_taxi_and_is_told_when_no_ride_can_come(browser, client, taxi, link):
    client.update_taxi(taxi, duty=DUTY_BROKEN_DOWN)
    with driver_page(browser, link) as driver:
        standing = driver.locator("#standing h2")
        expect(standing).to_have_text("Broken down. You get no rides")
        assert "key" not in driver.url
        driver.reload()
        expect(driver.locator("#takings dd")).to_have_text("0 rides")
        press(driver, "Go on duty")
        assert client.get_taxi(taxi).duty == DUTY_BROKEN_DOWN
        driver.get_by_role("dialog").get_by_role("button", name="Go on duty").click()
        expect(standing).to_have_text("Stand by for a ride")
        now = int(time.time())
        for change, text in (
            ({"rest": Period(end_time={"seconds": now + 600})}, "On a break"),
            ({"shift": Period(start_time={"seconds": now + 600})}, "Outside your shift"),
            ({"rest": Period(), "shift": Period()}, "Stand by"),
        ):
            client.update_taxi(taxi, **change)
            expect(standing).to_contain_text(text)
        driver.context.set_offline(True)
        expect(standing).to_contain_text("No new ride can reach you")
        driver.context.set_offline(False)
        press(driver, "Go off duty")
        expect(standing).to_contain_text("Off duty")

        new_link = link.partition("key=")[0] + f"key={client.create_driver_key(taxi, sign_out_others=True).token}"
        expect(driver.locator("#sign-in")).to_contain_text("This phone has been signed out")
        driver.get_by_label("Link from the desk").fill(new_link)
        press(driver, "Sign in")
        expect(standing).to_contain_text("Off duty")


def test_new_cancelled_and_lost_rides_are_announced_and_an_inferred_drop_off_shows_its_fare(
    browser, client, taxi, by_hand, name
):
    with driver_page(browser, by_hand) as driver:
        news = driver.locator("#news")
        expect(driver.locator("#standing")).to_contain_text("Stand by")
        for who in "Ana", "Bo", "Cy":
            client.create_ride(trip(f"{who}-{name}", rider_name=who))
        expect(news.get_by_text("New ride")).to_have_count(3)
        client.cancel_ride(f"Ana-{name}")
        client.assign_ride(f"Bo-{name}", client.update_taxi(f"spare-{name}", corner(11)).id)
        expect(news).to_contain_text("Bo is no longer your ride")
        driver.reload()
        expect(news).to_contain_text("Cancelled: Ana")

        # A taxi that breaks down at the drop-off is taken to have delivered its rider.
        client.confirm_ride(f"Cy-{name}", taxi, RIDE_STEP_PICKED_UP)
        client.update_taxi(taxi, corner(82), duty=DUTY_BROKEN_DOWN)
        ride = client.get_ride(f"Cy-{name}")
        assert ride.dropoff_inferred
        expect(news).to_contain_text(f"GPS shows that Cy got out. Fare: {euros(ride.fare.final_minor_units)}")


def test_driver_takes_a_street_hail_undoes_a_slip_and_sees_the_takings(browser, fleet, client, taxi, name):
    client.update_taxi(taxi, driver_id=name, duty=DUTY_ON_DUTY)
    with driver_page(browser, driver_link(fleet, client, taxi, driver=name, hand=1)) as driver:
        expect(driver.locator("#takings dd")).to_have_text("0 rides")
        press(driver, "Street hail")
        choose(driver, "To", CLINIC)
        lose_answers(driver, "ReportHail")
        press(driver, "Can I take them?")
        expect(driver.locator("#task")).to_contain_text("There was no answer")
        driver.unroute_all()
        press(driver, "Can I take them?")
        expect(driver.locator("#news")).to_contain_text(re.compile("Take them. They pay at most €"))
        (ride,) = client.list_rides(states=OPEN)
        press(driver, "Got in: Street hail")
        press(driver, "Got out: Street hail")
        expect(driver.get_by_role("dialog")).to_contain_text("The drop-off is 700 m away")
        press(driver, "Got out")
        price = euros(ride.fare.solo_minor_units)
        expect(driver.locator("#takings dd")).to_have_text(f"1 ride · {price}")
        press(driver, "Undo “Got out”: Street hail")
        expect(driver.locator("#takings dd")).to_have_text("0 rides")
        expect(driver.locator("#news")).to_be_empty()
    assert (ride.hail, client.get_ride(ride.id).state) == (True, RIDE_STATE_ABOARD)


def test_taps_with_no_connection_outlast_a_reload_and_count_at_their_own_time(browser, client, by_hand, name):
    client.create_ride(trip(name, dropoff=HOTEL, rider_name="Ana"))
    with driver_page(browser, by_hand) as driver:
        expect(button(driver, "Got in: Ana")).to_be_visible()
        driver.route("**/api/call/*", lambda route: route.abort())
        for step in "Got in: Ana", "Got out: Ana", "Undo “Got out”: Ana", "Got out: Ana":
            press(driver, step)
        tapped_s = time.time()
        driver.reload()
        expect(driver.locator("#stops")).to_contain_text("2 taps are saved on this phone")
        # The phone's clock stands for the time without a connection.
        driver.clock.set_system_time(time.time() + 5)
        driver.unroute_all(behavior="ignoreErrors")
        expect(driver.locator("#news")).to_contain_text("Ana got out. Fare: €")
    ride = client.get_ride(name)
    assert ride.state == RIDE_STATE_COMPLETED
    assert ride.picked_up_time.ToMilliseconds() < ride.dropped_off_time.ToMilliseconds() <= 1000 * tapped_s


def test_refused_tap_is_explained_and_the_stop_comes_back(browser, client, taxi, link, name):
    with driver_page(browser, link, at=17) as driver:
        eventually(lambda: driver.wait_for_timeout(50) or client.get_taxi(taxi).position.point.lat > corner(16)[1])
        client.create_ride(trip(name, rider_name="Ana"))
        press(driver, "Arrived: Ana")
        expect(driver.locator("#news")).to_contain_text("GPS does not show you at the pickup")
        expect(button(driver, "Arrived: Ana")).to_be_visible()


@pytest.mark.parametrize(
    ("agent", "form"),
    [
        ("Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X)", "https://maps.apple.com/?daddr={0}&dirflg=d"),
        ("Mozilla/5.0 (Linux; Android 14; Pixel 8)", "geo:{0}?q={0}"),
    ],
)
def test_link_to_navigation_has_the_phones_own_form(browser, client, link, name, agent, form):
    stop = client.create_ride(trip(name, rider_name="Ana")).pickup_point
    with driver_page(browser, link, user_agent=agent) as driver:
        way = form.format(f"{stop.lat:.6f},{stop.lon:.6f}")
        expect(driver.get_by_role("link", name="Navigate: Ana")).to_have_attribute("href", way)
