"""Seats, wheelchair places and luggage places are counted; a stop's time is shared; a rejection names its cause."""

import numpy as np
import pytest

from mtshare_core.fleet.places import stops_fit
from mtshare_core.model.commands import Step, UpdateTaxi
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import RideState
from mtshare_core.model.settings import POLICIES
from mtshare_core.model.taxis import Duty, Period
from tests.mtshare_core.street_scene import Scene, ms


def van(policy="pgreedydp", **places):
    """One taxi at corner 0. Riders allow too little time for it to come back for them."""
    scene = Scene([0], policy=policy, min_spare_s=60)
    scene.ledger.put_taxi(scene.ledger.taxis["t0"]._replace(**places))
    return scene


@pytest.mark.parametrize("policy", [policy for policy in POLICIES if policy != "no-sharing"])
def test_one_wheelchair_place_takes_one_wheelchair_and_leaves_the_seats_free(policy):
    scene = van(policy, wheelchair_places=1)
    assert scene.book(1, 7, wheelchairs=1).state is RideState.ASSIGNED
    assert "wheelchair places of the taxis nearby are taken" in scene.book(1, 7, wheelchairs=1).advice
    assert scene.book(1, 7, passengers=3).state is RideState.ASSIGNED


def test_a_place_that_is_freed_is_taken_again():
    scene = van(wheelchair_places=1)
    scene.book(0, 2, wheelchairs=1), scene.book(2, 7, wheelchairs=1)
    assert scene.stops() == ["+r0", "-r0", "+r1", "-r1"]
    taxis, stops = scene.ledger.fleet.schedules(np.zeros(1, np.int32), scene.dispatcher.call.params)
    assert stops_fit(taxis, stops)
    assert not stops_fit(taxis, stops[[0, 2, 1, 3]])


def test_luggage_is_counted_only_where_the_taxi_states_its_places():
    assert van().book(1, 7, luggage=64).state is RideState.ASSIGNED
    scene = van(luggage_places=3)
    assert "enough luggage places" in scene.book(1, 7, luggage=4).advice
    assert scene.book(1, 7, luggage=2).state is RideState.ASSIGNED
    assert "luggage places of the taxis nearby are taken" in scene.book(1, 7, luggage=2).advice


def test_a_private_ride_is_shared_with_no_wheelchair():
    scene = van(wheelchair_places=1)
    scene.book(0, 7, private=True)
    assert scene.book(1, 7, wheelchairs=1).state is RideState.REJECTED


def test_a_taxi_without_a_wheelchair_place_is_said_to_lack_one():
    ride = van().book(1, 7, wheelchairs=1)
    assert (ride.reason, "enough wheelchair places" in ride.advice) == (Reason.NO_SUITABLE_TAXI, True)


@pytest.mark.parametrize("shift_s", [60, 130])
def test_a_shift_that_ends_too_soon_is_named(shift_s):
    # The ride itself takes 120 s, and the way to it 20 s.
    assert "go off duty" in van(shift=Period(None, ms(shift_s))).book(1, 7).advice


def test_an_empty_fleet_and_one_that_is_off_duty_are_said_to_be_so():
    assert "no taxis yet" in Scene([]).book(1, 7).advice
    scene = Scene([0, 63], min_spare_s=0)
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    assert scene.book(1, 2).advice == Reason.NO_TAXI_IN_RANGE.advice
    scene.say(UpdateTaxi("t1", duty=Duty.OFF_DUTY))
    assert "No taxi is on duty" in scene.book(1, 2).advice


def test_riders_at_one_stop_share_its_stopping_time():
    # 20 s to the pickup, one stop of 30 s, and 120 s to the drop-off, for both riders.
    scene = Scene([0], dwell_s=30)
    rides = scene.book(1, 7), scene.book(1, 7)
    assert [(scene.now(ride).pickup_ms, scene.now(ride).dropoff_ms) for ride in rides] == [(ms(20), ms(170))] * 2
    first = scene.ledger.rides[scene.ledger.plan("t0").stops[0].ride_id]
    scene.confirm(first, Step.PICKED_UP, 50)
    assert [scene.now(ride).dropoff_ms for ride in rides] == [ms(170)] * 2
