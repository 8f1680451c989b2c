"""Which fixes are believed. Taxi t0 mostly drives along the southern street at 10 m for each second."""

import numpy as np
import pytest

from mtshare_core.model.commands import RetireTaxi, Step, UpdateTaxi
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import RideState
from tests.mtshare_core.street_scene import EAST, NORTH, WEST, Scene, ms


def east_m(scene):
    return round(scene.tracker.last_fixes(["t0"])[0].point.lon * METRES_PER_DEGREE)


def dropped(scene):
    return {reason: count for reason, count in scene.tracker.take_dropped().items() if count}


def one_fix(time_s, east_m, heading=np.nan, **more):
    point, more = np.array([[east_m, 0]]) / METRES_PER_DEGREE, {name: np.array([v]) for name, v in more.items()}
    return Reports(["t0"], point, np.array([heading]), np.array([ms(time_s)]), **more)


@pytest.mark.parametrize("live_too", [False, True])
def test_a_buffer_of_old_fixes_does_not_move_a_taxi_back(live_too):
    scene = Scene([0])
    scene.report(0, 0)
    for time_s in range(5, 1200 if live_too else 590, 5):
        if live_too:
            scene.report(time_s, 0)
        scene.report(time_s, 400, made_s=time_s - 1800)
        assert east_m(scene) == 0
    assert list(dropped(scene)) == ["old"]


def test_a_backlog_that_is_sent_in_order_is_not_taken_for_the_present():
    scene = Scene([0])
    scene.report(0, 0)
    for made_s in range(5, 140, 5):
        scene.report(made_s + 300, 10 * made_s, made_s=made_s)
    assert east_m(scene) == 0


@pytest.mark.parametrize(("back_s", "believed_s"), [(3600, 605), (1024 * 7 * 86_400, 35)])
def test_a_clock_that_is_set_back_out_of_sight_loses_its_taxi_only_for_a_while(back_s, believed_s):
    scene, times_s = Scene([0]), []
    scene.report(0, 0)
    for time_s in range(5, 700, 5):
        scene.report(time_s, 1000, made_s=time_s - back_s)
        times_s += [time_s] * (east_m(scene) == 1000)
    assert times_s == list(range(believed_s, 700, 5))


def test_a_taxi_beyond_the_map_gets_no_ride_until_it_is_back():
    scene = Scene([0])
    for time_s in range(0, 100, 5):
        scene.report(time_s, -10 * time_s, heading=WEST)
    assert scene.book(0, 5, 100).state is RideState.REJECTED
    assert (east_m(scene), scene.tracker.last_fixes(["t0"])[0].vertex) == (-950, -1)
    for time_s in range(100, 190, 5):
        scene.report(time_s, 10 * time_s - 1900, heading=EAST)
    assert scene.book(0, 5, 190).taxi_id == "t0"


def test_a_new_taxi_beyond_the_map_joins_off_call():
    scene = Scene([])
    scene.report(0, -1000)
    assert scene.ledger.taxis["t0"].silent


@pytest.mark.parametrize("noise_m", [0, 15])
@pytest.mark.parametrize("heading", [NORTH, -1, EAST, 137])
def test_fixes_outweigh_a_heading_that_is_stuck(heading, noise_m):
    scene, noise = Scene([7]), np.random.default_rng(0)
    scene.confirm(scene.book(7, 0), Step.PICKED_UP, 0)
    version = scene.ledger.plan("t0").route_version
    for time_s in range(3, 138, 3):
        scene.report(time_s, 1400 - 10 * time_s + noise.normal(0, noise_m), noise.normal(0, noise_m), heading)
    assert scene.ledger.plan("t0").route_version == version
    assert np.isnan(scene.tracker.last_fixes(["t0"])[0].heading_deg)


def test_a_stated_accuracy_widens_the_gate_or_drops_the_fix():
    scene = Scene([0])
    for time_s in range(0, 30, 3):
        assert scene.tracker.observe(one_fix(time_s, 120, accuracy_m=100), ms(time_s)) == []
    assert scene.tracker.observe(one_fix(30, 400, accuracy_m=1200), ms(30)) == []
    assert (east_m(scene), dropped(scene)) == (120, {"inaccurate": 1})


@pytest.mark.parametrize(("speed_mps", "vertex"), [(8, 0), (0, 1)])
def test_the_heading_of_a_taxi_that_says_it_stands_is_ignored(speed_mps, vertex):
    (news,) = Scene([]).tracker.observe(one_fix(0, 120, WEST, speed_mps=speed_mps), ms(0))
    assert news.vertex == vertex


def test_dropped_fixes_are_counted_once_by_their_reason():
    scene = Scene([0])
    for time_s, east, made_s in [(10, 0, 10), (11, 0, 10), (12, 0, 5), (13, 1400, 13), (14, np.nan, 14)]:
        scene.report(time_s, east, made_s=made_s)
    scene.report(15, 50_000, taxi="abroad")
    assert dropped(scene) == {"repeated": 1, "old": 1, "leap": 1, "no_fix": 1, "off_map": 1}
    assert dropped(scene) == {}


def test_a_retired_taxi_is_neither_followed_nor_shown_nor_missed():
    scene = Scene([0])
    scene.report(0, 0)
    scene.say(RetireTaxi("t0"))
    for time_s in range(5, 105, 5):
        assert scene.report(time_s, 10 * time_s) + scene.tick(time_s) == []
    assert (scene.tracker.take_positions().ids, dropped(scene)) == ([], {"retired": 20})


@pytest.mark.parametrize("from_m", [0, 1000])
def test_a_long_buffer_is_old_even_if_it_starts_where_the_taxi_stands(from_m):
    scene = Scene([0])
    scene.report(0, 0)
    for time_s in range(5, 1500, 5):
        scene.report(time_s, from_m + time_s / 5, made_s=time_s - 1800)
    assert east_m(scene) == 0


@pytest.mark.parametrize(("east", "back_s", "believed"), [(1000, 1800, False), (200, 1800, True), (1000, 18_000, True)])
def test_a_first_fix_with_an_old_time_is_believed_near_the_taxi_or_from_another_time_zone(east, back_s, believed):
    scene = Scene([0])
    for time_s in range(5, 60, 5):
        scene.report(time_s, east, made_s=time_s - back_s)
    assert (scene.tracker.last_fixes(["t0"]) != [None]) == believed


@pytest.mark.parametrize("by_driver", [False, True])
def test_a_frozen_fix_does_not_undo_what_has_been_said_since(by_driver):
    scene = Scene([0])
    scene.report(0, 0)
    if by_driver:
        ride = scene.confirm(scene.book(2, 5), Step.PICKED_UP, 5)
        scene.report(10, 0, made_s=0)
        scene.confirm(ride, Step.DROPPED_OFF, 15)
    else:
        scene.say(UpdateTaxi("t0", scene.city.roads.point(5)), 15)
    for time_s in range(20, 200, 5):
        scene.report(time_s, 0, made_s=0)
        scene.tick(time_s)
    assert (scene.route(), scene.ledger.taxis["t0"].silent) == ([5], False)
    for time_s in (200, 205):
        scene.report(time_s, 400)
    assert scene.route() == [2]


def test_one_fix_moves_a_vacant_taxi_that_has_not_been_heard_lately():
    scene = Scene([0])
    scene.report(900, 1390, heading=EAST)
    assert scene.route() == [7]
