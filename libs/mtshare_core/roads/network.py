"""The road network (definition 1)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Flags, Floats, Ints, Longs, allocating_kernel, kernel
from mtshare_core.model.geometry import Point, Projection


class Graph(NamedTuple):
    """The edges that leave vertex v are `first[v]` up to `first[v + 1]`."""

    first: Ints
    target: Ints
    travel_ms: Ints


@dataclass(frozen=True, eq=False)
class Turns:
    """How a network with turn rules lies on its map, which has nodes joined by s directed stretches of road.

    A vertex is a node together with the stretch by which the taxi came. A stretch ends in one vertex, or in several
    if it lies inside a restriction via ways. An edge is a legal turn at its source followed by one whole stretch.
    """

    node_of: Ints
    """(n) Each vertex's node. The numbers rise with the vertices' and have no gaps."""
    stretch_of: Ints
    """(m) The stretch that each edge drives. Edges of one stretch have the same shape, length and street."""
    turn_ms: Ints
    """(m) The part of each edge's time that is spent on the turn."""
    opposite: Ints
    """(s) The same road in the other direction, or -1."""
    has_kerb: Flags
    """(s) False on a motorway or in a tunnel."""


@dataclass(frozen=True, eq=False)
class Streets:
    """The names of the streets."""

    names: NDArray[np.str_]
    """Each name once. The first is empty."""
    of_edge: Ints
    """(m) A row of `names`."""


@dataclass(frozen=True, eq=False)
class MapSegments:
    """The pairs of neighbouring OpenStreetMap nodes that make up the stretches, by stretch and in driving order.

    A long pair that was cut to keep vertices close together has a row in each of its stretches.
    """

    node_ids: Longs
    """(k, 2) From and to."""
    stretch: Ints
    length_m: NDArray[np.float32]
    time_share: NDArray[np.float32]
    """Of the time of its stretch."""


@dataclass(frozen=True, eq=False)
class Updates:
    """The speeds and closures that were given since a network was built, and what it was before them."""

    speed_kmh: Floats
    """For each map segment, or else each edge: 0 if it is closed, and NaN if it is as built."""
    built_ms: Ints
    """(m) 0 for a U-turn that was added in front of a closure."""
    built_stoppable: Flags
    closed: Flags
    """(m) No shortest way between two reachable vertices uses a closed edge, or passes a vertex that is cut off."""
    reachable: Flags
    """(n) False where closures cut a vertex off from the largest part. Such a vertex is not stoppable."""


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """A strongly connected directed graph of n vertices and m edges.

    Edges are sorted by source, then target. None is a loop, no two join the same pair, and each takes at least 1 ms.
    """

    ids: Longs
    """(n) Each vertex's id in the source. The vertices at one node share it."""
    names: NDArray[np.str_]
    """(n) where the source's ids are not integers, and `ids` only counts; otherwise empty."""
    points: Floats
    """(n, 2) lon, lat."""
    stoppable: Flags
    """(n) False where no rider may get on or off: on a motorway or in a tunnel."""
    source: Ints
    target: Ints
    length_m: Floats
    travel_ms: Ints
    shape_first: Longs
    """(m + 1) The bends of edge e are the rows `shape_first[e]` up to `shape_first[e + 1]` of `shape`."""
    shape: Floats
    """(k, 2) lon, lat, in driving order and without the edges' ends."""
    turns: Turns | None = None
    """None where every turn is legal and free: each vertex is then a node, and each edge a stretch."""
    streets: Streets | None = None
    segments: MapSegments | None = None
    updates: Updates | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def node_of(self) -> Ints:
        """(n) Each vertex's map node. The vertices at one node are neighbours in number."""
        return self.turns.node_of if self.turns else np.arange(len(self), dtype=np.int32)

    @cached_property
    def node_first(self) -> Ints:
        """The vertices at node k are `node_first[k]` up to `node_first[k + 1]`."""
        return np.searchsorted(self.node_of, np.arange(self.node_of[-1] + 2)).astype(np.int32)

    @cached_property
    def stretch_of(self) -> Ints:
        """(m) The directed stretch of road that each edge drives."""
        return self.turns.stretch_of if self.turns else np.arange(len(self.source), dtype=np.int32)

    @cached_property
    def stretch_edges(self) -> Ints:
        """(s) One edge for each stretch: these draw, or measure, each directed road once."""
        return np.unique(self.stretch_of, return_index=True)[1].astype(np.int32)

    @cached_property
    def turn_ms(self) -> Ints:
        """(m) The part of each edge's time that is spent turning at its source."""
        return self.turns.turn_ms if self.turns else np.zeros(len(self.source), np.int32)

    @cached_property
    def opposite(self) -> Ints:
        """(s) The stretch that is the same road in the other direction, or -1."""
        if self.turns:
            return self.turns.opposite
        keys = self.source.astype(np.int64) * len(self) + self.target
        wanted = self.target.astype(np.int64) * len(self) + self.source
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1).astype(np.int32)

    @cached_property
    def has_kerb(self) -> Flags:
        """(m) Whether a rider may get on or off along each edge."""
        if self.turns:
            kerb = self.turns.has_kerb[self.stretch_of]
        else:
            kerb = self.stoppable[self.source] & self.stoppable[self.target]
        if self.updates:
            usable = ~self.updates.closed & self.reachable[self.source] & self.reachable[self.target]
            kerb &= np.bincount(self.stretch_of, usable)[self.stretch_of] > 0
        return kerb

    @cached_property
    def reachable(self) -> Flags:
        """(n) False where closures cut a vertex off."""
        return self.updates.reachable if self.updates else np.ones(len(self), np.bool_)

    def street_name(self, edge: int) -> str:
        """The name of an edge's street, or "" if it has none."""
        return str(self.streets.names[self.streets.of_edge[edge]]) if self.streets else ""

    @cached_property
    def projection(self) -> Projection:
        """The flat map on which the city is measured."""
        return Projection.around(self.points)

    @cached_property
    def xy_m(self) -> Floats:
        """(n, 2) Each vertex's metres east and north of the city's centre."""
        return self.projection.metres(self.points)

    @cached_property
    def forward(self) -> Graph:
        """The graph itself; its edge numbers are those of the network."""
        return _graph(len(self), self.source, self.target, self.travel_ms)

    @cached_property
    def backward(self) -> Graph:
        """The graph with every edge reversed."""
        order = np.argsort(self.target, kind="stable")
        return _graph(len(self), self.target[order], self.source[order], self.travel_ms[order])

    def point(self, vertex: int) -> Point:
        """Where a vertex lies."""
        return tuple.__new__(Point, (self.points.item(vertex, 0), self.points.item(vertex, 1)))

    def labels(self, vertices: Ints) -> list[str]:
        """The ids of some vertices, as the source spelt them."""
        return [str(label) for label in (self.names if len(self.names) else self.ids)[vertices].tolist()]

    def line(self, vertices: Ints) -> Floats:
        """The (lon, lat) rows of a path of at least one vertex, with the bends between its vertices."""
        if not len(self.shape):
            return self.points.take(vertices, axis=0)
        return _line(self.forward, self.points, self.shape_first, self.shape, np.array(vertices, np.int32))


def _graph(size: int, source: Ints, target: Ints, travel_ms: Ints) -> Graph:
    first = np.searchsorted(source, np.arange(size + 1)).astype(np.int32)
    return Graph(first, np.array(target, np.int32), np.array(travel_ms, np.int32))


@kernel
def edge_between(graph: Graph, source: int, target: int) -> int:
    """The edge that joins two vertices, or -1."""
    for edge in range(graph.first[source], graph.first[source + 1]):
        if graph.target[edge] == target:
            return edge
    return -1


@allocating_kernel
def _line(graph: Graph, points: Floats, shape_first: Longs, shape: Floats, vertices: Ints) -> Floats:
    edges = np.empty(len(vertices), np.int64)
    size = len(vertices)
    for step in range(len(vertices)):
        edges[step] = edge_between(graph, vertices[step - 1], vertices[step]) if step else -1
        if edges[step] >= 0:
            size += shape_first[edges[step] + 1] - shape_first[edges[step]]
    line = np.empty((size, 2))
    row = 0
    for step in range(len(vertices)):
        if edges[step] >= 0:
            for bend in range(shape_first[edges[step]], shape_first[edges[step] + 1]):
                line[row, 0], line[row, 1] = shape[bend, 0], shape[bend, 1]
                row += 1
        line[row, 0], line[row, 1] = points[vertices[step], 0], points[vertices[step], 1]
        row += 1
    return line
