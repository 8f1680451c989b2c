"""The index of a fleet: a `TaxiIndex` that keeps up with the fleet's changes by itself."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.indexing.dual_side import DualSideSearch
from mtshare_core.indexing.mobility import MobilityClusters
from mtshare_core.indexing.partition_search import PartitionSearch
from mtshare_core.indexing.reach import ReachSearch
from mtshare_core.model.records import CALL_PARAMS, Search

_IN_REACH, _VACANT = int(Search.IN_REACH), int(Search.VACANT)
_MOBILITY, _DUAL_SIDE = int(Search.MOBILITY), int(Search.DUAL_SIDE)


class FleetIndex:
    """Runs the search that each call's parameters name, and builds its structures on first use."""

    def __init__(self, city: City, fleet: Fleet) -> None:
        self._city, self._fleet = city, fleet
        self._unclustered = fleet.watch()
        self._mobility = MobilityClusters(city.roads.xy_m)
        self._use_params(np.zeros(1, CALL_PARAMS))

    def candidates(self, searches: Sequence[Records], params: Records) -> list[Ints]:
        """As `TaxiIndex.candidates`."""
        if len(searches) == 1:
            return [self.search(searches[0], params)]
        return [self.search(orders, params).copy() for orders in searches]

    def search(self, orders: Records, params: Records) -> Ints:
        """The taxis that might serve any of the orders. The result is overwritten by the next call."""
        if params is not self._params:
            self._use_params(params)
        if (search := self._search.item()) == _IN_REACH and not self._range_m.item():
            return self._reach.candidates(orders, params)
        now_ms = self._now_ms.item()
        if len(orders) > 1 and orders["pickups"].item(0):
            orders = orders[:1]  # Its own deadlines cover all its meeting points.
        if search == _DUAL_SIDE:
            return self._grid.candidates(orders, params, now_ms)
        if search == _VACANT:
            return self._vacant.candidates(orders, params, now_ms)
        if search == _MOBILITY:
            self._update_clusters()
        return self._partitions.candidates(orders, params, now_ms)

    def clusters(self) -> Ints:
        """Each taxi's mobility cluster, or -1, for showing."""
        # Clusters depend on the order of updates. Where they steer the search, only the search may update them.
        if self._now_ms.item() and self._search.item() != _MOBILITY:
            self._update_clusters()
        return self._mobility.of_taxis(len(self._fleet))

    @cached_property
    def _reach(self) -> ReachSearch:
        return ReachSearch(self._city.times, self._fleet)

    @cached_property
    def _partitions(self) -> PartitionSearch:
        city = self._city
        return PartitionSearch(city.partitions.of_vertex, city.times, self._fleet, self._mobility, vacant_only=False)

    @cached_property
    def _vacant(self) -> PartitionSearch:
        city = self._city
        return PartitionSearch(city.partitions.of_vertex, city.times, self._fleet, self._mobility, vacant_only=True)

    @cached_property
    def _grid(self) -> DualSideSearch:
        return DualSideSearch(self._city, self._fleet)

    def _use_params(self, params: Records) -> None:
        """Keep views of the fields, as a dispatcher passes the same array each time."""
        self._params = params
        self._search, self._now_ms, self._range_m = params["search"], params["now_ms"], params["range_m"]

    def _update_clusters(self) -> None:
        if self._unclustered.changed:
            self._mobility.update(self._fleet.table, self._unclustered.take(), self._params)
