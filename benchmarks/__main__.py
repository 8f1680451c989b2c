"""The command behind `make bench`."""

# ruff: noqa: RUF009 (`_flag` returns a dataclass field)

import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.bench import Bench, say
from benchmarks.errors import BenchmarkError
from benchmarks.findings import Figure, Finding, Table, figure_table
from benchmarks.live.buses import BUSES
from benchmarks.parts import (
    archive,
    bookings,
    burst,
    day,
    decisions,
    growth,
    http_booking,
    live,
    place_search,
    python_peer,
    replicas,
    ride_cost,
    saturation,
    soak,
    start_up,
    switching,
    walking,
)
from benchmarks.peers.karri import Karri
from benchmarks.peers.ridepy import RidePy
from mtshare.settings.flags import flags
from mtshare_core.model.errors import MtShareError

_LOADS = {"3000": live.CITY, "3000-busy": replace(live.CITY, per_second=100), "30000": live.METROPOLIS}


class Part(StrEnum):
    DECISIONS = "decisions"
    PROCESS = "process"
    WALKING = "walking"
    BOOKINGS = "bookings"
    ROSTER = "roster"
    RIDEPY = "ridepy"
    FLEET_GROWTH = "fleet-growth"
    ROAD_GROWTH = "road-growth"
    LIVE = "live"
    BURST = "burst"
    RIDE_COST = "ride-cost"
    SATURATION = "saturation"
    REPLICAS = "replicas"
    HELD_REPLICAS = "held-replicas"
    HTTP = "http"
    PLACES = "places"
    ARCHIVE_LIVE = "archive-live"
    ARCHIVE_GROWTH = "archive-growth"
    START_UP = "start-up"
    SWITCH_BOOKINGS = "switch-bookings"
    SWITCH_TAXIS = "switch-taxis"
    SOAK = "soak"
    DAY = "day"


_PARTS_HELP = f"Among {', '.join(Part)}. By default all but day; they take about an hour."


def _flag(default: Any, text: str, among: Iterable[str] = ()) -> Any:
    listed = f" Among {', '.join(among)}; may be repeated." if among else ""
    return field(default=default, metadata={"help": text + listed, "among": tuple(among)})


@dataclass(frozen=True)
class Choices:
    data: Path | None = _flag(
        None, "Holds manhattan/ and chengdu/ (docs/reference/performance.md). Without it, a generated town."
    )
    karri: Path | None = _flag(None, "A release build of KaRRi. Without it, a SciPy Dijkstra stands in.")
    ridepy: Path | None = _flag(None, "A Python or virtual environment that has RidePy.")
    baseline: Path | None = _flag(
        None, "The virtual environment of another release, which takes turns in decisions, ride-cost and saturation."
    )
    work: Path | None = _flag(None, "Keep inputs, runs and logs here, instead of in a temporary folder.")
    cities: Path | None = _flag(None, "Take the built cities from here, and build those that are missing.")
    repeats: int = _flag(3, "Rounds of each part that has them.")
    seconds: float | None = _flag(
        None, "Length of the load: 600 for live and fleet-growth, 120 for ride-cost and archive-live, else 10."
    )
    rate: float = _flag(1000.0, "Requests a second, for burst and held-replicas.")
    requests: int = _flag(10_000, "How many are decided in a round of saturation and replicas.")
    most_open: int = _flag(48, "How many requests are unanswered at a time, in saturation and replicas.")
    one_in: int = _flag(1, "For day: play only one in so many trips and taxis.")
    vertices: int = _flag(21_444, "The smaller town of road-growth. Ten times the default is the paper's graph.")
    city: tuple[str, ...] = _flag(decisions.CITIES, "For decisions and walking.", decisions.CITIES)
    policy: tuple[str, ...] = _flag((), "For decisions, fleet-growth and saturation.", decisions.POLICIES)
    bus: tuple[str, ...] = _flag(BUSES, "For live, burst and saturation; other parts take the last.", BUSES)
    taxis: tuple[str, ...] = _flag(("3000", "30000"), "The loads of live; ride-cost takes the last.", _LOADS)
    database: tuple[str, ...] = _flag(archive.DATABASES, "For archive-live and archive-growth.", archive.DATABASES)
    nights: tuple[str, ...] = _flag(soak.NIGHTS, "What the services do each night of soak.", soak.NIGHTS)

    def __post_init__(self) -> None:
        for name, declared in self.__dataclass_fields__.items():
            value, among = getattr(self, name), declared.metadata["among"]
            if among and not set(value) <= set(among):
                raise BenchmarkError(f"--{name} takes {', '.join(among)}, not {', '.join(set(value) - set(among))}.")
            if isinstance(value, int | float) and not value > 0:
                raise BenchmarkError(f"--{name} must be above 0.")


@flags
def run(
    parts: Annotated[list[Part] | None, typer.Argument(metavar="PARTS", help=_PARTS_HELP)] = None,
    choices: Choices = Choices(),
) -> None:
    """Measure mT-Share against its peers, and print Markdown."""
    with tempfile.TemporaryDirectory(prefix="mtshare-bench-") as temporary:
        work = (choices.work or Path(temporary)).resolve()
        data = choices.data.resolve() if choices.data else None
        bench = Bench(data, work, (choices.cities or work / "cities").resolve(), choices.repeats)
        measures = _measures(bench, choices)
        chosen = parts or [part for part in measures if part not in (Part.PROCESS, Part.DAY)]
        if Part.RIDEPY not in measures:
            if Part.RIDEPY in chosen:
                raise BenchmarkError("Name a Python that has RidePy, with RIDEPY=path.")
            if not parts:
                say("RidePy is left out. Name a Python that has it with RIDEPY=path.")
        print(f"{os.cpu_count()} cores, with a load average of {os.getloadavg()[0]:.1f} at the start.\n")
        if data is None:
            print("No data folder is named, so the roads and trips are generated.\n")
        _report(measures[part] for part in chosen)


def _measures(bench: Bench, choices: Choices) -> dict[Part, Callable[[], Iterable[Finding]]]:
    karri = Karri.at(choices.karri) if choices.karri else None
    ridepy = RidePy.at(choices.ridepy) if choices.ridepy else None
    seconds, rate, policies = choices.seconds, choices.rate, choices.policy
    baseline = bench.of_baseline(choices.baseline) if choices.baseline else None
    releases = ({"Baseline": baseline} if baseline else {}) | {"This release": bench}
    bus, requests, most_open = choices.bus[-1], choices.requests, choices.most_open
    return {
        Part.DECISIONS: lambda: decisions.measure(bench, karri, choices.city, policies or decisions.POLICIES, baseline),
        Part.PROCESS: lambda: decisions.measure(bench, karri, ["manhattan"], ["pgreedydp"]),
        Part.WALKING: lambda: walking.measure(bench, karri, choices.city),
        Part.BOOKINGS: lambda: bookings.measure(bench),
        Part.ROSTER: lambda: bookings.measure_rosters(bench),
        **({Part.RIDEPY: lambda: python_peer.measure(bench, ridepy)} if ridepy else {}),
        Part.FLEET_GROWTH: lambda: growth.of_fleet(bench, seconds or live.FULL_S, policies or growth.POLICIES),
        Part.ROAD_GROWTH: lambda: growth.of_roads(bench, choices.vertices),
        Part.LIVE: lambda: live.measure(bench, choices.bus, [_LOADS[n] for n in choices.taxis], seconds or live.FULL_S),
        Part.BURST: lambda: burst.measure(bench, choices.bus, rate, seconds or 10),
        Part.RIDE_COST: lambda: ride_cost.measure(releases, bus, _LOADS[choices.taxis[-1]], seconds or 120),
        Part.SATURATION: lambda: saturation.measure(
            releases, choices.bus, policies or [live.CITY.policy], requests, most_open
        ),
        Part.REPLICAS: lambda: replicas.measure(bench, bus, requests, most_open),
        Part.HELD_REPLICAS: lambda: replicas.measure_held(bench, bus, rate, seconds or 10),
        Part.HTTP: lambda: http_booking.measure(bench),
        Part.PLACES: lambda: place_search.measure(choices.repeats),
        Part.ARCHIVE_LIVE: lambda: archive.measure_live(bench, bus, choices.database, seconds or 120),
        Part.ARCHIVE_GROWTH: lambda: archive.measure_growth(bench, choices.database),
        Part.START_UP: lambda: start_up.measure(bench),
        Part.SWITCH_BOOKINGS: lambda: switching.measure(releases, switching.MANY_BOOKINGS),
        Part.SWITCH_TAXIS: lambda: switching.measure(releases, switching.MANY_TAXIS),
        Part.SOAK: lambda: soak.measure(bench, choices.nights),
        Part.DAY: lambda: day.measure(bench, choices.one_in),
    }


def _report(measures: Iterable[Callable[[], Iterable[Finding]]]) -> None:
    """Tables appear as they are measured. The figures so far are printed even if a later part fails."""
    figures: list[Figure] = []
    try:
        for measure in measures:
            for finding in measure():
                if isinstance(finding, Table):
                    print(finding.markdown(), end="\n\n", flush=True)
                else:
                    figures.append(finding)
    finally:
        if figures:
            print(figure_table(figures).markdown())


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(run)
    try:
        app()
    except (MtShareError, OSError) as error:
        sys.exit(f"bench: {error}")
