"""The CSV files that we write."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from mtshare_core.compiled import Longs
from mtshare_io.output import replacing
from mtshare_io.tables import NOT_SET, SkippedRow, Taxis, Trips

_FORMULA = r"^('*(?:\s*[=+\-@]|[\t\r]))"
_NUMBER = r"^-\d+(\.\d+)?$"


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    with replacing(path) as partial, partial.open("wb") as file:
        _without_formulas(frame).write_csv(file)


def csv_text(frame: pl.DataFrame, header: bool = True) -> str:
    """What `write_csv` would write, for an answer or for one part of a long file."""
    return _without_formulas(frame).write_csv(include_header=header)


def as_written(text: pl.Expr) -> pl.Expr:
    """Take off the apostrophe that `write_csv` puts before a formula."""
    return pl.when(text.str.starts_with("'") & text.str.contains(_FORMULA)).then(text.str.slice(1)).otherwise(text)


def write_trips(trips: Trips, path: Path) -> None:
    """Write trips in the clean layout."""
    write_csv(_times_as_text(trips_frame(trips)), path)


def trips_frame(trips: Trips) -> pl.DataFrame:
    """Trips in the clean layout. A column of which no trip makes use is left out."""
    columns: dict[str, object] = {
        "id": pl.Series(trips.ids, dtype=pl.String),
        "time": _local_times(trips.start, trips.release_ms),
        "pickup_lon": trips.pickup[:, 0],
        "pickup_lat": trips.pickup[:, 1],
        "dropoff_lon": trips.dropoff[:, 0],
        "dropoff_lat": trips.dropoff[:, 1],
    }
    if trips.hail.any():
        columns["hail"] = trips.hail.astype(np.int8)
    if (trips.passengers != 1).any():
        columns["passengers"] = trips.passengers
    columns |= _times_in_use(trips.start, pickup_at=trips.pickup_at_ms, cancel_at=trips.cancel_at_ms)
    if trips.arrive_by_ms is not None:
        columns |= _times_in_use(trips.start, arrive_by=trips.arrive_by_ms)
    for name in "wheelchairs", "luggage", "max_walk_m", "agreed_fare", "max_wait_s", "max_aboard_s", "features":
        if (values := getattr(trips, name)) is not None:
            columns[name] = pl.Series(values, nan_to_null=True)
    if trips.private is not None:
        columns["private"] = trips.private.astype(np.int8)
    return pl.DataFrame(columns)


def write_taxis(taxis: Taxis, start: datetime, path: Path) -> None:
    """Write taxis in the clean layout. `start` is that of the trips."""
    columns: dict[str, object] = {
        "id": pl.Series(taxis.ids, dtype=pl.String),
        "lon": taxis.points[:, 0],
        "lat": taxis.points[:, 1],
    }
    if taxis.seats.any():
        columns["seats"] = pl.Series(taxis.seats).replace(0, None)
    columns |= _times_in_use(start, shift_start=taxis.shift_start_ms, shift_end=taxis.shift_end_ms)
    for name in "wheelchair_places", "luggage_places":
        if (places := getattr(taxis, name)) is not None:
            columns[name] = pl.Series(places).replace(-1, None)
    if any(details.features for details in taxis.details or ()):
        columns["features"] = [";".join(details.features or ()) for details in taxis.details or ()]
    write_csv(_times_as_text(pl.DataFrame(columns)), path)


def write_skipped(rows: Iterable[SkippedRow], path: Path) -> None:
    """Write the rows that could not be used: line, reason, and the row's text."""
    schema = {"line": pl.Int64, "reason": pl.String, "text": pl.String}
    write_csv(pl.DataFrame([tuple(row) for row in rows], schema=schema, orient="row"), path)


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    texts = [name for name, kind in frame.schema.items() if kind in (pl.String, pl.Categorical, pl.Enum)]
    return frame.with_columns(_as_text(pl.col(name).cast(pl.String)) for name in texts)


def _as_text(text: pl.Expr) -> pl.Expr:
    risky = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    return pl.when(risky).then(text.str.replace(_FORMULA, "'${1}")).otherwise(text)


def _times_in_use(start: datetime, **times_ms: Longs) -> dict[str, pl.Series]:
    return {name: _local_times(start, column) for name, column in times_ms.items() if (column != NOT_SET).any()}


def _local_times(start: datetime, times_ms: Longs) -> pl.Series:
    wall_ms = pl.Series(times_ms).replace(NOT_SET, None) + int(np.datetime64(start, "ms").astype(np.int64))
    return wall_ms.cast(pl.Datetime("ms"))


def _times_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """A column of whole seconds is written without fractions."""
    return frame.with_columns(
        times.dt.to_string("%Y-%m-%dT%H:%M:%S" + "%.3f" * (times.dt.millisecond() != 0).any())
        for times in frame
        if times.dtype == pl.Datetime
    )
