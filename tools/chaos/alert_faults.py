"""For each alert, a fault that it is meant to report. The fault lasts while its context is entered."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from typing import Any

from mtshare_api.v1 import taxi_pb2
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.topics import Topic
from tools.chaos.clients import Clients
from tools.chaos.faults import Stage, kill_leader
from tools.chaos.node import Node


@dataclass(frozen=True)
class Drill:
    """All that these faults act on."""

    stage: Stage
    clients: Clients
    trips: list[RideRequest]


@asynccontextmanager
async def _dead(*nodes: Node) -> AsyncIterator[None]:
    for node in nodes:
        node.kill()
    yield
    for node in nodes:
        node.start()


@asynccontextmanager
async def _repeating(step: Callable[[], Coroutine[Any, Any, object]], pause_s: float) -> AsyncIterator[None]:
    over = asyncio.Event()

    async def repeat() -> None:
        while not over.is_set():
            await step()
            await asyncio.sleep(pause_s)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(repeat())
        yield
        over.set()


def _slow_routing(drill: Drill, stall_s: float) -> AbstractAsyncContextManager[None]:
    link = drill.stage.rig.links[drill.stage.rig.routing[0]]

    async def stall() -> None:
        await link.stall()
        await asyncio.sleep(stall_s)
        link.mend()

    return _repeating(stall, 0.05)


@asynccontextmanager
async def _snapshots_refused(drill: Drill) -> AsyncIterator[None]:
    async with (
        drill.stage.kafka.changed(Topic.SNAPSHOTS, {"max.message.bytes": "100"}),
        _repeating(drill.stage.drivers.change_features, 0.5),
    ):
        yield


@asynccontextmanager
async def _fleet_off_duty(drill: Drill) -> AsyncIterator[None]:
    await drill.stage.drivers.set_duty(taxi_pb2.DUTY_OFF_DUTY)
    yield
    await drill.stage.drivers.set_duty(taxi_pb2.DUTY_ON_DUTY)


@asynccontextmanager
async def _fleet_breaks_down(drill: Drill) -> AsyncIterator[None]:
    """The riders who were promised a taxi get no other."""
    await drill.stage.drivers.set_duty(taxi_pb2.DUTY_BROKEN_DOWN)
    yield
    await drill.stage.drivers.set_duty(taxi_pb2.DUTY_ON_DUTY)


@asynccontextmanager
async def _gateway_down(drill: Drill) -> AsyncIterator[None]:
    drill.stage.drivers.reporting = False
    yield
    drill.stage.drivers.reporting = True


@asynccontextmanager
async def _indexing_starved(drill: Drill) -> AsyncIterator[None]:
    """It gets no CPU for 20 s, while the reports pile up."""
    (node,) = drill.stage.rig.indexing
    drivers = drill.stage.drivers
    node.pause(True)
    for _ in range(100):  # So many that the fresh ones after the pause are the fewer.
        await drivers.repeat()
    await asyncio.sleep(20)
    node.pause(False)
    yield


@asynccontextmanager
async def _broker_dead(drill: Drill) -> AsyncIterator[None]:
    (broker,) = drill.stage.kafka.all
    broker.kill()
    yield
    await asyncio.to_thread(broker.start)


@asynccontextmanager
async def _leader_crashing(drill: Drill) -> AsyncIterator[None]:
    async def crash() -> None:
        await kill_leader(drill.stage)
        await drill.stage.rig.ready()

    async with _repeating(crash, 1.0):
        yield


@asynccontextmanager
async def _requests_expired(drill: Drill) -> AsyncIterator[None]:
    """They leave their topic while matching is down."""
    async with _dead(*drill.stage.rig.matching):
        end = await drill.clients.bus.publish(Topic.RIDE_REQUESTS, [Message(b"never read")] * 3)
        await drill.clients.bus.trim(Topic.RIDE_REQUESTS, end)
    yield


@asynccontextmanager
async def _backlog_without_routing(drill: Drill) -> AsyncIterator[None]:
    requests = [
        RideRequest(id=f"backlog-{n}", pickup=trip.pickup, dropoff=trip.dropoff) for n, trip in enumerate(drill.trips)
    ]
    async with _dead(*drill.stage.rig.routing):
        await drill.clients.publish(Topic.RIDE_REQUESTS, [request.SerializeToString() for request in requests[:6000]])
        yield


@asynccontextmanager
async def _clock_ahead(drill: Drill) -> AsyncIterator[None]:
    """Matching restarts with its clock an hour ahead, by libfaketime. The loader expands `$LIB`."""
    commands = {node: node.command for node in drill.stage.rig.matching}
    async with _dead(*commands):
        for node, command in commands.items():
            node.command = ["env", "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1", "FAKETIME=+1h", *command]
    yield
    async with _dead(*commands):
        for node, command in commands.items():
            node.command = command


@asynccontextmanager
async def _database_broken(drill: Drill) -> AsyncIterator[None]:
    await drill.stage.archive.break_database(True)
    yield
    await drill.stage.archive.break_database(False)


@asynccontextmanager
async def _history_expired(drill: Drill) -> AsyncIterator[None]:
    """It leaves its topic while the archive is down."""
    bus = drill.clients.bus
    async with _dead(drill.stage.archive.node):
        before = await bus.end(Topic.HISTORY)
        while (end := await bus.end(Topic.HISTORY)) == before:
            await asyncio.sleep(0.2)
        await bus.trim(Topic.HISTORY, end)
    yield


@asynccontextmanager
async def _receiver_down(drill: Drill) -> AsyncIterator[None]:
    drill.stage.archive.refusing = True
    yield
    drill.stage.archive.refusing = False


FAULTS: dict[str, Callable[[Drill], AbstractAsyncContextManager[None]]] = {
    "WebhooksFailing": _receiver_down,
    "ArchiveGap": _history_expired,
    "ArchiveBehind": _database_broken,
    "SnapshotsStalled": _snapshots_refused,
    "DeadLetters": lambda drill: _repeating(lambda: drill.clients.publish(Topic.TAXI_REPORTS, [b"{"] * 50), 0.5),
    "SlowAnswers": lambda drill: _slow_routing(drill, 0.3),
    "Shedding": lambda drill: _slow_routing(drill, 2.0),
    "MostRidesRejected": _fleet_off_duty,
    "RidesNeedAttention": _fleet_breaks_down,
    "ServiceDown": lambda drill: _dead(drill.stage.rig.partitioning),
    "CallsFailing": lambda drill: _dead(*drill.stage.rig.routing),
    "ReportsStopped": _gateway_down,
    "ReportsStale": _indexing_starved,
    "TrackingFails": lambda drill: _dead(*drill.stage.rig.indexing),
    "LeaderFlapping": _leader_crashing,
    "NoLeader": lambda drill: _dead(*drill.stage.rig.matching),
    "MessagesSkipped": _requests_expired,
    "BusFailing": _broker_dead,
    "ConsumerLagging": _backlog_without_routing,
    "ClockJumped": _clock_ahead,
}
"""In an order in which no fault leaves the alert of a later one firing."""
