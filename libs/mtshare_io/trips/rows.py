"""The usable rows of a trips file, a batch at a time. Runs and histories are both read through this."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from mtshare_core.model.settings import MAX_SEATS
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.snapping import Snapper
from mtshare_io.coordinates import distances_m
from mtshare_io.errors import FileError, counted
from mtshare_io.options import WGS84, TripOptions
from mtshare_io.sheets import cells, units
from mtshare_io.sheets.clock import local_time
from mtshare_io.sheets.columns import describe, squashed
from mtshare_io.sheets.opening import TableSource, open_table
from mtshare_io.sheets.timestamps import DAY_MS, DAY_NUMBER, SECONDS, TIME_OF_DAY, UNIX
from mtshare_io.sheets.zone_names import without_zone
from mtshare_io.trips.durations import check_speeds, durations_ms
from mtshare_io.trips.ends import End, TripEnds
from mtshare_io.trips.layouts import LATER_ROLES, POINTS, TIME_LIMITS, TRIP_COLUMNS, is_didi, trip_places, vocabulary_of
from mtshare_io.trips.points import PLACE_REASONS
from mtshare_io.trips.requirements import (
    NO_LIMIT_GIVEN,
    amounts_from_zero,
    feature_lists,
    item_counts,
    time_limits_s,
    walk_limits_m,
)
from mtshare_io.trips.skipped_rows import GIVEN_POINTS, SkippedRows, first_reason, row_text
from mtshare_io.trips.timing import NOMINAL_DAY, TimeColumns
from mtshare_io.trips.window import Window

_RIDE_VALUES = (
    "passengers",
    "hail",
    "wheelchairs",
    "luggage",
    "max_walk_m",
    "agreed_fare",
    "private",
    "features",
    *TIME_LIMITS,
)
_RUN_ONLY = ("id", "cancel_at", "arrive_by", *_RIDE_VALUES)
_HISTORY_ONLY = ("duration", "pickup_time", "dropoff_time")
_POLYLINE_STEP_MS = 15_000
"""Porto's taxis report this often."""
_COARSE_MS = 300_000
_ENOUGH_TO_TELL = 20
_FORM_NOTES = {
    DAY_NUMBER: "Times were read as a spreadsheet's day numbers.",
    SECONDS: "Times were read as {unit} after a midnight.",
    TIME_OF_DAY: "Times have no date, and were put on one day.",
    UNIX: "Times are in UTC, which was taken as local time. Give the city's zone with --timezone.",
}


class TripRows:
    """A trips file or frame, opened for a run or for a history."""

    def __init__(
        self, table: TableSource, roads: RoadNetwork, snapper: Snapper, options: TripOptions, history: bool
    ) -> None:
        vocabulary = vocabulary_of(TRIP_COLUMNS, "column", options.column)
        self._window = Window.parse(options.since, options.until)
        self._sheet = open_table(table, "history" if history else "trips", vocabulary.knows, options.encoding)
        places = trip_places(self._sheet, vocabulary, options.zones is not None)
        unused = _RUN_ONLY if history else _HISTORY_ONLY
        self._places = {role: place for role, place in places.items() if role not in unused}
        self._names = {role: self._sheet.header.names[place] for role, place in places.items()}
        self.origin = self._sheet.path
        self._options = options
        self._history = history
        self._times = TimeColumns(self._sheet, places, options)
        self._ends = TripEnds(self._sheet, places, roads, snapper, options)
        self._forms: set[str] = set()
        self._outside = self._no_party = self._timed = self._step_ms = 0
        self._speeds_checked = False
        self._span_ms: list[int] = []
        self.skipped = SkippedRows(self._sheet.path, keep_rows=not history)

    def batches(self) -> Iterator[pl.DataFrame]:
        """`at_ms` on the timeline, `local_ms`, `origin`, `destination`, and what a run or a history needs besides."""
        rows_before = 0
        for batch in self._sheet.batches(self._places):
            stamps = self._release_stamps(batch)
            rows = batch.select(
                "line",
                "cut",
                text=row_text(batch),
                number=pl.int_range(pl.len()) + rows_before,
                at_ms=self._times.clock.timeline_ms(stamps),
                local_ms=self._times.clock.local_ms(stamps),
                zero_ms=stamps["zero_ms"],
            )
            rows_before += len(batch)
            wanted = self._in_window(rows)
            if wanted.any():
                yield self._usable(batch.filter(wanted), rows.filter(wanted))

    def notes(self, used: int) -> list[str]:
        """What the user should know, once all batches are read and `used` rows are kept."""
        return [describe(self._sheet, self._places), *self.skipped.notes(used), *self._reading_notes()]

    def nothing_usable(self) -> FileError:
        """The error for a file with no usable row, with every hint at the cause."""
        remarks = self._reading_notes()
        if len(self.skipped):
            remarks.append(describe(self._sheet, self._places))
        return self.skipped.nothing_usable(remarks)

    def _reading_notes(self) -> list[str]:
        notes = [*self._sheet.notes, *self._ends.notes(), *self._times.notes()]
        unit = units.stated(without_zone(self._names["time"]), units.SECONDS).unit or units.SECONDS[0]
        notes += [note.format(unit=unit.words) for form, note in _FORM_NOTES.items() if form in self._forms]
        if (
            SECONDS in self._forms
            and not self._times.states_unit("time")
            and (days := (max(self._span_ms) - min(self._span_ms)) // DAY_MS) > 31
        ):
            notes.append(
                f"As seconds, the times span {days:,} days. If they are milliseconds, name the column time_ms."
            )
        if self._outside:
            span = " to ".join(f"{local_time(end(self._span_ms)):%Y-%m-%d %H:%M}" for end in (min, max))
            notes.append(f"--from and --until left out {counted(self._outside, 'row')}. The file runs from {span}.")
        if self._step_ms >= _COARSE_MS and self._timed >= _ENOUGH_TO_TELL:
            notes.append(f"Every time is a multiple of {self._step_ms // 60_000:,} minutes: requests come in bursts.")
        if self._no_party:
            notes.append(f"Took one passenger for {counted(self._no_party, 'row')} with none.")
        if is_didi(self._sheet) and self._options.crs == WGS84:
            notes.append("This is DiDi's layout, whose points are usually GCJ-02. If so, add --crs gcj02.")
        return notes

    def _release_stamps(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The stamps of the requests, with `zero_ms`: the midnight from which a row's bare numbers count, if any."""
        stamps = self._times.stamps(batch, "time")
        undated = stamps["form"].is_in([SECONDS, TIME_OF_DAY]).fill_null(False)
        if undated.any() and "date" in batch.columns:
            real = pl.col("form").is_null() | pl.col("form").is_in([UNIX, DAY_NUMBER])
            days = self._times.stamps(batch, "date").select(pl.when(real).then(pl.col("ms") // DAY_MS)).to_series()
            stamps = self._times.within_date(batch, "time", stamps).with_columns(zero_ms=days * DAY_MS)
        else:
            if undated.sum() <= stamps["ms"].count() / 2:
                # Among dates, a 0 or a bare time of day is a fault.
                stamps = stamps.with_columns(pl.when(~undated).then(pl.all()).name.keep())
            stamps = stamps.with_columns(zero_ms=pl.lit(NOMINAL_DAY * DAY_MS))
            self._forms |= set(stamps.filter(pl.col("ms").is_not_null())["form"].drop_nulls().unique()) - {UNIX}
            if self._options.timezone is None and (stamps["offset_ms"] == 0).any():
                self._forms.add(UNIX)
        dated = _on_day(stamps, undated, stamps["zero_ms"])
        counted_from = pl.when(pl.col("form") == SECONDS).then("zero_ms")
        return self._times.in_named_zone("time", dated.with_columns(zero_ms=counted_from))

    def _in_window(self, rows: pl.DataFrame) -> pl.Series:
        local_ms = pl.col("local_ms")
        wanted = rows.select(local_ms.is_null() | self._window.holds(local_ms)).to_series()
        self._outside += len(rows) - int(wanted.sum())
        self._span_ms += [end for end in rows.select(local_ms.min(), last=local_ms.max()).row(0) if end is not None]
        self._timed += len(known := rows["local_ms"].drop_nulls().to_numpy())
        self._step_ms = math.gcd(self._step_ms, DAY_MS, int(np.gcd.reduce(known)))
        return wanted

    def _usable(self, batch: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        pickup, dropoff = self._ends.of(batch, rows["number"].to_numpy())
        rows = rows.with_columns(origin=pickup.vertices, destination=dropoff.vertices)
        checks = [(pl.col("cut"), "cut off"), (pl.col("at_ms").is_null(), "bad time")]
        for code, reason in PLACE_REASONS.items():
            checks.append(((pl.col("origin") == code) | (pl.col("destination") == code), reason))
        checks.append((pl.col("origin") == pl.col("destination"), "same vertex"))
        if self._history:
            rows = rows.with_columns(duration_ms=self._durations_ms(batch, rows))
            self._check_speeds(rows["duration_ms"], pickup, dropoff)
        else:
            given = np.hstack([pickup.points, dropoff.points]).T
            rows = rows.with_columns(**self._ride_details(batch, rows), **dict(zip(GIVEN_POINTS, given, strict=True)))
            too_early = (pl.col("cancel_at") < pl.col("at_ms")) | (pl.col("arrive_by") <= pl.col("at_ms"))
            checks.append((pl.col("bad_time") | too_early, "bad time"))
            checks += [(pl.col(role).is_null(), f"bad {role}") for role in _RIDE_VALUES]
        return self.skipped.usable(rows, first_reason(*checks))

    def _ride_details(self, batch: pl.DataFrame, rows: pl.DataFrame) -> dict[str, pl.Series | pl.Expr]:
        details: dict[str, pl.Series | pl.Expr] = {
            "id": cells.labels(batch["id"]) if "id" in batch.columns else pl.lit(None, pl.String),
            "hail": self._hails(batch["hail"]) if "hail" in batch.columns else pl.lit(False),
            "passengers": self._parties(batch["passengers"]) if "passengers" in batch.columns else pl.lit(1),
            "max_walk_m": pl.lit(NO_LIMIT_GIVEN),
            "agreed_fare": pl.lit(NO_LIMIT_GIVEN),
            "private": cells.flags(batch["private"]) if "private" in batch.columns else pl.lit(False),
            "features": feature_lists(batch["features"]) if "features" in batch.columns else pl.lit(""),
        }
        for role, least_s in zip(TIME_LIMITS, (0, 1), strict=True):
            details[role] = pl.lit(NO_LIMIT_GIVEN)
            if role in batch.columns:
                details[role] = time_limits_s(batch[role], self._names[role], _marks(batch), least_s)
        if "agreed_fare" in batch.columns:
            details["agreed_fare"] = amounts_from_zero(batch["agreed_fare"], _marks(batch))
        if "max_walk_m" in batch.columns:
            details["max_walk_m"] = walk_limits_m(batch["max_walk_m"], self._names["max_walk_m"], _marks(batch))
        for role in ("wheelchairs", "luggage"):
            details[role] = item_counts(batch[role], 0) if role in batch.columns else pl.lit(0, pl.Int32)
        bad_time = pl.Series(np.zeros(len(batch), np.bool_))
        for role in LATER_ROLES:
            details[role] = pl.lit(None, pl.Int64)
            if role in batch.columns:
                details[role] = later_ms = self._later_ms(batch, role, rows)
                bad_time |= later_ms.is_null() & cells.is_given(batch[role])
        return details | {"bad_time": bad_time}

    def _hails(self, column: pl.Series) -> pl.Series:
        if squashed(self._names["hail"]) == "calltype":
            return (column.cast(pl.String).str.to_uppercase() == "C").fill_null(False)
        return cells.flags(column)

    def _parties(self, column: pl.Series) -> pl.Series:
        """Meters write 0 or nothing when the driver does not enter the number."""
        size = cells.numbers(column)
        unknown = ~cells.is_given(column) | (size == 0).fill_null(False)
        self._no_party += int(unknown.sum())
        return cells.counts(size.set(unknown, 1), MAX_SEATS)

    def _later_ms(self, batch: pl.DataFrame, role: str, rows: pl.DataFrame) -> pl.Series:
        """A time that goes with each trip's own. Without a date, it is the nearest such time of day."""
        their_own_ms = rows["local_ms"].filter(batch[role].is_not_null()).drop_nulls()
        dated = len(their_own_ms) > 0 and self._forms.isdisjoint([SECONDS, TIME_OF_DAY]) and not rows["zero_ms"].count()
        stamps = self._times.stamps(batch, role, their_own_ms[0] if dated else None)
        # A time of day is first put on the request's date, so that its zone's offset is that of the season.
        of_day = (stamps["form"] == TIME_OF_DAY).fill_null(False)
        on_date = _on_day(stamps, of_day, rows["local_ms"] // DAY_MS * DAY_MS)
        on_date = _on_day(on_date, stamps["form"] == SECONDS, rows["zero_ms"])
        days_off = (
            self._times.clock.local_ms(self._times.in_named_zone(role, on_date)) - rows["local_ms"] + DAY_MS // 2
        ) // DAY_MS
        nearest = _on_day(on_date, of_day, -days_off * DAY_MS)
        return self._times.clock.timeline_ms(self._times.in_named_zone(role, nearest))

    def _driving_from_ms(self, batch: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
        """When each trip's driving began: at its pickup where the file has one, and else at its request."""
        if "pickup_time" in batch.columns:
            return self._later_ms(batch, "pickup_time", rows)
        if "pickup_at" in batch.columns:
            return rows.select(pl.max_horizontal("at_ms", self._later_ms(batch, "pickup_at", rows))).to_series()
        return rows["at_ms"]

    def _check_speeds(self, duration_ms: pl.Series, pickup: End, dropoff: End) -> None:
        """Check a column of durations, by the first batch that has any."""
        if "duration" not in self._places or self._speeds_checked:
            return
        known_ms = duration_ms.fill_null(0).to_numpy()
        timed = (
            (known_ms > 0)
            & (np.minimum(pickup.vertices, dropoff.vertices) >= 0)
            & (pickup.vertices != dropoff.vertices)
        )
        if timed.any():
            distance_m = distances_m(pickup.points[timed], dropoff.points[timed])
            check_speeds(self.origin, self._names["duration"], known_ms[timed], distance_m)
            self._speeds_checked = True

    def _durations_ms(self, batch: pl.DataFrame, rows: pl.DataFrame) -> pl.Series | pl.Expr:
        if "duration" in batch.columns:
            return durations_ms(batch["duration"], self._names["duration"], _marks(batch))
        if "dropoff_time" in batch.columns:
            return self._later_ms(batch, "dropoff_time", rows) - self._driving_from_ms(batch, rows)
        if "polyline" in batch.columns and "CALL_TYPE" in map(str.upper, self._sheet.header.names):
            points = batch["polyline"].cast(pl.String).str.count_matches("[", literal=True).cast(pl.Int64) - 1
            return (points - 1) * _POLYLINE_STEP_MS
        return pl.lit(None, pl.Int64)


def _marks(batch: pl.DataFrame) -> pl.DataFrame:
    """The columns that show a table's decimal mark."""
    return batch.select(role for role in POINTS if role in batch.columns)


def _on_day(stamps: pl.DataFrame, undated: pl.Series, day_ms: pl.Series | pl.Expr) -> pl.DataFrame:
    return stamps.with_columns(ms=pl.when(undated).then(pl.col("ms") + day_ms).otherwise("ms"))
