"""Creates the topics that are missing, and checks them all."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from mtshare_runtime.addresses import join_address
from mtshare_runtime.bus.kafka.clients import LazyClient
from mtshare_runtime.bus.kafka.cluster import Cluster
from mtshare_runtime.bus.kafka.topic_settings import TopicState, creation_command, problems, wanted_settings
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_REPLICAS = 3
_CLUSTER_DEFAULT = -1
_TIMEOUT_MS = 4000
_Request = Callable[..., Awaitable[dict[str, str]]]


@contextlib.contextmanager
def admin_client(cluster: Cluster) -> Iterator[LazyClient]:
    """A client for one piece of work."""
    admin = cluster.client(AIOKafkaAdminClient, request_timeout_ms=_TIMEOUT_MS)
    try:
        yield admin
    finally:
        admin.discard()


async def prepare_topics(cluster: Cluster, settings: BusSettings, needs_history: bool) -> None:
    """Raise `SettingsError`, with the remedy, if a topic cannot be created or is set so that it would lose data."""
    with admin_client(cluster) as admin:
        described = await cluster.call("list the brokers", admin, lambda client: client.describe_cluster())
    cluster.add_brokers(join_address(broker["host"], broker["port"]) for broker in described["brokers"])
    topics = {topic.name_in(settings.city_name): topic for topic in Topic}
    broker, brokers, grave = cluster.address, len(described["brokers"]), []
    found = await find_topics(cluster, topics)
    if missing := {name: topic for name, topic in topics.items() if name not in found}:
        with admin_client(cluster) as admin:
            try:
                await _create(partial(_request, cluster, admin), missing, min(_REPLICAS, brokers), broker)
            except SettingsError:
                if needs_history or list(missing.values()) != [Topic.HISTORY]:
                    raise
                del topics[Topic.HISTORY.name_in(settings.city_name)]
        found = await find_topics(cluster, topics, must_exist=True)
    for state in await _with_settings(cluster, found):
        for problem in problems(topics[state.name], state, brokers, broker):
            if problem.loses_data and not settings.kafka_allow_unsafe_topics:
                grave.append(problem.text)
            else:
                log.warning("a topic is not set as it should be", problem=problem.text)
    if grave:
        last_resort = "If the cluster does not allow that, --kafka-allow-unsafe-topics starts all the same."
        raise SettingsError("\n".join([*grave, last_resort]))
    fleet_topics = [name for topic in Topic for name in settings.fleet_topics(topic)]
    for name in set(fleet_topics) - (await find_topics(cluster, fleet_topics) if fleet_topics else {}).keys():
        log.warning("no such topic, or no right to it. It will be read once it is there", topic=name)


async def find_topics(cluster: Cluster, names: Collection[str], must_exist: bool = False) -> dict[str, TopicState]:
    """Those of the topics that exist, without their settings."""

    async def find(client: Any) -> dict[str, TopicState]:
        # All are listed, because aiokafka lets a broker create any topic that it asks for by name.
        found = {
            name: TopicState(name, len(partitions), len(partitions[0]["replicas"]), {})
            for topic in await client.describe_topics()
            if (name := topic["topic"]) in names and (partitions := topic["partitions"])
        }
        if must_exist and (missing := set(names) - found.keys()):
            raise errors.UnknownTopicOrPartitionError(min(missing))
        return found

    with admin_client(cluster) as admin:
        return await cluster.call("list the topics", admin, find)


async def _with_settings(cluster: Cluster, found: Mapping[str, TopicState]) -> list[TopicState]:
    async def read(client: Any) -> dict[str, dict[str, str]]:
        (response,) = await client.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in found])
        for error_code, *_ in response.resources:
            if (error := errors.for_code(error_code)).retriable:
                raise error
        return {
            name: {key: value for key, value, *_ in entries if value is not None}
            for error_code, _, _, name, entries in response.resources
            if not error_code
        }

    with admin_client(cluster) as admin:
        settings = await cluster.call("read the topics' settings", admin, read)
    if unread := sorted(found.keys() - settings.keys()):
        log.warning("cannot check the settings of topics. Allow DescribeConfigs on them", topics=unread)
    return [state._replace(settings=settings.get(name, {})) for name, state in found.items()]


async def _create(request: _Request, missing: Mapping[str, Topic], replicas: int, broker: str) -> None:
    wanted = {name: (replicas, wanted_settings(topic, replicas)) for name, topic in missing.items()}
    if refused := await request(wanted):
        allowed = await asyncio.gather(*(_allowed(request, name, missing[name], replicas) for name in refused))
        refused = await request(dict(zip(refused, allowed, strict=True)))
    if refused:
        commands = [creation_command(missing[name], name, replicas, broker) for name in refused]
        reason = next(iter(refused.values()))
        raise SettingsError("\n".join([f"Kafka refuses to create topics ({reason}). Have them created:", *commands]))


async def _allowed(request: _Request, name: str, topic: Topic, replicas: int) -> tuple[int, dict[str, str]]:
    """The replicas, and as many of our settings, as a managed cluster's policy lets through in a dry run."""

    async def passes(count: int, settings: dict[str, str]) -> bool:
        return not await request({name: (count, settings)}, dry_run=True)

    for count in dict.fromkeys((replicas, _REPLICAS, _CLUSTER_DEFAULT)):
        wanted = wanted_settings(topic, max(count, replicas))
        # A policy may also demand a setting, so first try leaving out only one.
        for fewer in (wanted, *({key: value for key, value in wanted.items() if key != out} for out in wanted)):
            if await passes(count, fewer):
                return count, fewer
        if await passes(count, {}):
            kept: dict[str, str] = {}
            for key, value in wanted.items():
                if await passes(count, kept | {key: value}):
                    kept[key] = value
            return count, kept
    return replicas, wanted_settings(topic, replicas)


async def _request(
    cluster: Cluster, admin: LazyClient, topics: Mapping[str, tuple[int, dict[str, str]]], dry_run: bool = False
) -> dict[str, str]:
    """Create topics from their replicas and settings. Return the reason for each that was refused."""

    async def create(client: Any) -> dict[str, str]:
        new = [_new_topic(name, replicas, settings) for name, (replicas, settings) in topics.items()]
        response, refused = await client.create_topics(new, validate_only=dry_run), {}
        for name, error_code, *reason in response.topic_errors:
            if (error := errors.for_code(error_code)).retriable:
                raise error(name)
            if error_code and error is not errors.TopicAlreadyExistsError:
                refused[name] = str(error(*filter(None, reason)))
        return refused

    return await cluster.call("create the topics", admin, create)


def _new_topic(name: str, replicas: int, settings: dict[str, str]) -> NewTopic:
    topic = NewTopic(name, 1, 1, topic_configs=settings)
    topic.replication_factor = replicas  # Its constructor refuses -1, by which Kafka means the cluster's default.
    return topic
