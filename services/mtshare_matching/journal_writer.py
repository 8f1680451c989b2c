"""Group commit: all that is decided during one write to the journal goes into the next."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mtshare_api.entries import Entry, entry_message
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_core.model.changes import Changes
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching.state import State
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.journal.term import Term
from mtshare_runtime.metrics import STAGE_SECONDS

_JOURNAL_SECONDS = STAGE_SECONDS.labels("journal")
_MAX_UNPUBLISHED = 10_000
_WAIT_FOR_OUTBOX_S = 0.05


def settle(future: "asyncio.Future[Any]", result: object) -> None:
    """Give a future a result, or a refusal to raise, unless its caller has left."""
    if future.done():
        return
    if isinstance(result, MtShareError):
        future.set_exception(result)
    else:
        future.set_result(result)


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
        self.waiting: list[tuple[asyncio.Future[Any], object]] = []
        """Each future gets its result once the batch is written."""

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

    def add(self, changes: Changes) -> None:
        self._gathering.changes.append(changes)
        self._wake.set()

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
        written = asyncio.get_running_loop().create_future()
        await (written if self.settle_when_durable(written, None) else self._term.confirm())

    def settle_when_durable(self, future: "asyncio.Future[Any]", result: object) -> bool:
        """Give a future a result once all that was added so far is in the journal. False if no write is to come."""
        if self._closed or not (batch := self._gathering or self._writing):
            return False
        batch.waiting.append((future, result))
        return True

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            while len(self._state.unpublished) > _MAX_UNPUBLISHED:
                await asyncio.sleep(_WAIT_FOR_OUTBOX_S)
            self._wake.clear()
            self._writing, self._gathering = self._gathering, _Batch()
            await self._append(self._next_entry(self._writing))
            for future, result in self._writing.waiting:
                settle(future, result)
            self._writing = _Batch()

    def close(self) -> None:
        self._closed = True
        problem = "the journal did not confirm the write. Call again to learn whether it took effect"
        for future, _ in self._writing.waiting + self._gathering.waiting:
            settle(future, UnavailableError(problem))

    def _next_entry(self, batch: _Batch) -> Entry:
        number, published = self._state.number + 1, self._state.published_number
        version, _, whole = batch.move or CityMove(self._city_version)
        self._city_version = version
        return Entry(version, number, published, batch.changes, batch.handled_ends, batch.dead_letters, whole=whole)

    async def _append(self, entry: Entry) -> None:
        began = time.perf_counter()
        await self._term.append(entry_message(entry).SerializeToString())
        _JOURNAL_SECONDS.observe(time.perf_counter() - began)
        self._state.apply(entry)
        for listener in self.listeners:
            listener(entry)
