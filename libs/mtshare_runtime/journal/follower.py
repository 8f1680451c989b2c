"""A city's journal: a snapshot, and the entries after it. Both are opaque bytes here."""

from collections.abc import Awaitable, Callable

from mtshare_runtime.bus.contract import Bus, Election, Message, Reader, Record
from mtshare_runtime.errors import DeposedError, FormatError, TrimmedError
from mtshare_runtime.journal.framing import Assembler, Frame, Kind, Position
from mtshare_runtime.journal.scanning import read_known
from mtshare_runtime.journal.snapshots import read_snapshot
from mtshare_runtime.journal.term import Term
from mtshare_runtime.metrics import ENTRIES_SINCE_SNAPSHOT
from mtshare_runtime.tasks import until_first_ends
from mtshare_runtime.topics import Topic

Apply = Callable[[bytes], object]

_AT_ONCE = 10
"""So few that a follower's own calls do not wait long behind them."""


class Journal:
    """Call `restore`, then `follow` or `lead`. After an error, or the end of a term, begin again with `restore`."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._snapshot = Position()
        self._assembler = Assembler(self._snapshot)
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
        state, self._snapshot = await read_snapshot(self._bus)
        start, end = await self._bus.span(Topic.JOURNAL)
        if self._snapshot.offset > end:
            raise FormatError("The journal ends before its latest snapshot. Restore both topics from one backup.")
        if self._snapshot.offset < start:
            raise TrimmedError(f"the journal starts at {start}, and no snapshot reaches that far")
        self._assembler = Assembler(self._snapshot)
        ENTRIES_SINCE_SNAPSHOT.set(0)
        return state

    async def catch_up(self, apply: Apply) -> None:
        """Apply the entries up to the present end."""
        await self._read_to(await self._bus.end(Topic.JOURNAL), apply)

    async def follow(self, apply: Apply, pause: Callable[[], Awaitable[None]] | None = None) -> None:
        """Apply the entries as they come, until cancelled. `pause` is awaited whenever none is left."""
        reader = await self._open()
        while True:
            self._apply(await reader.read(_AT_ONCE), apply)
            if pause and not reader.lag:
                await pause()

    async def lead(self, address: str, apply: Apply) -> Term:
        """Follow as a standby until elected; then claim the journal, and apply all that came before the claim."""
        if self._election is None:
            self._election = await self._bus.election()
        await self.catch_up(apply)
        await until_first_ends(self.follow(apply), self._election.won())
        end = await self._bus.publish(Topic.JOURNAL, [Message(address.encode(), Frame(Kind.CLAIM).key())])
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
            self._apply(await read_known(reader), apply)

    def _apply(self, records: list[Record], apply: Apply) -> None:
        for record in records:
            if record.offset != self._assembler.offset:
                raise TrimmedError(f"the journal was trimmed beyond offset {self._assembler.offset}")
            if (entry := self._assembler.take(record)) is not None:
                apply(entry)
                ENTRIES_SINCE_SNAPSHOT.inc()

    async def _open(self) -> Reader:
        if self._reader is None:
            self._reader = await self._bus.reader(Topic.JOURNAL, self._assembler.offset)
        return self._reader

    async def _stop(self, cause: str) -> None:
        if self._term is not None:
            self._term.end(cause)
        if self._reader is not None:
            reader, self._reader = self._reader, None
            await reader.close()
