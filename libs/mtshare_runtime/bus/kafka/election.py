"""Kafka's consumer group chooses the leader: it is the member that is assigned the journal's one partition."""

import asyncio
import contextlib
import time
from collections.abc import Mapping
from typing import Any

import structlog
from aiokafka import errors
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.group import HeartbeatRequest, JoinGroupRequest, LeaveGroupRequest, SyncGroupRequest

from mtshare_runtime.bus.kafka.cluster import Cluster, describe, raise_for
from mtshare_runtime.bus.kafka.connection_pool import Address
from mtshare_runtime.errors import SettingsError

log = structlog.get_logger()

_HEARTBEAT_S = 0.3
_RETRY_S = 0.1
_WARN_EVERY_S = 5.0
_LEAVE_TIMEOUT_S = 1.0
_GROUP_COORDINATOR = 0
_REJOIN = (errors.RebalanceInProgressError, errors.IllegalGenerationError, errors.MemberIdRequired)


class Incumbency:
    """A partition assignor that leaves the lead where it is when a standby comes or goes."""

    name = "mtshare-leader"

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._tenure = 0

    def metadata(self) -> bytes:
        """What this member tells the group when it joins."""
        metadata = ConsumerProtocolMemberMetadata(0, [self._topic], self._tenure.to_bytes(8))
        return bytes(metadata.encode())

    def assign(self, members: Mapping[str, bytes]) -> dict[str, bytes]:
        """Each member's assignment, from each member's metadata."""
        # Each choice has a higher number than the last, so a leader back from a pause loses to its successor.
        tenure, chosen = max(
            (int.from_bytes(ConsumerProtocolMemberMetadata.decode(metadata).user_data), member)
            for member, metadata in members.items()
        )
        assignments = {
            member: ConsumerProtocolMemberAssignment(
                0, [(self._topic, [0] if member == chosen else [])], (tenure + 2).to_bytes(8)
            )
            for member in members
        }
        return {member: assignment.encode() for member, assignment in assignments.items()}

    def accept(self, encoded: bytes) -> bool:
        """Take this member's assignment, and return whether it is to lead."""
        assignment = ConsumerProtocolMemberAssignment.decode(encoded)
        chosen = bool(assignment.partitions())
        # A standby stays just below the leader, and so above any leader that was chosen before.
        self._tenure = int.from_bytes(assignment.user_data) - (0 if chosen else 1)
        return chosen


class GroupElection:
    """The chosen member leads on through a rebalance or a change of coordinator: the journal has its own fence."""

    def __init__(self, cluster: Cluster, journal: str, session_s: float) -> None:
        self._cluster = cluster
        self._group = journal
        self._session_s = session_s
        self._assignor = Incumbency(journal)
        self._coordinator: Address | None = None
        self._member = ""
        self._generation: int | None = None
        self._chosen = False
        self._confirmed_at = self._warned_at = float("-inf")
        self._confirmed = asyncio.Event()
        self._lost = asyncio.Event()
        self._refusal: SettingsError | None = None
        self._membership = asyncio.create_task(self._stay_member())

    async def won(self) -> None:
        # One that was cut off must first hear whether it still is the choice, or it would depose its successor.
        while not self._chosen or time.monotonic() - self._confirmed_at > 2 * _HEARTBEAT_S:
            if self._refusal:
                raise self._refusal
            self._confirmed.clear()
            await self._confirmed.wait()

    async def lost(self) -> None:
        await self._lost.wait()

    async def close(self) -> None:
        self._membership.cancel()
        await asyncio.wait([self._membership])
        self._choose(False)
        if self._member:
            with contextlib.suppress(errors.KafkaError, OSError):
                async with asyncio.timeout(_LEAVE_TIMEOUT_S):
                    await self._ask(LeaveGroupRequest(self._group, self._member))

    async def _stay_member(self) -> None:
        while True:
            try:
                await (self._join() if self._generation is None else self._send_heartbeat())
                self._confirmed_at = time.monotonic()
                self._confirmed.set()
                await asyncio.sleep(_HEARTBEAT_S)
            except _REJOIN:
                self._generation = None
            except errors.UnknownMemberIdError:
                self._member, self._generation = "", None
            except errors.InvalidSessionTimeoutError:
                self._refusal = SettingsError(
                    f"Kafka refuses --election-timeout-s {self._session_s:g}. Choose one between the brokers' "
                    "group.min.session.timeout.ms and group.max.session.timeout.ms."
                )
                self._confirmed.set()
                return
            except Exception as error:  # Whatever went wrong, a candidate must stand again.
                self._coordinator = None
                if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
                    self._warned_at = time.monotonic()
                    log.warning("cannot reach the leader election", group=self._group, error=describe(error))
                await asyncio.sleep(_RETRY_S)

    async def _send_heartbeat(self) -> None:
        raise_for((await self._ask(HeartbeatRequest(self._group, self._generation, self._member))).error_code)

    async def _join(self) -> None:
        session_ms, protocols = int(self._session_s * 1000), [(self._assignor.name, self._assignor.metadata())]
        request = JoinGroupRequest(self._group, session_ms, session_ms, self._member, None, "consumer", protocols)
        joined = await self._ask(request, self._session_s)
        self._member = joined.member_id or self._member
        raise_for(joined.error_code)
        # The coordinator shows the members only to the one that is to assign.
        members = {member: metadata for member, *_, metadata in joined.members}
        assignments = list(self._assignor.assign(members).items()) if members else []
        sync = SyncGroupRequest(self._group, joined.generation_id, self._member, None, assignments)
        synced = await self._ask(sync, self._session_s)
        raise_for(synced.error_code)
        self._choose(self._assignor.accept(synced.member_assignment))
        self._generation = joined.generation_id

    async def _ask(self, request: Any, held_s: float = 0.0) -> Any:
        layout = self._cluster.layout
        if self._coordinator not in layout.brokers:
            found = await self._cluster.send(layout.source, FindCoordinatorRequest(self._group, _GROUP_COORDINATOR))
            raise_for(found.error_code)
            self._coordinator = Address(found.host, found.port)
        return await self._cluster.send(self._coordinator, request, held_s)

    def _choose(self, chosen: bool) -> None:
        self._chosen = chosen
        if chosen:
            self._lost.clear()
        else:
            self._lost.set()
