"""Spreads blocking calls over the replicas of a service.

gRPC's own balancer asks DNS again only when a connection breaks, so replicas that an autoscaler adds would stay idle.
"""

import itertools
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import grpc
import structlog
from grpc import StatusCode

from mtshare_runtime.addresses import join_address, split_address
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.rpc.statuses import error_of
from mtshare_runtime.rpc.streams import Stream, Streams

log = structlog.get_logger()

Stub = TypeVar("Stub")
Response = TypeVar("Response")

RESOLVE_EVERY_S = 5.0
_RESOLVE_AGAIN_S = 0.5
_REST_S = 1.0
_REST_AFTER_HANG_S = 10.0
_BETWEEN_ROUNDS_S = 0.05
_TRY_ANOTHER = (
    StatusCode.UNAVAILABLE,
    StatusCode.RESOURCE_EXHAUSTED,
    StatusCode.DEADLINE_EXCEEDED,
    StatusCode.CANCELLED,
)


@dataclass(eq=False)
class _Replica(Generic[Stub]):
    stub: Stub
    """It holds the channel, which closes once DNS has dropped the replica and its last call has returned."""
    failed_at: float = 0.0
    resting_until: float = 0.0
    idle: dict[object, Stream] = field(default_factory=dict)
    """By method. A thread takes one out for as long as it waits for its answer."""


class Replicas(Generic[Stub]):
    """Every address of every name in a list such as `routing:50053,routing-b:50053`, in turn. Threads may share it."""

    def __init__(
        self, addresses: str, stub: Callable[[Any], Stub], credentials: Credentials, sticky: bool = False
    ) -> None:
        """With `sticky`, all calls go to one replica until that fails, and the others stand by."""
        self.switches = 0
        """How often the sticky choice has moved to another replica, which has missed the calls in between."""
        self._sticky = sticky
        self._chosen: _Replica[Stub] | None = None
        self._choosing = threading.Lock()
        self._addresses = addresses
        self._stub = stub
        self._credentials = credentials
        self._by_name: dict[tuple[str, int], dict[str, _Replica[Stub]]] = {
            split_address(address): {} for address in addresses.split(",")
        }
        self._replicas: list[_Replica[Stub]] = []
        self._turns = itertools.count()
        self._closed = threading.Event()
        self._streams = Streams()
        self._resolve()
        threading.Thread(target=self._keep_resolving, name="resolver", daemon=True).start()

    def __len__(self) -> int:
        return len(self._replicas)

    def call(
        self, method: Callable[[Stub], Callable[..., Response]], request: object, timeout_s: float = 2.0
    ) -> Response:
        """Make a call that is safe to repeat, on one replica after another until the deadline."""

        def attempt(replica: _Replica[Stub], limit_s: float) -> Response:
            return method(replica.stub)(request, timeout=limit_s, metadata=self._credentials.metadata)

        return self._retry(attempt, timeout_s)

    def ask(
        self, method: Callable[[Stub], Callable[..., Iterator[Response]]], request: object, timeout_s: float = 2.0
    ) -> Response:
        """As `call`, for a method that answers each request of a stream."""

        def attempt(replica: _Replica[Stub], limit_s: float) -> Response:
            return self._send(replica, method(replica.stub), request, limit_s)()

        return self._retry(attempt, timeout_s)

    def ask_each(
        self, method: Callable[[Stub], Callable[..., Iterator[Response]]], requests: Sequence[object], timeout_s: float
    ) -> list[Response]:
        """Put each request to another replica, all at the same time. One that fails is asked again, as by `ask`."""
        give_up, rested = time.monotonic() + timeout_s, self._rested()
        replicas = [self._choose(rested) for _ in range(min(len(requests), len(rested)))]
        awaited = [
            self._send(replica, method(replica.stub), request, timeout_s / 2)
            for replica, request in zip(replicas, requests, strict=False)
        ]
        answers: dict[int, Response] = {}
        for number, (replica, receive) in enumerate(zip(replicas, awaited, strict=True)):
            try:
                answers[number] = receive()
            except grpc.RpcError as failure:
                _rest(replica, failure)
        return [
            answers[number] if number in answers else self.ask(method, request, give_up - time.monotonic())
            for number, request in enumerate(requests)
        ]

    def close(self) -> None:
        self._closed.set()
        self._streams.close()

    def _send(
        self, replica: _Replica[Stub], method: Callable[..., Iterator[Response]], request: object, limit_s: float
    ) -> Callable[[], Response]:
        """Send a request, over an idle stream if there is one. Returns the function that waits for its answer."""
        deadline, metadata = time.monotonic() + limit_s, self._credentials.metadata
        idle = replica.idle.pop(method, None)
        stream = (
            idle if idle and not idle.closed and idle.metadata == metadata else self._streams.open(method, metadata)
        )
        stream.send(request, deadline)

        def receive() -> Response:
            try:
                answer: Response = stream.receive()
            except grpc.RpcError:
                # A stream that broke while it was idle, or that a proxy cut, says nothing of the replica as it is now.
                if stream.used and (left_s := deadline - time.monotonic()) > 0:
                    return self._send(replica, method, request, left_s)()
                raise
            replica.idle[method] = stream
            return answer

        return receive

    def _retry(self, attempt: Callable[[_Replica[Stub], float], Response], timeout_s: float) -> Response:
        give_up = time.monotonic() + timeout_s
        problem = ""
        while (left_s := give_up - time.monotonic()) > 0 and not self._closed.is_set():
            if choices := self._rested() or self._replicas:
                replica = self._choose(choices)
                # One that hangs must leave time for another.
                limit_s = left_s if len(self._replicas) == 1 else min(left_s, timeout_s / 2)
                try:
                    answer = attempt(replica, limit_s)
                    replica.resting_until = 0.0
                    return answer
                except grpc.RpcError as failure:
                    reason = _rest(replica, failure)
                    # The last attempt may get too little time, which must not hide why the others failed.
                    if not problem or failure.code() is not StatusCode.DEADLINE_EXCEEDED:
                        problem = reason
            if not self._rested():
                self._closed.wait(_BETWEEN_ROUNDS_S)
        raise UnavailableError(f"no answer from {self._addresses}: {problem or 'the name has no address'}")

    def _choose(self, choices: list[_Replica[Stub]]) -> _Replica[Stub]:
        if not self._sticky:
            return choices[next(self._turns) % len(choices)]
        with self._choosing:
            chosen = self._chosen
            if chosen is None or chosen not in choices or chosen.resting_until > time.monotonic():
                chosen = min(choices, key=lambda replica: replica.failed_at)
                self.switches += self._chosen not in (None, chosen)
                self._chosen = chosen
            return chosen

    def _rested(self) -> list[_Replica[Stub]]:
        now = time.monotonic()
        return [replica for replica in self._replicas if replica.resting_until <= now]

    def _keep_resolving(self) -> None:
        resolved_at = time.monotonic()
        while not self._closed.wait(_RESOLVE_AGAIN_S):
            if not self._rested() or time.monotonic() - resolved_at >= RESOLVE_EVERY_S:
                self._resolve()
                resolved_at = time.monotonic()
        self._replicas, self._by_name = [], {}

    def _resolve(self) -> None:
        for (host, port), known in self._by_name.items():
            try:
                found = sorted(look_up(host))
            except OSError as error:  # The replicas that we know may well outlive a fault of DNS.
                log.debug("cannot resolve a name", host=host, error=str(error))
                continue
            self._by_name[host, port] = {ip: known.get(ip) or self._connect(host, ip, port) for ip in found}
        self._replicas = [replica for known in self._by_name.values() for replica in known.values()]

    def _connect(self, host: str, ip: str, port: int) -> _Replica[Stub]:
        credentials = replace(self._credentials, server_name=self._credentials.server_name or host)
        authority = join_address(credentials.server_name, port)
        return _Replica(self._stub(open_blocking_channel(join_address(ip, port), credentials, authority)))


def _rest(replica: _Replica[Any], failure: grpc.RpcError) -> str:
    """Spare a replica that failed, and say why it did. A refusal is raised, since every replica would give it."""
    if failure.code() not in _TRY_ANOTHER:
        raise error_of(failure) from None
    hung = failure.code() is StatusCode.DEADLINE_EXCEEDED
    replica.failed_at = time.monotonic()
    replica.resting_until = replica.failed_at + (_REST_AFTER_HANG_S if hung else _REST_S)
    return failure.details() or failure.code().name


def look_up(host: str) -> set[str]:
    return {str(address[0]) for *_, address in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}
