"""What surrounds every method: the token, the role, parsing, the status and the metrics.

It wraps each method once, at the start, since an interceptor would cost as much again on every call.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterator
from typing import Any, TypeAlias

import grpc
import structlog
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from mtshare_core.model.errors import InvalidFieldError, MtShareError
from mtshare_runtime.auth import CALLER, AnyRole, CallContext, Role, Tokens, authorization_of, unchecked_caller
from mtshare_runtime.errors import ForbiddenError
from mtshare_runtime.metrics import GRPC_CALLS, GRPC_SECONDS
from mtshare_runtime.rpc.encoded import EncodedMessage, write_binary
from mtshare_runtime.rpc.statuses import BUG, StatusError, status_of

log = structlog.get_logger()

Context: TypeAlias = "grpc.aio.ServicerContext[bytes, bytes]"

CHECK_TOKEN_EVERY_S = 5.0


class GuardedMethod:
    """One method of a service. `handler` serves it over gRPC; the other public members let HTTP serve it alike."""

    def __init__(
        self,
        method: MethodDescriptor,
        serve: Callable[..., Any],
        roles: Collection[AnyRole],
        tokens: Tokens | None,
        max_request_bytes: int,
    ) -> None:
        self.descriptor = method
        self.request_type = GetMessageClass(method.input_type)
        self.serve = serve
        """The servicer's own method, which takes the request and the context."""
        self._roles = {*roles, Role.SERVICE}
        self._tokens = tokens
        self.max_request_bytes = max_request_bytes
        self._seconds = GRPC_SECONDS.labels(method.name)
        self._successes = GRPC_CALLS.labels(method.name, "OK")

    def handler(self) -> "grpc.RpcMethodHandler[Any, Any]":
        """The method as gRPC's server takes it."""
        if self.descriptor.client_streaming:
            return grpc.stream_stream_rpc_method_handler(self._answer_each)
        if self.descriptor.server_streaming:
            return grpc.unary_stream_rpc_method_handler(self._answer_with_stream)
        return grpc.unary_unary_rpc_method_handler(self._answer)

    def admit(self, context: CallContext) -> None:
        """Check the token and its role, and make its holder the current caller."""
        authorization = authorization_of(context)
        caller = self._tokens.caller(authorization) if self._tokens else unchecked_caller(authorization)
        if caller.role not in self._roles:
            raise ForbiddenError(f"a token of the role {caller.role} may not call {self.descriptor.name}")
        CALLER.set(caller)

    def parse(self, request: bytes) -> Message:
        """Read a request in protobuf's binary form."""
        if len(request) > self.max_request_bytes:
            raise StatusError(
                grpc.StatusCode.RESOURCE_EXHAUSTED, f"request: is longer than {self.max_request_bytes} bytes"
            )
        try:
            return self.request_type.FromString(request)
        except DecodeError:
            raise InvalidFieldError("request", f"is not a {self.descriptor.input_type.full_name}") from None

    async def stream(
        self, request: Message, context: CallContext, send: Callable[[EncodedMessage], Awaitable[object]]
    ) -> None:
        """Send the responses to a call that was admitted. It ends with its token, even while it has nothing to send."""
        try:
            async with asyncio.timeout(None) as lease, contextlib.aclosing(self.serve(request, context)) as responses:
                with self._ended_with_token(context, lease):
                    async for response in responses:
                        self.admit(context)
                        await send(response if isinstance(response, EncodedMessage) else EncodedMessage(response))
        except TimeoutError:
            self.admit(context)  # Raises the refusal that ended the lease.
            raise
        self._successes.inc()

    def count_success(self, began: float) -> None:
        """Count a unary call that began at this `perf_counter`."""
        self._seconds.observe(time.perf_counter() - began)
        self._successes.inc()

    def refusal(self, error: Exception) -> tuple[grpc.StatusCode, str]:
        """Count a call that failed, and give its status. A bug is logged, and not shown to the caller."""
        status = status_of(error)
        if status is None:
            log.error("a call failed", method=self.descriptor.name, exc_info=error)
        code, details = status or BUG
        GRPC_CALLS.labels(self.descriptor.name, code.name).inc()
        return code, details

    @contextlib.contextmanager
    def _ended_with_token(self, context: CallContext, lease: asyncio.Timeout) -> Iterator[None]:
        loop = asyncio.get_running_loop()
        timer: asyncio.TimerHandle | None = None

        def check() -> None:
            nonlocal timer
            try:
                self.admit(context)
                timer = loop.call_later(CHECK_TOKEN_EVERY_S, check)
            except MtShareError:
                lease.reschedule(loop.time())

        if self._tokens:
            check()
        try:
            yield
        finally:
            if timer:
                timer.cancel()

    async def _answer(self, request: bytes, context: Context) -> bytes:
        began = time.perf_counter()
        try:
            self.admit(context)
            answer = self.serve(self.parse(request), context)
            response: Message = answer if isinstance(answer, Message) else await answer
        except Exception as error:
            await context.abort(*self.refusal(error))
        self.count_success(began)
        return response.SerializeToString()

    async def _answer_each(self, requests: AsyncIterator[bytes], context: Context) -> None:
        """Each request of the stream is admitted and answered as a call would be. A refusal ends the stream."""
        async for request in requests:
            await context.write(await self._answer(request, context))

    async def _answer_with_stream(self, request: bytes, context: Context) -> None:
        try:
            self.admit(context)
            await self.stream(self.parse(request), context, lambda each: context.write(each.encoded(write_binary)))
        except grpc.aio.BaseError as error:
            if isinstance(error, grpc.aio.AioRpcError):  # The leader's refusal. Any other means that the caller left.
                await context.abort(*self.refusal(error))
        except Exception as error:
            await context.abort(*self.refusal(error))
