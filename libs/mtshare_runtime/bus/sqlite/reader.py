import asyncio
import math
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

import structlog

from mtshare_runtime.bus.contract import FIRST_PARTITION, Record, Span
from mtshare_runtime.bus.read_position import ReadPositions
from mtshare_runtime.bus.sqlite.notifier import Notifier
from mtshare_runtime.bus.sqlite.topic_file import TopicFile
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

# A writer may die between its commit and its ring.
_LOOK_AGAIN_S = 1.0
_AFTER_ERROR_S = 0.05


Use = Callable[[Callable[[TopicFile], list[Record]]], list[Record]]
"""Calls a function with the topic's file, which may have been made anew since the last call."""


class EmbeddedReader(ReadPositions):
    """Reads a topic's file, and is woken by its writers."""

    def __init__(self, topic: Topic, start: int | None, span: Span, use: Use, bells: Path) -> None:
        super().__init__(topic)
        self.begin(FIRST_PARTITION, start, span)
        self._use = use
        self._file: TopicFile | None = None
        self._bell = Notifier(bells)
        self._closed = False

    async def read(self, limit: int = 1000, timeout_s: float | None = None) -> list[Record]:
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        await asyncio.sleep(0)  # A loop that works through a backlog must let other tasks run.
        while True:
            self._in_use, pause_s = True, _LOOK_AGAIN_S
            try:
                if records := self._use(lambda file: self._take(file, limit)):
                    return records
            except sqlite3.OperationalError as error:
                log.warning("cannot read the log", topic=self._topic.value, error=str(error))
                pause_s = _AFTER_ERROR_S
            left_s = give_up - time.monotonic()
            if left_s <= 0:
                return []
            await self._bell.wait(min(left_s, pause_s))

    def _take(self, file: TopicFile, limit: int) -> list[Record]:
        if file is not self._file:
            self.begin(FIRST_PARTITION, self.position, file.span())
            self._file = file
        records = file.read(self.position, limit)
        if records:
            after = records[-1].offset + 1
            self._ends[FIRST_PARTITION] = file.span().end if len(records) == limit else after
            if records[0].offset > self.position:
                self._skip_to(FIRST_PARTITION, records[0].offset)
            self._advance(FIRST_PARTITION, after)
        return records

    async def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._bell.close()
            await self._stop_showing_lag()
