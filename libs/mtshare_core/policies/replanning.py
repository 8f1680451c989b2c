"""Re-planning: making room for a rider whom no schedule takes, and improving schedules between requests."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mtshare_core.compiled import Records, entry_kernel
from mtshare_core.fleet.timing import paced
from mtshare_core.intrinsics import prefetch
from mtshare_core.model.commands import TICK_MS
from mtshare_core.model.records import (
    ADDED_MS,
    FEASIBLE,
    FULL,
    MAX_DISPLACED,
    ORDER,
    TOO_LATE,
    Plans,
    Proposal,
    Schedules,
    Task,
    with_room,
)
from mtshare_core.policies.context import Commitments, PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher, kept
from mtshare_core.roads.travel_times import Times, lower_bound_ms
from mtshare_core.routing.insertion.screening import ROUNDING_MS, screen
from mtshare_core.routing.transfers.moves import is_movable, write_order

_DISPLACED = 6
_TAXIS_A_TICK = _RIDERS_A_TICK = 64
_ROTATION_STEP = 7919
_AHEAD = 8
"""How many taxis ahead their stops are prefetched."""


class RoomMakingMatcher(Matcher):
    """Insert a ride; failing that, put it in the place of a waiting rider whom another taxi can take."""

    def __init__(self, context: PolicyContext, inserting: Matcher) -> None:
        super().__init__(context)
        self._inserting = inserting
        if context.settings.replan:
            context.call.params["displace"] = min(math.ceil(_DISPLACED * context.settings.effort), MAX_DISPLACED)

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        proposals = self._inserting.decide(searches)
        places = [place for place, proposal in enumerate(proposals) if len(proposal.displaced)]
        if not places:
            return proposals
        proposals = kept(proposals)
        displaced = [searches[place]._replace(order=proposals[place].displaced) for place in places]
        together = [searches[n]._replace(order=_joined(searches[n].order, proposals[n].displaced)) for n in places]
        rooms = self._context.solve(Task.MAKE_ROOM, together, self._context.candidates(displaced))
        for place, room in zip(places, rooms, strict=True):
            tally = proposals[place].tally
            if len(room.plans.taxis):
                tally[TOO_LATE if tally[TOO_LATE] else FULL] -= 1
                tally[FEASIBLE], tally[ADDED_MS:] = 1, room.tally[ADDED_MS:]
            proposals[place] = Proposal(room.plans, tally, room.displaced, room.bids)
        return proposals


def _joined(first: Records, others: Records) -> Records:
    """Joining bytes is many times quicker than joining records."""
    return np.frombuffer(bytearray(first.tobytes() + others.tobytes()), ORDER)


class ScheduleImprover:
    """At each tick, try the waiting riders in the taxis whose routes have changed."""

    def __init__(self, context: PolicyContext) -> None:
        self.enabled = context.settings.replan and context.settings.effort > 0
        self._context = context
        self._hosts = math.ceil(_TAXIS_A_TICK * context.settings.effort)
        self._orders = np.empty(math.ceil(_RIDERS_A_TICK * context.settings.effort), ORDER)
        self._watch = context.fleet.watch()
        self._offered = np.zeros(0, np.int64)
        """The version of each taxi's route that was last looked at."""

    def run(self, commitments: Commitments) -> Iterator[Plans]:
        context, fleet, params = self._context, self._context.fleet, self._context.call.params
        if not self._watch.changed:
            return
        taxis, changed = fleet.table.taxis[: len(fleet)], self._watch.take()
        versions, self._offered = taxis["route_version"][changed], with_room(self._offered, len(taxis))
        hosts = changed[(versions != self._offered[changed]) & (taxis["stops"][changed] > 0)]
        self._offered[changed] = versions
        if not len(hosts):
            return
        # Where the budget does not reach to all, the turn decides whom it leaves out.
        turn = context.call.now_ms // TICK_MS * _ROTATION_STEP
        first = len(hosts) - turn % len(hosts)
        hosts = np.concatenate((hosts[first:], hosts[:first]))[: self._hosts]
        times, stops, committed_ms = context.city.times.index, fleet.table.stops, commitments()
        offered = fleet.schedules(hosts, params, committed_ms)
        count = _transferable_riders(times, params, taxis, stops, offered, turn % len(taxis), self._orders)
        if count:
            orders = self._orders[:count]
            numbers = sorted({*hosts.tolist(), *orders["taxi"].tolist()})
            schedules = fleet.schedules(np.array(numbers, np.int32), params, committed_ms)
            yield context.solve_one(Task.IMPROVE, orders, schedules).plans


@entry_kernel
def _transferable_riders(
    times: Times, params: Records, taxis: Records, stops: Records, hosts: Schedules, start: int, orders: Records
) -> int:
    """Write the orders of the waiting riders whom some host might take, from one taxi on, and return how many."""
    count = 0
    for turn in range(start, start + len(taxis)):
        number = turn if turn < len(taxis) else turn - len(taxis)
        taxi, coming = taxis[number], taxis[min(number + _AHEAD, len(taxis) - 1)]
        for place in range(3):
            prefetch(stops, coming.first_stop + min(place, coming.stops))
        for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
            if not is_movable(taxi, stops, place, params):
                continue
            pickup, written = stops[place], False
            for row in range(len(hosts.taxis)):
                host = hosts.taxis[row]
                way_ms = paced(lower_bound_ms(times, host.vertex, pickup.vertex), params[0].pace)
                if host.ready_ms + way_ms > pickup.deadline_ms + ROUNDING_MS or host.number == taxi.number:
                    continue
                if not written:
                    write_order(times, taxi, stops, place, orders[count])
                    written = True
                if screen(times, params, orders[count], host, hosts.stops) == FEASIBLE:
                    count += 1
                    break
            if count == len(orders):
                return count
    return count
