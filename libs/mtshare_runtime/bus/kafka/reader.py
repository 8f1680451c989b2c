"""Reads partitions outside any consumer group: a reader's offsets belong with the state that it builds."""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from mtshare_runtime.bus.contract import Partition, Record, Start, Unreadable
from mtshare_runtime.bus.kafka.admin import find_topics
from mtshare_runtime.bus.kafka.clients import describe
from mtshare_runtime.bus.kafka.cluster import METADATA_AGE_MS, REQUEST_TIMEOUT_MS, Cluster
from mtshare_runtime.bus.kafka.topic_client import TopicClient
from mtshare_runtime.bus.kafka.unreadable import NOT_OF_A_BATCH, BatchStepper
from mtshare_runtime.bus.read_position import ReadPositions
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_LONG_POLL_MS = 500
_FETCH_BYTES = 2**22
_TURN_S = 0.25
_SHORT_TURN_S = 0.02
_STALLED_TURNS = 16
_WARN_EVERY_S = 5.0
_LIST_TOPICS_EVERY_S = 5.0
_BELIEVE_SHORTER_AFTER_S = 30.0
_READ_APART_S = 5.0
_FEWEST_STEPS = 50


class KafkaReader(ReadPositions):
    """Our own positions count. The consumer is set back to them whenever it has failed."""

    def __init__(
        self,
        cluster: Cluster,
        topic: Topic,
        sources: Mapping[str, TopicClient],
        start: Start | None = None,
        since_ms: int = 0,
    ) -> None:
        """With `start`, it takes up every partition of the sources, as each appears."""
        super().__init__(topic)
        self._cluster = cluster
        self._sources = sources
        self._consumer = cluster.client(
            AIOKafkaConsumer,
            isolation_level="read_committed",
            auto_offset_reset="none",
            fetch_max_wait_ms=_LONG_POLL_MS,
            fetch_max_bytes=_FETCH_BYTES,
            request_timeout_ms=REQUEST_TIMEOUT_MS + _LONG_POLL_MS,
            metadata_max_age_ms=METADATA_AGE_MS,
        )
        self._assigned: dict[TopicPartition, Partition] = {}
        self._stepper = BatchStepper(cluster)
        self._steps_left: dict[Partition, int] = {}
        """The partitions that the stepper reads, each until so many more records have been sound."""
        self._read_apart_until = -math.inf
        self._last_fetches: dict[Partition, tuple[int | None, int]] = {}
        """When each partition was last fetched, and for how many empty turns that has not changed."""
        self._beyond_end_since: dict[Partition, float] = {}
        self._warned_at = -math.inf
        self._discovery = asyncio.create_task(self._discover(start, since_ms)) if start else None
        if start:
            self.watch_lag(lambda partition: sources[partition.source].end(partition.number))

    async def read(self, limit: int = 1000, timeout_s: float | None = None) -> list[Record]:
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        await asyncio.sleep(0)  # A loop that works through a backlog must let other tasks run.
        while True:
            self._in_use = True
            try:
                if records := await self._turn(limit, max(0.0, min(_TURN_S, give_up - time.monotonic()))):
                    return records
            except (KafkaError, OSError, UnavailableError) as error:
                self._report(self._consumer.last_problem if self._consumer.started is None else "", error)
                await asyncio.sleep(_TURN_S)
            if time.monotonic() >= give_up:
                return []

    async def close(self) -> None:
        self._consumer.discard()
        self._stepper.close()
        if self._discovery:
            self._discovery.cancel()
            await asyncio.wait([self._discovery])
        await self._stop_showing_lag()

    async def _turn(self, limit: int, wait_s: float) -> list[Record]:
        """Once records have been taken from a client, nothing here waits, so a cancellation loses none."""
        consumer = self._consumer.started or await self._consumer.get()
        if not self.positions:
            await asyncio.sleep(_SHORT_TURN_S)
            return []
        if len(self._assigned) != len(self.positions) or not consumer.assignment():
            self._assigned = {self._named(partition): partition for partition in self.positions}
            consumer.assign(list(self._assigned))
            self._seek(consumer, self.positions)
        try:
            if self._steps_left:
                await asyncio.sleep(0)
                return await self._fetch_apart(consumer, limit) or await self._step(consumer)
            if time.monotonic() < self._read_apart_until:
                await asyncio.sleep(_SHORT_TURN_S)
                return await self._fetch_apart(consumer, limit)
            return await self._fetch(consumer, limit, wait_s)
        except OffsetOutOfRangeError as error:
            for named in error.args[0]:
                await self._find_place(consumer, self._assigned[named])
            return []

    async def _fetch(self, consumer: Any, limit: int, wait_s: float, only: Partition | None = None) -> list[Record]:
        try:
            wanted = [self._named(only)] if only else []
            fetched = await consumer.getmany(*wanted, timeout_ms=1000 * wait_s, max_records=limit)
        except NOT_OF_A_BATCH:
            raise
        except Exception:
            if only or len(self.positions) == 1:
                self._steps_left[only or next(iter(self.positions))] = max(limit, _FEWEST_STEPS)
            else:  # The error does not say whose batch it is.
                self._read_apart_until = time.monotonic() + _READ_APART_S
            self._seek(consumer, [only] if only else self.positions)
            return []
        records = []
        for named in fetched or wanted or self._assigned:
            partition = self._assigned[named]
            records += _records(fetched.get(named, ()), partition)
            if (end := consumer.last_stable_offset(named)) is not None:
                self._ends[partition] = end
            self._advance(partition, await consumer.position(named))
        if fetched:
            self._beyond_end_since.clear()
        elif wait_s == _TURN_S:
            self._replace_if_stalled(consumer)
        return records

    async def _fetch_apart(self, consumer: Any, limit: int) -> list[Record]:
        for partition in self._assigned.values():
            if partition not in self._steps_left and (records := await self._fetch(consumer, limit, 0, partition)):
                return records
        return []

    async def _step(self, consumer: Any) -> list[Record]:
        partition = next(iter(self._steps_left))
        named, offset = self._named(partition), self.positions[partition]
        end = self._ends[partition] = max(self._ends[partition], consumer.last_stable_offset(named) or 0)
        step = await self._stepper.step(named, offset, end)
        self._advance(partition, step.next_offset)
        left = self._steps_left[partition]
        self._steps_left[partition] = left = max(left, _FEWEST_STEPS) if step.problem else left - 1
        if not left or step.next_offset >= end:
            del self._steps_left[partition]
            self._seek(consumer, [partition])
            if not self._steps_left:
                self._stepper.close()
        if step.problem:
            unreadable = Unreadable(offset, step.problem)
            return [Record(step.next_offset - 1, time.time_ns() // 1_000_000, b"", b"", partition, unreadable)]
        return _records([step.record] if step.record else [], partition)

    def _seek(self, consumer: Any, partitions: Iterable[Partition]) -> None:
        for partition in partitions:
            if (named := self._named(partition)) in self._assigned:
                consumer.seek(named, self.positions[partition])
                (consumer.pause if partition in self._steps_left else consumer.resume)(named)

    def _replace_if_stalled(self, consumer: Any) -> None:
        """A consumer retries in silence for ever. A broker that works answers every fetch, if only with nothing."""
        for named, partition in self._assigned.items():
            before, turns = self._last_fetches.get(partition, (None, 0))
            fetched_at = consumer.last_poll_timestamp(named)
            self._last_fetches[partition] = (fetched_at, turns + 1 if fetched_at == before else 0)
            if turns >= _STALLED_TURNS:
                self._last_fetches.clear()
                self._consumer.discard()
                raise TimeoutError

    async def _find_place(self, consumer: Any, partition: Partition) -> None:
        """A topic that ends before our position was made anew, or else its broker is cut off and has not noticed."""
        span, now = await self._sources[partition.source].span(partition.number), time.monotonic()
        position = self.positions[partition]
        if position > span.end and now - self._beyond_end_since.setdefault(partition, now) < _BELIEVE_SHORTER_AFTER_S:
            raise UnavailableError(f"the topic ends at {span.end}, before offset {position}")
        self.begin(partition, position, span)
        self._seek(consumer, [partition])

    async def _discover(self, start: Start, since_ms: int) -> None:
        """Take up each partition on its own, so that one without a leader holds up no other."""
        counts: dict[str, int] = {}
        taken: set[Partition] = set()
        listed_at = -math.inf

        async def take_up(partition: Partition) -> None:
            try:
                topic = self._sources[partition.source]
                recent = span = await topic.span(partition.number)
                if since_ms:
                    first = await topic.first_since(since_ms, partition.number)
                    recent = span._replace(start=span.end if first is None else min(first, span.end))
                self.begin(partition, start(partition, recent), span)
            except UnavailableError as error:
                self._report("", error)
                taken.remove(partition)

        async with asyncio.TaskGroup() as tasks:
            while True:
                if len(counts) < len(self._sources) and time.monotonic() - listed_at >= _LIST_TOPICS_EVERY_S:
                    with contextlib.suppress(UnavailableError):
                        found = await find_topics(self._cluster, [topic.name for topic in self._sources.values()])
                        counts, listed_at = {name: state.partitions for name, state in found.items()}, time.monotonic()
                for source, topic in self._sources.items():
                    known = self._consumer.started and self._consumer.started.partitions_for_topic(topic.name)
                    for number in known or range(counts.get(topic.name, 0)):
                        if (partition := Partition(source, number)) not in taken:
                            taken.add(partition)
                            tasks.create_task(take_up(partition))
                await asyncio.sleep(METADATA_AGE_MS / 1000)

    def _named(self, partition: Partition) -> TopicPartition:
        return TopicPartition(self._sources[partition.source].name, partition.number)

    def _report(self, problem: str, error: Exception) -> None:
        BUS_FAILURES.inc()
        if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            log.warning("cannot read from Kafka", topic=self._topic.value, error=problem or describe(error))


def _records(fetched: Iterable[Any], partition: Partition) -> list[Record]:
    """Without the tombstones, by which a compacted topic forgets a key."""
    now_ms = time.time_ns() // 1_000_000  # For a producer that sets no time.
    return [
        Record(one.offset, one.timestamp if one.timestamp > 0 else now_ms, one.key or b"", one.value, partition)
        for one in fetched
        if one.value is not None
    ]
