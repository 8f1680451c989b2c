"""Requests and their answers, in turn, over a stream that stays open, which costs less than a call for each.

gRPC's public streams pass each message through two more threads. This drives the call from the caller's own thread,
through the layer below them.
"""

import math
import threading
import time
import weakref
from typing import Any, cast

import grpc

from mtshare_runtime.auth import Metadata
from mtshare_runtime.grpc_core import cygrpc

_LOOK_EVERY_S = 0.1
_NO_FLAGS = 0
_CODES = {code.value[0]: code for code in grpc.StatusCode}
_OPENED, _ANSWERED, _ENDED = "opened", "answered", "ended"


class StreamClosedError(grpc.RpcError):
    """What gRPC would have raised, had the request been a call."""

    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self._code, self._details = code, details

    def code(self) -> grpc.StatusCode:
        return self._code

    def details(self) -> str:
        return self._details


class StreamRpc:
    """For one thread at a time, which calls `send` and `receive` in turn. After any failure it is over."""

    def __init__(self, method: Any, metadata: Metadata) -> None:
        """`method` is a stub's method that takes a stream and returns one."""
        self.metadata = metadata
        self.used = False
        """Whether it has had an answer."""
        self.timed_out = False
        """Its answer may have come in time all the same, while the caller waited for another."""
        self._serialize, self._deserialize = method._request_serializer, method._response_deserializer
        self._deadline = math.inf
        self._call = _Call(method, metadata)
        weakref.finalize(self, self._call.abandon).atexit = False
        threading.Thread(target=_keep_deadlines, args=(weakref.ref(self),), name="deadlines", daemon=True).start()

    def send(self, request: object, timeout_s: float) -> None:
        """Returns at once, so that one thread can have requests out to several replicas."""
        self._deadline = time.monotonic() + timeout_s
        self._call.send(self._serialize(request))

    def receive(self) -> Any:
        """Wait for the answer to the request that was sent. Raises `StreamClosedError`."""
        try:
            answer = self._deserialize(self._call.receive())
        finally:
            self._deadline = math.inf
        self.used = True
        return answer

    def _end_if_overdue(self) -> bool:
        if time.monotonic() >= self._deadline:
            self.timed_out = True
            self._call.cancel(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        return self.timed_out or self._call.failure is not None


class _Call:
    """gRPC frees a call only when every event that it owes has been taken."""

    def __init__(self, method: Any, metadata: Metadata) -> None:
        self.failure: StreamClosedError | None = None
        opening = (
            (cygrpc.SendInitialMetadataOperation(metadata, _NO_FLAGS),),
            (cygrpc.ReceiveInitialMetadataOperation(_NO_FLAGS),),
        )
        batches = [(batch, _OPENED) for batch in opening]
        batches.append(((cygrpc.ReceiveStatusOnClientOperation(_NO_FLAGS),), _ENDED))
        propagation = cygrpc.PropagationConstants.GRPC_PROPAGATE_DEFAULTS
        self._call = method._channel.segregated_call(
            propagation, method._method, None, None, metadata, None, batches, None, method._registered_call_handle
        )
        self._events_owed = len(batches)

    def send(self, request: bytes) -> None:
        batch = cygrpc.SendMessageOperation(request, _NO_FLAGS), cygrpc.ReceiveMessageOperation(_NO_FLAGS)
        self._events_owed += self._call.operate(batch, _ANSWERED)

    def receive(self) -> bytes:
        answer = None
        while self._events_owed and (answer is None or self.failure):
            event = self._call.next_event()
            self._events_owed -= 1
            if event.tag is _ANSWERED:
                answer = event.batch_operations[1].message()
            elif event.tag is _ENDED:
                status = event.batch_operations[0]
                code = _CODES.get(status.code(), grpc.StatusCode.UNKNOWN)
                closed = code is grpc.StatusCode.OK
                ending = (grpc.StatusCode.UNAVAILABLE, "the stream was closed") if closed else (code, status.details())
                self.failure = StreamClosedError(*ending)
        if answer is None:
            raise self.failure or StreamClosedError(grpc.StatusCode.UNAVAILABLE, "the stream was closed")
        return cast(bytes, answer)

    def cancel(self, code: grpc.StatusCode, details: str) -> None:
        self._call.cancel(code.value[0], details)

    def abandon(self) -> None:
        self.cancel(grpc.StatusCode.CANCELLED, "the caller has gone")
        for _ in range(self._events_owed):
            self._call.next_event()
        self._events_owed = 0


def _keep_deadlines(reference: "weakref.ref[StreamRpc]") -> None:
    """gRPC has a deadline only for a whole stream."""
    while (stream := reference()) and not stream._end_if_overdue():
        del stream
        time.sleep(_LOOK_EVERY_S)
