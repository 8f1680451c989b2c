"""Where an empty taxi goes under probabilistic routing, which the paper leaves open.

It drives to a corner in the partition with the most hails for each empty taxi there, the nearer the better. Where
nowhere has enough hails to share, it stands.
"""

from collections.abc import Iterator

import numpy as np

from mtshare_core.compiled import Floats, Ints, Longs, kernel
from mtshare_core.model.records import Planner, Plans
from mtshare_core.policies.context import Commitments, PolicyContext
from mtshare_core.policies.pickup_sampler import PickupSampler

_EVERY_MS = 30_000
_LEAST_HAILS_PER_HOUR = 2.0
"""For each empty taxi. So at most half as many taxis cruise as there are hails in an hour."""
_HALF_WORTH_MS = 1_800_000
"""Hails this far away count half."""


class Cruising:
    """Under probabilistic routing, sends each standing taxi toward the most hails for each empty taxi."""

    def __init__(self, context: PolicyContext) -> None:
        self.enabled = context.settings.cruise and context.call.planner is Planner.PROBABILISTIC
        self._context = context
        self._worth = 1 / (1 + context.city.partitions.landmark_ms / _HALF_WORTH_MS)
        self._sampler = PickupSampler(context.city)
        self._round = -1

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        context, now_ms = self._context, self._context.call.now_ms
        hails = context.forecast.per_hour * context.forecast.hail_share
        if now_ms // _EVERY_MS == self._round or hails.max() <= _LEAST_HAILS_PER_HOUR:
            return
        self._round = now_ms // _EVERY_MS
        taxis = context.fleet.located(now_ms)
        empty = taxis[taxis["available"] & (taxis["stops"] == 0)]
        moving = (empty["cursor"] < empty["points"] - 1) & (empty["target"] >= 0)
        places = context.city.partitions.of_vertex[np.where(moving, empty["target"], empty["vertex"])]
        free = ~moving & empty["seeks_hails"]
        goals = places[free]
        _choose_partitions(hails, self._worth, np.bincount(places, minlength=len(hails)), goals)
        cruisers = empty[free][goals >= 0]
        targets = self._sampler.draw(goals[goals >= 0], cruisers["number"], self._round)
        if (away := targets != cruisers["vertex"]).any():
            yield context.empty_moves(cruisers["number"][away], targets[away])


@kernel
def _choose_partitions(hails: Floats, worth: Floats, rivals: Longs, places: Ints) -> None:
    """Replace each taxi's partition, in turn, by the one that it should cruise in, or by -1."""
    for taxi in range(len(places)):
        here, best, best_share = places[taxi], -1, _LEAST_HAILS_PER_HOUR
        rivals[here] -= 1
        for there in range(len(hails)):
            share = hails[there] * worth[here, there] / (rivals[there] + 1)
            if share > best_share:
                best, best_share = there, share
        rivals[best if best >= 0 else here] += 1
        places[taxi] = best
