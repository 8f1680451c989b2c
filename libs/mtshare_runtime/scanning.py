"""Reads a closed stretch of a topic."""

from mtshare_runtime.bus import Bus, Reader, Record
from mtshare_runtime.errors import TrimmedError, UnavailableError
from mtshare_runtime.topics import Topic

_SILENCE_S = 10.0


async def read_known(reader: Reader) -> list[Record]:
    """Read the next records, when it is known that there are some."""
    records = await reader.read(timeout_s=_SILENCE_S)
    if not records:
        raise UnavailableError(f"the bus did not deliver record {reader.position}")
    return records


async def scan(bus: Bus, topic: Topic, start: int, end: int) -> list[Record]:
    """Return every record from `start` up to `end`."""
    records: list[Record] = []
    reader = await bus.reader(topic, start)
    try:
        while reader.position < end:
            records += await read_known(reader)
    finally:
        await reader.close()
    records = [record for record in records if start <= record.offset < end]
    if len(records) < end - start:
        raise TrimmedError(f"{topic} was trimmed beyond offset {start}")
    return records
