"""The one thread on which the dispatcher runs, and the bounded queue in front of it."""

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import structlog

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Command, RefuseRequest, ReportHail, RequestRide, RideCommand
from mtshare_core.model.errors import InvalidFieldError, MtShareError
from mtshare_core.model.rides import Ride
from mtshare_matching.clock import Clock
from mtshare_matching.journal_writer import JournalWriter, settle
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.metrics import STAGE_SECONDS

log = structlog.get_logger()

T = TypeVar("T")
Work = Callable[[Dispatcher, int], T]
"""Is given the dispatcher and the time."""

MAX_QUEUED = 4000
LIST_LENGTH = 48
"""So many requests can always share their round trips. `next_list_length` says when more can."""
LONGEST_LIST = 168
_LONG_TURN_S = 0.1
_JOBS_IN_A_TURN = 3 * LIST_LENGTH
_LULL_S, _LULL_S_PER_JOB = 0.001, 0.0001
"""With no new call for so long, gRPC has handed over all the calls that it held. A busy machine takes longer."""
_BUSY_SHARE = 0.6
"""A process that uses less of a core than this takes up calls as they come, so gRPC holds none."""
_LONG_QUEUE = 50
_SMOOTHING = 0.02
_WIRE_NAMES = {"pickup_at": "earliest_pickup_time", "arrive_by": "arrive_by_time"}
_QUEUE_FULL = "the dispatcher's queue is full. Try again shortly"
_NO_DECISION = OverloadedError, UnavailableError
_QUEUE_SECONDS = STAGE_SECONDS.labels("queue")


class DispatcherFailedError(Exception):
    """A bug cut a decision short. The dispatcher cannot be trusted after it, and is rebuilt from the journal."""


def ride_after(command: RequestRide | ReportHail | RefuseRequest | RideCommand) -> Work[Ride]:
    return lambda dispatcher, now_ms: cast(Ride, dispatcher.handle(command, now_ms))


def next_list_length(answered: int, job_s: float) -> int:
    """A long list saves round trips, unless its requests want the same taxi, or take so long that other work waits."""
    return max(LIST_LENGTH, min(2 * answered, int(_LONG_TURN_S / job_s), LONGEST_LIST))


@dataclass(slots=True)
class Job:
    """Some work that waits for its turn."""

    work: Work[Any] | RequestRide
    sheddable: bool
    durable: bool
    """The outcome is to wait for the journal."""
    queued_at: float
    outcome: "asyncio.Future[Any]"


class _Unconfirmed(NamedTuple):
    """A result that found no write to wait for. Its caller has yet to learn that this replica still leads."""

    result: object


class _Turn:
    """The jobs that the thread is given at once: any other work, and then one list of new rides."""

    def __init__(self) -> None:
        self.others: list[Job] = []
        self.rides: list[Job] = []
        self.results: list[tuple[Job, object]] = []
        self.changes: list[Changes] = []
        self.again: list[Job] = []
        """The rides whose taxi went to an earlier one of the list."""
        self.in_hand: Job | None = None
        """The one job that is being worked on; None for a list."""

    def work_through(self, dispatcher: Dispatcher, clock: Clock) -> None:
        for job in self.others:
            self.in_hand = job
            try:
                result = cast(Work[Any], job.work)(dispatcher, clock.now_ms())
            except MtShareError as error:
                result = error
            self.results.append((job, result))
            self.changes.append(dispatcher.drain())
        if not self.rides:
            return
        self.in_hand = self.rides[0] if len(self.rides) == 1 else None
        try:
            answers = dispatcher.request_rides([cast(RequestRide, job.work) for job in self.rides], clock.now_ms())
        except MtShareError as error:
            answers = [error] * len(self.rides)
        for job, answer in zip(self.rides, answers, strict=True):
            if answer is None:
                self.again.append(job)
            else:
                self.results.append((job, answer))
        self.changes.append(dispatcher.drain())


class Decider:
    """The dispatcher blocks on its calls to indexing and routing, which must not hold up the event loop.

    Jobs are done in the order in which they came, except that a new ride may wait for later ones to form a list.
    """

    def __init__(
        self, dispatcher: Dispatcher, clock: Clock, writer: JournalWriter, max_queue_s: float, gather_s: float = 0.0
    ) -> None:
        self._dispatcher = dispatcher
        self._clock = clock
        self._writer = writer
        self._max_queue_s = max_queue_s
        self._gather_s = self._next_gather_s = min(gather_s, max_queue_s / 4)
        self._thread = ThreadPoolExecutor(1, "decider")
        self._jobs: deque[Job] = deque()
        self._open: set[asyncio.Future[Any]] = set()
        self._new_calls = 0
        """How many have come since the last turn began, shed ones too."""
        self._arrived = asyncio.Event()
        self._working = asyncio.Lock()
        self._closed = False
        self._excused_until = 0.0
        """Waiting before this time was a pause's doing, and is no sign of overload."""
        self._job_s = 0.0
        """How long a job has lately taken."""
        self._list_length = LIST_LENGTH

    @property
    def batches(self) -> bool:
        """Whether the policy gathers requests, so that even a lone one must go through `decide_rides`."""
        return self._dispatcher.batch_ms > 0

    async def decide(self, work: Work[T]) -> T:
        """Do some work in its turn, and hand its changes to the writer. Tell nobody the result until it is durable."""
        return cast(T, await self._queue(work, sheddable=False, durable=False))

    async def handle(self, command: Command) -> None:
        await self.decide(lambda dispatcher, now_ms: dispatcher.handle(command, now_ms))

    async def answer(self, work: Work[T] | RequestRide, sheddable: bool = False) -> T:
        """Decide and wait for the journal, as a refusal must too: it may rest on a decision not yet written.

        Under overload, sheddable work is refused, which leaves room for the work of rides already promised.
        """
        self._new_calls += 1
        if sheddable and self._too_long():
            raise OverloadedError(_QUEUE_FULL)
        outcome = await self._queue(work, sheddable, durable=True)
        if type(outcome) is _Unconfirmed:
            await self._writer.durable()
            outcome = outcome.result
            if isinstance(outcome, MtShareError):
                raise outcome
        return cast(T, outcome)

    async def decide_rides(self, requests: Sequence[RequestRide], sheddable: bool) -> list[Ride | BaseException]:
        """As `decide`, for many requests: each gets its ride or its error."""
        if sheddable and self._too_long():
            return [OverloadedError(_QUEUE_FULL)] * len(requests)
        return await self._queue_rides(requests, sheddable)

    @contextlib.asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Hold all work back, once the turn under way is over. No request is shed for the time that this takes."""
        self._excused_until = math.inf
        try:
            async with self._working:
                yield
        finally:
            self._excused_until = time.perf_counter() + self._max_queue_s

    def replace_dispatcher(self, dispatcher: Dispatcher) -> None:
        """Only while paused."""
        self._dispatcher = dispatcher

    async def run(self) -> None:
        """Take turn after turn, until cancelled, or until a bug raises `DispatcherFailedError`."""
        while True:
            while not self._jobs:
                self._arrived.clear()
                await self._arrived.wait()
            if self._new_calls > 1:  # A lone call waits for nobody, and nor does a list that came whole.
                await self._let_list_form()
            self._new_calls = 0
            async with self._working:
                await self._take(self._next_turn())

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False)
        for outcome in self._open:
            settle(outcome, UnavailableError("this replica no longer leads"))

    def _queue(self, work: Work[Any] | RequestRide, sheddable: bool, durable: bool) -> "asyncio.Future[Any]":
        outcome = asyncio.get_running_loop().create_future()
        if self._closed:
            outcome.set_exception(UnavailableError("this replica no longer leads"))
        elif len(self._open) >= MAX_QUEUED:
            outcome.set_exception(OverloadedError(_QUEUE_FULL))
        else:
            self._open.add(outcome)
            self._jobs.append(Job(work, sheddable, durable, time.perf_counter(), outcome))
            self._arrived.set()
        return outcome

    async def _queue_rides(self, requests: Sequence[RequestRide], sheddable: bool) -> list[Ride | BaseException]:
        """They join the queue a list at a time, so that other callers never wait for more than two lists."""
        outcomes: list[asyncio.Future[Ride]] = []
        list_ends: list[asyncio.Future[Ride]] = []
        try:
            while (start := len(outcomes)) < len(requests):
                if len(list_ends) > 1:
                    await asyncio.wait([list_ends[-2]])
                some = requests[start : start + self._list_length]
                outcomes += [self._queue(request, sheddable, False) for request in some]
                list_ends.append(outcomes[-1])
            return await asyncio.gather(*outcomes, return_exceptions=True)
        finally:
            for outcome in outcomes:
                outcome.cancel()

    def _too_long(self) -> bool:
        """Refusing at once costs less than refusing at the end of the wait, and tells the caller sooner."""
        waiting = len(self._open)
        too_slow = waiting >= _LONG_QUEUE and waiting * self._job_s > self._max_queue_s / 2
        return (too_slow and time.perf_counter() > self._excused_until) or waiting >= MAX_QUEUED // 2

    async def _let_list_form(self) -> None:
        """Wait while calls keep coming, and keep the process busy.

        `grpc.aio` takes up one call for each few turns of the event loop. While the thread competes for the
        interpreter, calls therefore pile up inside gRPC, where they can neither share a list nor be shed. So each wait
        that ends with calls still coming makes the next twice as long, until gRPC holds none.
        """
        began, cpu_s = time.perf_counter(), time.process_time()
        while self._gather_s:
            seen = self._new_calls
            await asyncio.sleep(_LULL_S + _LULL_S_PER_JOB * min(seen, len(self._jobs)))
            waited_s = time.perf_counter() - began
            if seen == self._new_calls or time.process_time() - cpu_s < _BUSY_SHARE * waited_s:
                self._next_gather_s = self._gather_s
                return
            if waited_s >= self._next_gather_s:
                self._next_gather_s = min(2 * self._next_gather_s, self._max_queue_s / 2)
                return

    def _next_turn(self) -> _Turn:
        turn, ride_ids = _Turn(), set()
        while self._jobs and len(turn.rides) < self._list_length and len(turn.others) < _JOBS_IN_A_TURN:
            job = self._jobs.popleft()
            if self._shed(job):
                continue
            if not isinstance(job.work, RequestRide):
                turn.others.append(job)
            elif job.work.request.id in ride_ids:  # The first request with an id must get it, even if it is retried.
                self._jobs.appendleft(job)
                break
            else:
                ride_ids.add(job.work.request.id)
                turn.rides.append(job)
        return turn

    def _shed(self, job: Job) -> bool:
        if not job.sheddable:
            return False
        now = time.perf_counter()
        _QUEUE_SECONDS.observe(now - job.queued_at)
        if now - max(job.queued_at, self._excused_until) <= self._max_queue_s and not job.outcome.cancelled():
            return False
        self._give(job, OverloadedError("the dispatcher is too busy to answer in time. Try again shortly"))
        return True

    async def _take(self, turn: _Turn) -> None:
        began, loop = time.perf_counter(), asyncio.get_running_loop()
        try:
            await loop.run_in_executor(self._thread, turn.work_through, self._dispatcher, self._clock)
        except Exception as bug:
            log.error("a decision failed", exc_info=bug)
            # Rides that were decided together are not blamed: they learn only that the term is over.
            if turn.in_hand is not None and not turn.in_hand.outcome.done():
                turn.in_hand.outcome.set_exception(DispatcherFailedError(type(bug).__name__))
                await asyncio.sleep(0)  # Its caller must hear of it before the term's end cancels that.
            raise DispatcherFailedError("a decision failed") from None
        if turn.rides and turn.results:
            weight = 1 - (1 - _SMOOTHING) ** len(turn.results)
            self._job_s += weight * ((time.perf_counter() - began) / len(turn.results) - self._job_s)
        if len(turn.rides) == self._list_length:
            self._list_length = next_list_length(len(turn.rides) - len(turn.again), self._job_s)
        self._jobs.extendleft(reversed(turn.again))
        for changes in filter(None, turn.changes):
            self._writer.add(changes)
        for job, result in turn.results:
            self._give(job, result)

    def _give(self, job: Job, result: object) -> None:
        self._open.discard(job.outcome)
        if isinstance(result, InvalidFieldError):
            result = InvalidFieldError(_WIRE_NAMES.get(result.field, result.field), result.problem)
        if not job.durable or isinstance(result, _NO_DECISION):
            settle(job.outcome, result)
        elif not self._writer.settle_when_durable(job.outcome, result):
            settle(job.outcome, _Unconfirmed(result))
