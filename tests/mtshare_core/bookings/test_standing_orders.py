from datetime import date, datetime

import pytest

from mtshare_core.model.commands import (
    Cancel,
    Confirm,
    CreateStandingOrder,
    Step,
    UpdateRide,
    UpdateStandingOrder,
    UpdateTaxi,
)
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, WrongStateError
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_core.model.standing_orders import OrderState, Series
from mtshare_core.model.taxis import Period
from tests.mtshare_core.week_scene import LISBON, Week, at, corner

DIALYSIS = Series(RideRequest("o", corner(0), corner(7)), "FREQ=WEEKLY;BYDAY=MO,WE,FR", datetime(2026, 3, 23, 8))
WITH_RETURN = DIALYSIS._replace(rule="FREQ=DAILY;COUNT=3", return_after_s=1800)


def ordered(series=DIALYSIS, starts=(0,)):
    week = Week(starts)
    week.say(CreateStandingOrder(series))
    return week


def open_rides(week):
    return sorted(f"{LISBON.at(ride.earliest_ms):%m-%d %H:%M}" for ride in week.ledger.under_way.values())


def test_each_ride_is_booked_once_at_its_local_time_across_restarts_and_the_change_of_the_clocks():
    week, first_updates = ordered(), []
    for day in range(24, 31):
        first_updates += [ride for ride in week.dispatcher.drain().rides if ride.sequence == 1]
        week.restart()
        week.tick_until(f"03-{day} 09:00")
    first_updates += [ride for ride in week.dispatcher.drain().rides if ride.sequence == 1]
    days = ["03-23", "03-25", "03-27", "03-30", "04-01", "04-03", "04-06", "04-08", "04-10", "04-13"]
    assert [(ride.id, ride.earliest_ms) for ride in first_updates] == [(f"o@2026-{d}", at(f"{d} 08:00")) for d in days]
    assert at("03-30 08:00") - at("03-23 08:00") == (7 * 24 - 1) * 3_600_000


@pytest.mark.parametrize("end", ["COUNT=2", "UNTIL=20260325", "UNTIL=20260325T080000Z"])
def test_a_series_ends_as_its_rule_says_and_is_then_forgotten(end):
    week = ordered(DIALYSIS._replace(rule=f"RRULE:{DIALYSIS.rule};{end}"))
    assert open_rides(week) == ["03-23 08:00", "03-25 08:00"]
    for ride in list(week.ledger.under_way.values()):
        week.say(Cancel(ride.id))
    week.tick_until("03-29 12:00")
    assert not week.ledger.standing_orders


def test_creating_it_again_changes_nothing():
    week = ordered()
    week.dispatcher.drain()
    week.say(CreateStandingOrder(DIALYSIS))
    assert not week.dispatcher.drain()
    with pytest.raises(AlreadyExistsError):
        week.say(CreateStandingOrder(WITH_RETURN))


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"rule": "every Monday"}, "rule: must be one RRULE"),
        ({"rule": "FREQ=HOURLY"}, "rule: needs a FREQ"),
        ({"rule": "FREQ=DAILY;INTERVAL=0"}, "rule: needs an INTERVAL"),
        ({"rule": "FREQ=WEEKLY;BYDAY=XX"}, "rule: .* is no iCalendar rule"),
        ({"rule": "FREQ=DAILY;UNTIL=20260101"}, "rule: gives no date"),
        ({"rule": "FREQ=DAILY;COUNT=2", "start": datetime(2025, 1, 1)}, "rule: gives no ride that is still to come"),
        ({"return_after_s": 300}, "return_after: must be at least the 8 minutes"),
        ({"request": RideRequest("o", corner(0), corner(0))}, "dropoff: is at the same corner"),
    ],
)
def test_a_series_that_cannot_be_followed_is_refused(change, error):
    with pytest.raises(InvalidFieldError, match=error):
        ordered(DIALYSIS._replace(**change))


def test_a_ride_that_cannot_be_held_is_flagged_at_once_and_covered_when_there_is_room():
    week = Week([0])
    week.say(UpdateTaxi("t0", shift=Period(None, at("04-02 00:00"))))
    week.say(CreateStandingOrder(DIALYSIS))
    flagged = {ride.id: ride.attention for ride in week.ledger.under_way.values() if ride.attention}
    assert flagged == {"o@2026-04-03": Attention.BOOKING_UNCOVERED}
    week.say(UpdateTaxi("t0", shift=Period()))
    assert week.ledger.rides["o@2026-04-03"].attention is None


def test_a_skipped_day_loses_both_rides_and_can_be_had_again():
    week = ordered(WITH_RETURN)
    week.say(UpdateStandingOrder("o", skip=[date(2026, 3, 24)]))
    assert open_rides(week) == ["03-23 08:00", "03-23 08:30", "03-25 08:00", "03-25 08:30"]
    week.say(UpdateStandingOrder("o", unskip=[date(2026, 3, 24)]))
    assert len(open_rides(week)) == 6
    with pytest.raises(InvalidFieldError, match="no ride on 2026-03-28"):
        week.say(UpdateStandingOrder("o", skip=[date(2026, 3, 28)]))


def test_a_day_can_be_skipped_before_it_comes_within_reach():
    week = ordered()
    week.say(UpdateStandingOrder("o", skip=[date(2026, 4, 6)]))
    week.tick_until("03-25 09:00")
    assert open_rides(week)[-2:] == ["04-03 08:00", "04-08 08:00"]


def test_a_change_of_the_series_leaves_the_rides_that_were_changed_or_cancelled_on_their_own():
    week = ordered(DIALYSIS._replace(rule="FREQ=DAILY;COUNT=4"))
    week.say(UpdateRide("o@2026-03-24", pickup_at_ms=at("03-24 11:00")))
    week.say(Cancel("o@2026-03-25"))
    week.say(UpdateStandingOrder("o", DIALYSIS._replace(rule="FREQ=DAILY;COUNT=5", start=datetime(2026, 3, 23, 9))))
    assert open_rides(week) == ["03-23 09:00", "03-24 11:00", "03-26 09:00", "03-27 09:00"]


def test_a_pause_keeps_the_return_of_a_rider_who_has_set_out_and_an_end_is_for_good():
    week = ordered(WITH_RETURN)
    week.tick_until("03-23 07:58")
    week.tick_until("03-23 08:00", step_s=5)
    week.say(Confirm("o@2026-03-23", "t0", Step.PICKED_UP))
    week.say(UpdateStandingOrder("o", state=OrderState.PAUSED))
    assert open_rides(week) == ["03-23 08:00", "03-23 08:30"]
    week.say(UpdateStandingOrder("o", state=OrderState.ACTIVE))
    assert len(open_rides(week)) == 6
    week.say(UpdateStandingOrder("o", state=OrderState.ENDED))
    assert len(open_rides(week)) == 2
    with pytest.raises(WrongStateError, match="has ended"):
        week.say(UpdateStandingOrder("o", state=OrderState.ACTIVE))


def test_a_return_follows_its_outward_ride_when_that_is_moved():
    week = ordered(WITH_RETURN)
    outward = week.say(UpdateRide("o@2026-03-24", pickup_at_ms=at("03-24 09:00")))
    back = week.ledger.rides["o@2026-03-24-return"]
    assert (back.earliest_ms > outward.deadline_ms, back.attention) == (True, None)
    assert back.request.pickup_at_ms == at("03-24 08:30")
    week.say(UpdateRide("o@2026-03-24", pickup_at_ms=at("03-24 07:00")))
    assert week.ledger.rides[back.id].earliest_ms == at("03-24 08:30")


def test_a_return_waits_for_as_long_as_its_rider_is_on_the_way_out():
    week = ordered(WITH_RETURN, starts=(0, 7))
    week.tick_until("03-23 07:58")
    week.tick_until("03-23 08:00", step_s=5)
    week.say(Confirm("o@2026-03-23", "t0", Step.PICKED_UP))
    for minute in range(25, 50):
        week.tick_until(f"03-23 08:{minute}", step_s=30)
        assert week.ledger.rides["o@2026-03-23-return"].earliest_ms > week.now_ms
    week.say(Confirm("o@2026-03-23", "t0", Step.DROPPED_OFF))
    week.tick_until("03-23 08:57", step_s=5)
    back = week.ledger.rides["o@2026-03-23-return"]
    assert (back.state, back.earliest_ms <= week.now_ms) == (RideState.ASSIGNED, True)
