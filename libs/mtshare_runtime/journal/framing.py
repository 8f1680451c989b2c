"""The stored form of the journal and of snapshots, and the fence.

A leader begins its term by writing a *claim*. The claim's offset is the term's *epoch*, and every record that the
leader then writes names it. A record counts only if no later claim stands before it, so all readers agree on what to
ignore, and a writer learns from its own acknowledged offset whether anyone has written in between.

A record's key is its format, a `Frame`, and a CRC-32 of these and the value. Format 1 had no CRC; any later one must
end with it too, to be told from damage. The value is a claim's address, or one part of an entry or a snapshot.
"""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple, Self

from mtshare_runtime.bus.contract import Message, Record
from mtshare_runtime.errors import FormatError

FORMAT = 2
PART_BYTES = 512 * 1024

_KEY = struct.Struct(">BBqqII")


class BadRecordError(Exception):
    """What is wrong with a topic's records, as the end of a sentence that begins with its name."""


class Kind(IntEnum):
    CLAIM = 0
    ENTRY = 1
    SNAPSHOT = 2


class Frame(NamedTuple):
    kind: int
    epoch: int = 0
    number: int = 0
    """An entry's count within its term, from 1. A snapshot has that of the last entry in it."""
    part: int = 0
    parts: int = 1

    def message(self, value: bytes) -> Message:
        key = _KEY.pack(FORMAT, *self)
        return Message(value, key + _checksum(key, value))

    @classmethod
    def of(cls, record: Record) -> Self:
        key = record.key
        if record.unreadable:
            first, cause = record.unreadable
            raise BadRecordError(f"records {first:,} to {record.offset:,} cannot be read, as {cause}")
        if len(key) != _KEY.size or key[0] != 1:
            if len(key) <= _KEY.size or key[-4:] != _checksum(key[:-4], record.value):
                raise BadRecordError(f"record {record.offset:,} fails its checksum, or matching did not write it")
            if key[0] != FORMAT:
                raise FormatError(
                    f"Record {record.offset} of the journal or its snapshots is in format {key[0]}, and this release "
                    f"reads {FORMAT}. Upgrade mtshare."
                )
        return cls._make(_KEY.unpack_from(key)[1:])


def _checksum(key: bytes, value: bytes) -> bytes:
    return zlib.crc32(value, zlib.crc32(key)).to_bytes(4)


class Position(NamedTuple):
    """A place between two entries, with all that is needed to read on from it."""

    offset: int = 0
    epoch: int = -1
    number: int = 0
    leader: str = ""


def claim(address: str) -> Message:
    return Frame(Kind.CLAIM).message(address.encode())


def split(kind: Kind, epoch: int, number: int, content: bytes) -> list[Message]:
    starts = range(0, max(1, len(content)), PART_BYTES)
    return [
        Frame(kind, epoch, number, part, len(starts)).message(content[start : start + PART_BYTES])
        for part, start in enumerate(starts)
    ]


class Assembler:
    """Turns the journal's records into entries, leaving out those of deposed leaders and repeats by a producer."""

    def __init__(self, position: Position) -> None:
        self.offset, self.epoch, self._number, self.leader = position
        self._parts: list[bytes] = []

    def take(self, record: Record) -> bytes | None:
        """Return the entry that this record completes, if any."""
        frame = Frame.of(record)
        place, expected = (frame.epoch, frame.number, frame.part), (self.epoch, self._number + 1, len(self._parts))
        if frame.kind != Kind.CLAIM and place > expected:  # A repeat or a deposed leader's entry comes before.
            raise BadRecordError(f"entries are missing before record {record.offset:,}")
        self.offset = record.offset + 1
        if frame.kind == Kind.CLAIM:
            self.epoch, self._number, self._parts = record.offset, 0, []
            self.leader = record.value.decode(errors="replace")
        elif place == expected:
            self._parts.append(record.value)
            if len(self._parts) == frame.parts:
                entry, self._number, self._parts = b"".join(self._parts), frame.number, []
                return entry
        return None
