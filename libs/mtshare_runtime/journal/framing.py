"""The stored form of the journal and of snapshots, and the fence.

A leader begins its term by writing a *claim*. The claim's offset is the term's *epoch*, and every record that the
leader then writes names it. A record counts only if no later claim stands before it, so all readers agree on what to
ignore, and a writer learns from its own acknowledged offset whether anyone has written in between.

A record's key is a `Frame`. Its value is an address for a claim, and otherwise one part of an entry or a snapshot.
"""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

from mtshare_runtime.bus.contract import Message, Record
from mtshare_runtime.errors import FormatError

FORMAT = 1
PART_BYTES = 512 * 1024

_KEY = struct.Struct(">BBqqII")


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

    def key(self) -> bytes:
        return _KEY.pack(FORMAT, *self)

    @classmethod
    def of(cls, record: Record) -> Self:
        if len(record.key) != _KEY.size or record.key[0] != FORMAT:
            raise FormatError(
                f"Record {record.offset} of the journal or its snapshots is not in format {FORMAT}. "
                "If a later release wrote it, upgrade; nothing but matching may write to these topics."
            )
        return cls._make(_KEY.unpack(record.key)[1:])


class Position(NamedTuple):
    """A place between two entries, with all that is needed to read on from it."""

    offset: int = 0
    epoch: int = -1
    number: int = 0
    leader: str = ""


def split(kind: Kind, epoch: int, number: int, content: bytes) -> list[Message]:
    starts = range(0, max(1, len(content)), PART_BYTES)
    return [
        Message(content[start : start + PART_BYTES], Frame(kind, epoch, number, part, len(starts)).key())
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
        self.offset = record.offset + 1
        if frame.kind == Kind.CLAIM:
            self.epoch, self._number, self.leader, self._parts = record.offset, 0, record.value.decode(), []
        elif (frame.epoch, frame.number, frame.part) == (self.epoch, self._number + 1, len(self._parts)):
            self._parts.append(record.value)
            if len(self._parts) == frame.parts:
                entry, self._number, self._parts = b"".join(self._parts), frame.number, []
                return entry
        return None
