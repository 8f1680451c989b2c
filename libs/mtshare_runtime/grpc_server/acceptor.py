"""Listens, and hands each new call to its method's handler."""

import asyncio
import contextlib
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import grpc

from mtshare_runtime.grpc_core import cygrpc
from mtshare_runtime.grpc_server.call import Call
from mtshare_runtime.grpc_server.event_pump import EventPump, Last, PolledQueue

_ARRIVALS_AWAITED = 16
_AFTER_CANCELLING_S = 2.0


class Acceptor:
    """Its methods have the names of `grpc.aio.Server`'s, so that generated code can add services to it."""

    def __init__(self, most_calls: int, options: Sequence[tuple[str, int]]) -> None:
        self._most_calls = most_calls
        self._pump, self._polled = EventPump(), PolledQueue(self._watch_callers)
        self._server = cygrpc.Server(tuple(options), False)
        self._server.register_completion_queue(self._pump.queue)
        self._handlers: dict[bytes, Any] = {}
        self._calls: set[Call] = set()
        self._unwatched: set[Call] = set()
        self._stopping = False
        self._stopped = asyncio.Event()

    def add_registered_method_handlers(self, service: str, handlers: Mapping[str, object]) -> None:
        """Serve a service's methods, given by name."""
        self._handlers.update({f"/{service}/{name}".encode(): handler for name, handler in handlers.items()})

    def add_generic_rpc_handlers(self, services: Iterable[Any]) -> None:
        """Serve what `grpc.method_handlers_generic_handler` returns."""
        for service in services:
            self._handlers.update({path.encode(): handler for path, handler in service._method_handlers.items()})

    def listen(self, address: str, tls: Any = None) -> int:
        """Return the port, or 0 if the address cannot be had. `tls` is a `grpc.ServerCredentials`."""
        return int(self._server.add_http2_port(address.encode(), tls and tls._credentials))

    def start(self) -> None:
        """Begin to take calls."""
        unary = [path for path, handler in self._handlers.items() if handler.unary_unary]
        for path in unary:
            self._server.register_method(path.decode())
        self._server.start()
        for unary_path in [None, *unary] * _ARRIVALS_AWAITED:
            self._await_arrival(unary_path)
        self._pump.start()

    def backlog_s(self) -> float:
        """About how long the calls now being taken up have waited inside gRPC, which does not tell when they came."""
        return self._pump.backlog_s()

    def pause_between_calls(self, pause_s: float) -> None:
        """As `EventPump.pause_between_events`."""
        self._pump.pause_between_events(pause_s)

    async def stop(self, grace_s: float) -> None:
        """Take no more calls, and cancel those that have not ended in this time."""
        if not self._stopping:
            self._stopping = True
            self._server.shutdown(self._pump.queue, Last(self._stopped.set))
        try:
            await self._wait_until_stopped(grace_s)
        finally:
            self._server.cancel_all_calls()
            for call in self._calls:
                call.cancel()
        await self._wait_until_stopped(_AFTER_CANCELLING_S)

    async def _wait_until_stopped(self, limit_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            self._polled.hurry()  # A call that has ended holds its connection open until its events are taken.
            await asyncio.wait_for(self._stopped.wait(), limit_s)

    def _await_arrival(self, unary_path: bytes | None) -> None:
        """Of one unary method, or else of any other."""
        queue, tag = self._pump.queue, partial(self._take_up, unary_path)
        if unary_path is None:
            self._server.request_call(queue, queue, tag)
        else:
            self._server.request_registered_call(self._polled.queue, queue, unary_path.decode(), tag)

    def _take_up(self, unary_path: bytes | None, arrival: Any) -> None:
        if not self._stopping:
            self._await_arrival(unary_path)
        if not arrival.success:
            return
        call = Call(arrival, path := unary_path or arrival.call_details.method, self._polled if unary_path else None)
        if (handler := self._handlers.get(path)) is None:
            call.refuse(grpc.StatusCode.UNIMPLEMENTED, "Method not found!")
        elif len(self._calls) >= self._most_calls:
            call.refuse(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{self._most_calls} calls are open. Try again shortly")
        else:
            self._calls.add(call)
            self._unwatched.add(call)
            call.serve(handler, self._forget)

    def _forget(self, call: Call) -> None:
        self._calls.discard(call)
        self._unwatched.discard(call)

    def _watch_callers(self) -> None:
        for call in self._unwatched:
            call.watch_caller()
        self._unwatched.clear()
