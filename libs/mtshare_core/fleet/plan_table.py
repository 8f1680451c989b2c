"""Every taxi's schedule and route, in flat arrays. Matching has the original, indexing a replica."""

import numpy as np

from mtshare_core.compiled import Ints, Longs, Records
from mtshare_core.fleet import plan_edits as kernels
from mtshare_core.model.records import NO_PLANS, POINT, STOP, TAXI, Plans, Schedules, with_room
from mtshare_core.roads.travel_times import TravelTimes


class ChangedTaxis:
    """The taxis that have changed since one reader last looked."""

    def __init__(self, changed: set[int]) -> None:
        self.changed = changed

    def take(self) -> Ints:
        """Their numbers, in order. The set starts anew."""
        numbers = np.fromiter(sorted(self.changed), np.int32, len(self.changed))
        self.changed.clear()
        return numbers


class Fleet:
    """A new plan is appended to the stops and points, which are compacted when they fill up."""

    def __init__(self, times: TravelTimes) -> None:
        self._times = times.index
        self._count = self._last_available = 0
        self._used = np.zeros(2, np.int64)
        self._stop_rows_of: dict[int, list[tuple[int, int, int, int, int]]] = {}
        self._watches: list[ChangedTaxis] = []
        self._packed = Schedules(np.empty(256, TAXI), np.empty(1024, STOP))
        self._spare = NO_PLANS
        """The table before the last compaction. Fresh memory would cost a page fault for every other plan."""
        self._set_table(Plans(np.zeros(64, TAXI), np.empty(256, STOP), np.empty(4096, POINT)))

    def __len__(self) -> int:
        return self._count

    def watch(self) -> ChangedTaxis:
        """Start a watch, to which all the present taxis count as changed."""
        self._watches.append(ChangedTaxis(set(range(self._count))))
        return self._watches[-1]

    def versions(self) -> Longs:
        """The version of each taxi's plan."""
        return self._version[: self._count].copy()

    def any_available(self) -> bool:
        """Whether any taxi takes new rides."""
        if self._available.item(self._last_available):
            return True
        self._last_available = int(self._available.argmax())
        return bool(self._available.item(self._last_available))

    def located(self, now_ms: int) -> Records:
        """Every taxi, each moved to where its plan has it now. A view, not to be written to."""
        kernels.locate(self.table, self._count, now_ms)
        return self.table.taxis[: self._count]

    def schedules(self, numbers: Ints, params: Records) -> Schedules:
        """Some taxis' schedules at this moment, for a router. They are overwritten by the next call."""
        taxis, stops = self._packed
        numbers = np.ascontiguousarray(numbers, np.int32)
        while (
            len(numbers) > len(taxis)
            or (used := kernels.pack(self.table, self._times, numbers, params, taxis, stops)) < 0
        ):
            taxis, stops = self._packed = Schedules(np.empty(2 * len(taxis), TAXI), np.empty(2 * len(stops), STOP))
        return tuple.__new__(Schedules, (taxis[: len(numbers)], stops[:used]))

    def stops(self, number: int) -> Records:
        """A view of one taxi's stops."""
        first = self._first_stop.item(number)
        return self.table.stops[first : first + self._stop_count.item(number)]

    def points(self, number: int) -> Records:
        """A view of one taxi's route."""
        first = self._first_point.item(number)
        return self.table.points[first : first + self._point_count.item(number)]

    def version(self, number: int) -> int:
        """The version of a taxi's plan; 0 if it has none yet."""
        return int(self._version.item(number)) if number < self._count else 0

    def is_current(self, plans: Plans) -> bool:
        """Whether the taxis are still as they were when a router was asked for these plans."""
        return all(
            self._version.item(number) == version for number, version in plans.taxis[["number", "version"]].tolist()
        )

    def stop_rows(self, number: int) -> list[tuple[int, int, int, int, int]]:
        """Each stop's ride, load, step, arrival and earliest time. The list is shared, and not to be changed."""
        stop_rows = self._stop_rows_of.get(number)
        if stop_rows is None:
            first = self._first_stop.item(number)
            stop_rows = self._stop_rows_of[number] = self._stop_rows[
                first : first + self._stop_count.item(number)
            ].tolist()
        return stop_rows

    def route(self, number: int) -> tuple[int, int, Ints, Longs]:
        """A plan's version and route version, and copies of its route's vertices and times."""
        first = self._first_point.item(number)
        end = first + self._point_count.item(number)
        vertices, times_ms = self._vertices[first:end].copy(), self._times_ms[first:end].copy()
        return self._version.item(number), self._route_version.item(number), vertices, times_ms

    def export(self, numbers: Ints) -> Plans:
        """Copies of some taxis' plans."""
        stops, points = int(self._stop_count[numbers].sum()), int(self._point_count[numbers].sum())
        plans = Plans(np.empty(len(numbers), TAXI), np.empty(stops, STOP), np.empty(points, POINT))
        kernels.gather(self.table, np.array(numbers, np.int32), plans, np.zeros(2, np.int64))
        return plans

    def adopt(self, plans: Plans) -> None:
        """Take in plans with the versions that they have, unless newer ones are here."""
        numbers = plans.taxis["number"]
        if len(numbers) and numbers.max() >= self._count:
            self._count = int(numbers.max()) + 1
            self._set_table(self.table._replace(taxis=with_room(self.table.taxis, self._count)))
        newer = numbers[plans.taxis["version"] > self.table.taxis["version"][numbers]]
        self._store(plans, newer.tolist(), proposed=False)

    def commit(self, plans: Plans) -> list[int]:
        """Take in a router's plans as new versions, and return the taxis' numbers."""
        numbers: list[int] = plans.taxis["number"].tolist()
        self._store(plans, numbers, proposed=True)
        return numbers

    def set_fields(self, number: int, **fields: int) -> None:
        """Change what a taxi's record says of it apart from its plan."""
        taxi = self.table.taxis[number]
        if any(taxi[name] != value for name, value in fields.items()):
            for name, value in fields.items():
                taxi[name] = value
            taxi["version"] += 1
            self._changed(number)

    def restart_at(self, number: int, step: int, time_ms: int, params: Records) -> None:
        """Time a taxi's route anew from a point on it, no later than its first stop."""
        kernels.restart_at(self.table, number, step, time_ms, params)
        self._changed(number)

    def pass_first_stop(self, number: int, params: Records) -> None:
        """The taxi is leaving its first stop now."""
        kernels.pass_first_stop(self.table, number, params)
        self._changed(number)

    def _changed(self, number: int) -> None:
        self._stop_rows_of.pop(number, None)
        for watch in self._watches:
            watch.changed.add(number)

    def _store(self, plans: Plans, changed: list[int], proposed: bool) -> None:
        stops, points = self._used.tolist()
        if stops + len(plans.stops) > len(self.table.stops) or points + len(plans.points) > len(self.table.points):
            self._compact(len(plans.stops), len(plans.points))
        kernels.store(self.table, self._used, plans, proposed)
        for number in changed:
            self._changed(number)

    def _compact(self, more_stops: int, more_points: int) -> None:
        stops = 2 * (int(self._stop_count.sum()) + more_stops) + 256
        points = 2 * (int(self._point_count.sum()) + more_points) + 4096
        spare, self._spare = self._spare, self.table
        table = Plans(self.table.taxis, _reused(spare.stops, stops), _reused(spare.points, points))
        self._used[:] = 0
        kernels.gather(self.table, np.arange(self._count, dtype=np.int32), table, self._used)
        self._set_table(table)

    def _set_table(self, table: Plans) -> None:
        self.table = table
        self._first_stop, self._stop_count = table.taxis["first_stop"], table.taxis["stops"]
        self._first_point, self._point_count = table.taxis["first_point"], table.taxis["points"]
        self._version, self._route_version = table.taxis["version"], table.taxis["route_version"]
        self._available = table.taxis["available"]
        self._stop_rows = table.stops[["ride", "load", "step", "arrival_ms", "earliest_ms"]]
        self._vertices, self._times_ms = table.points["vertex"], table.points["time_ms"]


def _reused(spare: Records, size: int) -> Records:
    """The spare array if it is of about this size, or else a new one with room to grow."""
    return spare if size <= len(spare) <= 4 * size else np.empty(size * 5 // 4, spare.dtype)
