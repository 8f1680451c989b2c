"""The one thread on which the dispatcher runs, and the bounded queue in front of it."""

import asyncio
import contextlib
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import structlog

from mtshare_core.errors import InvalidFieldError, MtShareError
from mtshare_core.matching.changes import Changes
from mtshare_core.matching.commands import Cancel, Command, Confirm, ReportHail, RequestRide
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.rides import Ride
from mtshare_matching.clock import Clock
from mtshare_matching.writer import Writer
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.metrics import STAGE_SECONDS

log = structlog.get_logger()

T = TypeVar("T")
Work = Callable[[Dispatcher, int], T]
"""Is given the dispatcher and the time."""

MAX_QUEUED = 4000
_BACKLOG = 4
"""With so many jobs waiting, decisions share a write to the journal."""
_LONG_QUEUE = 50
_SMOOTHING = 0.02
_WIRE_NAMES = {"pickup_at": "earliest_pickup_time"}
_QUEUE_SECONDS = STAGE_SECONDS.labels("queue")


class DispatcherFailedError(Exception):
    """A bug cut a decision short. The dispatcher cannot be trusted after it, and is rebuilt from the journal."""


def ride_after(command: RequestRide | ReportHail | Confirm | Cancel) -> Work[Ride]:
    return lambda dispatcher, now_ms: cast(Ride, dispatcher.handle(command, now_ms))


@dataclass(slots=True)
class _Job:
    work: Work[Any]
    sheddable: bool
    queued_at: float
    outcome: "asyncio.Future[Any]"


class Decider:
    """The dispatcher blocks on its calls to indexing and routing, which must not hold up the event loop."""

    def __init__(self, dispatcher: Dispatcher, clock: Clock, writer: Writer, max_queue_s: float) -> None:
        self._dispatcher = dispatcher
        self._clock = clock
        self._writer = writer
        self._max_queue_s = max_queue_s
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._open: set[asyncio.Future[Any]] = set()
        self._closed = False
        self._job_s = 0.0
        """How long a new ride has lately taken to decide."""
        self._failed = asyncio.Event()

    async def decide(self, work: Work[T], sheddable: bool = False) -> T:
        """Do some work in its turn, and hand its changes to the writer. Tell nobody the result until they are durable.

        Under overload new rides are shed, and leave room for the work of those already promised.
        """
        if self._closed:
            raise UnavailableError("this replica no longer leads")
        if len(self._open) >= MAX_QUEUED or (sheddable and self._too_long()):
            raise OverloadedError("the dispatcher's queue is full. Try again shortly")
        outcome: asyncio.Future[T] = self._loop.create_future()
        self._open.add(outcome)
        self._jobs.put(_Job(work, sheddable, time.perf_counter(), outcome))
        return await outcome

    async def handle(self, command: Command) -> None:
        await self.decide(lambda dispatcher, now_ms: dispatcher.handle(command, now_ms))

    async def answer(self, work: Work[T], sheddable: bool = False) -> T:
        """Decide and wait for the journal, as a refusal must too: it may rest on a decision not yet written."""
        try:
            result = await self.decide(work, sheddable)
        except (OverloadedError, UnavailableError):
            raise
        except MtShareError:
            await self._writer.durable()
            raise
        await self._writer.durable()
        return result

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

    def _too_long(self) -> bool:
        """Refusing at once costs less than refusing at the end of the wait, and tells the caller sooner."""
        waiting = len(self._open)
        return waiting >= MAX_QUEUED // 2 or (waiting >= _LONG_QUEUE and waiting * self._job_s > self._max_queue_s / 2)

    def _work_through(self) -> None:
        while (job := self._jobs.get()) and not self._closed:
            try:
                result, error = self._attempt(job)
                changes = self._dispatcher.drain()
            except Exception as bug:
                self._tell_loop(self._fail, job, bug)
                return
            self._tell_loop(self._finish, job, result, error, changes)

    def _attempt(self, job: _Job) -> tuple[Any, MtShareError | None]:
        began = time.perf_counter()
        waited_s = began - job.queued_at
        if job.sheddable:
            _QUEUE_SECONDS.observe(waited_s)
            if waited_s > self._max_queue_s or job.outcome.cancelled():
                return None, OverloadedError("the dispatcher is too busy to answer in time. Try again shortly")
        try:
            return job.work(self._dispatcher, self._clock.now_ms()), None
        except InvalidFieldError as error:
            return None, InvalidFieldError(_WIRE_NAMES.get(error.field, error.field), error.problem)
        except MtShareError as error:
            return None, error
        finally:
            if job.sheddable:
                self._job_s += _SMOOTHING * (time.perf_counter() - began - self._job_s)

    def _tell_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The process is stopping, and its loop is closed.
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _finish(self, job: _Job, result: object, error: Exception | None, changes: Changes) -> None:
        self._open.discard(job.outcome)
        if not job.outcome.done():
            if error is None:
                job.outcome.set_result(result)
            else:
                job.outcome.set_exception(error)
        if changes:
            self._writer.add(changes, more_to_come=len(self._open) >= _BACKLOG)

    def _fail(self, job: _Job, bug: Exception) -> None:
        log.error("a decision failed", exc_info=bug)
        if not job.outcome.done():
            job.outcome.set_exception(DispatcherFailedError(type(bug).__name__))
        self._loop.call_soon(self._failed.set)
