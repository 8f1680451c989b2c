"""The policies. They differ by the parts that they are built from, and by the terms in `conditions`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet import Fleet
from mtshare_core.matching.conditions import Conditions
from mtshare_core.matching.forecast import Forecast
from mtshare_core.protocols import Router, TaxiIndex
from mtshare_core.records import NO_ORDERS, NOTHING_FOUND, Plans, Proposal
from mtshare_core.settings import DispatchSettings

_LARGE_FLEET, _NEAREST = 5000, 200


@dataclass(frozen=True)
class Parts:
    """What policies and chores work with."""

    city: City
    settings: DispatchSettings
    fleet: Fleet
    index: TaxiIndex
    router: Router
    conditions: Conditions
    forecast: Forecast

    def candidates(self, orders: Records, barred: Sequence[int] = ()) -> Ints:
        found = self.index.candidates(orders, self.conditions.terms)
        return found[~np.isin(found, barred)] if barred else found

    def insert(self, order: Records, taxis: Ints) -> Proposal:
        if not len(taxis):
            return NOTHING_FOUND
        return self.router.insert(order, self.fleet.schedules(taxis, self.conditions.terms), self.conditions.outlook)

    def empty_moves(self, taxis: Ints, targets: Ints) -> Plans:
        """Routes for vacant taxis to these vertices."""
        schedules = self.fleet.schedules(taxis, self.conditions.terms)
        schedules.taxis["target"] = targets
        return self.router.route(NO_ORDERS, schedules, self.conditions.outlook).plans


class Policy(Protocol):
    def decide(self, order: Records, barred: Sequence[int]) -> Proposal:
        """Plans that serve an order, with none of the barred taxis, or no plans."""


class Chore(Protocol):
    def run(self) -> Iterator[Plans]:
        """Work between requests, called at each tick. Each set of plans is committed before the next is asked for."""


@dataclass(frozen=True)
class InsertionPolicy:
    """Give each request to the candidate taxi whose schedule takes it best (Algorithm 1)."""

    parts: Parts

    def decide(self, order: Records, barred: Sequence[int]) -> Proposal:
        return self.parts.insert(order, self.parts.candidates(order, barred))


@dataclass(frozen=True)
class NearestFirstPolicy:
    """In a large fleet, try the nearest taxis before all those in reach: thousands more would seldom do better."""

    parts: Parts

    def decide(self, order: Records, barred: Sequence[int]) -> Proposal:
        parts = self.parts
        if len(parts.fleet) >= _LARGE_FLEET and not barred:
            terms = parts.conditions.terms.copy()
            terms["nearest"] = _NEAREST * max(parts.settings.effort, 1)
            nearest = parts.index.candidates(order, terms)
            proposal = parts.insert(order, nearest)
            # Far fewer than were asked for are all that there are.
            if len(proposal.plans.taxis) or 2 * len(nearest) < _NEAREST:
                return proposal
        return parts.insert(order, parts.candidates(order, barred))
