"""The runs that are held on each taxi: kept in flat arrays, changed on trial, and journalled."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mtshare_core.bookings.records import CHAIN, HELD_STOP, ROSTER, RUN, Timetable
from mtshare_core.bookings.timing import link, unlink
from mtshare_core.compiled import Records
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.records import with_room
from mtshare_core.model.rides import Ride

_JOURNAL_NAME = "booking_run/"
"""With a slot's number, the name of a learned list: a run's taxi, its rank, and the ride of each stop; or nothing."""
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
    slot: int = -1
    """Its number in the journal, while it is there."""

    @property
    def is_held(self) -> bool:
        """Whether it is in some taxi's chain."""
        return self.first_stop >= 0

    @property
    def bookings(self) -> list[Ride]:
        """Its rides, each once, in the order of booking."""
        return sorted({ride.number: ride for ride in self.rides}.values(), key=lambda ride: ride.number)


@dataclass(slots=True)
class Trial:
    """Changes that are undone, unless `kept` is set."""

    kept: bool = False


class RunTable:
    """Stores runs. Whether a taxi can drive one is for the caller to find out."""

    def __init__(self, ledger: Ledger, params: Records) -> None:
        self._ledger, self._params = ledger, params
        self.run_of: dict[int, Run] = {}
        """By ride number. It is always the same dict."""
        self.clear()

    def clear(self) -> None:
        """Forget every run and taxi, without a word to the journal."""
        self.run_of.clear()
        self._taxis, self._roster, self._chains = 0, np.zeros(1, ROSTER), np.zeros(1, CHAIN)
        self._runs, self._stops = np.zeros(1, RUN), np.zeros(1, HELD_STOP)
        self._runs_used = self._stops_used = self._slots = 0
        self._free_stops: defaultdict[int, list[int]] = defaultdict(list)
        """By the number of stops, where runs of that size lay."""
        self._free_slots: list[int] = []
        self._run_at: dict[int, Run] = {}
        self._runs_by_hour: defaultdict[int, int] = defaultdict(int)
        self._unsaved: dict[Run, None] = {}
        self._undo: list[tuple[Run, int, float, bool]] = []
        self._trials = 0

    @property
    def book(self) -> Timetable:
        """The arrays for a kernel. They hold until the next change."""
        ledger, rows = self._ledger, (self._roster[: self._taxis], self._chains[: self._taxis])
        return Timetable(ledger.city.times.index, ledger.fleet.table, self._params, *rows, self._runs, self._stops)

    def set_roster(self, number: int, row: tuple[int, ...]) -> bool:
        """Record what a taxi offers, and return whether that has changed."""
        self._taxis = max(self._taxis, number + 1)
        self._roster, self._chains = with_room(self._roster, self._taxis), with_room(self._chains, self._taxis)
        changed: bool = self._roster.item(number) != row
        self._roster[number] = row
        return changed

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
        return self._runs_by_hour.get(time_ms // _HOUR_MS, 0)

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
        return link(self.book, number, rank, run.first_stop, size)

    def remove(self, run: Run) -> None:
        """Free the taxi that holds a run."""
        self._note(run, added=False)
        unlink(self.book, run.taxi, run.first_stop)
        self._free_stops[len(run.rides)].append(run.first_stop)
        del self._run_at[run.first_stop]
        run.first_stop = -1
        for ride in run.rides:
            self.run_of.pop(ride.number, None)

    @contextmanager
    def trial(self) -> Iterator[Trial]:
        """Undo the changes of a block unless it keeps them, also if it raises. Trials nest."""
        trial, mark = Trial(), len(self._undo)
        self._trials += 1
        try:
            yield trial
        finally:
            if not trial.kept:
                for run, number, rank, added in reversed(self._undo[mark:]):
                    if added:
                        self.remove(run)
                    else:
                        self.add(run, number, rank)
                    run.taxi, run.rank = number, rank
                del self._undo[mark:]
            self._trials -= 1
            if not self._trials:
                self._undo.clear()

    def save(self) -> None:
        """Journal the runs that have changed, unless a trial is open."""
        if self._trials or not self._unsaved:
            return
        lists: dict[int, list[float]] = {}
        for run in self._unsaved:
            if run.slot >= 0 and not run.is_held:
                heapq.heappush(self._free_slots, run.slot)
                lists[run.slot], run.slot = [], -1
        for run in self._unsaved:
            if run.is_held:
                if run.slot < 0:
                    run.slot = heapq.heappop(self._free_slots) if self._free_slots else self._slots
                    self._slots = max(self._slots, run.slot + 1)
                lists[run.slot] = [float(run.taxi), run.rank, *(float(ride.number) for ride in run.rides)]
        self._unsaved.clear()
        for slot, values in lists.items():
            if self._ledger.learned.get(name := f"{_JOURNAL_NAME}{slot}") != values:
                self._ledger.learn(name, values)

    def journalled(self) -> Iterator[tuple[int, int, float, Sequence[int]]]:
        """After `clear`: the slot, the taxi, the rank and the stops' ride numbers of each run in the journal."""
        learned = self._ledger.learned.items()
        lists = {int(name[len(_JOURNAL_NAME) :]): values for name, values in learned if name.startswith(_JOURNAL_NAME)}
        self._slots = max(lists, default=-1) + 1
        self._free_slots = [slot for slot in range(self._slots) if not lists.get(slot)]
        for slot, (taxi, rank, *rides) in sorted((item for item in lists.items() if item[1]), key=lambda item: item[1]):
            yield slot, int(taxi), rank, list(map(int, rides))

    def free_slot(self, slot: int) -> None:
        """Strike a run that `journalled` gave, and that is not held again, from the journal."""
        self._unsaved[Run((), self._stops[:0], slot=slot)] = None

    def _note(self, run: Run, added: bool) -> None:
        self._unsaved[run] = None
        self._runs_by_hour[run.rides[0].earliest_ms // _HOUR_MS] += 1 if added else -1
        if self._trials:
            self._undo.append((run, run.taxi, run.rank, added))
