import asyncio
import contextlib
import time

import grpc
import pytest

from mtshare_runtime.grpc_server.acceptor import Acceptor
from tests.mtshare_runtime.waiting import until


class Service:
    def __init__(self):
        self.open = self.cancelled = self.written = 0
        self.go = asyncio.Event()

    async def wait(self, request, context):
        self.open += 1
        try:
            await self.go.wait()
        except asyncio.CancelledError:
            self.cancelled += 1
            raise
        return request

    async def flood(self, request, context):
        try:
            for _ in range(2000):
                yield bytes(100_000)
                self.written += 1
        finally:
            self.cancelled += 1

    async def time_left(self, request, context):
        return repr(context.time_remaining()).encode()

    async def bug(self, request, context):
        raise KeyError("a secret")


@contextlib.asynccontextmanager
async def serving(most_calls=1000):
    service, acceptor = Service(), Acceptor(most_calls, [("grpc.max_receive_message_length", 1000)])
    unary = {name: getattr(service, name) for name in ("wait", "time_left", "bug")}
    handlers = {name: grpc.unary_unary_rpc_method_handler(method) for name, method in unary.items()}
    acceptor.add_registered_method_handlers(
        "s", handlers | {"flood": grpc.unary_stream_rpc_method_handler(service.flood)}
    )
    port = acceptor.listen("127.0.0.1:0")
    acceptor.start()
    try:
        async with grpc.aio.insecure_channel(f"127.0.0.1:{port}") as channel:
            yield service, acceptor, channel
    finally:
        await acceptor.stop(0)
    assert acceptor._stopped.is_set()
    assert not acceptor._calls


async def test_each_of_many_calls_gets_its_own_answer():
    async with serving() as (service, _, channel):
        calls = [channel.unary_unary("/s/wait")(b"%d" % number) for number in range(500)]
        await until(lambda: service.open == 500)
        service.go.set()
        assert await asyncio.gather(*calls) == [b"%d" % number for number in range(500)]


async def test_a_request_that_comes_long_after_its_headers_is_answered():
    async def late():
        await asyncio.sleep(0.3)
        yield b"late"

    async with serving() as (service, _, channel):
        service.go.set()
        assert await channel.stream_unary("/s/wait")(late(), timeout=20) == b"late"


async def test_a_stream_answers_and_reads_in_one_step():
    async def double(requests, context):
        request = await context.read()
        while request is not None:
            request = await context.write_and_read(request * 2)

    async with serving() as (_, acceptor, channel):
        acceptor.add_registered_method_handlers("s", {"double": grpc.stream_stream_rpc_method_handler(double)})
        call = channel.stream_stream("/s/double")(iter([b"a", b"b", b"c"]), timeout=20)
        assert [answer async for answer in call] == [b"aa", b"bb", b"cc"]


async def test_backlog_inside_grpc_is_seen_until_it_is_gone():
    seen = []

    async def note_backlog(request, context):
        seen.append(acceptor.backlog_s())
        time.sleep(0.001)
        return request

    async with serving() as (_, acceptor, channel):
        acceptor.add_registered_method_handlers("s", {"note": grpc.unary_unary_rpc_method_handler(note_backlog)})
        await channel.unary_unary("/s/note")(b"")
        await asyncio.gather(*(channel.unary_unary("/s/note")(b"") for _ in range(900)))
        await until(lambda: not acceptor.backlog_s())
    assert seen[0] == 0
    assert max(seen) > 0.05


async def test_handler_is_cancelled_when_its_caller_leaves_or_runs_out_of_time():
    async with serving() as (service, _, channel):
        left, late = channel.unary_unary("/s/wait")(b""), channel.unary_unary("/s/wait")(b"", timeout=1)
        await until(lambda: service.open == 2)
        left.cancel()
        await until(lambda: service.cancelled == 2)
        assert await late.code() is grpc.StatusCode.DEADLINE_EXCEEDED


async def test_stream_waits_for_a_caller_who_does_not_read_and_ends_when_they_leave():
    async with serving() as (service, _, channel):
        call = channel.unary_stream("/s/flood")(b"")
        await call.read()
        await asyncio.sleep(0.3)
        assert service.written < 500
        call.cancel()
        await until(lambda: service.cancelled)


async def test_calls_beyond_the_limit_are_refused_until_others_end():
    async with serving(most_calls=1) as (service, acceptor, channel):
        first = channel.unary_unary("/s/wait")(b"1")
        await until(lambda: service.open)
        assert await channel.unary_unary("/s/wait")(b"2").code() is grpc.StatusCode.RESOURCE_EXHAUSTED
        service.go.set()
        await first
        await until(lambda: not acceptor._calls)
        assert await channel.unary_unary("/s/wait")(b"3") == b"3"


@pytest.mark.parametrize(
    ("path", "requests", "code"),
    [
        ("/s/none", [b""], grpc.StatusCode.UNIMPLEMENTED),
        ("/s/wait", [], grpc.StatusCode.UNIMPLEMENTED),
        ("/s/wait", [bytes(2000)], grpc.StatusCode.RESOURCE_EXHAUSTED),
        ("/s/bug", [b""], grpc.StatusCode.INTERNAL),
    ],
)
async def test_call_that_cannot_be_served_gets_its_status(path, requests, code):
    async with serving() as (_, _, channel):
        call = channel.unary_unary(path)(requests[0]) if requests else channel.stream_unary(path)(iter(()))
        assert await call.code() is code
        assert "secret" not in await call.details()


async def test_handler_sees_the_deadline():
    async with serving() as (_, _, channel):
        assert await channel.unary_unary("/s/time_left")(b"") == b"None"
        assert 0 < float(await channel.unary_unary("/s/time_left")(b"", timeout=100)) < 102


async def test_stopping_lets_open_calls_finish_and_cuts_off_those_that_take_too_long():
    async with serving() as (service, acceptor, channel):
        stuck, finishing = channel.unary_stream("/s/flood")(b""), channel.unary_unary("/s/wait")(b"done")
        await until(lambda: service.open and service.written)
        stopping = asyncio.create_task(acceptor.stop(1))
        await asyncio.sleep(0)
        service.go.set()
        assert await finishing == b"done"
        await stopping
        assert service.cancelled == 1
        stuck.cancel()


async def test_calls_that_come_in_a_pause_are_taken_up_together_and_their_wait_is_counted():
    backlogs = []

    async def note_backlog(request, context):
        backlogs.append(acceptor.backlog_s())
        return request

    acceptor = Acceptor(10, [])
    acceptor.add_registered_method_handlers("s", {"note": grpc.unary_unary_rpc_method_handler(note_backlog)})
    port = acceptor.listen("127.0.0.1:0")
    acceptor.start()
    async with grpc.aio.insecure_channel(f"127.0.0.1:{port}") as channel:
        note = channel.unary_unary("/s/note")
        acceptor.pause_between_calls(1.5)
        await note(b"begins the pause")
        acceptor.pause_between_calls(0)
        assert await asyncio.gather(note(b"a"), note(b"b")) == [b"a", b"b"]
        await note(b"after the pauses")
    await acceptor.stop(0)
    assert backlogs[0] == backlogs[3] == 0
    assert backlogs[1] == backlogs[2] > 0.7
