"""Writes the incoming topics as a fleet does: on Kafka, to all their partitions."""

import asyncio
import random
from collections.abc import Sequence

from mtshare_runtime.bus.contract import Bus, Message, Partition
from mtshare_runtime.bus.kafka.cluster import Cluster
from mtshare_runtime.bus.kafka.options import client_options
from mtshare_runtime.bus.kafka.topic_client import TopicClient
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.topics import Topic
from tools.chaos.brokers import CITY_NAME
from tools.chaos.cluster import Rig


class Producer:
    """It tries again until the bus has taken a message, and so may store it twice."""

    def __init__(self, rig: Rig, bus: Bus, chance: random.Random) -> None:
        self._kafka = rig.kafka
        self._bus = bus
        self._chance = chance
        self._cluster = Cluster(client_options(rig.bus)) if rig.kafka else None
        self._topics: dict[tuple[Topic, int], TopicClient] = {}

    @property
    def partitions(self) -> int:
        """Of each incoming topic."""
        return self._kafka.partitions if self._kafka else 1

    async def publish(self, topic: Topic, values: Sequence[bytes], partition: int | None = None) -> tuple[str, int]:
        """Write to one partition, or to any. Return its name, and the offset of the last message."""
        number = self._chance.randrange(self.partitions) if partition is None else partition
        messages = [Message(value) for value in values]
        while True:
            try:
                if self._cluster:
                    if (topic, number) not in self._topics:
                        self._topics[topic, number] = TopicClient(self._cluster, topic.name_in(CITY_NAME))
                    end = await self._topics[topic, number].write(messages, number)
                else:
                    end = await self._bus.publish(topic, messages)
                return Partition("", number).key(topic), end - 1
            except UnavailableError:
                await asyncio.sleep(0.5)

    async def close(self) -> None:
        """Hang up."""
        for client in self._topics.values():
            client.close()
        if self._cluster:
            await self._cluster.close()
