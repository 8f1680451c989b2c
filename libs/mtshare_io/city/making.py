"""From roads and a history file to a city that remembers where it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from mtshare_core.city import City
from mtshare_core.city_building import Progress, build_city
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.places.listing import gazetteer_for
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_core.roads.through_traffic import with_delays
from mtshare_io.generated.town import DEMO, demo_roads
from mtshare_io.options import RoadOptions, TaxiAccess, TripOptions
from mtshare_io.roads import read_roads
from mtshare_io.roads.calibration import calibrate
from mtshare_io.sheets.clock import check_zone
from mtshare_io.trips import TableSource, read_history
from mtshare_io.unpacking import first_bytes


@dataclass(frozen=True)
class Recipe:
    """What a city is built from, and how."""

    roads: Path
    """A file, a folder of tables, or the word `demo`."""
    history: TableSource | None = None
    calibrate: bool = False
    road_options: RoadOptions = field(default_factory=RoadOptions)
    trip_options: TripOptions = field(default_factory=TripOptions)
    partitioning: PartitionSettings = field(default_factory=PartitionSettings)
    access: TaxiAccess = field(default_factory=TaxiAccess)


def make_city(
    recipe: Recipe,
    progress: Progress = lambda *_: None,
    tell: Callable[[Path, str], None] = lambda *_: None,
) -> City:
    """Build a city. `tell` hears what the user should know about each file, as soon as it is known."""
    _check(recipe)
    progress("Roads", 0.0)
    options = recipe.road_options
    roads = demo_roads(options) if _is_demo(recipe.roads) else read_roads(recipe.roads, options, recipe.access)
    progress("Roads", 1.0)
    for note in roads.facts["notes"]:
        tell(recipe.roads, note)
    reading = recipe.trip_options
    facts: dict[str, Any] = roads.facts | {"timezone": reading.timezone, "snap_limit_m": reading.limit_m}
    network, history = roads.network, None
    if recipe.history is not None:
        path = Path(recipe.history if isinstance(recipe.history, str | PathLike) else "a data frame")
        progress("History", 0.0)
        history = read_history(recipe.history, network, reading, lambda note: tell(path, note))
        progress("History", 1.0)
        facts["history"] = {"source": path.name, "trips": len(history.origin)}
        if recipe.calibrate:
            times = build_travel_times(network, lambda stage, share: progress(f"{stage}, to calibrate", share), False)
            network, calibration = calibrate(
                network, times, history, recipe.partitioning.seed, partial(progress, "Calibrating")
            )
            facts |= calibration.facts()
    network, tags = with_delays(network, roads.tags)
    city = build_city(network, history, recipe.partitioning, progress)
    gazetteer = gazetteer_for(city, roads.places, reading.limit_m)
    return replace(city, facts=city.facts | facts, mapped_walkways=roads.walkways, road_tags=tags, gazetteer=gazetteer)


def _is_demo(roads: Path) -> bool:
    """A folder called `demo` is as likely to be the last build of it as to hold tables."""
    return str(roads) == DEMO and not roads.is_file() and not any(roads.glob("[Nn]ode*.*"))


def _check(recipe: Recipe) -> None:
    """What can be refused before the long work starts."""
    if isinstance(recipe.history, str | PathLike):
        first_bytes(Path(recipe.history))
    elif recipe.history is None and recipe.calibrate:
        raise InvalidFieldError("calibrate", "needs past trips with their durations. Give them with --history FILE.")
    if recipe.trip_options.timezone is not None:
        check_zone(recipe.trip_options.timezone)
