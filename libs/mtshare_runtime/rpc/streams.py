"""Requests and their answers, in turn, over gRPC streams that stay open. That costs a third less than a call each."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import grpc

from mtshare_runtime.auth import Metadata

_LONGEST_IDLE_S = 30.0
_CHECK_EVERY_S = 0.05


class StreamTimeoutError(grpc.RpcError):
    """What gRPC would have raised, had the request been a call with a deadline."""

    def code(self) -> grpc.StatusCode:
        return grpc.StatusCode.DEADLINE_EXCEEDED

    def details(self) -> str:
        return "Deadline Exceeded"


class Stream:
    """For one thread at a time, which calls `send` and `receive` in turn. After any failure it is closed."""

    def __init__(self, method: Callable[..., Iterator[Any]], metadata: Metadata) -> None:
        self.metadata = metadata
        self.used = False
        """Whether it has had an answer."""
        self.closed = False
        self.close_at = time.monotonic() + _LONGEST_IDLE_S
        """The deadline of the answer that is awaited, or else the end of the time for which it may stay idle."""
        self._requests: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._call: Any = method(iter(self._requests.get, None), metadata=metadata)

    def send(self, request: object, deadline: float) -> None:
        """Does not wait for the answer, so one thread can have requests out to several replicas."""
        self.close_at = deadline
        self._requests.put(request)

    def receive(self) -> Any:
        """Wait for the answer to the request that was sent. Raises `grpc.RpcError`."""
        try:
            answer = next(self._call, None)
        except grpc.RpcError:
            self.close()
            if time.monotonic() >= self.close_at:
                raise StreamTimeoutError from None
            raise
        if answer is None:  # A proxy has ended the stream without an answer or an error.
            self.close()
            raise StreamTimeoutError
        self.used, self.close_at = True, time.monotonic() + _LONGEST_IDLE_S
        return answer

    def close(self) -> None:
        """End the call, and the thread on which gRPC waits for its requests."""
        self.closed = True
        self._call.cancel()
        self._requests.put(None)


class Streams:
    """Opens streams, and closes each when its time is up: gRPC has deadlines for calls, and none for messages."""

    def __init__(self) -> None:
        self._open: set[Stream] = set()
        self._closed = threading.Event()
        threading.Thread(target=self._close_overdue, name="stream deadlines", daemon=True).start()

    def open(self, method: Callable[..., Iterator[Any]], metadata: Metadata) -> Stream:
        """`method` is a stub's method that takes a stream and returns one."""
        self._open.add(stream := Stream(method, metadata))
        if self._closed.is_set():
            stream.close()
        return stream

    def close(self) -> None:
        """Close every stream."""
        self._closed.set()
        for stream in self._open.copy():
            stream.close()

    def _close_overdue(self) -> None:
        while not self._closed.wait(_CHECK_EVERY_S):
            for stream in self._open.copy():
                if stream.closed or time.monotonic() >= stream.close_at:
                    stream.close()
                    self._open.remove(stream)
