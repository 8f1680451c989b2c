"""Compare routes with OSRM's, or fitted times with real ones."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.errors import BenchmarkError
from benchmarks.streets import calibration, route_lengths


def main() -> None:
    """Run the part that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.streets", description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    osrm = parts.add_parser("osrm", help="compare route lengths with those of OSRM's car profile")
    osrm.add_argument("roads", type=Path, help="an .osm.pbf file")
    osrm.add_argument("--python", default=sys.executable, help="a Python that has osrm-bindings (3.12 or later)")
    days = parts.add_parser("days", help="calibrate on four days in five, and route the fifth, for each of the five")
    days.add_argument("roads", type=Path)
    days.add_argument("trips", type=Path, help="Parquet, in the clean layout with a dropoff_time")
    days.add_argument("--fitted", type=int, help="fit only this many of the trips")
    large = parts.add_parser("large", help="calibrate on generated trips, for the cost of the fit")
    large.add_argument("roads", type=Path)
    large.add_argument("--count", type=int, default=1_000_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if given.part == "osrm":
                route_lengths.compare(given.roads, given.python, Path(scratch))
            elif given.part == "days":
                calibration.measure_on_other_days(given.roads, given.trips, given.fitted, Path(scratch))
            else:
                calibration.measure_cost(given.roads, given.count, Path(scratch))
        except BenchmarkError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
