import asyncio
from collections.abc import Iterator, Sequence

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from mtshare_runtime.bus import MAX_MESSAGE_BYTES, Message
from mtshare_runtime.kafka.connection import Options, kafka_call, start, stop_soon


class TopicWriter:
    """A producer for one topic, so that the journal never queues behind another topic's request.

    It is not idempotent: such a producer retries for ever and cannot be stopped while the broker is down. A retry may
    therefore store a batch twice.
    """

    def __init__(self, options: Options, name: str) -> None:
        self._options = options
        self._name = name
        self._producer: AIOKafkaProducer | None = None
        self._turn = asyncio.Lock()

    async def write(self, messages: Sequence[Message]) -> int:
        async with kafka_call(f"write to {self._name}"), self._turn:
            producer = self._producer or await self._connect()
            for batch in _batches(producer, messages):
                stored = await (await producer.send_batch(batch, self._name, partition=0))
                end: int = stored.offset + batch.record_count()
        return end

    async def _connect(self) -> AIOKafkaProducer:
        producer = AIOKafkaProducer(**self._options, acks="all", max_batch_size=MAX_MESSAGE_BYTES)
        await start(producer)
        self._producer = producer
        return producer

    async def close(self) -> None:
        if self._producer is not None:
            await stop_soon(self._producer.stop())


def _batches(producer: AIOKafkaProducer, messages: Sequence[Message]) -> Iterator[BatchBuilder]:
    batch = producer.create_batch()
    for value, key in messages:
        while batch.append(key=key or None, value=value, timestamp=None) is None:
            yield batch
            batch = producer.create_batch()
    yield batch
