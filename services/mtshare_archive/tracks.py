"""The taxis' recent fixes, from which a ride's track is cut when it ends."""

import asyncio
import contextlib
from array import array
from bisect import bisect_left, bisect_right

from google.protobuf.json_format import ParseError
from google.protobuf.message import DecodeError

from mtshare_api.polyline import decode_polyline, encode_polyline
from mtshare_api.times import to_ms
from mtshare_api.v1.taxi_pb2 import TaxiPositions
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.bus.encoding import parse_outgoing
from mtshare_runtime.topics import Topic

_KEPT_MS = 3 * 3_600_000
_PRUNE_EVERY_MS = 600_000
_CLOSEST_MS = 5000
_UNITS_PER_DEGREE = 100_000


class RecentFixes:
    """They are only in memory. A restart reads the last hour of them from `taxi-positions` again."""

    def __init__(self) -> None:
        self.caught_up = asyncio.Event()
        self._fixes: dict[str, array[int]] = {}
        """Time, lon and lat in turn. Another thread reads these, so they are only extended or replaced."""
        self._pruned_ms = 0

    async def follow(self, bus: Bus) -> None:
        """Until cancelled."""
        reader = await bus.reader(Topic.TAXI_POSITIONS)
        try:
            while True:
                if not reader.lag:
                    self.caught_up.set()
                for record in await reader.read(10):
                    with contextlib.suppress(DecodeError, ParseError):
                        if not record.unreadable:
                            self.add(parse_outgoing(record.value, TaxiPositions))
        finally:
            await reader.close()

    def add(self, message: TaxiPositions) -> None:
        """Keep the fixes of taxis that have moved, at most one in five seconds each."""
        for position in message.positions:
            fixes, at_ms = self._fixes.setdefault(position.taxi_id, array("q")), to_ms(position.time)
            lon, lat = round(position.point.lon * _UNITS_PER_DEGREE), round(position.point.lat * _UNITS_PER_DEGREE)
            if not fixes or (at_ms >= fixes[-3] + _CLOSEST_MS and (lon, lat) != (fixes[-2], fixes[-1])):
                fixes.extend(array("q", (at_ms, lon, lat)))
        if abs((now_ms := to_ms(message.time)) - self._pruned_ms) > _PRUNE_EVERY_MS:
            self._pruned_ms = now_ms
            recent = {
                taxi: _between(fixes, now_ms - _KEPT_MS, now_ms + _KEPT_MS) for taxi, fixes in self._fixes.items()
            }
            self._fixes = {taxi: fixes for taxi, fixes in recent.items() if fixes}

    def extended(self, track: str | None, taxi_id: str, from_ms: int, to_ms: int) -> str | None:
        """An encoded polyline, with a taxi's fixes of some time added at its end."""
        fixes = _between(self._fixes.get(taxi_id, array("q")), from_ms, to_ms)
        del fixes[::3]
        if not fixes:
            return track
        return encode_polyline([*decode_polyline(track or ""), *(units / _UNITS_PER_DEGREE for units in fixes)])


def _between(fixes: "array[int]", from_ms: int, to_ms: int) -> "array[int]":
    times = fixes[::3]
    return fixes[3 * bisect_left(times, from_ms) : 3 * bisect_right(times, to_ms)]
