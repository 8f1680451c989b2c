"""The queue, the dispatcher and the writer together, on a real journal."""

import asyncio
import threading
import time
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest

from mtshare_core.model.commands import Cancel, RequestRide
from mtshare_core.model.errors import AlreadyExistsError
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_matching.batching import BatchingDecider
from mtshare_matching.call_order import CallOrder
from mtshare_matching.clock import Clock
from mtshare_matching.decider import (
    LIST_LENGTH,
    LONGEST_LIST,
    MAX_QUEUED,
    Decider,
    DispatcherFailedError,
    next_list_length,
    ride_after,
)
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.framing import claim
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.tasks import until_first_ends
from mtshare_runtime.topics import Topic
from tests.mtshare_core.grids import NOON_MS, city_of, dispatcher_with, districts, grid_roads, trip


@pytest.fixture
async def desk(tmp_path):
    bus = await open_bus(BusSettings(log_dir=str(tmp_path)))
    journal, state = Journal(bus), State()
    await journal.restore()
    writer = JournalWriter(await journal.lead("here", state.follow), state, "city")
    dispatcher = dispatcher_with(city_of(grid_roads(6, 6), districts(6, 6, 3)), [0], policy="pgreedydp")
    decider = Decider(dispatcher, Clock(True, NOON_MS), writer, max_queue_s=60)

    async def lead():
        try:
            await until_first_ends(decider.run(), writer.run())
        finally:
            decider.close()
            writer.close()

    def request(ride_id, **more):
        return RequestRide(trip(dispatcher, 0, 5)._replace(id=ride_id, **more))

    def ask(ride_id, kind=lambda command: command):
        return asyncio.ensure_future(decider.answer(kind(request(ride_id)), sheddable=True))

    term = asyncio.create_task(lead())
    yield SimpleNamespace(bus=bus, state=state, decider=decider, request=request, ask=ask, term=term)
    term.cancel()
    await asyncio.gather(term, return_exceptions=True)
    await journal.close()
    await bus.close()


async def test_an_answer_is_in_the_journal_when_it_is_given(desk):
    ride = await desk.ask("r")
    await (follower := Journal(desk.bus)).restore()
    await follower.catch_up((journalled := State()).follow)
    await follower.close()
    assert journalled.rides.get("r") == desk.state.rides.get("r") == ride


async def test_a_deposed_leader_neither_answers_nor_shows_its_decision(desk):
    await desk.bus.publish(Topic.JOURNAL, [claim("elsewhere")])
    # The repeat changes nothing, and so writes nothing; it must not be answered from memory.
    answers = await asyncio.gather(desk.ask("r"), desk.ask("r"), return_exceptions=True)
    assert [isinstance(answer, UnavailableError) for answer in answers] == [True, True]
    assert desk.state.rides.get("r") is None


async def test_decisions_that_wait_together_share_one_write(desk):
    await asyncio.gather(*(desk.ask(f"r{number}", ride_after) for number in range(20)))
    assert desk.state.number == 1
    assert len(list(desk.state.recorded.rides_from(0))) == 20


async def test_a_long_list_of_requests_lets_other_work_in_between(desk):
    requests = [desk.request(f"r{number}") for number in range(10 * LIST_LENGTH)]
    rides = asyncio.ensure_future(desk.decider.decide_rides(requests, sheddable=True))
    await asyncio.sleep(0)
    decided_before = await desk.decider.decide(lambda dispatcher, _: len(dispatcher.ledger.rides))
    assert decided_before <= 2 * LIST_LENGTH
    assert [ride.id for ride in await rides] == [each.request.id for each in requests]


@pytest.mark.parametrize(
    ("answered", "job_s", "length"),
    [(45, 1e-4, 90), (160, 1e-4, LONGEST_LIST), (1, 1e-4, LIST_LENGTH), (160, 1e-3, 100), (160, 1.0, LIST_LENGTH)],
)
def test_a_list_is_long_only_while_its_requests_are_answered_at_once_and_quickly(answered, job_s, length):
    assert next_list_length(answered, job_s) == length


async def test_full_lists_grow_and_every_request_is_still_answered_in_order(desk, monkeypatch):
    monkeypatch.setattr("mtshare_matching.decider._LONG_TURN_S", 1e6)
    lengths, dispatcher = [], desk.decider._dispatcher
    decide = dispatcher.request_rides
    monkeypatch.setattr(dispatcher, "request_rides", lambda some, now: lengths.append(len(some)) or decide(some, now))
    # No taxi has nine seats, so none of these takes another's taxi.
    requests = [desk.request(f"r{number}", passengers=9) for number in range(1000)]
    rides = await desk.decider.decide_rides(requests, sheddable=False)
    assert [ride.id for ride in rides] == [each.request.id for each in requests]
    assert (lengths[0], max(lengths), sum(lengths)) == (LIST_LENGTH, LONGEST_LIST, 1000)


async def test_of_two_requests_with_one_id_the_first_gets_it_though_it_is_decided_twice(desk):
    # "a" takes the only taxi, so the first "b", which wanted that too, is asked again.
    first, second = desk.request("b"), desk.request("b", passengers=9)
    _, ride, refusal = await desk.decider.decide_rides([desk.request("a"), first, second], sheddable=True)
    assert (ride.request, type(refusal)) == (first.request, AlreadyExistsError)


async def test_a_cancellation_does_not_overtake_its_request(desk):
    order = CallOrder()

    async def call(ride_id, work):
        async with order.turn([ride_id]):
            return await desk.decider.answer(work)

    calls = ("a", desk.request("a")), ("r", desk.request("r")), ("r", ride_after(Cancel("r")))
    _, booked, cancelled = await asyncio.gather(*(call(*each) for each in calls))
    assert (booked.state, cancelled.state) == (RideState.ASSIGNED, RideState.CANCELLED)


async def test_a_call_that_gives_up_does_not_let_the_next_one_past_the_first():
    order, go_on, done = CallOrder(), asyncio.Event(), []

    async def call(name):
        async with order.turn(["r"]):
            await go_on.wait() if name == "first" else None
            done.append(name)

    first, second, third = (asyncio.ensure_future(call(name)) for name in ("first", "second", "third"))
    await asyncio.sleep(0)
    second.cancel()
    await asyncio.wait([third], timeout=0.01)
    go_on.set()
    await asyncio.gather(first, third)
    assert (done, order._open) == (["first", "third"], {})


async def test_a_full_queue_sheds_new_rides_and_still_takes_other_work(desk):
    gate = threading.Event()
    held = [asyncio.ensure_future(desk.decider.decide(lambda *_: gate.wait())) for _ in range(MAX_QUEUED // 2)]
    with pytest.raises(OverloadedError):
        await desk.ask("r")
    other = asyncio.ensure_future(desk.decider.decide(lambda *_: "done"))
    await asyncio.sleep(0)
    gate.set()
    assert (await asyncio.gather(*held, other))[-1] == "done"
    assert desk.state.rides.get("r") is None


async def test_lists_that_wait_for_their_batch_leave_room_for_other_work(desk):
    decider = BatchingDecider(SimpleNamespace(batch_ms=60_000), Clock(True, NOON_MS), None, max_queue_s=60)
    requests = [desk.request("r")] * (MAX_QUEUED // 4)
    calls = [asyncio.ensure_future(decider.decide_rides(requests, sheddable=True)) for _ in range(3)]
    await asyncio.sleep(0)
    assert [call.done() for call in calls] == [False, False, True]
    assert {type(answer) for answer in calls[-1].result()} == {OverloadedError}
    decider.close()
    await asyncio.gather(*calls)


async def test_a_request_is_shed_at_once_if_those_ahead_would_take_too_long(desk):
    desk.decider._job_s = 0.55  # So 55 rides fill half of the 60 s that one may wait.
    go_on = threading.Event()
    busy = asyncio.ensure_future(desk.decider.decide(lambda *_: go_on.wait()))
    rides = [desk.ask(f"r{number}") for number in range(70)]
    await asyncio.wait(rides[-1:])
    shed = [isinstance(ride.exception(), OverloadedError) for ride in rides if ride.done()]
    go_on.set()
    await busy
    assert shed == [True] * 16
    assert len(await asyncio.gather(*rides[:54])) == 54


async def test_only_calls_that_come_together_wait_for_more(desk):
    desk.decider._let_list_form = waits = AsyncMock()
    await desk.ask("alone")
    await desk.decider.decide_rides([desk.request(f"r{number}") for number in range(3 * LIST_LENGTH)], sheddable=True)
    waits.assert_not_awaited()
    await asyncio.gather(desk.ask("one"), desk.ask("another"))
    waits.assert_awaited_once()


@pytest.mark.parametrize("relief", ["the calls stop", "they leave the process idle"])
async def test_the_wait_for_a_list_grows_only_while_calls_keep_the_process_busy(relief, monkeypatch):
    decider = Decider(None, None, None, max_queue_s=0.04, gather_s=0.005)
    monkeypatch.setattr(time, "process_time", lambda: 100 * time.perf_counter())

    async def keep_calling():
        while True:
            decider._new_calls += 1
            await asyncio.sleep(0)

    async def next_wait_s():
        await decider._let_list_form()
        return decider._next_gather_s

    callers = asyncio.create_task(keep_calling())
    assert [await next_wait_s() for _ in range(3)] == [0.01, 0.02, 0.02]
    if relief == "the calls stop":
        callers.cancel()
    else:
        monkeypatch.setattr(time, "process_time", lambda: 0.0)
    assert await next_wait_s() == 0.005
    callers.cancel()


async def test_a_request_that_has_waited_too_long_is_shed_undecided(desk):
    desk.decider._max_queue_s = 0
    with pytest.raises(OverloadedError):
        await desk.ask("r")
    assert await desk.decider.decide(lambda dispatcher, _: dispatcher.ledger.rides) == {}


async def test_a_bug_in_a_decision_ends_the_term_and_journals_none_of_it(desk):
    def half_done(dispatcher, now_ms):
        dispatcher.handle(RequestRide(trip(dispatcher, 0, 5)), now_ms)
        raise IndexError

    with pytest.raises(DispatcherFailedError):
        await desk.decider.answer(half_done)
    with pytest.raises(DispatcherFailedError):
        await desk.term
    assert desk.state.number == 0


async def test_a_bug_among_rides_decided_together_blames_none_of_them(desk):
    go_on = threading.Event()
    busy = asyncio.ensure_future(desk.decider.decide(lambda *_: go_on.wait()))
    while desk.decider._jobs or not desk.decider._open:  # Until the thread has it, in a turn of its own.
        await asyncio.sleep(0)
    rides = [desk.ask("r"), asyncio.ensure_future(desk.decider.answer(RequestRide(RideRequest("broken", None, None))))]
    await asyncio.sleep(0)
    go_on.set()
    answers = await asyncio.gather(*rides, busy, desk.term, return_exceptions=True)
    assert [type(answer) for answer in answers] == [UnavailableError, UnavailableError, bool, DispatcherFailedError]
    assert desk.state.rides.get("r") is None
