"""A user's `Policy` as the parts of a scheme."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.model.geometry import Point
from mtshare_core.model.records import ADDED_MS, NO_PLANS, Plans, Proposal, Schedules, Task
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M
from mtshare_core.policies.context import Commitments, PeriodicTask, PolicyContext, TaxiSearch
from mtshare_core.policies.guarded_policy import GuardedPolicy, overrides
from mtshare_core.policies.matchers import Matcher
from mtshare_core.policies.policy import IdleTaxi, Policy
from mtshare_core.policies.scheme import Scheme


def scheme_of_policy(guard: GuardedPolicy, base: Scheme) -> Scheme:
    """The base scheme, with the parts that the policy overrides replaced."""
    scheme = dataclasses.replace(base, summary=summary_of(guard.policy), policy=guard)
    if guard.chooses:
        scheme = dataclasses.replace(scheme, chooser=lambda context: _ChoosingMatcher(context, guard))
    if overrides(guard.policy, "rebalance"):
        others = map(_without_empty_moves, base.tasks)
        scheme = dataclasses.replace(scheme, tasks=(*others, lambda context: _IdleMoves(context, guard)))
    return scheme


def summary_of(policy: Policy | type[Policy]) -> str:
    """The first line of a policy's docstring."""
    return (policy.__doc__ or "").strip().partition("\n")[0] or "A policy of your own."


class _ChoosingMatcher(Matcher):
    """Routing prices every candidate's bid, the policy chooses, and routing lays the winner's route."""

    def __init__(self, context: PolicyContext, guard: GuardedPolicy) -> None:
        super().__init__(context)
        self._guard = guard

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        context = self._context
        priced = [proposal.copy() for proposal in context.solve(Task.BID, searches, context.candidates(searches))]
        winners = [self._winner(search, proposal.bids) for search, proposal in zip(searches, priced, strict=True)]
        routed = context.solve(Task.INSERT, searches, [np.array(winner, np.int32) for winner in winners])
        return list(map(_explained, priced, routed))

    def decide_among(self, search: TaxiSearch, schedules: Schedules) -> Proposal:
        priced = self._context.solve_one(Task.BID, search.order, schedules).copy()
        if not (winner := self._winner(search, priced.bids)):
            return priced
        chosen = Schedules(schedules.taxis[schedules.taxis["number"] == winner[0]], schedules.stops)
        return _explained(priced, super().decide_among(search, chosen))

    def _winner(self, search: TaxiSearch, rows: Records) -> list[int]:
        """The number of the chosen taxi, if there is one."""
        number = self._guard.choose(search.ride, rows, search.accepted)
        if number is None and search.accepted and not search.held:  # A promise outranks the policy.
            return [int(rows["taxi"][row]) for row in np.lexsort((rows["taxi"], rows["price"]))[:1]]
        return [] if number is None else [number]


class _IdleMoves:
    """Send idle taxis where the policy says."""

    enabled = True

    def __init__(self, context: PolicyContext, guard: GuardedPolicy) -> None:
        self._context, self._policy, self._guard = context, guard.policy, guard
        self._due_ms = 0

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        now_ms = self._context.call.now_ms
        if now_ms >= self._due_ms and (moves := self._guard.call("rebalance", lambda: self._moves(now_ms), None)):
            numbers, targets = np.array(sorted(moves.items()), np.int32).T
            yield self._context.empty_moves(numbers, targets)

    def _moves(self, now_ms: int) -> dict[int, int]:
        """The vertex that each taxi is to head for, by its number, where that is a change."""
        city, ids, idle = self._context.city, self._context.taxi_ids, []
        self._due_ms = now_ms + int(1000 * self._policy.rebalance_every_s)
        taxis = self._context.fleet.located(now_ms)
        taxis = taxis[taxis["available"] & (taxis["stops"] == 0)]
        ends = np.where(taxis["cursor"] < taxis["points"] - 1, taxis["target"], taxis["vertex"]).tolist()
        heading_to = {}
        for (number, vertex), end in zip(taxis[["number", "vertex"]].tolist(), ends, strict=True):
            idle.append(
                IdleTaxi(ids[number], city.roads.point(vertex), None if end == vertex else city.roads.point(end))
            )
            heading_to[ids[number]] = number, end
        wanted = self._policy.rebalance(tuple(idle), now_ms)
        if not isinstance(wanted, Mapping | None):
            raise TypeError(f"it must return a dict of taxi ids and points, and returned {wanted!r:.100}")
        moves = {}
        for taxi_id, place in (wanted or {}).items():
            if taxi_id not in heading_to:
                raise ValueError(f"{taxi_id!r} is not one of the idle taxis")
            if (target := city.snapper.nearest(Point(*place), MAX_TAXI_SNAP_M)) < 0:
                raise ValueError(f"{place} is not near a road of the city. A point is (lon, lat)")
            number, end = heading_to[taxi_id]
            if city.roads.point(target) != city.roads.point(end):
                moves[number] = target
        return moves


def _without_empty_moves(task: Callable[[PolicyContext], PeriodicTask]) -> Callable[[PolicyContext], PeriodicTask]:
    def build(context: PolicyContext) -> PeriodicTask:
        settings = dataclasses.replace(context.settings, rebalance=False, cruise=False)
        return task(dataclasses.replace(context, settings=settings))

    return build


def _explained(priced: Proposal, routed: Proposal) -> Proposal:
    """The winner's plans and added driving, with the counts of all the candidates."""
    if not len(routed.plans.taxis):
        return priced._replace(plans=NO_PLANS)
    return routed._replace(tally=np.append(priced.tally[:ADDED_MS], routed.tally[ADDED_MS:]))
