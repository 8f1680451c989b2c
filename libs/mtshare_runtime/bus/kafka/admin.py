"""Creates the topics that are missing, and checks them all."""

import asyncio
from collections.abc import Mapping
from typing import Any

import structlog
from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest

from mtshare_runtime.bus.kafka.cluster import BROKER_TIMEOUT_MS, Cluster, raise_for
from mtshare_runtime.bus.kafka.topic_settings import TopicState, creation_command, problems, wanted_settings
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_REPLICAS = 3
_CLUSTER_DEFAULT = -1


async def prepare_topics(cluster: Cluster, settings: BusSettings) -> None:
    """Raise `SettingsError`, with the remedy, if a topic cannot be created or is set so that it would lose data."""
    topics = {topic.name_in(settings.city_name): topic for topic in Topic}
    found = await _find(cluster, list(topics))
    if missing := {name: topic for name, topic in topics.items() if name not in found}:
        await _create(cluster, missing)
        found = await _find(cluster, list(topics), must_exist=True)
    broker, brokers, grave = str(cluster.layout.source), len(cluster.layout.brokers), []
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
    for name in set(fleet_topics) - (await _find(cluster, fleet_topics)).keys():
        log.warning("no such topic, or no right to it. It will be read once it is there", topic=name)


async def _find(cluster: Cluster, names: list[str], must_exist: bool = False) -> dict[str, TopicState]:
    def read(metadata: Any) -> dict[str, TopicState]:
        for error_code, name, *_ in metadata.topics if must_exist else ():
            raise_for(error_code, name)
        return {
            name: TopicState(name, len(partitions), len(partitions[0][3]), {})
            for _, name, _, partitions in metadata.topics
            if partitions
        }

    request = MetadataRequest(names, allow_auto_topic_creation=False)
    return await cluster.call("list the topics", lambda layout: layout.source, request, read)


async def _with_settings(cluster: Cluster, found: Mapping[str, TopicState]) -> list[TopicState]:
    def read(response: Any) -> dict[str, dict[str, str]]:
        for error_code, *_ in response.resources:
            if errors.for_code(error_code).retriable:
                raise_for(error_code)
        return {
            name: {key: value for key, value, *_ in entries if value is not None}
            for error_code, _, _, name, entries in response.resources
            if not error_code
        }

    request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, None) for name in found])
    settings = await cluster.call("read the topics' settings", lambda layout: layout.source, request, read)
    if unread := sorted(found.keys() - settings.keys()):
        log.warning("cannot check the settings of topics. Allow DescribeConfigs on them", topics=unread)
    return [state._replace(settings=settings.get(name, {})) for name, state in found.items()]


async def _create(cluster: Cluster, missing: Mapping[str, Topic]) -> None:
    replicas = min(_REPLICAS, len(cluster.layout.brokers))
    wanted = {name: (replicas, wanted_settings(topic, replicas)) for name, topic in missing.items()}
    if refused := await _request(cluster, wanted):
        allowed = await asyncio.gather(*(_allowed(cluster, name, missing[name], replicas) for name in refused))
        refused = await _request(cluster, dict(zip(refused, allowed, strict=True)))
    if refused:
        broker = str(cluster.layout.source)
        commands = [creation_command(missing[name], name, replicas, broker) for name in refused]
        reason = next(iter(refused.values()))
        raise SettingsError("\n".join([f"Kafka refuses to create topics ({reason}). Have them created:", *commands]))


async def _allowed(cluster: Cluster, name: str, topic: Topic, replicas: int) -> tuple[int, dict[str, str]]:
    """The replicas, and as many of our settings, as a managed cluster's policy lets through in a dry run."""

    async def passes(count: int, settings: dict[str, str]) -> bool:
        return not await _request(cluster, {name: (count, settings)}, dry_run=True)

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
    cluster: Cluster, topics: Mapping[str, tuple[int, dict[str, str]]], dry_run: bool = False
) -> dict[str, str]:
    """Create topics from their replicas and settings. Return the reason for each that was refused."""

    def read(response: Any) -> dict[str, str]:
        refused = {}
        for name, error_code, *reason in response.topic_errors:
            if (error := errors.for_code(error_code)).retriable:
                raise error(name)
            if error_code and error is not errors.TopicAlreadyExistsError:
                refused[name] = str(error(*filter(None, reason)))
        return refused

    new = [(name, 1, replicas, (), list(settings.items())) for name, (replicas, settings) in topics.items()]
    request = CreateTopicsRequest(new, BROKER_TIMEOUT_MS, dry_run)
    return await cluster.call("create the topics", lambda layout: layout.controller, request, read)
