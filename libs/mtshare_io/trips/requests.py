"""The trips of a run."""

import math

import numpy as np
import polars as pl

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Longs
from mtshare_io import limits
from mtshare_io.errors import LimitError, counted
from mtshare_io.options import TripOptions
from mtshare_io.sheets.clock import local_time
from mtshare_io.sheets.opening import TableSource
from mtshare_io.sheets.timestamps import DAY_MS
from mtshare_io.tables import NOT_SET, Trips
from mtshare_io.trips.requirements import NO_LIMIT_GIVEN, values_if_set
from mtshare_io.trips.rows import TripRows
from mtshare_io.trips.skipped_rows import GIVEN_POINTS, first_reason, with_distinct_ids

_STRAY_GAP_DAYS = 90
_STRAY_SHARE = 0.01


def read_trips(path: TableSource, city: City, options: TripOptions | None = None) -> Trips:
    """Read a trips file or data frame. Its points are moved to the vertices at which riders get on and off."""
    source = TripRows(path, city.roads, city.snapper, (options or TripOptions()).in_city(city.facts), history=False)
    rows, notes = with_distinct_ids(_gather(source), "r", source.skipped)
    rows = rows.sort("at_ms", maintain_order=True)
    if (stray := _outlying_times(rows["at_ms"].to_numpy())).any():
        example = f"{local_time(rows['local_ms'].filter(stray)[0]):%Y-%m-%d}"
        notes.append(f"The bad times include {counted(int(stray.sum()), 'date')} far from the rest, such as {example}.")
        rows = source.skipped.usable(rows, first_reason((pl.lit(pl.Series(stray)), "bad time")))
    start_ms = rows["at_ms"][0]
    booked = pl.when(pl.col("pickup_at") > pl.col("at_ms")).then("pickup_at")
    if both := rows.select((booked.is_not_null() & pl.col("arrive_by").is_not_null()).sum()).item():
        notes.append(f"A booking has one time, so arrive_by is not used in {counted(both, 'row')} with a pickup_at.")
    return Trips(
        start=local_time(rows["local_ms"][0]),
        ids=rows["id"].to_list(),
        release_ms=(rows["at_ms"] - start_ms).to_numpy(writable=True),
        pickup=city.roads.points[rows["origin"].to_numpy()],
        dropoff=city.roads.points[rows["destination"].to_numpy()],
        hail=rows["hail"].to_numpy(writable=True),
        passengers=rows["passengers"].cast(pl.Int32).to_numpy(writable=True),
        pickup_at_ms=(rows.select(booked).to_series() - start_ms).fill_null(NOT_SET).to_numpy(writable=True),
        cancel_at_ms=(rows["cancel_at"] - start_ms).fill_null(NOT_SET).to_numpy(writable=True),
        skipped=source.skipped.rows(),
        notes=(*source.notes(len(rows)), *notes),
        arrive_by_ms=values_if_set(rows["arrive_by"] - start_ms, NOT_SET),
        wheelchairs=values_if_set(rows["wheelchairs"].replace(0, None), 0),
        luggage=values_if_set(rows["luggage"].replace(0, None), 0),
        max_walk_m=values_if_set(rows["max_walk_m"].replace(NO_LIMIT_GIVEN, None), math.nan),
        agreed_fare=values_if_set(rows["agreed_fare"].replace(NO_LIMIT_GIVEN, None), math.nan),
        private=rows["private"].to_numpy(writable=True) if rows["private"].any() else None,
        features=rows["features"].to_list() if (rows["features"] != "").any() else None,
        max_wait_s=values_if_set(rows["max_wait_s"].replace(NO_LIMIT_GIVEN, None), math.nan),
        max_aboard_s=values_if_set(rows["max_aboard_s"].replace(NO_LIMIT_GIVEN, None), math.nan),
        given_pickup=rows.select(GIVEN_POINTS[:2]).to_numpy(order="c", writable=True),
        given_dropoff=rows.select(GIVEN_POINTS[2:]).to_numpy(order="c", writable=True),
    )


def _gather(source: TripRows) -> pl.DataFrame:
    batches, size = [], 0
    for batch in source.batches():
        # A copy of the start of each row, so that the block of text that it lies in can be freed.
        batches.append(batch.with_columns(pl.col("text").str.head(100) + "", pl.col("id") + ""))
        if (size := size + len(batch)) + len(source.skipped) > limits.RUN_ROWS:
            raise LimitError(
                source.origin, f"a run has a limit of {limits.RUN_ROWS:,} rows. Choose some with --from and --until."
            )
    if not size:
        raise source.nothing_usable()
    return pl.concat(batches)


def _outlying_times(times_ms: Longs) -> Flags:
    """Among sorted times, those in small groups that months of silence part from the largest group."""
    group = np.cumsum(np.diff(times_ms, prepend=times_ms[0]) > _STRAY_GAP_DAYS * DAY_MS)
    sizes = np.bincount(group)
    small = (sizes <= max(_STRAY_SHARE * len(group), 2)) & (sizes <= sizes.max() / 2)
    return np.asarray(small[group])
