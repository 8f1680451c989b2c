"""The dispatcher's state in the public types that a user's policy is shown. Nothing here is shared with the ledger."""

import functools

import numpy as np

from mtshare_core.compiled import Longs, Records
from mtshare_core.fleet.places import seats_in
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import Ride
from mtshare_core.model.taxis import PlannedStop
from mtshare_core.model.updates import UpdateKind
from mtshare_core.policies.policy import Bid, FleetArrays, Request, RideEvent
from mtshare_core.policies.rejections import FleetState

_BID_COLUMNS = "pickup_ms", "dropoff_ms", "added_ms", "price", "rides", "walk_m"
_seats = functools.lru_cache(1024)(seats_in)
"""Calling a kernel from Python is slow, and a fleet has few different loads."""
_EVENT_KINDS = {
    UpdateKind.ASSIGNED: "assign",
    UpdateKind.SCHEDULED: "schedule",
    UpdateKind.RELEASED: "schedule",
    UpdateKind.REJECTED: "reject",
    UpdateKind.PICKED_UP: "pickup",
    UpdateKind.COMPLETED: "dropoff",
    UpdateKind.CANCELLED: "cancel",
    UpdateKind.NO_SHOW: "no_show",
    UpdateKind.UNDONE: "undo",
}


class PolicyView:
    """Reads a ledger, on whichever city it has now."""

    def __init__(self, state: FleetState) -> None:
        self._state = state
        self._stops: dict[int, tuple[object, tuple[PlannedStop, ...]]] = {}
        """By taxi, the fleet's rows of its stops and what was made of them. A taxi bids many times on one plan."""

    def request(self, ride: Ride, accepted: bool, quote: bool) -> Request:
        """A ride as a policy sees it."""
        asked = ride.request
        return Request(
            id=asked.id,
            pickup=ride.stranded_at or asked.pickup,
            dropoff=asked.dropoff,
            passengers=asked.passengers,
            private=asked.private,
            features=asked.features,
            hail=bool(ride.sightings),
            accepted=accepted,
            now_ms=self._state.now_ms,
            earliest_ms=ride.earliest_ms,
            pickup_by_ms=ride.pickup_by_ms,
            dropoff_by_ms=ride.deadline_ms,
            direct_ms=ride.direct_ms,
            booked=asked.pickup_at_ms is not None or asked.arrive_by_ms is not None,
            quote=quote,
            fare=ride.fare and ride.fare.solo,
        )

    def bids(self, rows: Records) -> tuple[Bid, ...]:
        """Some `BID` records, cheapest first."""
        if not len(rows):
            return ()
        state, rows = self._state, rows[np.lexsort((rows["taxi"], rows["price"]))]
        taxis, numbers = state.fleet.located(state.now_ms), rows["taxi"].tolist()
        columns = (
            map(state.taxi_ids.__getitem__, numbers),
            *(rows[name].tolist() for name in _BID_COLUMNS),
            map(Point._make, state.city.roads.points[taxis["vertex"][numbers]].tolist()),
            _free_seats(taxis["places"][numbers], taxis["load"][numbers]),
            map(self._stops_of, numbers),
        )
        return tuple(map(Bid._make, zip(*columns, strict=True)))

    def fleet(self) -> FleetArrays:
        """Every taxi, now."""
        state = self._state
        taxis, route, points = state.fleet.located(state.now_ms), state.fleet.table.points, state.city.roads.points
        ends = route[taxis["first_point"] + taxis["points"] - 1]
        return FleetArrays(
            ids=np.array(state.taxi_ids, np.str_),
            positions=points[taxis["vertex"]],
            at_work=taxis["available"].copy(),
            free_seats=np.array(_free_seats(taxis["places"], taxis["load"]), np.int64),
            stops=taxis["stops"].copy(),
            end_positions=points[ends["vertex"]],
            end_ms=np.maximum(ends["time_ms"], state.now_ms),
        )

    def _stops_of(self, number: int) -> tuple[PlannedStop, ...]:
        state = self._state
        rows, known = state.fleet.stop_rows(number), self._stops.get(number)
        if known is None or known[0] is not rows:
            stops = []
            for ride_number, load, step, arrival_ms, _ in rows:
                ride = state.under_way[ride_number]
                vertex, place = (ride.origin, ride.pickup_place) if load > 0 else (ride.destination, ride.dropoff_place)
                point, name = (place.point, place.name) if place else (state.city.roads.point(vertex), "")
                stops.append(PlannedStop(ride.id, load > 0, ride.request.passengers, step, arrival_ms, point, name))
            known = self._stops[number] = rows, tuple(stops)
        return known[1]


def _free_seats(places: Longs, loads: Longs) -> list[int]:
    return [_seats(own) - _seats(load) for own, load in zip(places.tolist(), loads.tolist(), strict=True)]


def event_of(ride: Ride) -> RideEvent | None:
    """What an update of a ride tells a policy, if anything."""
    if ride.kind is None or (kind := _EVENT_KINDS.get(ride.kind)) is None or ride.reason is Reason.INVALID_REQUEST:
        return None
    point = ride.request.dropoff if ride.kind is UpdateKind.COMPLETED else ride.stranded_at or ride.request.pickup
    return RideEvent(kind, ride.id, ride.taxi_id, ride.updated_ms, point)
