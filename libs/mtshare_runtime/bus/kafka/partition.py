"""The calls that go to one partition's leader."""

import asyncio
from collections.abc import Iterator, Sequence
from typing import Any

from aiokafka.protocol.admin import DeleteRecordsRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from mtshare_runtime.bus.contract import MAX_MESSAGE_BYTES, Message, Span
from mtshare_runtime.bus.kafka.cluster import BROKER_TIMEOUT_MS, Cluster, raise_for
from mtshare_runtime.bus.kafka.connection_pool import Address
from mtshare_runtime.bus.kafka.layout import Layout
from mtshare_runtime.bus.kafka.produce import Produce, Written

READ_COMMITTED = 1
_AS_CLIENT = -1
_LATEST, _EARLIEST = -1, -2


class PartitionClient:
    """Writes, measures and trims one partition."""

    def __init__(self, cluster: Cluster, topic: str, number: int = 0) -> None:
        self.topic = topic
        self._cluster = cluster
        self._number = number
        self._turn = asyncio.Lock()
        self._produce = Produce(topic, number, BROKER_TIMEOUT_MS)

    async def write(self, messages: Sequence[Message]) -> int:
        """Return the offset after the last message. A batch whose acknowledgement was lost is stored again."""
        async with self._turn:
            for batch, count in _batches(messages):
                request, request.batch = self._produce, batch
                end = count + await self._cluster.call(f"write to {self.topic}", self._leader, request, _first_written)
        return end

    async def span(self) -> Span:
        """The offsets that it holds."""
        return Span(await self._offset("start", _EARLIEST), await self.end())

    async def end(self) -> int:
        """The offset after the last record that all in-sync replicas have."""
        return await self._offset("end", _LATEST)

    async def trim(self, before: int) -> None:
        """Drop the records below an offset."""
        request = DeleteRecordsRequest(self._addressed(min(before, await self.end())), BROKER_TIMEOUT_MS)
        await self._cluster.call(f"trim {self.topic}", self._leader, request, lambda done: raise_for(_only(done)[2]))

    async def _offset(self, which: str, timestamp: int) -> int:
        request = OffsetRequest(_AS_CLIENT, READ_COMMITTED, self._addressed(timestamp))
        return await self._cluster.call(f"find the {which} of {self.topic}", self._leader, request, _offset_found)

    def _leader(self, layout: Layout) -> Address | None:
        return layout.leader(self.topic, self._number)

    def _addressed(self, content: object) -> list[tuple[str, list[tuple[int, object]]]]:
        return [(self.topic, [(self._number, content)])]


def _only(response: Any) -> Any:
    """The fields of the one partition in a response."""
    return response.topics[0][1][0]


def _first_written(response: Written) -> int:
    raise_for(response.error_code)
    return response.first_offset


def _offset_found(response: Any) -> int:
    _, error_code, _, offset = _only(response)
    raise_for(error_code)
    return int(offset)


def _batches(messages: Sequence[Message]) -> Iterator[tuple[bytes, int]]:
    batch, count = _new_batch(), 0
    for value, key in messages:
        while batch.append(count, None, key or None, value, []) is None:
            yield bytes(batch.build()), count
            batch, count = _new_batch(), 0
        count += 1
    yield bytes(batch.build()), count


def _new_batch() -> Any:
    return DefaultRecordBatchBuilder(
        magic=2,
        compression_type=0,
        is_transactional=0,
        producer_id=-1,
        producer_epoch=-1,
        base_sequence=0,
        batch_size=MAX_MESSAGE_BYTES,
    )
