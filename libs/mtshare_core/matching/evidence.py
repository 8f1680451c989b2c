"""Where a taxi was last believed to be: by a fix, a confirmation or `UpdateTaxi`, and never by its plan."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.clock import MOST_SKEW_MS
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.reports import LastFix
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Taxi

LastFixes = Callable[[Sequence[str]], list[LastFix | None]]
"""Gives the last believed GPS fix of each of some taxis."""
FRESH_MS = 60_000
"""Evidence older than this no longer says where a taxi that may be driving is."""
_AT_THE_PICKUP = RideState.ARRIVED, RideState.ABOARD, RideState.NO_SHOW


class Whereabouts(NamedTuple):
    """A place at which a taxi is known to have been, and when."""

    time_ms: int
    point: Point


class Evidence:
    """Asked only by the few commands that turn on it, since among the services a fix costs a call to indexing."""

    def __init__(self, ledger: Ledger, last_fixes: LastFixes) -> None:
        self._ledger, self._last_fixes = ledger, last_fixes

    def last_known(self, taxi: Taxi) -> Whereabouts:
        """The latest evidence of any kind. Of two at one time, what somebody said counts for more than a fix."""
        ledger = self._ledger
        known = [Whereabouts(taxi.placed_ms, taxi.placed_at)] if taxi.placed_at else []
        for ride in ledger.rides.values():
            if ride.taxi_id == taxi.id:
                if ride.state is RideState.COMPLETED and ride.reason is None:
                    known.append(Whereabouts(ride.dropoff_ms or 0, self.dropoff_point(ride)))
                elif ride.state in _AT_THE_PICKUP and ride.reason is None:
                    known.append(Whereabouts(ride.pickup_ms or 0, self.pickup_point(ride)))
        if (fix := self._last_fixes([taxi.id])[0]) is not None:
            known.append(Whereabouts(fix.time_ms, fix.point))
        known = [
            place for place in known if place.time_ms <= ledger.now_ms + MOST_SKEW_MS
        ]  # Or a wrong clock stamped it.
        return max(known, key=lambda place: place.time_ms, default=Whereabouts(0, ledger.plan(taxi.id).start))

    def has_fresh_fix(self, taxi_id: str) -> bool:
        """Whether GPS shows where a taxi is."""
        return self._fresh_fix(taxi_id) is not None

    def fresh_distance_m(self, taxi_id: str, point: Point) -> float | None:
        """How far from a point GPS shows a taxi to be; None without a fresh fix."""
        return distance_m(fix.point, point) if (fix := self._fresh_fix(taxi_id)) else None

    def pickup_point(self, ride: Ride) -> Point:
        """Where the taxi stops for a rider."""
        return ride.pickup_place.point if ride.pickup_place else self._ledger.city.roads.point(ride.origin)

    def dropoff_point(self, ride: Ride) -> Point:
        """Where a rider gets off."""
        return ride.dropoff_place.point if ride.dropoff_place else self._ledger.city.roads.point(ride.destination)

    def _fresh_fix(self, taxi_id: str) -> LastFix | None:
        fix = self._last_fixes([taxi_id])[0]
        return fix if fix and self._ledger.now_ms - fix.time_ms <= FRESH_MS else None
