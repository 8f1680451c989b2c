"""Leading standing taxis past the corners where hails are likeliest: busy ones that no taxi has passed lately."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats, Ints, Longs, kernel
from mtshare_core.matching.corners import Corners
from mtshare_core.matching.policies import Parts
from mtshare_core.matching.rounds import MOST_MOVES, Rounds
from mtshare_core.records import PROSPECT, Plans
from mtshare_core.roads.heap import pop, push
from mtshare_core.roads.network import Graph

_HOUR_MS = 3_600_000
_PRICE = 0.3
"""The hails that an hour of patrolling must find, at an eagerness of 1."""
_LEG_MS = 200_000
_AHEAD_MS = 60_000
"""A corner that a taxi will pass within this time counts as passed."""
_PROSPECT_WEIGHT = 9.0
"""The hails that it is worth to end a leg where the prospects are better by an hour."""
_MOST_CORNERS = 256
"""How many vertices a taxi looks at."""
_VERTEX, _BEFORE, _TIME = range(3)


class _Beat(NamedTuple):
    passed_ms: Longs
    """When a taxi last passed each vertex, or is about to."""
    reached: Ints
    """For each vertex, the taxi whose search last came to it."""
    heap: Longs
    steps: Ints
    """The search's rows of vertex, row before and time."""
    gains: Floats


class Patrolling:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._shares = parts, Corners(parts.city).shares
        size, rows = len(parts.city.roads), _MOST_CORNERS
        self._beat = _Beat(
            np.zeros(size, np.int64), np.empty(size, np.int32), np.empty(rows, np.int64),
            np.empty((rows, 3), np.int32), np.empty(rows),
        )  # fmt: skip
        self._rounds = Rounds(parts)

    def run(self) -> Iterator[Plans]:
        parts, forecast, now_ms = self._parts, self._parts.forecast, self._parts.conditions.now_ms
        if forecast.hail_share < 1e-3 or not self._rounds.begin():
            return
        per_ms = forecast.per_hour * (forecast.hail_share / _HOUR_MS)
        partition_of = parts.city.partitions.of_vertex
        waiting = self._shares * (per_ms * forecast.patience_ms)[partition_of]
        taxis = parts.fleet.located(now_ms)
        _note_passes(parts.fleet.table, len(taxis), now_ms, self._beat.passed_ms)
        vacant = taxis["on_call"] & taxis["seeks_hails"] & (taxis["stops"] == 0)
        standing = np.flatnonzero(vacant & (taxis["cursor"] == taxis["points"] - 1)).astype(np.int32)
        numbers = np.roll(standing, -self._rounds.number * MOST_MOVES)[:MOST_MOVES]
        targets, price = taxis["vertex"][numbers], _PRICE / parts.settings.eagerness / _HOUR_MS
        ends = (parts.conditions.outlook.values[PROSPECT::2] * (_PROSPECT_WEIGHT / _HOUR_MS))[partition_of]
        _choose_legs(parts.city.roads.forward, self._beat, waiting, ends, forecast.patience_ms, price, now_ms, targets)
        if (moving := targets >= 0).any():
            yield parts.empty_moves(numbers[moving], targets[moving])


@kernel
def _note_passes(table: Plans, count: int, now_ms: int, passed_ms: Longs) -> None:
    for number in range(count):
        taxi = table.taxis[number]
        for step in range(taxi.first_point + taxi.cursor, taxi.first_point + taxi.points):
            point = table.points[step]
            if point.time_ms > now_ms + _AHEAD_MS:
                break
            passed_ms[point.vertex] = max(passed_ms[point.vertex], point.time_ms, now_ms)


@kernel
def _choose_legs(
    graph: Graph,
    beat: _Beat,
    waiting: Floats,
    ends: Floats,
    patience_ms: float,
    price: float,
    now_ms: int,
    places: Ints,
) -> None:
    """Replace each taxi's vertex by the end of the shortest way that finds most hails over its price, or by -1.

    `waiting` is the hails to expect at a vertex that no taxi has passed for long, `ends` what it is worth to end there.
    """
    steps = beat.steps
    for vertex in range(len(beat.reached)):
        beat.reached[vertex] = -1
    for taxi in range(len(places)):
        steps[0, _VERTEX], steps[0, _BEFORE], steps[0, _TIME], beat.gains[0] = places[taxi], 0, 0, 0.0
        rows, queued, best = 1, push(beat.heap, 0, 0), 0
        while queued > 0:
            row = beat.heap[0] % _MOST_CORNERS
            queued, vertex, before = pop(beat.heap, queued), steps[row, _VERTEX], steps[row, _BEFORE]
            if beat.reached[vertex] == taxi:
                continue
            beat.reached[vertex] = taxi
            # A corner that has seen a taxi lately will see the next one soon, hence the square.
            unseen = 1 - math.exp(min(beat.passed_ms[vertex] - now_ms - steps[row, _TIME], 0) / patience_ms)
            cost = price * (steps[row, _TIME] - steps[before, _TIME])
            beat.gains[row] = beat.gains[before] + waiting[vertex] * unseen**2 - cost if row > 0 else 0.0
            if beat.gains[row] + ends[vertex] > beat.gains[best] + ends[steps[best, _VERTEX]]:
                best = row
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                time_ms = steps[row, _TIME] + graph.travel_ms[edge]
                if rows < _MOST_CORNERS and time_ms <= _LEG_MS and beat.reached[graph.target[edge]] != taxi:
                    steps[rows, _VERTEX], steps[rows, _BEFORE], steps[rows, _TIME] = graph.target[edge], row, time_ms
                    rows, queued = rows + 1, push(beat.heap, queued, time_ms * _MOST_CORNERS + rows)
        places[taxi] = steps[best, _VERTEX] if best > 0 else -1
        while best > 0:
            vertex = steps[best, _VERTEX]
            beat.passed_ms[vertex] = max(beat.passed_ms[vertex], now_ms + steps[best, _TIME])
            best = steps[best, _BEFORE]
