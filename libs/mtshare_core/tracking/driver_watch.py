"""News of what drivers do without saying so: stalling, moving again, and making stops."""

import math
from dataclasses import dataclass

from mtshare_core.city import City
from mtshare_core.compiled import Record, Records
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.news import News, StopMade, TaxiMoving, TaxiStalled
from mtshare_core.model.rides import RideState
from mtshare_core.model.taxis import Taxi
from mtshare_core.tracking.fleet_view import FleetView
from mtshare_core.tracking.gps_state import LONG_AGO_MS
from mtshare_core.tracking.stop_inference import StopInference

_RESEND_MS = 20_000
"""News that the ledger does not show after this long was lost."""
_DRIVEN_M = 100.0
_LEAST_STAND_MS = 10_000
_NEAR_STOP_MS = 30_000


@dataclass(slots=True)
class _Mark:
    """Where and when a taxi was first seen to be marked unresponsive."""

    x: float
    y: float
    at_ms: int
    driving_from_ms: int
    """Before this, mere movement is no sign of life."""


class DriverWatch:
    """Says each thing once, and again only if the ledger does not show it."""

    def __init__(self, city: City, ledger: FleetView) -> None:
        self._ledger, self._inference = ledger, StopInference(city, ledger)
        settings = ledger.settings
        self._dwell_ms, self._stall_ms = int(settings.dwell_s * 1000), int(settings.stall_s * 1000)
        self._overdue_ms = int(settings.overdue_s * 1000)
        self._marks: dict[int, _Mark] = {}
        self._sent: dict[int, tuple[object, int]] = {}
        """For each taxi, what its last news was about, and when it was sent."""
        self._wandering: set[int] = set()
        """The taxis that were being driven when they stalled."""

    def news(self, taxi: Taxi, track: Record, trail: Records) -> list[News]:
        """What a taxi's latest fix shows. While that may be a stop, the track's `newsworthy` is cleared."""
        news = self._sign_of_life(taxi, track) if taxi.unresponsive else []
        if not taxi.unresponsive and self._marks.pop(taxi.number, None) is not None:
            track["headway_ms"], track["stalled"] = track["at_ms"], False
        if track["past_stop"]:
            made = self._inference.stops_made(taxi, track, trail)
            if made != []:
                track["newsworthy"] = False
                return news + (self._once(taxi, track, (made[0].ride_id, made[0].pickup), *made) if made else [])
        return news + (self._stall(taxi, track, trail) if track["stalled"] else [])

    def resume(self, taxi: Taxi, track: Record) -> None:
        """At a taxi's first fix: if it still stands where an earlier tracker saw it stand, that time counts."""
        stand, fix = taxi.stand, Point(track["lon"], track["lat"])
        if stand and track["goal_ride"] >= 0 and distance_m(stand.point, fix) <= _DRIVEN_M:
            stops = [(ride, load > 0) for ride, load, *_ in self._ledger.fleet.stop_rows(taxi.number)]
            if (stand.ride, stand.pickup) in stops:
                track["headway_ms"] = min(stand.since_ms, track["headway_ms"])

    def _stall(self, taxi: Taxi, track: Record, trail: Records) -> list[News]:
        """A taxi that stands at its stop has not stalled: it has set its rider down, or waits for one."""
        number, vertex = self._ledger.fleet.stops(taxi.number)[["ride", "vertex"]].item(0)
        ride, at_ms = self._ledger.under_way[number], int(track["at_ms"])
        if self._inference.is_at(track, trail, ride, vertex):
            stood_ms = at_ms - track["headway_ms"] - self._dwell_ms
            if ride.state is RideState.ABOARD and stood_ms > self._stall_ms:
                track["newsworthy"] = False
                made = StopMade(taxi.id, ride.id, False, at_ms, int(track["vertex"]), at_ms)
                return self._once(taxi, track, (ride.id, False), made)
            if ride.state is not RideState.ASSIGNED or stood_ms <= self._overdue_ms:
                return []
        if taxi.unresponsive:
            return []
        self._wandering.discard(taxi.number)
        recent = trail[trail["at_ms"] >= max(track["headway_ms"], at_ms - self._stall_ms // 2)]
        if any(_has_moved(track, x, y) for x, y in recent[["x", "y"]].tolist()):
            self._wandering.add(taxi.number)
        # Between the fixes of a slow tracker, the taxi may have been there and left.
        never_came = bool(track["least_left_ms"] > _NEAR_STOP_MS + track["rhythm_ms"] / 2)
        return self._once(taxi, track, TaxiStalled, TaxiStalled(taxi.id, ride.id, never_came))

    def _sign_of_life(self, taxi: Taxi, track: Record) -> list[News]:
        """Headway, from a taxi that still has a stop to make; from a vacant one, any driving."""
        at_ms, mark = int(track["at_ms"]), self._marks.get(taxi.number)
        if mark is None:
            wait_ms = self._overdue_ms if taxi.number in self._wandering else 0
            self._wandering.discard(taxi.number)
            self._sent.pop(taxi.number, None)
            self._marks[taxi.number] = _Mark(track["x"], track["y"], at_ms, at_ms + wait_ms)
            return []
        if track["goal_ride"] >= 0:
            alive = track["headway_ms"] > mark.at_ms and not track["stalled"]
        else:
            alive = at_ms >= mark.driving_from_ms
        if alive and _has_moved(track, mark.x, mark.y):
            return self._once(taxi, track, TaxiMoving, TaxiMoving(taxi.id))
        return []

    def _once(self, taxi: Taxi, track: Record, subject: object, *news: News) -> list[News]:
        last_subject, sent_ms = self._sent.get(taxi.number, (None, LONG_AGO_MS))
        if subject == last_subject and track["at_ms"] - sent_ms < _RESEND_MS:
            return []
        self._sent[taxi.number] = subject, int(track["at_ms"])
        return list(news)


def standing_since_ms(track: Record) -> int:
    """Since when a taxi that has a stop to drive to has stayed in one place; 0 if it has not."""
    stands = track["goal_ride"] >= 0 and track["at_ms"] - track["headway_ms"] >= _LEAST_STAND_MS
    moved_m = math.hypot(track["x"] - track["headway_x"], track["y"] - track["headway_y"])
    return int(track["headway_ms"]) if stands and moved_m <= _DRIVEN_M else 0


def _has_moved(track: Record, x: float, y: float) -> bool:
    return bool(math.hypot(track["x"] - x, track["y"] - y) > max(_DRIVEN_M, 7 * track["error_m"]))
