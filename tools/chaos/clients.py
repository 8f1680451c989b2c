"""How riders and drivers reach the services: they try again until they are answered, as the API says they may."""

import asyncio
import itertools
from collections.abc import Collection, Coroutine, Sequence
from typing import Any, cast

import grpc
from google.protobuf.message import Message as Proto
from grpc import StatusCode

from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_runtime.bus.contract import Bus
from tools.chaos.history import Evidence
from tools.chaos.producer import Producer

# Longer than any pause, so that a leader which wakes up deposed finds callers still waiting for its answer.
_DEADLINE_S = 20.0
_TRY_AGAIN = (StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED, StatusCode.RESOURCE_EXHAUSTED)
_OPTIONS = (
    ("grpc.max_reconnect_backoff_ms", 200),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.enable_http_proxy", 0),
)


class Clients:
    """The calls and tasks of all riders, drivers and operators."""

    def __init__(self, addresses: Sequence[str], bus: Bus, producer: Producer, seen: Evidence) -> None:
        self.bus = bus
        self.producer = producer
        self.publish = producer.publish
        self.seen = seen
        self.failed_calls = 0
        self.unanswered: set[object] = set()
        self._channels = {address: grpc.aio.insecure_channel(address, _OPTIONS) for address in addresses}
        self._stubs = {at: DispatchServiceStub(cast(grpc.Channel, channel)) for at, channel in self._channels.items()}
        self._addresses = itertools.cycle(addresses)
        self._errands: set[asyncio.Task[object]] = set()

    async def call(self, method: str, request: Proto, refusals: Collection[StatusCode] = (), at: str = "") -> Any:
        """Return the answer, or None for a refusal. With `at`, keep to that address and try often."""
        ticket = object()
        self.unanswered.add(ticket)
        try:
            return await self._insist(method, request, refusals, at)
        finally:
            self.unanswered.discard(ticket)

    async def _insist(self, method: str, request: Proto, refusals: Collection[StatusCode], at: str) -> Any:
        while True:
            try:
                return await getattr(self._stubs[at or next(self._addresses)], method)(request, timeout=_DEADLINE_S)
            except grpc.aio.AioRpcError as failure:
                if failure.code() not in _TRY_AGAIN:
                    if failure.code() not in refusals:
                        self.seen.surprises.append(f"{method} got {failure.code().name}: {failure.details()}")
                    return None
            self.failed_calls += 1
            await asyncio.sleep(0.1 if at else 0.5)

    async def catch_up(self) -> None:
        """Wait for the calls that have been begun so far."""
        begun = set(self.unanswered)
        while begun & self.unanswered:
            await asyncio.sleep(0.05)

    def keep_to(self, address: str) -> None:
        """Call only one address from now on."""
        self._addresses = itertools.cycle([address])

    def begin(self, errand: Coroutine[Any, Any, object]) -> None:
        """Run a client's task in the background. Its failure is a surprise."""
        task = asyncio.create_task(errand)
        self._errands.add(task)
        task.add_done_callback(self._finished)

    async def finish(self) -> None:
        """Wait for all tasks."""
        while self._errands:
            await asyncio.wait(self._errands)

    async def close(self) -> None:
        """Cancel all tasks, and hang up."""
        for errand in self._errands:
            errand.cancel()
        await self.finish()
        await asyncio.gather(*(channel.close() for channel in self._channels.values()))

    def _finished(self, errand: asyncio.Task[object]) -> None:
        self._errands.discard(errand)
        if not errand.cancelled() and errand.exception():
            self.seen.surprises.append(f"a client failed: {errand.exception()!r}")
