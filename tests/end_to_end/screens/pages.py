"""The three screens in Chromium, and what a person does on them."""

import contextlib
from urllib.parse import urlencode

from playwright.sync_api import expect

from tests.browser import DESKTOP, PHONE, watched_page
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.screens.fleet import CLINIC, STATION, corner

expect.set_options(timeout=60_000)

HURRY = """
    const wait = setTimeout;
    window.setTimeout = (then, ms, ...more) => wait(then, ms / 4, ...more);
"""
"""The pages' timers run four times as fast, so that no test waits long for the next look."""


def opened(browser, url, viewport, script=HURRY, **options):
    """The device is in another zone than the city. A refused call is no fault: the pages ask whether ids exist."""
    usual = {"timezone_id": "America/Lima", "locale": "en-GB", "service_workers": "block", "ignore_https_errors": True}
    return watched_page(browser, url, viewport, True, script, **usual | options)


@contextlib.contextmanager
def desk_page(browser, fleet, viewport=DESKTOP, **options):
    script = f"sessionStorage.setItem('token', '{TOKENS['operator']}')"
    with opened(browser, fleet.console_url, viewport, script, **options) as page:
        expect(page.locator("#connection")).to_have_text("Live")
        yield page


def rider_page(browser, fleet, viewport=PHONE, **options):
    return opened(browser, f"{fleet.console_url}ride/", viewport, **options)


def driver_page(browser, link, at=12, viewport=PHONE, **options):
    return opened(browser, link, viewport, geolocation=fix(at), permissions=["geolocation"], **options)


def driver_link(fleet, client, taxi, **more):
    return f"{fleet.console_url}drive/#{urlencode({'taxi': taxi, 'key': client.create_driver_key(taxi).token, **more})}"


def fix(at):
    return dict(zip(("longitude", "latitude"), corner(at), strict=True))


def button(page, name):
    return page.get_by_role("button", name=name, exact=isinstance(name, str))


def press(page, name):
    button(page, name).click()


def choose(page, label, typed, name=None):
    page.get_by_role("combobox", name=label, exact=True).fill(typed)
    page.get_by_role("option").filter(has_text=name or typed).first.click()


def ask_for(rider, pickup=STATION, dropoff=CLINIC, name=""):
    choose(rider, "From", pickup)
    choose(rider, "To", dropoff)
    rider.get_by_label("Your name").fill(name)


def book(rider):
    """The ride's id."""
    rider.get_by_role("button", name="Book for at most").click()
    expect(rider.locator("#ride h2")).to_be_visible()
    return rider.url.partition("#ride=")[2]


def find(desk, wanted):
    desk.get_by_role("searchbox").fill(wanted)
    desk.keyboard.press("Enter")


def open_ride(desk, ride_id):
    find(desk, ride_id)
    expect(desk.locator("#detail h2")).to_have_text(f"Ride {ride_id}")
    return desk.locator("#detail")


def open_tab(desk, name):
    desk.locator("#tabs").get_by_role("button", name=name).click()


def click_map(page, across, down):
    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def euros(minor_units):
    return f"€{minor_units / 100:.2f}"


def lose_answers(page, call):
    """The calls of this name arrive, and their answers do not."""

    def lose(route):
        route.fetch()
        route.abort()

    page.route(f"**/call/{call}", lose)
