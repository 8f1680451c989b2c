"""Dijkstra's algorithm on the roads of some partitions, within a limit on the time."""

from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Ints, Longs, Records, kernel
from mtshare_core.roads.heap import ITEM_BITS, ITEM_MASK, pop, push
from mtshare_core.roads.network import Graph
from mtshare_core.roads.travel_times import INTO, Times, between_scattered, scatter_label
from mtshare_core.routing.planners.suitable_demand import SuitableDemand, vertex_weight

_VISIT = np.dtype([(name, "i8") for name in ("search", "cost", "weight", "time_ms", "left_ms", "parent", "settled")])


class Leg(NamedTuple):
    """The drive from one stop to the next."""

    source: int
    target: int
    most_ms: int
    """On the map. Any longer, and a deadline is broken."""


class Subgraph(NamedTuple):
    graph: Graph
    times: Times
    partition_of: Ints
    kept: Flags
    """(κ) The partitions that a search may enter."""
    path: Ints
    """(n, 2) What the last search found, as rows of vertex and time."""
    visits: Records
    """(n) A row counts only if its `search` is `searches[0]`, so none has to be wiped."""
    searches: Longs
    heap: Longs
    row: Ints


def subgraph_of(city: City) -> Subgraph:
    size = len(city.roads)
    return Subgraph(
        graph=city.roads.forward,
        times=city.times.index,
        partition_of=np.array(city.partitions.of_vertex),
        kept=np.zeros(len(city.partitions), np.bool_),
        path=np.empty((size, 2), np.int32),
        visits=np.zeros(size, _VISIT),
        searches=np.zeros(1, np.int64),
        heap=np.empty(len(city.roads.source) + 1, np.int64),
        row=city.times.scratch(1)[0],
    )


@kernel
def search(sub: Subgraph, leg: Leg, demand: SuitableDemand, by_demand: bool) -> int:
    """Find the quickest way, or with `by_demand` the one of least weight. Returns its size, or 0 if none was found.

    The exact time left to the target rules out each vertex from which the leg could not end in time. It also steers
    the search for the quickest way, as in A*.
    """
    graph, visits = sub.graph, sub.visits
    scatter_label(sub.times, leg.target, INTO, sub.row, True)
    sub.searches[0] += 1
    start = visits[leg.source]
    start.search, start.cost, start.time_ms, start.parent, start.settled = sub.searches[0], 0, 0, -1, False
    size = push(sub.heap, 0, leg.source)
    while size > 0 and sub.heap[0] & ITEM_MASK != leg.target:
        vertex = sub.heap[0] & ITEM_MASK
        size, here = pop(sub.heap, size), visits[vertex]
        if here.settled:
            continue
        here.settled = True
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            other, time_ms = graph.target[edge], here.time_ms + graph.travel_ms[edge]
            if not sub.kept[sub.partition_of[other]]:
                continue
            there = visits[other]
            if there.search != sub.searches[0]:
                there.search, there.parent, there.settled, there.weight = sub.searches[0], -1, False, -1
                there.left_ms = between_scattered(sub.times, leg.target, INTO, sub.row, other)
            if there.settled or time_ms + there.left_ms > leg.most_ms:
                continue
            if by_demand and there.weight < 0:
                there.weight = vertex_weight(demand, other, sub.partition_of[other])
            cost = here.cost + there.weight if by_demand else time_ms + there.left_ms
            if there.parent < 0 or cost < there.cost:
                there.cost, there.time_ms, there.parent = cost, time_ms, vertex
                size = push(sub.heap, size, cost << ITEM_BITS | other)
    scatter_label(sub.times, leg.target, INTO, sub.row, False)
    return _trace(sub, leg.target) if size > 0 else 0


@kernel
def _trace(sub: Subgraph, target: int) -> int:
    size, vertex = 0, target
    while vertex >= 0:
        size, vertex = size + 1, sub.visits[vertex].parent
    vertex = target
    for step in range(size - 1, -1, -1):
        sub.path[step, 0], sub.path[step, 1] = vertex, sub.visits[vertex].time_ms
        vertex = sub.visits[vertex].parent
    return size
