"""Leaving a ride's two ends to the router: the direction in which each kerb is passed, and the meeting points."""

from collections.abc import Sequence

import numpy as np

from mtshare_core.compiled import Flags, Ints, Records, entry_kernel
from mtshare_core.model.records import ANY_WAY, MAX_MEETING_POINTS, NEVER_MS, ORDER, PICKUP, Proposal, Schedules
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DAY_S
from mtshare_core.model.stop_place import Approach, RideEnds, StopPlace
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher
from mtshare_core.roads.kerbs import MAX_APPROACHES, SITE, write_approach
from mtshare_core.routing.insertion.meeting_points import write_meeting_points

_ORDER_BYTES = ORDER.itemsize
_FIELDS = list(ORDER.fields or ())
_ORIGIN, _DESTINATION, _EARLIEST_MS, _PICKUP_BY_MS, _PICKUPS, _WALK_MS, _SITE = map(
    _FIELDS.index, ("origin", "destination", "earliest_ms", "pickup_by_ms", "pickups", "walk_ms", "site")
)


class MeetingPointMatcher(Matcher):
    """Gives each order its meeting points before another matcher decides it, and says which the router took."""

    def __init__(self, context: PolicyContext, deciding: Matcher) -> None:
        super().__init__(context)
        self._deciding, self._places, roads = deciding, context.places, context.city.roads
        self._node_of, self._node_first = np.array(roads.node_of, np.int32), np.array(roads.node_first, np.int32)
        self._stoppable = np.array(roads.stoppable)
        self._always = self._places.walks or roads.turns is not None
        # The services are given a limit of a day where the simulator has none.
        self._max_wait_s = None if context.settings.max_wait_s == DAY_S else context.settings.max_wait_s
        self._pickups, self._dropoffs = np.empty((2, MAX_MEETING_POINTS, SITE + 1), np.int32)
        for place in None, StopPlace(roads.point(0), approaches=(Approach(0),)):
            self._fill_own(self._pickups, 0, place)  # Loads the kernels before the first request.

    def decide(self, searches: Sequence[TaxiSearch]) -> list[Proposal]:
        """As `Matcher.decide`."""
        for search in searches:
            if self._always or search.ride.pickup_place or search.ride.dropoff_place:
                offered = list(map(self._with_points, searches))
                return list(map(self._with_ends, offered, self._deciding.decide(offered)))
        return self._deciding.decide(searches)

    def bids(self, searches: Sequence[TaxiSearch]) -> list[Records]:
        """As `Matcher.bids`."""
        with_points = self._always or any(each.ride.pickup_place or each.ride.dropoff_place for each in searches)
        return self._deciding.bids(list(map(self._with_points, searches)) if with_points else searches)

    def decide_among(self, search: TaxiSearch, schedules: Schedules) -> Proposal:
        """As `Matcher.decide_among`."""
        if self._always or search.ride.pickup_place or search.ride.dropoff_place:
            search = self._with_points(search)
        return self._with_ends(search, self._deciding.decide_among(search, schedules))

    def _with_points(self, search: TaxiSearch) -> TaxiSearch:
        ride, places, context = search.ride, self._places, self._context
        request, limit_m = ride.request, 0.0 if _has_its_points(search) else places.limit_m(ride.request)
        pickups = self._fill(self._pickups, ride, True, 0.0 if ride.sightings else limit_m)
        dropoffs = self._fill(self._dropoffs, ride, False, limit_m)
        if not (pickups and dropoffs) or (pickups == dropoffs == 1 and not limit_m):
            return search
        # A walk toward the destination leaves time for a later pickup, unless the wait has a limit of its own.
        limits = request.max_wait_ms, self._max_wait_s, request.pickup_at_ms, request.arrive_by_ms
        free = limit_m and not ride.sightings and limits == (None,) * len(limits)
        orders = np.frombuffer(bytearray(search.order.tobytes() + bytes((pickups + dropoffs) * _ORDER_BYTES)), ORDER)
        last_walk_ms = ride.dropoff_place.walk_ms if limit_m and ride.dropoff_place else 0
        count = write_meeting_points(
            context.city.times.index, context.call.pace, ride.release_ms if limit_m else 0,
            NEVER_MS if free else ride.pickup_by_ms, last_walk_ms, places.most_walk_ms(request) if limit_m else 0,
            self._pickups, pickups, self._dropoffs, dropoffs, orders,
        )  # fmt: skip
        return tuple.__new__(
            TaxiSearch, (ride, orders[:count], search.barred, search.accepted, search.commitments, search.held)
        )

    def _fill(self, table: Ints, ride: Ride, pickup: bool, limit_m: float) -> int:
        """Write the approaches of the ride's own place at one end, and of those within a walk. Returns how many."""
        vertex, place = (ride.origin, ride.pickup_place) if pickup else (ride.destination, ride.dropoff_place)
        count = 0 if limit_m and self._places.stops else self._fill_own(table, vertex, place)
        if not limit_m:
            return count
        point = ride.request.pickup if pickup else ride.request.dropoff
        return self._places.add_walks(self._places.walker(point, vertex, limit_m), table, count)

    def _fill_own(self, table: Ints, vertex: int, place: StopPlace | None) -> int:
        if not (place and place.approaches):
            return _ways_into_junction(self._node_of, self._node_first, self._stoppable, vertex, table)
        for row, approach in enumerate(place.approaches):
            _write_approach(table, row, *approach)
        return len(place.approaches)

    def _with_ends(self, search: TaxiSearch, proposal: Proposal) -> Proposal:
        ride, orders, places = search.ride, search.order, self._places
        if len(orders) == 1 or not len(proposal.plans.taxis):
            return proposal
        first, last = proposal.tally[PICKUP:].tolist()
        start, end = orders.item(1 + first), orders.item(1 + orders.item(0)[_PICKUPS] + last)
        pickup, dropoff = ride.pickup_place, ride.dropoff_place
        if start[_SITE] >= 0:
            walker = places.walker(ride.request.pickup, ride.origin, places.limit_m(ride.request))
            pickup = places.place_at(walker, start[_SITE], start[_WALK_MS], True)
        if end[_SITE] >= 0:
            walker = places.walker(ride.request.dropoff, ride.destination, places.limit_m(ride.request))
            dropoff = places.place_at(walker, end[_SITE], end[_WALK_MS], False)
        # A ride that was accepted before keeps its promise, which its search may have relaxed.
        window = None if _has_its_points(search) else (start[_EARLIEST_MS], start[_PICKUP_BY_MS])
        ends = RideEnds(start[_ORIGIN], end[_DESTINATION], pickup, dropoff, window)
        return Proposal(proposal.plans, proposal.tally, proposal.displaced, proposal.bids, ends)


def _has_its_points(search: TaxiSearch) -> bool:
    return search.accepted or search.ride.promised_pickup_ms is not None


@entry_kernel
def _ways_into_junction(node_of: Ints, node_first: Ints, stoppable: Flags, vertex: int, table: Ints) -> int:
    """Write an approach for a vertex, and then for the others at its node. Returns how many."""
    write_approach(table[0], vertex, ANY_WAY, 0, 0)
    count = 1
    for other in range(node_first[node_of[vertex]], node_first[node_of[vertex] + 1]):
        if other != vertex and stoppable[other] and count < MAX_APPROACHES:
            write_approach(table[count], other, ANY_WAY, 0, 0)
            count += 1
    return count


@entry_kernel
def _write_approach(table: Ints, row: int, vertex: int, via: int, via_ms: int, short_ms: int) -> None:
    write_approach(table[row], vertex, via, via_ms, short_ms)
