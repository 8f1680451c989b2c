"""While new rides come often, work waits a moment to share a turn: the calls to other services, and a journal write."""

import asyncio
import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

J = TypeVar("J")

_PATIENCE_S = 0.03
"""For how long patient work may wait for a new ride's turn."""
_FEWEST_IN_A_PAUSE, _MOST_IN_A_PAUSE = 1, 3.5
"""Rides. With fewer, a pause gathers nothing. With more they queue anyway, and a pause would leave matching idle."""
_OVERLAPPING = 1 / 3
"""This share of rides must come before the one ahead has its answer. A lone caller gains nothing by a pause."""
_SMOOTHING = 0.02


class Gathering(Generic[J]):
    """Passes jobs on in the order in which they came, and tells when calls should be taken up only after a pause."""

    def __init__(self, pass_on: Callable[[J], object], pause_s: float, pause: Callable[[float], object]) -> None:
        self._pass_on = pass_on
        self._pause_s, self._pause = pause_s, pause
        self._held: list[J] = []
        self._timer: asyncio.TimerHandle | None = None
        self._ride_came_at = -math.inf
        self._between_rides_s = self._longest_gap_s = max(2 * _PATIENCE_S, 4 * pause_s)
        self._last_answer: asyncio.Future[Any] | None = None
        self._overlapping = 0.0

    def __len__(self) -> int:
        return len(self._held)

    def add(self, job: J) -> None:
        """It goes at once, after all that is held."""
        self._held.append(job)
        self.release()

    def add_ride(self, job: J, answer: "asyncio.Future[Any]", now: float) -> None:
        """As `add`."""
        overlaps = self._last_answer is not None and not self._last_answer.done()
        gap_s, self._ride_came_at, self._last_answer = min(now - self._ride_came_at, self._longest_gap_s), now, answer
        self._overlapping += _SMOOTHING * (overlaps - self._overlapping)
        self._between_rides_s += _SMOOTHING * (gap_s - self._between_rides_s)
        between_s = self._between_rides_s
        if (
            _FEWEST_IN_A_PAUSE * between_s < self._pause_s < _MOST_IN_A_PAUSE * between_s
            and self._overlapping > _OVERLAPPING
        ):
            self._pause(self._pause_s)
        self.add(job)

    def add_patient(self, job: J, now: float) -> None:
        """If a new ride is likely to come soon, it waits for that."""
        self._held.append(job)
        if not (self._between_rides_s < _PATIENCE_S / 2 and now - self._ride_came_at < 2 * _PATIENCE_S):
            self.release()
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_PATIENCE_S, self.release)

    def release(self) -> None:
        """Pass on all that is held."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        for job in self._held:
            self._pass_on(job)
        self._held.clear()
