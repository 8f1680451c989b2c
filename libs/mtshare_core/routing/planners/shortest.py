"""Route planners: given a taxi's stops, the vertices that it drives through."""

from typing import Protocol

import numpy as np

from mtshare_core.compiled import Ints, Record, Records, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.approaches import entry_of
from mtshare_core.fleet.timing import time_route
from mtshare_core.model.records import POINT, UNKNOWN_WAY, Plans, Schedules, with_room
from mtshare_core.roads.travel_times import Times, TravelTimes, meet_all, unpack_from


class RoutePlanner(Protocol):
    """Lays routes through stops."""

    def route(self, schedules: Schedules, params: Records) -> Plans:
        """Route each taxi through its stops, or to its target if it has none.

        The schedules come timed by the shortest ways, with their slack, and are changed in place: each stop gets
        its `step` and `arrival_ms`, each taxi its `first_point`, `points`, `cursor` and `detours`. No stop may be
        later than its slack allows. The points are overwritten by the next call.
        """


class ShortestPlanner:
    """Takes the quickest way for every leg."""

    def __init__(self, times: TravelTimes) -> None:
        self._times = times.index
        self._path = np.empty((len(times.index.beacons), 2), np.int32)
        self._ways = np.empty((64, 6), np.int32)
        self._points = np.empty(4096, POINT)

    def route(self, schedules: Schedules, params: Records) -> Plans:
        """As `RoutePlanner.route`."""
        taxis, stops = schedules
        while (used := _route_all(self._times, taxis, stops, params, self._ways, self._path, self._points)) < 0:
            self._points = np.empty(2 * len(self._points), POINT)
            self._ways = with_room(self._ways, len(stops))
        return tuple.__new__(Plans, (taxis, stops, self._points[:used]))


@entry_kernel
def _route_all(
    times: Times, taxis: Records, stops: Records, params: Records, ways: Ints, path: Ints, points: Records
) -> int:
    """Returns the points used, or -1 if they or the rows of `ways` are too few."""
    used = 0
    for row in range(len(taxis)):
        taxi = taxis[row]
        if taxi.stops > len(ways) or not start_route(taxi, points, used):
            return -1
        legs = ways[: _write_legs(taxi, stops, ways)]
        meet_all(times, legs)
        for leg in range(len(legs)):
            size = unpack_from(times, legs[leg, 0], legs[leg, 1], legs[leg, 2], legs[leg, 3], path)
            if not extend_route(taxi, points, path, size):
                return -1
            if taxi.stops > 0 and not end_leg(taxi, points, stops[taxi.first_stop + leg]):
                return -1
        time_route(taxi, stops, points, params[0].pace, params[0].now_ms)
        used += taxi.points
    return used


@inlined_kernel
def _write_legs(taxi: Record, stops: Records, ways: Ints) -> int:
    """Write the source and the target of each leg, and return how many there are."""
    here = taxi.vertex
    ways[0, 0], ways[0, 1] = here, taxi.target
    for leg in range(taxi.stops):
        stop = stops[taxi.first_stop + leg]
        ways[leg, 0], ways[leg, 1] = here, leg_goal(here, stop)
        here = here if stop.leg_ms == 0 else stop.vertex
    return int(taxi.stops if taxi.stops > 0 or taxi.target < 0 else 1)


@kernel
def start_route(taxi: Record, points: Records, used: int) -> bool:
    """Begin a route of one point, the taxi's vertex, at `points[used]`. False if there is no room."""
    if used >= len(points):
        return False
    taxi.first_point, taxi.points, taxi.cursor, taxi.detours = used, 1, 0, False
    points[used].vertex, points[used].map_ms, taxi.came_from = taxi.vertex, 0, UNKNOWN_WAY
    return True


@kernel
def leg_goal(here: int, stop: Record) -> int:
    """The vertex to plan a way to, which `end_leg` then joins to the stop."""
    return here if stop.leg_ms == 0 else entry_of(stop.vertex, stop.via)


@kernel
def end_leg(taxi: Record, points: Records, stop: Record) -> bool:
    """Add the stretch on which a stop lies, if it names one, and put the stop there. False if there is no room."""
    if stop.via >= 0 and stop.leg_ms != 0:
        end = taxi.first_point + taxi.points
        if end >= len(points):
            return False
        points[end].vertex, points[end].map_ms = stop.vertex, points[end - 1].map_ms + stop.via_ms
        taxi.points += 1
    stop.step = taxi.points - 1
    return True


@kernel
def extend_route(taxi: Record, points: Records, path: Ints, size: int) -> bool:
    """Add a path, as rows of vertex and time, that starts where the route ends. False if there is no room."""
    end = taxi.first_point + taxi.points - 1
    if end + size > len(points):
        return False
    for step in range(1, size):
        points[end + step].vertex, points[end + step].map_ms = path[step, 0], points[end].map_ms + path[step, 1]
    taxi.points += size - 1
    return True
