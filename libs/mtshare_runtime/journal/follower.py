"""A city's journal: a snapshot, and the entries after it. Both are opaque bytes here."""

import contextlib
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from mtshare_runtime.bus.contract import Bus, Election, Reader, Record
from mtshare_runtime.errors import DamageError, DeposedError, TrimmedError
from mtshare_runtime.journal.framing import Assembler, BadRecordError, Position, claim
from mtshare_runtime.journal.scanning import read_known
from mtshare_runtime.journal.snapshots import Snapshot, read_snapshot
from mtshare_runtime.journal.term import Term
from mtshare_runtime.metrics import ENTRIES_SINCE_SNAPSHOT
from mtshare_runtime.tasks import BackgroundPace, until_first_ends
from mtshare_runtime.topics import Topic

Apply = Callable[[bytes], object]

_AT_ONCE = 10
"""So few that a follower's own calls do not wait long behind them."""


class Journal:
    """Call `restore`, then `follow` or `lead`. After an error, or the end of a term, begin again with `restore`."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._snapshot = Snapshot()
        self._assembler = Assembler(Position())
        self._sound_until_ms = 0
        self._reader: Reader | None = None
        self._election: Election | None = None
        self._term: Term | None = None

    @property
    def leader(self) -> str:
        """The address in the last claim read, or nothing. That replica may have died since."""
        return self._assembler.leader

    async def restore(self) -> bytes | None:
        """Return the latest snapshot, if there is one, and go back to the entry after it."""
        await self._stop("the state is being restored")
        # What this process has read or written must still be there.
        await self.require_end(max(self._assembler.offset, self._term.position.offset if self._term else 0))
        snapshot = await read_snapshot(self._bus)
        offset, (start, end) = snapshot.position.offset, await self._bus.span(Topic.JOURNAL)
        if offset > end:
            await self.require_end(offset)
        if offset < start:
            if (await read_snapshot(self._bus)).position != snapshot.position:
                raise TrimmedError("a newer snapshot was saved while this one was read")
            problem = f"no snapshot holds what the journal had before record {start:,}"
            raise self._bus.damage(Topic.SNAPSHOTS, problem)
        self._snapshot, self._assembler = snapshot._replace(state=None), Assembler(snapshot.position)
        ENTRIES_SINCE_SNAPSHOT.set(0)
        return snapshot.state

    async def require_end(self, acknowledged: int) -> None:
        """Raise `DamageError` if the journal ends before an offset that it is known to have reached."""
        if acknowledged and (end := await self._bus.end(Topic.JOURNAL, acknowledged)) < acknowledged:
            problem = f"it ends before its records {end:,} to {acknowledged - 1:,}, which were acknowledged"
            raise self._bus.damage(Topic.JOURNAL, problem)

    async def catch_up(self, apply: Apply) -> None:
        """Apply the entries up to the present end."""
        await self._read_to(await self._bus.end(Topic.JOURNAL), apply)

    async def follow(self, apply: Apply) -> None:
        """Apply the entries as they come, until cancelled."""
        reader = await self._open()
        while True:
            await self._apply(await reader.read(_AT_ONCE), apply)

    async def follow_between_calls(self, apply: Apply, gather: Callable[[], Awaitable[None]]) -> None:
        """As `follow`, but the service's own calls get in between two entries. `gather` is awaited when none is left.

        After a cancellation, begin again with `restore`.
        """
        reader = await self._open()
        while True:
            records, pace = await reader.read(_AT_ONCE), BackgroundPace()
            for record in records:
                await self._apply([record], apply)
                await pace.pause()
            if not reader.lag:
                await gather()

    async def lead(self, address: str, apply: Apply) -> Term:
        """Follow as a standby until elected; then claim the journal, and apply all that came before the claim."""
        if self._election is None:
            self._election = await self._bus.election()
        await self.catch_up(apply)
        await until_first_ends(self.follow(apply), self._election.won())
        await self.require_end(await self._election.acknowledged_end())
        end = await self._bus.publish(Topic.JOURNAL, [claim(address)])
        await self._read_to(end, apply)
        if self._assembler.epoch != end - 1:
            raise DeposedError("another replica claimed the journal at the same time")
        await self._stop("a new term begins")
        self._term = Term(self._bus, self._election, Position(end, end - 1, 0, address), self._snapshot)
        return self._term

    async def close(self) -> None:
        await self._stop("the service is stopping")
        if self._election is not None:
            await self._election.close()
            self._election = None

    async def _read_to(self, end: int, apply: Apply) -> None:
        reader = await self._open()
        while self._assembler.offset < end:
            await self._apply(await read_known(reader), apply)

    async def _apply(self, records: list[Record], apply: Apply) -> None:
        """It waits only on its way to an error, so a cancellation loses no record."""
        for record in records:
            if record.offset != (wanted := self._assembler.offset) and not record.unreadable:
                await self._close_reader()
                if (await self._bus.span(Topic.JOURNAL)).start > wanted or record.offset < wanted:
                    raise TrimmedError(f"the journal was trimmed beyond offset {wanted}")
                raise self._damage(f"records {wanted:,} to {record.offset - 1:,} are missing")
            try:
                entry = self._assembler.take(record)
            except BadRecordError as error:
                raise self._damage(str(error)) from None
            self._sound_until_ms = record.time_ms
            if entry is not None:
                apply(entry)
                ENTRIES_SINCE_SNAPSHOT.inc()

    def _damage(self, problem: str) -> DamageError:
        with contextlib.suppress(ValueError, OverflowError, OSError):  # No checksum covers a record's time.
            if self._sound_until_ms:
                since = datetime.fromtimestamp(self._sound_until_ms / 1000, UTC)
                problem += f", so what was decided after {since:%Y-%m-%d %H:%M:%S} UTC is in doubt"
        return self._bus.damage(Topic.JOURNAL, problem)

    async def _open(self) -> Reader:
        if self._reader is None:
            self._reader = await self._bus.reader(Topic.JOURNAL, self._assembler.offset)
        return self._reader

    async def _stop(self, cause: str) -> None:
        if self._term is not None:
            self._term.end(cause)
        await self._close_reader()

    async def _close_reader(self) -> None:
        if self._reader is not None:
            reader, self._reader = self._reader, None
            await reader.close()
