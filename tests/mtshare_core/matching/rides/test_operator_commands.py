"""What an operator can do. Corners 0 to 7 lie along one street, 20 s apart; riders allow 300 s."""

import pytest

from mtshare_core.model.commands import AssignRide, EndRide, RefuseRequest, RequestRide, RetireTaxi, Step, UpdateTaxi
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, WrongStateError
from mtshare_core.model.news import TaxiSeen
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import RideState
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import Scene, ms


def test_a_pinned_ride_stays_with_its_taxi_though_another_is_far_better():
    scene = Scene([0, 63], policy="mt-share-plus", min_spare_s=100)
    ride = scene.say(AssignRide(scene.book(1, 7).id, "t1"))
    # 13 blocks to the pickup, where 100 s were promised.
    assert (ride.taxi_id, ride.pinned, ride.pickup_ms, ride.at_risk, scene.stops("t0")) == (
        "t1",
        True,
        ms(260),
        True,
        [],
    )
    scene.tick(5)
    scene.say(TaxiSeen("t1", 63, ms(40), scene.ledger.plan("t1").route_version), 40)
    assert scene.now(ride).taxi_id == "t1"


def test_an_assigned_ride_makes_no_other_rider_late():
    scene = Scene([0, 63], min_spare_s=20)
    first = scene.book(0, 7)
    scene.say(AssignRide(scene.book(63, 56).id, "t0"))
    assert (scene.stops("t0"), scene.now(first)) == (["+r0", "-r0", "+r1", "-r1"], first)


def test_a_taxi_that_cannot_carry_the_ride_is_refused_and_the_ride_keeps_its_own():
    scene = Scene([0, 1])
    scene.say(UpdateTaxi("t1", seats=1))
    ride = scene.book(1, 7, passengers=2)
    with pytest.raises(WrongStateError, match="lacks the seats"):
        scene.say(AssignRide(ride.id, "t1"))
    assert scene.now(ride) == ride


def test_a_pinned_booking_gets_its_taxi_when_it_falls_due():
    scene = Scene([1, 6])
    ride = scene.say(AssignRide(scene.book(1, 7, pickup_at_ms=ms(3600)).id, "t1"))
    assert (ride.state, scene.stops("t1")) == (RideState.SCHEDULED, [])
    for second in range(2400, 3600, 30):
        scene.tick(second)
    assert (scene.now(ride).state, scene.now(ride).taxi_id, scene.now(ride).pinned) == (RideState.ASSIGNED, "t1", True)


@pytest.mark.parametrize("state", [RideState.CANCELLED, RideState.COMPLETED, RideState.NO_SHOW])
@pytest.mark.parametrize("step", [None, Step.ARRIVED, Step.PICKED_UP])
def test_an_operator_ends_a_ride_in_any_state_and_frees_its_seats(state, step):
    scene = Scene([0])
    ride = scene.book(0, 7, passengers=3)
    if step:
        scene.confirm(ride, step, 0)
    ended = scene.say(EndRide(ride.id, "The rider rang.", state), 10)
    assert (ended.state, ended.reason, ended.advice) == (state, Reason.ENDED_BY_OPERATOR, "The rider rang.")
    assert scene.say(EndRide(ride.id, "The rider rang.", state), 11) == ended
    assert (scene.stops(), scene.book(1, 7, 12, passengers=3).taxi_id) == ([], "t0")


def test_an_ending_needs_a_reason():
    scene = Scene([0])
    with pytest.raises(InvalidFieldError, match="reason"):
        scene.say(EndRide(scene.book(0, 7).id, " "))


def test_a_retired_taxi_hands_on_its_riders_and_only_a_position_brings_it_back():
    scene = Scene([0, 4])
    ride = scene.book(1, 7)
    assert scene.say(RetireTaxi("t0"), 5).retired
    assert scene.now(ride).taxi_id == "t1"
    assert scene.say(TaxiSeen("t0", 9, ms(9), 0), 9).retired
    with pytest.raises(InvalidFieldError, match="position"):
        scene.say(UpdateTaxi("t0", seats=4), 10)
    scene.say(UpdateTaxi("t0", scene.city.roads.point(56)), 10)
    assert scene.book(56, 63, 10).taxi_id == "t0"


def test_a_taxi_with_a_rider_aboard_cannot_be_retired():
    scene = Scene([0])
    scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    with pytest.raises(WrongStateError, match="aboard"):
        scene.say(RetireTaxi("t0"))


def test_a_request_that_could_not_be_read_is_answered_and_may_be_sent_again_mended():
    scene = Scene([0])
    request = trip(scene.dispatcher, 0, 7)
    refused = scene.say(RefuseRequest(request.id, "pickup: is required"))
    assert (refused.state, refused.advice, refused.sequence) == (RideState.REJECTED, "pickup: is required", 1)
    mended = scene.say(RequestRide(request))
    assert (mended.taxi_id, mended.sequence, mended.advice) == ("t0", 2, "")
    assert scene.say(RequestRide(request)) == mended
    with pytest.raises(AlreadyExistsError):
        scene.say(RefuseRequest(request.id, "dropoff: is required"))
