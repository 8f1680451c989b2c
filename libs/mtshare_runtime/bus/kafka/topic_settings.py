"""The settings that we give our topics, and those that we cannot work with."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mtshare_runtime.bus.contract import MAX_MESSAGE_BYTES
from mtshare_runtime.topics import Topic


class TopicState(NamedTuple):
    """A topic as the cluster has it."""

    name: str
    partitions: int
    replicas: int
    settings: Mapping[str, str]
    """Empty if we may not read them."""


class Problem(NamedTuple):
    """Something wrong with a topic."""

    text: str
    """The cause and the remedy."""
    loses_data: bool


def wanted_settings(topic: Topic, replicas: int) -> dict[str, str]:
    """What we create a topic with."""
    return {
        "cleanup.policy": "delete",
        "retention.ms": str(topic.retention_ms or -1),
        "retention.bytes": "-1",
        "min.insync.replicas": str(replicas // 2 + 1),
        "unclean.leader.election.enable": "false",
        "message.timestamp.type": "LogAppendTime",
        # Kafka frees whole segments only, so these bound how long trimmed records stay on its disks.
        "segment.bytes": str(64 * 2**20),
        "segment.ms": "3600000",
    }


def creation_command(topic: Topic, name: str, replicas: int, broker: str) -> str:
    """The command by which an administrator creates a topic, with only the settings that matter."""
    settings = list(wanted_settings(topic, replicas).items())[:5]
    return (
        f"kafka-topics.sh --bootstrap-server {broker} --create --topic {name} --partitions 1 "
        f"--replication-factor {replicas} " + " ".join(f"--config {key}={value}" for key, value in settings)
    )


def problems(topic: Topic, state: TopicState, brokers: int, broker: str) -> Iterator[Problem]:
    """Only on the journal and the snapshots does a wrong setting lose what was acknowledged."""
    holds_state = topic.holds_state
    for key, wanted, harm, grave in _wrong_settings(topic, state):
        yield Problem(
            f"{state.name} has {key}={state.settings[key]}, so {harm}. Run: kafka-configs.sh --bootstrap-server "
            f"{broker} --alter --entity-type topics --entity-name {state.name} --add-config {key}={wanted}",
            grave and holds_state,
        )
    if state.partitions > 1 and not topic.is_incoming:
        text = f"{state.name} has several partitions, and only the first is written. Create it again with one."
        yield Problem(text, holds_state)
    if holds_state and state.replicas < min(3, brokers):
        yield Problem(
            f"{state.name} has {state.replicas} of the 3 replicas that outlive the loss of a broker. "
            "Add replicas with kafka-reassign-partitions.sh.",
            False,
        )


def _wrong_settings(topic: Topic, state: TopicState) -> Iterator[tuple[str, object, str, bool]]:
    """Each as its name, the value that it should have, the harm, and whether that is a loss of records."""
    settings = state.settings
    if topic.is_incoming:
        return
    if topic.holds_state:
        for key in ("retention.ms", "retention.bytes"):
            if int(settings.get(key, -1)) >= 0:
                yield key, -1, "Kafka would delete records that a restart needs", True
    if "compact" in settings.get("cleanup.policy", ""):
        yield "cleanup.policy", "delete", "Kafka would drop all but the last record of each key", True
    if state.replicas > 1 and settings.get("unclean.leader.election.enable") == "true":
        yield "unclean.leader.election.enable", "false", "a replica that lacks acknowledged records could lead", True
    if in_sync := int(settings.get("min.insync.replicas", 0)):
        if in_sync == 1 < state.replicas:
            yield "min.insync.replicas", 2, "a write that only one broker holds is acknowledged", True
        elif in_sync > state.replicas:
            yield "min.insync.replicas", state.replicas // 2 + 1, "Kafka may refuse every write", False
        elif in_sync == state.replicas >= 3:
            yield "min.insync.replicas", state.replicas // 2 + 1, "the loss of any broker stops all writes", False
    if int(settings.get("max.message.bytes", MAX_MESSAGE_BYTES)) < MAX_MESSAGE_BYTES:
        yield "max.message.bytes", 2**20, "large writes are refused", False
