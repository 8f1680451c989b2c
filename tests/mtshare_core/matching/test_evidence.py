"""A taxi is where it was last known to be. Corners 0 to 7 lie along one street, 200 m and 20 s apart."""

import math

import numpy as np
import pytest

from mtshare_core import Duty, Point, Reports, RideState, Step, UpdateTaxi
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.news import TaxiSilent
from mtshare_core.model.reasons import Attention
from tests.mtshare_core.street_scene import Scene, ms


def carrying():
    """t0 sets off from corner 0 with a rider for corner 7, where its plan has it after 140 s."""
    scene = Scene([0, 16])
    return scene, scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)


def fix(scene, corner, time_s):
    report = Reports(["t0"], scene.city.roads.points[[corner]], np.array([math.nan]), np.array([ms(time_s)]))
    scene.dispatcher.report(report, ms(time_s))


def break_down(scene, time_s, position=None):
    scene.say(UpdateTaxi("t0", position, duty=Duty.BROKEN_DOWN), time_s)


def test_a_breakdown_after_the_planned_drop_off_completes_nothing():
    scene, ride = carrying()
    break_down(scene, 200)
    ride = scene.now(ride)
    # The last that is known of the taxi is the pickup, and that is too long ago to be sure of.
    assert (ride.state, ride.taxi_id, ride.origin, ride.attention) == (
        RideState.ASSIGNED,
        "t1",
        0,
        Attention.RIDER_STRANDED,
    )


def test_a_stranded_rider_is_fetched_from_the_last_fix():
    scene, ride = carrying()
    fix(scene, 2, 40)
    break_down(scene, 90)
    assert (scene.now(ride).origin, scene.now(ride).attention, scene.route("t0")) == (2, None, [2])


def test_the_fix_before_a_silence_outlives_the_tracker():
    scene, ride = carrying()
    scene.say(TaxiSilent("t0", 3, ms(55)), 120)
    assert scene.now(ride).attention is Attention.TAXI_SILENT
    break_down(scene, 200)
    assert scene.now(ride).origin == 3


@pytest.mark.parametrize(("corner", "state"), [(5, RideState.ASSIGNED), (7, RideState.COMPLETED)])
def test_a_position_given_with_the_breakdown_outranks_an_older_fix(corner, state):
    scene, ride = carrying()
    fix(scene, 2, 40)
    break_down(scene, 150, scene.city.roads.point(corner))
    assert (scene.now(ride).state, scene.route("t0")) == (state, [corner])


def test_a_taxi_that_comes_back_on_duty_elsewhere_is_there():
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    scene.say(UpdateTaxi("t0", scene.city.roads.point(62), duty=Duty.ON_DUTY), 100)
    assert scene.book(63, 60, 100).pickup_ms == ms(120)


def test_a_call_that_is_repeated_does_not_move_the_taxi_back():
    scene = Scene([0])
    ride = scene.book(5, 7)
    scene.say(UpdateTaxi("t0", scene.city.roads.point(0)), 50)
    assert scene.now(ride) == ride


def test_a_taxi_put_off_the_map_gets_no_rides_until_it_is_back():
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", Point(1.0, 1.0)), 10)
    assert scene.book(0, 7, 10).state is RideState.REJECTED
    scene.say(UpdateTaxi("t0", scene.city.roads.point(1)), 20)
    assert scene.book(0, 7, 20).taxi_id == "t0"


def test_a_no_show_is_refused_while_fresh_gps_has_the_taxi_far_away():
    scene = Scene([0])
    ride = scene.confirm(scene.book(0, 7), Step.ARRIVED, 0)
    fix(scene, 3, 125)
    with pytest.raises(WrongStateError, match="600 m from the pickup"):
        scene.confirm(ride, Step.NO_SHOW, 130)
    fix(scene, 0, 185)
    assert scene.confirm(ride, Step.NO_SHOW, 190).state is RideState.NO_SHOW


@pytest.mark.parametrize("known", [False, True])
def test_a_taxi_put_across_the_river_gets_no_rides_until_it_is_back(known):
    scene = Scene([0] * known)
    assert scene.say(UpdateTaxi("t0", Point(-900 / METRES_PER_DEGREE, 0)), 10).silent
    assert scene.book(0, 7, 10).state is RideState.REJECTED
    scene.say(UpdateTaxi("t0", Point(-300 / METRES_PER_DEGREE, 0)), 20)
    assert scene.book(0, 7, 20).taxi_id == "t0"


def test_a_driver_who_never_set_off_signs_on_again_where_they_were():
    scene = Scene([0, 63], min_spare_s=600)
    ride = scene.book(5, 7)
    for time_s in range(5, 420, 5):
        scene.tick(time_s)
    assert scene.now(ride).taxi_id == "t1"
    scene.say(UpdateTaxi("t0", duty=Duty.ON_DUTY), 420)
    assert scene.route("t0") == [0]


def test_a_no_show_says_where_the_taxi_was():
    scene, ride = carrying()
    absent = scene.confirm(scene.book(3, 7), Step.ARRIVED, 60)
    scene.confirm(absent, Step.NO_SHOW, 180)
    break_down(scene, 190)
    assert scene.now(ride).origin == 3
