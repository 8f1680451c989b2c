"""Reads what is left of a damaged journal, on either bus, and puts a new journal in its place."""

import asyncio
import base64
import contextlib
import json
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from mtshare_runtime.bus.contract import Bus, Election, Record
from mtshare_runtime.bus.sqlite.acknowledged import AcknowledgedEnd
from mtshare_runtime.bus.sqlite.bus import EmbeddedBus
from mtshare_runtime.bus.sqlite.carving import carve
from mtshare_runtime.bus.sqlite.damage import files_of
from mtshare_runtime.errors import FormatError, TrimmedError
from mtshare_runtime.journal.framing import BadRecordError, Frame, Kind, Position, claim, split
from mtshare_runtime.journal.scanning import records_between
from mtshare_runtime.journal.snapshots import unpack_snapshot, write_snapshot
from mtshare_runtime.topics import Topic

_TOPICS = (Topic.JOURNAL, Topic.SNAPSHOTS)


class Remains(NamedTuple):
    """All that is whole and sound. Each list is by term and number, and may hold what a deposed leader wrote."""

    snapshots: list[bytes]
    entries: list[bytes]
    lost_at_end: int
    """How many acknowledged records came after the last sound one."""


class DamagedJournal(Protocol):
    """Its caller has won the election, so nothing writes meanwhile."""

    async def remains(self) -> Remains: ...

    async def replace(self, nothing: bytes, everything: bytes, keep_in: Path) -> None:
        """Begin again from an empty snapshot and one entry. What there was is first copied to a folder."""


class DamagedFiles:
    """The journal of an embedded log."""

    def __init__(self, folder: Path) -> None:
        self._journal, self._snapshots = (folder / f"{topic}.sqlite" for topic in _TOPICS)

    async def remains(self) -> Remains:
        return _remains(carve(self._journal), carve(self._snapshots), AcknowledgedEnd(self._journal).read())

    async def replace(self, nothing: bytes, everything: bytes, keep_in: Path) -> None:
        """The new journal begins at offset 0, so it needs no snapshot."""
        for file in files_of(self._journal) + files_of(self._snapshots):
            if file.exists():
                shutil.copy(file, keep_in)
        with tempfile.TemporaryDirectory(dir=self._journal.parent) as folder:
            await _write_term(bus := EmbeddedBus(Path(folder)), everything)
            await bus.close()
            for file in files_of(self._journal)[:-1]:
                file.unlink(missing_ok=True)
            Path(folder, self._journal.name).replace(self._journal)
        for file in files_of(self._snapshots):
            file.unlink(missing_ok=True)
        for path in self._snapshots, self._journal:
            with contextlib.closing(AcknowledgedEnd(path)) as acknowledged:
                acknowledged.write(0)


class DamagedTopics:
    """The journal on Kafka."""

    def __init__(self, bus: Bus, election: Election) -> None:
        self._bus = bus
        self._election = election
        self._records: dict[Topic, list[Record]] = {topic: [] for topic in _TOPICS}

    async def remains(self) -> Remains:
        for topic, records in self._records.items():
            with contextlib.suppress(TrimmedError):
                async for record in records_between(self._bus, topic, *await self._bus.span(topic)):
                    records.append(record)
        journal, snapshots = self._records.values()
        return _remains(journal, snapshots, await self._election.acknowledged_end())

    async def replace(self, nothing: bytes, everything: bytes, keep_in: Path) -> None:
        for topic, records in self._records.items():
            await asyncio.to_thread(_dump, records, keep_in / f"{topic}.jsonl")
        older = await self._bus.end(Topic.SNAPSHOTS)
        epoch = await _write_term(self._bus, everything)
        await write_snapshot(self._bus, nothing, Position(epoch + 1, epoch))
        await self._bus.trim(Topic.SNAPSHOTS, older)
        await self._bus.trim(Topic.JOURNAL, epoch)
        await self._election.record_end(epoch + 1)


async def _write_term(bus: Bus, entry: bytes) -> int:
    epoch = await bus.publish(Topic.JOURNAL, [claim("")]) - 1
    await bus.publish(Topic.JOURNAL, split(Kind.ENTRY, epoch, 1, entry))
    return epoch


def _dump(records: list[Record], path: Path) -> None:
    with path.open("w") as file:
        for record in records:
            key, value = (base64.b64encode(part).decode() for part in (record.key, record.value))
            print(
                json.dumps({"offset": record.offset, "time_ms": record.time_ms, "key": key, "value": value}), file=file
            )


def _remains(journal: Iterable[Record], snapshots: Iterable[Record], acknowledged_end: int) -> Remains:
    entries, end = _assembled(journal, Kind.ENTRY)
    states = []
    for content in _assembled(snapshots, Kind.SNAPSHOT)[0]:
        with contextlib.suppress(BadRecordError):
            state, position = unpack_snapshot(content)
            states.append(state)
            end = max(end, position.offset)
    return Remains(states, entries, max(0, acknowledged_end - end))


def _assembled(records: Iterable[Record], kind: Kind) -> tuple[list[bytes], int]:
    """The contents whose parts are all there, and the offset after the last sound record."""
    found: dict[tuple[int, int, int], dict[int, bytes]] = defaultdict(dict)
    end = 0
    for record in records:
        with contextlib.suppress(BadRecordError, FormatError):
            frame, end = Frame.of(record), max(end, record.offset + 1)
            if frame.kind == kind:
                found[frame.epoch, frame.number, frame.parts][frame.part] = record.value
    whole = [parts for (_, _, count), parts in sorted(found.items()) if len(parts) == count]
    return [b"".join(part for _, part in sorted(parts.items())) for parts in whole], end
