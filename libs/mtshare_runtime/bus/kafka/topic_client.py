"""Writes, measures and trims one topic."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from mtshare_runtime.bus.contract import MAX_MESSAGE_BYTES, Message, Span
from mtshare_runtime.bus.kafka.admin import admin_client
from mtshare_runtime.bus.kafka.cluster import METADATA_AGE_MS, Cluster


class TopicClient:
    """It has clients of its own, since one of aiokafka's sends a broker one request at a time."""

    def __init__(self, cluster: Cluster, name: str) -> None:
        self.name = name
        self._cluster = cluster
        self._turn = asyncio.Lock()
        # A broker that enforces a quota delays its answers. Without idempotence, each retry would be stored again.
        self._producer = cluster.client(
            AIOKafkaProducer,
            enable_idempotence=True,
            max_batch_size=MAX_MESSAGE_BYTES,
            # A broker that is cut off from its cluster answers that the write timed out. aiokafka then tries the same
            # broker again, and does not ask who leads now.
            metadata_max_age_ms=METADATA_AGE_MS,
        )
        self._offsets = cluster.client(
            AIOKafkaConsumer, isolation_level="read_committed", metadata_max_age_ms=METADATA_AGE_MS
        )

    async def write(self, messages: Sequence[Message], partition: int = 0) -> int:
        """Return the offset after the last message. A write that fails may yet be stored, but before any later one."""
        async with self._turn:
            while messages:
                send = partial(self._send_batch, messages, partition)
                first_offset, count = await self._cluster.call(f"write to {self.name}", self._producer, send)
                messages = messages[count:]
        return first_offset + count

    async def span(self, partition: int = 0) -> Span:
        """The offsets that a partition holds."""
        return Span(await self._offset("start", partition), await self.end(partition))

    async def end(self, partition: int = 0) -> int:
        """The offset after the last record that all in-sync replicas have."""
        return await self._offset("end", partition)

    async def first_since(self, time_ms: int, partition: int = 0) -> int | None:
        """The offset of the first record of this time or later, if there is one."""
        named = TopicPartition(self.name, partition)
        found = await self._cluster.call(
            f"search {self.name} by time", self._offsets, lambda consumer: consumer.offsets_for_times({named: time_ms})
        )
        return int(found[named].offset) if found[named] else None

    async def trim(self, before: int) -> None:
        """Drop the first partition's records below an offset."""
        wanted = {TopicPartition(self.name, 0): RecordsToDelete(min(before, await self.end()))}
        with admin_client(self._cluster) as admin:
            await self._cluster.call(f"trim {self.name}", admin, lambda client: client.delete_records(wanted))

    def close(self) -> None:
        """Hang up."""
        self._producer.discard()
        self._offsets.discard()

    async def _send_batch(self, messages: Sequence[Message], partition: int, producer: Any) -> tuple[int, int]:
        """Store as many messages as fit in a batch, and return the first one's offset and their count."""
        await producer.flush()  # A batch that was given up cannot be taken back, so let no more pile up behind it.
        batch = producer.create_batch()
        for value, key in messages:
            if batch.append(timestamp=None, key=key or None, value=value) is None:
                break
        stored = await (await producer.send_batch(batch, self.name, partition=partition))
        return stored.offset, batch.record_count()

    async def _offset(self, which: str, partition: int) -> int:
        named = TopicPartition(self.name, partition)

        async def ask(consumer: Any) -> int:
            offsets = await (consumer.end_offsets if which == "end" else consumer.beginning_offsets)([named])
            return int(offsets[named])

        return await self._cluster.call(f"find the {which} of {self.name}", self._offsets, ask)
