"""Reads partitions outside any consumer group: a reader's offsets belong with the state that it builds."""

import asyncio
import itertools
import math
import random
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import structlog
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from mtshare_runtime.bus.contract import Partition, Record, Start
from mtshare_runtime.bus.kafka.cluster import Cluster, describe, raise_for
from mtshare_runtime.bus.kafka.connection_pool import Address
from mtshare_runtime.bus.kafka.partition import READ_COMMITTED, PartitionClient
from mtshare_runtime.bus.read_position import ReadPositions
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_LONG_POLL_S = 1.0
_LOOK_AGAIN_S = 0.25
_AFTER_ERROR_S = 0.2
_WARN_EVERY_S = 5.0
_BELIEVE_SHORTER_AFTER_S = 30.0
_PARTITION_BYTES = 2**20
_FETCH_BYTES = 2**23


class KafkaReader(ReadPositions):
    """It has at most one fetch under way at each broker, for all the partitions that the broker leads."""

    def __init__(self, cluster: Cluster, topic: Topic, names: Mapping[str, str], start: Start | None = None) -> None:
        """`names` has Kafka's name for each source. With `start`, it takes up every partition that appears."""
        super().__init__(topic)
        self._cluster = cluster
        self._names = names
        self._start = start
        self._fetches: dict[Address, tuple[asyncio.Task[None], list[Partition]]] = {}
        self._fetched: dict[Partition, PartitionRecords] = {}
        self._beyond_end_since: dict[Partition, float] = {}
        self._fetch_ended = asyncio.Event()
        self._warned_at = -math.inf
        if start:
            self.watch_lag(lambda partition: self._client(partition).end())

    async def read(self, limit: int = 1000, timeout_s: float | None = None) -> list[Record]:
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        await asyncio.sleep(0)  # A loop that works through a backlog must let other tasks run.
        while True:
            self._in_use = True
            self._start_fetches()
            try:
                if self._fetched:
                    if records := self._take(limit):
                        return records
                    continue
            except KafkaError as error:
                self._report(error)
                await asyncio.sleep(_AFTER_ERROR_S)
            if (left_s := give_up - time.monotonic()) <= 0:
                return []
            self._fetch_ended.clear()
            timer = asyncio.get_running_loop().call_later(min(left_s, _LOOK_AGAIN_S), self._fetch_ended.set)
            try:
                await self._fetch_ended.wait()
            finally:
                timer.cancel()

    async def close(self) -> None:
        tasks = [task for task, _ in self._fetches.values()]
        for task in tasks:
            task.cancel()
        await self._stop_showing_lag()
        if tasks:
            await asyncio.wait(tasks)

    def _take(self, limit: int) -> list[Record]:
        """From one partition, which then goes to the back of the line."""
        partition = next(iter(self._fetched))
        fetched = self._fetched.pop(partition)
        now_ms = time.time_ns() // 1_000_000  # For a producer that sets no time.
        records = [
            Record(
                one.offset, one.timestamp if one.timestamp > 0 else now_ms, one.key or b"", one.value or b"", partition
            )
            for one in itertools.islice(fetched, limit)
        ]
        self._advance(partition, fetched.next_fetch_offset)
        if len(records) == limit:
            self._fetched[partition] = fetched
        return records

    def _start_fetches(self) -> None:
        layout = self._cluster.layout
        wanted = list(self.positions)
        if self._start:
            names = self._names.items()
            wanted = [Partition(source, number) for source, name in names for number in layout.leaders.get(name, ())]
        busy = set(self._fetched).union(*(partitions for _, partitions in self._fetches.values()))
        led: dict[Address | None, list[Partition]] = defaultdict(list)
        for partition in wanted:
            led[layout.leader(self._names[partition.source], partition.number)].append(partition)
        for address, partitions in led.items():
            # A fetch for only some would be held for as long as those are quiet, and keep the others waiting.
            if address is not None and address not in self._fetches and busy.isdisjoint(partitions):
                self._fetches[address] = (asyncio.create_task(self._fetch(address, partitions)), partitions)

    async def _fetch(self, address: Address, partitions: list[Partition]) -> None:
        try:
            for partition in partitions:
                if self._start and partition not in self.positions:
                    span = await self._client(partition).span()
                    self.begin(partition, self._start(partition, span), span)
            await self._keep(await self._cluster.send(address, self._request(partitions), _LONG_POLL_S))
        except (KafkaError, OSError, UnavailableError) as error:
            self._report(error)
            await asyncio.sleep(_AFTER_ERROR_S)
        finally:
            del self._fetches[address]
            self._fetch_ended.set()

    def _request(self, partitions: list[Partition]) -> FetchRequest:
        wanted: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        # Only the first partition with records is sure to get a batch that is larger than its share.
        for partition in random.sample(partitions, len(partitions)):
            offset = self.positions[partition]
            wanted[self._names[partition.source]].append((partition.number, offset, _PARTITION_BYTES))
        return FetchRequest(int(_LONG_POLL_S * 1000), 1, _FETCH_BYTES, READ_COMMITTED, list(wanted.items()))

    def _client(self, partition: Partition) -> PartitionClient:
        return PartitionClient(self._cluster, self._names[partition.source], partition.number)

    async def _keep(self, response: Any) -> None:
        sources = {name: source for source, name in self._names.items()}
        failure = getattr(response, "error_code", 0)
        for name, answers in response.topics:
            for number, error_code, _, end, *rest in answers:
                partition = Partition(sources[name], number)
                if error_code == OffsetOutOfRangeError.errno:
                    await self._find_place(partition)
                elif error_code:
                    failure = error_code
                else:
                    self._ends[partition] = end
                    self._beyond_end_since.pop(partition, None)
                    aborted = rest[-3 if response.API_VERSION >= 11 else -2]
                    self._unpack(TopicPartition(name, number), partition, MemoryRecords(rest[-1] or b""), aborted)
        raise_for(failure)

    async def _find_place(self, partition: Partition) -> None:
        """A topic that ends before our position was made anew, or else its broker is cut off and has not noticed."""
        position, span, now = self.positions[partition], await self._client(partition).span(), time.monotonic()
        if position > span.end and now - self._beyond_end_since.setdefault(partition, now) < _BELIEVE_SHORTER_AFTER_S:
            raise OffsetOutOfRangeError(f"the topic ends at {span.end}, before offset {position}")
        self.begin(partition, position, span)

    def _unpack(self, named: TopicPartition, partition: Partition, batches: MemoryRecords, aborted: Any) -> None:
        if batches.has_next():
            self._fetched[partition] = PartitionRecords(
                named,
                batches,
                aborted,
                self.positions[partition],
                key_deserializer=None,
                value_deserializer=None,
                check_crcs=True,
                isolation_level=READ_COMMITTED,
            )

    def _report(self, error: Exception) -> None:
        BUS_FAILURES.inc()
        if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            log.warning("cannot read from Kafka", topic=self._topic.value, error=describe(error))
