"""The line of an edge, from WKT, GeoJSON, or the hexadecimal WKB that PostGIS writes."""

import re
import struct
from typing import TypeAlias

Line: TypeAlias = tuple[tuple[float, float], ...]

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_WKT_POINT = re.compile(rf"[(,]\s*({_NUMBER})\s+({_NUMBER})")
_JSON_POINT = re.compile(rf"\[\s*({_NUMBER})\s*,\s*({_NUMBER})")
_WKB = re.compile(r"(?:\\x)?(0[01][0-9a-fA-F]{16,})")
_LINE_STRING, _MULTI_LINE_STRING = 2, 5
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000


def parse_line(text: str) -> Line:
    """The (x, y) points of a line, with those of several parts in a row. Empty for anything that is no line."""
    try:
        if wkb := _WKB.fullmatch(text):
            return _from_wkb(bytes.fromhex(wkb[1]), 0)[0]
        return tuple((float(x), float(y)) for x, y in _WKT_POINT.findall(text) or _JSON_POINT.findall(text))
    except (ValueError, IndexError, struct.error):
        return ()


def _from_wkb(data: bytes, at: int) -> tuple[Line, int]:
    """The line that starts at a byte, and the byte after it."""
    order = "<" if data[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", data, at + 1)
    at += 9 if code & _HAS_SRID else 5
    iso_axes, kind = divmod(code & 0xFFFF, 1000)
    (count,) = struct.unpack_from(f"{order}I", data, at)
    at += 4
    if kind == _MULTI_LINE_STRING:
        points: Line = ()
        for _ in range(count):
            part, at = _from_wkb(data, at)
            points += part
        return points, at
    if kind != _LINE_STRING:
        raise ValueError(kind)
    axes = 2 + bool(code & _HAS_Z) + bool(code & _HAS_M) + (0, 1, 1, 2)[iso_axes]
    numbers = struct.unpack_from(f"{order}{count * axes}d", data, at)
    return tuple(zip(numbers[::axes], numbers[1::axes], strict=True)), at + 8 * len(numbers)
