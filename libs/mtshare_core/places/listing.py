"""Every place that a city can name: its streets and crossings, and those of its gazetteer."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.geometry import Point, Projection
from mtshare_core.roads.gazetteer import Gazetteer, Place, PlaceKind
from mtshare_core.roads.network import RoadNetwork

_FARTHEST_M = 1000.0
STREET_GAP_M = 600.0
"""Pieces of one name that lie this far apart are different streets."""
_ONE_PLACE_M = 150.0
_CLEAR_OF_CORNERS_M = 40.0
"""The middle of a piece of street of this length is in neither junction."""
_DISTRICT_M = 3000.0


def gazetteer_for(city: City, places: Sequence[Place], limit_m: float) -> Gazetteer | None:
    """What a city keeps of a map's places: one of each, and only those that a taxi can get near.

    The middle of an airport or a park may lie beyond the limit of a stop, and is then moved to the nearest one.
    """
    if not places:
        return None
    roads, points = city.roads, np.array([place.point for place in places])
    within, nearest = (city.snapper.nearest_many(points, reach_m).tolist() for reach_m in (limit_m, _FARTHEST_M))
    driven = set(roads.streets.names.tolist()) if roads.streets else set()
    kept = [
        place if vertex >= 0 else place._replace(point=roads.point(farther))
        for place, vertex, farther in zip(places, within, nearest, strict=True)
        if max(vertex, farther) >= 0 and not (place.kind is PlaceKind.STREET and place.name in driven)
    ]
    return Gazetteer.of(_one_of_each(kept, roads.projection))


def places_of(city: City) -> list[Place]:
    """Each with the nearest district at the end of its detail."""
    from scipy.spatial import KDTree

    roads = city.roads
    places = [*_streets(city), *_crossings(roads), *(city.gazetteer.places() if city.gazetteer else ())]
    if not (districts := [place for place in places if place.kind is PlaceKind.DISTRICT]):
        return places
    tree = KDTree(metres_of(districts, roads.projection))
    nearest = tree.query(metres_of(places, roads.projection), distance_upper_bound=_DISTRICT_M)[1].tolist()
    names = [*(district.name for district in districts), ""]
    return [
        place if names[row] in ("", place.name) else place._replace(detail=f"{place.detail}, {names[row]}".lstrip(", "))
        for place, row in zip(places, nearest, strict=True)
    ]


def metres_of(places: Sequence[Place], projection: Projection) -> Floats:
    """Where some places lie on a flat map."""
    return projection.metres(np.array([place.point for place in places]).reshape(-1, 2))


def nearby_groups(labels: Longs, xy_m: Floats, gap_m: float) -> Longs:
    """A group for each point. Points of one label are in one group if steps of at most `gap_m` join them."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(np.column_stack([xy_m, labels * 2 * gap_m])).query_pairs(gap_m, output_type="ndarray")
    graph = csr_array((np.ones(len(pairs), np.bool_), (pairs[:, 0], pairs[:, 1])), (len(labels),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _streets(city: City) -> list[Place]:
    """The longest first. A street's point is the middle of its most central piece at which a taxi may stop."""
    if (roads := city.roads).streets is None:
        return []
    edges = roads.stretch_edges[roads.streets.of_edge[roads.stretch_edges] > 0]
    length_m, xy_m = roads.length_m[edges], (roads.xy_m[roads.source[edges]] + roads.xy_m[roads.target[edges]]) / 2
    street = nearby_groups(roads.streets.of_edge[edges].astype(np.int64), xy_m, STREET_GAP_M)
    centres_m = np.column_stack([np.bincount(street, axis) / np.bincount(street) for axis in xy_m.T])
    off_centre_m = np.hypot(*(xy_m - centres_m[street]).T)
    order = np.lexsort((off_centre_m, -np.minimum(length_m, _CLEAR_OF_CORNERS_M), ~roads.has_kerb[edges]))
    chosen = edges[order[np.unique(street[order], return_index=True)[1]]]
    chosen = chosen[np.argsort(-np.bincount(street, length_m), kind="stable")]
    namesakes = np.bincount(roads.streets.of_edge[chosen])[roads.streets.of_edge[chosen]] > 1
    places = []
    for edge, has_namesake in zip(chosen.tolist(), namesakes.tolist(), strict=True):
        name, point = roads.street_name(edge), _middle(roads, edge)
        where = city.place_name(int(roads.target[edge]), point).removeprefix(name).strip() if has_namesake else ""
        places.append(Place(name, point, PlaceKind.STREET, where))
    return places


def _middle(roads: RoadNetwork, edge: int) -> Point:
    bends = roads.shape[roads.shape_first[edge] : roads.shape_first[edge + 1]]
    line = np.vstack([roads.points[roads.source[edge]], bends, roads.points[roads.target[edge]]])
    along_m = np.append(0, np.hypot(*np.diff(roads.projection.metres(line), axis=0).T).cumsum())
    return Point(*(round(float(np.interp(along_m[-1] / 2, along_m, axis)), 7) for axis in line.T))


def _crossings(roads: RoadNetwork) -> list[Place]:
    if roads.streets is None:
        return []
    names, edges = roads.streets.names.tolist(), roads.stretch_edges
    edges = edges[(roads.streets.of_edge[edges] > 0) & roads.has_kerb[edges]]
    streets_at = defaultdict(set)
    for ends in (roads.source, roads.target):
        for node, street in zip(
            roads.node_of[ends[edges]].tolist(), roads.streets.of_edge[edges].tolist(), strict=True
        ):
            streets_at[node].add(names[street])
    crossings = [
        Place(f"{one} & {other}", roads.point(roads.node_first[node]), PlaceKind.CROSSING)
        for node, streets in streets_at.items()
        for one, other in combinations(sorted(streets), 2)
    ]
    return _one_of_each(crossings, roads.projection)


def _one_of_each(places: Sequence[Place], projection: Projection) -> list[Place]:
    """A map has a station as a node and as a building, and a street or a crossing in several pieces."""
    if not places:
        return []
    numbers: dict[tuple[str, PlaceKind], int] = {}
    labels = np.array([numbers.setdefault((place.name, place.kind), len(numbers)) for place in places])
    groups = nearby_groups(labels, metres_of(places, projection), _ONE_PLACE_M)
    return [places[row] for row in np.sort(np.unique(groups, return_index=True)[1]).tolist()]
