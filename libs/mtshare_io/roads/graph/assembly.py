"""Makes a valid road network from edges in any state."""

import numpy as np
from numpy.typing import ArrayLike

from mtshare_core.compiled import Flags, Floats, Longs
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.roads.connectivity import largest_part_flags
from mtshare_core.roads.network import RoadNetwork, Streets
from mtshare_core.roads.ragged import take_lists
from mtshare_io.coordinates import distances_m
from mtshare_io.roads.graph.segments import Segments


def make_network(
    points: ArrayLike,
    source: ArrayLike,
    target: ArrayLike,
    travel_ms: ArrayLike,
    *,
    length_m: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    no_stopping: ArrayLike | None = None,
) -> RoadNetwork:
    """The largest strongly connected part of some straight, directed edges, with the fastest of parallel ones.

    `source` and `target` are rows of `points` (lon, lat). The vertices that stay keep their order, and their `ids`
    are by default their rows. `no_stopping` flags edges: a vertex that has mostly such is not stoppable.
    """
    places = np.array(points, np.float64)
    starts, ends = np.asarray(source, np.int64), np.asarray(target, np.int64)
    segments = Segments(
        ids=np.arange(len(places)) if ids is None else np.asarray(ids, np.int64),
        names=np.empty(0, np.str_),
        points=places,
        pinned=np.ones(len(places), np.bool_),
        source=starts,
        target=ends,
        length_m=distances_m(places[starts], places[ends]) if length_m is None else np.asarray(length_m, np.float64),
        travel_ms=np.broadcast_to(np.asarray(travel_ms, np.float64), len(starts)),
        no_stopping=np.zeros(len(starts), np.bool_) if no_stopping is None else np.asarray(no_stopping, np.bool_),
    )
    connected = largest_part(segments.only(fastest_edges(segments)))
    if not len(connected.source):
        raise InvalidFieldError("roads", "no two vertices can reach each other")
    return assemble(connected, np.zeros(len(connected.source) + 1, np.int64), np.empty((0, 2)))


def fastest_edges(edges: Segments) -> Longs:
    """The numbers of the fastest edge from each vertex to each other one, by source and then target."""
    order = np.lexsort((edges.length_m, edges.travel_ms, edges.target, edges.source))
    source, target = edges.source[order], edges.target[order]
    first = (np.diff(source, prepend=-1) != 0) | (np.diff(target, prepend=-1) != 0)
    return np.asarray(order[first & (source != target)], np.int64)


def largest_part(segments: Segments) -> Segments:
    """The segments of the strongly connected part that has the most road."""
    return segments.only(largest_part_flags(segments.source, segments.target, segments.length_m))


def assemble(edges: Segments, shape_first: Longs, shape: Floats) -> RoadNetwork:
    """The network of some strongly connected edges, whose bends are given as in `RoadNetwork`."""
    chosen = fastest_edges(edges)
    kept = edges.only(chosen)
    used = kept.used()
    vertex = (np.cumsum(used) - 1).astype(np.int32)
    new_first, rows = take_lists(shape_first, chosen)
    return RoadNetwork(
        ids=kept.ids[used],
        names=kept.names[used] if len(kept.names) else kept.names,
        points=np.ascontiguousarray(kept.points[used]),
        stoppable=_stoppable(edges)[used],
        source=vertex[kept.source],
        target=vertex[kept.target],
        length_m=kept.length_m,
        travel_ms=np.maximum(np.rint(kept.travel_ms), 1).astype(np.int32),
        shape_first=new_first,
        shape=np.ascontiguousarray(shape[rows]),
        streets=_streets(kept),
    )


def _streets(edges: Segments) -> Streets | None:
    if edges.street is None or not edges.street.any():
        return None
    used, of_edge = np.unique(np.append(edges.street, 0), return_inverse=True)
    return Streets(np.array([edges.street_names[row] for row in used.tolist()], np.str_), of_edge[:-1].astype(np.int32))


def _stoppable(edges: Segments) -> Flags:
    """A tunnel's mouth or a ramp's foot is on the street. A side road's junction with a motorway is not."""
    streets = edges.only(~edges.no_stopping).neighbours()
    return (streets > 0) & (streets >= edges.only(edges.no_stopping).neighbours())
