"""Sending idle taxis toward expected demand, and telling the router what each partition promises."""

from collections.abc import Iterator

import numpy as np

from mtshare_core.compiled import Ints, Records, kernel
from mtshare_core.matching.corners import Corners
from mtshare_core.matching.market import Geography, Market, count_supply, flow
from mtshare_core.matching.policies import Parts
from mtshare_core.matching.rounds import MOST_MOVES, Rounds
from mtshare_core.records import BUSTLE, PROSPECT, Plans

_HOUR_MS = 3_600_000
_USUAL_LOAD = 9.0
"""Requests an hour for each taxi."""
_PRICE = 0.9
"""The rides that an hour of empty driving must gain, at an eagerness of 1."""
_QUITTING_SHARE = 0.25
"""A taxi gives up a move that no longer gains this share of its price."""
_NEARLY_THERE_MS = 200_000
"""It does not, this near its target; so a patrol's leg is never given up."""
_TAXI_HOUR_RIDES = 5.5
"""Turns a worth in rides into driving time."""


class Rebalancing:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._geography, self._corners = Geography(parts.city), Corners(parts.city)
        self._partition_of = np.array(parts.city.partitions.of_vertex, np.int32)
        self._rounds = Rounds(parts)

    def run(self) -> Iterator[Plans]:
        parts, forecast, now_ms = self._parts, self._parts.forecast, self._parts.conditions.now_ms
        if not self._rounds.begin():
            return
        taxis = parts.fleet.located(now_ms)
        supply, homes = np.zeros(len(forecast.per_hour)), np.empty(len(taxis), np.int32)
        count_supply(parts.fleet.table, self._partition_of, now_ms, supply, homes)
        load = float(np.clip(forecast.per_hour.sum() / max(taxis["on_call"].sum(), 1) / _USUAL_LOAD, 0.65, 1.4))
        market = self._geography.market(forecast.per_hour, forecast.patience_ms, parts.conditions.pace, supply, load)
        if parts.settings.rebalance and parts.settings.eagerness > 0:
            numbers, targets = self._moves(market, taxis, homes, _PRICE / parts.settings.eagerness)
            if len(numbers):
                yield parts.empty_moves(numbers, targets)
            if len(numbers) >= MOST_MOVES:
                self._rounds.hasten()
        self._appraise(market, load)

    def _moves(self, market: Market, taxis: Records, homes: Ints, price: float) -> tuple[Ints, Ints]:
        """Taxis and their new targets; -1 for one that is to stop."""
        moving = np.flatnonzero(taxis["on_call"] & (taxis["stops"] == 0) & (taxis["cursor"] < taxis["points"] - 1))
        here, there = self._partition_of[taxis["vertex"][moving]], self._partition_of[taxis["target"][moving]]
        gain = market.worth[there] - market.worth[here]
        far = self._parts.city.times.between_many(taxis["vertex"][moving], taxis["target"][moving]) > _NEARLY_THERE_MS
        quitting = moving[far & (gain < _QUITTING_SHARE * price * market.travel_h[here, there])][:MOST_MOVES]
        homes[quitting] = self._partition_of[taxis["vertex"][quitting]]

        free = np.flatnonzero(homes >= 0).astype(np.int32)
        idle = np.bincount(homes[free], minlength=len(market.worth)).astype(np.int32)
        moves = np.empty((MOST_MOVES, 2), np.int32)
        moves = moves[: flow(market, idle, price, np.empty(len(idle)), moves)]
        targets = self._corners.draw(moves[:, 1], np.arange(len(moves), dtype=np.int32), self._rounds.number)
        numbers = np.empty(len(moves), np.int32)
        _pick_taxis(self._parts.city.times.index.beacons, taxis, free, homes, moves, targets, numbers)
        quitting = quitting[homes[quitting] >= 0].astype(np.int32)
        return np.concatenate([numbers, quitting]), np.concatenate([targets, np.full_like(quitting, -1)])

    def _appraise(self, market: Market, load: float) -> None:
        values, demand = self._parts.conditions.outlook.values, self._parts.forecast.per_hour
        best_h = (market.worth / _TAXI_HOUR_RIDES - market.travel_h).max(axis=1)
        values[PROSPECT::2] = np.round(best_h * _HOUR_MS)
        near = np.einsum("ps,s", market.reach, market.wanted)
        values[BUSTLE::2] = load * np.sqrt(np.minimum(near / max(np.average(near, weights=demand), 1e-9), 1.5))


@kernel
def _pick_taxis(
    beacons: Ints, taxis: Records, free: Ints, homes: Ints, moves: Ints, targets: Ints, numbers: Ints
) -> None:
    """For each move, the free taxi in its source that looks nearest to its target."""
    for move in range(len(moves)):
        best, best_ms = -1, 2**62
        for number in free:
            if homes[number] == moves[move, 0]:
                bound_ms = 0
                for column in range(beacons.shape[1]):
                    bound_ms = max(bound_ms, beacons[targets[move], column] - beacons[taxis[number].vertex, column])
                if bound_ms < best_ms:
                    best, best_ms = number, bound_ms
        numbers[move], homes[best] = best, -1
