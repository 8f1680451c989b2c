"""Carrying a fleet's state over to another map of its city, or to other travel times on the same map."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.model.changes import Changes
from mtshare_core.model.geometry import Point
from mtshare_core.model.records import UNKNOWN_WAY
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.stop_place import approach_at
from mtshare_core.model.taxis import Plan, PlannedStop
from mtshare_core.model.updates import UpdateCause
from mtshare_core.routing.doors import path_to, place_on


def carry_over(snapshot: Changes, city: City, old: City | None = None) -> Changes:
    """A snapshot of the same rides, promises and schedules, snapped to the roads of another map.

    Without the old map, each taxi starts from where its plan began. What was learned about partitions is dropped.
    The routes still need `lay_routes_again`.
    """
    rides = [_snapped(ride, city) for ride in snapshot.rides]
    latest, plans = {ride.id: ride for ride in rides}, {}
    for plan in snapshot.plans:
        step = _step_at(plan, snapshot.now_ms) if old else 0
        start = old.roads.point(plan.vertices.item(step)) if old else plan.start
        plans[plan.taxi_id] = _routed(plan, _vertex(start, city), plan.times_ms.item(step), latest, city)
    taxis = [
        taxi._replace(meter=taxi.meter._replace(vertex=plans[taxi.id].vertices.item(0))) if taxi.meter else taxi
        for taxi in snapshot.taxis
    ]
    learned = {name: values for name, values in snapshot.learned.items() if "demand" not in name}
    return snapshot._replace(rides=rides, taxis=taxis, plans=list(plans.values()), learned=learned)


def lay_routes_again(
    ledger: Ledger, editor: PlanEditor, numbers: Iterable[int], update_of: Callable[[Ride], Ride | None]
) -> None:
    """Route some taxis anew from the next vertex at which each can turn, and tell their riders their new times.

    First each ride gets its update, if it has one, as from a `StopFinder`. Its taxi is then routed too.
    """
    city, moved = ledger.city, set()
    for ride in list(ledger.under_way.values()):
        if update := update_of(ride):
            ledger.record(update, UpdateCause.MAP_CHANGE)
            if ride.taxi_id:
                moved.add(ledger.taxis[ride.taxi_id].number)
    for number in sorted(moved.union(numbers)):
        if number in moved:
            plan = ledger.plan(ledger.taxi_ids[number])
            step = _step_at(plan, ledger.now_ms)
            plan = _routed(plan, plan.vertices.item(step), plan.times_ms.item(step), ledger.rides, city)
            ledger.put_plans([plan])
        if ledger.fleet.stop_rows(number) or len(ledger.fleet.points(number)) > 1:
            taxis, stops = editor.schedule(number)
            if not city.roads.reachable[taxis["target"].item()]:
                taxis["target"] = -1
            editor.repair(taxis, stops)
            editor.tell_riders(number, UpdateCause.MAP_CHANGE)


def _vertex(point: Point, city: City) -> int:
    return city.snapper.nearest(point, math.inf)


def _snapped(ride: Ride, city: City) -> Ride:
    if ride.origin < 0:
        return ride
    ends = (ride.pickup_place, ride.stranded_at or ride.request.pickup), (ride.dropoff_place, ride.request.dropoff)
    (origin, pickup), (destination, dropoff) = (
        place_on(city, place, -1) if place else (_vertex(point, city), None) for place, point in ends
    )
    ride = ride._replace(origin=origin, destination=destination, pickup_place=pickup, dropoff_place=dropoff)
    return ride._replace(
        meter_before=None, turn=ride.turn and ride.turn._replace(vertex=_vertex(ride.turn.point, city))
    )


def _step_at(plan: Plan, now_ms: int) -> int:
    """The next point of a route at which the taxi can turn. It passes no stop that is unconfirmed."""
    return min(
        int(np.searchsorted(plan.times_ms, now_ms)), plan.stops[0].step if plan.stops else len(plan.vertices) - 1
    )


def _routed(plan: Plan, start: int, start_ms: int, rides: dict[str, Ride], city: City) -> Plan:
    vertices, times_ms, stops = [start], [start_ms], list[PlannedStop]()
    came_from = UNKNOWN_WAY
    for stop in plan.stops:
        ride = rides[stop.ride_id]
        goal, place = (ride.origin, ride.pickup_place) if stop.pickup else (ride.destination, ride.dropoff_place)
        if stop.pickup and ride.state is RideState.ARRIVED and not stops:
            vertices = [goal]
        path, path_ms = path_to(city, vertices[-1], came_from, goal, place)
        came_from = approach_at(goal, place).via
        vertices += path[1:].tolist()
        times_ms += (times_ms[-1] + path_ms[1:].astype(np.int64)).tolist()
        stops.append(
            stop._replace(step=len(vertices) - 1, arrival_ms=times_ms[-1], point=place.point if place else None)
        )
    return plan._replace(
        version=plan.version + 1,
        route_version=plan.route_version + 1,
        start=city.roads.point(vertices[0]),
        vertices=np.array(vertices, np.int32),
        times_ms=np.array(times_ms, np.int64),
        stops=tuple(stops),
    )
