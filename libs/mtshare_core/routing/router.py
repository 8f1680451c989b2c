"""The `Router` itself. It keeps nothing between calls but scratch space, so each thread needs its own."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, Longs, Records, entry_kernel, kernel
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.schedule_edits import add_ride, retime
from mtshare_core.model.records import (
    BID,
    FEASIBLE,
    NO_BIDS,
    NO_ORDERS,
    NO_PLANS,
    NOTHING_FOUND,
    STOP,
    TAXI,
    Planner,
    Plans,
    Proposal,
    RoutingInputs,
    Schedules,
    Task,
)
from mtshare_core.roads.travel_times import Times
from mtshare_core.routing.insertion.auction import auction, take_points
from mtshare_core.routing.insertion.pricing import BidContext
from mtshare_core.routing.insertion.walking import WalkSearch, walk_search_for
from mtshare_core.routing.planners.shortest import RoutePlanner, ShortestPlanner
from mtshare_core.routing.planners.two_phase import PartitionPlanner
from mtshare_core.routing.transfers.search import TransferSearch

_NO_TAXI, _TRY_DISPLACING = 0, -1


class CityRouter:
    """One method for each `Task`. What a call returns is overwritten by the next."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._times = city.times.index
        self._rows = city.times.scratch(2)
        self._partition_of = np.array(city.partitions.of_vertex, np.int32)
        self._walks = walk_search_for(self._times)
        self._planners: dict[int, RoutePlanner] = {}
        self._tally = NOTHING_FOUND.tally.copy()
        self._no_taxi = Proposal(NO_PLANS, self._tally, NO_ORDERS, NO_BIDS)
        self._winner = np.empty(1, TAXI)
        self._stops = np.empty(1024, STOP)
        self._work = {
            Task.INSERT: self.insert,
            Task.MAKE_ROOM: self.make_room,
            Task.IMPROVE: self.improve,
            Task.ROUTE: self.route,
            Task.BID: self.bid,
        }

    def solve(
        self, task: Task, orders: Sequence[Records], taxis: Sequence[Ints], fleet: Fleet, inputs: RoutingInputs
    ) -> list[Proposal]:
        """As `Router.solve`."""
        work = self._work[task]
        proposals: list[Proposal] = []
        for numbers in taxis:
            if proposals:
                proposals[-1] = proposals[-1].copy()
            proposals.append(work(orders[len(proposals)], fleet.schedules(numbers, inputs.params), inputs))
        return proposals

    def solve_one(self, task: Task, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Router.solve_one`."""
        return self._work[task](orders, schedules, inputs)

    def insert(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Task.INSERT`."""
        if len(schedules.stops) + 2 > len(self._stops):
            self._stops = np.empty(2 * len(schedules.stops) + 2, STOP)
        used = self._auction(orders, schedules, inputs, NO_BIDS)
        if used > 0:
            plans = self._plan(tuple.__new__(Schedules, (self._winner, self._stops[:used])), inputs.params)
            return tuple.__new__(Proposal, (plans, self._tally, NO_ORDERS, NO_BIDS, None))
        if used == _NO_TAXI:
            return self._no_taxi
        return Proposal(NO_PLANS, self._tally, self._transfers.displaced(orders, schedules, inputs), NO_BIDS)

    def make_room(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Task.MAKE_ROOM`."""
        self._tally[:] = 0
        changed = self._transfers.make_room(orders, schedules, inputs, self._tally)
        if not len(changed.taxis):
            return NOTHING_FOUND
        return Proposal(self._plan(changed, inputs.params), self._tally, NO_ORDERS, NO_BIDS)

    def improve(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Task.IMPROVE`."""
        changed = self._transfers.improve(orders, schedules, inputs)
        return NOTHING_FOUND._replace(plans=self._plan(changed, inputs.params))

    def route(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Task.ROUTE`."""
        _measure_all(self._times, inputs.params, schedules.taxis, schedules.stops)
        return NOTHING_FOUND._replace(plans=self._plan(schedules, inputs.params))

    def bid(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Task.BID`."""
        bids = np.empty(len(schedules.taxis), BID)
        self._auction(orders, schedules, inputs, bids)
        return Proposal(NO_PLANS, self._tally, NO_ORDERS, bids[: self._tally[FEASIBLE]])

    @cached_property
    def _transfers(self) -> TransferSearch:
        return TransferSearch(self._city, self._walks)

    def _auction(self, orders: Records, schedules: Schedules, inputs: RoutingInputs, bids: Records) -> int:
        return _insert(
            self._times, self._rows, self._partition_of, *inputs, self._walks,
            orders, *schedules, self._tally, bids, self._winner, self._stops,
        )  # fmt: skip

    def _plan(self, schedules: Schedules, params: Records) -> Plans:
        kind, city = params["planner"].item(), self._city
        if kind not in self._planners:
            self._planners[kind] = ShortestPlanner(city.times) if kind == Planner.SHORTEST else PartitionPlanner(city)
        return self._planners[kind].route(schedules, params)


@entry_kernel
def _insert(
    times: Times, rows: Ints, partition_of: Ints, params: Records, values: Floats, walks: WalkSearch,
    orders: Records, taxis: Records, stops: Records, tally: Longs, bids: Records, winner: Records, new_stops: Records,
) -> int:  # fmt: skip
    """Write the winner and its new stops, and return how many those are. With room for bids, only those are written."""
    row, best = auction(BidContext(times, rows, partition_of, params, values), walks, orders, taxis, stops, tally, bids)
    if row < 0 or len(bids) > 0:
        return _TRY_DISPLACING if params[0].displace > 0 else _NO_TAXI
    winner[0] = taxis[row]
    take_points(walks, orders, best)
    return add_ride(times, params, walks.chosen[0], best.pickup, best.dropoff, winner[0], stops, new_stops, 0)


@kernel
def _measure_all(times: Times, params: Records, taxis: Records, stops: Records) -> None:
    for row in range(len(taxis)):
        retime(times, params, taxis[row], stops)
