"""The demand to expect in each partition, from history and from the requests seen so far, rejected ones included."""

import math
from collections.abc import Mapping

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats
from mtshare_core.model.settings import DAY_S

_HOUR_MS = 3_600_000
_SHAPE_MEMORY_MS = 1_800_000
"""Where requests come from changes slowly, and takes many requests to see."""
_LEVEL_MEMORY_MS = 240_000
"""How many come in all is quickly seen, so a fleet notices within minutes that demand has stopped."""
_HISTORY_WEIGHT = 20.0
"""In a partition, history counts for as much as this many requests seen."""
_LEAD_S = 600


class Forecast:
    def __init__(self, city: City) -> None:
        self._demand = city.demand
        self._partition_of = city.partitions.of_vertex
        size = len(city.partitions)
        self._fresh: list[int] = []
        self._fresh_hails = self._fresh_wait_limit_ms = 0
        self._seen = np.zeros(size)
        self._usual = np.zeros(size)
        """What history would have expected over the time in which `_seen` was seen."""
        self._level = np.zeros(4)
        """Over the last minutes: requests, hails among them, hours, and the waits that the requests allowed."""
        self._updated_ms = 0
        self.per_hour: Floats = np.zeros(size)

    @property
    def updated_ms(self) -> int:
        """When it was last updated, or 0."""
        return self._updated_ms

    @property
    def hail_share(self) -> float:
        return float(self._level[1] / max(self._level[0], 1.0))

    @property
    def wait_limit_ms(self) -> float:
        """How long a request waits for its pickup, on average."""
        return float(max(self._level[3] / max(self._level[0], 1e-9), 30_000.0))

    def observe(self, origin: int, hail: bool, wait_limit_ms: int) -> None:
        self._fresh_wait_limit_ms += wait_limit_ms
        self._fresh.append(origin)
        self._fresh_hails += hail

    def update(self, now_ms: int, second_of_day: int) -> None:
        passed_ms = now_ms - self._updated_ms if self._updated_ms else 0
        self._updated_ms = now_ms
        if passed_ms <= 0:
            return
        hours = min(passed_ms, _LEVEL_MEMORY_MS) / _HOUR_MS
        fresh = np.bincount(self._partition_of[self._fresh], minlength=len(self._seen))
        kept = math.exp(-passed_ms / _SHAPE_MEMORY_MS)
        self._seen = self._seen * kept + fresh
        self._usual = self._usual * kept + self._history(second_of_day) * hours
        self._level *= math.exp(-passed_ms / _LEVEL_MEMORY_MS)
        self._level += len(self._fresh), self._fresh_hails, hours, self._fresh_wait_limit_ms
        # Far fewer requests than chance allows mean that demand has dropped, and the minutes before no longer count.
        most = len(self._fresh) + 4 * math.sqrt(len(self._fresh)) + 6
        if self._level[0] / self._level[2] * hours > most:
            self._level *= math.exp(-2)
            self._level[2] = self._level[0] * hours / max(len(self._fresh), 1)
        self._fresh, self._fresh_hails, self._fresh_wait_limit_ms = [], 0, 0

        shape, ahead = self._seen, self._history(second_of_day + _LEAD_S)
        if self._usual.any() and ahead.any():
            # History's map of the next minutes, bent by how today has differed from it in each partition.
            usual = self._usual * (self._seen.sum() / self._usual.sum())
            shape = (ahead + 0.01 * ahead.mean()) * (self._seen + _HISTORY_WEIGHT) / (usual + _HISTORY_WEIGHT)
        self.per_hour = shape * (self._level[0] / self._level[2] / max(shape.sum(), 1e-9))

    def save(self) -> dict[str, list[float]]:
        return {
            "demand_seen": self._seen.tolist(),
            "demand_usual": self._usual.tolist(),
            "demand_level": [*self._level[:3].tolist(), float(self._updated_ms)],
            "demand_patience": self._level[3:].tolist(),
            "expected_demand": self.per_hour.tolist(),
        }

    def load(self, learned: Mapping[str, list[float]]) -> None:
        if len(learned.get("demand_seen", ())) == len(self._seen):
            self._seen, self._usual = np.array(learned["demand_seen"]), np.array(learned["demand_usual"])
            *level, updated_ms = learned["demand_level"]
            self._level, self._updated_ms = np.array([*level, *learned.get("demand_patience", [0.0])]), int(updated_ms)
            self.per_hour = np.array(learned["expected_demand"])

    def _history(self, second_of_day: int) -> Floats:
        rates = self._demand.pickups_per_hour
        slot = second_of_day % DAY_S * len(rates) // DAY_S
        return np.array(rates[slot] if self._demand.covered[slot] else rates.mean(axis=0), np.float64)
