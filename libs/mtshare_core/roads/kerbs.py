"""The place on the road beside a rider, and the ways in which a taxi can pass it."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Ints, Longs, kernel
from mtshare_core.roads.lines import length_m
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.ragged import ranks
from mtshare_core.roads.snapping import Grid, nearest_vertex
from mtshare_core.roads.snapping_lines import IN_JUNCTION_M, LineIndex, index_lines, nearest_spot, point_at

VERTEX, VIA, VIA_MS, SHORT_MS, WALK_MS, SITE = range(6)
"""The columns of a table of approaches: those of an `Approach`, then the walk to its place, and that place's number."""
MAX_APPROACHES = 12
_DRIVING_MS, _BACKWARD = 3, 4


class Kerbs(NamedTuple):
    """The streets on which a taxi may stop, with one line for both directions."""

    corners: Grid
    line_index: LineIndex
    end_vertices: Ints
    """(lines, 2) A vertex at each end."""
    first: Longs
    """The directions of line k are the rows `first[k]` up to `first[k + 1]` of `directions`."""
    directions: Ints
    """Rows of vertex, via, via_ms, the time to drive the line, and whether that is against its order."""
    node_of: Ints
    node_first: Ints
    stoppable: Flags


def kerbs_along(roads: RoadNetwork, corners: Grid) -> Kerbs:
    """The kerbs of a network. If it has none, any road will do."""
    usable = roads.has_kerb & roads.reachable[roads.target] if roads.has_kerb.any() else ~roads.has_kerb
    edges = np.flatnonzero(usable)
    # The edges of one stretch that end in one vertex differ only by the turn into it.
    edges = edges[np.unique(roads.stretch_of[edges].astype(np.int64) * len(roads) + roads.target[edges], True)[1]]
    stretches, back = roads.stretch_of[edges], _same_street_back(roads)[roads.stretch_of[edges]]
    backward = (back < stretches) & np.isin(back, stretches)
    drawn, line_of = np.unique(np.where(backward, back, stretches), return_inverse=True)
    via = (
        (np.full(len(edges), -1), np.zeros(len(edges)))
        if roads.turns
        else (roads.source[edges], roads.travel_ms[edges])
    )
    directions = np.column_stack([roads.target[edges], *via, (roads.travel_ms - roads.turn_ms)[edges], backward])
    order, lines = np.argsort(line_of, kind="stable"), roads.stretch_edges[drawn]
    ends = np.array([roads.source[lines], roads.target[lines]], np.int32)
    return Kerbs(
        corners=corners,
        line_index=index_lines(roads.projection, roads.points[ends], roads.shape_first, roads.shape, lines),
        end_vertices=ends.T.copy(),
        first=np.searchsorted(line_of[order], np.arange(len(drawn) + 1)).astype(np.int64),
        directions=np.ascontiguousarray(directions[order], np.int32),
        node_of=np.array(roads.node_of),
        node_first=np.array(roads.node_first),
        stoppable=np.array(roads.stoppable),
    )


def _same_street_back(roads: RoadNetwork) -> Ints:
    """As `opposite`. Without turn rules that may be another street between the same corners, with other bends."""
    if roads.turns:
        return roads.opposite
    owner, count = ranks(np.diff(roads.shape_first))[0], len(roads.source)
    bends_m = roads.projection.metres(roads.shape)
    sums_m = np.column_stack([np.diff(roads.shape_first), *(np.bincount(owner, axis, count) for axis in bends_m.T)])
    return np.where((np.abs(sums_m - sums_m[roads.opposite]) < 0.5).all(axis=1), roads.opposite, -1).astype(np.int32)


@kernel
def locate(kerbs: Kerbs, lon: float, lat: float, limit_m: float, approaches: Ints, point: Floats) -> int:
    """Write the approaches of the place beside a point and return their number, or 0 if no road is within the limit.

    A place in a junction has a `SHORT_MS` of 0. Of any other, the longitude and latitude are written too.
    """
    corner = nearest_vertex(kerbs.corners, lon, lat, min(IN_JUNCTION_M, limit_m))
    if corner >= 0:
        return ways_into(kerbs, corner, approaches)
    spot = nearest_spot(kerbs.line_index, lon, lat, limit_m)
    if spot.edge < 0:
        return locate_corner(kerbs, lon, lat, limit_m, approaches)
    corner = kerbs.end_vertices[spot.edge, 1 if spot.share > 0.5 else 0]
    near_end = min(spot.share, 1 - spot.share) * length_m(kerbs.line_index.lines, spot.edge) <= IN_JUNCTION_M
    if near_end and kerbs.stoppable[corner]:
        return ways_into(kerbs, corner, approaches)
    point[0], point[1] = point_at(kerbs.line_index, spot.edge, spot.share)
    count = min(kerbs.first[spot.edge + 1] - kerbs.first[spot.edge], MAX_APPROACHES)
    for row in range(count):
        direction = kerbs.directions[kerbs.first[spot.edge] + row]
        short_ms = max(int((spot.share if direction[_BACKWARD] else 1 - spot.share) * direction[_DRIVING_MS]), 1)
        write_approach(approaches[row], direction[VERTEX], direction[VIA], direction[VIA_MS], short_ms)
    return int(count)


@kernel
def locate_corner(kerbs: Kerbs, lon: float, lat: float, limit_m: float, approaches: Ints) -> int:
    """As `locate`, for the nearest junction."""
    corner = nearest_vertex(kerbs.corners, lon, lat, limit_m)
    return ways_into(kerbs, corner, approaches) if corner >= 0 else 0


@kernel
def ways_into(kerbs: Kerbs, corner: int, approaches: Ints) -> int:
    """Write an approach for each vertex at a vertex's node, and return their number."""
    count, node = 0, kerbs.node_of[corner]
    for vertex in range(kerbs.node_first[node], kerbs.node_first[node + 1]):
        if vertex == corner or (kerbs.stoppable[vertex] and count + (vertex < corner) < MAX_APPROACHES):
            write_approach(approaches[count], vertex, -1, 0, 0)
            count += 1
    return count


@kernel
def write_approach(approach: Ints, vertex: int, via: int, via_ms: int, short_ms: int) -> None:
    """Fill in a row of a table of approaches, with no walk."""
    approach[VERTEX], approach[VIA], approach[VIA_MS], approach[SHORT_MS] = vertex, via, via_ms, short_ms
    approach[WALK_MS], approach[SITE] = 0, -1
