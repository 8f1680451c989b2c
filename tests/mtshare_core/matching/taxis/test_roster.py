import pytest

from mtshare_core.model.commands import Tick, UpdateFleet, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError, NotFoundError
from mtshare_core.model.local_time import WeeklyHours, parse_days
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import RideState
from mtshare_core.model.roster import Dates, RosterRow, RowKind
from mtshare_core.model.taxis import Duty, Period
from tests.mtshare_core.week_scene import Week, at, corner


def weekly(days, start_h, end_h, driver="", kind=RowKind.SHIFT, **places):
    hours = WeeklyHours(parse_days("days", days), round(start_h * 3600), round(end_h * 3600))
    return RosterRow(hours, kind, driver, **places)


def dated(start, end, driver="", kind=RowKind.SHIFT):
    return RosterRow(Dates(at(start), at(end)), kind, driver)


def rostered(*rows, starts=(0,), **settings):
    week = Week(starts, **settings)
    week.say(UpdateFleet(rosters={"t0": rows}))
    return week


def is_accepted(week, time):
    return week.book(0, 7, time).state is RideState.SCHEDULED


MORNINGS = weekly("Mon-Fri", 6, 14, "ana")
TUESDAY_OFF = dated("03-24 00:00", "03-25 00:00", kind=RowKind.DAY_OFF)


@pytest.mark.parametrize(
    ("time", "accepted"),
    [
        ("03-25 06:00", True),
        ("03-25 05:50", False),
        ("03-25 13:57", True),  # The ride takes 140 s.
        ("03-25 13:58", False),
        ("03-25 10:10", False),  # The break.
        ("03-24 08:00", False),  # The day off, on which a dated shift stands in.
        ("03-24 16:00", True),
        ("03-28 08:00", False),  # Saturday.
        ("03-29 05:50", True),  # Saturday's night shift ends at six on the new clock.
        ("03-29 06:10", False),
        ("03-30 06:00", True),
        ("04-21 13:00", True),  # Nearly as far ahead as rides can be booked.
    ],
)
def test_bookings_are_accepted_against_the_roster(time, accepted):
    pause, night = weekly("Mon-Fri", 10, 10.5, kind=RowKind.BREAK), weekly("Sat", 22, 6, "rui")
    week = rostered(MORNINGS, pause, night, TUESDAY_OFF, dated("03-24 12:00", "03-24 18:00"))
    week.restart()
    assert is_accepted(week, time) == accepted


def test_a_refusal_tells_a_break_from_no_shift():
    week = rostered(MORNINGS, weekly("Mon-Fri", 10, 11, kind=RowKind.BREAK))
    assert "has a break" in week.book(0, 7, "03-24 10:20").advice
    assert "on shift" in week.book(0, 7, "03-24 15:00").advice


def test_a_taxi_takes_rides_only_on_its_shifts_and_has_each_one_s_driver():
    week, seen = rostered(MORNINGS, weekly("Mon", 14, 22, "rui")), []
    for time in "03-23 05:59", "03-23 06:00", "03-23 13:59", "03-23 14:00", "03-23 22:00", "03-24 06:00":
        week.tick_until(time)
        quote = week.dispatcher.quote(week.book(0, 7, "04-04 12:00").request._replace(pickup_at_ms=None), week.now_ms)
        seen.append((quote.taxi_id, week.ledger.taxis["t0"].driver_id))
    # No ride spans the handover at two.
    assert seen == [("", ""), ("t0", "ana"), ("", "ana"), ("t0", "rui"), ("", "rui"), ("t0", "ana")]


def test_a_driver_who_is_put_in_by_hand_stays_until_the_next_shift():
    week = rostered(MORNINGS, weekly("Mon-Fri", 10, 11, kind=RowKind.BREAK), now="03-23 07:00")
    week.say(UpdateTaxi("t0", driver_id="stand-in"))
    week.restart()
    week.tick_until("03-23 12:00")
    assert week.ledger.taxis["t0"].driver_id == "stand-in"
    week.tick_until("03-24 06:00")
    assert week.ledger.taxis["t0"].driver_id == "ana"


def test_the_roster_keeps_reaching_thirty_days_ahead():
    week = rostered(MORNINGS)
    week.tick_until("03-31 12:00")
    assert is_accepted(week, "04-30 08:00")


def test_shift_and_rest_still_limit_a_rostered_taxi():
    week = rostered(MORNINGS)
    week.say(UpdateTaxi("t0", shift=Period(None, at("03-25 09:00")), rest=Period(at("03-24 08:00"), at("03-24 09:00"))))
    times = "03-24 07:00", "03-24 08:30", "03-25 08:00", "03-25 10:00"
    assert [is_accepted(week, time) for time in times] == [True, False, True, False]


def test_signing_off_uncovers_today_s_bookings_and_not_tomorrow_s():
    week = rostered(MORNINGS, now="03-23 07:00")
    rides = [week.book(0, 7, time) for time in ("03-23 12:00", "03-24 12:00")]
    week.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    assert [week.ledger.rides[ride.id].attention for ride in rides] == [Attention.BOOKING_UNCOVERED, None]
    week.tick_until("03-24 06:00")  # Nobody has signed on.
    assert week.ledger.rides[rides[1].id].attention is Attention.BOOKING_UNCOVERED


def test_a_change_says_which_bookings_it_uncovers_and_can_be_tried_first():
    week = rostered(MORNINGS, starts=(0, 0))
    week.say(UpdateFleet(rosters={"t1": ()}))
    rides = [week.book(0, 7, time) for time in ("03-24 07:00", "03-24 12:00", "03-25 07:00")]
    change = {"t0": [TUESDAY_OFF], "t1": [dated("03-24 11:00", "03-24 15:00")]}
    week.dispatcher.drain()
    tried = week.dispatcher.update_fleet(UpdateFleet(rosters=change, add=True, dry_run=True), week.now_ms)
    week.say(Tick())
    assert not week.dispatcher.drain()._replace(learned={})
    assert is_accepted(week, "03-24 09:00")
    made = week.dispatcher.update_fleet(UpdateFleet(rosters=change, add=True), week.now_ms)
    assert [ride.id for ride in tried] == [rides[0].id]
    assert [(ride.id, ride.attention) for ride in made] == [(key, Attention.BOOKING_UNCOVERED) for key in ("r0", "r3")]


@pytest.mark.parametrize(
    ("rosters", "error"),
    [
        ({"t0": [MORNINGS, weekly("Sun", 22, 7)]}, "taxi 't0' overlap: Mon-Fri 06:00 to 14:00 .* Sun 22:00 to 07:00"),
        ({"t0": [MORNINGS, dated("06-02 13:00", "06-02 15:00")]}, "Tue 2026-06-02 13:00.*give it a day off"),
        ({"t1": [weekly("Fri", 13, 15, "ana")]}, "driver 'ana' overlap"),
        ({"t1": [dated("03-24 06:00", "03-24 14:00", kind=RowKind.DAY_OFF)]}, "whole days"),
        ({"t9": [MORNINGS]}, "taxi 't9', which is not in the fleet"),
    ],
)
def test_a_roster_that_cannot_be_worked_is_refused_by_name_and_changes_nothing(rosters, error):
    week = rostered(MORNINGS, starts=(0, 0))
    week.dispatcher.drain()
    with pytest.raises((InvalidFieldError, NotFoundError), match=error):
        week.say(UpdateFleet([UpdateTaxi("new", corner(3))], rosters))
    assert not week.dispatcher.drain()


def test_a_restart_loads_only_what_its_files_say_anew():
    def files(seats, **rosters):
        taxis = [UpdateTaxi("a", corner(0), 4), UpdateTaxi("b", corner(7), seats)]
        return UpdateFleet(taxis, rosters, from_files=True)

    week, evenings = Week([]), weekly("Mon-Fri", 14, 22)
    week.say(files(4, a=[MORNINGS], b=[evenings]))
    week.say(UpdateFleet([UpdateTaxi("a", seats=6)], {"a": [TUESDAY_OFF]}, add=True))
    week.restart()
    week.say(files(4, a=[MORNINGS], b=[evenings]))
    assert not week.dispatcher.drain()
    week.say(files(8, a=[MORNINGS]))
    assert [taxi.seats for taxi in week.ledger.taxis.values()] == [6, 8]
    assert [roster.rows for roster in week.ledger.rosters.values()] == [(MORNINGS, TUESDAY_OFF), ()]


def test_a_booking_is_judged_from_where_its_shift_starts_and_to_where_it_ends():
    week = rostered(weekly("Mon-Fri", 6, 14, start_point=corner(63), end_point=corner(63)), min_spare_s=120)
    # The taxi stands at 0 today, but will be at 63. From 7 it needs 140 s to get home, and from 62 only 20 s.
    rides = [(0, 7, "03-24 06:00"), (63, 7, "03-25 06:00"), (0, 7, "03-25 13:56"), (56, 62, "03-26 13:56")]
    assert [week.book(*ride).reason for ride in rides] == [Reason.NO_TAXI_IN_RANGE, None] * 2


def test_a_taxi_drives_to_where_its_shift_starts_and_takes_no_ride_that_keeps_it_from_its_end():
    week = rostered(weekly("Mon", 6, 7, start_point=corner(63), end_point=corner(56)), now="03-23 05:45")
    week.tick_until("03-23 06:00", step_s=5)
    plan = week.ledger.plan("t0")
    assert (plan.vertices[-1], plan.times_ms[-1] <= at("03-23 06:00")) == (63, True)
    week.tick_until("03-23 06:55", step_s=5)
    week.restart()
    # It would be at 7 after 140 s, and from there 56 is 280 s away.
    assert week.book(63, 7).state is RideState.REJECTED
    assert week.book(63, 57).state is RideState.ASSIGNED
