"""Under `forget_taxis_s`, a new taxi takes the place of one that has long been gone."""

import pytest

from mtshare_core import Dispatcher
from mtshare_core.model.clock import GRACE_MS, LONG_STOP_MS
from mtshare_core.model.commands import AssignRide, Cancel, RetireTaxi, UpdateTaxi
from mtshare_core.model.rides import RideState
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.tracking.tracker import Tracker
from mtshare_matching.served_state import ServedState
from tests.mtshare_core.street_scene import Scene, ms

DAY_S = 86_400


def join(scene, taxi_id, time_s, corner=0):
    """After a long gap the clock is doubted for a while, so a tick comes first."""
    if ms(time_s) > scene.ledger.now_ms + LONG_STOP_MS:
        scene.tick(time_s - GRACE_MS / 1000 - 1)
    return scene.say(UpdateTaxi(taxi_id, scene.city.roads.point(corner)), time_s)


@pytest.mark.parametrize(
    ("last_word", "forgotten"),
    [
        (RetireTaxi("t0"), True),
        (UpdateTaxi("t0", duty=Duty.OFF_DUTY), True),
        (UpdateTaxi("t0", shift=Period(None, ms(DAY_S))), True),
        (UpdateTaxi("t0", shift=Period(ms(5 * DAY_S), ms(6 * DAY_S)), duty=Duty.OFF_DUTY), False),
        (UpdateTaxi("t0", seats=5), False),
    ],
)
def test_a_taxi_is_forgotten_only_a_day_after_it_has_left(last_word, forgotten):
    scene = Scene([0], forget_taxis_s=DAY_S)
    scene.say(last_word, DAY_S)
    join(scene, "early", 2 * DAY_S - 1)
    assert "t0" in scene.ledger.taxis
    join(scene, "late", 2 * DAY_S)
    assert ("t0" not in scene.ledger.taxis) == forgotten


def test_by_default_no_taxi_is_forgotten():
    scene = Scene([0])
    scene.say(RetireTaxi("t0"))
    join(scene, "new", 999 * DAY_S)
    assert scene.ledger.taxi_ids == ["t0", "new"]


def test_no_taxi_is_forgotten_just_after_the_clock_has_jumped():
    scene = Scene([0], forget_taxis_s=DAY_S)
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    scene.say(UpdateTaxi("new", scene.city.roads.point(0)), 2 * DAY_S)
    assert scene.ledger.taxi_ids == ["t0", "new"]


def test_a_taxi_that_a_booking_names_is_kept():
    scene = Scene([0], forget_taxis_s=DAY_S)
    booking = scene.book(1, 7, pickup_at_ms=ms(9 * DAY_S))
    scene.say(AssignRide(booking.id, "t0", pinned=True))
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    join(scene, "new", 2 * DAY_S)
    assert scene.ledger.taxi_ids == ["t0", "new"]


def test_a_hold_on_a_forgotten_taxi_survives_a_restart():
    scene = Scene([0], forget_taxis_s=DAY_S)
    booking = scene.book(1, 7, pickup_at_ms=ms(3 * DAY_S))
    scene.ledger.put_taxi(scene.ledger.taxis["t0"]._replace(silent=True))
    scene.tick(5)
    join(scene, "new", 2 * DAY_S)
    snapshot, scene.dispatcher = scene.ledger.snapshot(), Dispatcher(scene.city, scene.dispatcher.settings)
    scene.ledger = scene.dispatcher.ledger
    scene.ledger.apply(snapshot)
    scene.tick(3 * DAY_S - 30)
    assert (scene.now(booking).state, scene.now(booking).taxi_id) == (RideState.ASSIGNED, "new")


def test_with_new_ids_every_day_the_ledger_its_replicas_and_the_tracker_hold_two_days_of_taxis():
    scene = Scene([], forget_taxis_s=DAY_S)
    served, follower = ServedState(scene.ledger.settings), Dispatcher(scene.city, scene.ledger.settings).ledger
    scene.tracker = Tracker(scene.city, follower)

    def journal():
        changes = scene.dispatcher.drain()
        served.apply(changes)
        follower.apply(changes)

    for day in range(6):
        ids, morning_s = [f"day-{day}-{n}" for n in range(3)], day * DAY_S
        for corner, taxi_id in enumerate(ids):
            join(scene, taxi_id, morning_s, corner)
            journal()
            assert served.plan(taxi_id).public_version == 1
            scene.report(morning_s, 200 * corner, taxi=taxi_id)
        assert [fix.vertex for fix in scene.tracker.last_fixes(ids)] == [0, 1, 2]
        assert sorted(scene.tracker.take_positions().ids) == ids
        ride = scene.book(2, 7, morning_s)
        assert ride.taxi_id == ids[2]
        scene.say(Cancel(ride.id), morning_s)
        for taxi_id in ids:
            scene.say(RetireTaxi(taxi_id), morning_s + 60)
        for minutes in 25, 50, 75:
            scene.tick(morning_s + 60 * minutes)
        journal()
    kept = [f"day-{day}-{n}" for day in (4, 5) for n in range(3)]
    assert scene.ledger.taxi_ids == served.taxi_ids == follower.taxi_ids == sorted(served.plans) == kept
    assert [taxi.id for taxi in served.snapshot().taxis] == kept
    assert len(scene.ledger.fleet) == len(follower.fleet) == 6
    assert scene.tracker.last_fixes(["day-3-0"]) == [None]
