"""Measure what it costs to build cities and to read trips."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.errors import BenchmarkError
from benchmarks.inputs import long_history, porto, published_files

_PARTS = {
    "files": published_files.measure,
    "porto": porto.measure_simplified,
    "unsimplified": porto.measure_unsimplified,
    "history": long_history.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.inputs", description=__doc__)
    parser.add_argument("part", choices=_PARTS)
    parser.add_argument("data", type=Path, help="the folder with manhattan/ and published/")
    parser.add_argument("--work", type=Path, help="keep cities and runs here, in place of a temporary folder")
    arguments = parser.parse_args()
    needed = arguments.data / ("manhattan" if arguments.part == "history" else "published")
    if not needed.is_dir():
        sys.exit(f"{needed} is missing. docs/reference/performance.md says what it holds.")
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.work or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        try:
            _PARTS[arguments.part](arguments.data, work)
        except BenchmarkError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
