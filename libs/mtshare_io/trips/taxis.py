"""The taxis of a run."""

from collections.abc import Container
from datetime import datetime

import polars as pl

from mtshare_core.city import City
from mtshare_core.compiled import Ints
from mtshare_core.model.settings import MAX_SEATS
from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError, shown
from mtshare_io.options import TripOptions
from mtshare_io.sheets import cells
from mtshare_io.sheets.clock import milliseconds
from mtshare_io.sheets.columns import Vocabulary, describe, missing
from mtshare_io.sheets.opening import TableSource, open_table
from mtshare_io.sheets.sheet import Sheet
from mtshare_io.sheets.timestamps import DAY_MS, SECONDS, TIME_OF_DAY
from mtshare_io.tables import NOT_SET, TaxiDetails, Taxis
from mtshare_io.trips.layouts import TAXI_COLUMNS, vocabulary_of
from mtshare_io.trips.points import PLACE_REASONS, NodeLookup, PointLocator
from mtshare_io.trips.requirements import feature_names, item_counts, values_if_set
from mtshare_io.trips.skipped_rows import SkippedRows, first_reason, row_text, with_distinct_ids
from mtshare_io.trips.timing import NOMINAL_DAY, TimeColumns

_SHIFT = ("shift_start", "shift_end")
_PLACES = ("wheelchair_places", "luggage_places")
_DETAILS = Vocabulary(
    {
        "features": ["features"],
        "plate": ["(?:licen[cs]e|number)?plate(?:no|number)?|registration"],
        "description": ["(?:vehicle|taxi)?description"],
    },
    {},
)
"""Matched apart from the other roles, since a plate may also serve as the id."""
_SHORTEST_SHIFT_MS = 60_000
_DOUBTFUL_SHIFT_MS = 2_400_000
"""A day has 1,440 minutes, and a clock's digits run to 2400."""


def read_taxis(path: TableSource, city: City, start: datetime, options: TripOptions | None = None) -> Taxis:
    """Read a taxis file or data frame. `start` is that of the trips."""
    options = (options or TripOptions()).in_city(city.facts)
    vocabulary = vocabulary_of(TAXI_COLUMNS, "taxi_column", options.taxi_column)
    sheet = open_table(path, "taxis", vocabulary.knows, options.encoding)
    places = _taxi_places(sheet, vocabulary)
    locator = PointLocator(city.roads, city.snapper, options)
    nodes = NodeLookup(city.roads, city.snapper, options.limit_m) if "node" in places else None
    times, skipped = TimeColumns(sheet, places, options), SkippedRows(sheet.path, keep_rows=True)
    batches, shifts, size, all_ids = [], [], 0, set[str]()
    in_words = _DETAILS.match(sheet)
    for batch in sheet.batches(places | in_words):
        vertices = (
            nodes.vertices(batch["node"]) if nodes else locator.place(cells.points(batch["lon"], batch["lat"]))[0]
        )
        rows = _parse(batch, vertices, times, start).with_columns(number=pl.int_range(pl.len()) + size)
        shifts.append(rows.filter("counted").select(*_SHIFT, "zero_ms"))
        batches.append(skipped.usable(rows, _reason()))
        all_ids.update(rows["id"].drop_nulls())
        if (size := size + len(batch)) > limits.RUN_ROWS:
            raise LimitError(
                sheet.path, f"a run has a limit of {limits.RUN_ROWS:,} rows. Check that these are the taxis."
            )
    remarks = [*times.notes(), *(_check_shifts(sheet, times, pl.concat(shifts)) if shifts else [])]
    if size == len(skipped):
        raise skipped.nothing_usable(locator.notes())
    rows, renamed = with_distinct_ids(pl.concat(batches), "t", skipped)
    return Taxis(
        ids=rows["id"].to_list(),
        points=city.roads.points[rows["vertex"].to_numpy()],
        seats=rows["seats"].to_numpy(writable=True),
        shift_start_ms=rows["shift_start"].fill_null(NOT_SET).to_numpy(writable=True),
        shift_end_ms=rows["shift_end"].fill_null(NOT_SET).to_numpy(writable=True),
        skipped=skipped.rows(),
        skipped_ids=tuple(sorted(all_ids.difference(rows["id"], [""]))),
        notes=(describe(sheet, places), *skipped.notes(len(rows)), *sheet.notes, *locator.notes(), *remarks, *renamed),
        wheelchair_places=values_if_set(rows["wheelchair_places"].replace(-1, None), -1),
        luggage_places=values_if_set(rows["luggage_places"].replace(-1, None), -1),
        details=[_details(row, in_words) for row in rows.select(TaxiDetails._fields).iter_rows()] if in_words else None,
    )


def _details(row: tuple[str | None, ...], columns: Container[str]) -> TaxiDetails:
    """An empty cell says that a taxi has none. With no column, the file says nothing."""
    features, plate, description = (
        " ".join((text or "").split()) if role in columns else None
        for role, text in zip(TaxiDetails._fields, row, strict=True)
    )
    return TaxiDetails(None if features is None else feature_names(features), plate, description)


def _taxi_places(sheet: Sheet, vocabulary: Vocabulary) -> dict[str, int]:
    """The place of each role, with either a point or a node."""
    places = vocabulary.match(sheet)
    by_node = "node" in places and ("node" in vocabulary.given or not {"lon", "lat"} <= places.keys())
    for role in () if by_node else ("lon", "lat"):
        if role not in places:
            raise missing(sheet, role, f"Name it with --taxi-column {role}=NAME.")
    return {role: place for role, place in places.items() if role not in (("lon", "lat") if by_node else ("node",))}


def _check_shifts(sheet: Sheet, times: TimeColumns, shifts: pl.DataFrame) -> list[str]:
    """Refuse shifts in bare numbers that last only seconds. Returns notes on those that may be meant otherwise."""
    longest_ms = (shifts["shift_end"] - shifts["shift_start"].fill_null(shifts["zero_ms"])).abs().max()
    if not isinstance(longest_ms, int):
        return []
    names = " and ".join(shown(times.names[role]) for role in _SHIFT if role in times.names)
    if times.states_unit("shift_end"):
        return (
            [f"{names} count from the first trip. For times of day, write 08:00."] if shifts["zero_ms"][0] == 0 else []
        )
    read = f"{names}, read as seconds, make the longest shift {longest_ms / 1000:,.12g} s."
    if longest_ms < _SHORTEST_SHIFT_MS:
        raise FileError(
            sheet.path,
            f"{read} They are likely hours. For hours of the day, write 08:00 or rename them to shift_start_hour and "
            "shift_end_hour. For hours or seconds from the first trip, end their names with _h or _s.",
        )
    if longest_ms <= _DOUBTFUL_SHIFT_MS:
        return [f"{read} For minutes or a clock's digits, end their names with _min or _hhmm."]
    if longest_ms > 31 * DAY_MS:
        return [f"{read} For milliseconds, end their names with _ms."]
    return []


def _parse(batch: pl.DataFrame, vertices: Ints, times: TimeColumns, start: datetime) -> pl.DataFrame:
    optional = ("id", "seats", *_SHIFT, *_PLACES, *TaxiDetails._fields)
    absent = {role: pl.lit(None, pl.String) for role in optional if role not in batch.columns}
    batch = batch.with_columns(text=row_text(batch), **absent)
    shifts = _shifts_ms(batch, times, start)
    begin, end = shifts["shift_start"], shifts["shift_end"]
    return batch.select(
        "line",
        "cut",
        "text",
        *shifts,
        **{role: item_counts(batch[role], -1) for role in _PLACES},
        **{role: cells.labels(batch[role]).set(~cells.is_given(batch[role]), None) for role in TaxiDetails._fields},
        id=cells.labels(batch["id"]),
        vertex=vertices,
        seats=cells.counts(cells.numbers(batch["seats"]), MAX_SEATS).set(~cells.is_given(batch["seats"]), 0),
        bad_time=(begin.is_null() & cells.is_given(batch["shift_start"]))
        | (end.is_null() & cells.is_given(batch["shift_end"])),
    )


def _shifts_ms(batch: pl.DataFrame, times: TimeColumns, start: datetime) -> pl.DataFrame:
    """Times of day are on the first trip's day; a shift over midnight is the one that has not ended by that trip.

    Seconds count from the first trip or, if the trips have no dates either, from the same midnight as theirs.
    `zero_ms` is that moment, and `counted` marks the shifts whose end counts from it.
    """
    start_ms = milliseconds(start)
    midnight_ms = start_ms // DAY_MS * DAY_MS
    undated = midnight_ms == NOMINAL_DAY * DAY_MS
    zero_ms = midnight_ms if undated else start_ms
    begin, end = (times.stamps(batch, role, None if undated else start_ms) for role in _SHIFT)
    overnight = ((begin["form"] == TIME_OF_DAY) & (end["form"] == TIME_OF_DAY) & (end["ms"] <= begin["ms"])).fill_null(
        False
    )
    ended = (end["ms"] <= start_ms - midnight_ms).fill_null(False)
    day_shifts = (-(overnight & ~ended).cast(pl.Int64), (overnight & ended).cast(pl.Int64))
    shifts = {}
    for role, stamps, days in zip(_SHIFT, (begin, end), day_shifts, strict=True):
        form = pl.col("form")
        base_ms = pl.when(form == TIME_OF_DAY).then(midnight_ms + days * DAY_MS).when(form == SECONDS).then(zero_ms)
        dated = stamps.with_columns(pl.col("ms") + base_ms.fill_null(0))
        shifts[role] = times.clock.timeline_ms(times.in_named_zone(role, dated)) - times.clock.on_timeline(start)
    return pl.DataFrame(shifts).with_columns(
        counted=end["form"] == SECONDS, zero_ms=pl.lit(zero_ms - start_ms, pl.Int64)
    )


def _reason() -> pl.Expr:
    return first_reason(
        (pl.col("cut"), "cut off"),
        *((pl.col("vertex") == code, reason) for code, reason in PLACE_REASONS.items()),
        (pl.col("bad_time") | (pl.col("shift_end") <= pl.col("shift_start")), "bad time"),
        (pl.col("seats").is_null(), "bad seats"),
        *((pl.col(role).is_null(), f"bad {role}") for role in _PLACES),
    )
