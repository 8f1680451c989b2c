"""The decider under a policy that gathers requests for a while, and assigns them together."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any, cast

from mtshare_core.bookings.drafts import is_booking
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import MAX_BATCH, RequestBatch, RequestRide
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.rides import Ride
from mtshare_matching.decider import MAX_QUEUED, Decider, Job, Work
from mtshare_runtime.errors import UnavailableError


class BatchingDecider(Decider):
    """A batch opens with its first request for a ride now, and is one job once its time is up. Other work goes by."""

    _batch: list[Job] | None = None
    _timer: asyncio.TimerHandle

    async def _queue_rides(self, requests: Sequence[RequestRide], sheddable: bool) -> list[Ride | BaseException]:
        """All join at once, or each list would wait for a batch of its own."""
        outcomes: list[asyncio.Future[Ride]] = [self._queue(request, sheddable, False) for request in requests]
        return await asyncio.gather(*outcomes, return_exceptions=True)

    def _queue(self, work: Work[Any] | RequestRide, sheddable: bool, durable: bool) -> "asyncio.Future[Any]":
        is_gathered = isinstance(work, RequestRide) and not is_booking(work.request)
        if not is_gathered or self._closed or len(self._open) >= MAX_QUEUED:
            return super()._queue(work, sheddable, durable)
        loop = asyncio.get_running_loop()
        if self._batch is None:
            self._batch, self._timer = [], loop.call_later(self._dispatcher.batch_ms / 1000, self._close_batch)
        self._batch.append(job := Job(work, sheddable, durable, time.perf_counter(), loop.create_future()))
        self._open.add(job.outcome)
        if len(self._batch) == MAX_BATCH:
            self._close_batch()
        return job.outcome

    def _close_batch(self) -> None:
        self._timer.cancel()
        gathered, self._batch = self._batch or [], None
        # Nobody would hear the answer to a call that has been given up.
        self._open.difference_update(job.outcome for job in gathered if job.outcome.done())
        jobs = [job for job in gathered if not job.outcome.done()]

        def decide(dispatcher: Dispatcher, now_ms: int) -> list[Ride | MtShareError]:
            waited_ms = [round(1000 * (time.perf_counter() - job.queued_at)) for job in jobs]
            batch = RequestBatch([cast(RequestRide, job.work) for job in jobs], waited_ms)
            return dispatcher.request_batch(batch, now_ms)

        def hand_out(decided: "asyncio.Future[list[Ride | MtShareError]]") -> None:
            # As in a list, no one request is blamed for a bug: each learns only that the term is over.
            error = decided.exception()
            failure = error if isinstance(error, MtShareError) else UnavailableError("this replica no longer leads")
            for job, answer in zip(jobs, [failure] * len(jobs) if error else decided.result(), strict=True):
                self._give(job, answer)

        super()._queue(decide, sheddable=False, durable=False).add_done_callback(hand_out)
