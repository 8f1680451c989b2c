"""The runs that are held on each taxi: kept in flat arrays, changed tentatively, and journalled."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mtshare_core.bookings.offers import Offers
from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.records import CHAIN, HELD_STOP, RUN, Timetable
from mtshare_core.bookings.timing import link, unlink
from mtshare_core.compiled import Records
from mtshare_core.fleet.working_time import WorkingTime
from mtshare_core.model.changes import Hold
from mtshare_core.model.records import with_room
from mtshare_core.model.rides import Ride
from mtshare_core.model.taxis import Taxi

_HOUR_MS = 3_600_000


@dataclass(slots=True, eq=False)
class Run:
    """Bookings that one taxi serves together."""

    rides: tuple[Ride, ...]
    """The ride of each stop, so each is there twice."""
    stops: Records
    taxi: int = -1
    """The taxi that holds it, or last did."""
    rank: float = 0.0
    first_stop: int = -1
    """-1 while it is not held."""

    @property
    def is_held(self) -> bool:
        """Whether it is in some taxi's chain."""
        return self.first_stop >= 0

    @property
    def bookings(self) -> list[Ride]:
        """Its rides, each once, in the order of booking."""
        return sorted({ride.number: ride for ride in self.rides}.values(), key=lambda ride: ride.number)


@dataclass(slots=True)
class TentativeRuns:
    """Changes that are undone, unless `kept` is set."""

    kept: bool = False


class RunTable:
    """Stores runs. Whether a taxi can drive one is for the caller to find out."""

    def __init__(self, ledger: BookingLedger, params: Records) -> None:
        self._ledger, self._params = ledger, params
        self.run_of: dict[int, Run] = {}
        """By ride number. It is always the same dict."""
        self.clear()

    def clear(self) -> None:
        """Forget every run and taxi. The next `save` gives up the holds that have not been added again."""
        self.run_of.clear()
        self._roster, self._chains = Offers(), np.zeros(1, CHAIN)
        self._runs, self._stops = np.zeros(1, RUN), np.zeros(1, HELD_STOP)
        self._runs_used = self._stops_used = 0
        self._free_stops: defaultdict[int, list[int]] = defaultdict(list)
        """By the number of stops, where runs of that size lay."""
        self._run_at: dict[int, Run] = {}
        self._runs_by_hour = Counter[int]()
        self._unsaved = set(self._ledger.holds)
        """The ids of the holds that may differ from the ledger's."""
        self._undo: list[tuple[Run, int, float, bool]] = []
        self._open_blocks = 0

    @property
    def timetable(self) -> Timetable:
        """The arrays for a kernel. They hold until the next change."""
        times, plans, roster = self._ledger.city.times.index, self._ledger.fleet.table, self._roster
        chains = self._chains[: len(roster.taxis)]
        return Timetable(times, plans, self._params, roster.taxis, roster.periods, chains, self._runs, self._stops)

    def set_offer(self, taxi: Taxi, rostered: WorkingTime | None) -> bool:
        """Record what a taxi offers, and return whether that has changed."""
        self._chains = with_room(self._chains, taxi.number + 1)
        return self._roster.update(taxi, rostered, self._ledger)

    def chain(self, number: int) -> Records:
        """A taxi's `RUN` records, in the order of driving."""
        first, count, _ = self._chains.item(number)
        return self._runs[first : first + count]

    def run_at(self, first_stop: int) -> Run:
        """The run that a `RUN` record stands for."""
        return self._run_at[first_stop]

    def runs_on(self, number: int, positions: slice = slice(None)) -> list[Run]:
        """Some of a taxi's runs, in the order of driving."""
        return [self._run_at[first] for first in self.chain(number)["first_stop"][positions].tolist()]

    def runs_in_hour(self, time_ms: int) -> int:
        """How many runs start in the hour of the clock in which a time lies."""
        return self._runs_by_hour[time_ms // _HOUR_MS]

    def rank_before(self, number: int, position: int, run: Run) -> float:
        """A rank that puts a run at a position of a chain: its booked time, if that lies between its neighbours'."""
        ranks, rank = self.chain(number)["rank"], float(run.rides[0].earliest_ms)
        low: float = ranks.item(position - 1) if position else min(rank, ranks.item(0) if len(ranks) else rank) - 6e4
        high: float = ranks.item(position) if position < len(ranks) else max(rank, low) + 6e4
        return rank if low < rank < high else (low + high) / 2

    def add(self, run: Run, number: int, rank: float) -> bool:
        """Hold a run on a taxi. Returns whether the roster and the taxi's other runs allow that."""
        self._note(run, added=True)
        first, count, room = self._chains.item(number)
        if count == room:
            start, room = self._runs_used, 2 * room + 2
            self._runs_used += room
            self._runs = with_room(self._runs, self._runs_used)
            self._runs[start : start + count] = self._runs[first : first + count]
            self._chains[number] = start, count, room
        size = len(run.rides)
        if self._free_stops[size]:
            run.first_stop = self._free_stops[size].pop()
        else:
            run.first_stop, self._stops_used = self._stops_used, self._stops_used + size
            self._stops = with_room(self._stops, self._stops_used)
        self._stops[run.first_stop : run.first_stop + size] = run.stops
        run.taxi, run.rank, self._run_at[run.first_stop] = number, rank, run
        self.run_of.update((ride.number, run) for ride in run.rides)
        return link(self.timetable, number, rank, run.first_stop, size)

    def remove(self, run: Run) -> None:
        """Free the taxi that holds a run."""
        self._note(run, added=False)
        unlink(self.timetable, run.taxi, run.first_stop)
        self._free_stops[len(run.rides)].append(run.first_stop)
        del self._run_at[run.first_stop]
        run.first_stop = -1
        for ride in run.rides:
            self.run_of.pop(ride.number, None)

    @contextmanager
    def tentatively(self) -> Iterator[TentativeRuns]:
        """Undo the changes of a block unless it keeps them, also if it raises. Such blocks nest."""
        change, mark = TentativeRuns(), len(self._undo)
        self._open_blocks += 1
        try:
            yield change
        finally:
            if not change.kept:
                for run, number, rank, added in reversed(self._undo[mark:]):
                    if added:
                        self.remove(run)
                    else:
                        self.add(run, number, rank)
                    run.taxi, run.rank = number, rank
                del self._undo[mark:]
            self._open_blocks -= 1
            if not self._open_blocks:
                self._undo.clear()

    def save(self) -> None:
        """Journal the runs that have changed, unless that is still tentative."""
        if self._open_blocks or not self._unsaved:
            return
        for first_ride in sorted(self._unsaved):
            run, hold = self.run_of.get(first_ride), Hold(first_ride)
            if run is not None and run.rides[0].number == first_ride:
                hold = Hold(first_ride, run.taxi, run.rank, tuple(ride.number for ride in run.rides))
            self._ledger.put_hold(hold)
        self._unsaved.clear()

    def _note(self, run: Run, added: bool) -> None:
        self._unsaved.add(run.rides[0].number)
        hour = run.rides[0].earliest_ms // _HOUR_MS
        self._runs_by_hour[hour] += 1 if added else -1
        if not self._runs_by_hour[hour]:
            del self._runs_by_hour[hour]
        if self._open_blocks:
            self._undo.append((run, run.taxi, run.rank, added))
