"""Reactive rebalancing: standing taxis drive to the pickups that have just been refused."""

from collections.abc import Iterator, Mapping

import numpy as np

from mtshare_core.compiled import Floats, Ints
from mtshare_core.model.reasons import Reason
from mtshare_core.model.records import Plans
from mtshare_core.policies.context import Commitments, PolicyContext
from mtshare_core.policies.rebalance_timer import MOST_MOVES

_EVERY_MS, _TAXIS_A_REFUSAL = 10_000, 2
"""Tuned on Manhattan's history. Matching by driving time, a limit on a move and diverting moving taxis served fewer."""
_LAST_ROUND = "reactive_round"
_FOR_WANT_OF_A_TAXI = Reason.NO_TAXI_IN_RANGE, Reason.NO_FREE_SEATS, Reason.DEADLINES_TOO_TIGHT


class ReactiveMoves:
    """Each round matches the standing taxis to the pickups refused since the last, by the least distance in all."""

    def __init__(self, context: PolicyContext) -> None:
        from scipy.optimize import linear_sum_assignment  # It is slow to load, and other schemes do without.

        self.enabled = context.settings.rebalance
        self._context, self._assignment = context, linear_sum_assignment
        self._last_ms = context.call.now_ms

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        context, now_ms, since_ms = self._context, self._context.call.now_ms, self._last_ms
        if now_ms < since_ms + _EVERY_MS:
            return
        self._last_ms = now_ms
        refused = [
            ride.origin
            for ride in context.state.rejected_between(since_ms, now_ms)
            if ride.reason in _FOR_WANT_OF_A_TAXI and ride.earliest_ms <= now_ms
        ]
        if not refused:
            return
        taxis = context.fleet.located(now_ms)
        standing = taxis[taxis["available"] & (taxis["stops"] == 0) & (taxis["cursor"] == taxis["points"] - 1)]
        pickups = np.repeat(np.array(refused, np.int32), _TAXIS_A_REFUSAL)[-MOST_MOVES:]
        rows, columns = self._assignment(self._distances_m(standing["vertex"], pickups))
        if (away := standing["vertex"][rows] != pickups[columns]).any():
            yield context.empty_moves(standing["number"][rows][away], pickups[columns][away])

    def save(self) -> dict[str, list[float]]:
        """The time of a round that has just been held."""
        return {_LAST_ROUND: [float(self._last_ms)]} if self._last_ms == self._context.call.now_ms else {}

    def load(self, learned: Mapping[str, list[float]], now_ms: int) -> None:
        """Take up what `save` gave, unless the clock has since been set back."""
        self._last_ms = min(int(learned.get(_LAST_ROUND, [now_ms])[0]), now_ms)

    def _distances_m(self, taxis: Ints, pickups: Ints) -> Floats:
        (east, north), (to_east, to_north) = (self._context.city.roads.xy_m[ends].T for ends in (taxis, pickups))
        return np.asarray(np.hypot(east[:, None] - to_east, north[:, None] - to_north))
