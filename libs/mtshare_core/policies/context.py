"""What the parts of a scheme work with."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints, Longs, Records
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.model.records import (
    NO_COMMITMENTS,
    NO_ORDERS,
    NO_PLANS,
    NOTHING_FOUND,
    Plans,
    Proposal,
    Schedules,
    Task,
)
from mtshare_core.model.rides import Ride
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.policies.call_params import CallParams
from mtshare_core.policies.forecast import Forecast
from mtshare_core.policies.protocols import Router, TaxiIndex
from mtshare_core.policies.rejections import FleetState
from mtshare_core.policies.service_places import ServicePlaces
from mtshare_core.policies.waiting_moves import WaitingMoves

Commitments = Callable[[], Longs]
"""Gives the time by which each taxi must be free. That takes a while, and most ticks have no use for it."""
_order_of = attrgetter("order")


class TaxiSearch(NamedTuple):
    """A ride that needs a taxi."""

    ride: Ride
    order: Records
    """The ride as one `ORDER` record, and then its meeting points if it has any."""
    barred: Sequence[int] = ()
    """The numbers of the taxis that may not have it."""
    accepted: bool = False
    """The rider has been promised the ride already."""
    commitments: Longs = NO_COMMITMENTS
    """The taxis must be done in time for these. A search that has any is decided alone."""
    held: bool = False
    """It is a booking that keeps the taxi which is held for it, unless the search finds another."""


class PeriodicTask(Protocol):
    """Work between requests."""

    enabled: bool

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        """Called at each tick. Each set of plans is committed before the next is asked for."""


@runtime_checkable
class RememberingTask(Protocol):
    """A periodic task whose state outlasts a restart."""

    def save(self) -> dict[str, list[float]]:
        """What is new since the last tick, by name."""

    def load(self, learned: Mapping[str, list[float]], now_ms: int) -> None:
        """Take up what was saved."""


@dataclass(frozen=True)
class PolicyContext:
    """The city, the fleet, the forecast, and the calls to the index and the router."""

    city: City
    settings: DispatchSettings
    rules: ServiceRules
    fleet: Fleet
    taxi_ids: Sequence[str]
    """By taxi number."""
    index: TaxiIndex
    router: Router
    call: CallParams
    forecast: Forecast
    state: FleetState
    waiting_moves: WaitingMoves | None = None
    """Where empty moves go, if they are to be routed after the tick."""

    @cached_property
    def places(self) -> ServicePlaces:
        """Where riders may get on and off."""
        return ServicePlaces(self.city, self.settings, self.rules)

    def candidates(self, searches: Sequence[TaxiSearch], params: Records | None = None) -> list[Ints]:
        """The taxis that might serve each search, in one call to the index."""
        orders, any_barred = [], False
        for search in searches:
            orders.append(search.order)
            any_barred = any_barred or search.barred != ()
        found = self.index.candidates(orders, self.call.params if params is None else params)
        for place, search in enumerate(searches) if any_barred else ():
            if search.barred:
                found[place] = found[place][~np.isin(found[place], search.barred)]
        return found

    def solve(self, task: Task, searches: Sequence[TaxiSearch], taxis: Sequence[Ints]) -> list[Proposal]:
        """A proposal for each search from among its taxis, in at most one call to the router."""
        if 0 not in (sizes := [*map(len, taxis)]):
            if len(commitments := searches[0].commitments):
                (search,), (numbers,) = searches, taxis
                return [
                    self.solve_one(task, search.order, self.fleet.schedules(numbers, self.call.params, commitments))
                ]
            return self.router.solve(task, [*map(_order_of, searches)], taxis, self.fleet, self.call.inputs)
        proposals = [NOTHING_FOUND] * len(taxis)
        if any(sizes):
            places = [place for place, size in enumerate(sizes) if size]
            solved = self.solve(task, [searches[place] for place in places], [taxis[place] for place in places])
            for place, proposal in zip(places, solved, strict=True):
                proposals[place] = proposal
        return proposals

    def solve_one(self, task: Task, orders: Records, schedules: Schedules) -> Proposal:
        """A proposal for schedules that the caller has packed, and may have edited."""
        return self.router.solve_one(task, orders, schedules, self.call.inputs)

    def empty_moves(self, taxis: Ints, targets: Ints) -> Plans:
        """Routes for vacant taxis to these vertices; none yet, if moves wait."""
        if self.waiting_moves is None:
            return self.route_empty_moves(taxis, targets)
        self.waiting_moves.add(taxis, targets)
        return NO_PLANS

    def route_empty_moves(self, taxis: Ints, targets: Ints) -> Plans:
        """Routes for vacant taxis to these vertices, now."""
        schedules = self.fleet.schedules(taxis, self.call.params)
        schedules.taxis["target"] = targets
        return self.solve_one(Task.ROUTE, NO_ORDERS, schedules).plans
