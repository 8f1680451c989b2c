"""The one thread on which the dispatcher runs, and the bounded queue in front of it."""

import asyncio
import contextlib
import math
import queue
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import structlog

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Command, RefuseRequest, ReportHail, RequestRide, RideCommand
from mtshare_core.model.errors import InvalidFieldError, MtShareError
from mtshare_core.model.rides import Ride
from mtshare_matching.clock import Clock
from mtshare_matching.gathering import Gathering
from mtshare_matching.journal_writer import JournalWriter, settle
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.metrics import STAGE_SECONDS

log = structlog.get_logger()

T = TypeVar("T")
Work = Callable[[Dispatcher, int], T]
"""Is given the dispatcher and the time."""

MAX_QUEUED = 4000
_MOST_TOGETHER = 48
"""Requests that share their round trips. More would too often want the same taxi."""
_BACKLOG = 4
"""With so many jobs waiting, decisions share a write to the journal."""
_LONG_QUEUE = 50
_SMOOTHING = 0.02
_WIRE_NAMES = {"pickup_at": "earliest_pickup_time", "arrive_by": "arrive_by_time"}
_NO_DECISION = OverloadedError, UnavailableError
_QUEUE_SECONDS = STAGE_SECONDS.labels("queue")


class DispatcherFailedError(Exception):
    """A bug cut a decision short. The dispatcher cannot be trusted after it, and is rebuilt from the journal."""


def ride_after(command: RequestRide | ReportHail | RefuseRequest | RideCommand) -> Work[Ride]:
    return lambda dispatcher, now_ms: cast(Ride, dispatcher.handle(command, now_ms))


@dataclass(slots=True)
class NewRide:
    """The one kind of work that shares its round trips with others of its kind, when they wait together."""

    command: RequestRide

    def __call__(self, dispatcher: Dispatcher, now_ms: int) -> Ride:
        return cast(Ride, dispatcher.handle(self.command, now_ms))


@dataclass(slots=True)
class _Job:
    work: Work[Any]
    sheddable: bool
    queued_at: float
    outcome: "asyncio.Future[Any]"
    patient: bool = False
    durable: bool = False
    """The outcome is to wait for the journal."""


class _Unconfirmed(NamedTuple):
    """A result that found no write to wait for. Its caller has yet to learn that this replica still leads."""

    result: object


class _Done(NamedTuple):
    results: list[tuple[_Job, object]]
    changes: Changes | None


class Decider:
    """The dispatcher blocks on its calls to indexing and routing, which must not hold up the event loop."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        clock: Clock,
        writer: JournalWriter,
        max_queue_s: float,
        waited_s: Callable[[], float],
        gather_s: float = 0.0,
        pause_calls: Callable[[float], object] = lambda pause_s: None,
    ) -> None:
        """`waited_s` tells how long a call that comes in now has already waited on its way here.

        While rides come often, `pause_calls` is called with `gather_s` for each.
        """
        self._dispatcher = dispatcher
        self._clock = clock
        self._writer = writer
        self._max_queue_s = max_queue_s
        self._waited_s = waited_s
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._open: set[asyncio.Future[Any]] = set()
        self._closed = False
        self._excused_until = 0.0
        """Waiting before this time was a pause's doing, and is no sign of overload."""
        self._job_s = 0.0
        """How long a new ride has lately taken to decide."""
        self._failed = asyncio.Event()
        self._held = Gathering[_Job](self._jobs.put, min(gather_s, max_queue_s / 4), pause_calls)
        self._unreported: list[_Done] = []
        self._in_hand: _Job | None = None
        """The one job that the thread is working on, or last worked on; None for a list."""

    async def decide(self, work: Work[T], sheddable: bool = False, patient: bool = False) -> T:
        """Do some work in its turn, and hand its changes to the writer. Tell nobody the result until they are durable.

        Under overload new rides are shed, and leave room for the work of those already promised. While new rides
        come often, `patient` work waits for the next of them, which halves its cost. The order stays that of the calls.
        """
        return cast(T, await self._queue(work, sheddable, patient, durable=False))

    async def handle(self, command: Command) -> None:
        await self.decide(lambda dispatcher, now_ms: dispatcher.handle(command, now_ms))

    async def answer(self, work: Work[T], sheddable: bool = False, patient: bool = False) -> T:
        """Decide and wait for the journal, as a refusal must too: it may rest on a decision not yet written."""
        outcome = await self._queue(work, sheddable, patient, durable=True)
        if type(outcome) is _Unconfirmed:
            await self._writer.durable()
            outcome = outcome.result
            if isinstance(outcome, MtShareError):
                raise outcome
        return cast(T, outcome)

    @contextlib.asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Hold all work back, once that which is queued is done. No request is shed for the time that this takes."""
        stopped, go_on = asyncio.Event(), threading.Event()

        def wait(*_: object) -> None:
            self._tell_loop(stopped.set)
            go_on.wait()

        self._held.release()
        self._open.add(outcome := self._loop.create_future())
        self._jobs.put(_Job(wait, False, 0.0, outcome))
        self._excused_until = math.inf
        try:
            await stopped.wait()
            yield
        finally:
            outcome.cancel()
            self._excused_until = time.perf_counter() + self._max_queue_s
            go_on.set()

    def replace_dispatcher(self, dispatcher: Dispatcher) -> None:
        """Only while paused."""
        self._dispatcher = dispatcher

    async def run(self) -> None:
        threading.Thread(target=self._work_through, name="decider", daemon=True).start()
        await self._failed.wait()
        raise DispatcherFailedError("a decision failed")

    def close(self) -> None:
        self._closed = True
        self._jobs.put(None)
        for outcome in self._open:
            if not outcome.done():
                outcome.set_exception(UnavailableError("this replica no longer leads"))

    def _queue(self, work: Work[Any], sheddable: bool, patient: bool, durable: bool) -> "asyncio.Future[Any]":
        if self._closed:
            raise UnavailableError("this replica no longer leads")
        if len(self._open) >= MAX_QUEUED or (sheddable and self._too_long()):
            raise OverloadedError("the dispatcher's queue is full. Try again shortly")
        self._open.add(outcome := self._loop.create_future())
        now = time.perf_counter()
        job = _Job(work, sheddable, now - self._waited_s(), outcome, patient, durable)
        if self._clock.replayed:  # A replay's calls follow its own clock, so there is nothing to wait for.
            self._held.add(job)
        elif type(work) is NewRide:
            self._held.add_ride(job, outcome, now)
        elif patient:
            self._held.add_patient(job, now)
        else:
            self._held.add(job)
        return outcome

    def _too_long(self) -> bool:
        """Refusing at once costs less than refusing at the end of the wait, and tells the caller sooner."""
        waiting = len(self._open)
        ahead_s = waiting * self._job_s if waiting >= _LONG_QUEUE else 0
        too_slow = self._waited_s() + ahead_s > self._max_queue_s / 2 and time.perf_counter() > self._excused_until
        return too_slow or waiting >= MAX_QUEUED // 2

    def _work_through(self) -> None:
        rides: list[_Job] = []
        try:
            while not self._closed:
                was_idle = not rides and self._jobs.empty()
                for job in self._waiting_jobs(block=not rides):
                    if job is None or self._closed:
                        return
                    if not isinstance(job.work, NewRide):
                        # Under a backlog, other work goes first, so that the list can grow.
                        if was_idle and rides and not job.patient:
                            rides = self._request_rides(rides)
                        self._do(job)
                        continue
                    rides.append(job)
                    if len(rides) >= _MOST_TOGETHER:
                        break
                if rides:
                    rides = self._request_rides(rides)
                elif self._jobs.empty() or len(self._unreported) >= _MOST_TOGETHER:
                    self._report_all()
        except Exception as bug:
            self._tell_loop(self._fail, self._in_hand, bug)

    def _waiting_jobs(self, block: bool) -> Iterator[_Job | None]:
        """New rides gather from the jobs that wait now. Later jobs must not keep them waiting."""
        first = [self._jobs.get()] if block else []
        others = self._jobs.qsize()
        yield from first
        for _ in range(others):
            yield self._jobs.get()

    def _do(self, job: _Job) -> None:
        self._in_hand = job
        if self._shed(job):
            return
        if not job.patient:
            self._report_all()
        began = time.perf_counter()
        try:
            result = job.work(self._dispatcher, self._clock.now_ms())
        except MtShareError as error:
            result = error
        self._note([(job, result)], began)
        if not job.patient:
            self._report_all()

    def _request_rides(self, jobs: list[_Job]) -> list[_Job]:
        """Return those whose taxi went to an earlier one. They are first in the next turn."""
        self._in_hand = jobs[0] if len(jobs) == 1 else None
        jobs, began = [job for job in jobs if not self._shed(job)], time.perf_counter()
        requests = [cast(NewRide, job.work).command for job in jobs]
        try:
            answers = self._dispatcher.request_rides(requests, self._clock.now_ms())
        except MtShareError as error:
            answers = [error] * len(jobs)
        results = list(zip(jobs, answers, strict=True))
        self._note([(job, answer) for job, answer in results if answer is not None], began)
        self._report_all()
        return [job for job, answer in results if answer is None]

    def _shed(self, job: _Job) -> bool:
        if job.sheddable:
            _QUEUE_SECONDS.observe(waited_s := time.perf_counter() - job.queued_at)
            if min(waited_s, time.perf_counter() - self._excused_until) > self._max_queue_s or job.outcome.cancelled():
                error = OverloadedError("the dispatcher is too busy to answer in time. Try again shortly")
                self._tell_loop(self._finish, [_Done([(job, error)], None)])
                return True
        return False

    def _note(self, results: list[tuple[_Job, object]], began: float) -> None:
        for job, _ in results:
            if job.sheddable:
                self._job_s += _SMOOTHING * ((time.perf_counter() - began) / len(results) - self._job_s)
        self._unreported.append(_Done(results, self._dispatcher.drain()))

    def _report_all(self) -> None:
        if self._unreported:
            done, self._unreported = self._unreported, []
            self._tell_loop(self._finish, done)

    def _tell_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The process is stopping, and its loop is closed.
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _finish(self, done: list[_Done]) -> None:
        self._open.difference_update(job.outcome for results, _ in done for job, _ in results)
        more_to_come = len(done) == len(done[0].results) == 1 and len(self._open) - len(self._held) >= _BACKLOG
        for _, changes in done:
            if changes:
                self._writer.add(changes, more_to_come)
        for results, _ in done:
            for job, result in results:
                if isinstance(result, InvalidFieldError):
                    result = InvalidFieldError(_WIRE_NAMES.get(result.field, result.field), result.problem)
                if not job.durable or isinstance(result, _NO_DECISION):
                    settle(job.outcome, result)
                elif not self._writer.settle_when_durable(job.outcome, result):
                    settle(job.outcome, _Unconfirmed(result))

    def _fail(self, culprit: _Job | None, bug: Exception) -> None:
        """Rides that were decided together are not blamed: they learn only that the term is over."""
        log.error("a decision failed", exc_info=bug)
        if culprit is not None and not culprit.outcome.done():
            culprit.outcome.set_exception(DispatcherFailedError(type(bug).__name__))
        self._loop.call_soon(self._failed.set)
