"""Finds the records in a damaged topic's bytes.

SQLite gives up at a bad page, and ignores all of a WAL after a bad frame. So this looks at every page that either file
holds, by https://www.sqlite.org/fileformat2.html, and leaves it to the records' checksums to say which are sound.
"""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from mtshare_runtime.bus.contract import MAX_MESSAGE_BYTES, Record
from mtshare_runtime.bus.sqlite.damage import files_of

_PAGE = 4096
_WAL_HEADER, _FRAME_HEADER = 32, 24
_TABLE_LEAF = 13
_MOST_IN_LEAF = _PAGE - 35
_LEAST_IN_LEAF = (_PAGE - 12) * 32 // 255 - 23
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)


def carve(path: Path) -> Iterator[Record]:
    """A record may come several times, and some of the copies may be wrong."""
    _, wal, main = (memoryview(file.read_bytes() if file.exists() else b"") for file in files_of(path))
    stored = {at // _PAGE + 1: main[at : at + _PAGE] for at in range(0, len(main), _PAGE)}
    for page in stored.values():
        yield from _leaf_records(page, stored)
    # A page that spills over is read with the others of its own commit, since later ones may reuse those.
    pages, leaves = dict(stored), []
    for at in range(_WAL_HEADER, len(wal), _FRAME_HEADER + _PAGE):
        leaves.append(page := wal[at + _FRAME_HEADER : at + _FRAME_HEADER + _PAGE])
        pages[int.from_bytes(wal[at : at + 4])] = page
        if int.from_bytes(wal[at + 4 : at + 8]) or at + _FRAME_HEADER + _PAGE >= len(wal):
            while leaves:
                yield from _leaf_records(leaves.pop(), pages)


def _leaf_records(page: memoryview, pages: Mapping[int, memoryview]) -> Iterator[Record]:
    if page and page[0] == _TABLE_LEAF:
        for cell in range(min(int.from_bytes(page[3:5]), _PAGE // 8)):
            with contextlib.suppress(LookupError, ValueError):
                yield _record(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]), pages)


def _record(page: memoryview, at: int, pages: Mapping[int, memoryview]) -> Record:
    size, at = _varint(page, at)
    offset, at = _varint(page, at)
    if size > 2 * MAX_MESSAGE_BYTES:
        raise ValueError
    local = size if size <= _MOST_IN_LEAF else _LEAST_IN_LEAF + (size - _LEAST_IN_LEAF) % (_PAGE - 4)
    local = local if local <= _MOST_IN_LEAF else _LEAST_IN_LEAF
    row, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
    for _ in range(0, size - local, _PAGE - 4):
        overflow = pages[int.from_bytes(link)]
        link = overflow[:4]
        row += overflow[4:]
    at, kinds = 1, []
    for _ in range(4):  # The position, which is stored as the row's id, the time, the key and the value.
        kind, at = _varint(row, at)
        kinds.append(kind)
    key_at = at + _INTEGER_BYTES[kinds[1]]
    value_at = key_at + (kinds[2] - 12) // 2
    return Record(offset, int.from_bytes(row[at:key_at]), bytes(row[key_at:value_at]), bytes(row[value_at:size]))


def _varint(data: memoryview | bytearray, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise ValueError
