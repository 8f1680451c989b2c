"""Compare GPS reports with the plans, and tell the dispatcher only what could change a decision."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Floats, Longs, Record, Records
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.news import News, PaceSeen, TaxiSeen, TaxiSilent
from mtshare_core.model.records import MAP_PACE, NEVER_MS, with_room
from mtshare_core.model.reports import LastFix, Reports, Whereabouts
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M, OFF_MAP_M, Taxi
from mtshare_core.tracking import gps_state
from mtshare_core.tracking.drive_timing import MAP_MS, REAL_MS, SURPRISES
from mtshare_core.tracking.driver_watch import DriverWatch, standing_since_ms
from mtshare_core.tracking.fixes import ELSEWHERE_M, Batch, take_fixes
from mtshare_core.tracking.fleet_view import FleetView
from mtshare_core.tracking.gps_state import BELIEVED, DROP_REASONS, LONG_AGO_MS, OFF_MAP, RETIRED, new_tracks
from mtshare_core.tracking.map_matching import Streets, streets_of
from mtshare_core.tracking.plan_adherence import Conditions
from mtshare_core.tracking.silence import Silence
from mtshare_core.tracking.speed_factor import journalled_pace
from mtshare_core.tracking.stop_inference import in_order

_OFF_MAP_MS = 15_000
"""A taxi with riders must be off the map for this long before it loses them."""
_RECENT_DRIVING_MS = 900_000


class Tracker:
    """It only reads the ledger, and reads a replica as it would the original. Taxis exactly on plan make no news."""

    def __init__(self, city: City, ledger: FleetView) -> None:
        self._city, self._ledger = city, ledger
        self._silence, self._drivers = Silence(city, ledger), DriverWatch(city, ledger)
        self._limits = int(ledger.settings.stall_s * 1000), float(max(OFF_MAP_M, ledger.settings.max_snap_m))
        self._ids: list[str] = []
        self._row_of: dict[str, int] = {}
        self._room = new_tracks(0, 0)
        self._trails: Records = np.zeros((0, gps_state.TRAIL_LENGTH), gps_state.TRAIL)
        self._enrolled: list[str] = []
        """The fleet's ids by number, as last seen."""
        self._forgotten = 0
        self._taken_ms = np.empty(0, np.int64)
        self._totals = np.zeros(3, np.int64)
        self._verdicts = np.zeros(BELIEVED + 1, np.int64)

    def observe(self, reports: Reports, now_ms: int) -> list[News]:
        """The news of each taxi, from the last of its reports that can be believed."""
        self._enrol(now_ms)
        batch, table = self._batch(reports, now_ms), self._ledger.fleet.table
        given = Conditions(now_ms, journalled_pace(self._ledger.learned) / MAP_PACE, *self._limits)
        known = batch.rows[batch.rows >= 0]
        unheard = known[self._room["at_ms"][known] == LONG_AGO_MS]
        take_fixes(self._streets, table, self._room, self._trails, batch, given, self._totals)
        for row, taxi in zip(unheard.tolist(), self._taxis(unheard), strict=True):
            if taxi is not None:
                self._drivers.resume(taxi, self._room[row])
        self._verdicts += np.bincount(batch.verdicts, minlength=len(self._verdicts))
        rows = sorted(set(batch.rows[batch.notable].tolist()))
        return [news for row in rows for news in self._news_of(row, now_ms)]

    def sweep(self, now_ms: int) -> list[News]:
        """The taxis that have fallen silent, and the fleet's pace. To be called at each tick."""
        news: list[News] = []
        if not self._ids:
            return news
        self._enrol(now_ms)
        map_ms, real_ms = self._totals[[MAP_MS, REAL_MS]].tolist()
        if map_ms > 0:
            self._totals[[MAP_MS, REAL_MS]] = 0
            if self._totals[SURPRISES]:
                drivers = int((self._tracks["taught_ms"] >= now_ms - _RECENT_DRIVING_MS).sum())
                news.append(PaceSeen(map_ms, real_ms, max(drivers, 1)))
        for row in self._silence.overdue(self._tracks, now_ms).tolist():
            taxi = self._ledger.taxis.get(self._ids[row])
            if taxi and not taxi.silent and not taxi.retired:
                news.append(_silent(taxi.id, self._room[row]))
        return news

    def take_dropped(self) -> dict[str, int]:
        """How many fixes have been dropped since the last call, by their reason among `DROP_REASONS`."""
        dropped = dict(zip(DROP_REASONS, self._verdicts.tolist(), strict=False))
        self._verdicts[:] = 0
        return dropped

    def take_positions(self) -> Reports:
        """The last report believed from each taxi that has sent one since the last call, and is not retired.

        Its time is that on the dispatcher's clock.
        """
        at_ms = self._tracks["at_ms"]
        rows = np.flatnonzero(at_ms != self._taken_ms[: len(at_ms)])
        self._taken_ms[rows] = at_ms[rows]
        rows = rows[~self._retired(rows)]
        lon, lat, heading_deg = (self._room[name][rows] for name in ("lon", "lat", "heading_deg"))
        ids = [self._ids[row] for row in rows.tolist()]
        return Reports(ids, np.column_stack((lon, lat)), heading_deg, at_ms[rows])

    def last_fixes(self, taxi_ids: Sequence[str]) -> list[LastFix | None]:
        """Each taxi's last report that was believed; None for one that has sent none."""
        return [self._last_fix(self._row_of.get(taxi_id)) for taxi_id in taxi_ids]

    def trail(self, taxi_id: str) -> list[Whereabouts]:
        """A taxi's recent fixes, oldest first. One that its tracker only repeats is there once."""
        if (row := self._row_of.get(taxi_id)) is None:
            return []
        fixes = in_order(self._room[row], self._trails[row])
        xy_m = np.column_stack((fixes["x"], fixes["y"])).astype(np.float64)
        points = self._city.roads.projection.degrees(xy_m).tolist()
        last_ms = int(self._room["fix_ms"][row])
        return [
            Whereabouts(ms, Point(*point))
            for ms, point in zip(fixes["at_ms"].tolist(), points, strict=True)
            if ms <= last_ms
        ]

    def _last_fix(self, row: int | None) -> LastFix | None:
        if row is None or self._room["at_ms"][row] == LONG_AGO_MS:
            return None
        lon, lat, heading_deg, fix_ms, vertex = self._room[["lon", "lat", "heading_deg", "fix_ms", "vertex"]].item(row)
        return LastFix(
            Point(lon, lat), heading_deg, fix_ms, vertex if self._room["off_map_ms"][row] == NEVER_MS else -1
        )

    @cached_property
    def _streets(self) -> Streets:
        return streets_of(self._city)

    @property
    def _tracks(self) -> Records:
        return self._room[: len(self._ids)]

    def _enrol(self, now_ms: int) -> None:
        """Give a track to each taxi that has joined the fleet, and drop those of the taxis that are forgotten."""
        ids = self._ledger.taxi_ids
        numbers = list(range(len(self._enrolled), len(ids)))
        if self._forgotten != self._ledger.taxis_forgotten:
            self._forgotten = self._ledger.taxis_forgotten
            for number, taxi_id in enumerate(self._enrolled):
                if taxi_id != ids[number]:
                    self._drop(taxi_id)
                    numbers.append(number)
        if numbers:
            self._add(joined := [ids[number] for number in numbers], now_ms)
            self._room["number"][[self._row_of[taxi_id] for taxi_id in joined]] = numbers
            self._enrolled = ids.copy()

    def _drop(self, taxi_id: str) -> None:
        """The last track takes the row of a taxi's."""
        row, last_id, last = self._row_of.pop(taxi_id), self._ids.pop(), len(self._ids)
        if row < last:
            self._ids[row], self._row_of[last_id] = last_id, row
            for column in self._room, self._trails, self._taken_ms:
                column[row] = column[last]

    def _add(self, ids: list[str], now_ms: int) -> None:
        first = len(self._ids)
        self._ids += [taxi_id for taxi_id in dict.fromkeys(ids) if taxi_id not in self._row_of]
        self._row_of.update(zip(self._ids[first:], range(first, len(self._ids)), strict=True))
        self._room, self._trails = with_room(self._room, len(self._ids)), with_room(self._trails, len(self._ids))
        self._room[first : len(self._ids)] = new_tracks(len(self._ids) - first, now_ms)
        self._taken_ms = with_room(self._taken_ms, len(self._ids))
        self._taken_ms[first:], self._trails[first : len(self._ids)] = LONG_AGO_MS, 0

    def _batch(self, reports: Reports, now_ms: int) -> Batch:
        """An unknown taxi gets a track once it reports from near the city."""
        points = np.array(reports.points, np.float64, order="C")
        rows = np.fromiter(map(self._row_of.get, reports.ids, repeat(-1)), np.int64, len(reports.ids))
        unknown = np.flatnonzero(rows < 0)
        if len(unknown):
            near = self._city.snapper.nearest_many(points[unknown], MAX_TAXI_SNAP_M) >= 0
            ids = [reports.ids[report] for report in unknown[near].tolist()]
            self._add(ids, now_ms)
            rows[unknown[near]] = [self._row_of[taxi_id] for taxi_id in ids]
        verdicts, notable = self._screen(rows)

        def column(values: Floats | None) -> Floats:
            return np.full(len(rows), np.nan) if values is None else np.array(values, np.float64)

        xy_m, stamp_ms = self._city.roads.projection.metres(points), np.array(reports.time_ms, np.int64)
        heading_deg, accuracy_m, speed_mps = map(column, (reports.heading_deg, reports.accuracy_m, reports.speed_mps))
        return Batch(rows, verdicts, notable, points, xy_m, heading_deg, stamp_ms, accuracy_m, speed_mps)

    def _screen(self, rows: Longs) -> tuple[Longs, Flags]:
        """Which fixes are to be read, and which are from taxis that are new, silent or unresponsive."""
        verdicts, notable = np.where(rows < 0, OFF_MAP, BELIEVED), np.zeros(len(rows), bool)
        if self._ids:
            # Such a taxi is never on call, nor is a retired one, so few need to be looked up.
            fixes = np.flatnonzero(self._off_call(rows) & (rows >= 0))
            for fix, taxi in zip(fixes.tolist(), self._taxis(rows[fixes]), strict=True):
                if taxi is not None and taxi.retired:
                    verdicts[fix] = RETIRED
                elif taxi is None or taxi.silent or taxi.unresponsive:
                    notable[fix] = True
        return verdicts, notable

    def _off_call(self, rows: Longs) -> Flags:
        """Which of some tracks are of taxis that take no rides, or have yet to join."""
        numbers = self._room["number"][rows]
        off_call: Flags = (numbers < 0) | ~self._ledger.fleet.table.taxis["available"][numbers]
        return off_call

    def _taxis(self, rows: Longs) -> Iterator[Taxi | None]:
        return map(self._ledger.taxis.get, map(self._ids.__getitem__, rows.tolist()))

    def _retired(self, rows: Longs) -> Flags:
        retired = self._off_call(rows)
        retired[retired] = [taxi is not None and taxi.retired for taxi in self._taxis(rows[retired])]
        return retired

    def _news_of(self, row: int, now_ms: int) -> list[News]:
        taxi_id, track = self._ids[row], self._room[row]
        taxi = self._ledger.taxis.get(taxi_id)
        if taxi and taxi.placed_at and not taxi.silent and _repeats_older_fix(track, taxi.placed_at, taxi.placed_ms):
            track["overruled"] = True
            return []
        if track["off_map_ms"] != NEVER_MS:
            return self._off_the_map(taxi_id, taxi, track)
        news = self._drivers.news(taxi, track, self._trails[row]) if taxi else []
        if taxi is None or taxi.silent or track["newsworthy"]:
            track["told_ms"], track["late_ms"] = now_ms, 0
            route_version = int(self._ledger.fleet.table.taxis["route_version"][taxi.number]) if taxi else -1
            seen = TaxiSeen(taxi_id, int(track["vertex"]), int(track["arrival_ms"]), route_version)
            if since_ms := standing_since_ms(track):
                seen.standing_since_ms, seen.lon, seen.lat = since_ms, float(track["lon"]), float(track["lat"])
            # A stop is told first, or its rider might be moved for the taxi's being far from it.
            news.insert(len(news) if track["past_stop"] and not track["newsworthy"] else 0, seen)
        return news

    def _off_the_map(self, taxi_id: str, taxi: Taxi | None, track: Record) -> list[News]:
        """A new taxi joins at the nearest vertex, and is at once taken off call."""
        if taxi is None:
            vertex = self._city.snapper.nearest(Point(track["lon"], track["lat"]), np.inf)
            return [TaxiSeen(taxi_id, vertex, int(track["at_ms"]), -1), _silent(taxi_id, track)]
        busy = len(self._ledger.fleet.stops(taxi.number)) > 0
        if taxi.silent or (busy and track["at_ms"] - track["off_map_ms"] < _OFF_MAP_MS):
            return []
        return [_silent(taxi_id, track)]


def _repeats_older_fix(track: Record, placed_at: Point, placed_ms: int) -> bool:
    """Whether a taxi has been placed somewhere else since the fix that its tracker keeps sending."""
    older = track["fix_ms"] < placed_ms and track["fix_ms"] < track["at_ms"]
    return bool(older and distance_m(placed_at, Point(track["lon"], track["lat"])) > ELSEWHERE_M)


def _silent(taxi_id: str, track: Record) -> TaxiSilent:
    return TaxiSilent(taxi_id, int(track["vertex"]), int(track["on_map_ms"]))
