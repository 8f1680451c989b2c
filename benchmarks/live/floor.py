"""What gRPC and the bus themselves cost: three empty round trips and one acknowledged write."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import grpc

from benchmarks.live.child import Child, Parent
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

_ROUND_TRIPS = 3
_WARM_UP = 200


@contextmanager
def probing(bus: BusSettings, per_second: float) -> Iterator[Child]:
    """Measure the floor at a steady pace while entered. The child's result is a list of milliseconds.

    Asking the child makes it forget what it has measured so far.
    """
    own_topics = replace(bus, city_name=f"{bus.city_name}-floor")
    with (
        Child("empty server", _serve_nothing) as server,
        Child("floor's probe", partial(_probe, server.receive(), own_topics, per_second)) as probe,
    ):
        probe.receive()
        yield probe


async def _serve_nothing(parent: Parent) -> None:
    async def nothing(request: bytes, context: object) -> bytes:
        return b""

    server = grpc.aio.server()
    handler: grpc.RpcMethodHandler[bytes, bytes] = grpc.unary_unary_rpc_method_handler(nothing)
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Floor", {"Nothing": handler})])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    parent.send(f"127.0.0.1:{port}")
    await parent.wants_stop.wait()
    await server.stop(0)


async def _probe(address: str, settings: BusSettings, per_second: float, parent: Parent) -> list[float]:
    """The calls block, which is gRPC's cheapest way. The pauses matter: a process that has slept answers slower."""
    bus = await open_bus(settings)
    with open_blocking_channel(address, Credentials()) as channel:
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary("/Floor/Nothing")

        async def once() -> float:
            started = time.perf_counter()
            for _ in range(_ROUND_TRIPS):
                call(b"")
            await bus.publish(Topic.JOURNAL, [Message(b"0")])
            return (time.perf_counter() - started) * 1000

        for _ in range(_WARM_UP):
            await once()
        times_ms: list[float] = []
        parent.answer = times_ms.clear
        parent.send("ready")
        while not (times_ms and parent.wants_stop.is_set()):
            await asyncio.sleep(1 / per_second)
            times_ms.append(await once())
    await bus.close()
    return times_ms
