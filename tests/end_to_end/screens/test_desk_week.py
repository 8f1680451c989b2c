"""The desk's standing orders, roster, closures and statements."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from tests.end_to_end.screens.conftest import OPEN
from tests.end_to_end.screens.fleet import CLINIC, STATION, ZONE, trip
from tests.end_to_end.screens.pages import button, choose, click_map, desk_page, euros, open_tab, press


def in_days(days, hour):
    return (datetime.now(ZoneInfo(ZONE)) + timedelta(days)).replace(hour=hour, minute=0, second=0, microsecond=0)


def test_standing_order_is_taken_skipped_changed_and_ended(browser, fleet, client, taxi, name):
    first, last = in_days(2, 8), in_days(9, 8)

    def booked():
        return [ride.request.earliest_pickup_time.ToDatetime(UTC) for ride in client.list_rides(states=OPEN)]

    with desk_page(browser, fleet) as desk:
        open_tab(desk, "Standing orders")
        press(desk, "New standing order")
        desk.get_by_label("Name", exact=True).fill(name)
        choose(desk, "From", STATION)
        choose(desk, "To", CLINIC)
        desk.get_by_label(f"Time ({ZONE})").fill(f"{first:%Y-%m-%dT%H:%M}")
        desk.get_by_label("Return at").fill("12:30")
        desk.locator("#task").get_by_label("Last day").fill(f"{last:%Y-%m-%d}")
        press(desk, "Take the order")
        expect(desk.locator("#task")).to_contain_text("Tick at least one day")
        desk.get_by_label(f"{first:%a}", exact=True).check()
        press(desk, "Take the order")
        order = desk.locator("#order-list > ul > li").filter(has_text=name)
        expect(order).to_contain_text(f"{STATION} → {CLINIC}{first:%a}, pickup at 08:00, return at 12:30, until")
        assert booked() == [day + timedelta(hours=hours) for day in (first, last) for hours in (0, 4.5)]

        press(desk, name)
        press(desk, re.compile(f"^Skip {first:%a},? {first.day} "))
        expect(order).to_contain_text("skipped")
        press(desk, "Change")
        expect(desk.get_by_role("combobox", name="To", exact=True)).to_have_value(CLINIC)
        desk.get_by_label("Return at").fill("")
        press(desk, "Save")
        expect(order).not_to_contain_text("return at")
        assert booked() == [last]
        press(desk, "End")
        press(desk, "End it")
        expect(order).to_contain_text("Ended")
    assert booked() == []


def test_roster_of_a_day_is_changed_after_a_warning_of_the_bookings_that_it_uncovers(
    browser, fleet, client, taxi, name
):
    day = in_days(2, 10)
    client.create_ride(trip(name, pickup_at=day, rider_name="Ana"))
    with desk_page(browser, fleet) as desk:
        open_tab(desk, "Roster")
        desk.get_by_label("Day", exact=True).fill(f"{day:%Y-%m-%d}")
        expect(desk.locator("#roster-list")).to_contain_text(re.compile(f"{day:%a},? {day.day} .*On no roster"))
        press(desk, f"Change the roster of {taxi}")
        dialog = desk.get_by_role("dialog")
        for label, text in ("From", "06:00"), ("To", "14:00"), ("Driver", "rui"):
            dialog.get_by_label(label, exact=True).fill(text)
        dialog.get_by_label(f"{day:%a}", exact=True).check()
        press(desk, "Save")
        expect(desk.locator("#roster-list li")).to_contain_text("06:00 to 14:00 · rui")

        press(desk, f"Change the roster of {taxi}")
        dialog.get_by_label("Add").select_option("Days off")
        press(desk, "Save")
        expect(dialog.get_by_role("alert")).to_contain_text(re.compile(r"would have no taxi: Ana \(.*10:00\)"))
        assert not client.get_ride(name).attention
        press(desk, "Save")
        expect(desk.locator("#roster-list li")).to_contain_text("Does not work")
    assert client.get_ride(name).attention


def test_closures_of_a_street_and_of_an_area_are_planned_and_called_off(browser, fleet, client):
    start = in_days(20, 9)
    with desk_page(browser, fleet) as desk:
        open_tab(desk, "Closures")
        press(desk, "Close a road")
        for label, text in (
            ("Street", "row 5"),
            ("From its", "Column 2"),
            ("To its", "Nowhere Lane"),
            ("Start", f"{start:%Y-%m-%dT%H:%M}"),
        ):
            desk.locator("#task").get_by_label(label).fill(text)
        press(desk, "Add the closure")
        expect(desk.locator("#task").get_by_role("alert")).to_contain_text(
            "No street that taxis drive is called 'Nowhere Lane'"
        )
        desk.get_by_label("To its").fill("Column 4")
        press(desk, "Add the closure")
        expect(desk.locator("#closure-list li")).to_contain_text(
            re.compile("from Column 2 to Column 4Closed from .*09:00.*Planned")
        )
        expect(desk.locator("#map path")).not_to_have_count(0)

        press(desk, "Close a road")
        press(desk, "Draw an area")
        for place in (0.45, 0.45), (0.55, 0.45), (0.5, 0.55):
            click_map(desk, *place)
        desk.keyboard.press("Escape")
        desk.get_by_label("Start").fill(f"{start:%Y-%m-%dT%H:%M}")
        desk.get_by_label("Speed").fill("5")
        press(desk, "Add the closure")
        expect(desk.locator("#closure-list")).to_contain_text("Slowed to 5 km/h")
        assert [each.start_time.ToDatetime(UTC) for each in client.list_closures()] == [start] * 2
        for left in 1, 0:
            button(desk, re.compile("^Call off: ")).first.click()
            press(desk, "Call off the closure")
            expect(desk.locator("#closure-list li")).to_have_count(left)
    assert client.list_closures() == []


def test_statement_by_account_is_shown_and_downloaded(browser, fleet, client, taxi, name):
    client.create_ride(trip(name, account_id=f"<b>{name}"))
    for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
        fare = client.confirm_ride(name, taxi, step).fare.final_minor_units
    with desk_page(browser, fleet) as desk:
        open_tab(desk, "Statements")
        desk.get_by_label("First day").fill(f"{in_days(-1, 0):%Y-%m-%d}")
        desk.locator("#statements").get_by_role("combobox").select_option("Account")
        press(desk, "Show")
        expect(desk.get_by_role("row").filter(has_text=name)).to_have_text(f"<b>{name}1{euros(fare)}0")
        with desk.expect_download() as download:
            press(desk, "Download as CSV")
        assert f"<b>{name},1,{fare / 100:.2f},EUR" in Path(download.value.path()).read_text("utf-8")
