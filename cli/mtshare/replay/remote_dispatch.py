"""The simulated world's dispatcher, when that is the real services."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import Self, TypeVar

import grpc

from mtshare_api.changes import read_changes
from mtshare_api.commands import cancel_message, confirm_message, fleet_update_message, update_message, write_hail
from mtshare_api.entries import read_settings
from mtshare_api.fares import read_fare
from mtshare_api.replay_clock import CLOCK_HEADER
from mtshare_api.reports import Fix, report_message
from mtshare_api.rides import write_request
from mtshare_api.standing_orders import series_message
from mtshare_api.times import to_ms
from mtshare_api.v1.dispatch_service_pb2 import CreateRideRequest, QuoteRideRequest, ReportHailRequest
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.replay_service_pb2 import AdvanceRequest, BeginRequest, ReplayBatch, ReplayStep
from mtshare_api.v1.replay_service_pb2_grpc import ReplayServiceStub
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import (
    TICK_MS,
    Cancel,
    Command,
    Confirm,
    CreateStandingOrder,
    ReportHail,
    RequestBatch,
    RequestRide,
    Tick,
    UpdateFleet,
    UpdateTaxi,
)
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.settings import DispatchSettings
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.errors import SettingsError, UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.rpc.statuses import error_of
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from mtshare_sim.dispatch import Quote, Timings, equal_shares

T = TypeVar("T")

CALL_TIMEOUT_S = 120.0
_RETRY_S = 0.25
_STEPS_AT_ONCE = 100
"""So few that a call stays within the API's limit on size."""


class RemoteDispatch:
    """Riders call the public API, and GPS goes by its topic. The drivers' steps ride along with the clock."""

    def __init__(self, address: str, credentials: Credentials, bus: BusSettings) -> None:
        self._channel = open_blocking_channel(address, credentials)
        self._api, self._replay = DispatchServiceStub(self._channel), ReplayServiceStub(self._channel)
        self._metadata = credentials.metadata
        self._runner = asyncio.Runner()
        self._bus = self._runner.run(open_bus(bus))
        self._received: list[Changes] = []
        self._taxi_numbers: dict[str, int] = {}
        self._response_ns: list[int] = []
        self._total_ns = 0
        self.quiet_until_ms: Callable[[], int] | None = None
        """For a fleet that sends no reports: the soonest that it may next say anything, unless a tick has news."""
        self._services_ms = self._ticked_ms = 0
        """The services' clock, and their last tick. With `quiet_until_ms` they tick ahead, which saves many calls."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()
        with self._runner:
            self._runner.run(self._bus.close())

    def begin(self, city_version: str) -> DispatchSettings:
        """Wait for the services, and learn their settings."""
        answer = self._once_ready(self._replay.Begin, BeginRequest(city_version=city_version))
        return read_settings(answer.settings_json)

    def resume(self) -> None:
        """Wait for services that have been started again, and give them back their clock."""
        self._once_ready(self._replay.Advance, AdvanceRequest(now_ms=self._services_ms))

    def submit(self, commands: Sequence[Command], now_ms: int) -> Changes:
        if self.quiet_until_ms and commands == [Tick()]:
            return self._tick_ahead(now_ms, self.quiet_until_ms)
        if now_ms < self._services_ms and self.quiet_until_ms:
            raise RuntimeError(f"the fleet was taken to be quiet, and now says {commands[0]}")
        began_ns = time.perf_counter_ns()
        steps: list[ReplayStep] = []
        for command in commands:
            is_request = isinstance(command, RequestRide | ReportHail)
            if steps and (is_request or isinstance(command, UpdateFleet) or len(steps) == _STEPS_AT_ONCE):
                self.advance(now_ms, steps)
                steps = []
            if isinstance(command, RequestRide | ReportHail):
                self._request_ride(command, now_ms)
            else:
                steps.append(_step(command))
        self.advance(now_ms, steps)
        self._total_ns += (took_ns := time.perf_counter_ns() - began_ns)
        if len(commands) == 1 and isinstance(batch := commands[0], RequestBatch):
            self._response_ns += equal_shares(batch, took_ns)
        return self._drain(now_ms)

    def report(self, reports: Reports, now_ms: int) -> Changes:
        columns = reports.ids, *reports.points.T.tolist(), reports.heading_deg.tolist(), reports.time_ms.tolist()
        stated = (
            [math.nan] * len(reports.ids) if values is None else values.tolist()
            for values in (reports.accuracy_m, reports.speed_mps)
        )
        fixes = itertools.starmap(Fix, zip(*columns, *stated, strict=True))
        messages = [Message(report_message(fix).SerializeToString()) for fix in fixes]
        steps = []
        if messages:
            steps.append(
                ReplayStep(track_reports_end=self._runner.run(self._bus.publish(Topic.TAXI_REPORTS, messages)))
            )
        self.advance(now_ms, steps)
        return self._drain(now_ms)

    def quote(self, request: RideRequest, now_ms: int) -> Quote | None:
        self.advance(now_ms)
        write_request((call := QuoteRideRequest()).request, request)
        if not (quote := self._call(self._api.QuoteRide, call, self._metadata)).available:
            return None
        times_ms = to_ms(quote.pickup_time), to_ms(quote.dropoff_time), to_ms(quote.direct_duration)
        fare = read_fare(quote.fare) if quote.HasField("fare") else None
        return Quote(*times_ms, quote.pickup_place.walk_m + quote.dropoff_place.walk_m, fare)

    def timings(self) -> Timings:
        return Timings(self._response_ns, self._total_ns)

    def advance(self, now_ms: int, steps: Sequence[ReplayStep] = ()) -> None:
        """Move the services' clock on, carry out steps, and collect what has changed."""
        answer = self._call(self._replay.Advance, AdvanceRequest(now_ms=now_ms, steps=steps), self._metadata)
        self._received += map(read_changes, answer.changes)
        self._services_ms = answer.now_ms

    def _tick_ahead(self, now_ms: int, quiet_until_ms: Callable[[], int]) -> Changes:
        """Only the last of the ticks that the services make at once has news, which is kept until its time."""
        if now_ms > self._ticked_ms:
            began_ns, until_ms = time.perf_counter_ns(), min(quiet_until_ms(), now_ms + _STEPS_AT_ONCE * TICK_MS)
            self.advance(now_ms, [ReplayStep(quiet_ticks_until_ms=until_ms)])
            self._ticked_ms = self._services_ms
            self._total_ns += time.perf_counter_ns() - began_ns
        return self._drain(now_ms) if now_ms == self._ticked_ms else Changes(now_ms, [], [], [], {})

    def _request_ride(self, command: RequestRide | ReportHail, now_ms: int) -> None:
        began_ns = time.perf_counter_ns()
        metadata = (*self._metadata, (CLOCK_HEADER, str(now_ms)))
        if isinstance(command, RequestRide):
            write_request((create := CreateRideRequest()).request, command.request)
            self._call(self._api.CreateRide, create, metadata)
        else:
            write_hail((report := ReportHailRequest()).hail, command)
            self._call(self._api.ReportHail, report, metadata)
        self._response_ns.append(time.perf_counter_ns() - began_ns)

    def _once_ready(self, method: Callable[..., T], request: object) -> T:
        deadline = time.monotonic() + CALL_TIMEOUT_S
        while True:
            try:
                return self._call(method, request, self._metadata)
            except UnavailableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_S)

    def _call(self, method: Callable[..., T], request: object, metadata: object) -> T:
        try:
            return method(request, timeout=CALL_TIMEOUT_S, metadata=metadata)
        except grpc.RpcError as failure:
            if failure.code() is grpc.StatusCode.UNIMPLEMENTED:
                raise SettingsError("matching runs on the wall's clock. Start it with --replay-clock.") from None
            raise error_of(failure) from None

    def _drain(self, now_ms: int) -> Changes:
        """As a dispatcher's own: every update of a ride, but only each taxi's last plan, in the taxis' order."""
        received, self._received = self._received, []
        taxis = [taxi for changes in received for taxi in changes.taxis]
        self._taxi_numbers.update((taxi.id, taxi.number) for taxi in taxis)
        plans = {self._taxi_numbers[plan.taxi_id]: plan for changes in received for plan in changes.plans}
        rides = [ride for changes in received for ride in changes.rides]
        learned = {name: values for changes in received for name, values in changes.learned.items()}
        holds = [hold for changes in received for hold in changes.holds]
        closures = [closure for changes in received for closure in changes.closures]
        return Changes(now_ms, rides, taxis, [plans[each] for each in sorted(plans)], learned, holds, closures=closures)


def _step(command: Command) -> ReplayStep:
    match command:
        case Confirm():
            return ReplayStep(confirm=confirm_message(command))
        case Cancel():
            return ReplayStep(cancel=cancel_message(command))
        case UpdateTaxi():
            return ReplayStep(update_taxi=update_message(command))
        case UpdateFleet():
            return ReplayStep(update_fleet=fleet_update_message(command))
        case CreateStandingOrder():
            return ReplayStep(standing_order=series_message(command.series))
        case RequestBatch():
            batch = ReplayBatch(waited_ms=command.waited_ms)
            for each in command.requests:
                write_request(batch.requests.add(), each.request)
            return ReplayStep(batch=batch)
        case Tick():
            return ReplayStep(tick_utc_offset_s=command.utc_offset_s)
    raise TypeError(f"only the tracker may say {command}")
