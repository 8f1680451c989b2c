"""The life of a taxi."""

import pytest

from mtshare_core.model.commands import Step, UpdateTaxi
from mtshare_core.model.news import TaxiSeen, TaxiSilent
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import RideState
from mtshare_core.model.taxis import Duty, Period
from tests.mtshare_core.street_scene import Scene, ms


def seen(scene, vertex, arrival_s, time_s):
    scene.say(TaxiSeen("t0", vertex, ms(arrival_s), scene.ledger.plan("t0").route_version), time_s)


def test_clients_see_no_gap_in_the_versions_though_an_arrival_changes_a_plan_twice():
    scene = Scene([0])
    ride = scene.book(1, 5)
    scene.dispatcher.drain()
    before = scene.ledger.plan("t0")
    scene.confirm(ride, Step.ARRIVED, 20)
    after = scene.ledger.plan("t0")
    assert (after.version - before.version, after.public_version - before.public_version) == (2, 1)


@pytest.mark.parametrize("hours", [{"shift": Period(None, ms(100))}, {"rest": Period(ms(100), ms(900))}])
def test_a_taxi_takes_no_ride_that_it_cannot_finish(hours):
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", **hours))
    assert scene.book(1, 6).state is RideState.REJECTED
    assert scene.book(1, 5).dropoff_ms == ms(100)


@pytest.mark.parametrize("hours", [{"shift": Period(ms(100), None)}, {"rest": Period(ms(0), ms(100))}])
def test_a_taxi_takes_rides_once_its_shift_starts_or_its_break_ends(hours):
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", **hours))
    scene.tick(95)
    assert scene.book(1, 5, 95).state is RideState.REJECTED
    scene.tick(100)
    assert scene.book(1, 5, 100).taxi_id == "t0"


def test_a_taxi_that_goes_off_duty_finishes_its_rides():
    scene = Scene([0])
    scene.book(1, 5)
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    assert scene.book(1, 5).state is RideState.REJECTED
    assert scene.stops() == ["+r0", "-r0"]


def test_a_rider_whose_promise_is_at_risk_moves_to_a_taxi_that_keeps_it():
    scene = Scene([0, 7], max_wait_s=120)
    ride = scene.book(3, 11)
    seen(scene, 1, 100, 30)
    assert (scene.now(ride).taxi_id, scene.now(ride).pickup_ms, scene.stops()) == ("t1", ms(110), [])


def test_a_rider_whom_no_taxi_can_help_keeps_the_ride_and_is_told():
    scene = Scene([0, 63], max_wait_s=120)
    ride = scene.book(3, 11)
    seen(scene, 1, 100, 30)
    assert (scene.now(ride).taxi_id, scene.now(ride).pickup_ms) == ("t0", ms(140))


def test_a_rider_whose_promise_is_lost_still_moves_to_a_much_quicker_taxi():
    scene = Scene([0, 7], max_wait_s=120)
    ride = scene.book(3, 11)
    seen(scene, 1, 600, 200)
    assert (scene.now(ride).taxi_id, scene.now(ride).pickup_ms) == ("t1", ms(280))


def test_news_from_before_a_new_route_or_a_confirmation_is_dropped():
    scene = Scene([0])
    ride = scene.book(2, 5)
    scene.say(TaxiSeen("t0", 8, ms(20), 1))
    scene.confirm(ride, Step.PICKED_UP, 40)
    seen(scene, 1, 39, 40)
    assert scene.route() == [2, 3, 4, 5]


def test_a_silent_taxi_keeps_those_aboard_and_loses_those_for_whom_another_is_better():
    # t0 is due at corner 3 at 60 s, or at 70 s if it has stood since it was heard. t1 is there at 50 s.
    scene = Scene([0])
    aboard, waiting = scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0), scene.book(3, 6)
    scene.say(UpdateTaxi("t1", scene.city.roads.point(19)))
    scene.say(TaxiSilent("t0"), 10)
    assert (scene.now(aboard).taxi_id, scene.now(waiting).taxi_id, scene.book(1, 2, 10).taxi_id) == ("t0", "t1", "t1")


def test_a_silent_taxi_loses_a_rider_to_a_later_one_only_once_it_has_missed_the_pickup():
    # t0 is due at 60 s, and t1 is 200 s away.
    scene = Scene([0, 56])
    ride = scene.book(3, 6)
    scene.say(TaxiSilent("t0"), 10)
    scene.tick(90)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention) == ("t0", Attention.TAXI_SILENT)
    scene.tick(95)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention) == ("t1", None)


def test_a_silent_taxi_keeps_its_rider_while_there_is_no_other():
    scene = Scene([0])
    ride = scene.book(3, 6)
    scene.say(TaxiSilent("t0"), 10)
    scene.tick(100)
    assert scene.confirm(ride, Step.PICKED_UP, 100).state is RideState.ABOARD
    assert scene.now(ride).taxi_changes == 0


def test_a_breakdown_sends_another_taxi_to_where_it_stands():
    scene = Scene([0, 10])
    ride = scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    scene.say(UpdateTaxi("t0", scene.city.roads.point(2), duty=Duty.BROKEN_DOWN), 35)
    assert (scene.route("t0"), scene.route("t1")) == ([2], [10, 2, 3, 4, 5, 6, 7])
    assert scene.now(ride).stranded_at == scene.city.roads.point(2)


def test_stranded_riders_wait_for_a_taxi_to_come_on_duty():
    scene = Scene([0])
    ride = scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    scene.say(UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), 35)
    assert (scene.now(ride).state, scene.now(ride).reason) == (RideState.SCHEDULED, Reason.TAXI_LOST)
    scene.say(UpdateTaxi("t1", scene.city.roads.point(63)), 900)
    scene.tick(900)
    assert scene.now(ride).taxi_id == "t1"
