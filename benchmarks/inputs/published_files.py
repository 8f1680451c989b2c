"""Every published file, run as it is and again in the clean layout."""

from pathlib import Path

from benchmarks.errors import BenchmarkError
from benchmarks.inputs.steps import cost, mtshare, simulate
from mtshare_io.city.store import load_city
from mtshare_io.errors import FileError
from mtshare_io.trips import TripOptions, read_trips
from mtshare_io.writing import write_trips

_FLEET = ("--fleet", 300)


def measure(data: Path, work: Path) -> None:
    for roads in [*sorted((data / "published/roads").iterdir()), data / "manhattan"]:
        city = work / roads.name.partition(".")[0]
        built = mtshare("city", "build", roads, "--out", city)
        mtshare("demand", city, "--count", 500, "--out", work / "generated.csv")
        summary, _ = simulate(city, work / "generated.csv", work / "run", *_FLEET)
        vertices = len(load_city(city).roads)
        print(f"{roads.name}: {vertices:,} vertices in {cost(built)}; served {summary['served']} of 500 generated")
    zones = data / "published/trips/taxi_zones.zip"
    for trips in sorted(set(zones.parent.iterdir()) - {zones}):
        city = work / ("porto_portugal" if trips.name.startswith("porto") else "manhattan")
        print(f"{trips.name}: {_run_twice(city, trips, zones, work)}", flush=True)


def _run_twice(city: Path, trips: Path, zones: Path, work: Path) -> str:
    try:
        usable = read_trips(trips, load_city(city), TripOptions(zones=zones))
    except FileError as error:
        return f"refused: {error.problem.splitlines()[0]}"
    write_trips(usable, work / "clean.csv")
    summary, finished = simulate(city, trips, work / "run", "--zones", zones, *_FLEET)
    simulate(city, work / "clean.csv", work / "clean-run", *_FLEET)
    if (work / "run/events.csv").read_bytes() != (work / "clean-run/events.csv").read_bytes():
        raise BenchmarkError(f"{trips.name} gives other events in the clean layout.")
    counts = f"served {summary['served']:,} of {len(usable):,} and skipped {len(usable.skipped):,}"
    return f"{counts} in {cost(finished)}; the same events in the clean layout"
