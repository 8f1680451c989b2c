"""Empty moves that are chosen at a tick and routed after it."""

from itertools import islice

import numpy as np

from mtshare_core.compiled import Ints
from mtshare_core.fleet.plan_table import Fleet


class WaitingMoves:
    """Lets a live service send idle taxis off a few at a time, so that no request waits behind hundreds of routes.

    They are not journalled: a new leader chooses its own at its first tick.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._target_of: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._target_of)

    def add(self, taxis: Ints, targets: Ints) -> None:
        """A taxi keeps the first target that it was given, as it would if it had set off at once."""
        for number, target in zip(taxis.tolist(), targets.tolist(), strict=True):
            self._target_of.setdefault(number, target)

    def take(self, count: int) -> tuple[Ints, Ints]:
        """The oldest moves' taxis and targets, less the taxis that have got a ride or stopped work since."""
        numbers = np.fromiter(islice(self._target_of, count), np.int32)
        targets = np.fromiter(map(self._target_of.pop, numbers.tolist()), np.int32)
        taxis = self._fleet.table.taxis
        idle = taxis["available"][numbers] & (taxis["stops"][numbers] == 0)
        return numbers[idle], targets[idle]
