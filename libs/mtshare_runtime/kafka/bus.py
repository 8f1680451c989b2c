import asyncio
from collections.abc import Sequence
from typing import Self

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition

from mtshare_runtime.bus import Election, Message, Reader, Span, check_sizes
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.kafka.admin import create_topics, delete_records
from mtshare_runtime.kafka.connection import Options, client_options, kafka_call, start, stop_soon
from mtshare_runtime.kafka.election import GroupElection
from mtshare_runtime.kafka.reader import KafkaReader
from mtshare_runtime.kafka.writer import TopicWriter
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_RETRY_S = 1.0


class KafkaBus:
    def __init__(self, options: Options, city_name: str, offsets: AIOKafkaConsumer) -> None:
        self._options = options
        self._offsets = offsets
        self._partitions = {topic: TopicPartition(topic.name_in(city_name), 0) for topic in Topic}
        self._writers = {topic: TopicWriter(options, topic.name_in(city_name)) for topic in Topic}

    @classmethod
    async def open(cls, settings: BusSettings) -> Self:
        options = client_options(settings)
        while True:
            try:
                await create_topics(options, settings.city_name)
                return cls(options, settings.city_name, await _consumer(options))
            except UnavailableError as error:
                log.warning("waiting for Kafka", brokers=settings.kafka, error=str(error))
                await asyncio.sleep(_RETRY_S)

    async def publish(self, topic: Topic, messages: Sequence[Message]) -> int:
        check_sizes(messages)
        return await self._writers[topic].write(messages)

    async def reader(self, topic: Topic, start: int | None = 0) -> Reader:
        span = await self.span(topic)
        return KafkaReader(topic, start, span, await _consumer(self._options), self._partitions[topic])

    async def span(self, topic: Topic) -> Span:
        partition = self._partitions[topic]
        async with kafka_call(f"find the start of {partition.topic}"):
            first = (await self._offsets.beginning_offsets([partition]))[partition]
        return Span(first, await self.end(topic))

    async def end(self, topic: Topic) -> int:
        partition = self._partitions[topic]
        async with kafka_call(f"find the end of {partition.topic}"):
            return int((await self._offsets.end_offsets([partition]))[partition])

    async def trim(self, topic: Topic, before: int) -> None:
        await delete_records(self._options, self._partitions[topic], min(before, await self.end(topic)))

    async def election(self) -> Election:
        return GroupElection(self._options, self._partitions[Topic.JOURNAL].topic)

    async def close(self) -> None:
        await asyncio.gather(stop_soon(self._offsets.stop()), *(writer.close() for writer in self._writers.values()))


async def _consumer(options: Options) -> AIOKafkaConsumer:
    consumer = AIOKafkaConsumer(**options, auto_offset_reset="none", isolation_level="read_committed")
    async with kafka_call("connect"):
        await start(consumer)
    return consumer
