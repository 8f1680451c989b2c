"""The drivers' phones, of which some lose their data for a while and keep what was tapped until it is back."""

import dataclasses
from collections import defaultdict

import numpy as np

from mtshare_core.compiled import Flags
from mtshare_core.model.commands import Confirm
from mtshare_core.model.records import NEVER_MS
from mtshare_sim.drivers import DriverMessage
from mtshare_sim.scenario import RandomStream, Scenario

_OFFLINE_MS = 120_000, 600_000


class Phones:
    """They are known by their taxi's row. Times count from the start of the run."""

    def __init__(self, scenario: Scenario) -> None:
        self._start_ms = scenario.start_ms
        self._lost_ms = scenario.failure_times_ms(RandomStream.OFFLINE, scenario.troubles.offline_share)
        lengths_ms = scenario.rng(RandomStream.OFFLINE_LENGTHS).integers(*_OFFLINE_MS, len(self._lost_ms))
        self._back_ms = self._lost_ms + lengths_ms
        self._queues: dict[int, list[DriverMessage]] = defaultdict(list)

    def returns(self) -> list[tuple[int, int]]:
        """When each phone that loses its data has it again, and its taxi."""
        return [(self._back_ms.item(taxi), taxi) for taxi in np.flatnonzero(self._lost_ms != NEVER_MS).tolist()]

    def offline(self, now_ms: int) -> Flags:
        """Which phones have no data."""
        return (self._lost_ms <= now_ms) & (now_ms < self._back_ms)

    def is_offline(self, taxi: int, now_ms: int) -> bool:
        """As `offline`, for one."""
        return bool(self._lost_ms.item(taxi) <= now_ms < self._back_ms.item(taxi))

    def send(self, taxi: int, message: DriverMessage, now_ms: int) -> bool:
        """Whether a message gets through. If not, it is queued, a tap with its time."""
        if not self.is_offline(taxi, now_ms):
            return True
        if isinstance(message, Confirm):
            message = dataclasses.replace(message, time_ms=self._start_ms + now_ms)
        self._queues[taxi].append(message)
        return False

    def take_queue(self, taxi: int) -> list[DriverMessage]:
        """What a phone has yet to send."""
        return self._queues.pop(taxi, [])
