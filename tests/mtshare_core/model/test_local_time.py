from datetime import date, datetime

import pytest

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime, WeeklyHours, days_text, parse_days, parse_time_of_day

LISBON = LocalTime.named("Europe/Lisbon")
HOUR_MS = 3_600_000
NIGHTS = WeeklyHours((5, 6), 22 * 3600, 6 * 3600)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 28), 7), (date(2026, 10, 24), 9), (date(2026, 6, 6), 8)])
def test_a_night_is_an_hour_shorter_or_longer_when_the_clocks_change(day, hours):
    start, end = map(LISBON.ms_of, NIGHTS.on(day))
    assert end - start == hours * HOUR_MS


def test_a_lost_time_is_read_on_the_old_clock_and_a_repeated_one_as_its_first_pass():
    assert LISBON.at(LISBON.ms_of(datetime(2026, 3, 29, 1, 30))) == datetime(2026, 3, 29, 2, 30)
    first_ms = LISBON.ms_of(datetime(2026, 10, 25, 1, 30))
    assert (LISBON.offset_s(first_ms), LISBON.offset_s(first_ms + HOUR_MS)) == (3600, 0)
    assert LISBON.ms_of(LISBON.at(first_ms + HOUR_MS)) == first_ms + HOUR_MS


def test_sunday_night_runs_into_monday():
    assert NIGHTS.covers(datetime(2026, 6, 8, 5, 59))
    assert not NIGHTS.covers(datetime(2026, 6, 8, 6, 0))
    assert not NIGHTS.covers(datetime(2026, 6, 6, 5, 0))  # Friday night is not among them.
    assert NIGHTS.overlaps(WeeklyHours((0,), 5 * 3600, 9 * 3600))
    assert not WeeklyHours((0,), 6 * 3600, 9 * 3600).overlaps(NIGHTS)


@pytest.mark.parametrize(
    ("text", "usual"),
    [
        ("mon - FRI", "Mon-Fri"),
        ("Fri-Mon", "Mon Fri-Sun"),
        ("Tues, Thursdays and Sa", "Tue Thu Sat"),
        ("daily", "Mon-Sun"),
    ],
)
def test_days_are_read_as_people_write_them(text, usual):
    assert days_text(parse_days("days", text)) == usual


@pytest.mark.parametrize(
    ("text", "minutes"), [("06:00", 360), ("6h30", 390), ("12 am", 0), ("6:15 PM", 1095), ("24:00", 0)]
)
def test_times_of_day_are_read_as_people_write_them(text, minutes):
    assert parse_time_of_day("start", text) == 60 * minutes


@pytest.mark.parametrize("text", ["", "S", "Mon-", "Mon-Wed-Fri", "25:00", "6:60", "13 pm", "6"])
@pytest.mark.parametrize("parse", [parse_days, parse_time_of_day])
def test_anything_else_is_refused_by_name(parse, text):
    with pytest.raises(InvalidFieldError, match=f"when: {text!r}"):
        parse("when", text)
