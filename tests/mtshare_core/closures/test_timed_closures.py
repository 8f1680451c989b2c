"""Timed closures in a town of 5 by 3 corners, 100 m and 10 s apart. Its rows are streets, and its columns lanes."""

import numpy as np
import pytest

from mtshare_core.closures.cities import check_closure, city_under
from mtshare_core.closures.later_trips import LaterTrips
from mtshare_core.closures.stretches import stretches_of
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.closures import Closure, ClosureCalendar, ListedClosure
from mtshare_core.model.commands import RequestRide, UpdateTaxi
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, NotFoundError
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.routing.doors import door_to_door
from tests.mtshare_core.street_scene import Scene, ms
from tests.mtshare_io.roads.maps import STEP, STREET, city_from

ROWS = {1: "Rua do Sul", 2: "Rua de São João", 3: "Rua do Norte"}
WAYS = {tuple(range(10 + y, 60, 10)): STREET | {"name": name} for y, name in ROWS.items()}
WAYS |= {(10 * x + 1, 10 * x + 2, 10 * x + 3): STREET | {"name": f"Lane {x}"} for x in range(1, 6)}
MIDDLE = Closure("middle", "rua de sao joao", "Lane 2", "Lane 4")
HOUR_S = 3600


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return city_from(tmp_path_factory.mktemp("town"), WAYS)


def at(x, y):
    return Point(x * STEP, y * STEP)


def covered(city, closure):
    """The pairs of nodes, in the order of driving."""
    roads = city.roads
    edges = roads.stretch_edges[stretches_of(roads, closure)]
    return set(zip(roads.ids[roads.source[edges]].tolist(), roads.ids[roads.target[edges]].tolist(), strict=True))


def scene_with_taxi(city):
    scene = Scene([], city)
    scene.say(UpdateTaxi("t0", at(1, 2)))
    return scene


def ask(scene, ride_id, time_s=0, pickup=(1, 2), **more):
    return scene.say(RequestRide(RideRequest(ride_id, at(*pickup), at(5, 2), **more)), time_s)


def test_a_closure_covers_a_street_the_part_between_two_crossings_or_an_area(city):
    assert len(covered(city, Closure("all", "RUA DO SUL"))) == 8
    assert covered(city, MIDDLE) == {(22, 32), (32, 22), (32, 42), (42, 32)}
    across_two_lanes = (at(0.9, 1.4), at(2.1, 1.4), at(2.1, 1.6), at(0.9, 1.6))
    assert covered(city, Closure("area", area=across_two_lanes)) == {(11, 12), (12, 11), (21, 22), (22, 21)}
    assert covered(city, Closure("both", "Lane 2", area=across_two_lanes)) == {(21, 22), (22, 21)}


def test_both_carriageways_of_an_avenue_are_closed(tmp_path):
    avenue = STREET | {"name": "Avenue", "oneway": "yes"}
    ways = {(11, 21, 31, 41): avenue, (42, 32, 22, 12): avenue} | {
        (n, n + 1): WAYS[n, n + 1, n + 2] for n in (11, 21, 31, 41)
    }
    assert covered(city_from(tmp_path, ways), Closure("x", "Avenue", "Lane 2", "Lane 3")) == {(21, 31), (32, 22)}


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        (Closure("x", "Rua de Sao Joa"), "street: no street .* 'Rua de Sao Joa'. The nearest: 'Rua de São João'"),
        (Closure("x", "Norte"), "The nearest: 'Rua do Norte'"),
        (Closure("x", "Rua do Sul", "Lane 1", "Rua do Norte"), "to_street: 'Rua do Norte' does not cross"),
        (Closure("x", "Rua do Sul", "Lane 1", "Lane 1"), "Name the crossing at the other end"),
        (Closure("x", "Rua do Sul", "Lane 1"), "to_street: is missing"),
        (Closure("x", area=(at(20, 20), at(21, 20), at(21, 21))), "area: holds no part of any road"),
        (Closure("x", area=(at(0, 0), at(20, 0), at(0, 20))), "over half"),
        (Closure("x", "Rua do Sul", speed_kmh=float("nan")), "speed_kmh"),
        (Closure("x", "Rua do Sul", start_ms=5, end_ms=5), "must be after the start"),
    ],
)
def test_a_closure_that_makes_no_sense_is_refused_with_its_cause(city, closure, message):
    with pytest.raises(InvalidFieldError, match=message):
        check_closure(city, closure)


def test_a_jam_slows_a_road_and_makes_none_quicker(city):
    def seconds(speed_kmh):
        jammed = city_under(city, [MIDDLE._replace(speed_kmh=speed_kmh)])
        return door_to_door(jammed, at(2, 2), at(3, 2), 250).map_ms / 1000

    assert (seconds(18) - seconds(36), seconds(90) - seconds(36)) == pytest.approx((10, 0), abs=0.01)


def test_a_closure_begins_and_ends_by_itself(city):
    scene = scene_with_taxi(city)
    scene.dispatcher.create_closure(MIDDLE._replace(start_ms=ms(10), end_ms=ms(20)), ms(0))
    ride, passes = ask(scene, "r"), []
    for time_s in (5, 10, 20):
        scene.tick(time_s)
        passes.append(32 in city.roads.ids[scene.route()])
    assert (ride.taxi_id, passes) == ("t0", [True, False, True])
    assert scene.ledger.city is city


def test_a_booking_is_judged_by_the_closures_of_its_own_time(city):
    scene = scene_with_taxi(city)
    open_ms = ask(scene, "open", pickup_at_ms=ms(9 * HOUR_S)).direct_ms
    scene.dispatcher.create_closure(MIDDLE._replace(start_ms=ms(HOUR_S), end_ms=ms(2 * HOUR_S)), ms(0))
    during, after = (ask(scene, str(hours), pickup_at_ms=ms(hours * HOUR_S)) for hours in (1.5, 2))
    assert (during.state, after.direct_ms) == (RideState.SCHEDULED, open_ms)
    assert open_ms < 45_000 < during.direct_ms == pytest.approx(60_000, abs=5)  # Six blocks in place of four.


def test_a_booking_is_told_as_soon_as_a_closure_is_planned_for_its_time_or_called_off(city):
    scene = scene_with_taxi(city)
    booked = ask(scene, "r", pickup_at_ms=ms(20 * HOUR_S))
    scene.dispatcher.create_closure(MIDDLE._replace(start_ms=ms(19 * HOUR_S)), ms(0))
    assert scene.now(booked).direct_ms == pytest.approx(60_000, abs=5)
    scene.dispatcher.end_closure("middle", ms(1))
    assert (scene.now(booked).direct_ms, scene.now(booked).attention) == (booked.direct_ms, None)


def test_todays_closure_neither_moves_nor_refuses_tomorrows_pickup(city):
    scene, inside = scene_with_taxi(city), (2.5, 2)
    before = ask(scene, "before", pickup=inside, pickup_at_ms=ms(20 * HOUR_S))
    scene.dispatcher.create_closure(
        Closure("today", area=(at(2.2, 1.2), at(3.8, 1.2), at(3.8, 2.8), at(2.2, 2.8)), end_ms=ms(HOUR_S)), ms(0)
    )
    scene.tick(5)
    since = ask(scene, "since", 5, inside, pickup_at_ms=ms(22 * HOUR_S))
    for ride in (scene.now(before), since):
        assert (ride.state, ride.attention, ride.direct_ms) == (RideState.SCHEDULED, None, before.direct_ms)
        assert ride.pickup_place.point == pytest.approx(at(*inside), abs=1e-6)
    assert ask(scene, "now", 5, inside).pickup_place is None  # At the corner.


def test_a_later_trip_takes_the_time_that_it_will_in_the_city_of_its_closures(city):
    closures = [MIDDLE, Closure("jam", "Rua do Sul", speed_kmh=9)]
    then, now = city_under(city, closures), city_under(city, [Closure("other", "Lane 3")])
    later = LaterTrips(now, ClosureCalendar({closure.id: closure for closure in closures}))
    for start, end in np.random.default_rng(0).uniform((1, 1), (5, 3), (40, 2, 2)):
        trips = later.trip_at(0, at(*start), at(*end), 250), door_to_door(then, at(*start), at(*end), 250)
        assert trips[0].map_ms == trips[1].map_ms


def test_a_closure_may_be_repeated_but_not_replaced(city):
    dispatcher = scene_with_taxi(city).dispatcher
    assert dispatcher.create_closure(MIDDLE, ms(0)) == dispatcher.create_closure(MIDDLE, ms(9))
    with pytest.raises(AlreadyExistsError):
        dispatcher.create_closure(MIDDLE._replace(speed_kmh=5), ms(9))
    assert dispatcher.end_closure("middle", ms(10)).end_ms == dispatcher.end_closure("middle", ms(11)).end_ms == ms(10)
    with pytest.raises(NotFoundError):
        dispatcher.end_closure("other", ms(11))


def test_a_files_closure_that_was_ended_stays_ended_after_a_restart(city):
    first, second = (
        Dispatcher(city, Scene([]).dispatcher.settings, rules=ServiceRules(closures=(ListedClosure(MIDDLE),)))
        for _ in "12"
    )
    first.end_closure("middle", ms(0))
    first.create_closure(Closure("next", "Lane 1"), ms(9000 * HOUR_S))
    second.ledger.apply(first.ledger.snapshot())
    assert [closure.id for closure in second.ledger.calendar.in_force(ms(9000 * HOUR_S))] == ["next"]
