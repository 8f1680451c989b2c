"""One leader's time in office."""

import asyncio
import contextlib

import structlog

from mtshare_runtime.bus.contract import Bus, Election
from mtshare_runtime.errors import DeposedError, TrimmedError, UnavailableError
from mtshare_runtime.journal.framing import BadRecordError, Frame, Kind, Position, split
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.journal.snapshots import Snapshot, write_snapshot
from mtshare_runtime.metrics import ENTRIES_SINCE_SNAPSHOT, EPOCH, LEADER, SNAPSHOT_FAILURES, TERMS
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_CONFIRM_EVERY_S = 1.0


class Term:
    """The right to append. After any failure it is over for good, since the entry may yet land or not."""

    def __init__(self, bus: Bus, election: Election, position: Position, snapshot: Snapshot) -> None:
        self.position = position
        """The place after the last entry appended."""
        self._bus = bus
        self._election = election
        self._snapshot, self._snapshot_offset = snapshot.position, snapshot.first_offset
        self._checked = position.offset
        self._turn = asyncio.Lock()
        self._looking = asyncio.Lock()
        self._next_look: asyncio.Task[None] | None = None
        self._over = asyncio.Event()
        self._cause = ""
        self._watches = [asyncio.create_task(self._watch_election(election)), asyncio.create_task(self._watch_log())]
        LEADER.set(1)
        EPOCH.set(position.epoch)
        TERMS.inc()
        log.info("leading", epoch=position.epoch)

    async def append(self, entry: bytes) -> None:
        """Store an entry, whole or not at all. Returns only if every later leader will read it."""
        async with self._turn:
            self._refuse_if_over()
            _, epoch, number, leader = self.position
            try:
                for part in split(Kind.ENTRY, epoch, number + 1, entry):
                    await self._check_for_claims(await self._bus.publish(Topic.JOURNAL, [part]), own=1)
            except BaseException as error:
                self.end(str(error) or "a write was cut short")
                if isinstance(error, UnavailableError):
                    self._refuse_if_over()
                raise
            self.position = Position(self._checked, epoch, number + 1, leader)
            self._election.note_end(self._checked)
            ENTRIES_SINCE_SNAPSHOT.inc()

    async def confirm(self) -> None:
        """Return only if nobody else had claimed the journal when this was called. Callers share the next look."""
        self._refuse_if_over()
        if self._next_look is None:
            self._next_look = asyncio.create_task(self._look())
            self._next_look.add_done_callback(lambda look: look.cancelled() or look.exception())
        await asyncio.shield(self._next_look)
        self._refuse_if_over()

    async def save_snapshot(self, state: bytes, position: Position) -> None:
        """Store the state as it was at a position, and trim what recovery no longer needs.

        A failure leaves the term as it is. The next snapshot makes up for a trim that fails.
        """
        entries = position.number - (self._snapshot.number if self._snapshot.epoch == position.epoch else 0)
        if self._snapshot.epoch == position.epoch and entries <= 0:
            return
        try:
            older = await self._bus.end(Topic.SNAPSHOTS)
            await write_snapshot(self._bus, state, position)
        except UnavailableError:
            SNAPSHOT_FAILURES.labels("write").inc()
            raise
        await self.confirm()  # A deposed leader would trim its successor's snapshot.
        previous, self._snapshot = self._snapshot, position
        ENTRIES_SINCE_SNAPSHOT.set(self.position.number - position.number)
        # The snapshot before stays with its entries, for followers that are a little behind, and in case of damage.
        previous_offset, self._snapshot_offset = self._snapshot_offset, older
        await self._trim(Topic.SNAPSHOTS, previous_offset)
        await self._trim(Topic.JOURNAL, previous.offset)

    async def ended(self) -> None:
        await self._over.wait()

    def end(self, cause: str) -> None:
        if self._over.is_set():
            return
        self._cause = cause
        self._over.set()
        for watch in self._watches:
            watch.cancel()
        LEADER.set(0)
        EPOCH.set(0)
        log.info("no longer leading", epoch=self.position.epoch, cause=cause)

    async def _trim(self, topic: Topic, before: int) -> None:
        try:
            await self._bus.trim(topic, before)
        except UnavailableError as error:
            SNAPSHOT_FAILURES.labels("trim").inc()
            log.warning("a trim failed, so the topic grows until the next", topic=topic.value, cause=str(error))

    def _refuse_if_over(self) -> None:
        if self._over.is_set():
            raise DeposedError(f"this replica no longer leads: {self._cause}")

    async def _look(self) -> None:
        async with self._looking:
            self._next_look = None  # Whoever calls from now on needs a later look than this.
            self._refuse_if_over()
            end = await self._bus.end(Topic.JOURNAL)
            if end > self._checked:
                async with self._turn:  # Most often it is our own append, on its way back.
                    await self._check_for_claims(end, own=0)

    async def _check_for_claims(self, end: int, own: int) -> None:
        """The fence. Reads the log only if it holds more records than those that we have just written."""
        if end - own > self._checked:
            try:
                records = await scan(self._bus, Topic.JOURNAL, self._checked, end)
                claimed = any(Frame.of(record).kind == Kind.CLAIM for record in records)
            except (TrimmedError, BadRecordError):  # Recovery will say which.
                claimed = True
            if claimed:
                self.end("another replica has claimed the journal")
                self._refuse_if_over()
        elif own and end - own < self._checked:
            self.end("the journal has lost acknowledged records")
            self._refuse_if_over()
        self._checked = max(self._checked, end)

    async def _watch_election(self, election: Election) -> None:
        await election.lost()
        self.end("the election went to another replica")

    async def _watch_log(self) -> None:
        while True:
            await asyncio.sleep(_CONFIRM_EVERY_S)
            with contextlib.suppress(UnavailableError):
                await self.confirm()
