"""Takes ride requests and hails from their topics. How far it has read goes into the journal with the decisions."""

import asyncio
import contextlib
import time
from collections.abc import Mapping

import structlog

from mtshare_api.commands import read_hail
from mtshare_api.incoming import dead_letter, parse, ride_id_in
from mtshare_api.rides import read_request
from mtshare_api.v1 import ride_pb2
from mtshare_core.model.commands import RefuseRequest, ReportHail, RequestRide
from mtshare_core.model.errors import AlreadyExistsError, MtShareError
from mtshare_core.model.rides import Ride
from mtshare_matching.answer_metrics import AnswerMetrics
from mtshare_matching.call_order import CallOrder
from mtshare_matching.clock import wall_ms
from mtshare_matching.decider import Decider, DispatcherFailedError, ride_after
from mtshare_matching.journal_writer import JournalWriter
from mtshare_runtime.bus.contract import Bus, Partition, Record, Span
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.metrics import DEAD_LETTERS, SKIPPED_MESSAGES
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_AT_ONCE = 500
_RETRY_S = 0.25


class RequestConsumer:
    """For one of the two topics, with all its partitions. It outlasts a term."""

    def __init__(self, bus: Bus, topic: Topic, outcomes: AnswerMetrics) -> None:
        self._bus = bus
        self._topic = topic
        self._outcomes = outcomes
        self._fatal: set[tuple[Partition, int]] = set()
        """The messages that made the dispatcher fail. They are set aside in the next term, or would end that too."""
        self._tried_ends: dict[Partition, int] = {}
        """Messages before these offsets have been tried together. If they come again, each is decided alone."""

    async def run(
        self, handled_ends: Mapping[str, int], decider: Decider, writer: JournalWriter, order: CallOrder
    ) -> None:
        """Carry on where the journal says, until cancelled."""

        def start(partition: Partition, span: Span) -> int:
            key = partition.key(self._topic)
            handled = handled_ends.get(key, 0)
            if handled == 0 < span.start and not partition.source:  # What a fleet's topic lost before is not ours.
                SKIPPED_MESSAGES.labels(self._topic.value).inc(span.start)
            if not span.start <= handled <= span.end:  # So that the next term does not miss them again.
                writer.mark_handled(key, span.start, None)
            return handled

        reader = await self._bus.reader_of_all(self._topic, start)
        try:
            while True:
                records = await reader.read(_AT_ONCE)
                began = time.perf_counter()
                requests = self._untried_requests(records) if len(records) > 1 or decider.batches else {}
                async with order.turn(command.request.id for command in requests.values()):
                    results = await decider.decide_rides(list(requests.values()), sheddable=False)
                    decided = {
                        record: ride for record, ride in zip(requests, results, strict=True) if isinstance(ride, Ride)
                    }
                    rides = [await self._take(record, decided.get(record), decider, writer) for record in records]
                    await writer.durable()
                for ride in filter(None, rides):
                    self._outcomes.answered(ride, began)
        finally:
            await reader.close()

    def _untried_requests(self, records: list[Record]) -> dict[Record, RequestRide]:
        """Those to decide together. One that goes wrong there, or repeats an id, is left for a turn of its own."""
        firsts: dict[str, tuple[Record, RequestRide]] = {}
        for record in records:
            with contextlib.suppress(MtShareError):
                untried = record.offset >= self._tried_ends.get(record.partition, 0)
                if untried and isinstance(command := self._command(record), RequestRide):
                    self._tried_ends[record.partition] = record.offset + 1
                    firsts.setdefault(command.request.id, (record, command))
        return dict(firsts.values())

    async def _take(self, record: Record, decided: Ride | None, decider: Decider, writer: JournalWriter) -> Ride | None:
        ride, letter = decided, None
        try:
            ride = ride or await self._decide(record, decider)
        except MtShareError as error:
            ride_id = ride_id_in(record.value, self._topic)
            letter = dead_letter(self._topic, record, str(error), ride_id)
            DEAD_LETTERS.labels(self._topic.value).inc()
            if ride_id:
                with contextlib.suppress(AlreadyExistsError):  # The ride that has the id keeps its own answer.
                    await self._insist(RefuseRequest(ride_id, letter.reason), decider)
        writer.mark_handled(record.partition.key(self._topic), record.offset + 1, letter)
        return ride

    async def _decide(self, record: Record, decider: Decider) -> Ride:
        if (record.partition, record.offset) in self._fatal:
            raise MtShareError("the dispatcher failed on this message; its log says why")
        try:
            return await self._insist(record, decider)
        except DispatcherFailedError:
            self._fatal.add((record.partition, record.offset))
            raise

    async def _insist(self, subject: Record | RefuseRequest, decider: Decider) -> Ride:
        """A record is read anew for each try, since its wait counts against it."""
        while True:
            try:
                return await decider.decide(
                    ride_after(self._command(subject) if isinstance(subject, Record) else subject)
                )
            except (UnavailableError, OverloadedError) as error:
                log.warning("a message must wait", topic=self._topic.value, cause=str(error))
                await asyncio.sleep(_RETRY_S)

    def _command(self, record: Record) -> RequestRide | ReportHail:
        queued_ms = max(0, wall_ms() - record.time_ms)
        if self._topic is Topic.HAIL_REPORTS:
            return read_hail(parse(record.value, ride_pb2.Hail), queued_ms)
        return RequestRide(read_request(parse(record.value, ride_pb2.RideRequest)), queued_ms)
