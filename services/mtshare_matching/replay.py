"""Lets `mtshare replay` move the clock, and tells it what was decided."""

import contextlib
from collections import deque

from mtshare_api.changes import write_changes
from mtshare_api.commands import read_cancel, read_confirm, read_fleet_update, read_update
from mtshare_api.entries import Entry, settings_json
from mtshare_api.rides import read_request
from mtshare_api.standing_orders import read_series
from mtshare_api.v1 import replay_service_pb2 as wire
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import TICK_MS, Command, CreateStandingOrder, RequestBatch, RequestRide, Tick
from mtshare_core.model.errors import WrongStateError
from mtshare_matching.leader import Leader
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.methods import Context

SERVICE = wire.DESCRIPTOR.services_by_name["ReplayService"]

_MAX_UNTOLD = 100_000


class Replay:
    def __init__(self) -> None:
        self._leader: Leader | None = None
        self._untold: deque[Changes] = deque(maxlen=_MAX_UNTOLD)

    def open(self, leader: Leader) -> None:
        self._leader = leader
        leader.writer.listeners.append(self._notice)

    def close(self) -> None:
        self._leader = None

    def Begin(self, request: wire.BeginRequest, context: Context) -> wire.BeginResponse:
        leader = self._leading()
        if request.city_version != (version := leader.city.version):
            raise WrongStateError(f"The services run on city {version}, and the replay on {request.city_version}.")
        if leader.state.taxis or leader.state.recorded.now_ms:
            raise WrongStateError("The services have been played against before. Start them with another --city-name.")
        return wire.BeginResponse(settings_json=settings_json(leader.resources.dispatching))

    async def Advance(self, request: wire.AdvanceRequest, context: Context) -> wire.AdvanceResponse:
        leader = self._leading()
        leader.clock.advance(request.now_ms)
        for step in request.steps:
            await _take(step, leader)
        if request.steps:
            await leader.writer.durable()
        answer = wire.AdvanceResponse(now_ms=leader.clock.now_ms())
        while self._untold:
            write_changes(answer.changes.add(), self._untold.popleft())
        return answer

    def _leading(self) -> Leader:
        if self._leader is None:
            raise UnavailableError("this replica does not lead")
        return self._leader

    def _notice(self, entry: Entry) -> None:
        self._untold.extend(entry.changes)


async def _take(step: wire.ReplayStep, leader: Leader) -> None:
    if step.HasField("track_reports_end"):
        await leader.tracking.track(sweep=False, reports_end=step.track_reports_end)
    elif step.HasField("tick_utc_offset_s"):
        await leader.follow_closures()
        await leader.tracking.track(sweep=True)
        await leader.decider.handle(Tick(step.tick_utc_offset_s))
    elif step.HasField("quiet_ticks_until_ms"):
        await _tick_while_quiet(leader, step.quiet_ticks_until_ms)
    else:
        with contextlib.suppress(WrongStateError):
            await leader.decider.handle(_command(step))


async def _tick_while_quiet(leader: Leader, until_ms: int) -> None:
    """Stop at the first tick that changes anything on which the replayed fleet may act, and before a closure does."""
    city, clock = leader.city, leader.clock
    await leader.follow_closures()
    end_ms = min(until_ms, leader.calendar.next_change_ms(clock.now_ms())) if leader.city is city else 0

    def tick(dispatcher: Dispatcher, now_ms: int) -> None:
        dispatcher.handle(Tick(), now_ms)
        while not dispatcher.ledger.has_news and (now_ms := now_ms + TICK_MS) < end_ms:
            clock.advance(now_ms)
            dispatcher.handle(Tick(), now_ms)

    await leader.decider.decide(tick)


def _command(step: wire.ReplayStep) -> Command:
    if step.HasField("update_fleet"):
        return read_fleet_update(step.update_fleet)
    if step.HasField("standing_order"):
        return CreateStandingOrder(read_series(step.standing_order, step.standing_order.id))
    if step.HasField("batch"):
        return RequestBatch([RequestRide(read_request(each)) for each in step.batch.requests], step.batch.waited_ms)
    if step.HasField("confirm"):
        return read_confirm(step.confirm)
    return read_cancel(step.cancel) if step.HasField("cancel") else read_update(step.update_taxi)
