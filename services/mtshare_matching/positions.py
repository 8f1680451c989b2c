"""Where taxis are, for riders and operators: the latest of a GPS fix, a confirmed stop and an `UpdateTaxi`."""

import asyncio
import math
import time
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from mtshare_api.entries import Entry
from mtshare_api.times import set_time
from mtshare_api.v1.taxi_pb2 import TaxiPosition
from mtshare_core.matching.evidence import LastFixes
from mtshare_core.model.geometry import Point
from mtshare_core.model.reports import LastFix
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.roads.network import RoadNetwork
from mtshare_matching.state import State

FRESH_S = 1.0
"""Indexing is asked for a taxi's fix at most this often."""
MAX_TURNS_PER_S = 200
"""Over all the watches that want positions."""
_TURNS_TOGETHER_S = 0.1
_MAX_WAIT_S = 0.25
"""After this, a call is answered with the fix before."""
_FIX_OUTWEIGHS_MS = 30_000


class _Place(NamedTuple):
    time_ms: int
    point: Point
    heading_deg: float = math.nan


class FixCache:
    """Taxis' last fixes. One call to indexing is under way at a time, and the next asks for all that came meanwhile."""

    def __init__(self, last_fixes: LastFixes) -> None:
        self.fixes: dict[str, LastFix] = {}
        self._last_fixes = last_fixes
        self._asked_at: dict[str, float] = {}
        self._next_ids: set[str] = set()
        self._next: asyncio.Task[None] | None = None
        self._calling = asyncio.Lock()

    async def refresh(self, taxi_ids: Iterable[str]) -> None:
        """Bring these taxis' fixes up to date, unless indexing is slow or away."""
        if stale := [each for each in taxi_ids if self._is_stale(each)]:
            self._next_ids.update(stale)
            self._next = self._next or asyncio.create_task(self._ask())
            await asyncio.wait([self._next], timeout=_MAX_WAIT_S)

    def keep_only(self, taxi_ids: Container[str]) -> None:
        """Drop what is known of all other taxis."""
        self.fixes = {each: fix for each, fix in self.fixes.items() if each in taxi_ids}
        self._asked_at = {each: asked_at for each, asked_at in self._asked_at.items() if each in taxi_ids}

    def _is_stale(self, taxi_id: str) -> bool:
        return time.monotonic() - self._asked_at.get(taxi_id, -math.inf) >= FRESH_S

    async def _ask(self) -> None:
        async with self._calling:
            taxi_ids = [each for each in self._next_ids if self._is_stale(each)]
            self._next_ids, self._next, began = set(), None, time.monotonic()
            if taxi_ids:
                fixes = await asyncio.to_thread(self._last_fixes, taxi_ids)
                self.fixes.update((each, fix) for each, fix in zip(taxi_ids, fixes, strict=True) if fix is not None)
                self._asked_at.update(dict.fromkeys(taxi_ids, began))


class Positions:
    """Shows where a taxi was last believed to be. It costs nothing until it is first asked."""

    def __init__(self, state: State, roads: Callable[[], RoadNetwork], last_fixes: LastFixes) -> None:
        self._state = state
        self._roads = roads
        self._cache = FixCache(last_fixes)
        self._last_stops: dict[str, _Place] | None = None
        """Where and when each taxi last made a stop."""
        self._last_turn = 0.0
        self._forgotten = 0

    async def of(self, *taxi_ids: str) -> list[TaxiPosition]:
        """The positions of these taxis. One that is forgotten meanwhile has only its id."""
        await self._cache.refresh(taxi_ids)
        known = self._state.taxis
        return [
            _position_message(each, self._place(each)) if each in known else TaxiPosition(taxi_id=each)
            for each in taxi_ids
        ]

    def next_turn(self) -> float:
        """When a watch may next look for a new position, on the event loop's clock.

        Turns come in groups, which share a call to indexing. With many watches they come less often.
        """
        soonest = asyncio.get_running_loop().time() + FRESH_S
        self._last_turn = max(soonest, self._last_turn + 1 / MAX_TURNS_PER_S)
        return math.ceil(self._last_turn / _TURNS_TOGETHER_S) * _TURNS_TOGETHER_S

    def notice(self, entry: Entry) -> None:
        """Take in the stops that an entry of the journal confirms, and drop the taxis that are forgotten."""
        if any(changes.clock_jump for changes in entry.changes):
            self._last_stops = None
            self._cache.fixes.clear()
        if self._last_stops is not None:
            for changes in entry.changes:
                self._last_stops.update(self._stops(changes.rides))
            # Going through the fleet is worth it once a tenth of it has been replaced.
            forgotten, known = self._state.recorded.taxis_forgotten, self._state.taxis
            if not 0 <= forgotten - self._forgotten <= len(known) // 10:
                self._forgotten = forgotten
                self._last_stops = {each: stop for each, stop in self._last_stops.items() if each in known}
                self._cache.keep_only(known)

    def _place(self, taxi_id: str) -> _Place:
        if self._last_stops is None:
            self._last_stops = {}
            self._last_stops.update(self._stops(self._state.rides.values()))
        taxi, places = self._state.taxis[taxi_id], []
        if taxi.placed_at is not None:
            places.append(_Place(taxi.placed_ms, taxi.placed_at))
        if fix := self._cache.fixes.get(taxi_id):
            places.append(_Place(fix.time_ms, fix.point, fix.heading_deg))
        stop = self._last_stops.get(taxi_id)
        # A driver's tap says less than GPS does, so a fix that is only a little older still counts.
        if stop and not (fix and fix.time_ms > stop.time_ms - _FIX_OUTWEIGHS_MS):
            places.append(stop)
        if places:
            return max(reversed(places), key=lambda place: place.time_ms)
        plan = self._state.recorded.plans[taxi_id]
        return _Place(min(int(plan.times_ms[0]), self._state.recorded.now_ms), plan.start)

    def _stops(self, rides: Iterable[Ride]) -> Iterator[tuple[str, _Place]]:
        """The stops that these updates show, each with its taxi, unless a later one is known."""
        for ride in rides:
            if ride.state is RideState.COMPLETED and ride.reason is None:  # Not one that an operator ended.
                time_ms, place, vertex = ride.dropoff_ms, ride.dropoff_place, ride.destination
            elif ride.state in (RideState.ARRIVED, RideState.ABOARD):
                time_ms, place, vertex = ride.pickup_ms, ride.pickup_place, ride.origin
            else:
                continue
            known = (self._last_stops or {}).get(ride.taxi_id)
            # A stop in the future was stamped by a wrong clock.
            if time_ms is None or time_ms > self._state.recorded.now_ms:
                continue
            if vertex >= 0 and (known is None or time_ms >= known.time_ms):
                yield ride.taxi_id, _Place(time_ms, place.point if place else self._roads().point(vertex))


def _position_message(taxi_id: str, place: _Place) -> TaxiPosition:
    message = TaxiPosition(taxi_id=taxi_id, heading_deg=None if math.isnan(place.heading_deg) else place.heading_deg)
    message.point.lon, message.point.lat = place.point
    set_time(message.time, place.time_ms)
    return message
