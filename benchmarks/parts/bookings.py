"""What a booking's acceptance and a tick cost when many bookings are held, against few."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.bench import Bench, say
from benchmarks.findings import Figure, Finding, Table
from mtshare import load_city
from mtshare_core import Dispatcher, RequestRide, RideRequest, RideState, Tick, UpdateTaxi
from mtshare_core.city import City
from mtshare_core.model.commands import TICK_MS, UpdateFleet
from mtshare_core.model.roster import Dates, RosterRow
from mtshare_core.model.settings import SERVICE_DEFAULTS

_START_MS, _DAY_MS = 1_800_000_000_000, 86_400_000
_TAXIS, _FEW, _SAMPLES, _DAYS = 1000, 1000, 500, 28


class _Desk:
    """A dispatcher that takes generated bookings, for random corners and for random times from tomorrow on."""

    def __init__(self, city: City, held: int, days: int, roster_days: int = 0) -> None:
        self._span_ms = days * _DAY_MS
        self._roads, self._random = city.roads, np.random.default_rng(0)
        self._corners = np.flatnonzero(city.roads.stoppable)
        self._dispatcher, self._now_ms = Dispatcher(city, SERVICE_DEFAULTS), _START_MS
        for number, vertex in enumerate(self._random.choice(self._corners, _TAXIS).tolist()):
            self._dispatcher.handle(UpdateTaxi(f"t{number}", city.roads.point(vertex)), _START_MS)
        if roster_days:
            self._dispatcher.handle(
                UpdateFleet(rosters={f"t{n}": _shifts(n, roster_days) for n in range(_TAXIS)}), _START_MS
            )
        while len(self._dispatcher.ledger.under_way) < held:
            self.book()

    def book(self) -> float:
        """The microseconds that one acceptance takes."""
        while True:
            ends = [self._roads.point(vertex) for vertex in self._random.choice(self._corners, 2).tolist()]
            if ends[0] == ends[1]:
                continue
            key, at_ms = f"r{self._dispatcher.ledger.next_ride}", _DAY_MS + int(self._random.integers(self._span_ms))
            spent_us = self._time(RequestRide(RideRequest(key, ends[0], ends[1], pickup_at_ms=_START_MS + at_ms)))
            if self._dispatcher.ledger.rides[key].state is RideState.SCHEDULED:
                return spent_us

    def tick(self) -> float:
        """The microseconds that the next tick takes."""
        self._now_ms += TICK_MS
        return self._time(Tick())

    def _time(self, command: RequestRide | Tick) -> float:
        start_ns = time.thread_time_ns()
        self._dispatcher.handle(command, self._now_ms)
        self._dispatcher.drain()
        return (time.thread_time_ns() - start_ns) / 1000


def _shifts(number: int, days: int) -> list[RosterRow]:
    """Eight hours a day from tomorrow on, each a dated row. A third of the taxis work at any time."""
    starts_ms = (_START_MS + day * _DAY_MS + number % 3 * _DAY_MS // 3 for day in range(1, days + 1))
    return [RosterRow(Dates(start_ms, start_ms + _DAY_MS // 3), driver_id=f"d{number}") for start_ms in starts_ms]


def measure_rosters(bench: Bench) -> Iterator[Finding]:
    """Both dispatchers take the same bookings for tomorrow, in turns."""
    city = load_city(bench.city(peak := bench.peak("manhattan")))
    desks = [_Desk(city, _FEW, 1, roster_days) for roster_days in (1, 365)]
    day_us, year_us = map(
        statistics.median, zip(*([desk.book() for desk in desks] for _ in range(_SAMPLES)), strict=True)
    )
    yield Figure("An acceptance with a year's roster, against a day's", f"{year_us / day_us:.2f}× as long")
    rows = [["An acceptance", f"{day_us:.0f}", f"{year_us:.0f}"]]
    yield Table(f"{peak.name}, {_TAXIS:,} rostered taxis: median µs of CPU", ["", "A day's roster", "A year's"], rows)


def measure(bench: Bench, many: int = 100_000) -> Iterator[Finding]:
    """The dispatchers take turns, to meet the same machine. The middle one has hours as full as the last."""
    city = load_city(bench.city(peak := bench.peak("manhattan")))
    say(f"Booking {many:,} rides")
    loads = (_FEW, _DAYS), (many // _DAYS, 1), (many, _DAYS)
    names = [f"{held:,} held over {days} d" for held, days in loads]
    desks, rows = [_Desk(city, held, days) for held, days in loads], []
    for subject, work in (("An acceptance", _Desk.book), ("A tick", _Desk.tick)):
        samples = [[work(desk) for desk in desks] for _ in range(_SAMPLES)]
        medians_us = list(map(statistics.median, zip(*samples, strict=True)))
        rows.append([subject, *(f"{median_us:.0f}" for median_us in medians_us)])
        for name, few_us in zip(names[:-1], medians_us, strict=False):
            yield Figure(f"{subject} with {names[-1]}, against {name}", f"{medians_us[-1] / few_us:.2f}× as long")
    yield Table(f"{peak.name}, {_TAXIS:,} taxis, generated bookings: median µs of CPU", ["", *names], rows)
