"""Where a fleet lets riders get on and off: its service area, its licensed stops, and how far it asks them to walk."""

import math
from functools import cached_property
from itertools import product

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, entry_kernel
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import METRES_PER_DEGREE, Point
from mtshare_core.model.records import MAX_MEETING_POINTS, NO_LIMIT_MS
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.roads.kerbs import SITE, WALK_MS
from mtshare_core.roads.walking import WALK_MS_PER_M, Walker, Walking, add_walks, trace_walk, walking_on
from mtshare_core.roads.walking_sites import junction_sites, stop_sites
from mtshare_core.routing.doors import Trip, kerb_beside, quickest_pair
from mtshare_core.routing.footway_exits import paths_in
from mtshare_core.routing.service_area import ServiceArea

_AT_THE_STOP_M = 25.0
"""A rider who does not walk may be this far from a licensed stop's kerb."""
_STOP_TO_ROAD_M = 100.0
"""A licensed stop that is farther from every road is left out: a feed often covers more than the map."""


class ServicePlaces:
    """Finds the places within a rider's walk, and the way to each."""

    def __init__(self, city: City, settings: DispatchSettings, rules: ServiceRules) -> None:
        self._city, self._walk_m = city, settings.walk_m
        self.area = ServiceArea(rules.area) if rules.area else None
        kerbs = ((kerb_beside(city, stop.point, _STOP_TO_ROAD_M), stop.name) for stop in rules.stops)
        self.stops = [kerb._replace(name=name) for kerb, name in kerbs if kerb]
        if rules.stops and not self.stops:
            raise InvalidFieldError("stops", f"none lies within {_STOP_TO_ROAD_M:g} m of a road of the city")
        self.restricted = bool(self.area or self.stops)
        self.walks = bool(self.stops or self._walk_m)
        """Whether any rider may be asked to walk."""
        self._line = np.empty((64, 2))
        if self.walks:
            # Index the ways, and load the kernels, before the first request.
            point, vertex = (
                (self.stops[0].point, self.stops[0].approaches[0].vertex) if self.stops else (city.roads.point(0), 0)
            )
            if len(table := self._sites_near(walker := self.walker(point, vertex, _AT_THE_STOP_M))):
                self.place_at(walker, table.item(0, SITE), 0, True)

    def limit_m(self, request: RideRequest) -> float:
        """How far a rider may be asked to walk at each end. A footway may have steps, which no wheelchair can take."""
        limit_m = 0 if request.wheelchairs and not self.stops else self._walk_m
        if request.max_walk_m is not None and self.walks:
            limit_m = request.max_walk_m
        return max(limit_m, _AT_THE_STOP_M) if self.stops else limit_m

    def most_walk_ms(self, request: RideRequest) -> int:
        """Both walks together are no longer than the straight line between the doors, unless licensed stops need it."""
        if self.stops:
            return NO_LIMIT_MS
        east_m = (request.dropoff[0] - request.pickup[0]) * self._city.roads.projection.metres_per_lon
        straight_m = math.hypot(east_m, (request.dropoff[1] - request.pickup[1]) * METRES_PER_DEGREE)
        return min(round(straight_m + 1) * WALK_MS_PER_M, NO_LIMIT_MS)

    def walker(self, point: Point, vertex: int, limit_m: float) -> Walker:
        """A rider at a point, beside which the taxi would stop at a vertex."""
        return Walker(point[0], point[1], self._city.roads.node_of.item(vertex), limit_m)

    def add_walks(self, walker: Walker, approaches: Ints, count: int) -> int:
        """Add the places within a walk to a table of approaches that has `count` rows, and return how many it has."""
        return _add_walks(self._walking, *walker, approaches, count)

    def place_at(self, walker: Walker, site: int, walk_ms: int, pickup: bool) -> StopPlace:
        """A site that `add_walks` found, with the walk to it or from it."""
        while (size := _trace_walk(self._walking, *walker, site, self._line)) > len(self._line):
            self._line = np.empty((2 * size, 2))
        line = self._line[size - 1 :: -1] if pickup else self._line[:size]
        walk = walk_ms // WALK_MS_PER_M, walk_ms
        lon_lat = tuple(line.ravel().tolist()) if walk[0] else ()
        if self.stops:
            return StopPlace(self.stops[site].point, *walk, self.stops[site].approaches, lon_lat, self.stops[site].name)
        return StopPlace(Point(*self._line[0].tolist()), *walk, (), lon_lat)

    def between_stops(self, request: RideRequest, doors: Trip, hail: bool) -> Trip | None:
        """The trip between the two licensed stops with the least walking, if any are near. A hail must be at one."""
        limit_m = self.limit_m(request)
        start = self.walker(request.pickup, doors.origin, _AT_THE_STOP_M if hail else limit_m)
        end = self.walker(request.dropoff, doors.destination, limit_m)
        starts, ends = self._sites_near(start), self._sites_near(end)
        walks = (dict(table[:, [SITE, WALK_MS]].tolist()).items() for table in (starts, ends))
        for (first, first_ms), (last, last_ms) in sorted(product(*walks), key=lambda pair: pair[0][1] + pair[1][1]):
            tables = starts[starts[:, SITE] == first], ends[ends[:, SITE] == last]
            origin, destination, map_ms = quickest_pair(self._city.times.index, *tables)
            if map_ms and first != last:
                dropoff = self.place_at(end, last, last_ms, False)
                if hail:
                    return doors._replace(destination=destination, dropoff_place=dropoff)
                return Trip(origin, destination, map_ms, self.place_at(start, first, first_ms, True), dropoff)
        return None

    def _sites_near(self, walker: Walker) -> Ints:
        table = np.empty((MAX_MEETING_POINTS, SITE + 1), np.int32)
        return table[: self.add_walks(walker, table, 0)]

    @cached_property
    def _walking(self) -> Walking:
        city, paths = self._city, paths_in(self._city)
        return walking_on(
            paths, stop_sites(city.roads, paths, self.stops) if self.stops else junction_sites(city.roads, paths)
        )


@entry_kernel
def _add_walks(walking: Walking, lon: float, lat: float, node: int, limit_m: float, table: Ints, count: int) -> int:
    return add_walks(walking, Walker(lon, lat, node, limit_m), table, count)


@entry_kernel
def _trace_walk(walking: Walking, lon: float, lat: float, node: int, limit_m: float, site: int, line: Floats) -> int:
    return trace_walk(walking, Walker(lon, lat, node, limit_m), site, line)
