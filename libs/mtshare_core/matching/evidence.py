"""Where a taxi was last believed to be: by a fix, a confirmation or `UpdateTaxi`, and never by its plan."""

import math
from collections.abc import Callable, Sequence

from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.clock import MOST_SKEW_MS
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Attention
from mtshare_core.model.reports import LastFix, Whereabouts
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Taxi

LastFixes = Callable[[Sequence[str]], list[LastFix | None]]
"""Gives the last believed GPS fix of each of some taxis."""
Trail = Callable[[str], list[Whereabouts]]
"""Gives a taxi's recent fixes, oldest first."""
FRESH_MS = 60_000
"""Evidence older than this no longer says where a taxi that may be driving is."""
_AT_THE_PICKUP = RideState.ARRIVED, RideState.ABOARD, RideState.NO_SHOW


class Evidence:
    """Asked only by the commands that turn on it, since among the services a fix costs a call to indexing."""

    def __init__(self, ledger: Ledger, last_fixes: LastFixes, trail: Trail) -> None:
        self._ledger, self.last_fixes, self._trail = ledger, last_fixes, trail

    def last_known(self, taxi: Taxi, instead: Ride | None = None) -> Whereabouts:
        """The latest evidence of any kind. Of two at one time, what somebody said counts for more than a fix.

        `instead` is an update of a ride that is not yet recorded, and counts in place of the one that is.
        """
        ledger = self._ledger
        known = [Whereabouts(taxi.placed_ms, taxi.placed_at)] if taxi.placed_at else []
        for recorded in ledger.rides.values():
            if recorded.taxi_id == taxi.id and recorded.attention is not Attention.TAP_CONTRADICTED:
                ride = instead if instead and instead.number == recorded.number else recorded
                if ride.state is RideState.COMPLETED and ride.reason is None:
                    known.append(Whereabouts(ride.dropoff_ms or 0, ride.dropped_off_at or self.dropoff_point(ride)))
                elif ride.state in _AT_THE_PICKUP and ride.reason is None:
                    known.append(Whereabouts(ride.pickup_ms or 0, self.pickup_point(ride)))
        if (fix := self.last_fix(taxi.id)) is not None:
            known.append(Whereabouts(fix.time_ms, fix.point))
        known = [
            place for place in known if place.time_ms <= ledger.now_ms + MOST_SKEW_MS
        ]  # Or a wrong clock stamped it.
        start = ledger.city.roads.point(ledger.fleet.points(taxi.number)["vertex"].item(0))
        return max(known, key=lambda place: place.time_ms, default=Whereabouts(0, start))

    def last_fix(self, taxi_id: str) -> LastFix | None:
        """A taxi's last fix that was believed, however old."""
        return self.last_fixes([taxi_id])[0]

    def fresh_fix(self, taxi_id: str) -> LastFix | None:
        """The fix that shows where a taxi is, if there is one."""
        fix = self.last_fix(taxi_id)
        return fix if fix and self._ledger.now_ms - fix.time_ms <= FRESH_MS else None

    def trail(self, taxi_id: str, last: LastFix) -> list[Whereabouts]:
        """A taxi's fixes of the last few minutes, oldest first, up to its last."""
        return [
            *(seen for seen in self._trail(taxi_id) if seen.time_ms < last.time_ms),
            Whereabouts(last.time_ms, last.point),
        ]

    def vertex_of(self, fix: LastFix) -> int:
        """Where a taxi can next turn, or the nearest vertex for one that is off the map."""
        return fix.vertex if fix.vertex >= 0 else self._ledger.city.snapper.nearest(fix.point, math.inf)

    def stop_point(self, ride: Ride, pickup: bool) -> Point:
        """Where the taxi stops for a ride's pickup, or else for its drop-off."""
        return self.pickup_point(ride) if pickup else self.dropoff_point(ride)

    def pickup_point(self, ride: Ride) -> Point:
        """Where the taxi stops for a rider."""
        return ride.pickup_place.point if ride.pickup_place else self._ledger.city.roads.point(ride.origin)

    def dropoff_point(self, ride: Ride) -> Point:
        """Where a rider gets off."""
        return ride.dropoff_place.point if ride.dropoff_place else self._ledger.city.roads.point(ride.destination)
