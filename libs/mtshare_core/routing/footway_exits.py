"""Where a rider on a footway comes out onto a road, if the nearest road is across a river, a railway or the like."""

from weakref import WeakKeyDictionary

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints, entry_kernel
from mtshare_core.model.geometry import Point
from mtshare_core.roads.kerbs import SITE, WALK_MS, Kerbs
from mtshare_core.roads.snapping_lines import nearest_spot
from mtshare_core.roads.walking import WALK_MS_PER_M, Walker, Walking, add_walks, walking_on
from mtshare_core.roads.walking_sites import Paths, junction_sites, paths_of
from mtshare_core.roads.walkways import Walkways

_BESIDE_ROAD_M = 25.0
"""Pavements are mapped with few crossings, so a road this near is taken to be within reach."""
_ON_FOOTWAY_M = 10.0
"""A point that is farther from every footway may be in a house, whose door the map does not show."""
_DETOUR_M = 300.0
"""A road is out of reach if the walk to it is this much more than twice the straight line."""
_MOST_APPROACHES = 2048
_PATHS = WeakKeyDictionary[Walkways, Paths]()
_WALKING = WeakKeyDictionary[City, Walking]()


def paths_in(city: City) -> Paths:
    """A city's walking network, which is indexed when it is first asked for."""
    if (paths := _PATHS.get(city.walkways)) is None:
        paths = _PATHS[city.walkways] = paths_of(city.walkways, city.roads.projection)
    return paths


def footway_exit(city: City, kerbs: Kerbs, point: Point, limit_m: float) -> Point:
    """The point itself; or the junction that is the shortest walk away, if its nearest kerb is out of reach."""
    if not len(city.walkways.target):
        return point
    if (walking := _WALKING.get(city)) is None:
        walking = _WALKING[city] = walking_on(paths := paths_in(city), junction_sites(city.roads, paths))
    found = np.empty((_MOST_APPROACHES, SITE + 1), np.int32)
    site = _site_in_reach(walking, kerbs, float(point[0]), float(point[1]), float(limit_m), found)
    return point if site < 0 else Point(*walking.sites.points[site].tolist())


@entry_kernel
def _site_in_reach(walking: Walking, kerbs: Kerbs, lon: float, lat: float, limit_m: float, found: Ints) -> int:
    """-1 if the nearest kerb will do, or if no junction is within the limit either."""
    kerb = nearest_spot(kerbs.line_index, lon, lat, limit_m)
    if kerb.edge < 0 or kerb.off_m <= _BESIDE_ROAD_M:
        return -1
    if nearest_spot(walking.paths.line_index, lon, lat, _ON_FOOTWAY_M).edge < 0:
        return -1
    start, end = kerbs.node_of[kerbs.end_vertices[kerb.edge, 0]], kerbs.node_of[kerbs.end_vertices[kerb.edge, 1]]
    count = add_walks(walking, Walker(lon, lat, int(start), 2 * kerb.off_m + _DETOUR_M), found, 0)
    for row in range(count):
        if found[row, SITE] == start or found[row, SITE] == end:
            return -1
    return int(found[0, SITE]) if count > 0 and found[0, WALK_MS] <= limit_m * WALK_MS_PER_M else -1
