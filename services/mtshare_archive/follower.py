"""Reads the `history` topic into the database, through any outage of either."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import sqlalchemy as sa
import structlog

from mtshare_archive.batch import Progress
from mtshare_archive.database import Database
from mtshare_archive.recorder import Recorder
from mtshare_archive.tables import DAY_MS, gaps
from mtshare_runtime.bus.contract import Bus, Reader, Record
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import ARCHIVE_DELAY_SECONDS, ARCHIVE_GAPS, ARCHIVED_UPDATES
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_RECORDS_AT_ONCE = 50
_GATHER_S = 0.25
"""A transaction costs about as much for ten updates as for one."""
_IDLE_S = 5.0
_RETRY_S = 1.0
_WARN_EVERY_S = 10.0


class Follower:
    """Also tells those who wait how far the archive has come."""

    def __init__(self, database: Database, recorder: Recorder, city_name: str) -> None:
        self.entry = 0
        """The journal's last entry that the database holds."""
        self.cursor = 0
        """Of the last update that it holds."""
        self.opened = asyncio.Event()
        """Set once the tables are there."""
        self._database, self._recorder, self._city_name = database, recorder, city_name
        self._moved, self._hurried = asyncio.Event(), asyncio.Event()
        self._behind_since_ms: int | None = None
        self._gaps_counted_at = self._warned_at = -float("inf")
        ARCHIVE_DELAY_SECONDS.set_function(self._delay_s)

    async def run(self, bus: Bus, set_ready: Callable[[bool], None]) -> None:
        """Until cancelled. After a failure it starts from the stored offset, since a commit may or may not count."""
        while True:
            try:
                await self._follow(bus, set_ready)
            except UnavailableError as error:
                set_ready(False)
                self._behind_since_ms = self._behind_since_ms or time.time_ns() // 1_000_000
                if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
                    self._warned_at = time.monotonic()
                    log.warning("the archive waits, and will catch up", cause=str(error))
                await asyncio.sleep(_RETRY_S)

    async def reach(self, entry: int, timeout_s: float) -> bool:
        """Wait until the database holds an entry. False if it does not in time."""
        if self.entry < entry:
            self._hurried.set()
        return await self._wait_until(lambda: self.entry >= entry, timeout_s)

    async def pass_cursor(self, cursor: int, timeout_s: float | None) -> bool:
        """Wait until the database holds an update after this one. False if it does not in time."""
        return await self._wait_until(lambda: self.cursor > cursor, timeout_s)

    async def _wait_until(self, condition: Callable[[], bool], timeout_s: float | None) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not condition():
                    await self._moved.wait()
        return condition()

    def notice(self, progress: Progress) -> None:
        """Hear what has been committed."""
        self.entry, self.cursor = progress.entry, progress.last_cursor
        self._moved.set()
        self._moved = asyncio.Event()

    async def _follow(self, bus: Bus, set_ready: Callable[[bool], None]) -> None:
        await asyncio.to_thread(self._database.prepare)
        self.notice(progress := await asyncio.to_thread(self._recorder.claim, self._city_name))
        if not await _continues(bus, progress):
            log.warning("the history topic is not the one read so far, and is read from its start")
            self.notice(progress := await asyncio.to_thread(self._recorder.start_over))
        reader = await bus.reader(Topic.HISTORY, progress.next_offset)
        self.opened.set()
        set_ready(True)
        try:
            while True:
                await self._take(reader, await reader.read(_RECORDS_AT_ONCE, _IDLE_S))
        finally:
            await reader.close()

    async def _take(self, reader: Reader, records: list[Record]) -> None:
        if records:
            self._behind_since_ms, before = records[0].time_ms, self.cursor
            self.notice(await asyncio.to_thread(self._recorder.record, records))
            ARCHIVED_UPDATES.inc(max(self.cursor - before, 0))
        if time.monotonic() - self._gaps_counted_at >= _IDLE_S:  # This also notices an outage while no ride moves.
            ARCHIVE_GAPS.set(await asyncio.to_thread(self._recent_gaps))
            self._gaps_counted_at = time.monotonic()
        if not reader.lag:
            self._behind_since_ms = None
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._hurried.wait(), _GATHER_S)
            self._hurried.clear()

    def _recent_gaps(self) -> int:
        recent = gaps.c.noticed_ms > time.time_ns() // 1_000_000 - DAY_MS
        with self._database.reading() as connection:
            return connection.scalar(sa.select(sa.func.count()).where(recent)) or 0

    def _delay_s(self) -> float:
        return max(time.time() - self._behind_since_ms / 1000, 0) if self._behind_since_ms else 0


async def _continues(bus: Bus, progress: Progress) -> bool:
    """Whether the topic still has the record that was read last, or has expired it."""
    start, end = await bus.span(Topic.HISTORY)
    if not start < progress.next_offset <= end:
        return progress.next_offset <= start
    reader = await bus.reader(Topic.HISTORY, progress.next_offset - 1)
    try:
        (record, *_) = await reader.read(1)
    finally:
        await reader.close()
    expired = record.offset >= progress.next_offset
    return expired or record.unreadable is not None or record.time_ms == progress.last_record_ms
