"""How much slower than the map the fleet drives."""

import math
from collections.abc import Mapping

from mtshare_core.matching.commands import PaceSeen
from mtshare_core.records import EVEN_PACE

_MEMORY_MS = 300_000
_PRIOR_MS = 600_000.0
"""The map's own speeds count for as much as this much driving seen."""


class Pace:
    def __init__(self) -> None:
        self._map_ms = self._real_ms = self._updated_ms = 0.0

    def observe(self, news: PaceSeen, now_ms: int) -> None:
        kept = self._kept(now_ms)
        self._map_ms, self._real_ms = self._map_ms * kept + news.map_ms, self._real_ms * kept + news.real_ms
        self._updated_ms = now_ms

    def at(self, now_ms: int) -> int:
        kept = self._kept(now_ms)
        return round(EVEN_PACE * (_PRIOR_MS + self._real_ms * kept) / (_PRIOR_MS + self._map_ms * kept))

    def save(self) -> dict[str, list[float]]:
        return {"pace": [self._map_ms, self._real_ms, self._updated_ms]}

    def load(self, learned: Mapping[str, list[float]]) -> None:
        self._map_ms, self._real_ms, self._updated_ms = learned.get("pace", (0.0, 0.0, 0.0))

    def _kept(self, now_ms: int) -> float:
        return math.exp(-(now_ms - self._updated_ms) / _MEMORY_MS)
