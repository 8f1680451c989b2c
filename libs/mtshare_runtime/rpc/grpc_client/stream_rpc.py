"""Requests and their answers, in turn, over a gRPC stream that stays open, which costs less than a call for each."""

import socket
import struct
import time
import weakref
from typing import Any
from urllib.parse import unquote

import grpc
from grpc import StatusCode

from mtshare_runtime.addresses import join_address
from mtshare_runtime.auth import Metadata
from mtshare_runtime.rpc.channels import Credentials, tls_context
from mtshare_runtime.rpc.grpc_client.http2_stream import Http2Stream

_MESSAGE_HEAD = struct.Struct(">?I")
"""Whether the message is compressed, and its length."""
_CODES = {str(code.value[0]): code for code in StatusCode}
_LONGEST_IDLE_S = 30.0
"""Nothing reads an idle stream, so it answers no ping, and the server or a gateway would soon drop it."""
_SHORTEST_CONNECT_S = 0.01


class StreamClosedError(grpc.RpcError):
    """What gRPC would have raised, had the request been a call."""

    def __init__(self, code: StatusCode, details: str) -> None:
        self._code, self._details = code, details

    def code(self) -> StatusCode:
        return self._code

    def details(self) -> str:
        return self._details


class StreamRpc:
    """For one thread at a time, which calls `send` and `receive` in turn. After any failure it is over."""

    def __init__(self, address: tuple[str, int], credentials: Credentials, method: Any) -> None:
        """`method` is a stub's method that takes a stream and returns one. The first `send` connects."""
        self.used = False
        """Whether it has had an answer."""
        self._address, self._credentials, self._metadata = address, credentials, credentials.metadata
        self._path: str = method._method.decode()
        self._serialize, self._deserialize = method._request_serializer, method._response_deserializer
        self._stream: Http2Stream | None = None
        self._failure: StreamClosedError | None = None
        self._stale_at = 0.0

    def reusable(self, metadata: Metadata) -> bool:
        """Whether it can take the next request, which is to have this metadata."""
        stream = self._stream
        over = stream is None or stream.ended or stream.going_away
        return not over and metadata == self._metadata and time.monotonic() < self._stale_at

    def send(self, request: object, timeout_s: float) -> None:
        """Does not wait for the answer, so one thread can have requests out to several replicas. `receive` raises."""
        message, now = self._serialize(request), time.monotonic()
        self._stale_at = now + _LONGEST_IDLE_S
        try:
            stream = self._stream = self._stream or self._connect(timeout_s)
            stream.deadline = now + timeout_s
            stream.write(_MESSAGE_HEAD.pack(False, len(message)) + message)
        except OSError as error:
            self._fail(self._status_of(error))

    def receive(self) -> Any:
        """Wait for the answer to the request that was sent. Raises `StreamClosedError`."""
        while stream := self._stream:
            body = stream.body
            if len(body) >= _MESSAGE_HEAD.size:
                end = _MESSAGE_HEAD.size + _MESSAGE_HEAD.unpack_from(body)[1]
                if len(body) >= end:
                    message, self.used = bytes(body[_MESSAGE_HEAD.size : end]), True
                    del body[:end]
                    return self._deserialize(message)
            if stream.ended:
                self._fail(_status_in(stream.headers))
                break
            try:
                stream.read()
            except OSError as error:
                self._fail(self._status_of(error))
        raise self._failure or RuntimeError("no request was sent")

    def _connect(self, timeout_s: float) -> Http2Stream:
        credentials = self._credentials
        host = credentials.server_name or self._address[0]
        connection = socket.create_connection(self._address, max(timeout_s, _SHORTEST_CONNECT_S))
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            if context := tls_context(credentials):
                connection = context.wrap_socket(connection, server_hostname=host)
        except OSError:
            connection.close()
            raise
        weakref.finalize(self, connection.close)
        headers = [
            (":method", "POST"),
            (":scheme", "https" if context else "http"),
            (":path", self._path),
            (":authority", join_address(host, self._address[1])),
            ("te", "trailers"),
            ("content-type", "application/grpc"),
        ]
        return Http2Stream(connection, [*headers, *self._metadata])

    def _status_of(self, error: OSError) -> StreamClosedError:
        if isinstance(error, TimeoutError):
            return StreamClosedError(StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        return StreamClosedError(StatusCode.UNAVAILABLE, f"{join_address(*self._address)}: {error}")

    def _fail(self, failure: StreamClosedError) -> None:
        if self._stream:
            self._stream.close()
        self._stream, self._failure = None, failure


def _status_in(headers: dict[str, str]) -> StreamClosedError:
    code = _CODES.get(headers.get("grpc-status", ""))
    if code not in (None, StatusCode.OK):
        return StreamClosedError(code, unquote(headers.get("grpc-message", "")))
    status = headers.get(":status", "200")
    problem = "the stream was closed" if status == "200" else f"the server answered with HTTP status {status}"
    return StreamClosedError(StatusCode.UNAVAILABLE, problem)
