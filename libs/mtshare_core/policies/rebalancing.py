"""Sending idle taxis toward expected demand, and telling the router what each partition promises."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Longs, Records, kernel
from mtshare_core.model.records import END_VALUE, SEAT_DEMAND, Plans
from mtshare_core.policies.context import Commitments, PolicyContext
from mtshare_core.policies.pickup_sampler import PickupSampler
from mtshare_core.policies.rebalance_timer import MOST_MOVES, RebalanceTimer
from mtshare_core.policies.supply_demand import PartitionReach, SupplyDemand, count_supply, flow
from mtshare_core.roads.travel_times import bound_ms

_HOUR_MS = 3_600_000
_LAST_ROUND = "demand_values"
_QUITTING_SHARE = 0.25
"""A taxi gives up a move that no longer gains this share of its price."""
_NEARLY_THERE_MS = 200_000
"""It does not, this near its target; so a patrol's leg is never given up."""
_TAXI_HOUR_RIDES = 5.5
"""Turns a worth in rides into driving time."""


class _Fit(NamedTuple):
    """Fitted on Manhattan's history, with walking and without."""

    usual_load: float
    """Requests an hour for each taxi."""
    price: float
    """The rides that an hour of empty driving must gain, at an eagerness of 1."""
    wait_limits: tuple[float, float]
    """Of the shorter half of the trips and of the longer, as multiples of the mean."""


_DOOR_TO_DOOR, _WITH_WALKING = _Fit(9.0, 0.9, (0.46, 1.2)), _Fit(11.0, 0.5, (0.3, 0.9))


class _Standing(NamedTuple):
    """The free taxis by partition: those in partition k are at `first[k]` up to `first[k + 1]`."""

    numbers: Ints
    vertices: Ints
    first: Longs


class Rebalancing:
    """Moves idle taxis toward expected demand, and updates the partition values that the look-ahead prices by."""

    def __init__(self, context: PolicyContext) -> None:
        self.enabled = context.settings.rebalance or context.settings.look_ahead
        self._context = context
        self._fit = _WITH_WALKING if context.settings.walk_m else _DOOR_TO_DOOR
        self._reach, self._sampler = PartitionReach(context.city, self._fit.wait_limits), PickupSampler(context.city)
        self._partition_of = np.array(context.city.partitions.of_vertex, np.int32)
        self._timer = RebalanceTimer(context)

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        context, forecast, now_ms = self._context, self._context.forecast, self._context.call.now_ms
        if not self._timer.begin():
            return
        taxis = context.fleet.located(now_ms)
        supply, homes = np.zeros(len(forecast.per_hour)), np.empty(len(taxis), np.int32)
        count_supply(context.fleet.table, commitments(), self._partition_of, now_ms, supply, homes)
        per_taxi = forecast.per_hour.sum() / max(taxis["available"].sum(), 1)
        load = float(np.clip(per_taxi / self._fit.usual_load, 0.65, 1.4))
        balance = self._reach.balance(forecast.per_hour, forecast.wait_limit_ms, context.call.pace, supply, load)
        if context.settings.rebalance and context.settings.eagerness > 0:
            numbers, targets = self._moves(balance, taxis, homes, self._fit.price / context.settings.eagerness)
            if len(numbers):
                yield context.empty_moves(numbers, targets)
            if len(numbers) >= MOST_MOVES:
                self._timer.repeat_at_next_tick()
        self._set_partition_values(balance, load)

    def save(self) -> dict[str, list[float]]:
        """The time of a round that has just been held, and the values that it set, so that a restart loses neither."""
        if self._timer.last_ms != self._context.call.now_ms:
            return {}
        return {_LAST_ROUND: [float(self._timer.last_ms), *self._context.call.inputs.values.tolist()]}

    def load(self, learned: Mapping[str, list[float]], now_ms: int) -> None:
        """Take up what `save` gave, unless that was for other partitions or the clock has since been set back."""
        call, (last_ms, *values) = self._context.call, learned.get(_LAST_ROUND, [0.0])
        if len(values) == len(call.inputs.values) and last_ms <= now_ms:
            self._timer.last_ms, call.inputs.values[:] = int(last_ms), values

    def _moves(self, balance: SupplyDemand, taxis: Records, homes: Ints, price: float) -> tuple[Ints, Ints]:
        """Taxis and their new targets; -1 for one that is to stop."""
        moving = np.flatnonzero(taxis["available"] & (taxis["stops"] == 0) & (taxis["cursor"] < taxis["points"] - 1))
        vertices, targets = taxis["vertex"][moving], taxis["target"][moving]
        here, there = self._partition_of[vertices], self._partition_of[targets]
        futile = balance.worth[there] - balance.worth[here] < _QUITTING_SHARE * price * balance.travel_h[here, there]
        far = self._context.city.times.between_many(vertices[futile], targets[futile]) > _NEARLY_THERE_MS
        quitting = moving[futile][far][:MOST_MOVES]
        homes[quitting] = self._partition_of[taxis["vertex"][quitting]]

        free = np.flatnonzero(homes >= 0).astype(np.int32)
        idle = np.bincount(homes[free], minlength=len(balance.worth)).astype(np.int32)
        first = np.concatenate([[0], idle.cumsum()])
        moves = np.empty((MOST_MOVES, 2), np.int32)
        moves = moves[: flow(balance, idle, price, np.empty(len(idle)), moves)]
        targets = self._sampler.draw(moves[:, 1], np.arange(len(moves), dtype=np.int32), self._timer.number)
        numbers = np.empty(len(moves), np.int32)
        free = free[np.argsort(homes[free].astype(np.min_scalar_type(len(idle))), kind="stable")]
        standing = _Standing(free, taxis["vertex"][free], first)
        _pick_taxis(self._context.city.times.index.beacons, standing, homes, moves, targets, numbers)
        quitting = quitting[homes[quitting] >= 0].astype(np.int32)
        return np.concatenate([numbers, quitting]), np.concatenate([targets, np.full_like(quitting, -1)])

    def _set_partition_values(self, balance: SupplyDemand, load: float) -> None:
        values, demand = self._context.call.inputs.values, self._context.forecast.per_hour
        best_h = (balance.worth / _TAXI_HOUR_RIDES - balance.travel_h).max(axis=1)
        values[END_VALUE::2] = np.round(best_h * _HOUR_MS)
        near = np.einsum("ps,s", balance.reach, balance.wanted)
        values[SEAT_DEMAND::2] = load * np.sqrt(np.minimum(near / max(np.average(near, weights=demand), 1e-9), 1.5))


@kernel
def _pick_taxis(beacons: Ints, standing: _Standing, homes: Ints, moves: Ints, targets: Ints, numbers: Ints) -> None:
    """For each move, the free taxi in its source that looks nearest to its target."""
    for move in range(len(moves)):
        best, best_ms = -1, 2**62
        for place in range(standing.first[moves[move, 0]], standing.first[moves[move, 0] + 1]):
            way_ms = bound_ms(beacons, standing.vertices[place], beacons, targets[move])
            if way_ms < best_ms and homes[standing.numbers[place]] >= 0:
                best, best_ms = standing.numbers[place], way_ms
        numbers[move], homes[best] = best, -1
