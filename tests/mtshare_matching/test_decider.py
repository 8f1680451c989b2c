"""The queue, the dispatcher and the writer together, on a real journal."""

import asyncio
import threading
import time
from types import SimpleNamespace

import pytest

from mtshare_core.model.commands import RequestRide, UpdateTaxi
from mtshare_matching import decider as module
from mtshare_matching import gathering
from mtshare_matching.clock import Clock
from mtshare_matching.decider import MAX_QUEUED, Decider, DispatcherFailedError, NewRide, ride_after
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.framing import Frame, Kind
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
    backlog = SimpleNamespace(waited_s=0)
    decider = Decider(dispatcher, Clock(True, NOON_MS), writer, max_queue_s=60, waited_s=lambda: backlog.waited_s)

    async def lead():
        try:
            await until_first_ends(decider.run(), writer.run())
        finally:
            decider.close()
            writer.close()

    def ask(ride_id, kind=NewRide):
        work = kind(RequestRide(trip(dispatcher, 0, 5)._replace(id=ride_id)))
        return asyncio.ensure_future(decider.answer(work, sheddable=True))

    term = asyncio.create_task(lead())
    yield SimpleNamespace(bus=bus, state=state, decider=decider, backlog=backlog, ask=ask, term=term)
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
    await desk.bus.publish(Topic.JOURNAL, [Message(b"elsewhere", Frame(Kind.CLAIM).key())])
    # The repeat changes nothing, and so writes nothing; it must not be answered from memory.
    answers = await asyncio.gather(desk.ask("r"), desk.ask("r"), return_exceptions=True)
    assert [isinstance(answer, UnavailableError) for answer in answers] == [True, True]
    assert desk.state.rides.get("r") is None


async def test_decisions_made_while_the_loop_is_busy_share_one_write(desk):
    decided = threading.Event()
    answers = [desk.ask(f"r{number}", ride_after) for number in range(20)]
    answers.append(asyncio.ensure_future(desk.decider.decide(lambda *_: decided.set())))
    await asyncio.sleep(0)
    decided.wait()
    await asyncio.gather(*answers)
    assert desk.state.number == 1
    assert len(list(desk.state.recorded.rides_from(0))) == 20


async def test_while_rides_come_often_patient_work_shares_the_next_ones_write_and_keeps_its_place(desk, monkeypatch):
    def add_taxi(dispatcher, now_ms):
        dispatcher.handle(UpdateTaxi("late", position=dispatcher.ledger.city.roads.point(3)), now_ms)
        return "second" in dispatcher.ledger.rides

    monkeypatch.setattr(gathering, "_PATIENCE_S", 3600)
    desk.decider._clock.replayed, desk.decider._clock.now_ms = False, lambda: NOON_MS
    await desk.ask("first")
    patient = asyncio.ensure_future(desk.decider.answer(add_taxi, patient=True))
    await asyncio.sleep(0.05)
    assert not patient.done()
    gate = threading.Event()
    desk.decider._jobs.put(module._Job(lambda *_: gate.wait(), False, 0.0, asyncio.Future()))
    second = desk.ask("second")
    await asyncio.sleep(0)
    gate.set()
    await second
    assert (await patient, desk.state.number, "late" in desk.state.taxis) == (False, 2, True)


async def test_patient_work_is_done_though_no_ride_follows(desk):
    desk.decider._clock.replayed, desk.decider._held._between_rides_s = False, 0.0
    desk.decider._held._ride_came_at = time.perf_counter()
    assert await desk.decider.answer(lambda *_: "done", patient=True) == "done"


async def test_idle_thread_takes_all_the_jobs_that_woke_it_and_none_that_come_later():
    decider = Decider(None, Clock(True, NOON_MS), None, max_queue_s=60, waited_s=float)
    for job in "abc":
        decider._jobs.put(job)
    jobs = decider._waiting_jobs(block=True)
    first = next(jobs)
    decider._jobs.put("later")
    assert [first, *jobs] == ["a", "b", "c"]
    assert list(decider._waiting_jobs(block=False)) == ["later"]
    assert list(decider._waiting_jobs(block=False)) == []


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


async def test_the_wait_before_the_queue_counts_towards_shedding(desk):
    desk.backlog.waited_s = 31
    with pytest.raises(OverloadedError):
        await desk.ask("r")
    assert await desk.decider.decide(lambda dispatcher, _: dispatcher.ledger.rides) == {}
    desk.backlog.waited_s = 29
    assert await desk.ask("r") == desk.state.rides.get("r")


async def test_a_backlog_is_journalled_though_the_jobs_after_it_change_nothing(desk):
    go_on = threading.Event()
    ride = desk.ask("r")
    await asyncio.sleep(0)
    idle = asyncio.gather(*(desk.decider.decide(lambda *_: go_on.wait()) for _ in range(10)))
    try:
        assert await ride == desk.state.rides.get("r")
    finally:
        go_on.set()
    await idle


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
    rides = [desk.ask("r"), asyncio.ensure_future(desk.decider.answer(NewRide(RequestRide(None))))]
    await asyncio.sleep(0)
    go_on.set()
    answers = await asyncio.gather(*rides, busy, desk.term, return_exceptions=True)
    assert [type(answer) for answer in answers] == [UnavailableError, UnavailableError, bool, DispatcherFailedError]
    assert desk.state.rides.get("r") is None
