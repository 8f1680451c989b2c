"""Taps against fixes, late taps, undo and parties. Corners 0 to 7 lie along one street, 200 m and 20 s apart."""

import math

import numpy as np
import pytest

from mtshare_api.changes import read_changes, write_changes
from mtshare_api.v1 import journal_pb2
from mtshare_core import Cancel, Confirm, Dispatcher, Duty, Reports, RideState, Step, UpdateTaxi
from mtshare_core.model.commands import EndRide, UpdateRide
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.news import StopMade, TaxiSilent
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import Tap
from mtshare_core.model.updates import UpdateKind
from tests.mtshare_core.matching.rides.test_fares import Street
from tests.mtshare_core.street_scene import Scene, ms


def drive(scene, *points):
    """t0 reports every 5 s along the street, through some pairs of a time and metres east."""
    times_s, east_m = zip(*points, strict=True)
    for time_s in range(times_s[0], times_s[-1] + 1, 5):
        point = np.array([[np.interp(time_s, times_s, east_m), 0]]) / METRES_PER_DEGREE
        scene.dispatcher.report(Reports(["t0"], point, np.array([math.nan]), np.array([ms(time_s)])), ms(time_s))
        scene.tick(time_s)


def tap(scene, ride, step, time_s, tapped_s=None, taxi="t0", undo=False):
    return scene.say(Confirm(ride.id, taxi, step, None if tapped_s is None else ms(tapped_s), undo), time_s)


def carrying(destination=7, starts=(0,), **settings):
    scene = Scene(starts, **settings)
    return scene, tap(scene, scene.book(0, destination), Step.PICKED_UP, 0)


def test_an_arrival_is_refused_until_the_taxi_is_there():
    scene = Scene([0])
    ride = scene.book(5, 7)
    drive(scene, (0, 0), (60, 600))
    with pytest.raises(WrongStateError, match="400 m from the pickup"):
        tap(scene, ride, Step.ARRIVED, 60)
    assert scene.now(ride).pickup_ms == ms(100)
    drive(scene, (65, 650), (100, 1000))
    assert tap(scene, ride, Step.ARRIVED, 100).arrived_ms == ms(100)


def test_a_fix_from_which_the_taxi_could_have_come_contradicts_nothing():
    scene = Scene([0])
    ride = scene.book(5, 7)
    drive(scene, (0, 0), (60, 600))
    assert tap(scene, ride, Step.ARRIVED, 100).state is RideState.ARRIVED


def test_the_wait_counts_from_when_gps_has_the_taxi_at_the_door():
    # No fix contradicts the arrival when it is tapped. The last one over 150 m away is at 80 s.
    scene = Scene([0])
    ride = tap(scene, scene.book(5, 7), Step.ARRIVED, 0)
    drive(scene, (5, 50), (100, 1000), (130, 1000))
    with pytest.raises(WrongStateError, match="70 s more"):
        tap(scene, ride, Step.NO_SHOW, 130)
    assert tap(scene, ride, Step.NO_SHOW, 200).state is RideState.NO_SHOW


def test_an_early_pickup_moves_no_taxi_and_is_flagged_until_the_taxi_gets_there():
    scene = Scene([0])
    ride = scene.book(5, 7)
    drive(scene, (0, 0), (35, 350))
    ride = tap(scene, ride, Step.PICKED_UP, 35)
    assert (ride.attention, ride.disputed_tap) == (
        Attention.TAP_CONTRADICTED,
        Tap(UpdateKind.PICKED_UP, "t0", ms(35), 650),
    )
    assert scene.route()[0] == 2
    drive(scene, (40, 400), (100, 1000))
    assert (scene.now(ride).attention, scene.now(ride).disputed_tap) == (None, None)


def test_a_rider_whose_pickup_gps_contradicts_can_still_cancel():
    scene = Scene([0])
    ride = scene.book(5, 7)
    drive(scene, (0, 0), (35, 350))
    tap(scene, ride, Step.PICKED_UP, 35)
    assert scene.say(Cancel(ride.id), 36).state is RideState.CANCELLED


def test_a_pickup_that_is_tapped_after_driving_on_is_believed_and_moves_no_taxi_back():
    scene = Scene([0])
    ride = scene.book(1, 7)
    drive(scene, (0, 0), (45, 450))
    assert tap(scene, ride, Step.PICKED_UP, 45).attention is None
    assert 1 not in scene.route()


@pytest.mark.parametrize(
    ("path", "attention"),
    [
        pytest.param([(55, 550), (80, 550)], None, id="halted on the way"),
        pytest.param([(55, 550)], Attention.TAP_CONTRADICTED, id="still driving"),
    ],
)
def test_a_drop_off_short_of_the_door_leaves_the_taxi_where_it_is(path, attention):
    scene, ride = carrying()
    drive(scene, (0, 0), *path)
    ride = tap(scene, ride, Step.DROPPED_OFF, path[-1][0])
    assert (ride.state, ride.attention, scene.route()) == (RideState.COMPLETED, attention, [3])
    assert (ride.dropped_off_at is None) == (attention is not None)


def test_a_second_tap_that_ends_the_ride_at_its_pickup_is_flagged():
    scene, ride = carrying()
    drive(scene, (0, 0), (20, 0))
    assert tap(scene, ride, Step.DROPPED_OFF, 20).attention is Attention.TAP_CONTRADICTED


def test_a_late_queue_is_applied_as_of_its_times_though_the_taxi_is_elsewhere_by_now():
    scene = Scene([0, 63], min_spare_s=900)
    ride = scene.book(1, 4)
    scene.say(TaxiSilent("t0"), 15)
    scene.tick(60)
    assert scene.now(ride).taxi_id == "t1"
    drive(scene, (200, 1400), (200, 1400))
    for step, tapped_s in (Step.ARRIVED, 20), (Step.PICKED_UP, 40), (Step.DROPPED_OFF, 100):
        ride = tap(scene, ride, step, 200, tapped_s)
    assert (ride.state, ride.taxi_id, ride.attention) == (RideState.COMPLETED, "t0", None)
    assert (ride.arrived_ms, ride.picked_up_ms, ride.dropped_off_ms) == (ms(20), ms(40), ms(100))
    assert (scene.route(), scene.stops("t1")) == ([7], [])


def test_without_gps_a_taxi_has_driven_on_since_a_late_pickup():
    scene = Scene([0])
    assert tap(scene, scene.book(0, 7), Step.PICKED_UP, 60, tapped_s=0).dropoff_ms == ms(140)


def test_a_queued_no_show_needs_the_whole_wait_by_its_own_times():
    scene = Scene([0])
    ride = tap(scene, scene.book(0, 7), Step.ARRIVED, 300, tapped_s=-600)
    assert ride.arrived_ms == ms(0), "No tap counts as earlier than the request."
    with pytest.raises(WrongStateError, match="20 s more"):
        tap(scene, ride, Step.NO_SHOW, 300, tapped_s=100)
    assert tap(scene, ride, Step.NO_SHOW, 300, tapped_s=120).no_show_ms == ms(120)


@pytest.mark.parametrize(("tapped_s", "problem"), [(61, "in the future"), (-3601, "over an hour ago")])
def test_a_time_beyond_the_bounds_is_refused(tapped_s, problem):
    scene = Scene([0])
    with pytest.raises(InvalidFieldError, match=problem):
        tap(scene, scene.book(0, 7), Step.PICKED_UP, 0, tapped_s)


def carried_and_recorded_as_a_no_show():
    scene = Scene([0, 9], min_spare_s=900)
    ride = scene.book(1, 4)
    scene.say(TaxiSilent("t0"), 15)
    scene.tick(60)
    tap(scene, ride, Step.ARRIVED, 80, taxi="t1")
    tap(scene, ride, Step.NO_SHOW, 200, taxi="t1")
    tap(scene, ride, Step.PICKED_UP, 200, 20)
    return scene, tap(scene, ride, Step.DROPPED_OFF, 200, 80)


def test_a_late_claim_against_an_ended_ride_is_put_beside_its_record():
    scene, ride = carried_and_recorded_as_a_no_show()
    assert (ride.state, ride.taxi_id, ride.attention) == (RideState.NO_SHOW, "t1", Attention.CONFLICTING_TAP)
    assert ride.disputed_tap == Tap(UpdateKind.COMPLETED, "t0", ms(80))
    assert tap(scene, ride, Step.PICKED_UP, 210, 20) == ride


@pytest.mark.parametrize(("state", "taxi_id"), [(RideState.COMPLETED, "t0"), (RideState.NO_SHOW, "t1")])
def test_an_operator_settles_a_conflict_either_way(state, taxi_id):
    scene, ride = carried_and_recorded_as_a_no_show()
    ride = scene.say(EndRide(ride.id, "I rang the rider.", state), 300)
    assert (ride.state, ride.taxi_id, ride.attention) == (state, taxi_id, None)


def test_a_pickup_after_a_cancellation_is_refused_at_once_and_disputes_it_from_a_queue():
    scene = Scene([0])
    ride = scene.say(Cancel(scene.book(1, 7).id), 30)
    with pytest.raises(WrongStateError, match="is cancelled"):
        tap(scene, ride, Step.PICKED_UP, 31)
    assert tap(scene, ride, Step.PICKED_UP, 90, 20).attention is Attention.CONFLICTING_TAP


@pytest.mark.parametrize(("arrived", "state"), [(True, RideState.ARRIVED), (False, RideState.ASSIGNED)])
def test_an_undone_pickup_has_the_rider_wait_again(arrived, state):
    scene = Scene([0])
    ride = scene.book(0, 7)
    for step in [Step.ARRIVED] * arrived + [Step.PICKED_UP]:
        tap(scene, ride, step, 5)
    ride = tap(scene, ride, Step.PICKED_UP, 10, undo=True)
    assert (ride.state, ride.kind, ride.picked_up_ms) == (state, UpdateKind.UNDONE, None)
    assert (scene.stops(), scene.route()[0], scene.ledger.plan("t0").aboard) == (["+r0", "-r0"], 0, 0)
    assert tap(scene, ride, Step.PICKED_UP, 11, undo=True) == ride


def test_a_taxi_that_has_driven_off_with_a_stranger_comes_back_and_gps_infers_no_pickup():
    scene, ride = carrying()
    drive(scene, (0, 0), (20, 0), (55, 350))
    assert tap(scene, ride, Step.PICKED_UP, 55, undo=True).pickup_ms == ms(95)
    drive(scene, (60, 400), (70, 400))
    assert scene.now(ride).state is RideState.ASSIGNED


def test_a_repeat_of_an_undone_tap_is_not_taken_for_a_new_one():
    scene, ride = carrying()
    tap(scene, ride, Step.PICKED_UP, 10, undo=True)
    with pytest.raises(WrongStateError, match="undone since"):
        tap(scene, ride, Step.PICKED_UP, 12, tapped_s=0)
    ride = tap(scene, ride, Step.PICKED_UP, 30, tapped_s=30)
    assert tap(scene, ride, Step.PICKED_UP, 31, tapped_s=10, undo=True) == ride


def test_an_undone_arrival_stops_the_wait_and_puts_the_taxi_back_on_its_way():
    scene = Scene([0])
    ride = tap(scene, scene.book(5, 7), Step.ARRIVED, 20)
    ride = tap(scene, ride, Step.ARRIVED, 30, undo=True)
    assert (ride.state, ride.arrived_ms, ride.pickup_ms) == (RideState.ASSIGNED, None, ms(100))


def test_an_undone_drop_off_takes_its_seats_and_its_time_again():
    scene, ride = carrying(seats=1)
    tap(scene, ride, Step.DROPPED_OFF, 10)
    ride = tap(scene, ride, Step.DROPPED_OFF, 20, undo=True)
    assert (ride.state, ride.dropped_off_ms, ride.dropoff_ms) == (RideState.ABOARD, None, ms(140))
    scene.book(3, 7, 20)
    assert scene.stops()[0] == "-r0"


def test_an_undone_no_show_has_the_taxi_at_the_door_again():
    scene = Scene([0])
    ride = tap(scene, scene.book(0, 7), Step.ARRIVED, 0)
    tap(scene, ride, Step.NO_SHOW, 120)
    assert tap(scene, ride, Step.NO_SHOW, 130, undo=True).state is RideState.ARRIVED
    assert tap(scene, ride, Step.PICKED_UP, 140).state is RideState.ABOARD


def test_the_rider_of_an_undone_no_show_gets_another_taxi_if_the_first_has_broken_down():
    scene = Scene([0, 9])
    ride = tap(scene, scene.book(0, 7), Step.ARRIVED, 0)
    tap(scene, ride, Step.NO_SHOW, 120)
    scene.say(UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), 125)
    assert tap(scene, ride, Step.NO_SHOW, 130, taxi="", undo=True).taxi_id == "t1"


def test_only_the_last_step_is_undone_and_by_a_driver_only_for_five_minutes():
    scene, ride = carrying()
    tap(scene, ride, Step.DROPPED_OFF, 140)
    with pytest.raises(WrongStateError, match="not its last step"):
        tap(scene, ride, Step.PICKED_UP, 150, undo=True)
    with pytest.raises(WrongStateError, match="not assigned to taxi 't1'"):
        tap(scene, ride, Step.DROPPED_OFF, 150, taxi="t1", undo=True)
    with pytest.raises(WrongStateError, match="Ask an operator"):
        tap(scene, ride, Step.DROPPED_OFF, 441, undo=True)
    assert tap(scene, ride, Step.DROPPED_OFF, 441, taxi="", undo=True).state is RideState.ABOARD


@pytest.mark.parametrize("slip", range(2))
def test_an_undone_drop_off_leaves_every_fare_as_it_would_have_been(slip):
    def fares(slips):
        street = Street()
        rides = [street.book(0, 7), street.book(1, 6)]
        street.drive(2)
        if slips:
            street.say(Confirm(rides[slip].id, "t0", Step.DROPPED_OFF))
            write_changes(stored := journal_pb2.Changes(), street.dispatcher.ledger.snapshot())
            street.dispatcher = Dispatcher(
                street.dispatcher.ledger.city, street.dispatcher.settings, rules=street.rules
            )
            street.dispatcher.ledger.apply(read_changes(stored))
            assert street.say(Confirm(rides[slip].id, "t0", Step.DROPPED_OFF, undo=True)).fare.final is None
        street.drive()
        return [street.dispatcher.ledger.rides[ride.id].fare for ride in rides]

    assert all(fare.final < fare.solo for fare in fares(False))
    assert fares(True) == fares(False)


@pytest.mark.parametrize("passengers", [3, 5])
def test_a_party_that_fills_the_taxi_or_more_moves_the_next_rider_to_another(passengers):
    scene, ride = carrying(starts=(0, 16), min_spare_s=100)
    other = scene.book(2, 6)
    assert other.taxi_id == "t0"
    assert scene.say(UpdateRide(ride.id, passengers=passengers), 5).request.passengers == passengers
    assert (scene.ledger.plan("t0").aboard, scene.now(other).taxi_id) == (passengers, "t1")
    assert scene.book(3, 4, 5).taxi_id != "t0"
    assert tap(scene, ride, Step.DROPPED_OFF, 140).state is RideState.COMPLETED


def test_a_party_that_is_counted_down_frees_its_seats():
    scene = Scene([0], min_spare_s=100)
    ride = tap(scene, scene.book(0, 7, passengers=3), Step.PICKED_UP, 0)
    with pytest.raises(InvalidFieldError, match="wheelchairs"):
        scene.say(UpdateRide(ride.id, passengers=1, wheelchairs=2))
    scene.say(UpdateRide(ride.id, passengers=1))
    assert scene.book(2, 6, passengers=2).taxi_id == "t0"


def two_at_one_kerb(**settings):
    """The driver confirms one of them. GPS takes the same halt for the other's pickup."""
    scene = Scene([0], **settings)
    first, second = scene.book(0, 7), scene.book(0, 7)
    tap(scene, first, Step.PICKED_UP, 5)
    scene.say(StopMade("t0", second.id, True, ms(8), 1, ms(25)), 20)
    return scene, scene.now(second)


def test_a_pickup_that_another_riders_explains_is_flagged_and_only_the_driver_completes_it():
    scene, ride = two_at_one_kerb()
    assert (ride.state, ride.attention) == (RideState.ABOARD, Attention.STOP_UNCONFIRMED)
    scene.say(StopMade("t0", ride.id, False, ms(150), 15, ms(170)), 160)
    assert scene.now(ride).state is RideState.ABOARD
    assert tap(scene, ride, Step.DROPPED_OFF, 170).attention is None


def test_a_confirmed_pickup_outweighs_the_seat_of_an_inferred_one():
    scene, _ = two_at_one_kerb(seats=2, min_spare_s=600)
    assert tap(scene, scene.book(3, 6, 20), Step.PICKED_UP, 65).state is RideState.ABOARD


@pytest.mark.parametrize(("has_gps", "state"), [(True, RideState.ABOARD), (False, RideState.ASSIGNED)])
def test_a_taxi_that_goes_on_from_a_door_to_its_next_stop_has_the_rider_aboard(has_gps, state):
    scene = Scene([0])
    first, second = scene.book(0, 7), scene.book(1, 7)
    tap(scene, first, Step.ARRIVED, 0)
    if has_gps:
        drive(scene, (40, 200), (40, 200))
    tap(scene, second, Step.ARRIVED, 40)
    assert scene.now(first).state is state
