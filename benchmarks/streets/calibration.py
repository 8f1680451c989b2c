"""The error of fitted times on days that the build never saw, and the cost of a large fit."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.inputs.steps import cost, mtshare
from benchmarks.streets.route_lengths import routed
from mtshare_core.roads.node_times import quickest_trips
from mtshare_io.city.store import load_city

_FOLDS = 5
_DAYS = 28
_NOISE = 0.25


def measure_on_other_days(roads: Path, trips: Path, fitted: int | None, work: Path) -> None:
    """Five times: build with four days in five, and hold `mtshare route` to the real times of the fifth."""
    rows = pl.read_parquet(trips).with_columns(pl.col("time", "dropoff_time").cast(pl.String).str.to_datetime())
    rows = rows.with_columns(id=pl.int_range(pl.len()).cast(pl.String))
    folds = []
    for fold in range(_FOLDS):
        unseen = pl.col("time").dt.date().rank("dense") % _FOLDS == fold
        seen, others = rows.filter(~unseen), rows.filter(unseen)
        (seen.sample(fitted, seed=0) if fitted else seen).write_parquet(work / "seen.parquet")
        others.write_parquet(work / "others.parquet")
        _build(roads, work / "seen.parquet", work)
        folds.append(pl.DataFrame(routed(work / "city", work / "others.parquet", work)).join(others, on="id"))
        print(f"On the other days: {_accuracy(folds[-1])}", flush=True)
    print(f"On all days, each when it was left out: {_accuracy(pl.concat(folds))}")


def _accuracy(routes: pl.DataFrame) -> str:
    real_s = (routes["dropoff_time"] - routes["time"]).dt.total_seconds().to_numpy()
    error = np.median(np.abs(routes["seconds"].to_numpy() / real_s - 1))
    within = np.mean(real_s <= routes["seconds_p90"].to_numpy())
    return f"{len(routes):,} trips, a median error of {error:.1%}, and {within:.1%} within seconds_p90."


def measure_cost(roads: Path, count: int, work: Path) -> None:
    """Calibrate on generated trips, which are slower toward the centre and by day, with log-normal noise."""
    mtshare("city", "build", roads, "--out", work / "plain")
    mtshare("demand", work / "plain", "--count", count, "--minutes", _DAYS * 1440, "--out", work / "trips.csv")
    city, trips = load_city(work / "plain"), pl.read_csv(work / "trips.csv", try_parse_dates=True)
    ends = [
        city.snapper.nearest_many(trips.select(f"{end}_lon", f"{end}_lat").to_numpy(), np.inf)
        for end in ("pickup", "dropoff")
    ]
    from_centre_m = np.hypot(*city.roads.xy_m[ends].mean(axis=0).T)
    slowness = (1.3 + np.exp(-from_centre_m / 5000)) * (
        1 - 0.2 * np.cos(trips["time"].dt.hour().to_numpy() * np.pi / 12)
    )
    noise = np.random.default_rng(0).lognormal(0, _NOISE, len(trips))
    seconds = quickest_trips(city.roads, city.times, *ends).time_ms / 1000 * slowness * noise
    trips.with_columns(duration=seconds).write_parquet(work / "timed.parquet")
    _build(roads, work / "timed.parquet", work)


def _build(roads: Path, history: Path, work: Path) -> None:
    finished = mtshare("city", "build", roads, "--history", history, "--calibrate", "--out", work / "city")
    print(*(line for line in finished.output.splitlines() if line.startswith("Calibration")))
    print(f"Build: {cost(finished)}", flush=True)
