"""What surrounds every method: the token, the role, parsing, the status and the metrics.

It wraps each method once, at the start, since an interceptor would cost as much again on every call.
"""

import contextlib
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Collection
from typing import Any, NoReturn

import grpc
import structlog
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.auth import ANYONE, CALLER, AnyRole, CallContext, Role, Tokens, authorization_of
from mtshare_runtime.errors import ForbiddenError, OverloadedError
from mtshare_runtime.grpc_server.call import Call
from mtshare_runtime.metrics import GRPC_CALLS, GRPC_SECONDS
from mtshare_runtime.rpc.statuses import status_of

log = structlog.get_logger()

Context = Call


class GuardedMethod:
    """One method of a service. `handler` serves it over gRPC; the other public members let HTTP serve it alike."""

    def __init__(
        self, method: MethodDescriptor, serve: Callable[..., Any], roles: Collection[AnyRole], tokens: Tokens | None
    ) -> None:
        self.descriptor = method
        self.request_type = GetMessageClass(method.input_type)
        self.serve = serve
        """The servicer's own method, which takes the request and the context."""
        self._roles = {*roles, Role.SERVICE}
        self._tokens = tokens
        self._seconds = GRPC_SECONDS.labels(method.name)
        self._successes = GRPC_CALLS.labels(method.name, "OK")
        self._sheds = GRPC_CALLS.labels(method.name, "RESOURCE_EXHAUSTED")

    def handler(self) -> "grpc.RpcMethodHandler[Any, Any]":
        """The method as gRPC's server takes it."""
        if self.descriptor.client_streaming:
            return grpc.stream_stream_rpc_method_handler(self._answer_each)
        if self.descriptor.server_streaming:
            return grpc.unary_stream_rpc_method_handler(self._answer_with_stream)
        return grpc.unary_unary_rpc_method_handler(self._answer)

    def admit(self, context: CallContext) -> None:
        """Check the token and its role, and make its holder the current caller."""
        caller = self._tokens.caller(authorization_of(context)) if self._tokens else ANYONE
        if caller.role not in self._roles:
            raise ForbiddenError(f"a token of the role {caller.role} may not call {self.descriptor.name}")
        CALLER.set(caller)

    def parse(self, request: bytes) -> Message:
        """Read a request in protobuf's binary form."""
        try:
            return self.request_type.FromString(request)
        except DecodeError:
            raise InvalidFieldError("request", f"is not a {self.descriptor.input_type.full_name}") from None

    async def stream(self, request: Message, context: CallContext) -> AsyncGenerator[Message]:
        """The responses to a call that was admitted."""
        async with contextlib.aclosing(self.serve(request, context)) as responses:
            async for response in responses:
                self.admit(context)  # A watch must not outlive its token.
                yield response
        self._successes.value += 1

    def count_success(self, began: float) -> None:
        """Count a unary call that began at this `perf_counter`."""
        self._seconds.observe(time.perf_counter() - began)
        self._successes.value += 1

    def refusal(self, error: Exception) -> tuple[grpc.StatusCode, str]:
        """Count a call that failed, and give its status. A bug is logged, and not shown to the caller."""
        status = status_of(error)
        if status is None:
            log.error("a call failed", method=self.descriptor.name, exc_info=error)
        code, details = status or (grpc.StatusCode.INTERNAL, "the service failed; its log says why")
        GRPC_CALLS.labels(self.descriptor.name, code.name).value += 1
        return code, details

    async def _answer(self, request: bytes, context: Context) -> bytes:
        began = time.perf_counter()
        try:
            self.admit(context)
            answer = self.serve(self.parse(request), context)
            response: Message = answer if isinstance(answer, Message) else await answer
        except Exception as error:
            if isinstance(error, OverloadedError) and not self.descriptor.client_streaming:
                return self._shed(error, context)
            await self._fail(error, context)
        self.count_success(began)
        return response.SerializeToString()

    async def _answer_each(self, _requests: object, context: Context) -> None:
        """Each request of the stream is admitted and answered as a call would be. A refusal ends the stream."""
        request = await context.read()
        while request is not None:
            request = await context.write_and_read(await self._answer(request, context))

    async def _answer_with_stream(self, request: bytes, context: Context) -> AsyncIterator[bytes]:
        try:
            self.admit(context)
            async with contextlib.aclosing(self.stream(self.parse(request), context)) as responses:
                async for response in responses:
                    yield response.SerializeToString()
        except Exception as error:
            await self._fail(error, context)

    def _shed(self, error: OverloadedError, context: Context) -> bytes:
        """Most calls of a burst end here, and a status set by hand costs less than an abort."""
        self._sheds.value += 1
        context.set_code(grpc.StatusCode.RESOURCE_EXHAUSTED)
        context.set_details(str(error))
        return b""

    async def _fail(self, error: Exception, context: Context) -> NoReturn:
        if isinstance(error, grpc.aio.AbortError):
            raise error
        await context.abort(*self.refusal(error))
