"""One call that is being served."""

import asyncio
import inspect
import time
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from functools import partial
from typing import Any, NoReturn

import grpc
import structlog

from mtshare_runtime.grpc_core import cygrpc
from mtshare_runtime.grpc_server.event_pump import PolledQueue

log = structlog.get_logger()

_NO_FLAGS = 0
_NO_DEADLINE_S = 1e9


class Call:
    """It is also the handler's context, with the part of `grpc.aio.ServicerContext` that the services use."""

    def __init__(self, arrival: Any, path: bytes, polled: PolledQueue | None) -> None:
        """`polled` is the queue that gets the call's events, unless that is the pump's."""
        self._path, self._polled = path, polled
        self._call, self._details, self._metadata = arrival.call, arrival.call_details, arrival.invocation_metadata
        self._headers: tuple[object, ...] = (cygrpc.SendInitialMetadataOperation(None, _NO_FLAGS),)
        """Until they have been sent."""
        self._code, self._problem = grpc.StatusCode.OK, ""
        self._task: asyncio.Task[None] | None = None
        self._cancelled = False
        self._closing: tuple[object, ...] = (cygrpc.ReceiveCloseOnServerOperation(_NO_FLAGS),)
        """Until it has begun. Most unary calls end so soon that it can go with their answer."""
        if not polled:
            self.watch_caller()

    def watch_caller(self) -> None:
        """From now on, notice if the caller leaves or its deadline passes."""
        if self._closing and self._call is not None:
            operations, self._closing = self._closing, ()
            self._start(operations, self._note_close)

    def serve(self, handler: Any, ended: Callable[["Call"], object]) -> None:
        """Run a `grpc.RpcMethodHandler`. It is cancelled when `watch_caller` sees the caller leave."""
        self._handler, self._ended = handler, ended
        if handler.request_streaming:
            self._begin(None)
            return
        self._start((cygrpc.ReceiveMessageOperation(_NO_FLAGS),), self._take_request)
        if self._polled:
            while self._call is not None and self._task is None:
                if not self._polled.take_one():
                    self._polled.hurry()
                    break

    def refuse(self, code: grpc.StatusCode, problem: str) -> None:
        """End the call without serving it."""
        self._code, self._problem = code, problem
        self._send_status(())

    def cancel(self) -> None:
        """Stop the handler."""
        self._cancelled = True
        if self._task is not None:
            self._task.cancel()

    def invocation_metadata(self) -> Any:
        """The call's headers, as pairs."""
        return self._metadata

    def time_remaining(self) -> float | None:
        """The seconds until the caller's deadline, if there is one."""
        left_s: float = self._details.deadline - time.time()
        return max(left_s, 0.0) if left_s < _NO_DEADLINE_S else None

    def set_code(self, code: grpc.StatusCode) -> None:
        """With any code but OK, the handler's answer is not sent."""
        self._code = code

    def set_details(self, details: str) -> None:
        """The words that go with the code."""
        self._problem = details

    async def abort(self, code: grpc.StatusCode, details: str = "") -> NoReturn:
        """End the call with an error."""
        self._code, self._problem = code, details
        raise grpc.aio.AbortError

    async def read(self) -> Any:
        """The stream's next request, or None after its last."""
        await self._perform((receiving := cygrpc.ReceiveMessageOperation(_NO_FLAGS),))
        data = receiving.message()
        return None if data is None else self._parse(data)

    async def write(self, response: object) -> None:
        """Send the stream's next response. It waits while the caller does not read."""
        operations, self._headers = (*self._headers, self._sending(response)), ()
        if not await self._perform(operations):
            raise asyncio.CancelledError

    async def write_and_read(self, response: bytes) -> bytes | None:
        """As `write` and then `read`, without a wake-up between them."""
        receiving = cygrpc.ReceiveMessageOperation(_NO_FLAGS)
        operations, self._headers = (*self._headers, self._sending(response), receiving), ()
        if not await self._perform(operations):
            raise asyncio.CancelledError
        request: bytes | None = receiving.message()
        return request

    def _start(self, operations: tuple[object, ...], tag: Callable[[Any], object] | None) -> bool:
        """Returns whether the operations have begun. Only then does their event come."""
        begun: bool = self._call.start_server_batch(operations, tag) == cygrpc.CallError.ok
        if begun and self._polled:
            self._polled.expect(1)
        return begun

    def _note_close(self, event: Any) -> None:
        if event.batch_operations[0].cancelled():
            self.cancel()

    def _take_request(self, event: Any) -> None:
        if (data := event.batch_operations[0].message()) is None or self._cancelled:
            self.refuse(grpc.StatusCode.UNIMPLEMENTED, "the method takes exactly one request")
            self._ended(self)
        else:
            self._begin(data)

    def _begin(self, data: bytes | None) -> None:
        self._task = asyncio.get_running_loop().create_task(self._run(data))
        self._task.add_done_callback(self._end)

    async def _run(self, data: bytes | None) -> None:
        handler = self._handler
        behaviour = handler.unary_unary or handler.unary_stream or handler.stream_stream or handler.stream_unary
        last: tuple[object, ...] = ()
        try:
            outcome = behaviour(self._requests() if data is None else self._parse(data), self)
            if not handler.response_streaming:
                answer = await outcome
                last = (self._sending(answer),) if self._code is grpc.StatusCode.OK else ()
            elif inspect.isasyncgen(outcome):
                async with aclosing(outcome):
                    async for response in outcome:
                        await self.write(response)
            else:
                await outcome
        except grpc.aio.AbortError:
            pass
        except Exception as bug:
            log.error("a call failed", method=self._path.decode(errors="replace"), exc_info=bug)
            self._code, self._problem = grpc.StatusCode.INTERNAL, "the service failed; its log says why"
        self._send_status(last)

    def _end(self, _task: object) -> None:
        """gRPC holds a call's connection open for as long as the call is referred to."""
        if self._call is not None:
            self._call.cancel()
        self._call = self._task = None
        self._ended(self)

    def _send_status(self, last: tuple[object, ...]) -> None:
        details = self._problem.encode(errors="replace")
        status = cygrpc.SendStatusFromServerOperation(None, self._code.value[0], details, _NO_FLAGS)
        self._start((*self._headers, *last, status, *self._closing), None)
        self._call = None

    async def _requests(self) -> AsyncIterator[Any]:
        while (request := await self.read()) is not None:
            yield request

    def _parse(self, data: bytes) -> Any:
        return parse(data) if (parse := self._handler.request_deserializer) else data

    def _sending(self, response: object) -> object:
        data = serialize(response) if (serialize := self._handler.response_serializer) else response
        return cygrpc.SendMessageOperation(data, _NO_FLAGS)

    def _perform(self, operations: tuple[object, ...]) -> "asyncio.Future[bool]":
        """Gives whether they succeeded. Giving the event would make a cycle, which keeps its message alive."""
        done: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        if not self._start(operations, partial(_settle, done)):
            done.cancel()
        return done


def _settle(done: "asyncio.Future[bool]", event: Any) -> None:
    if not done.done():
        done.set_result(event.success)
