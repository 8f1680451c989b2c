"""Group commit: all that is decided during one write to the journal goes into the next."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mtshare_api.entries import Entry, entry_message
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_core.model.changes import Changes
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching.state import State
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import stage_seconds
from mtshare_runtime.term import Term

_JOURNAL_SECONDS = stage_seconds("journal")
_MAX_UNPUBLISHED = 10_000
_WAIT_FOR_OUTBOX_S = 0.05
_GATHER_S = 0.015


class CityMove(NamedTuple):
    """What it takes to carry the state over to a city; nothing, if it is on that one already."""

    city_version: str
    changes: Sequence[Changes] = ()
    whole: bool = False
    """The changes replace the state, as on another map."""


class _Batch:
    def __init__(self) -> None:
        self.move: CityMove | None = None
        self.changes: list[Changes] = []
        self.handled_ends: dict[str, int] = {}
        self.dead_letters: list[DeadLetter] = []
        self.settled = asyncio.Event()
        self.written = False
        self.timer: asyncio.TimerHandle | None = None

    def __bool__(self) -> bool:
        return bool(self.changes or self.handled_ends or self.move)

    def take(self, move: CityMove) -> None:
        self.move = move
        self.changes += move.changes


class JournalWriter:
    """The state, which is all that anyone is shown, takes an entry only once the journal has it."""

    def __init__(self, term: Term, state: State, city_version: str) -> None:
        self.listeners: list[Callable[[Entry], None]] = []
        """Told of each entry, when the state has just taken it."""
        self._term = term
        self._state = state
        self._city_version = city_version
        self._gathering = _Batch()
        self._writing = _Batch()
        self._wake = asyncio.Event()
        self._closed = False

    async def begin(self, settings: DispatchSettings, move: CityMove) -> None:
        """Write a term's first entry."""
        (batch := _Batch()).take(move)
        await self._append(self._next_entry(batch)._replace(settings=settings))

    async def switch_city(self, move: CityMove) -> None:
        """Journal a move to another city in one entry. All that was decided before must be durable."""
        self._gathering.take(move)
        self._wake.set()
        await self.durable()

    def add(self, changes: Changes, more_to_come: bool = False) -> None:
        self._gathering.changes.append(changes)
        if not more_to_come:
            self._wake.set()
        elif self._gathering.timer is None:
            self._gathering.timer = asyncio.get_running_loop().call_later(_GATHER_S, self._wake.set)

    def mark_handled(self, source: str, end: int, refused: DeadLetter | None) -> None:
        """Journal how far a partition of an incoming topic has been handled, and a message that was refused."""
        self._gathering.handled_ends[str(source)] = end
        if refused is not None:
            self._gathering.dead_letters.append(refused)
        self._wake.set()

    async def durable(self) -> None:
        """Return once all that was added so far is in the journal, and only if this replica still leads."""
        if self._closed:
            raise UnavailableError("this replica no longer leads")
        batch = self._gathering or self._writing
        if not batch:
            await self._term.confirm()
            return
        await batch.settled.wait()
        if not batch.written:
            raise UnavailableError("the journal did not confirm the write. Call again to learn whether it took effect")

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            while len(self._state.unpublished) > _MAX_UNPUBLISHED:
                await asyncio.sleep(_WAIT_FOR_OUTBOX_S)
            self._wake.clear()
            self._writing, self._gathering = self._gathering, _Batch()
            if self._writing.timer:
                self._writing.timer.cancel()
            await self._append(self._next_entry(self._writing))
            self._writing.written = True
            self._writing.settled.set()
            self._writing = _Batch()

    def close(self) -> None:
        self._closed = True
        self._writing.settled.set()
        self._gathering.settled.set()

    def _next_entry(self, batch: _Batch) -> Entry:
        number, published = self._state.number + 1, self._state.published_number
        version, _, whole = batch.move or CityMove(self._city_version)
        self._city_version = version
        return Entry(version, number, published, batch.changes, batch.handled_ends, batch.dead_letters, whole=whole)

    async def _append(self, entry: Entry) -> None:
        began = time.perf_counter()
        await self._term.append(entry_message(entry).SerializeToString())
        _JOURNAL_SECONDS.add(time.perf_counter() - began)
        self._state.apply(entry)
        for listener in self.listeners:
            listener(entry)
