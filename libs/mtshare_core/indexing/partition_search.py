"""Candidate search over the partitions' lists (equations 2 and 3, and their refinements).

The search range is measured in driving time, by bounds that never exceed the true time, so that no taxi which
could make the pickup is dropped for its distance.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Ints, Record, Records, entry_kernel, kernel
from mtshare_core.fleet.places import seats_in
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.timing import advance, paced
from mtshare_core.indexing.arrivals import ArrivalLists, Lists, sweep
from mtshare_core.indexing.mobility import Clusters, MobilityClusters, alike_clusters, heads_along
from mtshare_core.model.records import Plans, Search
from mtshare_core.roads.travel_times import BEACONS, TravelTimes, bound_ms

_MOBILITY = int(Search.MOBILITY)


class _Workspace(NamedTuple):
    beacons: Ints
    ceilings: Ints
    """(κ, 16) The greatest of each beacon column in each partition, which bounds the time from anywhere in it."""
    found: Ints
    seen: Flags


class PartitionSearch:
    def __init__(
        self, partition_of: Ints, times: TravelTimes, fleet: Fleet, mobility: MobilityClusters, vacant_only: bool
    ) -> None:
        self._fleet, self._mobility, self._watch = fleet, mobility, fleet.watch()
        self._arrivals = ArrivalLists(partition_of, vacant_only)
        ceilings = np.full((len(self._arrivals.lists.sizes), 2 * BEACONS), -(2**30), np.int32)
        np.maximum.at(ceilings, partition_of, times.index.beacons)
        self._work = _Workspace(times.index.beacons, ceilings, np.empty(0, np.int32), np.empty(0, np.bool_))

    def candidates(self, orders: Records, params: Records, now_ms: int) -> Ints:
        table = self._fleet.table
        if len(table.taxis) > len(self._work.found):
            size = len(table.taxis)
            self._work = self._work._replace(found=np.empty(size, np.int32), seen=np.zeros(size, np.bool_))
        if self._watch.changed or self._arrivals.overdue(now_ms):
            self._arrivals.update(table, self._watch.take(), params, now_ms)
        count = _search(self._work, self._arrivals.lists, self._mobility.clusters, table, orders, params)
        return self._work.found[:count]


@entry_kernel
def _search(work: _Workspace, lists: Lists, clusters: Clusters, table: Plans, orders: Records, params: Records) -> int:
    now_ms, pace, search, count = params[0].now_ms, params[0].pace, params[0].search, 0
    for row in range(len(orders)):
        order = orders[row]
        alike = (
            alike_clusters(clusters, order.origin, order.destination, params[0].min_cosine)
            if search == _MOBILITY
            else 0
        )
        for cell in range(len(lists.sizes)):
            if now_ms + paced(bound_ms(work.ceilings, cell, work.beacons, order.origin), pace) > order.pickup_by_ms:
                continue
            stale = 0
            for place in range(lists.sizes[cell]):
                entry = lists.entries[cell, place]
                if entry.from_ms > now_ms:
                    break
                if entry.until_ms < now_ms or entry.stamp != lists.stamps[entry.taxi]:
                    stale += 1
                    continue
                taxi = table.taxis[entry.taxi]
                if work.seen[entry.taxi]:
                    continue
                if search == _MOBILITY and not heads_along(clusters, alike, entry.taxi):
                    continue
                advance(taxi, table.stops, table.points, now_ms)
                way_ms = bound_ms(work.beacons, taxi.vertex, work.beacons, order.origin)
                if taxi.ready_ms + paced(way_ms, pace) > order.pickup_by_ms:
                    continue
                if params[0].range_m > 0 and not _within(clusters, taxi.vertex, order.origin, params[0].range_m):
                    continue
                if search != _MOBILITY or _seat_frees_up(taxi, table.stops, order):
                    work.found[count], work.seen[entry.taxi] = entry.taxi, True
                    count += 1
            if stale > 8:
                sweep(lists, cell, now_ms)
    for place in range(count):
        work.seen[work.found[place]] = False
    return count


@kernel
def _within(clusters: Clusters, vertex: int, other: int, range_m: float) -> bool:
    xy_m = clusters.xy_m
    return bool((xy_m[vertex, 0] - xy_m[other, 0]) ** 2 + (xy_m[vertex, 1] - xy_m[other, 1]) ** 2 <= range_m**2)


@kernel
def _seat_frees_up(taxi: Record, stops: Records, order: Record) -> bool:
    """Only seats are counted here. The router counts the other places, and can then tell a rider which are lacking."""
    load, most = seats_in(taxi.load), 0 if order.private else seats_in(taxi.places) - seats_in(order.places)
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        # A wandering taxi could reach its stops sooner than planned.
        if load <= most or (stops[place].arrival_ms > order.pickup_by_ms and not taxi.detours):
            break
        load += seats_in(stops[place].load)
    return bool(load <= most)
