"""What the readers of both buses share."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

import structlog

from mtshare_runtime.bus.contract import FIRST_PARTITION, Partition, Span
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import CONSUMER_LAG, SKIPPED_MESSAGES
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

STUCK_AFTER_S = 2.0


class ReadPositions:
    """A reader's position in each of its partitions, and its lag in all together."""

    def __init__(self, topic: Topic) -> None:
        self.positions: dict[Partition, int] = {}
        self.lag = 0
        self._ends: dict[Partition, int] = {}
        self._topic = topic
        self._lag_gauge = CONSUMER_LAG.labels(topic.value)
        self._skipped = SKIPPED_MESSAGES.labels(topic.value)
        self._in_use = False
        """Set at each turn of `read`."""
        self._lag_watch: asyncio.Task[None] | None = None

    @property
    def position(self) -> int:
        """In the first partition of our own topic."""
        return self.positions.get(FIRST_PARTITION, 0)

    def begin(self, partition: Partition, start: int | None, span: Span) -> None:
        """Read a partition from an offset, or from its oldest record if it does not hold that. None is its end."""
        self.positions[partition] = position = span.end if start is None else start
        if not span.start <= position <= span.end:
            self._skip_to(partition, span.start)
        self._ends[partition] = span.end
        self._advance(partition, self.positions[partition])

    def watch_lag(self, end_of: Callable[[Partition], Awaitable[int]]) -> None:
        """Keep the lag current while the consumer is stuck and reads nothing, which is when it grows most."""

        async def watch() -> None:
            while True:
                self._in_use = False
                await asyncio.sleep(STUCK_AFTER_S)
                with contextlib.suppress(UnavailableError):
                    for partition in () if self._in_use else list(self.positions):
                        self._ends[partition] = await end_of(partition)
                        self._show_lag()

        self._lag_watch = asyncio.create_task(watch())

    async def _stop_showing_lag(self) -> None:
        if self._lag_watch is not None:
            self._lag_watch.cancel()
            await asyncio.wait([self._lag_watch])
        self._lag_gauge.set(0)

    def _advance(self, partition: Partition, position: int) -> None:
        self.positions[partition] = position
        self._show_lag()

    def _show_lag(self) -> None:
        self.lag = sum(max(0, end - self.positions[each]) for each, end in self._ends.items())
        self._lag_gauge.set(self.lag)

    def _skip_to(self, partition: Partition, start: int) -> None:
        """Go on at the oldest record kept. Only a reader that asked for a certain offset has missed anything."""
        if (wanted := self.positions[partition]) > 0:
            log.warning("offset no longer on the topic", topic=partition.key(self._topic), wanted=wanted, resumed=start)
            # A topic that was made anew has lost an unknown number, which counts as one.
            self._skipped.inc(max(1, start - wanted))
        self.positions[partition] = start
