"""A user's `Policy` as the parts of a scheme. Nothing that it returns is used before it has been checked."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.model.errors import PolicyError
from mtshare_core.model.geometry import Point
from mtshare_core.model.records import ADDED_MS, NO_PLANS, Plans, Proposal, Schedules, Task
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M
from mtshare_core.policies.context import Commitments, PeriodicTask, PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher
from mtshare_core.policies.policy import Bid, IdleTaxi, Policy, Request
from mtshare_core.policies.scheme import Scheme

T = TypeVar("T")
OnError = Callable[[PolicyError], None]
"""Is told of a policy's failure. If it returns, the built-in choice is taken."""


def scheme_of_policy(name: str, policy: Policy, base: Scheme, on_error: OnError) -> Scheme:
    """The base scheme, with the parts that the policy overrides replaced."""
    guard = _Guard(name, on_error)
    scheme = dataclasses.replace(base, summary=summary_of(policy))
    if overrides(policy, "choose"):
        scheme = dataclasses.replace(scheme, chooser=lambda context: _ChoosingMatcher(context, policy, guard))
    if overrides(policy, "rebalance"):
        others = map(_without_empty_moves, base.tasks)
        scheme = dataclasses.replace(scheme, tasks=(*others, lambda context: _IdleMoves(context, policy, guard)))
    return scheme


def overrides(policy: Policy, method: str) -> bool:
    """Whether a policy has its own version of one of `Policy`'s methods."""
    return getattr(getattr(policy, method), "__func__", None) is not getattr(Policy, method)


def summary_of(policy: Policy | type[Policy]) -> str:
    """The first line of a policy's docstring."""
    return (policy.__doc__ or "").strip().partition("\n")[0] or "A policy of your own."


@dataclasses.dataclass(frozen=True)
class _Guard:
    name: str
    on_error: OnError

    def call(self, method: str, work: Callable[[], T], fallback: T) -> T:
        try:
            return work()
        except (Exception, SystemExit) as cause:
            error = PolicyError(f"Policy {self.name!r} failed in {method}(){_place_of(cause)}: {cause!r}")
            error.__cause__ = cause
        self.on_error(error)
        return fallback


class _ChoosingMatcher(Matcher):
    """Routing prices every candidate's bid, the policy chooses, and routing lays the winner's route."""

    def __init__(self, context: PolicyContext, policy: Policy, guard: _Guard) -> None:
        super().__init__(context)
        self._policy, self._guard = policy, guard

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
        rows = rows[np.lexsort((rows["taxi"], rows["price"]))]
        numbers, ids = rows["taxi"].tolist(), self._context.taxi_ids
        columns = (rows[name].tolist() for name in Bid._fields[1:])
        bids = tuple(map(Bid._make, zip(map(ids.__getitem__, numbers), *columns, strict=True)))
        request = _request_of(search, self._context.call.now_ms)

        def choose() -> list[int]:
            bid = self._policy.choose(request, bids)
            if bid is None:
                return numbers[:1] if request.accepted else []
            if not isinstance(bid, Bid) or bid not in bids:
                raise ValueError(f"it must return one of the bids, unchanged, or None, and returned {bid!r:.100}")
            return [numbers[bids.index(bid)]]

        return self._guard.call("choose", choose, numbers[:1])


class _IdleMoves:
    """Send idle taxis where the policy says."""

    enabled = True

    def __init__(self, context: PolicyContext, policy: Policy, guard: _Guard) -> None:
        self._context, self._policy, self._guard = context, policy, guard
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


def _request_of(search: TaxiSearch, now_ms: int) -> Request:
    ride, asked = search.ride, search.ride.request
    return Request(
        id=asked.id,
        pickup=ride.stranded_at or asked.pickup,
        dropoff=asked.dropoff,
        passengers=asked.passengers,
        private=asked.private,
        features=asked.features,
        hail=bool(ride.sightings),
        accepted=search.accepted,
        now_ms=now_ms,
        earliest_ms=ride.earliest_ms,
        pickup_by_ms=ride.pickup_by_ms,
        dropoff_by_ms=ride.deadline_ms,
        direct_ms=ride.direct_ms,
    )


def _explained(priced: Proposal, routed: Proposal) -> Proposal:
    """The winner's plans and added driving, with the counts of all the candidates."""
    if not len(routed.plans.taxis):
        return priced._replace(plans=NO_PLANS)
    return routed._replace(tally=np.append(priced.tally[:ADDED_MS], routed.tally[ADDED_MS:]))


def _place_of(error: BaseException) -> str:
    """The line of the policy's own code at which it raised, if it did."""
    trace = error.__traceback__
    while trace is not None and trace.tb_frame.f_globals.get("__name__") == __name__:
        trace = trace.tb_next
    return f", at {trace.tb_frame.f_code.co_filename} line {trace.tb_lineno}" if trace else ""
