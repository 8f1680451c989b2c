"""The GPS reports that have been read and not yet compared with the plans."""

import asyncio
import time
from collections import deque

import numpy as np
import structlog

from mtshare_api.incoming import dead_letter
from mtshare_api.reports import Fix, NoFixError, SwappedAxesError
from mtshare_api.telemetry.decoder import Decoded, ReportDecoder
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.reports import Reports
from mtshare_indexing.read_progress import ReadProgress
from mtshare_runtime.bus.contract import Bus, Message, Partition, Record, Span
from mtshare_runtime.bus.encoding import encode_outgoing
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import DEAD_LETTERS, DROPPED_FIXES, REPORT_AGE_SECONDS, REPORTS
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

MAX_WAITING = 100_000
LOOK_BACK_S = 30
"""The reports of so long show where the whole fleet is."""
_AT_ONCE = 200
"""So few that a search never waits a millisecond behind them."""
_RETRY_S = 0.5
_MOST_UNSENT_LETTERS = 10_000
_REASONS = {NoFixError: "no_fix", SwappedAxesError: "swapped_axes", InvalidFieldError: "malformed"}


class ReportConsumer:
    """While matching does not call, as on a standby, only the last half minute is kept."""

    def __init__(self, bus: Bus, decoder: ReportDecoder) -> None:
        self._bus = bus
        self._decoder = decoder
        self._waiting: deque[tuple[float, list[Fix]]] = deque()
        """The fixes of each read, with its time."""
        self._waiting_count = 0
        self._offsets = ReadProgress(Topic.TAXI_REPORTS)
        self._ends_at_start: dict[Partition, int] = {}
        self._letters: asyncio.Queue[Message] = asyncio.Queue(_MOST_UNSENT_LETTERS)
        for reason in (*_REASONS.values(), "overflow"):
            DROPPED_FIXES.labels(reason)

    async def read(self) -> None:
        """Begin with the last half minute, and read on for ever."""
        oldest_ms = int(1000 * (time.time() - LOOK_BACK_S))
        reader = await self._bus.reader_of_all(Topic.TAXI_REPORTS, self._start, oldest_ms)
        try:
            while True:
                self._offsets.move_to(reader.position)
                if not reader.lag:
                    await self._offsets.gather()
                records = await reader.read(_AT_ONCE)
                ends = self._ends_at_start
                await self._take([r for r in records if r.time_ms >= oldest_ms or r.offset >= ends[r.partition]])
        finally:
            await reader.close()

    async def send_dead_letters(self) -> None:
        """Apart from reading, so that a bus that refuses them does not silence the taxis at once."""
        while True:
            letters = [await self._letters.get()]
            letters += [self._letters.get_nowait() for _ in range(self._letters.qsize())]
            while True:
                try:
                    await self._bus.publish(Topic.DEAD_LETTERS, letters)
                    break
                except UnavailableError as error:
                    log.warning("cannot write dead letters yet", cause=str(error))
                    await asyncio.sleep(_RETRY_S)

    async def reach(self, offset: int) -> None:
        """Wait until our own topic's first partition has been read up to an offset."""
        await self._offsets.reach(offset)

    def drain(self) -> Reports | None:
        """Take all the fixes that wait."""
        fixes = [fix for _, some in self._waiting for fix in some]
        self._waiting.clear()
        self._waiting_count = 0
        if not fixes:
            return None
        ids, lon, lat, heading_deg, time_ms, accuracy_m, speed_mps = zip(*fixes, strict=True)
        points, times = np.column_stack((lon, lat)), np.array(time_ms, np.int64)
        return Reports(list(ids), points, np.array(heading_deg), times, np.array(accuracy_m), np.array(speed_mps))

    def _start(self, partition: Partition, span: Span) -> int:
        self._ends_at_start[partition] = span.end
        return max(span.start, span.end - MAX_WAITING)

    async def _take(self, records: list[Record]) -> None:
        if not records:
            return
        fixes, count = [], 0
        for record in records:
            decoded = self._decoder.decode(record)
            fixes += decoded.fixes
            count += len(decoded.fixes) + len(decoded.problems)
            if decoded.problems:
                await self._set_aside(record, decoded)
            if len(decoded.fixes) > 1:
                await asyncio.sleep(0)  # A batch may be as much work as a whole read.
        self._keep(fixes)
        REPORTS.inc(count)
        REPORT_AGE_SECONDS.observe(max(0.0, time.time() - records[0].time_ms / 1000))

    def _keep(self, fixes: list[Fix]) -> None:
        self._waiting.append((now := time.monotonic(), fixes))
        self._waiting_count += len(fixes)
        while (too_old := self._waiting[0][0] < now - LOOK_BACK_S) or self._waiting_count - len(fixes) > MAX_WAITING:
            dropped = len(self._waiting.popleft()[1])
            self._waiting_count -= dropped
            if not too_old:
                DROPPED_FIXES.labels("overflow").inc(dropped)

    async def _set_aside(self, record: Record, decoded: Decoded) -> None:
        """A tracker with no fix has done nothing wrong, so that is only counted."""
        for problem in decoded.problems:
            DROPPED_FIXES.labels(_REASONS[type(problem)]).inc()
        if faults := [problem for problem in decoded.problems if not isinstance(problem, NoFixError)]:
            more = f" (and {len(faults) - 1} more of its reports)" if len(faults) > 1 else ""
            letter = dead_letter(Topic.TAXI_REPORTS, record, f"{faults[0]}{more}", self._decoder.taxi_id(record))
            DEAD_LETTERS.labels(Topic.TAXI_REPORTS.value).inc()
            await self._letters.put(Message(encode_outgoing(letter, self._bus.outgoing_json), letter.key))
