"""Keeps the scene up to date: from the outgoing topics, and by asking the services once a second."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

import grpc
import structlog
from google.protobuf.json_format import ParseError
from google.protobuf.message import DecodeError, Message
from grpc_health.v1 import health_pb2, health_pb2_grpc

from mtshare_api.times import to_ms
from mtshare_api.v1 import dispatch_service_pb2 as pb
from mtshare_api.v1 import ride_pb2
from mtshare_console.api_calls import TIMEOUT_S, Matching, call
from mtshare_console.rides import ENDED
from mtshare_console.scene import Scene
from mtshare_core.model.city_version import map_of
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.bus.encoding import parse_outgoing
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_Message = TypeVar("_Message", bound=Message)

_LOOK_BACK = {Topic.RIDE_UPDATES: 200_000, Topic.TAXI_POSITIONS: 60}
"""How many messages a console that has just started reads again."""
_BATCH = {Topic.RIDE_UPDATES: 2000, Topic.TAXI_POSITIONS: 10}
_REST_S = 0.2
_ASK_EVERY_S = 1.0
_NO_ANSWER = "no answer"
_TAXIS_A_PAGE = 100
"""Few enough that a booking which waits behind the page hardly notices."""
_LIST_RIDES_EVERY_S = 120.0
_OPEN = [state for state in ride_pb2.RideState.values()[1:] if state not in ENDED]


async def follow(bus: Bus, topic: Topic, kind: type[_Message], hear: Callable[[_Message], None]) -> None:
    """Read in batches with a rest between them, to take as little as can be from a dispatcher on the same machine."""
    reader = await bus.reader(topic, await _first_offset(bus, topic))
    try:
        while True:
            for record in await reader.read(_BATCH[topic]):
                try:
                    hear(parse_outgoing(record.value, kind))
                except (DecodeError, ParseError, ValueError):
                    log.warning("skipped a malformed message", topic=topic.value, offset=record.offset)
            if not reader.lag:
                await asyncio.sleep(_REST_S)
    finally:
        await reader.close()


async def follow_fleet(scene: Scene, matching: Matching, credentials: Credentials) -> None:
    """Go through matching's list of taxis again and again, a page a second; faster while taxis join or leave."""
    request, listed = pb.ListTaxisRequest(page_size=_TAXIS_A_PAGE, with_positions=True), set()
    while True:
        with contextlib.suppress(grpc.RpcError):
            page = await matching.call(lambda it: it.ListTaxis, request, credentials.metadata)
            for taxi in page.taxis:
                scene.taxis.know(taxi)
                listed.add(taxi.id)
            request.page_token = page.next_page_token
            if not page.next_page_token:
                scene.taxis.keep_only(listed)
                listed = set()
        behind = request.page_token and scene.status.taxis != len(scene.taxis.conditions)
        await asyncio.sleep(_ASK_EVERY_S / 10 if behind else _ASK_EVERY_S)


async def follow_open_rides(scene: Scene, matching: Matching, credentials: Credentials) -> None:
    """Go through matching's rides again and again. A booking may be older than all that the topic still holds."""
    while True:
        try:
            began = await matching.call(lambda it: it.GetStatus, pb.GetStatusRequest(), credentials.metadata)
            listed = await _hear_rides(scene, matching, credentials, pb.ListRidesRequest(states=_OPEN))
            scene.rides.keep_open(listed, to_ms(began.time))
            await _hear_rides(scene, matching, credentials, pb.ListRidesRequest(states=ENDED, needs_attention=True))
        except grpc.RpcError:
            await asyncio.sleep(_ASK_EVERY_S)
        else:
            await asyncio.sleep(_LIST_RIDES_EVERY_S)


async def _hear_rides(
    scene: Scene, matching: Matching, credentials: Credentials, request: pb.ListRidesRequest
) -> set[str]:
    listed = set()
    while True:
        page = await matching.call(lambda it: it.ListRides, request, credentials.metadata)
        for ride in page.rides:
            scene.rides.hear(ride)
            listed.add(ride.id)
        if not page.next_page_token:
            return listed
        request.page_token = page.next_page_token
        await asyncio.sleep(_REST_S)


async def _first_offset(bus: Bus, topic: Topic) -> int:
    while True:
        with contextlib.suppress(UnavailableError):
            start, end = await bus.span(topic)
            return max(start, end - _LOOK_BACK[topic])
        await asyncio.sleep(_ASK_EVERY_S)


async def watch(scene: Scene, name: str, check: Callable[[], Awaitable[str]]) -> None:
    """Keep a service's problem, if it has one, in the scene."""
    scene.problems[name] = "not asked yet"
    while True:
        try:
            async with asyncio.timeout(2 * TIMEOUT_S):
                scene.problems[name] = await check()
        except (TimeoutError, UnavailableError):
            scene.problems[name] = _NO_ANSWER
        await asyncio.sleep(_ASK_EVERY_S)


async def check_bus(bus: Bus) -> str:
    """Raises if the bus does not answer."""
    await bus.end(Topic.RIDE_UPDATES)
    return ""


async def check_replicas(channels: Sequence[grpc.aio.Channel]) -> str:
    """What is wrong with a service's replicas; empty if all are well."""
    problems = [problem for problem in await asyncio.gather(*map(_check_replica, channels)) if problem]
    if len(problems) == len(channels):
        return problems[0]
    return f"{len(problems)} of {len(channels)} down" if problems else ""


async def _check_replica(channel: grpc.aio.Channel) -> str:
    try:
        health = await call(health_pb2_grpc.HealthStub(channel).Check, health_pb2.HealthCheckRequest())
    except grpc.RpcError:
        return _NO_ANSWER
    return "" if health.status == health_pb2.HealthCheckResponse.SERVING else "not ready"


async def ask_dispatcher(scene: Scene, matching: Matching, credentials: Credentials) -> str:
    """Its clock, speed and expected demand. An answer is a better sign of health than a health check."""
    try:
        scene.status = await matching.call(lambda it: it.GetStatus, pb.GetStatusRequest(), credentials.metadata)
        scene.status_at = time.monotonic()
        demand = await matching.call(lambda it: it.GetDemand, pb.GetDemandRequest(), credentials.metadata)
    except grpc.RpcError as failure:
        silent = failure.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)
        return _NO_ANSWER if silent else failure.code().name.lower().replace("_", " ")
    scene.demand = list(demand.requests_per_hour)
    scene.rides.forget(to_ms(scene.status.time))
    scene.taxis.forget(to_ms(scene.status.time))
    return "" if map_of(scene.status.city_version) == scene.atlas.version else "on another map"
