"""All three screens at once, through what goes wrong around them."""

import contextlib
import re
import subprocess
import sys
import time
import uuid

import pytest
from playwright.sync_api import expect

from mtshare import Client
from mtshare.cluster.process import ServiceProcess
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ABOARD
from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from mtshare_runtime.settings import BusSettings
from tests.browser import DESKTOP, PHONE, TABLET, fits_its_width, serious_violations
from tests.certificates import make_certificates
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.screens.fleet import HOTEL, MARKET, STATION, cooperative, corner, trip
from tests.end_to_end.screens.pages import (
    ask_for,
    book,
    button,
    choose,
    desk_page,
    driver_link,
    driver_page,
    euros,
    find,
    fix,
    open_ride,
    open_tab,
    opened,
    press,
    rider_page,
)
from tests.end_to_end.town import PATIENCE_S, eventually, kill
from tests.needs import ROOT

IS_KEPT = "caches.match('/api/streets').then(Boolean)"


def test_two_riders_share_a_taxi_from_place_names_to_fares_through_a_reload_a_restart_and_a_lost_connection(
    browser, fleet, client, taxi
):
    client.update_taxi(taxi, corner(22), duty=DUTY_OFF_DUTY)
    with contextlib.ExitStack() as pages:
        desk = pages.enter_context(desk_page(browser, fleet))
        find(desk, taxi)
        press(desk, "Driver's link")
        desk.get_by_label("Driver, to whom").fill("rui")
        press(desk, "Make the link")
        link = desk.get_by_label("Link", exact=True).input_value()
        press(desk, "Back")
        driver = pages.enter_context(driver_page(browser, link, at=22, service_workers="allow"))
        press(driver, "Go on duty")
        expect(driver.locator("#standing")).to_contain_text("Stand by")

        riders, ids = {}, {}
        for who in "Ana", "Bo":
            rider = riders[who] = pages.enter_context(rider_page(browser, fleet, service_workers="allow"))
            ask_for(rider, STATION, HOTEL, who)
            ids[who] = book(rider)
            code = rider.locator(".facts dd").last.inner_text()
            expect(driver.locator(".stops li").filter(has_text=who).first).to_contain_text(code)
        riders["Bo"].goto(riders["Ana"].url)
        expect(riders["Bo"].locator("#message")).to_have_text("This ride can no longer be shown.")
        riders["Bo"].go_back()
        press(driver, "Arrived: Bo")
        expect(riders["Bo"].locator("#ride h2")).to_have_text("Your taxi is here")
        press(driver, "Got in: Bo")
        expect(riders["Bo"].locator("#ride h2")).to_have_text("On the way")

        # With the services down, the phones open their pages from their own copies, and say that these are old.
        eventually(lambda: all(page.evaluate(IS_KEPT) for page in (driver, riders["Ana"])))
        stopped = fleet.services["matching"], fleet.services["console"]
        for service in stopped:
            kill(service)
        try:
            for page in driver, riders["Ana"]:
                page.reload()
                expect(page.locator("#connection")).to_contain_text("Not up to date")
            expect(riders["Ana"].locator("#ride")).to_contain_text(HOTEL)
            press(driver, "Got in: Ana")
            expect(driver.locator("#stops")).to_contain_text("1 tap is saved")
        finally:
            for service in stopped:
                service.start()
            for service in stopped:
                service.wait_until_ready()
        expect(riders["Ana"].locator("#ride h2")).to_have_text("On the way")

        riders["Ana"].context.set_offline(True)
        expect(riders["Ana"].locator("#connection")).to_contain_text("Not up to date")
        driver.context.set_geolocation(fix(32))
        eventually(
            lambda: driver.wait_for_timeout(50) or client.get_taxi(taxi).position.point.lon > corner(32)[0] * 0.9
        )
        for who in riders:
            press(driver, f"Got out: {who}")
            expect(driver.locator("#news")).to_contain_text(f"{who} got out")
        riders["Ana"].context.set_offline(False)
        fares = {who: client.get_ride(ids[who]).fare for who in riders}
        for who, fare in fares.items():
            assert 0 < fare.final_minor_units < fare.solo_minor_units
            price = euros(fare.final_minor_units)
            expect(riders[who].locator(".fare")).to_contain_text(f"Fare: {price}That is")
            expect(driver.locator("#news")).to_contain_text(f"{who} got out. Fare: {price}")
            expect(open_ride(desk, ids[who])).to_contain_text(
                re.compile(f"off for sharing{price}.*By the driver of {taxi}")
            )
        expect(driver.locator("#takings dd")).to_have_text(
            f"2 rides · {euros(sum(each.final_minor_units for each in fares.values()))}"
        )


HIDE = """(hidden) => {
    Object.defineProperty(document, 'hidden', { value: hidden, configurable: true });
    document.dispatchEvent(new Event('visibilitychange'));
}"""


@contextlib.contextmanager
def in_the_background(page, minutes):
    """Hidden and frozen, as a phone does it. Its clock then moves on, and it has no connection at first."""
    devtools = page.context.new_cdp_session(page)
    page.evaluate(HIDE, True)
    page.context.set_offline(True)
    devtools.send("Page.setWebLifecycleState", {"state": "frozen"})
    yield
    devtools.send("Page.setWebLifecycleState", {"state": "active"})
    page.evaluate(f"() => {{ const now = Date.now; Date.now = () => now() + {minutes} * 60_000; }}")
    page.evaluate(HIDE, False)
    assert "Not up to date" in page.locator("#connection").inner_text()
    page.context.set_offline(False)


def test_phones_that_come_back_from_the_background_warn_and_then_catch_up(browser, fleet, client, taxi, name):
    client.create_ride(trip(name, rider_name="Bo"))
    with rider_page(browser, fleet) as rider, driver_page(browser, driver_link(fleet, client, taxi), at=22) as driver:
        ask_for(rider, name="Ana")
        ride_id = book(rider)
        expect(driver.locator(".stops li")).to_have_count(4)
        with in_the_background(rider, 7), in_the_background(driver, 7):
            client.cancel_ride(name)
            client.confirm_ride(ride_id, taxi, RIDE_STEP_PICKED_UP)
            back_s = time.time()
        expect(rider.locator("#ride h2")).to_have_text("On the way")
        expect(driver.locator("#news")).to_contain_text("Cancelled: Bo")
        for page in rider, driver:
            expect(page.locator("#connection")).to_be_empty()
        expect(rider.locator("#ride .warning")).to_have_count(0)  # Its own clock has not made the ride look late.
        eventually(lambda: driver.wait_for_timeout(50) or client.get_taxi(taxi).position.time.seconds > back_s + 1)


def test_screens_work_over_tls_on_kafka_across_a_change_of_leader(browser, named_town, kafka, tmp_path):
    files = make_certificates(tmp_path / "tls")
    tls = {"tls_cert": str(files.cert), "tls_key": str(files.key), "tls_ca": str(files.ca)}
    with cooperative(
        named_town, tmp_path, BusSettings(kafka, city_name=f"test-{uuid.uuid4().hex[:8]}"), **tls
    ) as fleet:
        leader, console = fleet.services["matching"], fleet.services["console"]
        standby = fleet.services["standby"] = ServiceProcess("standby", ["matching"], [], tmp_path, logs=True)
        standby.variables = leader.variables | standby.variables | {"MTSHARE_PORT": "0", "MTSHARE_METRICS_PORT": "0"}
        standby.start()
        standby.wait_until_listening()
        kill(console)
        console.variables["MTSHARE_MATCHING"] = f"{leader.address},{standby.address}"
        console.start()
        for service in standby, console:
            service.wait_until_ready()
        assert fleet.console_url.startswith("https://")
        with Client(standby.address, token=TOKENS["operator"], ca_file=str(files.ca), timeout_s=PATIENCE_S) as client:
            link = driver_link(fleet, client, client.update_taxi("cab", corner(22)).id)
            with (
                desk_page(browser, fleet) as desk,
                rider_page(browser, fleet) as rider,
                driver_page(browser, link, 22) as driver,
            ):
                ask_for(rider, name="Ana")
                detail = open_ride(desk, ride_id := book(rider))
                expect(button(driver, "Got in: Ana")).to_be_visible()
                kill(leader)
                press(driver, "Got in: Ana")
                expect(rider.locator("#ride h2")).to_have_text("On the way")
                expect(detail.locator(".story")).to_contain_text("The rider got into taxi cab.By the driver of cab")
                expect(desk.locator("#connection")).to_have_text("Live")
            assert client.get_ride(ride_id).state == RIDE_STATE_ABOARD


LONG = "Maria-Antonieta-de-Albuquerque-e-Vasconcelos-Wolfeschlegelsteinhausenbergerdorff"


def test_screens_fit_each_width_with_long_names_and_axe_finds_nothing_serious(browser, fleet, client, name):
    taxi = client.update_taxi(f"{LONG}{name}", corner(22), seats=8, plate=LONG, description=LONG, features=[LONG]).id
    for number in range(3):
        client.create_ride(trip(f"{LONG}{name}{number}", rider_name=LONG, rider_phone="912", note=LONG * 3))

    def check(page):
        for viewport in PHONE, TABLET, DESKTOP:
            page.set_viewport_size(viewport)
            panel = page.locator("aside, #sheet")
            assert fits_its_width(page) and panel.evaluate("(it) => it.scrollWidth <= it.clientWidth"), viewport
        assert serious_violations(page) == []

    with rider_page(browser, fleet) as rider:
        ask_for(rider, name=LONG)
        rider.get_by_role("combobox", name="To", exact=True).fill("row")
        expect(rider.get_by_role("listbox")).to_be_visible()
        check(rider)
        choose(rider, "To", "old market", MARKET)
        book(rider)
        check(rider)
    with driver_page(browser, driver_link(fleet, client, taxi), 22) as driver:
        expect(driver.locator(".stops li")).to_have_count(8)
        check(driver)
    with desk_page(browser, fleet) as desk:
        press(desk, "Book a ride")
        expect(open_ride(desk, f"{LONG}{name}0")).to_contain_text("was sent")
        check(desk)
        open_tab(desk, "Roster")
        desk.get_by_role("button", name="Change the roster").click()
        check(desk)


@pytest.fixture
def demo(named_town, tmp_path, monkeypatch):
    """The addresses that `make run` prints."""
    monkeypatch.setenv("BROWSER", "true")  # Or it would open the desktop's.
    write_trips(generate_trips(load_city(named_town), 10, minutes=2), tmp_path / "trips.csv")
    files = ["--trips", tmp_path / "trips.csv", "--out", tmp_path / "run", "--tariff", ROOT / "examples/tariff.toml"]
    flags = ["--policy=mt-share", "--fleet=20", "--min-spare-s=600", "--speed=15", "--console-port=0"]
    command = [sys.executable, "-m", "mtshare", "replay", named_town, *files, *flags, "--demo", "--stay"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        try:
            yield dict(re.match(r"(\w+): +(\S+)", replay.stdout.readline()).groups() for _ in range(3))
            assert replay.poll() is None
        finally:
            replay.terminate()


def test_demo_lets_one_book_as_a_rider_and_drive_a_taxi_by_hand(browser, demo):
    with (
        opened(browser, demo["Driver"], PHONE) as driver,
        opened(browser, demo["Console"], DESKTOP) as desk,
    ):
        expect(driver.locator("#takings dd")).to_have_text("0 rides")
        press(driver, "Go on duty")
        expect(driver.locator("#standing")).to_contain_text("Stand by")
        expect(desk.locator("#fleet")).to_have_text("21 taxis")
        desk.get_by_text("Advanced").click()
        for layer in desk.get_by_role("checkbox").all():
            layer.check()
        with opened(browser, demo["Rider"], PHONE) as rider:
            ask_for(rider, "Row 2", "Row 8", "Ana")
            for need in "Driven by hand", "Not shared":
                rider.get_by_label(need).check()
            expect(rider.locator("#quote")).to_contain_text("Pickup at")
            detail = open_ride(desk, book(rider))
            for step, outcome in ("Got in", "On the way"), ("Got out", "Arrived"):
                with driver.expect_response("**/call/UpdateTaxi"):
                    press(driver, "Drive there: Ana")
                press(driver, f"{step}: Ana")
                expect(rider.locator("#ride h2")).to_contain_text(outcome)
            expect(rider.locator(".fare")).to_contain_text("Fare: €")
        expect(detail).to_contain_text(re.compile(r"Delivered.*By the rider.*By the driver of yours.*Why this taxi"))
        expect(desk.locator("#figures")).not_to_contain_text("–")
        expect(desk.locator("#health .good")).to_have_count(5)
