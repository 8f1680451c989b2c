"""Taxi t0 mostly drives east along the southern street, where its plan has it at 10 m for each second."""

import math

import numpy as np
import pytest

from mtshare_core.model.commands import Step, UpdateTaxi
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.news import PaceSeen, TaxiSeen
from mtshare_core.model.reports import Reports
from mtshare_core.model.taxis import Duty
from mtshare_io.roads.graph.assembly import make_network
from tests.mtshare_core.grids import city_of
from tests.mtshare_core.street_scene import EAST, NORTH, WEST, Scene, ms


@pytest.fixture
def scene():
    scene = Scene([0])
    scene.ride = scene.book(7, 15)
    return scene


def last_fix(scene):
    """Metres east, and the time."""
    positions = scene.tracker.take_positions()
    return round(positions.points[0, 0] * METRES_PER_DEGREE), positions.time_ms[0]


def test_a_position_is_handed_over_once():
    scene = Scene([0, 9])
    scene.report(0, 0)
    scene.report(0, 200, 200, taxi="t1")
    assert scene.tracker.take_positions().ids == ["t0", "t1"]
    scene.report(5, 200, 200, taxi="t1")
    assert [scene.tracker.take_positions().ids for _ in range(2)] == [["t1"], []]


def test_a_taxi_on_its_plan_makes_no_news(scene):
    for time_s in range(0, 140, 5):
        assert scene.report(time_s, 10 * time_s, heading=EAST) + scene.tick(time_s) == []


@pytest.mark.parametrize("noise_m", [15, 40])
def test_noise_leaves_the_route_and_the_promise_alone(scene, noise_m):
    noise = np.random.default_rng(0).normal(0, noise_m, (46, 2))
    for step, (east_m, north_m) in enumerate(noise):
        scene.report(3 * step, 30 * step + east_m, north_m, EAST)
    assert scene.ledger.plan("t0").route_version == 2
    assert scene.now(scene.ride).pickup_ms == pytest.approx(ms(140), abs=12_000)


def test_lateness_is_news_only_once_it_is_seen_twice(scene):
    assert scene.report(25, 100, heading=EAST) == []
    assert scene.report(28, 130, heading=EAST) == [TaxiSeen("t0", 1, ms(35), 2)]
    assert scene.now(scene.ride).pickup_ms == ms(155)
    assert scene.report(31, 160, heading=EAST) + scene.report(34, 190, heading=EAST) == []


def test_a_taxi_ahead_of_its_plan_is_timed_anew(scene):
    scene.report(10, 250, heading=EAST)
    scene.report(13, 280, heading=EAST)
    assert scene.now(scene.ride).pickup_ms == ms(125)


def test_one_report_off_the_route_is_forgiven(scene):
    scene.report(20, 200, heading=EAST)
    assert scene.report(23, 200, 150, NORTH) + scene.report(26, 260, heading=EAST) == []
    assert scene.report(29, 400, 150, NORTH) == []


def test_a_wrong_turn_is_routed_from_the_next_corner(scene):
    scene.report(20, 200, heading=EAST)
    scene.report(28, 200, 80, NORTH)
    assert scene.report(31, 200, 110, NORTH) == [TaxiSeen("t0", 9, ms(40), 2)]
    assert (scene.route()[0], scene.now(scene.ride).pickup_ms) == (9, ms(180))


def test_a_real_u_turn_is_followed(scene):
    for time_s in range(0, 31, 3):
        scene.report(time_s, 10 * time_s, heading=EAST)
    for time_s in range(33, 56, 3):
        scene.report(time_s, 300 - 10 * (time_s - 30), heading=WEST)
    assert scene.route()[0] == 0


def test_a_wrong_heading_alone_does_not_turn_a_taxi_round(scene):
    for time_s in range(21, 32):
        assert scene.report(time_s, 10 * time_s, heading=EAST if time_s < 25 else WEST) == []


def dual_carriageway():
    """Eastbound 0, 1, 2 and, 20 m to the north, westbound 3, 4, 5. They join only at their ends."""
    points = np.array([(0, 0), (1000, 0), (2000, 0), (2000, 20), (1000, 20), (0, 20)]) / METRES_PER_DEGREE
    return city_of(make_network(points, range(6), [1, 2, 3, 4, 5, 0], [100_000, 100_000, 2000] * 2), [0] * 6)


@pytest.mark.parametrize("heading", [EAST, math.nan])
def test_the_plan_keeps_a_taxi_on_its_carriageway(heading):
    scene = Scene([0], dual_carriageway())
    scene.book(2, 4)
    for time_s in range(10, 190, 3):
        assert scene.report(time_s, 10 * time_s, 25, heading) == []


@pytest.mark.parametrize(("heading", "north_m", "vertex"), [(EAST, 18, 1), (WEST, 2, 5)])
def test_the_heading_puts_a_new_taxi_on_its_carriageway(heading, north_m, vertex):
    news = Scene([], dual_carriageway()).report(0, 500, north_m, heading)
    assert news == [TaxiSeen("t0", vertex, ms(50), -1)]


def test_the_last_place_keeps_a_vacant_taxi_without_a_heading_on_its_carriageway():
    scene = Scene([0], dual_carriageway())
    scene.report(0, 0, heading=EAST)
    scene.report(10, 100, heading=EAST)
    for time_s in range(13, 180, 3):
        scene.report(time_s, 10 * time_s, 18)
        assert scene.route()[0] in (0, 1, 2)
    assert scene.route() == [2]


@pytest.mark.parametrize(
    "report",
    [
        pytest.param({"east_m": 300, "made_s": 30}, id="repeated"),
        pytest.param({"east_m": 200, "made_s": 20}, id="overtaken"),
        pytest.param({"east_m": 0, "made_s": -600}, id="stale"),
        pytest.param({"east_m": 8_000_000}, id="from the ocean"),
        pytest.param({"east_m": math.nan}, id="not a number"),
        pytest.param({"east_m": 1400, "north_m": 1400}, id="a leap"),
    ],
)
def test_a_false_report_moves_nothing(scene, report):
    scene.report(30, 300, heading=EAST)
    assert scene.report(31, **report) + scene.report(31, **report) == []
    assert last_fix(scene) == (300, ms(30))


def test_a_leap_is_believed_once_the_next_report_bears_it_out(scene):
    scene.report(30, 300, heading=EAST)
    scene.report(33, 1400, 1370, NORTH)
    assert [news.vertex for news in scene.report(36, 1400, 1390, NORTH)] == [63]


def test_delayed_reports_count_for_when_they_were_made(scene):
    for made_s in range(0, 100, 5):
        assert scene.report(made_s + 20, 10 * made_s, heading=EAST, made_s=made_s) == []
    assert last_fix(scene) == (950, ms(95))


@pytest.mark.parametrize("wrong_s", [-43_000, -3600, 12, 3600, 10**9])
@pytest.mark.parametrize("from_s", [0, 40])
def test_a_wrong_clock_is_put_right_and_moves_no_other(scene, wrong_s, from_s):
    for time_s in range(0, 101, 5):
        assert scene.report(time_s, 10 * time_s, heading=EAST, made_s=time_s + wrong_s * (time_s >= from_s)) == []
    assert last_fix(scene) == (1000, ms(100))
    assert scene.tick(100) == []
    assert scene.ledger.now_ms == ms(100)


def test_one_report_from_the_future_does_not_bar_those_after_it(scene):
    scene.report(10, 100, heading=EAST, made_s=86_400)
    scene.report(13, 130, heading=EAST)
    assert last_fix(scene) == (130, ms(13))


def test_reports_from_before_a_pickup_do_not_undo_it():
    scene = Scene([0])
    ride = scene.book(2, 7)
    scene.confirm(ride, Step.PICKED_UP, 60)
    assert scene.report(61, 330, heading=EAST, made_s=33) + scene.report(62, 360, heading=EAST, made_s=36) == []


def test_an_unknown_taxi_joins_once_by_its_last_report_from_the_city():
    scene = Scene([])
    points = np.array([[0, 0], [400, 200], [8e6, 0], [8e6, 0]]) / METRES_PER_DEGREE
    reports = Reports(["new", "new", "new", "abroad"], points, np.full(4, np.nan), ms(0) + np.arange(-3, 1) * 8000)
    assert scene.tracker.observe(reports, ms(0)) == [TaxiSeen("new", 10, ms(-16), -1)]
    assert scene.tracker.take_positions().ids == ["new"]


@pytest.mark.parametrize("north_m", [0, 90])
def test_a_parked_taxi_is_placed_once(north_m):
    scene = Scene([0])
    news = [piece for time_s in range(0, 300, 5) for piece in scene.report(time_s, 700, 1400 + north_m)]
    assert len(news) == 1


def test_a_vacant_taxi_that_creeps_away_is_not_taken_for_noise():
    scene = Scene([0])
    for time_s in range(0, 60, 3):
        scene.report(time_s, 2 * time_s, heading=EAST)
    assert scene.route() == [1]


def test_a_taxi_comes_back_on_duty_where_it_last_reported():
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", duty=Duty.OFF_DUTY))
    for time_s in range(0, 80, 5):
        scene.report(time_s, 10 * time_s, 0, EAST)
    scene.say(UpdateTaxi("t0", duty=Duty.ON_DUTY), 80)
    assert scene.route() == [4]


@pytest.mark.parametrize("arrives", [True, False])
def test_a_taxi_that_lingers_at_a_pickup_delays_its_rider(arrives):
    scene = Scene([0])
    ride = scene.book(1, 7)
    if arrives:
        scene.confirm(ride, Step.ARRIVED, 20)
    news = [piece for time_s in range(20, 100, 5) for piece in scene.report(time_s, 190, heading=WEST)]
    # At 55 s and at 90 s, with 120 s still to drive.
    assert (len(news), scene.now(ride).dropoff_ms) == (2, ms(210))


@pytest.mark.parametrize("slowdown", [0.8, 1.5])
def test_pace_is_measured_through_noise_and_retiming(slowdown):
    noise, seen = np.random.default_rng(1), []
    for _ in range(12):
        scene = Scene([0])
        scene.book(7, 15)
        for time_s in range(0, int(140 * slowdown), 3):
            scene.report(time_s, 10 * time_s / slowdown + noise.normal(0, 15), noise.normal(0, 15), EAST)
            seen += [news for news in scene.tick(time_s) if isinstance(news, PaceSeen)]
    measured = sum(news.real_ms for news in seen) / sum(news.map_ms for news in seen)
    assert measured == pytest.approx(slowdown, rel=0.02)


def test_a_taxi_that_parks_on_its_way_soon_stops_counting_as_traffic(scene):
    for time_s in range(0, 1000, 5):
        scene.report(time_s, min(10 * time_s, 300), heading=EAST)
    assert 0 < scene.tracker.sweep(ms(1000))[0].real_ms < 200_000
