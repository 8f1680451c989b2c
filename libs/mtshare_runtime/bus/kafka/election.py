"""Kafka's consumer group chooses the leader: it is the member that is assigned the journal's one partition."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import InvalidSessionTimeoutError, KafkaError

from mtshare_runtime.bus.kafka.clients import describe
from mtshare_runtime.bus.kafka.cluster import METADATA_AGE_MS, Cluster
from mtshare_runtime.errors import SettingsError, UnavailableError

log = structlog.get_logger()

_HEARTBEAT_MS = 300
_POLL_MS = 1000
_RETRY_S = 0.1
_AFTER_ANSWER_S = 0.002
_RECORD_EVERY_S = 0.05
_ASK_S = 5.0
_WARN_EVERY_S = 5.0


class Incumbency(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """A partition assignor that leaves the lead where it is when a standby comes or goes."""

    name = "mtshare-leader"

    def __init__(self, topic: str, on_choice: Callable[[bool], object]) -> None:
        """`on_choice` is told after each rebalance whether this member is to lead."""
        self._topic = topic
        self._on_choice = on_choice
        self._tenure = 0

    def metadata(self, topics: Iterable[str]) -> Any:
        """What this member tells the group when it joins."""
        metadata = super().metadata(topics)
        metadata.user_data = self._tenure.to_bytes(8)
        return metadata

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> Any:
        """Each member's assignment, from each member's metadata."""
        # Each choice has a higher number than the last, so a leader back from a pause loses to its successor.
        tenure, chosen = max((int.from_bytes(metadata.user_data), member) for member, metadata in members.items())
        assignments = super().assign(cluster, members)
        for member, assignment in assignments.items():
            assignment.assignment = [(self._topic, [0] if member == chosen else [])]
            assignment.user_data = (tenure + 2).to_bytes(8)
        return assignments

    def on_assignment(self, assignment: Any) -> None:
        """Take this member's assignment."""
        chosen = bool(assignment.partitions())
        # A standby stays just below the leader, and so above any leader that was chosen before.
        self._tenure = int.from_bytes(assignment.user_data) - (0 if chosen else 1)
        self._on_choice(chosen)


class _FetchNothing(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        pass

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)


@contextlib.contextmanager
def _as_unavailable() -> Iterator[None]:
    try:
        yield
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka failed to reach the journal's group: {describe(error)}") from error


class GroupElection:
    """The chosen member leads on through a rebalance or a change of coordinator: the journal has its own fence."""

    def __init__(self, cluster: Cluster, journal: str, session_s: float) -> None:
        self._cluster = cluster
        self._journal = journal
        self._session_s = session_s
        self._consumer = cluster.client(
            AIOKafkaConsumer,
            group_id=journal,
            partition_assignment_strategy=[Incumbency(journal, self._choose)],
            session_timeout_ms=int(1000 * session_s),
            heartbeat_interval_ms=_HEARTBEAT_MS,
            enable_auto_commit=False,
            metadata_max_age_ms=METADATA_AGE_MS,
            consumer_timeout_ms=_POLL_MS,
        )
        self._chosen = False
        self._chosen_at = self._warned_at = -math.inf
        self._changed = asyncio.Event()
        self._lost = asyncio.Event()
        self._refusal: SettingsError | None = None
        self._end = 0
        self._end_moved = asyncio.Event()
        self._tasks = [asyncio.create_task(self._stay_member()), asyncio.create_task(self._record_ends())]

    async def won(self) -> None:
        while not self._chosen or time.monotonic() - self._chosen_at > self._session_s / 2:
            if self._refusal:
                raise self._refusal
            # One that was cut off must first hear whether it still is the choice, or it would depose its successor.
            if self._chosen and self._consumer.started:
                self._join(self._consumer.started)
            self._changed.clear()
            await self._changed.wait()

    async def lost(self) -> None:
        await self._lost.wait()

    def note_end(self, end: int) -> None:
        self._end = end
        self._end_moved.set()

    async def record_end(self, end: int) -> None:
        """It is the group's committed offset, which only the chosen member can set."""
        with _as_unavailable():
            await (await self._consumer.get()).commit({TopicPartition(self._journal, 0): end})

    async def acknowledged_end(self) -> int:
        with _as_unavailable():
            async with asyncio.timeout(_ASK_S):
                return await (await self._consumer.get()).committed(TopicPartition(self._journal, 0)) or 0

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self._choose(False)
        self._consumer.discard()
        await self._cluster.stopped()

    async def _record_ends(self) -> None:
        """Beside the answers and not before them, for which it would be a second write."""
        while True:
            await self._end_moved.wait()
            await asyncio.sleep(_AFTER_ANSWER_S)
            self._end_moved.clear()
            with contextlib.suppress(UnavailableError):
                await self.record_end(self._end)
            await asyncio.sleep(_RECORD_EVERY_S)

    async def _stay_member(self) -> None:
        while True:
            try:
                self._join(consumer := await self._consumer.get())
                while True:  # It raises the group's errors, and shows aiokafka that we are alive.
                    await consumer.getmany(timeout_ms=_POLL_MS)
            except InvalidSessionTimeoutError:
                self._refusal = SettingsError(
                    f"Kafka refuses --election-timeout-s {self._session_s:g}. Choose one between the brokers' "
                    "group.min.session.timeout.ms and group.max.session.timeout.ms."
                )
                self._changed.set()
                return
            except Exception as error:  # Whatever went wrong, a candidate must stand again.
                self._consumer.discard()
                if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
                    self._warned_at = time.monotonic()
                    log.warning("cannot reach the leader election", group=self._journal, error=describe(error))
                await asyncio.sleep(_RETRY_S)
                await self._cluster.any_answers()

    def _join(self, consumer: Any) -> None:
        consumer.subscribe([self._journal], listener=_FetchNothing(consumer))

    def _choose(self, chosen: bool) -> None:
        self._chosen, self._chosen_at = chosen, time.monotonic()
        self._changed.set()
        if chosen:
            self._lost.clear()
        else:
            self._lost.set()
