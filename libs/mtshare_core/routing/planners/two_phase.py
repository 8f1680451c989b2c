"""The paper's two-phase route planning, basic or probabilistic as the call's parameters say.

A leg for which it finds no way in time gets the shortest, by which the schedule was priced.
"""

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Record, Records, kernel
from mtshare_core.fleet.feasibility import limits_of, revisit, setting_out
from mtshare_core.fleet.places import seats_in
from mtshare_core.fleet.timing import time_route
from mtshare_core.model.records import MAP_PACE, POINT, Planner, Plans, Schedules
from mtshare_core.roads.travel_times import between, unpack
from mtshare_core.routing.planners.legs import LegWorkspace, basic_leg, leg_workspace_of, probabilistic_leg
from mtshare_core.routing.planners.shortest import end_leg, extend_route, leg_goal, start_route
from mtshare_core.routing.planners.subgraph import Leg

_PARTITION = int(Planner.PARTITION)
_SEEKING_SLACK = 0.5
"""The share of its slack that a taxi may spend on seeking hails: it needs the rest to take those that it meets."""
_EMPTY_STRETCH = 1.3
"""An empty move has no deadline, and may take this many times its shortest way."""


class PartitionPlanner:
    """Plans each leg within the partitions that lie along its way."""

    def __init__(self, city: City) -> None:
        self._work = leg_workspace_of(city)
        self._xy_m = np.array(city.roads.xy_m)
        self._points = np.empty(4096, POINT)

    def route(self, schedules: Schedules, params: Records) -> Plans:
        """As `RoutePlanner.route`."""
        taxis, stops = schedules
        while (used := _lay_routes(self._work, self._xy_m, taxis, stops, params, self._points)) < 0:
            self._points = np.empty(2 * len(self._points), POINT)
        return Plans(taxis, stops, self._points[:used])


@kernel
def _lay_routes(
    work: LegWorkspace, xy_m: Floats, taxis: Records, stops: Records, params: Records, points: Records
) -> int:
    """Returns the points used, or -1 if they are too few."""
    used = 0
    for row in range(len(taxis)):
        if not (start_route(taxis[row], points, used) and _lay_route(work, xy_m, taxis[row], stops, params, points)):
            return -1
        used += taxis[row].points
    # Only now are the arrivals overwritten: a second try with more points needs them as they came.
    for row in range(len(taxis)):
        time_route(taxis[row], stops, points, params[0].pace, params[0].now_ms)
    return used


@kernel
def _lay_route(
    work: LegWorkspace, xy_m: Floats, taxi: Record, stops: Records, params: Records, points: Records
) -> bool:
    pace, vertex, at = params[0].pace, taxi.vertex, setting_out(taxi.ready_ms, taxi.load)
    if taxi.stops == 0 and taxi.target >= 0:
        most_ms = int(_EMPTY_STRETCH * between(work.sub.times, vertex, taxi.target))
        size = _plan_leg(work, vertex, taxi.target, most_ms, taxi, 0, 0.0, 0.0, params)
        return extend_route(taxi, points, work.sub.path, size)
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        stop = stops[place]
        latest_ms = stop.arrival_ms + int(stop.slack_ms * (1.0 if params[0].planner == _PARTITION else _SEEKING_SLACK))
        most_ms, start = (latest_ms - at.leave_ms) * MAP_PACE // pace - stop.via_ms, taxi.first_point + taxi.points - 1
        east, north = _mobility_vector(xy_m, vertex, stops, place, taxi.first_stop + taxi.stops)
        size = _plan_leg(work, vertex, leg_goal(vertex, stop), most_ms, taxi, at.load, east, north, params)
        if not (extend_route(taxi, points, work.sub.path, size) and end_leg(taxi, points, stop)):
            return False
        leg_ms = points[taxi.first_point + stop.step].map_ms - points[start].map_ms
        vertex, at = stop.vertex, revisit(limits_of(taxi, pace, params[0].now_ms), at, leg_ms, stop, True)
    return True


@kernel
def _plan_leg(
    work: LegWorkspace,
    source: int,
    target: int,
    most_ms: int,
    taxi: Record,
    load: int,
    east: float,
    north: float,
    params: Records,
) -> int:
    size, times, leg = 0, work.sub.times, Leg(source, target, most_ms)
    if params[0].planner == _PARTITION:
        size = basic_leg(work, leg, params)
    elif taxi.seeks_hails and 2 * seats_in(load) < seats_in(taxi.places):
        size = probabilistic_leg(work, leg, east, north, params)
    if size == 0:
        return unpack(times, leg.source, leg.target, work.sub.path)
    taxi.detours |= work.sub.path[size - 1, 1] > between(times, leg.source, leg.target)
    return size


@kernel
def _mobility_vector(xy_m: Floats, vertex: int, stops: Records, first: int, end: int) -> tuple[float, float]:
    """From a vertex to the centre of the drop-offs still to come."""
    east, north, riders = 0.0, 0.0, 0
    for place in range(first, end):
        if stops[place].load < 0:
            east, north = east + xy_m[stops[place].vertex, 0], north + xy_m[stops[place].vertex, 1]
            riders += 1
    return east / riders - xy_m[vertex, 0], north / riders - xy_m[vertex, 1]
