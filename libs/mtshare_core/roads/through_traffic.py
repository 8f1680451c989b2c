"""Keeps through traffic off the roads for local traffic.

A taxi must be able to drive on from a stop, so such a road keeps its ways in and out. Where it would be a short cut,
the way out is made just slow enough that the public roads are quicker. No other time changes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Ints, Longs, kernel
from mtshare_core.roads.connectivity import largest_part_flags
from mtshare_core.roads.heap import ITEM_BITS, ITEM_MASK, pop, push
from mtshare_core.roads.network import Graph, RoadNetwork
from mtshare_core.roads.road_tags import RoadTags


class _Search(NamedTuple):
    """Dijkstra's algorithm over some of the edges. A vertex's `time_ms` counts only if its `start` is the search's."""

    usable: Flags
    start: Ints
    time_ms: Longs
    heap: Longs


def with_delays(roads: RoadNetwork, tags: RoadTags | None) -> tuple[RoadNetwork, RoadTags | None]:
    """Roads that have no delays yet, with those that their times and closures call for; and tags that record them."""
    if tags is None:
        return roads, None
    delay_ms = _delays_ms(roads, tags.local[roads.stretch_of])
    return _slower(roads, delay_ms), replace(tags, delay_ms=delay_ms)


def without_delays(roads: RoadNetwork, tags: RoadTags | None) -> RoadNetwork:
    """The roads as they were before `with_delays`."""
    return roads if tags is None else _slower(roads, -tags.delay_ms)


def _slower(roads: RoadNetwork, delay_ms: Ints) -> RoadNetwork:
    turns = roads.turns and replace(roads.turns, turn_ms=roads.turns.turn_ms + delay_ms)
    return replace(roads, travel_ms=roads.travel_ms + delay_ms, turns=turns)


def _delays_ms(roads: RoadNetwork, local: Flags) -> Ints:
    """A public road that can only be reached or left by a local one counts as local too."""
    delay_ms, size = np.zeros(len(local), np.int32), len(roads)
    if not local.any():
        return delay_ms
    is_open = roads.reachable[roads.source] & roads.reachable[roads.target]
    if roads.updates:
        is_open &= ~roads.updates.closed
    public = is_open & ~local
    public[public] = largest_part_flags(roads.source[public], roads.target[public], roads.length_m[public])
    on_public = np.bincount(roads.source[public], minlength=size) > 0
    through, around = (
        _Search(usable, np.full(size, -1, np.int32), np.zeros(size, np.int64), np.empty(len(local) + 1, np.int64))
        for usable in (is_open & ~public, public)
    )
    gates = np.array(roads.node_of[roads.source if roads.turns else roads.target])
    exits = np.empty((len(local), 2), np.int64)
    _delay_exits(roads.forward, on_public, np.array(roads.node_of), gates, through, around, exits, delay_ms)
    return delay_ms


@kernel
def _delay_exits(
    graph: Graph, on_public: Flags, node_of: Ints, gates: Ints, through: _Search, around: _Search, exits: Longs,
    delay_ms: Ints,
) -> None:  # fmt: skip
    """`gates` has the node at which each edge would join the public roads. Turning in a driveway is no short cut."""
    for start in range(len(on_public)):
        if not on_public[start]:
            continue
        count, size = 0, _reach(through, start, start, 0, 0)
        while size > 0:
            vertex, time_ms = through.heap[0] & ITEM_MASK, through.heap[0] >> ITEM_BITS
            size = pop(through.heap, size)
            if time_ms > through.time_ms[vertex]:
                continue
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                if through.usable[edge] and not on_public[graph.target[edge]]:
                    size = _reach(through, start, graph.target[edge], time_ms + graph.travel_ms[edge], size)
                elif through.usable[edge] and gates[edge] != node_of[start]:
                    exits[count, 0], exits[count, 1] = edge, time_ms + graph.travel_ms[edge]
                    count += 1
        size = _reach(around, start, start, 0, 0)
        for row in range(count):
            edge, goal = exits[row, 0], graph.target[exits[row, 0]]
            size = _settle(graph, around, start, goal, size)
            gain_ms = around.time_ms[goal] - exits[row, 1]
            delay_ms[edge] = max(delay_ms[edge], (gain_ms // 1000 + 1) * 1000)


@kernel
def _settle(graph: Graph, search: _Search, start: int, goal: int, size: int) -> int:
    """Go on with a search until the time to a vertex is known, and return the size of its heap."""
    while size > 0 and (search.start[goal] != start or search.time_ms[goal] > search.heap[0] >> ITEM_BITS):
        vertex, time_ms = search.heap[0] & ITEM_MASK, search.heap[0] >> ITEM_BITS
        size = pop(search.heap, size)
        if time_ms == search.time_ms[vertex]:
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                if search.usable[edge]:
                    size = _reach(search, start, graph.target[edge], time_ms + graph.travel_ms[edge], size)
    return size


@kernel
def _reach(search: _Search, start: int, vertex: int, time_ms: int, size: int) -> int:
    if search.start[vertex] == start and search.time_ms[vertex] <= time_ms:
        return size
    search.start[vertex], search.time_ms[vertex] = start, time_ms
    return push(search.heap, size, time_ms << ITEM_BITS | vertex)
