"""The taxis that can reach a pickup in time, by one vectorised scan of the whole fleet.

Each taxi has a column with the beacon times of the next vertex at which it can turn, in 16 bits, so that a scan of
thousands takes microseconds. The bound that they give is never above the true time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Ints, Longs, Records, entry_kernel, kernel
from mtshare_core.fleet import Fleet
from mtshare_core.records import EVEN_PACE, NEVER_MS, Plans
from mtshare_core.roads.travel_times import BEACONS, TravelTimes
from mtshare_core.timing import advance, paced

_MOST_UNITS = 2**14 - 1
_READY, _DUE = 0, 1
_BLOCK = 32


class _Columns(NamedTuple):
    beacons: NDArray[np.int16]
    """(n, 16) Each vertex's beacon times, rounded down to `unit_ms`."""
    marks: NDArray[np.int16]
    """(17, taxis) Those of each taxi's vertex. The last row is room for the bounds."""
    clocks: Longs
    """(2, taxis + 1) When each taxi is at that vertex, and when it has left it. The last is the soonest of these."""
    found: Ints
    unit_ms: int


class ReachSearch:
    def __init__(self, times: TravelTimes, fleet: Fleet) -> None:
        self._fleet, self._watch = fleet, fleet.watch()
        self._unit_ms = int(np.abs(times.index.beacons).max()) // _MOST_UNITS + 1
        self._beacons = (times.index.beacons // self._unit_ms).astype(np.int16)
        self._start_anew()

    def candidates(self, orders: Records, terms: Records) -> Ints:
        if len(self._fleet) > self._room:
            self._start_anew()
        changed = self._watch.changed
        numbers = np.fromiter(changed, np.int32, len(changed))
        changed.clear()
        return self._columns.found[: _search(self._columns, self._fleet.table, numbers, orders, terms)]

    def _start_anew(self) -> None:
        room = self._room = (len(self._fleet) * 9 // 8 // _BLOCK + 1) * _BLOCK
        marks, clocks = np.zeros((2 * BEACONS + 1, room), np.int16), np.full((2, room + 1), NEVER_MS, np.int64)
        self._columns = _Columns(self._beacons, marks, clocks, np.empty(2 * room, np.int32), self._unit_ms)
        self._watch.changed.update(range(len(self._fleet)))


@entry_kernel
def _search(columns: _Columns, table: Plans, changed: Ints, orders: Records, terms: Records) -> int:
    now_ms, pace, room = terms[0].now_ms, terms[0].pace, columns.marks.shape[1]
    due_ms, found, bounds = columns.clocks[_DUE], columns.found, columns.marks[2 * BEACONS]
    for number in changed:
        _place(columns, table, number, now_ms)
    if due_ms[room] < now_ms:
        due_ms[room] = NEVER_MS
        for number in range(room):
            if due_ms[number] < now_ms:
                _place(columns, table, number, now_ms)
            due_ms[room] = min(due_ms[room], due_ms[number])

    count = 0
    for row in range(len(orders)):
        pickup, by_ms = columns.beacons[orders[row].origin], orders[row].pickup_by_ms
        for number in range(room):
            bounds[number] = 1
        for column in range(2 * BEACONS):
            mark, marks = pickup[column], columns.marks[column]
            for number in range(room):
                bounds[number] = max(bounds[number], np.int16(mark - marks[number]))
        for place in range(count):
            bounds[found[place]] = 2 * _MOST_UNITS + 1
        # Rounding can have added one unit to a bound.
        most = min((by_ms - now_ms + 1) * EVEN_PACE // pace // columns.unit_ms + 1, 2 * _MOST_UNITS)
        near = count
        for number in range(room):
            found[np.uint32(near)] = number
            near += bounds[number] <= most
        for place in range(count, near):
            number = found[count] = found[place]
            ready_ms = max(columns.clocks[_READY, number], now_ms)
            count += ready_ms + paced((bounds[number] - 1) * columns.unit_ms, pace) <= by_ms
    return count


@kernel
def _place(columns: _Columns, table: Plans, number: int, now_ms: int) -> None:
    taxi, clocks = table.taxis[number], columns.clocks
    clocks[_READY, number] = clocks[_DUE, number] = NEVER_MS
    if not taxi.on_call:
        return
    advance(taxi, table.stops, table.points, now_ms)
    for column in range(2 * BEACONS):
        columns.marks[column, number] = columns.beacons[taxi.vertex, column]
    clocks[_READY, number] = taxi.ready_ms
    if taxi.cursor < (table.stops[taxi.first_stop].step if taxi.stops > 0 else taxi.points - 1):
        clocks[_DUE, number] = taxi.ready_ms
        clocks[_DUE, -1] = min(clocks[_DUE, -1], taxi.ready_ms)
