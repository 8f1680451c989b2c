"""The Python API. Each function is the command of its name, and takes that command's flags as keywords.

A table is a path, or a Polars or pandas data frame. Nothing is written unless `out` is given. With `quiet`, nothing
is printed either; otherwise the readers' notes go to standard error.
"""

import dataclasses
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import polars as pl

from mtshare import runs
from mtshare.settings.keywords import with_keywords
from mtshare.settings.run_setup import CitySource, RunSetup, opened_city
from mtshare.terminal.notes import tell
from mtshare.terminal.progress import progress_bars
from mtshare_core.city import City
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.policies.policy import Policy
from mtshare_io import output
from mtshare_io.city.store import check_destination, save_city
from mtshare_io.generated import demand
from mtshare_io.options import RoadOptions, TaxiAccess, TripOptions
from mtshare_io.trips import TableSource
from mtshare_io.writing import trips_frame, write_trips
from mtshare_sim.run_result import Run

AnyPath: TypeAlias = str | os.PathLike[str]
AnyPolicy: TypeAlias = str | Policy | type[Policy]


def build_city(
    roads: AnyPath,
    out: AnyPath | None = None,
    *,
    history: TableSource | None = None,
    calibrate: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> City:
    """Build a city from a map, a folder of road tables, or "demo". With `out`, also save it in that folder."""
    from mtshare_io.city.making import Recipe, make_city

    groups = with_keywords(
        [RoadOptions(), TripOptions(), PartitionSettings(), TaxiAccess()], settings, ["out", "history", "calibrate"]
    )
    if not isinstance(roads, str | os.PathLike):
        raise InvalidFieldError("roads", f'must be a path or "demo", and this is a {type(roads).__name__}')
    if out is not None:
        output.check_not_inputs(Path(out).glob("*"), [roads, history, groups[1].zones])
        check_destination(Path(out))
    recipe = Recipe(Path(roads), Path(history) if isinstance(history, str) else history, calibrate, *groups)
    with progress_bars(not quiet) as progress:
        city = make_city(recipe, progress, lambda source, note: tell(source, [] if quiet else [note]))
    with TemporaryDirectory(prefix="mtshare-") as scratch:  # A city gets its version by being saved.
        return save_city(city, Path(scratch, "city") if out is None else Path(out))


@dataclasses.dataclass(frozen=True)
class _Demand:
    count: int = 2000
    minutes: float = 60.0
    hail_share: float = 0.0
    seed: int = 0


def generate_trips(
    city: CitySource,
    count: int = 2000,
    *,
    start: datetime | str | None = None,
    out: AnyPath | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Generate plausible trips, in the clean layout. The settings are `minutes`, `hail_share` and `seed`."""
    [wanted] = with_keywords([_Demand()], {"count": count, **settings}, ["start", "out"])
    if out is not None:
        output.check_not_inputs([Path(out)], [city])
    try:
        first = datetime.fromisoformat(str(start)) if start else demand.DEFAULT_START
    except ValueError:
        raise InvalidFieldError("start", f"{start!r} is not a local time such as 2025-01-06T08:00") from None
    trips = demand.generate_trips(opened_city(city), **vars(wanted), start=first)
    if out is not None:
        write_trips(trips, Path(out))
    return trips_frame(trips)


def simulate(
    city: CitySource,
    trips: TableSource,
    taxis: TableSource | None = None,
    *,
    out: AnyPath | None = None,
    quiet: bool = False,
    **settings: Any,
) -> Run:
    """Play trips against the dispatcher. `policy` may be a name or a `Policy`. With `out`, write the run's folder."""
    setup = _setup(city, trips, {"taxis": taxis, **settings}, quiet)
    with progress_bars(not quiet) as progress:
        return runs.simulate(setup, None if out is None else Path(out), progress)


def compare(
    city: CitySource,
    trips: TableSource,
    taxis: TableSource | None = None,
    *,
    policies: Sequence[AnyPolicy] | AnyPolicy = (),
    repeats: int = 1,
    jobs: int | None = None,
    out: AnyPath | None = None,
    quiet: bool = False,
    **settings: Any,
) -> pl.DataFrame:
    """Play the same trips under several policies, by default all built-in ones. Returns one row for each run."""
    named = [*_each(policies), *_each(settings.pop("policy", ()))]
    setup = _setup(city, trips, {"taxis": taxis, **settings}, quiet, "policies", "repeats", "jobs")
    with progress_bars(not quiet) as progress:
        return runs.compare(setup, named, None if out is None else Path(out), repeats, jobs, progress).table


def _setup(city: CitySource, trips: TableSource, settings: dict[str, Any], quiet: bool, *others: str) -> RunSetup:
    setup = RunSetup.of(city, trips, settings, ("out", "quiet", *others))
    return dataclasses.replace(setup, tell=lambda *_: None) if quiet else setup


def _each(policies: Any) -> list[Any]:
    if type(policies) is str:
        return [name.strip() for name in policies.split(",")]
    return list(policies) if isinstance(policies, list | tuple) else [policies]
