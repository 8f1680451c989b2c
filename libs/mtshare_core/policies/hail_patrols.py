"""Leading standing taxis past the corners where hails are likeliest: busy ones that no taxi has passed lately."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats, Ints, Longs, kernel
from mtshare_core.model.records import END_VALUE, Planner, Plans
from mtshare_core.policies.context import Commitments, PolicyContext
from mtshare_core.policies.pickup_sampler import PickupSampler
from mtshare_core.policies.rebalance_timer import MOST_MOVES, RebalanceTimer
from mtshare_core.roads.heap import pop, push
from mtshare_core.roads.network import Graph

_HOUR_MS = 3_600_000
_PRICE = 0.3
"""The hails that an hour of patrolling must find, at an eagerness of 1."""
_LEG_MS = 200_000
_AHEAD_MS = 60_000
"""A corner that a taxi will pass within this time counts as passed."""
_END_VALUE_WEIGHT = 9.0
"""The hails that it is worth to end a leg where the prospects are better by an hour."""
_MOST_VERTICES = 256
"""How many vertices a taxi looks at."""
_VERTEX, _BEFORE, _TIME = range(3)


class _PatrolSearch(NamedTuple):
    passed_ms: Longs
    """When a taxi last passed each vertex, or is about to."""
    reached: Ints
    """For each vertex, the taxi whose search last came to it."""
    heap: Longs
    steps: Ints
    """The search's rows of vertex, row before and time."""
    gains: Floats


class HailPatrols:
    """Sends standing taxis on short drives past the vertices where hails are expected."""

    def __init__(self, context: PolicyContext) -> None:
        settings, cruising = context.settings, context.call.planner is Planner.PROBABILISTIC
        self.enabled = settings.cruise and settings.eagerness > 0 and not cruising
        self._context, self._shares = context, PickupSampler(context.city).shares
        size, rows = len(context.city.roads), _MOST_VERTICES
        self._search = _PatrolSearch(
            np.zeros(size, np.int64), np.empty(size, np.int32), np.empty(rows, np.int64),
            np.empty((rows, 3), np.int32), np.empty(rows),
        )  # fmt: skip
        self._timer = RebalanceTimer(context)

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        context, forecast, now_ms = self._context, self._context.forecast, self._context.call.now_ms
        if forecast.hail_share < 1e-3 or not self._timer.begin():
            return
        per_ms = forecast.per_hour * (forecast.hail_share / _HOUR_MS)
        partition_of = context.city.partitions.of_vertex
        waiting = self._shares * (per_ms * forecast.wait_limit_ms)[partition_of]
        taxis = context.fleet.located(now_ms)
        _note_passes(context.fleet.table, len(taxis), now_ms, self._search.passed_ms)
        vacant = taxis["available"] & taxis["seeks_hails"] & (taxis["stops"] == 0)
        standing = np.flatnonzero(vacant & (taxis["cursor"] == taxis["points"] - 1)).astype(np.int32)
        numbers = np.roll(standing, -self._timer.number * MOST_MOVES)[:MOST_MOVES]
        targets, price = taxis["vertex"][numbers], _PRICE / context.settings.eagerness / _HOUR_MS
        ends = (context.call.inputs.values[END_VALUE::2] * (_END_VALUE_WEIGHT / _HOUR_MS))[partition_of]
        _choose_legs(
            context.city.roads.forward, self._search, waiting, ends, forecast.wait_limit_ms, price, now_ms, targets
        )
        if (moving := targets >= 0).any():
            yield context.empty_moves(numbers[moving], targets[moving])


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
    search: _PatrolSearch,
    waiting: Floats,
    ends: Floats,
    wait_limit_ms: float,
    price: float,
    now_ms: int,
    places: Ints,
) -> None:
    """Replace each taxi's vertex by the end of the shortest way that finds most hails over its price, or by -1.

    `waiting` is the hails to expect at a vertex that no taxi has passed for long, `ends` what it is worth to end there.
    """
    steps = search.steps
    for vertex in range(len(search.reached)):
        search.reached[vertex] = -1
    for taxi in range(len(places)):
        steps[0, _VERTEX], steps[0, _BEFORE], steps[0, _TIME], search.gains[0] = places[taxi], 0, 0, 0.0
        rows, queued, best = 1, push(search.heap, 0, 0), 0
        while queued > 0:
            row = search.heap[0] % _MOST_VERTICES
            queued, vertex, before = pop(search.heap, queued), steps[row, _VERTEX], steps[row, _BEFORE]
            if search.reached[vertex] == taxi:
                continue
            search.reached[vertex] = taxi
            # A corner that has seen a taxi lately will see the next one soon, hence the square.
            unseen = 1 - math.exp(min(search.passed_ms[vertex] - now_ms - steps[row, _TIME], 0) / wait_limit_ms)
            cost = price * (steps[row, _TIME] - steps[before, _TIME])
            search.gains[row] = search.gains[before] + waiting[vertex] * unseen**2 - cost if row > 0 else 0.0
            if search.gains[row] + ends[vertex] > search.gains[best] + ends[steps[best, _VERTEX]]:
                best = row
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                time_ms = steps[row, _TIME] + graph.travel_ms[edge]
                if rows < _MOST_VERTICES and time_ms <= _LEG_MS and search.reached[graph.target[edge]] != taxi:
                    steps[rows, _VERTEX], steps[rows, _BEFORE], steps[rows, _TIME] = graph.target[edge], row, time_ms
                    rows, queued = rows + 1, push(search.heap, queued, time_ms * _MOST_VERTICES + rows)
        places[taxi] = steps[best, _VERTEX] if best > 0 else -1
        while best > 0:
            vertex = steps[best, _VERTEX]
            search.passed_ms[vertex] = max(search.passed_ms[vertex], now_ms + steps[best, _TIME])
            best = steps[best, _BEFORE]
