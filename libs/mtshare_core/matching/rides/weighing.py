"""Weighing a driver's tap: its time against the dispatcher's clock, and its place against the taxi's fixes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mtshare_core.matching.evidence import FRESH_MS, Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.commands import Confirm, Step
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.reports import LastFix, Whereabouts
from mtshare_core.model.rides import Ride
from mtshare_core.model.updates import UpdateKind

KIND_OF = {
    Step.ARRIVED: UpdateKind.ARRIVED,
    Step.PICKED_UP: UpdateKind.PICKED_UP,
    Step.DROPPED_OFF: UpdateKind.COMPLETED,
    Step.NO_SHOW: UpdateKind.NO_SHOW,
}
NEAR_M = 100.0
"""A fix this near to a stop bears out a tap there."""
AT_THE_KERB_M = 50.0
_OLDEST_TAP_MS, _MOST_AHEAD_MS = 3_600_000, 60_000
_SPEED_M_PER_MS = 0.015
"""How fast a taxi may have gone, as the crow flies, between a fix and a tap."""
_NOT_WAITING_M, _NOT_WAITING_IN_ONE_FIX_M = 150.0, 250.0
_HALT_MS, _HALT_M = 15_000, 35.0


class Finding(NamedTuple):
    """What a taxi's fixes say of a tap."""

    fix: LastFix | None = None
    """A fresh fix that has the taxi away from the stop, and that outranks the tap as its place."""
    away_m: int = 0
    """How far from the stop the taxi was at the tap; 0 unless that contradicts it."""
    halted_at: Point | None = None
    """Where the taxi stood at a tap that is contradicted; None if it was moving."""


UNOPPOSED, BORNE_OUT = Finding(), Finding()
"""With no recent fix, and with one at the stop."""


def time_of(command: Confirm, now_ms: int) -> int:
    """When a driver tapped. A phone's clock may be a little ahead."""
    if command.time_ms is None:
        return now_ms
    if command.time_ms > now_ms + _MOST_AHEAD_MS:
        raise InvalidFieldError("time", "is over a minute in the future. Set the phone's clock, or leave the time out")
    if command.time_ms < now_ms - _OLDEST_TAP_MS:
        raise InvalidFieldError("time", "is over an hour ago. Leave the time out, or ask an operator to end the ride")
    return min(command.time_ms, now_ms)


class Weighing:
    """A taxi's trail is asked for only when its last fix leaves a doubt."""

    def __init__(self, ledger: Ledger, evidence: Evidence) -> None:
        self._ledger, self._evidence = ledger, evidence
        self._no_show_ms = int(ledger.settings.no_show_s * 1000)

    def weigh(self, ride: Ride, taxi_id: str, step: Step, at_ms: int) -> Finding:
        """Whether a taxi can have been at a step's stop at that time. A stop may be confirmed after leaving it."""
        if (fix := self._evidence.last_fix(taxi_id)) is None or fix.time_ms < at_ms - FRESH_MS:
            return UNOPPOSED
        if self.away_m(ride, pickup := step is not Step.DROPPED_OFF, fix.point) <= NEAR_M:
            return BORNE_OUT
        trail, is_fresh = self._evidence.trail(taxi_id, fix), self._ledger.now_ms - fix.time_ms <= FRESH_MS
        then = min(trail, key=lambda seen: abs(seen.time_ms - at_ms))
        gap_ms, away_m = abs(then.time_ms - at_ms), self.away_m(ride, pickup, then.point)
        if gap_ms > FRESH_MS or away_m <= NEAR_M + _SPEED_M_PER_MS * gap_ms:
            return Finding(fix if is_fresh and fix.time_ms > at_ms else None)
        since_ms = ride.release_ms if pickup else ride.picked_up_ms or ride.release_ms
        if step is not Step.ARRIVED and any(
            time_ms >= since_ms and self.away_m(ride, pickup, point) <= AT_THE_KERB_M for time_ms, point in trail
        ):
            return Finding(fix)
        return Finding(fix, round(away_m), then.point if _has_halted(trail, then) else None)

    def away_m(self, ride: Ride, pickup: bool, point: Point) -> float:
        """The distance to a stop, or to the rider's own point if that is nearer."""
        own = (ride.stranded_at or ride.request.pickup) if pickup else ride.request.dropoff
        return min(distance_m(point, self._evidence.stop_point(ride, pickup)), distance_m(point, Point(*own)))

    def check_has_waited(self, ride: Ride, at_ms: int) -> None:
        """Refuse a no-show until the taxi has stood at the pickup for `no_show_s`. One stray fix restarts no wait."""
        since_ms, fix = max(ride.pickup_ms or 0, ride.earliest_ms), self._evidence.last_fix(ride.taxi_id)
        seen = [
            (time_ms, self.away_m(ride, True, point))
            for time_ms, point in (self._evidence.trail(ride.taxi_id, fix) if fix else ())
            if time_ms <= at_ms
        ]
        if seen and at_ms - seen[-1][0] <= FRESH_MS and seen[-1][1] > _NOT_WAITING_IN_ONE_FIX_M:
            raise not_at_the_pickup(ride, ride.taxi_id, seen[-1][1])
        for (_, before_m), (time_ms, away_m) in pairwise(seen):
            if min(before_m, away_m) > _NOT_WAITING_M:
                since_ms = max(since_ms, time_ms)
        if (left_ms := since_ms + self._no_show_ms - at_ms) > 0:
            raise WrongStateError(f"The rider of {ride.id!r} has {-(-left_ms // 1000)} s more to turn up.")


def not_at_the_pickup(ride: Ride, taxi_id: str, away_m: float) -> WrongStateError:
    """The refusal of a tap that only a taxi at the pickup can make."""
    return WrongStateError(
        f"GPS shows taxi {taxi_id!r} {away_m:.0f} m from the pickup of {ride.id!r}. Confirm again at the pickup."
    )


def _has_halted(trail: Sequence[Whereabouts], then: Whereabouts) -> bool:
    earlier = [seen for seen in trail if _HALT_MS <= then.time_ms - seen.time_ms <= FRESH_MS]
    return bool(earlier) and distance_m(earlier[-1].point, then.point) <= _HALT_M
