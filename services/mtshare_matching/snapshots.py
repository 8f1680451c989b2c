"""Takes the snapshots that bound a restart and let the journal be trimmed."""

import asyncio
import itertools
import time
from collections.abc import Iterator
from typing import TypeVar

import structlog

from mtshare_api.changes import KeptUpdate, write_changes, write_updates
from mtshare_api.entries import Entry, entry_message
from mtshare_api.v1.journal_pb2 import JournalEntry
from mtshare_core.model.changes import Changes
from mtshare_matching.decider import Decider
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.state import State
from mtshare_runtime.errors import DeposedError, UnavailableError
from mtshare_runtime.journal.framing import Position
from mtshare_runtime.journal.term import Term
from mtshare_runtime.tasks import BackgroundPace

log = structlog.get_logger()

T = TypeVar("T")

_AT_ONCE = 20
_FEWEST_UPDATES = 20_000
_LONGEST_S = 900
_LOOK_EVERY_S = 30.0
_WAIT_FOR_OUTBOX_S = 0.05
_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 60.0


class Snapshots:
    """Takes one at a time, for one term."""

    def __init__(self, term: Term, state: State, every: int | None) -> None:
        self._term = term
        self._state = state
        self._every = every
        self._due: asyncio.Queue[tuple[Entry, list[KeptUpdate], Position]] = asyncio.Queue()
        self._busy = False
        self._taken_at = time.monotonic()

    def notice(self, entry: Entry) -> None:
        """Only now, just after an append, is the state sure to be that of the term's position."""
        state = self._state
        if self._busy or not (entry.whole or self._is_time()):
            return
        self._busy, self._taken_at, state.updates_since_snapshot = True, time.monotonic(), 0
        ends, changes = dict(state.handled_ends), state.recorded.brief_snapshot()
        whole = Entry(state.city_version, state.number, state.number, [changes], ends, (), state.settings, True)
        self._due.put_nowait((whole, state.recorded.kept_updates(), self._term.position))

    async def run(self) -> None:
        """Save each snapshot that falls due, until cancelled."""
        while True:
            snapshot, updates, position = await self._due.get()
            data = await _encoded(snapshot, updates)
            # A snapshot leaves out some of a ride's updates, so they must be out first.
            while self._state.published_number < snapshot.number:
                await asyncio.sleep(_WAIT_FOR_OUTBOX_S)
            await self._save(data, position)
            log.info("snapshot saved", entry=snapshot.number, bytes=len(data))
            self._busy = False

    async def keep_due(self, decider: Decider, writer: JournalWriter) -> None:
        """Write an empty entry when a snapshot is overdue, or an idle fleet would never forget its last rides."""
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            if not self._busy and self._is_time():
                now_ms = await decider.decide(lambda dispatcher, _: dispatcher.ledger.now_ms)
                writer.add(Changes(now_ms, [], [], [], {}))

    async def _save(self, data: bytes, position: Position) -> None:
        """Rides go on meanwhile, since the journal holds all. The same bytes again make a half-written one whole."""
        pause_s = _FIRST_RETRY_S
        while True:
            try:
                return await self._term.save_snapshot(data, position)
            except DeposedError:
                raise
            except UnavailableError as error:
                log.warning("a snapshot was not saved", cause=str(error), again_in_s=pause_s)
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_RETRY_S)

    def _is_time(self) -> bool:
        """In step with the state's size, snapshots cost the same share of each update in a city of any size."""
        state = self._state
        every = self._every or max(_FEWEST_UPDATES, 2 * (len(state.rides) + len(state.taxis)))
        return state.updates_since_snapshot >= every or time.monotonic() - self._taken_at >= _LONGEST_S


async def _encoded(snapshot: Entry, updates: list[KeptUpdate]) -> bytes:
    """With these updates in place of the snapshot's rides.

    A little at a time, so that no answer waits for it. Messages that are joined as bytes read as one.
    """
    whole = snapshot.changes[0]
    now_ms, _, taxis, plans, learned, holds, clock_jump = whole[:7]
    nothing = Changes(now_ms, [], [], [], {})
    first = nothing._replace(clock_jump=clock_jump, closures=whole.closures)
    pieces = [entry_message(snapshot._replace(changes=[first])).SerializeToString()]
    pace = BackgroundPace()
    for part in itertools.chain[Changes | list[KeptUpdate]](
        (nothing._replace(learned=dict(some)) for some in _slices(list(learned.items()))),
        _slices(updates),
        (nothing._replace(taxis=some) for some in _slices(taxis)),
        (nothing._replace(holds=some) for some in _slices(list(holds))),
        (nothing._replace(rosters=[roster]) for roster in whole.rosters),
        (nothing._replace(standing_orders=some) for some in _slices(list(whole.standing_orders))),
        (nothing._replace(takings=some) for some in _slices(list(whole.takings))),
        (nothing._replace(plans=some) for some in _slices(plans)),  # Last, since they refer to the others.
    ):
        piece = JournalEntry()
        if isinstance(part, Changes):
            write_changes(piece.changes.add(), part)
        else:
            write_updates(piece.changes.add(now_ms=now_ms), part)
        pieces.append(piece.SerializeToString())
        await pace.pause()
    return b"".join(pieces)


def _slices(items: list[T]) -> Iterator[list[T]]:
    return (items[start : start + _AT_ONCE] for start in range(0, len(items), _AT_ONCE))
