"""Reads a closed stretch of a topic."""

from collections.abc import AsyncGenerator

from mtshare_runtime.bus.contract import Bus, Reader, Record
from mtshare_runtime.errors import TrimmedError, UnavailableError
from mtshare_runtime.topics import Topic

_SILENCE_S = 20.0
"""Longer than Kafka takes to replace a broker."""


async def read_known(reader: Reader) -> list[Record]:
    """Read the next records, when it is known that there are some."""
    records = await reader.read(timeout_s=_SILENCE_S)
    if not records:
        raise UnavailableError(f"the bus did not deliver record {reader.position}")
    return records


async def records_between(bus: Bus, topic: Topic, start: int, end: int) -> AsyncGenerator[Record, None]:
    """Yield every record from `start` up to `end`, and raise `TrimmedError` at last if some were gone."""
    count = 0
    reader = await bus.reader(topic, start)
    try:
        while reader.position < end:
            for record in await read_known(reader):
                if start <= record.offset < end:
                    count += 1
                    yield record
    finally:
        await reader.close()
    if count < end - start:
        raise TrimmedError(f"{topic} was trimmed beyond offset {start}")


async def scan(bus: Bus, topic: Topic, start: int, end: int) -> list[Record]:
    """Return every record from `start` up to `end`."""
    return [record async for record in records_between(bus, topic, start, end)]
