"""Inferring from a taxi's recent fixes that it has made a stop which its driver did not confirm."""

import math
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Record, Records
from mtshare_core.model.news import StopMade
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Taxi
from mtshare_core.tracking.fleet_view import FleetView
from mtshare_core.tracking.headings import STANDING_MPS

_LEAST_RADIUS_M, _ARRIVED_RADIUS_M = 30.0, 150.0
_CLEAR_M = 100.0
"""A taxi has driven on once it is this far from the stop."""
_LEAST_STAND_MS, _MOST_STAND_MS = 5_000, 10_000
_DECIDE_WITHIN_MS = 45_000
_RECENT_MS = 180_000
_EARLY_RIDER_MS = 120_000
_NEIGHBOUR_MS = 20_000
_SPEED_OVER_MS, _CRAWL_M_PER_MS = 6_000, 0.002
_STEADY_FIXES = 5


class Visit(NamedTuple):
    """A taxi's last stay near a place."""

    left_ms: int
    stood_ms: float
    """How much longer it took than driving through would have."""
    away_m: float
    """How far from the place the taxi is now."""


class StopInference:
    """Reads a taxi's trail against the first stops of its plan."""

    def __init__(self, city: City, ledger: FleetView) -> None:
        self._city, self._ledger = city, ledger
        self._stand_ms = min(max(ledger.settings.dwell_s * 500, _LEAST_STAND_MS), _MOST_STAND_MS)

    def stops_made(self, taxi: Taxi, track: Record, trail: Records) -> list[StopMade] | None:
        """The stops that a taxi has stood at and left; None if it has just left one, and it is too early to tell."""
        made: list[StopMade] = []
        aboard_since_ms: dict[int, int] = {}
        fixes, stops = in_order(track, trail), self._ledger.fleet.stops(taxi.number)
        for place, (number, vertex) in enumerate(stops[["ride", "vertex"]].tolist()):
            ride = self._ledger.under_way[number]
            pickup = ride.state is not RideState.ABOARD and number not in aboard_since_ms
            boarded_ms = aboard_since_ms.get(number, ride.pickup_ms or 0)
            since_ms = max(ride.release_ms, ride.earliest_ms - _EARLY_RIDER_MS) if pickup else boarded_ms
            since_ms = max(since_ms, ride.undone_tap.time_ms) if ride.undone_tap else since_ms
            # A taxi that stood at the pickup before the ride was asked for did not stand there for this rider.
            seen = fixes[fixes["at_ms"] >= ride.release_ms] if ride.state is RideState.ASSIGNED and pickup else fixes
            visit = self._stand(track, seen, ride, pickup, vertex)
            if visit is None or visit.left_ms <= max(since_ms, track["at_ms"] - _RECENT_MS):
                break
            gone = visit.away_m >= max(_CLEAR_M, 2 * _radius_m(track))
            if not gone or (pickup and not self._follows_plan(taxi, track, place)):
                return None if not made and track["at_ms"] - visit.left_ms < _DECIDE_WITHIN_MS else made
            aboard_since_ms[number] = visit.left_ms
            made.append(
                StopMade(taxi.id, ride.id, pickup, visit.left_ms, int(track["vertex"]), int(track["arrival_ms"]))
            )
        return made

    def is_at(self, track: Record, trail: Records, ride: Ride, vertex: int) -> bool:
        """Whether a taxi is at a ride's next stop. A driver who says so is believed from farther away."""
        fixes = in_order(track, trail)
        fixes = fixes[fixes["at_ms"] >= fixes["at_ms"][-1] - _NEIGHBOUR_MS][-_STEADY_FIXES:]
        here = np.median(fixes["x"]), np.median(fixes["y"])
        radius_m = max(_radius_m(track), _ARRIVED_RADIUS_M * (ride.state is RideState.ARRIVED))
        places = self._places(ride, ride.state is not RideState.ABOARD, vertex)
        return any(math.dist(here, xy_m) <= radius_m for xy_m in places)

    def _places(self, ride: Ride, pickup: bool, vertex: int) -> list[Floats]:
        """Where a driver may stop for a rider: at the stop's vertex, or at the rider's own place."""
        place = ride.pickup_place if pickup else ride.dropoff_place
        own = (ride.stranded_at or ride.request.pickup) if pickup else ride.request.dropoff
        roads = self._city.roads
        return [roads.xy_m[vertex], roads.projection.metres(np.array([place.point if place else own]))[0]]

    def _stand(self, track: Record, fixes: Records, ride: Ride, pickup: bool, vertex: int) -> Visit | None:
        """The visit in which a taxi stood longest at a stop, if it stood there and is there no more."""
        visits = [_last_visit(fixes, xy_m, _radius_m(track)) for xy_m in self._places(ride, pickup, vertex)]
        least_ms = -math.inf if pickup and ride.state is RideState.ARRIVED else self._stand_ms
        return max((v for v in visits if v and v.stood_ms >= least_ms), key=lambda v: v.stood_ms, default=None)

    def _follows_plan(self, taxi: Taxi, track: Record, place: int) -> bool:
        """Whether a taxi is on the planned route after a stop, or well on another way to the next."""
        fleet, times, node_of = self._ledger.fleet, self._city.times, self._city.roads.node_of
        stops, here = fleet.stops(taxi.number)[place:], int(track["vertex"])
        start, later = stops["vertex"].item(0), fleet.points(taxi.number)["vertex"][stops["step"][0] + 1 :]
        if node_of[here] in node_of[later]:
            return True
        goal = next((vertex for vertex in stops["vertex"].tolist() if node_of[vertex] != node_of[start]), start)
        return times.between(start, goal) - times.between(here, goal) > times.between(start, here) / 2


def _radius_m(track: Record) -> float:
    return max(_LEAST_RADIUS_M, 2.5 * float(track["error_m"]))


def in_order(track: Record, trail: Records) -> Records:
    """The fixes in a taxi's trail, oldest first."""
    count = int(track["trail_count"])
    return trail[np.arange(max(count - len(trail), 0), count) % len(trail)]


def _last_visit(fixes: Records, xy_m: Floats, radius_m: float) -> Visit | None:
    """None if the taxi has not been within the radius of the place, or still is."""
    x, y, at_ms = fixes["x"], fixes["y"], fixes["at_ms"]
    off_m = np.hypot(x - xy_m[0], y - xy_m[1])
    near = np.flatnonzero(off_m <= radius_m)
    if not len(near) or near[-1] == len(fixes) - 1:
        return None
    last = near[-1]
    far = np.flatnonzero(off_m[:last] > 2 * radius_m)
    near = near[near > far.max(initial=-1)]
    first = near[0]

    # Driving through is timed at the taxi's own speed as it left, so that slow traffic does not pass for a stop.
    start = last + 1 if at_ms[-1] - at_ms[last + 1] >= _SPEED_OVER_MS else last
    spans_ms = np.maximum(at_ms[start:] - at_ms[start], _SPEED_OVER_MS)
    speed = max((np.hypot(x[start:] - x[start], y[start:] - y[start]) / spans_ms).max(), _CRAWL_M_PER_MS)
    ins = [first, first - 1] if first and at_ms[first] - at_ms[first - 1] <= _NEIGHBOUR_MS else [first]
    outs = [last, last + 1] if at_ms[last + 1] - at_ms[last] <= _NEIGHBOUR_MS else [last]
    stood_ms = (at_ms - off_m / speed)[outs].max() - (at_ms + off_m / speed)[ins].min()

    # Some trackers always give a speed of 0, so it counts only from one that gives another once the taxi moves.
    if (fixes["speed_mps"][last + 1 :] > STANDING_MPS).any():
        standing = near[(fixes["speed_mps"][near] >= 0) & (fixes["speed_mps"][near] < STANDING_MPS)]
        stood_ms = max(stood_ms, (at_ms[standing + 1] - at_ms[standing]).sum())
    return Visit(int(at_ms[last]), float(stood_ms), float(off_m[-1]))
