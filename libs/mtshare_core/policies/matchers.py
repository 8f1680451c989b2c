"""Matchers: the part of a scheme that finds each of a list of rides its taxi."""

from collections.abc import Sequence

from mtshare_core.compiled import Records
from mtshare_core.model.records import Proposal, Schedules, Task, copy_of
from mtshare_core.policies.context import PolicyContext, TaxiSearch

_LARGE_FLEET, _NEAREST = 5000, 200
_INSERT = Task.INSERT


class Matcher:
    """Give each ride to the candidate taxi with the cheapest bid (Algorithm 1)."""

    def __init__(self, context: PolicyContext) -> None:
        self._context = context

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        """Plans that serve each ride, or none. Each is worked out from the fleet as it is, without the others."""
        return self._context.solve(_INSERT, searches, self._context.candidates(searches))

    def bids(self, searches: Sequence[TaxiSearch]) -> list[Records]:
        """For each ride, a `BID` from every candidate that can take it."""
        proposals = self._context.solve(Task.BID, searches, self._context.candidates(searches))
        return [copy_of(proposal.bids) for proposal in proposals]

    def decide_among(self, search: TaxiSearch, schedules: Schedules) -> Proposal:
        """Plans that serve a ride with one of these schedules, and move no other rider."""
        return self._context.solve_one(_INSERT, search.order, schedules)


class NearestFirstMatcher(Matcher):
    """In a large fleet, try the nearest taxis before all those in reach: thousands more would seldom do better."""

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        context = self._context
        if len(context.taxi_ids) < _LARGE_FLEET or any(search.barred for search in searches):
            return context.solve(_INSERT, searches, context.candidates(searches))
        params = copy_of(context.call.params)
        params["nearest"] = _NEAREST * max(context.settings.effort, 1)
        nearest = context.candidates(searches, params)
        proposals = context.solve(_INSERT, searches, nearest)
        # Far fewer than were asked for are all that there are.
        again = [
            n for n, found in enumerate(proposals) if not len(found.plans.taxis) and 2 * len(nearest[n]) >= _NEAREST
        ]
        if again:
            proposals = kept(proposals)
            for place, proposal in zip(again, super().decide([searches[n] for n in again]), strict=True):
                proposals[place] = proposal
        return proposals


def kept(proposals: list[Proposal]) -> list[Proposal]:
    """The proposals, safe from the router's next call, which reuses the arrays of its last answer."""
    return [*proposals[:-1], proposals[-1].copy()]
