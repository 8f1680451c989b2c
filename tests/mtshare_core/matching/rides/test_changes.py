"""A rider's changes. The town's corners are 20 s apart, and a ride has 300 s to spare."""

import pytest

from mtshare_core.model.commands import AssignRide, Cancel, RequestRide, Step, UpdateRide, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import RideState
from mtshare_core.model.taxis import Period
from tests.mtshare_core.street_scene import Scene, ms, square_town

corner = square_town().roads.point


def refused(scene, command, words, error=WrongStateError, time_s=0):
    scene.dispatcher.drain()
    with pytest.raises(error, match=words):
        scene.say(command, time_s)
    assert not scene.dispatcher.drain()


@pytest.mark.parametrize("step", [None, Step.ARRIVED, Step.PICKED_UP])
def test_a_new_dropoff_is_one_update_in_the_same_taxi_and_safe_to_repeat(step):
    scene = Scene([0, 1])
    first = scene.book(0, 3)
    if step:
        scene.confirm(first, step, 0)
    before = scene.now(first)
    ride = scene.say(command := UpdateRide(first.id, dropoff=corner(7)))
    assert (ride.state, ride.taxi_id, ride.sequence) == (before.state, "t0", before.sequence + 1)
    assert (ride.dropoff_ms, ride.deadline_ms, scene.route()[-1]) == (ms(140), ms(440), 7)
    scene.dispatcher.drain()
    assert (scene.say(command), scene.say(RequestRide(first.request))) == (ride, first)
    assert not scene.dispatcher.drain()


def test_a_rider_aboard_may_turn_back_and_is_promised_the_way_from_there():
    scene = Scene([0], min_spare_s=30)
    ride = scene.book(0, 7)
    scene.confirm(ride, Step.PICKED_UP, 0)
    # At corner 6 after 120 s, and 100 s from corner 1.
    ride = scene.say(UpdateRide(ride.id, dropoff=corner(1)), 120)
    assert (ride.dropoff_ms, ride.deadline_ms, ride.at_risk) == (ms(220), ms(250), False)


def test_a_change_that_would_make_another_rider_late_is_refused():
    scene = Scene([0], seats=1)
    aboard = scene.book(0, 3)
    scene.confirm(aboard, Step.PICKED_UP, 0)
    scene.book(3, 5, max_wait_ms=70_000)
    refused(scene, UpdateRide(aboard.id, dropoff=corner(63)), "late for this or another rider")


def test_a_change_that_would_take_a_bookings_taxi_or_outlast_the_shift_is_refused():
    scene = Scene([0])
    aboard = scene.book(0, 3)
    scene.confirm(aboard, Step.PICKED_UP, 0)
    booking = scene.book(0, 7, pickup_at_ms=ms(400), max_wait_ms=20_000)
    refused(scene, UpdateRide(aboard.id, dropoff=corner(63)), "booked ahead")
    scene.say(Cancel(booking.id))
    scene.say(UpdateTaxi("t0", shift=Period(None, ms(200))))
    refused(scene, UpdateRide(aboard.id, dropoff=corner(63)), "shift ends")


def test_a_larger_party_moves_to_a_larger_taxi_unless_it_is_pinned():
    scene = Scene([0, 5])
    scene.say(UpdateTaxi("t1", seats=6))
    ride = scene.book(1, 7)
    scene.say(AssignRide(ride.id, "t0"))
    refused(scene, UpdateRide(ride.id, passengers=5), "too few free seats")
    scene.say(AssignRide(ride.id, "t0", pinned=False))
    refused(scene, UpdateRide(ride.id, passengers=7), "No other taxi")
    changed = scene.say(UpdateRide(ride.id, passengers=5))
    assert (changed.taxi_id, changed.deadline_ms, scene.stops("t0")) == ("t1", ride.deadline_ms, [])


def test_a_booking_moves_to_a_free_time_and_keeps_its_hold_if_there_is_none():
    scene = Scene([0])
    ride, _ = (scene.book(0, 63, pickup_at_ms=ms(at_s), private=True) for at_s in (3600, 7200))
    refused(scene, UpdateRide(ride.id, pickup_at_ms=ms(7200)), "no taxi free at that time")
    assert scene.book(0, 63, pickup_at_ms=ms(3600)).reason is Reason.FULLY_BOOKED
    moved = scene.say(UpdateRide(ride.id, arrive_by_ms=ms(6000)))
    assert (moved.request.pickup_at_ms, moved.deadline_ms, moved.pickup_ms) == (None, ms(6000), ms(5420))
    assert scene.book(0, 63, pickup_at_ms=ms(3600)).state is RideState.SCHEDULED


def test_a_ride_that_is_put_off_frees_its_taxi_and_one_brought_forward_gets_one():
    scene = Scene([0])
    ride = scene.book(3, 7)
    assert (scene.say(UpdateRide(ride.id, pickup_at_ms=ms(3600))).state, scene.stops()) == (RideState.SCHEDULED, [])
    ride = scene.say(UpdateRide(ride.id, pickup_at_ms=ms(100)))
    assert (ride.state, ride.pickup_ms) == (RideState.ASSIGNED, ms(100))


def test_what_cannot_change_says_so():
    scene = Scene([0])
    ride = scene.book(0, 3)
    refused(scene, UpdateRide(ride.id, dropoff=Point(50, 50)), "^dropoff", InvalidFieldError)
    refused(scene, UpdateRide(ride.id, wheelchairs=2), "^wheelchairs", InvalidFieldError)
    refused(scene, UpdateRide(ride.id, note="x" * 281), "^note", InvalidFieldError)
    refused(scene, UpdateRide(ride.id, pickup_at_ms=ms(900), arrive_by_ms=ms(1800)), "^arrive_by", InvalidFieldError)
    refused(scene, UpdateRide(ride.id, pickup_at_ms=ms(-900)), "has passed")
    scene.confirm(ride, Step.PICKED_UP, 0)
    refused(scene, UpdateRide(ride.id, pickup_at_ms=ms(900)), "too late")
    assert scene.say(UpdateRide(ride.id, note="Side door")).request.note == "Side door"
    scene.confirm(ride, Step.DROPPED_OFF, 60)
    refused(scene, UpdateRide(ride.id, note="Thanks"), "completed", time_s=60)
