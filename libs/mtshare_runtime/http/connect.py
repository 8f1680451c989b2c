"""A gRPC method served over HTTP, in the Connect protocol (https://connectrpc.com/docs/protocol)."""

import asyncio
import contextlib
import json
import struct
import time
import zlib
from collections.abc import Callable
from typing import Any, cast

from aiohttp import web
from google.protobuf.message import Message
from grpc import StatusCode

from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.auth import Metadata
from mtshare_runtime.http.json_messages import read_json, write_json
from mtshare_runtime.rpc.encoded import EncodedMessage, write_binary
from mtshare_runtime.rpc.methods import GuardedMethod
from mtshare_runtime.rpc.statuses import HTTP_STATUSES, StatusError, connect_code

REQUEST_HEADERS = (
    "Authorization",
    "Content-Type",
    "Content-Encoding",
    "Connect-Protocol-Version",
    "Connect-Timeout-Ms",
    "Connect-Content-Encoding",
    "Connect-Accept-Encoding",
    "X-User-Agent",
)
"""What Connect's clients send."""

_JSON, _PROTO = "application/json", "application/proto"
_STREAM_JSON, _STREAM_PROTO = "application/connect+json", "application/connect+proto"
_JSON_LINES = "application/x-ndjson"
_ENVELOPE = struct.Struct(">BI")
"""Flags and length, before each message of a stream."""
_COMPRESSED, _END_OF_STREAM = 1, 2
_MAX_TIMEOUT_DIGITS = 10
_BODY_TIMEOUT_S = 30
_KEEP_ALIVE_S = 25
"""HTTP/1.1 has no pings, and a proxy closes a response that has been quiet for a minute."""


class HttpContext:
    """What a handler may ask of its call, as it would ask gRPC."""

    def __init__(self, authorization: str, timeout_s: float | None = None) -> None:
        self._authorization = authorization
        self._deadline = None if timeout_s is None else time.monotonic() + timeout_s

    def invocation_metadata(self) -> Metadata:
        """The caller's token, unless gRPC could not carry it to the leader."""
        token = self._authorization
        return (("authorization", token),) if token and token.isascii() and token.isprintable() else ()

    def time_remaining(self) -> float | None:
        """The seconds until the caller's deadline, if there is one."""
        return None if self._deadline is None else self._deadline - time.monotonic()


class ConnectMethod:
    """The HTTP handler of one method. The token, the role, the status and the metrics are `GuardedMethod`'s."""

    def __init__(self, method: GuardedMethod, ignore_unknown_fields: bool = False) -> None:
        self._method = method
        self._ignore_unknown_fields = ignore_unknown_fields

    async def handle(self, request: web.Request) -> web.StreamResponse:
        """Answer a POST."""
        request = request.clone(client_max_size=self._method.max_request_bytes)
        content_type = request.content_type
        if not self._method.descriptor.server_streaming:
            if content_type in (_JSON, _PROTO):
                return await self._answer(request)
            wanted = f"{_JSON} or {_PROTO}"
        elif content_type in (_STREAM_JSON, _STREAM_PROTO):
            return await self._stream_envelopes(request)
        elif content_type == _JSON and _JSON_LINES in request.headers.get("Accept", ""):
            return await self._stream_lines(request)
        else:
            wanted = f"{_STREAM_JSON} or {_STREAM_PROTO}; or as {_JSON}, with `Accept: {_JSON_LINES}`"
        return error_response(StatusCode.INVALID_ARGUMENT, f"Content-Type: send it as {wanted}", 415)

    async def _answer(self, request: web.Request) -> web.Response:
        began, is_json = time.perf_counter(), request.content_type == _JSON
        try:
            context = self._admit(request)
            async with asyncio.timeout(context.time_remaining()):
                answer = await self._method.serve(self._parse(await read_body(request), is_json), context)
        except Exception as error:
            return error_response(*self._method.refusal(error))
        self._method.count_success(began)
        body = write_json(answer) if is_json else answer.SerializeToString()
        return web.Response(body=body, content_type=request.content_type)

    async def _stream_envelopes(self, request: web.Request) -> web.StreamResponse:
        """The last envelope says how the stream ended. Only a bad token gets a status of its own, as from a proxy."""
        is_json = request.content_type == _STREAM_JSON
        response = _open_stream(request.content_type)

        def frame(message: EncodedMessage) -> bytes:
            return _envelope(0, message.encoded(write_json if is_json else write_binary))

        failure = await self._stream(request, response, frame, enveloped=True)
        if failure and failure[0] is StatusCode.UNAUTHENTICATED and not response.prepared:
            return error_response(*failure)
        end = {"error": _error(*failure)} if failure else {}
        return await _finish(request, response, _envelope(_END_OF_STREAM, json.dumps(end).encode()))

    async def _stream_lines(self, request: web.Request) -> web.StreamResponse:
        """For curl: a line for each message. A refusal before the first has its own status; a later one is a line."""
        response = _open_stream(_JSON_LINES)
        failure = await self._stream(request, response, lambda each: each.encoded(write_json) + b"\n", enveloped=False)
        if failure and not response.prepared:
            return error_response(*failure)
        last_line = json.dumps({"error": _error(*failure)}).encode() + b"\n" if failure else b""
        return await _finish(request, response, last_line)

    async def _stream(
        self,
        request: web.Request,
        response: web.StreamResponse,
        frame: Callable[[EncodedMessage], bytes],
        enveloped: bool,
    ) -> tuple[StatusCode, str] | None:
        """Write each message as it comes. Return the failure that ended the stream, if one did."""

        async def send(message: EncodedMessage) -> None:
            await response.prepare(request)
            await response.write(frame(message))

        try:
            context = self._admit(request)
            async with asyncio.timeout(context.time_remaining()):
                body = await read_body(request)
                if enveloped:
                    body = _only_message(request, body)
                    await response.prepare(request)  # A client waits for the headers, and a watch may be quiet.
                wanted = self._parse(body, request.content_type != _STREAM_PROTO)
                if "keep_alive" in wanted.DESCRIPTOR.fields_by_name and not wanted.HasField("keep_alive"):
                    cast(Any, wanted).keep_alive.seconds = _KEEP_ALIVE_S
                await self._method.stream(wanted, context, send)
        except ConnectionError:
            return StatusCode.CANCELLED, "the caller hung up"
        except Exception as error:
            return self._method.refusal(error)
        return None

    def _admit(self, request: web.Request) -> HttpContext:
        headers = request.headers
        authorization, timeout_ms = headers.get("Authorization", ""), headers.get("Connect-Timeout-Ms")
        self._method.admit(HttpContext(authorization))
        if headers.get("Connect-Protocol-Version", "1") != "1":
            raise InvalidFieldError("Connect-Protocol-Version", "must be 1")
        if timeout_ms is None:
            return HttpContext(authorization)
        if not (timeout_ms.isascii() and timeout_ms.isdigit() and len(timeout_ms) <= _MAX_TIMEOUT_DIGITS):
            raise InvalidFieldError("Connect-Timeout-Ms", f"must be 1 to {_MAX_TIMEOUT_DIGITS} digits")
        if not int(timeout_ms):
            raise TimeoutError
        return HttpContext(authorization, int(timeout_ms) / 1000)

    def _parse(self, body: bytes, is_json: bool) -> Message:
        if is_json:
            return read_json(body, self._method.request_type, self._ignore_unknown_fields)
        return self._method.parse(body)


async def read_body(request: web.Request) -> bytes:
    """The whole body, unpacked, and no longer than the application's limit."""
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise _too_long(request) from None
    except (web.RequestPayloadError, ConnectionError):
        raise InvalidFieldError("body", "did not arrive whole") from None
    return _unpack(request, body) if _is_gzip(request, "Content-Encoding") else body


def error_response(code: StatusCode, message: str, status: int | None = None) -> web.Response:
    """A refusal as Connect's JSON, with the HTTP status of its code unless another is given."""
    headers = {"WWW-Authenticate": "Bearer"} if code is StatusCode.UNAUTHENTICATED else None
    body = json.dumps(_error(code, message)).encode()
    return web.Response(status=status or HTTP_STATUSES.get(code, 500), body=body, content_type=_JSON, headers=headers)


def _error(code: StatusCode, message: str) -> dict[str, str]:
    return {"code": connect_code(code), "message": message}


def _open_stream(content_type: str) -> web.StreamResponse:
    """The second header keeps nginx from holding messages back."""
    return web.StreamResponse(headers={"Content-Type": content_type, "X-Accel-Buffering": "no"})


async def _finish(request: web.Request, response: web.StreamResponse, last: bytes) -> web.StreamResponse:
    with contextlib.suppress(ConnectionError):
        await response.prepare(request)
        await response.write_eof(last)
    return response


def _envelope(flags: int, message: bytes) -> bytes:
    return _ENVELOPE.pack(flags, len(message)) + message


def _only_message(request: web.Request, body: bytes) -> bytes:
    known_flags = _COMPRESSED if _is_gzip(request, "Connect-Content-Encoding") else 0
    message = body[_ENVELOPE.size :]
    if not body or body[0] & ~known_flags or body != _envelope(body[0], message):
        raise InvalidFieldError("body", "must be one envelope: a byte of flags, four of length, and the message")
    return _unpack(request, message) if body[0] else message


def _is_gzip(request: web.Request, header: str) -> bool:
    encoding = request.headers.get(header, "").lower()
    if encoding not in ("", "identity", "gzip"):
        raise StatusError(StatusCode.UNIMPLEMENTED, f"{header}: must be gzip or identity")
    return encoding == "gzip"


def _unpack(request: web.Request, packed: bytes) -> bytes:
    unpacker = zlib.decompressobj(16 + zlib.MAX_WBITS)
    with contextlib.suppress(zlib.error):
        body = unpacker.decompress(packed, request.client_max_size + 1)
        if len(body) > request.client_max_size:
            raise _too_long(request)
        if unpacker.eof or not packed:
            return body
    raise InvalidFieldError("body", "is not whole gzip")


def _too_long(request: web.Request) -> StatusError:
    """With the code that gRPC gives such a call."""
    return StatusError(StatusCode.RESOURCE_EXHAUSTED, f"body: is longer than {request.client_max_size} bytes")
