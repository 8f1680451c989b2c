"""Telling a taxi that has gone silent from a fleet that cannot be heard."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Floats, Longs, Records
from mtshare_core.model.rides import RideState
from mtshare_core.tracking.fleet_view import FleetView
from mtshare_core.tracking.gps_state import LONG_AGO_MS
from mtshare_core.tracking.tunnels import Tunnels

_CROWD = 3
"""So many taxis do not all fall silent at once by themselves."""
_RHYTHMS = 2.5
"""A taxi may lose one report, and be late with the next."""
_UNKNOWN_RHYTHM = 2
_OUTAGE_VACANT, _OUTAGE_BUSY = 2, 10
"""While nobody is heard, the limit is multiplied by these for taxis without riders and with."""


class Silence:
    """Judges each taxi by `silence_s`, or by its own rhythm if that is slower. A tunnel starts that time anew."""

    def __init__(self, city: City, ledger: FleetView) -> None:
        self._tunnels = Tunnels(city)
        self._left_tunnel_ms: dict[int, int] = {}
        """By row, for the tracks that only a tunnel keeps from being overdue. A new route may no longer show it."""
        self._ledger, self._limit_ms = ledger, int(ledger.settings.silence_s * 1000)
        self._swept_ms = self._listening_since_ms = self._outage_ms = self._confirmed_ms = LONG_AGO_MS

    def overdue(self, tracks: Records, now_ms: int) -> Longs:
        """The rows of the tracks that have been quiet for too long."""
        if now_ms - self._swept_ms > self._limit_ms // 2:
            self._listening_since_ms = now_ms
        self._swept_ms = now_ms
        reporting, rhythm_ms = tracks["at_ms"] != LONG_AGO_MS, tracks["rhythm_ms"]
        known = rhythm_ms > 0
        usual_ms = float(np.median(rhythm_ms[known])) if known.any() else 0.0
        limit_ms = np.maximum(self._limit_ms, _RHYTHMS * np.where(known, rhythm_ms, usual_ms))
        busy: Flags = (tracks["number"] >= 0) & (self._ledger.fleet.table.taxis["stops"][tracks["number"]] > 0)

        heard_ms = tracks["heard_ms"][reporting]
        last_ms, fleet_limit_ms = heard_ms.max(initial=LONG_AGO_MS), max(self._limit_ms, _RHYTHMS * usual_ms)
        if now_ms - last_ms > fleet_limit_ms / 2 and (heard_ms >= last_ms - fleet_limit_ms).sum() >= _CROWD:
            # The feed is down, or the fleet has gone home. Drivers who still confirm pickups show that it is the feed.
            self._outage_ms, since_ms = now_ms, self._last_confirmation_ms()
            limit_ms *= np.where(busy, _OUTAGE_BUSY, _OUTAGE_VACANT)
        else:
            since_ms = self._outage_ms
            limit_ms = np.where(busy & ~known, np.maximum(limit_ms, _UNKNOWN_RHYTHM * self._limit_ms), limit_ms)
        # A fleet may run on confirmations alone. But where most taxis report, one that never has is missed too:
        # it may have failed just before this tracker started.
        expected = reporting | (2 * len(heard_ms) > len(tracks))
        quiet_ms = now_ms - np.maximum(tracks["heard_ms"], max(since_ms, self._listening_since_ms))
        rows = np.flatnonzero(expected & (quiet_ms > limit_ms))
        return self._not_in_tunnels(rows, tracks, limit_ms, now_ms) if self._tunnels else rows

    def _not_in_tunnels(self, rows: Longs, tracks: Records, limit_ms: Floats, now_ms: int) -> Longs:
        ledger, before, self._left_tunnel_ms = self._ledger, self._left_tunnel_ms, {}
        for row, number in zip(rows.tolist(), tracks["number"][rows].tolist(), strict=True):
            if number >= 0 and not ledger.taxis[ledger.taxi_ids[number]].silent:
                left_ms = max(
                    self._tunnels.left_at_ms(ledger.fleet.points(number), now_ms), before.get(row, LONG_AGO_MS)
                )
                if now_ms - left_ms <= limit_ms[row]:
                    self._left_tunnel_ms[row] = left_ms
        return rows[~np.isin(rows, list(self._left_tunnel_ms))]

    def _last_confirmation_ms(self) -> int:
        for ride in self._ledger.under_way.values():
            if ride.state is RideState.ABOARD and not ride.pickup_inferred:
                self._confirmed_ms = max(self._confirmed_ms, ride.pickup_ms or 0)
        return self._confirmed_ms
