"""Snapshots live on a topic, where a standby on any machine finds them.

The content is zlib-compressed: a line of JSON with the journal position, then the state.
"""

import asyncio
import json
import zlib

from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.errors import FormatError
from mtshare_runtime.journal.framing import Frame, Kind, Position, split
from mtshare_runtime.journal.scanning import records_between
from mtshare_runtime.topics import Topic


async def write_snapshot(bus: Bus, state: bytes, position: Position) -> None:
    """Store a state, in parts."""
    content = await asyncio.to_thread(zlib.compress, json.dumps(position._asdict()).encode() + b"\n" + state, 1)
    for part in split(Kind.SNAPSHOT, position.epoch, position.number, content):
        await bus.publish(Topic.SNAPSHOTS, [part])


async def read_snapshot(bus: Bus) -> tuple[bytes | None, Position]:
    """Return the most advanced whole snapshot. The last one written may be cut short, or a deposed leader's."""
    found: dict[tuple[int, int, int], dict[int, bytes]] = {}
    best = None
    async for record in records_between(bus, Topic.SNAPSHOTS, *await bus.span(Topic.SNAPSHOTS)):
        frame = Frame.of(record)
        key = (frame.epoch, frame.number, frame.parts)
        found.setdefault(key, {})[frame.part] = record.value
        if len(found[key]) == frame.parts and (best is None or key > best):
            # Where trims are refused, the topic holds more snapshots than memory would.
            best, found = key, {other: parts for other, parts in found.items() if other >= key}
    if best is None:
        return None, Position()
    try:
        content = zlib.decompress(b"".join(value for _, value in sorted(found[best].items())))
    except zlib.error as error:
        raise FormatError(f"The latest snapshot is damaged ({error}). Restore the topics from a backup.") from None
    header, _, state = content.partition(b"\n")
    return state, Position(**json.loads(header))
