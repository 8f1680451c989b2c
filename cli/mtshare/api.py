"""The Python API. Each function is the command of its name, and takes that command's flags as keywords.

A table is a path, or a Polars or pandas data frame. Nothing is written unless `out` is given. With `quiet`, nothing
is printed either; otherwise the readers' notes go to standard error. `config` is a settings file, which gives what
the call does not.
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
from mtshare.kernels import compile_once
from mtshare.settings.keywords import converted, key_of, with_keywords
from mtshare.settings.run_setup import CitySource, RunSetup
from mtshare.terminal.notes import tell
from mtshare.terminal.progress import progress_bars
from mtshare_core.city import City
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.policies.policy import Policy
from mtshare_io import output
from mtshare_io.city.store import check_destination, save_city
from mtshare_io.options import RoadOptions, TaxiAccess, TripOptions
from mtshare_io.trips import TableSource
from mtshare_io.writing import trips_frame
from mtshare_sim.run_result import Run

AnyPath: TypeAlias = str | os.PathLike[str]
AnyPolicy: TypeAlias = str | Policy | type[Policy]

_COMMON = ("out", "quiet", "config")


def build_city(
    roads: AnyPath | None = None,
    out: AnyPath | None = None,
    *,
    history: TableSource | None = None,
    calibrate: bool | None = None,
    quiet: bool = False,
    config: AnyPath | None = None,
    **settings: Any,
) -> City:
    """Build a city from a map, a folder of road tables, or "demo". With `out`, also save it in that folder."""
    from mtshare_io.city.making import Recipe, make_city

    settings = _settings("city build", config, settings, roads=roads, history=history, calibrate=calibrate)
    roads, history, calibrate = _needed(settings, "roads"), settings.pop("history", None), settings.pop("calibrate", 0)
    groups = with_keywords(
        [RoadOptions(), TripOptions(), PartitionSettings(), TaxiAccess()], settings, ["history", "calibrate", *_COMMON]
    )
    if not isinstance(roads, str | os.PathLike):
        raise InvalidFieldError("roads", f'must be a path or "demo", and this is a {type(roads).__name__}')
    if out is not None:
        output.check_not_inputs(Path(out).glob("*"), [roads, history, groups[1].zones])
        check_destination(Path(out))
    recipe = Recipe(Path(roads), Path(history) if isinstance(history, str) else history, bool(calibrate), *groups)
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
    start: datetime | None = None


def generate_trips(
    city: "CitySource | None" = None,
    count: int | None = None,
    *,
    start: datetime | str | None = None,
    out: AnyPath | None = None,
    config: AnyPath | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Generate plausible trips, by default 2,000. The settings are `minutes`, `hail_share` and `seed`."""
    settings = _settings("demand", config, settings, city=city, count=count, start=start or None)
    source = _needed(settings, "city")
    [wanted] = with_keywords([_Demand()], settings, _COMMON)
    return trips_frame(runs.generate_trips(source, None if out is None else Path(out), **vars(wanted)))


def simulate(
    city: "CitySource | None" = None,
    trips: TableSource | None = None,
    taxis: TableSource | None = None,
    *,
    out: AnyPath | None = None,
    quiet: bool = False,
    config: AnyPath | None = None,
    **settings: Any,
) -> Run:
    """Play trips against the dispatcher. `policy` may be a name or a `Policy`. With `out`, write the run's folder."""
    setup = _setup(_settings("simulate", config, settings, city=city, trips=trips, taxis=taxis), quiet)
    with progress_bars(not quiet) as progress:
        return runs.simulate(setup, None if out is None else Path(out), progress)


def compare(
    city: "CitySource | None" = None,
    trips: TableSource | None = None,
    taxis: TableSource | None = None,
    *,
    policies: Sequence[AnyPolicy] | AnyPolicy = (),
    repeats: int | None = None,
    jobs: int | None = None,
    out: AnyPath | None = None,
    quiet: bool = False,
    config: AnyPath | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Play the same trips under several policies, by default all built-in ones. Returns one row for each run."""
    named = [*_each(policies), *_each(settings.pop("policy", ()))]
    settings = _settings("compare", config, settings, city=city, trips=trips, taxis=taxis, repeats=repeats, jobs=jobs)
    in_file = _each(",".join(settings.pop("policies"))) if "policies" in settings else []
    times = converted("repeats", settings.pop("repeats", 1), int)
    jobs = converted("jobs", settings.pop("jobs", None), int | None)
    resample = converted("resample", settings.pop("resample", False), bool)
    dask = converted("dask", settings.pop("dask", None), str | None)
    setup = _setup(settings, quiet, "policies", "repeats", "resample", "jobs", "dask")
    folder = None if out is None else Path(out)
    with progress_bars(not quiet) as progress:
        return runs.compare(setup, named or in_file, folder, times, jobs, progress, "", resample, dask).table


def _settings(command: str, config: AnyPath | None, keywords: dict[str, Any], **arguments: Any) -> dict[str, Any]:
    """A call's keywords and the arguments that it gives, with the file's values for the rest, except `out`."""
    compile_once()
    given = keywords | {name: value for name, value in arguments.items() if value is not None}
    if config is None:
        return given
    import typer

    from mtshare.app import app
    from mtshare.settings.file import SettingsFile

    file = SettingsFile(converted("config", config, Path), typer.main.get_command(app))
    values, taken = file.values_for(command), {"out", *map(key_of, given)}
    wanted = (one for one in file.settings_of(command) if one.parameter in values and taken.isdisjoint(one.keys))
    return {one.keys[-1]: values[one.parameter] for one in wanted} | given


def _needed(settings: dict[str, Any], name: str) -> Any:
    if name not in settings:
        raise InvalidFieldError(name, "is needed, as an argument or in the file of `config`")
    return settings.pop(name)


def _setup(settings: dict[str, Any], quiet: bool, *others: str) -> RunSetup:
    setup = RunSetup.of(_needed(settings, "city"), _needed(settings, "trips"), settings, (*_COMMON, *others))
    return dataclasses.replace(setup, tell=lambda *_: None) if quiet else setup


def _each(policies: Any) -> list[Any]:
    if type(policies) is str:
        return [name.strip() for name in policies.split(",")]
    return list(policies) if isinstance(policies, list | tuple) else [policies]
