"""Kafka's consumer group chooses the leader: it is the member that is assigned the journal's one partition."""

import asyncio
from collections.abc import Collection, Iterable, Mapping

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from mtshare_runtime.kafka.connection import Options, kafka_call, start, stop_soon

log = structlog.get_logger()

# The least that a broker allows by default. A standby takes over one heartbeat after it runs out.
SESSION_TIMEOUT_MS = 6000
_HEARTBEAT_MS = 300
_JOIN_TIMEOUT_S = 30.0


class _Incumbency:
    """A partition assignor that leaves the lead where it is when a standby comes or goes."""

    name = "mtshare-leader"

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._tenure = 0

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(0, list(topics), self._tenure.to_bytes(8))

    def assign(
        self, _cluster: object, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        # Each choice has a higher number than the last, so a leader back from a pause loses to its successor.
        tenure, chosen = max((int.from_bytes(metadata.user_data), member) for member, metadata in members.items())
        return {
            member: ConsumerProtocolMemberAssignment(
                0, [(self._topic, [0] if member == chosen else [])], (tenure + 2).to_bytes(8)
            )
            for member in members
        }

    def on_assignment(self, assignment: ConsumerProtocolMemberAssignment) -> None:
        # A standby stays just below the leader, and so above any leader that was chosen before.
        self._tenure = int.from_bytes(assignment.user_data) - (0 if assignment.partitions() else 1)


class GroupElection(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, options: Options, journal: str) -> None:
        self._options = options | {"request_timeout_ms": 2 * SESSION_TIMEOUT_MS}
        self._journal = journal
        self._won = asyncio.Event()
        self._lost = asyncio.Event()
        self._consumer: AIOKafkaConsumer | None = None
        self._membership = asyncio.create_task(self._stay_member())

    async def won(self) -> None:
        await self._won.wait()

    async def lost(self) -> None:
        await self._lost.wait()

    async def close(self) -> None:
        self._membership.cancel()
        await asyncio.wait([self._membership])

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Every rebalance revokes. Leading on through it is safe, since the journal has its own fence."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        if self._consumer is not None:
            self._consumer.pause(*assigned)
        (self._won if assigned else self._lost).set()
        (self._lost if assigned else self._won).clear()

    async def _stay_member(self) -> None:
        while True:
            try:
                await self._take_part()
            except Exception as error:  # Whatever the client raises, a candidate must stand again.
                log.warning("left the leader election", error=str(error))
            finally:
                self.on_partitions_assigned(())
            await asyncio.sleep(1)

    async def _take_part(self) -> None:
        self._consumer = consumer = AIOKafkaConsumer(
            **self._options,
            group_id=self._journal,
            enable_auto_commit=False,
            partition_assignment_strategy=(_Incumbency(self._journal),),
            session_timeout_ms=SESSION_TIMEOUT_MS,
            heartbeat_interval_ms=_HEARTBEAT_MS,
        )
        consumer.subscribe([self._journal], listener=self)
        async with kafka_call("join the leader election", _JOIN_TIMEOUT_S):
            await start(consumer)
        try:
            while True:  # Polling brings no records, only the group's errors.
                await consumer.getmany(timeout_ms=SESSION_TIMEOUT_MS)
        finally:
            await stop_soon(consumer.stop())
