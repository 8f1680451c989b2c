"""Fetches the fixes that taps are weighed against before their turn, so that no ride request waits for that."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Sequence

from mtshare_core.model.reports import LastFix
from mtshare_matching.remote import Links

GATHER_S = 0.1
"""A tap that finds another under way waits this long for more. They then share a look-up, a turn and a write."""


class TapFixes:
    """Holds a taxi's last fix for as long as one of its taps is under way."""

    def __init__(self, links: Links) -> None:
        self._links = links
        self._taps: Counter[str] = Counter()
        self._fixes: dict[str, tuple[str, LastFix | None]] = {}
        """Each with the version of the city whose vertex it names."""
        self._wanted: set[str] = set()
        self._next_look_up: asyncio.Task[None] | None = None

    def last_fixes(self, taxi_ids: Sequence[str]) -> list[LastFix | None]:
        """For the dispatcher, on its thread. Indexing is asked only for what is not here."""
        held = [self._fixes.get(taxi_id, ("", None)) for taxi_id in taxi_ids]
        if all(version == self._links.city_version for version, _ in held):
            return [fix for _, fix in held]
        return self._links.last_fixes(taxi_ids)

    @contextlib.asynccontextmanager
    async def fetched(self, taxi_id: str) -> AsyncIterator[None]:
        """Enter once the taxi's fix is here."""
        self._wanted.add(taxi_id)
        self._next_look_up = self._next_look_up or asyncio.create_task(self._look_up(GATHER_S if self._taps else 0))
        self._taps[taxi_id] += 1
        try:
            await asyncio.wait([self._next_look_up])
            yield
        finally:
            self._taps[taxi_id] -= 1
            if not self._taps[taxi_id]:
                del self._taps[taxi_id]
                self._fixes.pop(taxi_id, None)

    async def _look_up(self, wait_s: float) -> None:
        await asyncio.sleep(wait_s)
        taxi_ids, self._wanted, self._next_look_up = list(self._wanted), set(), None
        version = self._links.city_version
        for taxi_id, fix in zip(taxi_ids, await asyncio.to_thread(self._links.last_fixes, taxi_ids), strict=True):
            if taxi_id in self._taps:
                self._fixes[taxi_id] = version, fix
