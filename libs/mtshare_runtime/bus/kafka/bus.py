"""A city's topics on Kafka."""

import asyncio
import dataclasses
import shlex
import time
from collections.abc import Sequence
from typing import Self

import structlog

from mtshare_runtime.bus.contract import FIRST_PARTITION, Election, Message, Reader, Span, Start, check_sizes
from mtshare_runtime.bus.kafka.admin import prepare_topics
from mtshare_runtime.bus.kafka.cluster import Cluster
from mtshare_runtime.bus.kafka.election import GroupElection
from mtshare_runtime.bus.kafka.options import client_options
from mtshare_runtime.bus.kafka.reader import KafkaReader
from mtshare_runtime.bus.kafka.topic_client import TopicClient
from mtshare_runtime.errors import DamageError, UnavailableError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_RETRY_S = 1.0
_STALE_S = 10.0
"""For so long we may go on asking a broker that is cut off from its cluster."""


class KafkaBus:
    """The `Bus` on Kafka. It writes only our own topics, and only their first partitions."""

    def __init__(self, settings: BusSettings) -> None:
        self.outgoing_json = settings.outgoing_format == "json"
        self._settings = settings
        self._cluster = Cluster(client_options(settings))
        self._ours = {topic: TopicClient(self._cluster, topic.name_in(settings.city_name)) for topic in Topic}
        self._sources = {
            topic: {"": ours} | {name: TopicClient(self._cluster, name) for name in settings.fleet_topics(topic)}
            for topic, ours in self._ours.items()
        }

    @classmethod
    async def open(cls, settings: BusSettings, needs_history: bool = False) -> Self:
        """Wait for the brokers, however long, and create and check the topics."""
        bus = cls(settings)
        try:
            while True:
                try:
                    if not await bus._cluster.any_answers():
                        raise UnavailableError(bus._cluster.silence)
                    await prepare_topics(bus._cluster, settings, needs_history)
                    return bus
                except UnavailableError as error:
                    log.warning("waiting for Kafka", brokers=settings.kafka, error=str(error))
                    await asyncio.sleep(_RETRY_S)
        except BaseException:
            await bus.close()
            raise

    async def publish(self, topic: Topic, messages: Sequence[Message]) -> int:
        check_sizes(messages)
        return await self._ours[topic].write(messages)

    async def reader(self, topic: Topic, start: int | None = 0) -> Reader:
        reader = KafkaReader(self._cluster, topic, self._sources[topic])
        reader.begin(FIRST_PARTITION, start, await self.span(topic))
        return reader

    async def reader_of_all(self, topic: Topic, start: Start, since_ms: int = 0) -> Reader:
        return KafkaReader(self._cluster, topic, self._sources[topic], start, since_ms)

    async def span(self, topic: Topic) -> Span:
        return await self._ours[topic].span()

    async def end(self, topic: Topic, expected: int = 0) -> int:
        give_up = time.monotonic() + _STALE_S
        while (end := await self._ours[topic].end()) < expected and time.monotonic() < give_up:
            await asyncio.sleep(_RETRY_S / 4)
        return end

    def damage(self, topic: Topic, problem: str) -> DamageError:
        flags = []
        for field in dataclasses.fields(settings := self._settings):
            if field.name.startswith(("kafka", "city")) and (value := getattr(settings, field.name)) != field.default:
                flags += [f"--{field.name.replace('_', '-')}", *([] if value is True else [value])]
        return DamageError(f"The topic {self._ours[topic].name}", problem, shlex.join(flags))

    async def trim(self, topic: Topic, before: int) -> None:
        await self._ours[topic].trim(before)

    async def election(self) -> Election:
        return GroupElection(self._cluster, self._ours[Topic.JOURNAL].name, self._settings.election_timeout_s)

    async def close(self) -> None:
        for sources in self._sources.values():
            for client in sources.values():
                client.close()
        await self._cluster.close()
