"""The life of a ride."""

import pytest

from mtshare_core.model.commands import Cancel, Confirm, Step, UpdateTaxi
from mtshare_core.model.errors import NotFoundError, WrongStateError
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import RideState
from tests.mtshare_core.street_scene import Scene, ms


def test_each_step_is_a_numbered_update_with_the_times_as_they_now_are():
    # 40 s to the pickup, 10 s to board and 60 s to drive; the taxi comes 5 s late, and the rider takes 15 s.
    scene = Scene([0], dwell_s=10)
    ride = scene.book(2, 5)
    for step, time_s in ((Step.ARRIVED, 45), (Step.PICKED_UP, 60), (Step.DROPPED_OFF, 130)):
        scene.confirm(ride, step, time_s)
    assert [(r.sequence, r.state, r.pickup_ms, r.dropoff_ms) for r in scene.dispatcher.drain().rides] == [
        (1, RideState.ASSIGNED, ms(40), ms(110)),
        (2, RideState.ARRIVED, ms(45), ms(115)),
        (3, RideState.ABOARD, ms(60), ms(120)),
        (4, RideState.COMPLETED, ms(60), ms(130)),
    ]


def test_steps_out_of_turn_and_from_strangers_are_refused():
    scene = Scene([0, 63])
    ride = scene.book(2, 5)
    with pytest.raises(WrongStateError, match="cannot be marked dropped_off"):
        scene.confirm(ride, Step.DROPPED_OFF, 1)
    with pytest.raises(WrongStateError, match="not assigned to taxi 't1'"):
        scene.say(Confirm(ride.id, "t1", Step.PICKED_UP))
    with pytest.raises(NotFoundError):
        scene.say(Cancel("nobody"))


def test_a_party_passes_over_a_nearer_taxi_that_is_too_small():
    scene = Scene([0, 7])
    scene.say(UpdateTaxi("t1", seats=6))
    assert scene.book(1, 9, passengers=5).taxi_id == "t1"
    assert scene.book(1, 9, passengers=7).reason is Reason.NO_SUITABLE_TAXI


@pytest.mark.parametrize("policy", ["pgreedydp", "mt-share-plus"])
@pytest.mark.parametrize("passengers", [1, 3])
def test_riders_get_off_before_others_get_on(policy, passengers):
    scene = Scene([0], policy=policy)
    scene.book(0, 3, passengers=passengers)
    assert scene.book(3, 6, passengers=passengers).pickup_ms == ms(60)
    scene.tick(5)
    assert scene.stops() == ["+r0", "-r0", "+r1", "-r1"]


@pytest.mark.parametrize("private", [(True, False), (False, True)])
def test_a_private_ride_is_not_shared(private):
    scene = Scene([0])
    scene.book(0, 4, private=private[0])
    scene.book(1, 3, private=private[1])
    assert [stop[0] for stop in scene.stops()] == ["+", "-", "+", "-"]


def test_a_ride_gets_a_taxi_with_the_features_that_it_needs():
    scene = Scene([0, 7])
    scene.say(UpdateTaxi("t1", features=("ramp", "child seat")))
    assert scene.book(1, 9, features=("ramp",)).taxi_id == "t1"
    assert scene.book(1, 9, features=("ramp", "wings")).reason is Reason.NO_SUITABLE_TAXI


def test_a_limit_on_waiting_holds_for_the_request_or_the_fleet():
    assert Scene([0]).book(5, 7, max_wait_ms=99_000).reason is Reason.NO_TAXI_IN_RANGE
    assert Scene([0], max_wait_s=99).book(5, 7).reason is Reason.NO_TAXI_IN_RANGE
    assert Scene([0], max_wait_s=99).book(5, 7, max_wait_ms=100_000).pickup_ms == ms(100)


@pytest.mark.parametrize("aboard", [True, False])
@pytest.mark.parametrize(("limit_s", "dropoff_s"), [(179, 140), (180, 180)])
def test_a_limit_on_time_aboard_bars_a_detour(limit_s, dropoff_s, aboard):
    # The second rider cannot wait, and the way along their street costs the first 40 s.
    scene = Scene([0])
    ride = scene.book(0, 7, max_aboard_ms=1000 * limit_s, max_wait_ms=0)
    if aboard:
        scene.confirm(ride, Step.PICKED_UP, 0)
    scene.book(9, 14, max_wait_ms=40_000)
    assert scene.now(ride).dropoff_ms == ms(dropoff_s)


def test_a_limit_below_the_direct_time_is_named_as_the_reason():
    assert Scene([0], max_aboard_s=60).book(0, 7).reason is Reason.LIMITS_TOO_TIGHT


def test_a_booking_takes_no_taxi_until_it_must():
    scene = Scene([0])
    booking = scene.book(5, 7, pickup_at_ms=ms(3600))
    for time_s in range(0, 3380, 20):
        scene.tick(time_s)
    assert (scene.now(booking).state, scene.stops()) == (RideState.SCHEDULED, [])
    # From now on the taxi, 100 s away, would stand waiting for no more than two minutes.
    scene.tick(3380)
    assert (scene.now(booking).pickup_ms, scene.now(booking).dropoff_ms) == (ms(3600), ms(3640))


def test_a_quote_gives_the_times_of_a_request_and_books_nothing():
    scene = Scene([0])
    request = Scene([0]).book(2, 5).request
    scene.dispatcher.drain()
    quote = scene.dispatcher.quote(request, ms(0))
    assert (quote.pickup_ms, quote.dropoff_ms) == (ms(40), ms(100))
    assert not scene.dispatcher.drain()


def test_a_cancellation_spares_the_others_the_detour():
    scene = Scene([0])
    stays, leaves = scene.book(0, 7), scene.book(9, 14)
    assert scene.now(stays).dropoff_ms == ms(180)
    assert scene.say(Cancel(leaves.id)).reason is Reason.RIDER_CANCELLED
    assert scene.now(stays).dropoff_ms == ms(140)


def test_a_rider_aboard_cannot_cancel():
    scene = Scene([0])
    ride = scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    with pytest.raises(WrongStateError, match="no longer"):
        scene.say(Cancel(ride.id))


def test_a_ride_that_its_driver_cancels_goes_to_another_and_never_back():
    scene = Scene([0, 7])
    ride = scene.book(1, 9)
    assert scene.say(Cancel(ride.id, "t0")).taxi_id == "t1"
    assert scene.say(Cancel(ride.id, "t1")).state is RideState.SCHEDULED
    scene.tick(5)
    scene.tick(1100)
    scene.tick(2200)
    assert (scene.now(ride).state, scene.now(ride).reason) == (RideState.CANCELLED, Reason.DRIVER_CANCELLED)


def test_a_no_show_needs_the_full_wait():
    scene = Scene([0])
    ride = scene.confirm(scene.book(1, 9), Step.ARRIVED, 20)
    with pytest.raises(WrongStateError, match="1 s more"):
        scene.confirm(ride, Step.NO_SHOW, 139)
    assert scene.confirm(ride, Step.NO_SHOW, 140).state is RideState.NO_SHOW
    assert scene.route() == [1]


def test_a_driver_who_takes_stops_in_another_order_is_believed():
    scene = Scene([0])
    first, second = scene.book(1, 7), scene.book(3, 6)
    scene.confirm(first, Step.ARRIVED, 20)
    scene.confirm(second, Step.PICKED_UP, 60)
    assert (scene.now(first).state, scene.now(first).pickup_ms) == (RideState.ASSIGNED, ms(100))


def test_a_driver_can_arrive_for_two_riders_at_one_corner():
    scene = Scene([0])
    rides = scene.book(1, 7), scene.book(1, 6)
    for ride in rides:
        scene.confirm(ride, Step.ARRIVED, 20)
    scene.confirm(rides[1], Step.PICKED_UP, 30)
    assert scene.confirm(rides[0], Step.NO_SHOW, 140).state is RideState.NO_SHOW
