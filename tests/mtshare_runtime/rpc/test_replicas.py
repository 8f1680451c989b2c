import asyncio
import socket
import sys
import threading
from collections import Counter
from contextlib import closing

import pytest
from google.protobuf.wrappers_pb2 import StringValue

from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime import auth
from mtshare_runtime.errors import SettingsError, UnavailableError
from mtshare_runtime.rpc import replicas as module
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.replicas import Replicas
from tests.mtshare_runtime.echo_service import Echo, EchoStub
from tests.mtshare_runtime.waiting import until
from tools.ports import free_port


def connect(*addresses):
    return closing(Replicas(",".join(addresses), EchoStub, Credentials()))


@pytest.fixture(params=["calls", "stream"])
def ask(request):
    """Counts the answers by replica."""

    def once(replicas, message, timeout_s):
        if request.param == "stream":
            return replicas.ask(lambda stub: stub.Converse, message, timeout_s).value
        return replicas.call(lambda stub: stub.Say, message, timeout_s).value

    async def ask(replicas, times=1, text="", timeout_s=30.0):
        message = StringValue(value=text)
        return await asyncio.to_thread(lambda: Counter(once(replicas, message, timeout_s) for _ in range(times)))

    return ask


async def test_calls_are_spread_and_none_fails_when_a_replica_stops(serve, ask):
    a, b = await serve(Echo("a")), await serve(Echo("b"))
    with connect(a.address, b.address) as replicas:
        assert await ask(replicas, 10) == {"a": 5, "b": 5}
        await a.__aexit__()
        assert await ask(replicas, 10) == {"b": 10}


async def test_sticky_calls_keep_to_one_replica_and_stay_with_its_standby(serve, ask, monkeypatch):
    monkeypatch.setattr(module, "_REST_S", 0.2)
    a, b = await serve(Echo("a")), await serve(Echo("b"))
    with closing(Replicas(f"{a.address},{b.address}", EchoStub, Credentials(), sticky=True)) as replicas:
        assert (await ask(replicas, 4), replicas.switches) == ({"a": 4}, 0)
        await a.__aexit__()
        assert await ask(replicas) == {"b": 1}
        await serve(Echo("a"), port=int(a.address.rpartition(":")[2]))
        await until(lambda: len(replicas._rested()) == 2)
        assert (await ask(replicas, 4), replicas.switches) == ({"b": 4}, 1)


async def test_replica_that_hung_a_moment_ago_takes_over_when_its_standby_dies(serve, ask, monkeypatch):
    monkeypatch.setattr(module, "_REST_AFTER_HANG_S", 3600)
    (woken := Echo("a")).before_answer = asyncio.Event().wait
    a, b = await serve(woken), await serve(Echo("b"))
    with closing(Replicas(f"{a.address},{b.address}", EchoStub, Credentials(), sticky=True)) as replicas:
        assert await ask(replicas, timeout_s=2) == {"b": 1}
        woken.before_answer = None
        await b.__aexit__()
        assert await ask(replicas, 3, timeout_s=5) == {"a": 3}
        await until(lambda: len(replicas._rested()) == 2)
        assert (await ask(replicas), replicas.switches) == ({"a": 1}, 2)


async def test_replica_that_hangs_leaves_time_for_another(serve, ask):
    stuck = Echo("stuck")
    stuck.before_answer = asyncio.Event().wait
    with connect((await serve(stuck)).address, (await serve(Echo("b"))).address) as replicas:
        assert await ask(replicas, 4, timeout_s=2) == {"b": 4}


async def ask_each(replicas, count, timeout_s=30.0):
    requests = [StringValue()] * count
    answers = await asyncio.to_thread(replicas.ask_each, lambda stub: stub.Converse, requests, timeout_s)
    return Counter(answer.value for answer in answers)


async def test_shared_out_requests_are_with_all_replicas_at_once(serve):
    echoes, meeting = [Echo("a"), Echo("b"), Echo("c")], asyncio.Barrier(3)
    for echo in echoes:
        echo.before_answer = meeting.wait
    with connect(*[(await serve(echo)).address for echo in echoes]) as replicas:
        assert await ask_each(replicas, 3) == {"a": 1, "b": 1, "c": 1}


async def test_share_of_a_replica_that_hangs_goes_to_another_which_is_not_blamed(serve):
    stuck = Echo("stuck")
    stuck.before_answer = asyncio.Event().wait
    with connect((await serve(stuck)).address, (await serve(Echo("b"))).address) as replicas:
        assert await ask_each(replicas, 2, timeout_s=2) == {"b": 2}
        assert len(replicas._rested()) == 1
        assert await ask_each(replicas, 2) == {"b": 2}


async def test_replica_that_restarted_while_idle_is_not_passed_over(serve, ask):
    a = await serve(Echo("a"))
    with connect(a.address) as replicas:
        await ask(replicas)
        await a.__aexit__()
        await serve(Echo("again"), port=int(a.address.rpartition(":")[2]))
        assert await ask(replicas) == {"again": 1}


async def test_call_waits_for_a_service_that_starts_later_but_not_for_ever(serve, ask):
    port = free_port()
    with connect(f"127.0.0.1:{port}") as replicas:
        with pytest.raises(UnavailableError, match=f"no answer from 127.0.0.1:{port}"):
            await ask(replicas, timeout_s=0.1)
        waiting = asyncio.create_task(ask(replicas))
        await serve(Echo("late"), port=port)
        assert await waiting == {"late": 1}


async def test_a_last_attempt_that_runs_out_of_time_does_not_hide_the_cause(serve, ask):
    echo = Echo()

    async def refuse_once():
        echo.before_answer = asyncio.Event().wait
        raise UnavailableError("another city")

    echo.before_answer = refuse_once
    with connect((await serve(echo)).address) as replicas, pytest.raises(UnavailableError, match="another city"):
        await ask(replicas, timeout_s=2)


async def test_refusal_comes_back_as_the_error_that_was_raised(serve, ask):
    with connect((await serve()).address) as replicas, pytest.raises(InvalidFieldError) as refusal:
        await ask(replicas, text="invalid")
    assert (refusal.value.field, refusal.value.problem) == ("pickup.lon", "is out of range")


async def test_calls_go_on_while_the_service_token_is_changed(serve, ask, tmp_path, monkeypatch):
    monkeypatch.setattr(auth, "REREAD_EVERY_S", 0)
    tokens = tmp_path / "tokens"
    tokens.write_text("service old old-0123456789abcdef")
    server = await serve(tokens_file=str(tokens))
    with closing(Replicas(server.address, EchoStub, Credentials(token=auth.Tokens(str(tokens))))) as replicas:
        assert await ask(replicas) == {"old": 1}
        tokens.write_text("service new new-0123456789abcdef")
        assert await ask(replicas) == {"new": 1}


async def test_closing_leaves_no_thread_behind(serve, ask):
    server, before = await serve(), set(threading.enumerate())
    with connect(server.address) as replicas:
        await ask(replicas, 3)
    await until(lambda: all(thread.name.startswith("asyncio") for thread in set(threading.enumerate()) - before))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
async def test_replica_that_dns_adds_receives_calls_while_the_old_one_is_well(serve, ask, monkeypatch):
    port, records = free_port(), {"127.0.0.1"}

    def look_up(_host):
        if not records:
            raise socket.gaierror("DNS is down")
        return set(records)

    monkeypatch.setattr(module, "look_up", look_up)
    monkeypatch.setattr(module, "RESOLVE_EVERY_S", 0)
    await serve(Echo("old"), port=port)
    await serve(Echo("new"), port=port, host="127.0.0.2")
    with connect(f"routing:{port}") as replicas:
        assert await ask(replicas, 4) == {"old": 4}
        records.add("127.0.0.2")
        await until(lambda: len(replicas._replicas) == 2)
        records.clear()
        replicas._resolve()
        assert await ask(replicas, 4) == {"old": 2, "new": 2}
        records.add("127.0.0.2")
        await until(lambda: len(replicas._replicas) == 1)
        assert await ask(replicas, 4) == {"new": 4}


@pytest.mark.parametrize("address", ["routing", "routing:", ":1", "routing:99999", "dns:///routing:1"])
def test_bad_address_is_named(address):
    with pytest.raises(SettingsError, match="HOST:PORT"):
        connect(address)
