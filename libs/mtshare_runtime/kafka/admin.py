"""Creates and trims topics."""

import contextlib
from collections.abc import AsyncIterator

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.errors import TopicAlreadyExistsError, for_code

from mtshare_runtime.errors import SettingsError
from mtshare_runtime.kafka.connection import Options, kafka_call, stop_soon
from mtshare_runtime.topics import Topic

_REPLICAS = 3
_TIMEOUT_S = 15.0


async def create_topics(options: Options, city_name: str) -> None:
    topics = {topic.name_in(city_name): topic for topic in Topic}
    async with _admin(options, "create the topics") as admin:
        missing = topics.keys() - set(await admin.list_topics())
        for found in await admin.describe_topics(list(topics.keys() - missing)):
            if found["topic"] in topics and len(found["partitions"]) > 1:
                raise SettingsError(f"Topic {found['topic']} has several partitions. Create it again with one.")
        if not missing:
            return
        replicas = min(_REPLICAS, len((await admin.describe_cluster())["brokers"]))
        new = [NewTopic(name, 1, replicas, topic_configs=_config(topics[name], replicas)) for name in sorted(missing)]
        for name, code, *why in (await admin.create_topics(new)).topic_errors:
            if code and (error := for_code(code)) is not TopicAlreadyExistsError:
                raise error(name, *why)


def _config(topic: Topic, replicas: int) -> dict[str, str]:
    return {
        "cleanup.policy": "delete",
        "retention.ms": str(topic.retention_ms or -1),
        "retention.bytes": "-1",
        # Kafka frees whole segments only, so these bound how long trimmed records stay on its disks.
        "segment.bytes": str(64 * 2**20),
        "segment.ms": "3600000",
        "message.timestamp.type": "LogAppendTime",
        "min.insync.replicas": str(replicas // 2 + 1),
        "unclean.leader.election.enable": "false",
    }


async def delete_records(options: Options, partition: TopicPartition, before: int) -> None:
    async with _admin(options, f"trim {partition.topic}") as admin:
        await admin.delete_records({partition: RecordsToDelete(before)})


@contextlib.asynccontextmanager
async def _admin(options: Options, purpose: str) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**options | {"request_timeout_ms": int(_TIMEOUT_S * 1000)})
    try:
        async with kafka_call(purpose, _TIMEOUT_S):
            await admin.start()
            yield admin
    finally:
        await stop_soon(admin.close())
