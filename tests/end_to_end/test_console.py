"""The console's page in Chromium, against the real services."""

import contextlib
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from mtshare.cluster.process import ServiceProcess
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import REASON_ENDED_BY_OPERATOR, RIDE_STATE_ABOARD, RIDE_STATE_CANCELLED
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN, TaxiReport
from mtshare_console.settings import ConsoleSettings
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from tests.browser import PHONE, fits_its_width, opened_browser, watched_page
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.town import PATIENCE_S, corner, eventually, kill, trip

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="module")
def browser():
    with opened_browser() as browser:
        yield browser


@pytest.fixture
def replayed(town, tmp_path):
    """The address of the console of a fleet that drives."""
    write_trips(generate_trips(load_city(town), 10, minutes=2), tmp_path / "trips.csv")
    scenario = [
        town,
        "--trips",
        tmp_path / "trips.csv",
        "--out",
        tmp_path / "run",
        "--policy",
        "mt-share",
        "--fleet",
        "20",
    ]
    flags = ["--min-spare-s", "600", "--speed", "30", "--console", "--console-port", "0", "--stay"]
    command = [sys.executable, "-m", "mtshare", "replay", *scenario, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        try:
            yield re.match(r"Console: (\S+)", replay.stdout.readline())[1]
        finally:
            replay.terminate()


@pytest.fixture(scope="module")
def console(guarded, tmp_path_factory):
    """A console beside the services that have tokens. Their taxis move only when a test says so."""
    folder = tmp_path_factory.mktemp("console")
    routers = guarded.services["routing-1"].address
    peers = ConsoleSettings(guarded.address, guarded.services["partitioning"].address, "", routers, str(folder))
    service = ServiceProcess(
        "console", ["console"], [peers, guarded.settings.server, guarded.settings.bus], folder, True
    )
    service.start()
    try:
        service.wait_until_ready()
        yield service
    finally:
        kill(service)


def sign_in(page, caller):
    page.get_by_label("Token").fill(TOKENS[caller])
    page.keyboard.press("Enter")


@contextlib.contextmanager
def operators_page(browser, console, **options):
    signed_in = f"sessionStorage.setItem('token', '{TOKENS['operator']}')"
    with watched_page(browser, f"http://{console.address}/", first_script=signed_in, **options) as page:
        expect(page.locator("#connection")).to_have_text("Live")
        yield page


def click_map(page, across, down):
    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def find(page, wanted):
    page.get_by_role("searchbox").fill(wanted)
    page.keyboard.press("Enter")


def report(client, taxi, place):
    client.send_reports([TaxiReport(taxi_id=taxi, point={"lon": place[0], "lat": place[1]})])


def test_ride_booked_on_the_map_is_assigned_picked_up_and_delivered(browser, replayed):
    with watched_page(browser, replayed) as page:
        expect(page.locator("#fleet")).to_contain_text("20 taxis")
        page.get_by_text("Advanced").click()
        for layer in page.get_by_role("checkbox").all():
            layer.check()
        press(page, "Book a ride")
        click_map(page, 0.4, 0.6)
        click_map(page, 0.6, 0.6)
        press(page, "Book")

        detail = page.locator("#detail")
        expect(detail.get_by_role("status")).to_have_text("Delivered")
        expect(detail).to_contain_text(re.compile(r"Requested.*Assigned to taxi t\d+.*Picked up.*Delivered"))
        expect(detail).to_contain_text(re.compile(r"Why this taxi\d+ of 20 taxis"))
        expect(page.locator("#figures")).not_to_contain_text("–")
        expect(page.locator("#health .good")).to_have_count(5)
        eventually(lambda: sum(map(int, page.locator("#loads dd").all_inner_texts())) == 20)


def test_drop_off_that_gps_contradicts_is_undone_or_settled(browser, console, client, taxi, name):
    client.create_ride(trip(name))
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)

    def is_flagged_at_its_drop_off():
        """Not until indexing has read a fix."""
        report(client, taxi, corner(2, 0))
        if client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF).attention:
            return True
        assert client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF, undo=True).state == RIDE_STATE_ABOARD
        return False

    eventually(is_flagged_at_its_drop_off)
    with operators_page(browser, console) as page:
        find(page, name)
        expect(page.locator("#detail")).to_contain_text(
            re.compile(rf"Taxi {taxi} reported the drop-off at .* from the")
        )
        press(page, "Settle")
        page.get_by_label("Reason").fill("The rider never got in.")
        press(page, "End the ride")
        expect(page.locator("#detail").get_by_role("status")).to_have_text("Cancelled")
    assert not client.get_ride(name).attention


def test_ride_is_booked_and_cancelled_by_keyboard_alone(browser, console, client, taxi):
    with operators_page(browser, console, reduced_motion="reduce") as page:
        for key in "Tab", "Tab", "Tab", "Enter", "Enter":
            page.keyboard.press(key)
        expect(page.locator("#notice")).to_have_text("Now pick the drop-off.")
        page.keyboard.press("Shift+ArrowRight")
        expect(page.locator(".leaflet-pan-anim")).to_have_count(0)
        page.keyboard.press("Enter")
        expect(page.get_by_label("Riders")).to_be_focused()
        expect(page.locator("#quote")).to_contain_text("Pickup")
        page.keyboard.press("Enter")
        expect(page.locator("#detail")).to_be_focused()
        for key in *["Tab"] * 5, "Enter":
            page.keyboard.press(key)
        expect(page.get_by_role("button", name="Keep it")).to_be_focused()
        assert page.locator("#detail").get_by_role("status", include_hidden=True).inner_text() == "Assigned"
        for key in "Tab", "Enter":
            page.keyboard.press(key)
        expect(page.locator("#detail").get_by_role("status")).to_have_text("Cancelled")
        ride = client.get_ride(page.locator("#detail h2").inner_text().removeprefix("Ride "))
    assert (ride.state, ride.reason) == (RIDE_STATE_CANCELLED, REASON_ENDED_BY_OPERATOR)
    assert ride.dropoff_point.lon > ride.pickup_point.lon


def test_click_on_a_taxi_shows_its_stops_and_leads_to_its_rides_at_phone_width(browser, console, client, name):
    # The town's middle, and so the map's, is at 5.5 blocks each way.
    client.update_taxi(f"taxi-{name}", corner(5.5, 5.5))
    client.create_ride(trip(name))
    report(client, f"taxi-{name}", corner(5.5, 5.5))
    with operators_page(browser, console, viewport=PHONE) as page:
        eventually(lambda: click_map(page, 0.5, 0.5) or page.wait_for_timeout(500) or page.is_visible("#detail"))
        expect(page.locator("#detail li")).to_contain_text([f"1. Pick up {name}", f"2. Drop off {name}"])
        page.locator("#detail").get_by_role("button", name=name).first.click()
        expect(page.locator("#detail")).to_contain_text(f"Assigned to taxi taxi-{name}")
        assert fits_its_width(page)


def test_operator_finds_a_stuck_ride_and_gives_it_to_another_taxi(browser, console, client, taxi, name):
    ride_id, note, spare = f"<i>Stuck</i>-{name}", "<img src=x onerror=alert(1)>", f"<i>spare</i>-{name}"
    client.create_ride(trip(ride_id, note=note))
    # The only other taxi gave the ride back, so the dispatcher will never choose it again.
    client.update_taxi(spare, corner(1, 0))
    client.assign_ride(ride_id, spare, pinned=False)
    client.update_taxi(taxi, duty=DUTY_BROKEN_DOWN)
    client.cancel_ride(ride_id, spare)
    client.create_ride(trip(f"newer-{name}"))
    with operators_page(browser, console, failed_calls=True) as page:
        flagged = page.locator("#ride-list li").filter(has_text="Needs attention")
        expect(flagged.filter(has_text=ride_id)).to_contain_text("No taxi can come in time")
        expect(page.locator("#ride-list li").first).to_contain_text("Needs attention")
        find(page, f"STUCK</I>-{name[:6]}")
        expect(page.locator("#detail")).to_contain_text(f"Note: {note}")
        press(page, "Give to a taxi")
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Taxi", exact=True).fill("no such taxi")
        press(page, "Give the ride")
        expect(dialog.get_by_role("alert")).to_contain_text("no such taxi")
        dialog.get_by_label("Taxi", exact=True).fill(spare)
        press(page, "Give the ride")
        expect(page.locator("#detail")).to_contain_text("An operator chose the taxi")
        assert page.locator("i, aside img").count() == 0
    ride = client.get_ride(ride_id)
    assert (ride.taxi_id, ride.pinned, ride.attention) == (spare, True, 0)


def test_taxi_without_gps_is_added_listed_and_retired(browser, console, client, name):
    with operators_page(browser, console) as page:
        page.locator("#tabs").get_by_role("button", name="Taxis").click()
        page.locator("#taxis").get_by_role("button", name="Add a taxi").click()
        click_map(page, 0.5, 0.3)
        page.get_by_label("Its id").fill(name)
        page.get_by_label("Seats").fill("7")
        press(page, "Add the taxi")
        expect(page.locator("#detail")).to_contain_text("Has 7 seats")
        expect(page.locator("#fleet")).to_contain_text(f"{client.get_status().taxis} taxi")
        press(page, "Retire")
        press(page, "Retire the taxi")
        expect(page.locator("#detail").get_by_role("status")).to_have_text("Retired")
        expect(page.locator("#fleet")).to_contain_text(f"{client.get_status().taxis} taxi")
    assert client.get_taxi(name).retired


def test_route_is_drawn_from_where_it_first_passes_the_taxi(browser, console):
    # Out along a street and back: the taxi, 5 m beside it, still has both ways ahead.
    route = [[0, 0], [100, 0], [200, 0], [200, 4], [0, 4]]
    with operators_page(browser, console) as page:
        script = "async (route) => (await import('/page/route.js')).routeAhead(route, { x: 110, y: 5 })"
        assert page.evaluate(script, route) == [[110, 0], *route[2:]]


def test_rejected_ride_says_why_and_its_id_stays_text(browser, console, client, name):
    ride_id = f"<b>{name}</b> & #?"
    advice = client.create_ride(trip(ride_id, features=["no taxi has this"])).advice
    with operators_page(browser, console) as page:
        find(page, ride_id)
        expect(page.locator("#detail h2")).to_have_text(f"Ride {ride_id}")
        expect(page.locator("#detail")).to_contain_text(advice)
        expect(page.locator("#ride-list li").filter(has_text=ride_id)).to_contain_text("Rejected")
        find(page, "<b>nobody</b>")
        expect(page.locator("#notice")).to_contain_text("No taxi, ride or street matches “<b>nobody</b>”")
        assert page.locator("b").count() == 0


def test_booking_far_from_any_road_is_refused_in_words(browser, console):
    with operators_page(browser, console, failed_calls=True) as page:
        page.get_by_role("button", name="Zoom out").click()
        press(page, "Book a ride")
        click_map(page, 0.02, 0.5)
        click_map(page, 0.5, 0.5)
        expect(page.locator("#quote")).to_contain_text(re.compile("pickup.*road"))


def test_page_shows_nothing_until_it_is_given_an_operators_token(browser, console):
    with watched_page(browser, f"http://{console.address}/", failed_calls=True) as page:
        sign_in(page, "app")
        expect(page.get_by_role("alert")).to_contain_text("a rider's token is not enough")
        expect(page.locator("#figures")).to_be_empty()
        sign_in(page, "operator")
        expect(page.locator("#connection")).to_have_text("Live")


def test_page_says_when_the_console_is_gone_and_recovers_with_it(browser, console, client, name):
    client.create_ride(trip(name))
    with operators_page(browser, console, failed_calls=True) as page:
        kill(console)
        expect(page.locator("#notice")).to_contain_text("The connection is lost")
        console.start()
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#notice")).to_be_empty()
        expect(page.locator("#ride-list")).to_contain_text(name)


def test_service_that_stops_is_shown_as_down(browser, console, guarded):
    routing = guarded.services["routing-1"]
    with operators_page(browser, console) as page:
        expect(page.locator("#health")).to_contain_text("✓ routing")
        kill(routing)
        try:
            expect(page.locator("#health .bad")).to_have_text("✕ routing: no answer")
        finally:
            routing.start()
            routing.wait_until_ready()
