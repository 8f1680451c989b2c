"""Snapshots live on a topic, where a standby on any machine finds them.

The content is zlib-compressed: a line of JSON with the journal position, then the state.
"""

import asyncio
import contextlib
import json
import zlib
from typing import NamedTuple

from mtshare_runtime.bus.contract import Bus, Record
from mtshare_runtime.errors import TrimmedError
from mtshare_runtime.journal.framing import BadRecordError, Frame, Kind, Position, split
from mtshare_runtime.journal.scanning import records_between
from mtshare_runtime.topics import Topic


class Snapshot(NamedTuple):
    """A state, and the place in the journal that it stands for."""

    state: bytes | None = None
    position: Position = Position()
    first_offset: int = 0
    """Of its records on the topic of snapshots."""


async def write_snapshot(bus: Bus, state: bytes, position: Position) -> None:
    """Store a state, in parts."""
    content = await asyncio.to_thread(zlib.compress, json.dumps(position._asdict()).encode() + b"\n" + state, 1)
    for part in split(Kind.SNAPSHOT, position.epoch, position.number, content):
        await bus.publish(Topic.SNAPSHOTS, [part])


async def read_snapshot(bus: Bus) -> Snapshot:
    """Return the most advanced whole snapshot. The last one written may be cut short, or a deposed leader's."""
    start, end = await bus.span(Topic.SNAPSHOTS)
    try:
        return await _best_between(bus, start, end)
    except BadRecordError as error:
        raise bus.damage(Topic.SNAPSHOTS, str(error)) from None
    except TrimmedError:
        if (await bus.span(Topic.SNAPSHOTS)).start != start:
            raise
        raise bus.damage(Topic.SNAPSHOTS, f"some of its records {start:,} to {end - 1:,} are missing") from None


def unpack_snapshot(content: bytes) -> tuple[bytes, Position]:
    """The state and its position, from all the parts together."""
    try:
        header, _, state = zlib.decompress(content).partition(b"\n")
    except zlib.error as error:
        raise BadRecordError(f"its latest snapshot cannot be unpacked ({error})") from None
    return state, Position(**json.loads(header))


async def _best_between(bus: Bus, start: int, end: int) -> Snapshot:
    found: dict[tuple[int, int, int], dict[int, Record]] = {}
    best = None
    async with contextlib.aclosing(records_between(bus, Topic.SNAPSHOTS, start, end)) as records:
        async for record in records:
            frame = Frame.of(record)
            key = (frame.epoch, frame.number, frame.parts)
            found.setdefault(key, {})[frame.part] = record
            if len(found[key]) == frame.parts and (best is None or key > best):
                # Where trims are refused, the topic holds more snapshots than memory would.
                best, found = key, {other: parts for other, parts in found.items() if other >= key}
    if best is None:
        return Snapshot()
    parts = [record for _, record in sorted(found[best].items())]
    return Snapshot(*unpack_snapshot(b"".join(part.value for part in parts)), min(part.offset for part in parts))
