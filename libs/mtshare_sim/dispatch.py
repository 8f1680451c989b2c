"""The dispatcher as the simulated world sees it: in this process, or behind the services."""

import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mtshare_core.city import City
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Command, ReportHail, RequestBatch, RequestRide
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.service_rules import NO_RULES, ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.tariff import Fare


class Timings(NamedTuple):
    """The wall time that the dispatcher took."""

    response_ns: list[int]
    """Of each request and each reported hail."""
    total_ns: int


class Quote(NamedTuple):
    """What a rider is told before booking. Times are on the dispatcher's clock."""

    pickup_ms: int
    dropoff_ms: int
    direct_ms: int
    walk_m: int
    fare: Fare | None

    @classmethod
    def of(cls, ride: Ride) -> "Quote | None":
        """None for a ride that is rejected."""
        if ride.state is RideState.REJECTED or ride.pickup_ms is None or ride.dropoff_ms is None:
            return None
        walk_m = sum(place.walk_m for place in (ride.pickup_place, ride.dropoff_place) if place)
        return cls(ride.pickup_ms, ride.dropoff_ms, ride.direct_ms, walk_m, ride.fare)


def equal_shares(batch: RequestBatch, took_ns: int) -> list[int]:
    """The response time of each request in a batch, leaving out the time for which it was gathered."""
    return [took_ns // len(batch.requests)] * len(batch.requests)


class Dispatch(Protocol):
    """What the simulator needs of a dispatcher."""

    def submit(self, commands: Sequence[Command], now_ms: int) -> Changes:
        """Carry out commands in order, skipping any refused with `WrongStateError`, and return all that they changed.

        A `Tick` means: sweep the tracker, handle its news, then tick.
        """

    def report(self, reports: Reports, now_ms: int) -> Changes:
        """Hand GPS reports to the tracker, and its news to the dispatcher."""

    def quote(self, request: RideRequest, now_ms: int) -> Quote | None:
        """What a request would get; None if it would be rejected."""

    def timings(self) -> Timings:
        """The time taken so far."""


class LocalDispatch:
    """A dispatcher in this process."""

    def __init__(self, city: City, settings: DispatchSettings, rules: ServiceRules = NO_RULES) -> None:
        self.dispatcher = Dispatcher(city, settings, rules=rules)
        self._response_ns: list[int] = []
        self._total_ns = 0

    def submit(self, commands: Sequence[Command], now_ms: int) -> Changes:
        start_ns = mark_ns = time.perf_counter_ns()
        for command in commands:
            try:
                self.dispatcher.handle(command, now_ms)
            except WrongStateError:
                continue
            finally:
                before_ns, mark_ns = mark_ns, time.perf_counter_ns()
            if isinstance(command, RequestRide | ReportHail):
                self._response_ns.append(mark_ns - before_ns)
            elif type(command) is RequestBatch:
                self._response_ns += equal_shares(command, mark_ns - before_ns)
        changes = self.dispatcher.drain()
        self._total_ns += time.perf_counter_ns() - start_ns
        return changes

    def report(self, reports: Reports, now_ms: int) -> Changes:
        start_ns = time.perf_counter_ns()
        self.dispatcher.report(reports, now_ms)
        self._total_ns += time.perf_counter_ns() - start_ns
        return self.submit((), now_ms)

    def quote(self, request: RideRequest, now_ms: int) -> Quote | None:
        start_ns = time.perf_counter_ns()
        ride = self.dispatcher.quote(request, now_ms)
        self._total_ns += time.perf_counter_ns() - start_ns
        return Quote.of(ride)

    def timings(self) -> Timings:
        return Timings(self._response_ns, self._total_ns)
