"""A trip from door to door: the kerbs beside its two points, and the quickest way between them."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.approaches import entry_of, is_on_stretch
from mtshare_core.model.geometry import Point
from mtshare_core.model.stop_place import Approach, StopPlace, approach_at
from mtshare_core.roads.kerbs import (
    MAX_APPROACHES,
    SHORT_MS,
    SITE,
    VERTEX,
    VIA,
    VIA_MS,
    WALK_MS,
    Kerbs,
    kerbs_along,
    locate,
    locate_corner,
)
from mtshare_core.roads.snapping_lines import IN_JUNCTION_M
from mtshare_core.roads.travel_times import FAR_MS, Times, between
from mtshare_core.routing.footway_exits import footway_exit

_KERBS = WeakKeyDictionary[City, Kerbs]()


class Trip(NamedTuple):
    """The two ends of a ride, each with the vertex of its best approach; -1 for one that is off the map."""

    origin: int
    destination: int
    map_ms: int
    """0 if both ends are at one corner."""
    pickup_place: StopPlace | None = None
    dropoff_place: StopPlace | None = None


def kerbs_of(city: City) -> Kerbs:
    """A city's kerbs, which are indexed when they are first asked for."""
    if (kerbs := _KERBS.get(city)) is None:
        kerbs = _KERBS[city] = kerbs_along(city.roads, city.snapper.grid)
    return kerbs


def door_to_door(city: City, pickup: Point, dropoff: Point, limit_m: float, hail: bool = False) -> Trip:
    """The trip between two points. A hail counts as standing at the nearest junction, where taxis meet it."""
    if city.mapped_walkways:
        pickup, dropoff = (footway_exit(city, kerbs_of(city), point, limit_m) for point in (pickup, dropoff))
    tables, points = np.empty((2, MAX_APPROACHES, SITE + 1), np.int32), np.empty((2, 2))
    origin, destination, map_ms, pickups, dropoffs = _locate_trip(
        kerbs_of(city), city.times.index, *pickup, *dropoff, limit_m, hail, tables, points
    )
    start, end = _place(tables[0], pickups, points[0]), _place(tables[1], dropoffs, points[1])
    return Trip(origin, destination, map_ms, start, end)


def kerb_beside(city: City, point: Point, limit_m: float) -> StopPlace | None:
    """The place on the road beside a point, with all its approaches, even in a junction; None if no road is near."""
    table, at = np.empty((MAX_APPROACHES, SITE + 1), np.int32), np.empty(2)
    if not (count := locate(kerbs_of(city), float(point[0]), float(point[1]), float(limit_m), table, at)):
        return None
    at_corner = StopPlace(city.roads.point(table[0, VERTEX]), approaches=_approaches_in(table[:count]))
    return _place(table, count, at) or at_corner


def vertex_ahead(city: City, point: Point, limit_m: float) -> int:
    """The vertex at which a taxi that is put at a point can next turn, or -1. On a two-way street, the nearer one."""
    if (corner := city.snapper.nearest(point, min(IN_JUNCTION_M, limit_m))) >= 0:
        return corner
    place = kerb_beside(city, point, limit_m)
    return min(place.approaches, key=lambda approach: approach.short_ms).vertex if place else -1


def place_on(city: City, place: StopPlace, old_vertex: int) -> tuple[int, StopPlace]:
    """A ride's place on another map, and a vertex for its stop. It moves only if no open road passes it any more."""
    kerb = kerb_beside(city, place.point, math.inf) or StopPlace(place.point, approaches=(Approach(0),))
    vertices = [approach.vertex for approach in kerb.approaches]
    moved_m = math.dist(*city.roads.projection.metres(np.array([place.point, kerb.point])))
    point = kerb.point if moved_m > IN_JUNCTION_M else place.point
    approaches = kerb.approaches if place.approaches or kerb.approaches[0].short_ms else ()
    return old_vertex if old_vertex in vertices else vertices[0], place._replace(point=point, approaches=approaches)


def path_to(city: City, here: int, came_from: int, vertex: int, place: StopPlace | None) -> tuple[Ints, Ints]:
    """As `TravelTimes.path`, for the shortest way to a stop that passes its kerb."""
    _, via, via_ms, _ = approach_at(vertex, place)
    if via < 0 or is_on_stretch(here, came_from, vertex, via):
        return city.times.path(here, vertex)
    path, path_ms = city.times.path(here, via)
    return np.append(path, np.int32(vertex)), np.append(path_ms, np.int32(path_ms[-1] + via_ms))


def _approaches_in(table: Ints) -> tuple[Approach, ...]:
    return tuple(map(Approach._make, table[:, :WALK_MS].tolist()))


def _place(table: Ints, count: int, point: Floats) -> StopPlace | None:
    in_mid_street = count and table.item(0, SHORT_MS)
    return StopPlace(Point(*point.tolist()), 0, 0, _approaches_in(table[:count])) if in_mid_street else None


@entry_kernel
def _locate_trip(
    kerbs: Kerbs, times: Times, lon: float, lat: float, to_lon: float, to_lat: float, limit_m: float, hail: bool,
    tables: Ints, points: Floats,
) -> tuple[int, int, int, int, int]:  # fmt: skip
    """The two vertices, the time between them, and how many approaches each end has."""
    pickups = locate_corner(kerbs, lon, lat, limit_m, tables[0]) if hail else 0
    if pickups == 0:
        pickups = locate(kerbs, lon, lat, limit_m, tables[0], points[0])
    dropoffs = locate(kerbs, to_lon, to_lat, limit_m, tables[1], points[1])
    if pickups == 0 or dropoffs == 0:
        return -1 if pickups == 0 else 0, -1, 0, 0, 0
    origin, destination, map_ms = quickest_pair(times, tables[0, :pickups], tables[1, :dropoffs])
    if map_ms == 0:
        # A trip within one stretch would take no time between vertices, so it runs between the nearest corners.
        pickups = locate_corner(kerbs, lon, lat, math.inf, tables[0])
        dropoffs = locate_corner(kerbs, to_lon, to_lat, math.inf, tables[1])
        origin, destination, map_ms = quickest_pair(times, tables[0, :pickups], tables[1, :dropoffs])
    return origin, destination, map_ms, pickups, dropoffs


@kernel
def quickest_pair(times: Times, pickups: Ints, dropoffs: Ints) -> tuple[int, int, int]:
    """The vertices of the two approaches with the least time between them, and that time; 0 within one stretch."""
    origin, destination, best_ms = int(pickups[0, VERTEX]), int(dropoffs[0, VERTEX]), FAR_MS
    for pickup in pickups:
        for dropoff in dropoffs:
            leg_ms = _leg_ms(times, pickup, dropoff)
            if leg_ms < best_ms and (leg_ms > 0 or dropoff[SHORT_MS] <= pickup[SHORT_MS]):
                origin, destination, best_ms = int(pickup[VERTEX]), int(dropoff[VERTEX]), leg_ms
    return origin, destination, best_ms if best_ms < FAR_MS else 0


@inlined_kernel
def _leg_ms(times: Times, pickup: Ints, dropoff: Ints) -> int:
    if is_on_stretch(pickup[VERTEX], pickup[VIA], dropoff[VERTEX], dropoff[VIA]):
        return 0
    return int(between(times, pickup[VERTEX], entry_of(dropoff[VERTEX], dropoff[VIA])) + dropoff[VIA_MS])
