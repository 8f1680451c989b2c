"""For each cell of a map, the taxis that are in it or will be, by time of arrival (the paper's P.L_t)."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Longs, Records, entry_kernel, kernel
from mtshare_core.fleet.timing import advance
from mtshare_core.model.records import NEVER_MS, Plans, with_room

ENTRY = np.dtype([("from_ms", "i8"), ("until_ms", "i8"), ("taxi", "i4"), ("stamp", "i4")])
"""Between these times, the next vertex at which the taxi can turn is in the cell."""


class Lists(NamedTuple):
    """Cell c lists `entries[c, :sizes[c]]`, by `from_ms`. An entry whose stamp is not its taxi's is out of date."""

    cell_of: Ints
    entries: Records
    sizes: Ints
    stamps: Ints
    relist_ms: Longs
    """When each taxi runs past the horizon up to which it was listed."""
    vacant_only: bool


class ArrivalLists:
    def __init__(self, cell_of: Ints, vacant_only: bool = False) -> None:
        cells = int(cell_of.max()) + 1
        self.lists = Lists(
            np.array(cell_of, np.int32),
            np.zeros((cells, 64), ENTRY),
            np.zeros(cells, np.int32),
            np.zeros(0, np.int32),
            np.zeros(0, np.int64),
            vacant_only,
        )
        self._next_relist_ms = NEVER_MS

    def overdue(self, now_ms: int) -> bool:
        """Whether some taxi has reached the horizon up to which it was listed."""
        return now_ms >= self._next_relist_ms

    def update(self, table: Plans, changed: Ints, params: Records, now_ms: int) -> None:
        """List the changed taxis anew, and those that have reached their horizon."""
        if len(table.taxis) > len(self.lists.stamps):
            stamps, relist_ms = (with_room(part, len(table.taxis)) for part in self.lists[3:5])
            relist_ms[len(self.lists.stamps) :] = NEVER_MS
            self.lists = self.lists._replace(stamps=stamps, relist_ms=relist_ms)
        if self.overdue(now_ms):
            overdue = self.lists.relist_ms <= now_ms
            changed = np.union1d(changed, np.flatnonzero(overdue)).astype(np.int32)
            self._next_relist_ms = int(self.lists.relist_ms.min(where=~overdue, initial=NEVER_MS))
        while len(changed):
            done, soonest_ms = _list_taxis(self.lists, table, changed, params)
            self._next_relist_ms = min(self._next_relist_ms, soonest_ms)
            if done == len(changed):
                break
            changed = changed[done:]
            entries = self.lists.entries
            self.lists = self.lists._replace(entries=np.concatenate([entries, entries], axis=1).view(ENTRY))


@entry_kernel
def _list_taxis(lists: Lists, table: Plans, numbers: Ints, params: Records) -> tuple[int, int]:
    """Returns how many were listed before a list filled up, and the soonest time at which one needs listing again."""
    soonest_ms = NEVER_MS
    for done in range(len(numbers)):
        if not _list_taxi(lists, table, numbers[done], params[0].now_ms, params[0].horizon_ms):
            return done, soonest_ms
        soonest_ms = min(soonest_ms, lists.relist_ms[numbers[done]])
    return len(numbers), soonest_ms


@kernel
def _list_taxi(lists: Lists, table: Plans, number: int, now_ms: int, horizon_ms: int) -> bool:
    taxi = table.taxis[number]
    lists.stamps[number] += 1
    lists.relist_ms[number] = NEVER_MS
    if not taxi.available or (lists.vacant_only and taxi.stops > 0):
        return True
    advance(taxi, table.stops, table.points, now_ms)
    # The taxi stays at its first stop until the driver confirms it, and at the end of its route for good.
    last = taxi.first_point + taxi.points - 1
    halt = taxi.first_point + table.stops[taxi.first_stop].step if taxi.stops > 0 else last
    start, from_ms = taxi.first_point + taxi.cursor, now_ms
    while start <= last:
        if from_ms > now_ms + horizon_ms:
            lists.relist_ms[number] = from_ms
            break
        cell, end = lists.cell_of[table.points[start].vertex], start
        while end < last and lists.cell_of[table.points[end + 1].vertex] == cell:
            end += 1
        until_ms = NEVER_MS if start <= halt <= end or end == last else table.points[end].time_ms
        if not _enter(lists, cell, number, from_ms, until_ms, now_ms):
            return False
        start, from_ms = end + 1, table.points[end].time_ms + 1
    return True


@kernel
def _enter(lists: Lists, cell: int, number: int, from_ms: int, until_ms: int, now_ms: int) -> bool:
    entries = lists.entries[cell]
    # Sweeping at each 32nd entry keeps the lists short at little cost.
    if lists.sizes[cell] % 32 == 0:
        sweep(lists, cell, now_ms)
    if lists.sizes[cell] == len(entries):
        return False
    place = lists.sizes[cell]
    while place > 0 and entries[place - 1].from_ms > from_ms:
        entries[place] = entries[place - 1]
        place -= 1
    entry = entries[place]
    entry.from_ms, entry.until_ms, entry.taxi, entry.stamp = from_ms, until_ms, number, lists.stamps[number]
    lists.sizes[cell] += 1
    return True


@kernel
def sweep(lists: Lists, cell: int, now_ms: int) -> None:
    """Drop a cell's entries that are past or out of date."""
    entries, kept = lists.entries[cell], 0
    for place in range(lists.sizes[cell]):
        entries[kept] = entries[place]
        kept += (entries[kept].until_ms >= now_ms) & (entries[kept].stamp == lists.stamps[entries[kept].taxi])
    lists.sizes[cell] = kept
