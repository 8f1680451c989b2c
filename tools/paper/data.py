"""A data folder: one folder for each city, in the benchmark's clean layout."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import mtshare
from mtshare.settings.run_setup import RunSetup
from mtshare_core.model.errors import MtShareError
from mtshare_io.generated.demand import generate_trips
from mtshare_io.options import TripOptions
from mtshare_io.tables import Trips
from mtshare_io.trips import read_trips
from mtshare_sim.scenario import Scenario, random_taxis, with_hails

_NEEDED = ("nodes.csv", "edges.csv", "peak.csv")
_PAPER_TAXIS = 3000
_GENERATED_PEAK = 5000
_PAPER_HAIL_SHARE = 5000 / 15480


class CityData(NamedTuple):
    """The scenarios on which one city is evaluated."""

    peak: Scenario
    off_peak: Scenario
    unseen: Trips | None
    """Trips that are not in the history, if there are both."""


def city_folders(data: Path, names: list[str]) -> list[Path]:
    """Those named, or else all."""
    folders = [data / name for name in names] or sorted(path.parent for path in data.glob("*/peak.csv"))
    if not folders:
        raise MtShareError(f"{data} has no folder with {', '.join(_NEEDED)}. Name another with DATA=folder.")
    if missing := [folder / name for folder in folders for name in _NEEDED if not (folder / name).is_file()]:
        raise MtShareError(f"{missing[0]} is missing. Each city needs {', '.join(_NEEDED)}.")
    return folders


def load(folder: Path, city: Path) -> CityData:
    """Off-peak trips with no hails get the paper's share of them; with no such trips, those of the peak do."""
    _build(folder, city)
    taxis = _optional(folder, "taxis.csv")
    fleet = min(len(taxis.read_bytes().strip().splitlines()) - 1, _PAPER_TAXIS) if taxis else _PAPER_TAXIS
    peak, _ = RunSetup.of(city, folder / "peak.csv", {"taxis": taxis, "fleet": fleet}).load()
    quiet, day = _optional(folder, "offpeak.csv"), _optional(folder, "day.parquet")
    trips = read_trips(quiet, peak.city, TripOptions()) if quiet else peak.trips
    off_peak = dataclasses.replace(peak, trips=trips if trips.hail.any() else with_hails(trips, _PAPER_HAIL_SHARE, 0))
    return CityData(
        peak, off_peak, read_trips(day, peak.city, TripOptions()) if day and peak.city.demand.days else None
    )


def generate(city_folder: Path) -> CityData:
    """The demo town, with generated trips and a generated history: a sixth of the paper's fleet and demand."""
    roads = mtshare.build_city("demo", quiet=True)
    history = mtshare.generate_trips(roads, 100_000, minutes=7 * 24 * 60, start="2024-12-30", seed=1)
    city = mtshare.build_city("demo", city_folder, history=history, quiet=True)
    peak = Scenario(city, generate_trips(city, _GENERATED_PEAK, seed=2), random_taxis(city, _PAPER_TAXIS // 6, 0))
    quiet = generate_trips(city, _GENERATED_PEAK // 2, hail_share=_PAPER_HAIL_SHARE, seed=3)
    return CityData(peak, dataclasses.replace(peak, trips=quiet), generate_trips(city, 50_000, 24 * 60, seed=4))


def _build(folder: Path, city: Path) -> None:
    """A city is kept for as long as no input is newer."""
    history = _optional(folder, "history.parquet")
    inputs = [folder / "nodes.csv", folder / "edges.csv", *filter(None, [history])]
    if city.exists() and city.stat().st_mtime >= max(path.stat().st_mtime for path in inputs):
        return
    mtshare.build_city(folder, city, history=history)


def _optional(folder: Path, name: str) -> Path | None:
    return folder / name if (folder / name).is_file() else None
