"""The stretches of road that a closure names."""

import difflib

import numpy as np

from mtshare_core.compiled import Flags, Ints, Longs
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.places.listing import STREET_GAP_M, nearby_groups
from mtshare_core.places.search import words_of
from mtshare_core.roads.lines import lines_between
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.ragged import ranks, take_lists
from mtshare_core.routing.service_area import ServiceArea

_ROUNDABOUT_M = 60.0
"""Two streets that share no node still cross if they come this near."""
_OTHER_ROAD_COST = 10
"""The way along a street leaves it only where it must, as at a square or a roundabout with another name."""
_STEP_M = 5.0


def stretches_of(roads: RoadNetwork, closure: Closure) -> Flags:
    """Which stretches a closure covers, in both directions. What the map lacks is refused, with the nearest name."""
    covered = _on_street(roads, "street", closure.street) if closure.street else np.ones(len(roads.opposite), np.bool_)
    if closure.from_street:
        covered = _between(roads, covered, closure)
    elif not closure.area and (count := _streets_among(roads, covered)) > 1:
        problem = f"{count} separate streets are called {closure.street!r}"
        raise InvalidFieldError("street", f"{problem}. Name two streets that cross the one meant, or add an area")
    if closure.area and not (covered := _in_area(roads, covered, closure.area)).any():
        what = repr(closure.street) if closure.street else "any road of the city"
        raise InvalidFieldError("area", f"holds no part of {what}. Give its corners as longitude and latitude")
    return covered


def _on_street(roads: RoadNetwork, field: str, name: str) -> Flags:
    if roads.streets is None:
        raise InvalidFieldError(field, "this city's map names no streets. Draw an area instead")
    names, wanted = roads.streets.names.tolist(), " ".join(words_of(name))
    plain = [" ".join(words_of(each)) for each in names]
    if rows := [row for row, each in enumerate(plain) if each == wanted and row]:
        return np.isin(roads.streets.of_edge[roads.stretch_edges], rows)
    longer = sorted((each for each in plain if set(wanted.split()) <= set(each.split())), key=len)
    nearest = [each for each in (*longer[:3], *difflib.get_close_matches(wanted, plain, 3, 0.5)) if each]
    offered = [repr(names[plain.index(each)]) for each in dict.fromkeys(nearest)][:3]
    hint = f". The nearest: {', '.join(offered)}" if offered else ""
    raise InvalidFieldError(field, f"no street that taxis drive is called {name!r}{hint}")


def _streets_among(roads: RoadNetwork, stretches: Flags) -> int:
    edges = roads.stretch_edges[stretches]
    xy_m = (roads.xy_m[roads.source[edges]] + roads.xy_m[roads.target[edges]]) / 2
    return int(nearby_groups(np.zeros(len(edges), np.int64), xy_m, STREET_GAP_M).max()) + 1


def _between(roads: RoadNetwork, street: Flags, closure: Closure) -> Flags:
    """The shortest way from each node of one crossing to the other crossing, which finds both carriageways."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    edges, size = roads.stretch_edges, len(roads.node_first) - 1
    ends = np.array([roads.node_of[roads.source[edges]], roads.node_of[roads.target[edges]]])
    crossings = [_crossing(roads, ends, street, closure, field) for field in ("from_street", "to_street")]
    cost_m = (roads.length_m[edges] + 0.01) * np.where(street, 1, _OTHER_ROAD_COST)
    graph, passed = csr_array((cost_m, (ends[0], ends[1])), (size, size)), np.zeros(size, np.bool_)
    for starts, goals in (crossings, crossings[::-1]):
        away_m, toward, _ = dijkstra(graph, directed=False, indices=goals, return_predecessors=True, min_only=True)
        # The two names may meet again, or in another town.
        for node in starts[away_m[starts] <= away_m[starts].min() * 1.2 + 2 * _ROUNDABOUT_M].tolist():
            while node >= 0:
                passed[node], node = True, toward[node]
    if not (covered := street & passed[ends].all(axis=0)).any():
        problem = f"meets {closure.street!r} where {closure.from_street!r} does. Name the crossing at the other end"
        raise InvalidFieldError("to_street", problem)
    return np.asarray(covered)


def _crossing(roads: RoadNetwork, ends: Ints, street: Flags, closure: Closure, field: str) -> Longs:
    """The nodes of a street at which another meets it."""
    from scipy.spatial import KDTree

    other = _on_street(roads, field, name := getattr(closure, field)) & ~street
    own, theirs = (np.unique(ends[:, stretches]).astype(np.int64) for stretches in (street, other))
    xy_m = roads.xy_m[roads.node_first[:-1]]
    apart_m = KDTree(xy_m[theirs]).query(xy_m[own])[0]
    if apart_m.min() > _ROUNDABOUT_M:
        raise InvalidFieldError(field, f"{name!r} does not cross {closure.street!r}")
    # A side street meets one carriageway of an avenue, and the other has a node across from it.
    one_way = np.isin(own, ends[:, street & (roads.opposite < 0)])
    nearest = own[apart_m <= apart_m.min() + 1]
    beside = KDTree(xy_m[nearest]).query(xy_m[own])[0] <= _ROUNDABOUT_M / 2
    joined = np.isin(own, ends[:, street & np.isin(ends, nearest).any(axis=0)])
    return np.union1d(nearest, own[one_way & beside & ~joined])


def _in_area(roads: RoadNetwork, stretches: Flags, corners: tuple[Point, ...]) -> Flags:
    """Those of some stretches that pass through an area."""
    edges, area = roads.stretch_edges[stretches], ServiceArea([(corners,)])
    first, bends = take_lists(roads.shape_first, edges)
    ends_m = roads.xy_m[roads.source[edges]], roads.xy_m[roads.target[edges]]
    lines = lines_between(*ends_m, first, roads.projection.metres(roads.shape[bends]))
    low_m, high_m = (bound.reduceat(lines.xy_m, lines.first[:-1]) for bound in (np.minimum, np.maximum))
    corners_m = roads.projection.metres(np.array(corners))
    near = np.flatnonzero(((low_m <= corners_m.max(axis=0)) & (high_m >= corners_m.min(axis=0))).all(axis=1))
    # The straight pieces of those lines, each by the row at which it starts; then points along each piece.
    line, piece = ranks(np.diff(lines.first)[near] - 1)
    rows = lines.first[near][line] + piece
    counts = ((lines.along_m[rows + 1] - lines.along_m[rows]) / _STEP_M).astype(np.int64) + 2
    piece, step = ranks(counts)
    share = (step / (counts[piece] - 1))[:, None]
    xy_m = lines.xy_m[rows[piece]] * (1 - share) + lines.xy_m[rows[piece] + 1] * share
    covered = np.zeros(len(stretches), np.bool_)
    covered[np.flatnonzero(stretches)[near[line[piece[area.holds(roads.projection.degrees(xy_m))]]]]] = True
    return covered
