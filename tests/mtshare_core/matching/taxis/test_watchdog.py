"""Drivers who do not obey. Corners 0 to 7 lie along one street, 20 s apart; a stop is overdue after 300 s."""

import pytest

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import AssignRide, Cancel, Confirm, Step, Tick, UpdateTaxi
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.news import StopMade, TaxiMoving, TaxiSeen, TaxiSilent, TaxiStalled
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import RideState
from tests.mtshare_core.street_scene import Scene, ms


def test_a_driver_who_never_confirms_loses_the_rider_and_gets_no_ride_until_they_speak():
    scene = Scene([0, 4])
    ride = scene.book(1, 7)
    scene.tick(320)
    assert scene.now(ride).taxi_id == "t0"
    scene.tick(325)  # The pickup was due at 20 s.
    assert (scene.now(ride).taxi_id, scene.now(ride).at_risk, scene.stops("t0")) == ("t1", True, [])
    assert scene.book(1, 57, 330).taxi_id != "t0"
    assert not scene.say(UpdateTaxi("t0"), 335).unresponsive
    assert scene.book(1, 0, 340).taxi_id == "t0"


def test_with_no_other_taxi_the_ride_stays_flagged_and_in_the_end_is_cancelled():
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.tick(325)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention) == ("t0", Attention.DRIVER_UNRESPONSIVE)
    scene.tick(300 + 1805)
    ended = scene.now(ride)
    assert (ended.state, ended.reason, ended.attention) == (RideState.CANCELLED, Reason.DRIVER_UNRESPONSIVE, None)


def test_a_flagged_ride_moves_as_soon_as_another_taxi_joins():
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.say(TaxiStalled("t0", ride.id), 10)  # Inside the freeze: the pickup is 10 s away.
    scene.say(UpdateTaxi("fresh", scene.city.roads.point(2)), 12)
    scene.tick(15)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention, scene.now(ride).at_risk) == ("fresh", None, False)


def test_a_taxi_that_moves_again_is_no_longer_flagged():
    scene = Scene([0])
    ride = scene.book(0, 7)
    scene.confirm(ride, Step.PICKED_UP, 0)
    scene.say(TaxiStalled("t0", ride.id), 130)
    assert (scene.now(ride).state, scene.now(ride).attention) == (RideState.ABOARD, Attention.DRIVER_UNRESPONSIVE)
    scene.say(TaxiMoving("t0"), 140)
    assert (scene.now(ride).attention, scene.ledger.taxis["t0"].unresponsive) == (None, False)


@pytest.mark.parametrize(("step", "flagged_s"), [(Step.ARRIVED, 120 + 305), (Step.PICKED_UP, 140 + 305)])
def test_a_ride_is_flagged_and_never_completed_when_its_next_step_does_not_come(step, flagged_s):
    scene = Scene([0, 1])
    ride = scene.confirm(scene.book(0, 7), step, 0)
    scene.tick(flagged_s - 5)
    assert scene.now(ride).attention is None
    scene.tick(flagged_s)
    scene.tick(20_000)
    assert (scene.now(ride).state, scene.now(ride).taxi_id) == (ride.state, "t0")
    assert scene.now(ride).attention is Attention.STOP_UNCONFIRMED


def test_riders_behind_an_unconfirmed_stop_are_told_that_they_will_be_late():
    scene = Scene([0], min_spare_s=100)
    scene.book(0, 7)
    second = scene.book(3, 7)
    scene.tick(200)
    # The taxi is not known to have left corner 0, which is 60 s away. The pickup was promised by 100 s.
    assert (scene.now(second).pickup_ms, scene.now(second).at_risk) == (ms(260), True)


@pytest.mark.parametrize("lose", [lambda ride: TaxiStalled("t0", ride.id), lambda ride: TaxiSilent("t0")])
def test_a_driver_who_lost_the_ride_and_picks_up_all_the_same_has_it_back(lose):
    scene = Scene([0, 6])
    ride = scene.book(1, 7)
    scene.say(lose(ride), 55)
    scene.tick(55)
    assert scene.now(ride).taxi_id == "t1"
    back = scene.say(Confirm(ride.id, "t0", Step.PICKED_UP), 60)
    assert (back.state, back.taxi_id, scene.stops("t0"), scene.stops("t1")) == (RideState.ABOARD, "t0", ["-r0"], [])


def test_a_driver_who_never_had_the_ride_cannot_take_it():
    scene = Scene([0, 6])
    with pytest.raises(WrongStateError, match="not assigned"):
        scene.say(Confirm(scene.book(1, 7).id, "t1", Step.PICKED_UP), 30)


def test_a_drop_off_stands_for_a_forgotten_pickup_once_there_has_been_time_for_the_trip():
    scene = Scene([0])
    ride = scene.book(1, 7)
    with pytest.raises(WrongStateError):
        scene.confirm(ride, Step.DROPPED_OFF, 79)  # The pickup at 20 s, and half of 120 s.
    done = scene.confirm(ride, Step.DROPPED_OFF, 140)
    assert (done.state, done.pickup_inferred, scene.route()) == (RideState.COMPLETED, True, [7])


def test_stops_that_gps_shows_are_recorded_and_a_late_confirmation_is_taken():
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.say(StopMade("t0", ride.id, True, ms(40), 4, ms(100)), 90)
    aboard = scene.now(ride)
    assert (aboard.state, aboard.pickup_inferred, aboard.pickup_ms) == (RideState.ABOARD, True, ms(40))
    assert (scene.route(), aboard.dropoff_ms) == ([4, 5, 6, 7], ms(160))
    assert not scene.confirm(ride, Step.PICKED_UP, 95).pickup_inferred
    scene.say(StopMade("t0", ride.id, False, ms(170), 15, ms(200)), 190)
    assert scene.confirm(ride, Step.DROPPED_OFF, 400).dropoff_ms == ms(170)


def test_a_rider_whom_only_gps_put_aboard_can_still_cancel():
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.say(StopMade("t0", ride.id, True, ms(40), 4, ms(100)), 90)
    assert (scene.say(Cancel(ride.id), 95).state, scene.stops()) == (RideState.CANCELLED, [])


def test_a_ride_that_is_not_accepted_in_time_moves_on_after_a_restart_too():
    scene = Scene([0, 4], accept_s=15)
    ride = scene.book(1, 7)
    assert ride.accept_by_ms == ms(15)
    restarted = Dispatcher(scene.city, scene.dispatcher.settings)
    restarted.ledger.apply(scene.ledger.snapshot())
    restarted.handle(Tick(), ms(20))
    moved = restarted.ledger.rides[ride.id]
    assert (moved.taxi_id, moved.accept_by_ms, restarted.ledger.taxis["t0"].unresponsive) == ("t1", ms(35), True)

    assert scene.confirm(ride, Step.ACCEPTED, 10).accept_by_ms is None
    scene.tick(20)
    assert scene.now(ride).taxi_id == "t0"


def test_every_rider_of_a_taxi_that_is_for_ever_about_to_arrive_is_flagged():
    scene = Scene([0])
    rides = [scene.confirm(scene.book(0, dropoff), Step.PICKED_UP, 0) for dropoff in (6, 7)]
    version = scene.ledger.plan("t0").route_version
    scene.say(TaxiSeen("t0", 2, ms(2300), version), 2290)  # Both deadlines passed over half an hour ago.
    scene.tick(2295)
    assert [scene.now(ride).attention for ride in rides] == [Attention.STOP_UNCONFIRMED] * 2


def test_a_pinned_ride_is_flagged_and_not_moved():
    scene = Scene([0, 4])
    ride = scene.say(AssignRide(scene.book(1, 7).id, "t0"))
    scene.tick(5000)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention) == ("t0", Attention.DRIVER_UNRESPONSIVE)


def test_a_rider_left_without_a_taxi_is_told_and_flagged_at_once():
    scene = Scene([0])
    left = scene.say(Cancel(scene.book(1, 7).id, "t0"), 5)
    assert (left.state, left.at_risk, left.attention) == (RideState.SCHEDULED, True, Attention.NO_TAXI)


def test_a_taxi_that_update_taxi_keeps_placing_a_block_away_loses_its_rider():
    scene = Scene([0, 4])
    ride, parked = scene.book(1, 7), UpdateTaxi("t0", scene.city.roads.point(0))
    for time_s in range(10, 200, 10):
        scene.say(parked, time_s)
        scene.tick(time_s)
        assert scene.now(ride).taxi_id == ("t0" if time_s <= 130 else "t1")
    assert scene.ledger.taxis["t0"].unresponsive
    assert not scene.say(UpdateTaxi("t0", scene.city.roads.point(1)), 200).unresponsive


def test_a_rider_with_luggage_may_be_picked_up_out_of_turn():
    scene = Scene([0])
    first, second = scene.book(1, 7), scene.book(2, 7, luggage=1)
    assert scene.confirm(second, Step.PICKED_UP, 40).state is RideState.ABOARD
    assert scene.stops()[0] == "+" + first.id


def test_no_rider_is_moved_to_a_driver_who_is_given_up_at_the_same_tick():
    scene = Scene([0, 8, 63], min_spare_s=900, seats=1)
    rides = scene.book(1, 2), scene.book(9, 10)
    scene.dispatcher.drain()
    scene.tick(400)
    assert {ride.taxi_id for ride in scene.dispatcher.drain().rides if ride.taxi_changes} == {"t2"}
    assert all(scene.ledger.taxis[ride.taxi_id].unresponsive for ride in rides)


def test_a_rider_whom_nobody_confirmed_is_not_delivered_by_the_stops_of_another():
    scene = Scene([0])
    carried, doubtful = scene.book(1, 7), scene.book(1, 7)
    scene.confirm(carried, Step.PICKED_UP, 20)
    scene.say(StopMade("t0", doubtful.id, True, ms(20), 2, ms(40)), 35)
    scene.confirm(carried, Step.DROPPED_OFF, 140)
    scene.say(StopMade("t0", doubtful.id, False, ms(140), 15, ms(160)), 155)
    assert (scene.now(doubtful).state, scene.now(doubtful).attention) == (RideState.ABOARD, Attention.STOP_UNCONFIRMED)
    assert scene.confirm(doubtful, Step.DROPPED_OFF, 170).state is RideState.COMPLETED
