"""A map larger than the paper's: the cost of building it and of dispatching on it."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.errors import BenchmarkError
from benchmarks.inputs.steps import cost, mtshare, simulate
from mtshare_io.city.store import load_city

_PAIRS = 1000


def measure_simplified(data: Path, work: Path) -> None:
    city, trips = work / "porto", data / "published/trips/porto_2013.csv"
    _build(data, city, "--timezone", "Europe/Lisbon", "--history", trips)
    summary, finished = simulate(city, trips, work / "porto-run", "--fleet", 440)
    served = f"{summary['served']} of {summary['requests']}, with {summary['hails_served']} hails"
    print(f"porto_2013.csv, 440 taxis: served {served}; {cost(finished)}")


def measure_unsimplified(data: Path, work: Path) -> None:
    city, trips = work / "unsimplified", work / "generated.csv"
    _build(data, city, "--no-simplify")
    mtshare("demand", city, "--count", 30_000, "--out", trips)
    summary, finished = simulate(city, trips, work / "unsimplified-run", "--fleet", 3000)
    print(
        f"30,000 generated requests, 3,000 taxis: served {summary['served']:,}; response "
        f"{summary['response_us']['mean']:.0f} µs at the mean and {summary['response_us']['p99']:.0f} µs at p99; "
        f"all dispatch work {summary['dispatch_us_per_request']:.0f} µs a request; {cost(finished)}"
    )


def _build(data: Path, folder: Path, *flags: object) -> None:
    finished = mtshare("city", "build", data / "published/roads/porto_portugal.osm.pbf", "--out", folder, *flags)
    print(f"{finished.output}Build: {cost(finished)}", flush=True)
    city = load_city(folder)
    roads = city.roads
    graph = csr_array((roads.travel_ms.astype(np.float64), (roads.source, roads.target)), (len(roads), len(roads)))
    for source, target in np.random.default_rng(0).integers(len(roads), size=(_PAIRS, 2)).tolist():
        ours_ms = city.times.between(source, target)
        # The limit only saves time: a true time above it comes back as infinite, and so disagrees.
        if dijkstra(graph, indices=source, limit=ours_ms + 1)[target] != ours_ms:
            raise BenchmarkError(f"The time from vertex {source} to {target} is not SciPy's.")
    print(f"Travel times equal SciPy's on {_PAIRS:,} random pairs.", flush=True)
