"""Keeping immediate rides, hails, re-planning and empty moves off the taxis that bookings depend on."""

from collections.abc import Sequence

import numpy as np

from mtshare_core.bookings.holds import Holds
from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.model.records import (
    ADDED_MS,
    DECIDED_BY,
    FEASIBLE,
    NO_PLANS,
    OUTBID,
    TOO_LATE,
    Plans,
    Proposal,
    Schedules,
)
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher

_TRIES = 3


class HoldGuard(Matcher):
    """A scheme's matcher, whose plans can be committed with every hold kept. It may move holds to make way."""

    def __init__(self, context: PolicyContext, matcher: Matcher, ledger: BookingLedger, holds: Holds) -> None:
        super().__init__(context)
        self._matcher, self._ledger, self._holds = matcher, ledger, holds

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        """As `Matcher.decide`."""
        if not self._holds.binding:
            return self._matcher.decide(searches)
        return [self.checked(search, self._matcher.decide([search])[0]).copy() for search in searches]

    def decide_among(self, search: TaxiSearch, schedules: Schedules) -> Proposal:
        """As `Matcher.decide_among`."""
        proposal = self._matcher.decide_among(search, schedules)
        for tries in range(1, _TRIES + 1):
            if not self._holds.binding or self._holds.make_way(proposal.plans):
                return proposal
            others = ~np.isin(schedules.taxis["number"], proposal.plans.taxis["number"])
            if tries < _TRIES and others.any():
                schedules = Schedules(schedules.taxis[others], schedules.stops)
                proposal = self._matcher.decide_among(search, schedules)
        return _withdrawn(proposal)

    def checked(self, search: TaxiSearch, proposal: Proposal) -> Proposal:
        """A proposal of the scheme's matcher, if the holds allow it; or else the best that they do allow."""
        if self._holds.make_way(proposal.plans):
            return proposal
        refusal = _withdrawn(proposal)
        for cautious in (False, True):
            commitments = self._holds.commitments(search.ride.destination, cautious)
            proposal = self._matcher.decide([search._replace(commitments=commitments)])[0]
            if not len(proposal.plans.taxis):
                break
            if self._holds.make_way(proposal.plans):
                return proposal
        return refusal

    def allowed(self, plans: Plans) -> Plans:
        """The plans less those that make a taxi late for its runs. Taxis that trade riders are left out together."""
        if not (dropped := set(self._holds.conflicts(plans))):
            return plans
        ledger, rides = self._ledger, plans.stops["ride"].tolist()
        trades = [
            {number, *(ledger.taxis[ledger.under_way[ride].taxi_id].number for ride in rides[first : first + count])}
            for number, first, count in plans.taxis[["number", "first_stop", "stops"]].tolist()
        ]
        while more := [taxis for taxis in trades if taxis & dropped and taxis - dropped]:
            dropped.update(*more)
        return plans._replace(taxis=plans.taxis[~np.isin(plans.taxis["number"], list(dropped))])


def _withdrawn(proposal: Proposal) -> Proposal:
    """The taxis that could have taken the ride count as making another rider late."""
    tally = proposal.tally.copy()
    tally[TOO_LATE] += tally[OUTBID] + tally[FEASIBLE]
    tally[[OUTBID, FEASIBLE, ADDED_MS, DECIDED_BY]] = 0
    return proposal._replace(plans=NO_PLANS, tally=tally)
