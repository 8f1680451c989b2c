"""T-Share's search: on a grid, outward from both ends of a trip, for the taxis that both sides find.

T-Share grows its range until a valid taxi turns up. We hand over every taxi in the order in which the growing range
meets it, and the router takes the first that is valid, so no request is refused that a wider range would serve.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, Longs, Record, Records, kernel
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.timing import advance, paced
from mtshare_core.indexing.arrivals import ArrivalLists, Lists
from mtshare_core.model.records import Plans
from mtshare_core.roads.heap import ITEM_BITS, ITEM_MASK, pop, push
from mtshare_core.roads.travel_times import BEACONS, Times, bound_ms, lower_bound_ms

_CELLS_ACROSS = 30
"""Along the longer side of the map."""
_UNSEEN, _DONE = -1, -2


class _Grid(NamedTuple):
    times: Times
    xy_m: Floats
    nearest: Ints
    """(cells, cells) For each cell, all cells by the time from their anchor to its own."""
    ceilings: Ints
    """(cells, 16) The greatest of each beacon column in each cell, which bounds the time from anywhere in it."""


class _Marks(NamedTuple):
    """A place for each taxi."""

    origin_step: Ints
    """The step at which the origin's side met it, or else `_UNSEEN` or `_DONE`."""
    met: Ints
    heap: Longs
    found: Ints


class DualSideSearch:
    def __init__(self, city: City, fleet: Fleet) -> None:
        self._fleet, self._watch = fleet, fleet.watch()
        xy_m = np.array(city.roads.xy_m)
        cell_of, anchors = _lay_grid(xy_m)
        self._arrivals = ArrivalLists(cell_of)
        nearest = np.argsort(city.times.between_many(anchors[None, :], anchors[:, None]), axis=1, kind="stable")
        ceilings = np.full((len(anchors), 2 * BEACONS), np.iinfo(np.int32).min, np.int32)
        np.maximum.at(ceilings, cell_of, city.times.index.beacons)
        self._grid = _Grid(city.times.index, xy_m, nearest.astype(np.int32), ceilings)
        self._marks = _marks_for(0)

    def candidates(self, orders: Records, params: Records, now_ms: int) -> Ints:
        table = self._fleet.table
        if len(table.taxis) > len(self._marks.found):
            self._marks = _marks_for(len(table.taxis))
        self._arrivals.update(table, self._watch.take(), params, now_ms)
        return self._marks.found[: _search_all(self._grid, self._arrivals.lists, self._marks, table, orders, params)]


def _marks_for(taxis: int) -> _Marks:
    steps = np.full(taxis, _UNSEEN, np.int32)
    return _Marks(steps, np.empty_like(steps), np.empty(taxis, np.int64), np.empty_like(steps))


def _lay_grid(xy_m: Floats) -> tuple[Ints, Ints]:
    """Each vertex's cell, counting only cells with roads, and each cell's anchor: the vertex nearest its centre."""
    place = (xy_m - xy_m.min(axis=0)) * _CELLS_ACROSS / (np.ptp(xy_m, axis=0).max() + 1.0)
    square, within = np.divmod(place, 1.0)
    cell_of = np.unique(square @ np.array([1, _CELLS_ACROSS]), return_inverse=True)[1]
    central_first = np.argsort(np.linalg.norm(within - 0.5, axis=1), kind="stable")
    anchors = central_first[np.unique(cell_of[central_first], return_index=True)[1]]
    return cell_of.astype(np.int32), anchors.astype(np.int32)


@kernel
def _search_all(grid: _Grid, lists: Lists, marks: _Marks, table: Plans, orders: Records, params: Records) -> int:
    count = 0
    for row in range(len(orders)):
        met = _grow_from_origin(grid, lists, marks, table, orders[row], params)
        size = _grow_from_destination(grid, lists, marks, met, orders[row], params)
        for place in range(met):
            marks.origin_step[marks.met[place]] = _UNSEEN
        while size > 0:
            marks.found[count] = marks.heap[0] & ITEM_MASK
            count, size = count + 1, pop(marks.heap, size)
        for place in range(count):
            marks.origin_step[marks.found[place]] = _UNSEEN if row == len(orders) - 1 else _DONE
    return count


@kernel
def _grow_from_origin(grid: _Grid, lists: Lists, marks: _Marks, table: Plans, order: Record, params: Records) -> int:
    """Mark the taxis that enter a cell soon enough to make the pickup from it, and return their number."""
    now_ms, met = params[0].now_ms, 0
    for step in range(len(grid.nearest)):
        cell = grid.nearest[lists.cell_of[order.origin], step]
        latest_ms = order.pickup_by_ms - paced(_from_cell(grid, cell, order.origin), params[0].pace)
        for place in range(lists.sizes[cell]):
            entry = lists.entries[cell, place]
            if max(entry.from_ms, now_ms) > latest_ms:
                break
            if marks.origin_step[entry.taxi] == _UNSEEN and _is_current(lists, entry, now_ms):
                taxi = table.taxis[entry.taxi]
                advance(taxi, table.stops, table.points, now_ms)
                if _in_range(grid, taxi, order, params):
                    marks.origin_step[entry.taxi], marks.met[met] = step, entry.taxi
                    met += 1
    return met


@kernel
def _grow_from_destination(grid: _Grid, lists: Lists, marks: _Marks, met: int, order: Record, params: Records) -> int:
    """Heap up the marked taxis that this side meets too, by the step at which both have; returns their number."""
    now_ms, size = params[0].now_ms, 0
    for step in range(len(grid.nearest)):
        if size == met:
            break
        cell = grid.nearest[lists.cell_of[order.destination], step]
        latest_ms = order.dropoff_by_ms - paced(_from_cell(grid, cell, order.destination), params[0].pace)
        for place in range(lists.sizes[cell]):
            entry = lists.entries[cell, place]
            if max(entry.from_ms, now_ms) > latest_ms:
                break
            origin_step = marks.origin_step[entry.taxi]
            if origin_step >= 0 and _is_current(lists, entry, now_ms):
                rank = max(step, origin_step) * len(grid.nearest) + origin_step
                size = push(marks.heap, size, rank << ITEM_BITS | entry.taxi)
                marks.origin_step[entry.taxi] = _DONE
    return size


@kernel
def _is_current(lists: Lists, entry: Record, now_ms: int) -> bool:
    return bool(entry.until_ms >= now_ms and entry.stamp == lists.stamps[entry.taxi])


@kernel
def _in_range(grid: _Grid, taxi: Record, order: Record, params: Records) -> bool:
    if (
        taxi.ready_ms + paced(lower_bound_ms(grid.times, taxi.vertex, order.origin), params[0].pace)
        > order.pickup_by_ms
    ):
        return False
    here, there = grid.xy_m[taxi.vertex], grid.xy_m[order.origin]
    return bool(
        params[0].range_m == 0 or (here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2 <= params[0].range_m ** 2
    )


@kernel
def _from_cell(grid: _Grid, cell: int, vertex: int) -> int:
    """A lower bound on the time to a vertex from anywhere in a cell."""
    return bound_ms(grid.ceilings, cell, grid.times.beacons, vertex)
