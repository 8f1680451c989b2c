"""Holding a taxi for each booking, and moving the holds when a taxi is wanted for something else or falls out."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.records import HELD_STOP, MAX_RUN_STOPS
from mtshare_core.bookings.runs import Run, RunTable
from mtshare_core.bookings.search import Place, find_able, find_place
from mtshare_core.bookings.shift_places import ShiftPlaces
from mtshare_core.bookings.timing import FAR_AHEAD_MS, find_conflicts, first_late, write_commitments
from mtshare_core.compiled import Flags, Ints, Longs
from mtshare_core.fleet.places import places_of_request
from mtshare_core.model.records import MAP_PACE, NEVER_MS, NO_COMMITMENTS, Plans
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DAY_S
from mtshare_core.policies.call_params import CallParams
from mtshare_core.policies.promises import dwell_ms

_RESERVE_MS = 60_000
"""A hold leaves this much of a booking's wait unused, or a quarter of a short one, for small delays."""
_TOLERATED_MS = 120_000
"""A taxi that is no further behind than this keeps a run for which there is no other."""
_TAXIS_TO_CLEAR, _RUNS_TO_MOVE, _IN_THE_WAY_MS = 6, 3, 1_800_000
_GAPS_IN_A_QUIET_HOUR, _GAPS_FOR_A_BOOKING, _GAPS_FOR_A_MOVE = 3, 64, 4096
"""A new booking needs only room. A run that is moved is often due, and needs a taxi nearby."""
_ROTATION_STEP = 7919


class Holds:
    """Every method leaves each run on a taxi that can drive it. Those that cannot return the rides that lost theirs."""

    def __init__(self, ledger: BookingLedger, call: CallParams) -> None:
        self.table = RunTable(ledger, call.params)
        self._ledger, self._call = ledger, call
        self.shift_places = ShiftPlaces(ledger, call)
        self._shares = bool(call.params["shares"].item())
        self._joined = np.zeros(MAX_RUN_STOPS, HELD_STOP)

    @property
    def binding(self) -> bool:
        """Whether any taxi has a run or an appointment, which a new plan must leave it time for."""
        return bool(self.table.run_of or self.shift_places.appointments)

    def new_run(self, rides: Sequence[Ride]) -> Run:
        """The run with a stop for each of these rides: first its pickup, then its drop-off."""
        rows, dropoffs = [], dict[int, tuple[int, ...]]()
        for ride in rides:
            if ride.number in dropoffs:
                rows.append(dropoffs[ride.number])
            else:
                pickup, dropoffs[ride.number] = self._stop_rows(ride)
                rows.append(pickup)
        return Run(tuple(rides), np.array(rows, HELD_STOP))

    def hold(self, ride: Ride) -> bool:
        """Find room for a booking, if need be by moving other runs to other taxis."""
        run = self.new_run((ride, ride))
        return self.place(run) or self._make_room_for(run)

    def policy_refused(self, ride: Ride) -> bool:
        """After `hold` has failed: whether there was room, which a user's policy did not take."""
        return False

    def able_taxis(self, ride: Ride) -> Ints:
        """The taxis that could serve a booking if there were no other."""
        run, found = self.new_run((ride, ride)), np.empty(len(self._ledger.taxi_ids), np.int32)
        found = found[: find_able(self.table.timetable, run.stops, found)]
        return found[~self._barred(run)[found]]

    def place(self, run: Run, barred: Iterable[int] = (), only: int = -1) -> bool:
        """Hold a run where that is cheapest. A run of one booking may be merged into another."""
        table, mask = self.table, self._barred(run)
        mask[list(barred)] = True
        if only >= 0:
            mask[:only] = mask[only + 1 :] = True
        if (place := self._best_place(run, mask)) is None:
            return False
        if place.pickup < 0:
            table.add(run, place.taxi, table.rank_before(place.taxi, place.position, run))
            return True
        (host,) = table.runs_on(place.taxi, slice(place.position, place.position + 1))
        rides = list(host.rides)
        rides.insert(place.dropoff, run.rides[0])
        rides.insert(place.pickup, run.rides[0])
        table.remove(host)
        table.add(self.new_run(rides), place.taxi, host.rank)
        return True

    def release(self, number: int) -> None:
        """Give up the hold of a ride, if it has one. The rest of its run stays."""
        if (run := self.table.run_of.get(number)) is not None:
            self.table.remove(run)
            if others := [ride for ride in run.rides if ride.number != number]:
                self.table.add(self.new_run(others), run.taxi, run.rank)

    def commitments(self, destination: int = -1, cautious: bool = True) -> Longs:
        """When each taxi must set out for its first run, as `write_commitments` works it out."""
        if not self.binding:
            return NO_COMMITMENTS
        commitments = np.full(len(self._ledger.fleet), NEVER_MS)
        write_commitments(self.table.timetable, destination, cautious, commitments)
        self.shift_places.limit(commitments, destination)
        return commitments

    def conflicts(self, plans: Plans) -> list[int]:
        """The taxis that these plans would make late for their runs or their appointments."""
        found = np.empty(len(plans.taxis), np.int32)
        numbers: list[int] = found[: find_conflicts(self.table.timetable, plans, found)].tolist()
        return numbers + self.shift_places.conflicts(plans) if self.shift_places.appointments else numbers

    def make_way(self, plans: Plans) -> bool:
        """Whether plans can be committed with every hold kept. Runs in their way are moved to other taxis."""
        if not (late := self.conflicts(plans)):
            return True
        if self.shift_places.conflicts(plans):
            return False
        with self.table.tentatively() as change:
            for _ in range(_RUNS_TO_MOVE):
                (run,) = self.table.runs_on(late[0], slice(1))
                self.table.remove(run)
                if not self.place(run, plans.taxis["number"].tolist()):
                    break
                if not (late := self.conflicts(plans)):
                    change.kept = True
                    break
        self.table.save()
        return change.kept

    def catch_up(self, number: int) -> list[Ride]:
        """Move the runs that a taxi would now be late for."""
        table, lost = self.table, []
        while (late := first_late(table.timetable, number))[0] >= 0:
            run = table.run_at(late[0])
            table.remove(run)
            if self.place(run, [number]):
                continue
            if late[1] <= _TOLERATED_MS:
                table.add(run, number, run.rank)
                break
            lost += run.bookings
        return [ride for ride in lost if not self.hold(ride)]

    def review(self, numbers: Sequence[int]) -> list[Ride]:
        """Hold the runs of some taxis anew, after a change of the roster. Each stays where it is, if it can."""
        table, moved = self.table, list[Run]()
        runs = [run for number in numbers for run in table.runs_on(number)]
        for run in reversed(runs):
            table.remove(run)
        for old in runs:
            # Features get their bits from the roster, so the stops are written again.
            if not table.add(run := self.new_run(old.rides), old.taxi, old.rank):
                table.remove(run)
                moved.append(run)
        lost = [ride for number in numbers for ride in self.catch_up(number)]
        lost += [ride for run in moved if not self.place(run) for ride in run.bookings]
        return [ride for ride in sorted(lost, key=lambda ride: ride.number) if not self.hold(ride)]

    def _best_place(self, run: Run, barred: Flags) -> Place | None:
        return self._search(run, barred, *self._extent_of_search(run))

    def _search(self, run: Run, barred: Flags, start: int, gaps: int) -> Place | None:
        place = find_place(self.table.timetable, run.stops, barred, start, gaps, self._joined)
        return place if place.taxi >= 0 else None

    def _make_room_for(self, run: Run) -> bool:
        ride = run.rides[0]
        able = np.roll(self.able_taxis(ride), ride.number)[:_TAXIS_TO_CLEAR]
        return any(self._clear_for(run, number) for number in able.tolist())

    def _extent_of_search(self, run: Run) -> tuple[int, int]:
        """The taxi to start at, and how many gaps to look at."""
        ride, ledger = run.rides[0], self._ledger
        quiet = 2 * self.table.runs_in_hour(ride.earliest_ms) < len(ledger.taxi_ids)
        if run.taxi < 0 and quiet and ride.earliest_ms > ledger.now_ms + FAR_AHEAD_MS:
            # Any free taxi will do. Spread over the fleet, such bookings keep every chain short.
            return ride.number * _ROTATION_STEP, _GAPS_IN_A_QUIET_HOUR
        # A day's bookings fill the fleet from one taxi on, so that those which could share a run meet there.
        start = (ride.earliest_ms // 1000 + self._call.utc_offset_s) // DAY_S * _ROTATION_STEP
        return start, _GAPS_FOR_A_BOOKING if run.taxi < 0 else _GAPS_FOR_A_MOVE

    def _barred(self, run: Run) -> Flags:
        """The taxis whose drivers gave a booking back, or all but the one that it is pinned to. Neither is shared."""
        ride, taxis = run.rides[0], self._ledger.taxis
        mask = np.full(len(taxis), ride.pinned)
        for taxi_id in (ride.taxi_id,) if ride.pinned else ride.declined_by:
            mask[taxis[taxi_id].number] = not ride.pinned
        return mask

    def _clear_for(self, run: Run, number: int) -> bool:
        """Put a run on a taxi in place of those nearest to it in time, if they then find room elsewhere."""
        table, ride = self.table, run.rides[0]
        chain = table.chain(number)
        apart_ms = np.maximum(chain["opens_ms"] - ride.deadline_ms, ride.earliest_ms - chain["free_ms"])
        nearest = np.argsort(apart_ms, kind="stable")[:_RUNS_TO_MOVE]
        with table.tentatively() as change:
            moved = []
            for other in [table.run_at(chain["first_stop"][n]) for n in nearest if apart_ms[n] < _IN_THE_WAY_MS]:
                table.remove(other)
                moved.append(other)
                if self.place(run, only=number):
                    change.kept = all(map(self.place, moved))
                    break
        return change.kept

    def _within_reach(self, vertex: int) -> int:
        """A stop that is cut off now, and will not be at its time, is meanwhile timed by the nearest that is not."""
        city = self._ledger.city
        return vertex if city.roads.reachable[vertex] else city.snapper.nearest(city.roads.point(vertex), math.inf)

    def _stop_rows(self, ride: Ride) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """A booking's pickup and drop-off, as rows of `HELD_STOP`."""
        ledger, request, dwell = self._ledger, ride.request, dwell_ms(self._ledger.settings)
        origin, destination = self._within_reach(ride.origin), self._within_reach(ride.destination)
        map_ms = max(ledger.city.times.between(origin, destination), 1)
        pace = max(-(-ride.direct_ms * MAP_PACE // map_ms), 1)
        reserve_ms = min(_RESERVE_MS, (ride.pickup_by_ms - ride.earliest_ms) // 4)
        pickup_by_ms, dropoff_by_ms = ride.pickup_by_ms - reserve_ms, ride.deadline_ms - dwell - reserve_ms
        # A limit on the time aboard that a detour could break is kept by not sharing the hold.
        limited = ride.max_aboard_ms is not None and ride.max_aboard_ms < dropoff_by_ms - ride.earliest_ms
        shared = self._shares and not (request.private or limited or ride.declined_by or ride.pinned)
        features, places = ledger.encoder.features.of_ride(request.features), places_of_request(request)
        return (
            (ride.earliest_ms, pickup_by_ms, 0, 0, features, places, origin, -1, dwell, pace, shared),
            (0, dropoff_by_ms, 0, 0, features, -places, destination, -1, dwell, pace, shared),
        )
