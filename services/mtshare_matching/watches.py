"""Wakes the watchers of rides and plans. Each then reads the state for itself, so a slow one holds up nobody."""

import asyncio
import contextlib
from collections.abc import Iterator

from mtshare_api.entries import Entry
from mtshare_runtime.errors import OverloadedError, UnavailableError

MAX_WATCHES = 15_000


class Watches:
    def __init__(self) -> None:
        self._bells: dict[tuple[str, str], set[asyncio.Event]] = {}
        self._count = 0
        self._closed = False

    @contextlib.contextmanager
    def bell(self, kind: str, name: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the "ride" or the "plan" of this name changes."""
        if self._count >= MAX_WATCHES:
            raise OverloadedError(f"{MAX_WATCHES} watches are open. Read the outgoing topics instead")
        bells = self._bells.setdefault((kind, name), set())
        bells.add(bell := asyncio.Event())
        self._count += 1
        try:
            yield bell
        finally:
            self._count -= 1
            bells.remove(bell)
            if not bells:
                del self._bells[kind, name]

    async def wait(self, bell: asyncio.Event) -> None:
        if not self._closed:
            await bell.wait()
        if self._closed:
            raise UnavailableError("this replica no longer leads. Resume the watch")
        bell.clear()

    def notice(self, entry: Entry) -> None:
        if self._bells:
            for changes in entry.changes:
                for key in [("ride", r.id) for r in changes.rides] + [("plan", p.taxi_id) for p in changes.plans]:
                    for bell in self._bells.get(key, ()):
                        bell.set()

    def close(self) -> None:
        self._closed = True
        for bells in self._bells.values():
            for bell in bells:
                bell.set()
