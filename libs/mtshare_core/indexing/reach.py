"""The taxis that can reach a pickup in time, by one vectorised scan of the whole fleet.

Each taxi has a column with the beacon times of the next vertex at which it can turn, in 16 bits, so that a scan of
thousands takes microseconds. The bound that they give is never above the true time.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Ints, Longs, Records, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.timing import advance, paced
from mtshare_core.intrinsics import prefetch
from mtshare_core.model.records import MAP_PACE, NEVER_MS, Plans
from mtshare_core.roads.travel_times import BEACONS, TravelTimes

_MOST_UNITS = 2**14 - 1
_AWAY = -_MOST_UNITS - 1
"""The mark of a taxi that takes no rides, which makes it farther than any other."""
_READY, _DUE, _SOONEST = range(3)
_BLOCK = 32
_COARSE = WeakKeyDictionary[TravelTimes, tuple[NDArray[np.int16], int]]()


class _Columns(NamedTuple):
    beacons: NDArray[np.int16]
    """(n, 16) Each vertex's beacon times, rounded down to `unit_ms`."""
    marks: NDArray[np.int16]
    """(17, taxis) Those of each taxi's vertex. The last row is room for the bounds."""
    clocks: Longs
    """(3, taxis) When each taxi is at that vertex, when it is due to move on, and the soonest due in each block."""
    found: Ints
    pickup: NDArray[np.int16]
    """(16) The beacon times of the pickup that is being searched for."""
    unit_ms: int


class ReachSearch:
    def __init__(self, times: TravelTimes, fleet: Fleet) -> None:
        self._fleet, self._watch = fleet, fleet.watch()
        self._beacons, self._unit_ms = _coarse_beacons(times)
        self._start_anew()

    def candidates(self, orders: Records, params: Records) -> Ints:
        if len(self._fleet) > self._room:
            self._start_anew()
        changed = self._watch.changed
        numbers = np.fromiter(changed, np.int32, len(changed))
        changed.clear()
        return self._columns.found[: _search(self._columns, self._fleet.table, numbers, orders, params)]

    def _start_anew(self) -> None:
        room = self._room = (len(self._fleet) * 9 // 8 // _BLOCK + 1) * _BLOCK
        marks = np.full((2 * BEACONS + 1, room), _AWAY, np.int16)
        clocks = np.full((3, room), NEVER_MS, np.int64)
        found, pickup = np.empty(2 * room, np.int32), np.empty(2 * BEACONS, np.int16)
        self._columns = _Columns(self._beacons, marks, clocks, found, pickup, self._unit_ms)
        self._watch.changed.update(range(len(self._fleet)))


def _coarse_beacons(times: TravelTimes) -> tuple[NDArray[np.int16], int]:
    """The beacon times in 16 bits, and their unit. They are kept, or a new leader's first request would wait 50 ms."""
    if times not in _COARSE:
        unit_ms = int(np.abs(times.index.beacons).max()) // _MOST_UNITS + 1
        _COARSE[times] = (times.index.beacons // unit_ms).astype(np.int16), unit_ms
    return _COARSE[times]


@entry_kernel
def _search(columns: _Columns, table: Plans, changed: Ints, orders: Records, params: Records) -> int:
    now_ms, pace, room = params[0].now_ms, params[0].pace, columns.marks.shape[1]
    found, bounds = columns.found, columns.marks[2 * BEACONS]
    _place_all(columns, table, changed, now_ms)
    _place_all(columns, table, found[: _take_due(columns, now_ms)], now_ms)

    count, pickup, points = 0, columns.pickup, orders[0].pickups if len(orders) > 0 else 0
    for row in range(1 if points > 0 else len(orders)):
        by_ms = _merge_pickups(columns, orders[1 : 1 + points] if points > 0 else orders[row : row + 1], pace)
        for number in range(room):
            bounds[number] = 1
        for column in range(0, 2 * BEACONS, 4):
            _raise_bounds(bounds, pickup[column:], columns.marks[column:])
        for place in range(count):
            bounds[found[place]] = 2 * _MOST_UNITS + 1
        # Rounding can have added one unit to a bound.
        most = min((by_ms - now_ms + 1) * MAP_PACE // pace // columns.unit_ms + 1, 2 * _MOST_UNITS)
        while most > 1 and 0 < params[0].nearest <= _count_up_to(bounds, most * 7 // 8):
            most = most * 7 // 8
        near, limit = np.uint64(count), np.int16(most)
        for number in range(room):
            found[near] = number
            near += np.uint64(bounds[number] <= limit)
        for place in range(count, np.int64(near)):
            number = found[count] = found[place]
            ready_ms = max(columns.clocks[_READY, number], now_ms)
            count += ready_ms + paced((bounds[number] - 1) * columns.unit_ms, pace) <= by_ms
    return count


@kernel
def _merge_pickups(columns: _Columns, orders: Records, pace: int) -> int:
    """Make `columns.pickup` stand for all these pickups, and return the latest of their deadlines.

    A pickup with an earlier deadline counts as that much farther away.
    """
    by_ms = 0
    for row in range(len(orders)):
        by_ms = max(by_ms, orders[row].pickup_by_ms)
    for column in range(2 * BEACONS):
        columns.pickup[column] = _MOST_UNITS
    for row in range(len(orders)):
        farther = max(by_ms - orders[row].pickup_by_ms - 1, 0) * MAP_PACE // pace // columns.unit_ms
        for column in range(2 * BEACONS):
            columns.pickup[column] = min(columns.pickup[column], columns.beacons[orders[row].origin, column] + farther)
    return int(by_ms)


@kernel
def _raise_bounds(bounds: NDArray[np.int16], pickup: NDArray[np.int16], marks: NDArray[np.int16]) -> None:
    """Take in four beacon columns in one pass."""
    at = pickup[0], pickup[1], pickup[2], pickup[3]
    first, second, third, fourth = marks[0], marks[1], marks[2], marks[3]
    for number in range(len(bounds)):
        pair = max(np.int16(at[0] - first[number]), np.int16(at[1] - second[number]))
        other = max(np.int16(at[2] - third[number]), np.int16(at[3] - fourth[number]))
        bounds[number] = max(bounds[number], max(pair, other))


@kernel
def _count_up_to(bounds: NDArray[np.int16], most: int) -> int:
    count, limit = np.int32(0), np.int16(most)
    for number in range(len(bounds)):
        count = np.int32(count + np.int32(bounds[number] <= limit))
    return int(count)


@kernel
def _take_due(columns: _Columns, now_ms: int) -> int:
    """Write the taxis that have moved on from their vertex into `found`, and return how many they are."""
    due_ms, soonest_ms, count = columns.clocks[_DUE], columns.clocks[_SOONEST], 0
    for block in range(len(due_ms) // _BLOCK):
        if soonest_ms[block] < now_ms:
            soonest = NEVER_MS
            for number in range(block * _BLOCK, (block + 1) * _BLOCK):
                is_due, columns.found[count] = due_ms[number] < now_ms, number
                count, soonest = count + is_due, min(soonest, NEVER_MS if is_due else due_ms[number])
            soonest_ms[block] = soonest
    return count


@kernel
def _place_all(columns: _Columns, table: Plans, numbers: Ints, now_ms: int) -> None:
    """Each pass loads what the next reads, so that the taxis of a block wait for memory together."""
    for start in range(0, len(numbers), _BLOCK):
        some = numbers[start : start + _BLOCK]
        for number in some:
            prefetch(table.taxis, number)
        for number in some:
            prefetch(table.points, table.taxis[number].first_point + table.taxis[number].cursor + 1)
            prefetch(table.points, table.taxis[number].first_point + table.taxis[number].cursor)
            prefetch(table.stops, table.taxis[number].first_stop)
        for number in some:
            advance(table.taxis[number], table.stops, table.points, now_ms)
            prefetch(columns.beacons, 2 * BEACONS * table.taxis[number].vertex)
        for number in some:
            _place(columns, table, number)


@inlined_kernel
def _place(columns: _Columns, table: Plans, number: int) -> None:
    taxi, clocks = table.taxis[number], columns.clocks
    clocks[_READY, number] = clocks[_DUE, number] = NEVER_MS
    if not taxi.available:
        columns.marks[0, number] = _AWAY
        return
    for column in range(2 * BEACONS):
        columns.marks[column, number] = columns.beacons[taxi.vertex, column]
    clocks[_READY, number] = taxi.ready_ms
    if taxi.cursor < (table.stops[taxi.first_stop].step if taxi.stops > 0 else taxi.points - 1):
        clocks[_DUE, number] = taxi.ready_ms
        clocks[_SOONEST, number // _BLOCK] = min(clocks[_SOONEST, number // _BLOCK], taxi.ready_ms)
