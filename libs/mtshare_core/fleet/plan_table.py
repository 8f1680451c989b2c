"""Every taxi's schedule and route, in flat arrays. Matching has the original, indexing a replica."""

import numpy as np

from mtshare_core.compiled import Ints, Longs, Records
from mtshare_core.fleet import plan_edits as kernels
from mtshare_core.fleet.blocks import enlarged, no_blocks
from mtshare_core.model.records import NO_COMMITMENTS, NO_PLANS, STOP, TAXI, Plans, Schedules
from mtshare_core.roads.travel_times import TravelTimes

_STOPS_A_TAXI, _POINTS_A_TAXI = 8, 128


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
    """A taxi's new plan takes the place of its last, so a view of stops or points holds only until the next change."""

    def __init__(self, times: TravelTimes) -> None:
        self._times = times.index
        self._count = 0
        self._stop_rows_of: dict[int, list[tuple[int, int, int, int, int]]] = {}
        self._watches: list[ChangedTaxis] = []
        self._packed = Schedules(np.empty(256, TAXI), np.empty(1024, STOP))
        self._exported = NO_PLANS
        self.table, self._blocks = NO_PLANS, (no_blocks(), no_blocks())
        self._enlarge(64)

    def __len__(self) -> int:
        return self._count

    def use_times(self, times: TravelTimes, kept: ChangedTaxis) -> None:
        """Take other travel times on the same map. Every watch but one ends, with the index or task that had it."""
        self._times, self._watches = times.index, [kept]

    def watch(self) -> ChangedTaxis:
        """Start a watch, to which all the present taxis count as changed."""
        self._watches.append(ChangedTaxis(set(range(self._count))))
        return self._watches[-1]

    def versions(self) -> Longs:
        """The version of each taxi's plan."""
        return self._version[: self._count].copy()

    def located(self, now_ms: int) -> Records:
        """Every taxi, each moved to where its plan has it now. A view, not to be written to."""
        kernels.locate(self.table, self._count, now_ms)
        return self.table.taxis[: self._count]

    def schedules(self, numbers: Ints, params: Records, commitments: Longs = NO_COMMITMENTS) -> Schedules:
        """Some taxis' schedules at this moment, for a router. They are overwritten by the next call."""
        taxis, stops = self._packed
        numbers = np.ascontiguousarray(numbers, np.int32)
        while (
            len(numbers) > len(taxis)
            or (used := kernels.pack(self.table, self._times, numbers, params, commitments, taxis, stops)) < 0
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
        """Copies of some taxis' plans. They are overwritten by the next call."""
        numbers = np.ascontiguousarray(numbers, np.int32)
        while True:
            taxis, stops, points = room = self._exported
            stop_count, point_count = kernels.gather(self.table, numbers, room)
            if len(numbers) <= len(taxis) and stop_count <= len(stops) and point_count <= len(points):
                return Plans(taxis[: len(numbers)], stops[:stop_count], points[:point_count])
            sizes = 2 * len(numbers), 2 * stop_count, 2 * point_count
            self._exported = Plans(
                *(np.empty(max(size, len(old)), old.dtype) for size, old in zip(sizes, room, strict=True))
            )

    def adopt(self, plans: Plans) -> None:
        """Take in plans with the versions that they have, unless newer ones are here."""
        numbers, versions = plans.taxis["number"].tolist(), plans.taxis["version"].tolist()
        self._count = max(self._count, max(numbers, default=-1) + 1)
        if self._count > len(self.table.taxis):
            self._enlarge(2 * self._count)
        pairs = zip(numbers, versions, strict=True)
        self._store(plans, [number for number, version in pairs if version > self._version.item(number)], False)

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
        row = 0
        while (row := kernels.store(self.table, *self._blocks, plans, row, proposed)) < len(plans.taxis):
            self._enlarge(len(self.table.taxis), 4 * len(plans.stops) + 4, 4 * len(plans.points) + 4)
        for number in changed:
            self._changed(number)

    def _enlarge(self, taxis: int, more_stops: int = 0, more_points: int = 0) -> None:
        """Room is taken generously and early, while little has to be copied. It costs no memory until it is used."""
        table = Plans(np.zeros(taxis, TAXI), self.table.stops, self.table.points)
        table.taxis[: len(self.table.taxis)] = self.table.taxis
        stop_blocks, point_blocks = self._blocks
        stops = _longer(table.stops, stop_blocks.end.item(), more_stops, _STOPS_A_TAXI * taxis)
        points = _longer(table.points, point_blocks.end.item(), more_points, _POINTS_A_TAXI * taxis)
        self._blocks = enlarged(stop_blocks, taxis, len(stops)), enlarged(point_blocks, taxis, len(points))
        self._set_table(table._replace(stops=stops, points=points))

    def _set_table(self, table: Plans) -> None:
        self.table = table
        self._first_stop, self._stop_count = table.taxis["first_stop"], table.taxis["stops"]
        self._first_point, self._point_count = table.taxis["first_point"], table.taxis["points"]
        self._version, self._route_version = table.taxis["version"], table.taxis["route_version"]
        self._stop_rows = table.stops[["ride", "load", "step", "arrival_ms", "earliest_ms"]]
        self._vertices, self._times_ms = table.points["vertex"], table.points["time_ms"]


def _longer(records: Records, used: int, more: int, least: int) -> Records:
    """An array with the records that are in use, with room for some more, and of at least some length."""
    if max(used + more, least) <= len(records):
        return records
    longer = np.empty(max(2 * (used + more), least), records.dtype)
    longer[:used].view(np.uint8)[:] = records[:used].view(np.uint8)
    return longer
