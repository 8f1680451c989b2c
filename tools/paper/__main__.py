"""Repeat the paper's evaluation on each city of a data folder. Run again, it carries on where it was stopped."""

import argparse
import sys
from pathlib import Path

from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare.terminal.progress import progress_bars
from mtshare_core.model.errors import MtShareError
from mtshare_io.writing import write_csv
from mtshare_sim.experiments.results import Results
from mtshare_sim.experiments.runner import run_experiment
from tools.paper.data import CityData, city_folders, generate, load
from tools.paper.likeness import likeness
from tools.paper.report import write_city_report
from tools.paper.studies import Study, studies


def main() -> None:
    """Run the studies that the command line names."""
    options = _options()
    stop_on_sigterm()
    try:
        if options.data is None:
            print("No data folder is named, so this is the demo town with generated trips.", flush=True)
            _evaluate(generate(options.out / "generated" / "city"), options.out / "generated", options)
        for folder in city_folders(options.data, options.city) if options.data else ():
            _evaluate(load(folder, options.out / folder.name / "city"), options.out / folder.name, options)
    except (MtShareError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command carries on from here.")


def _evaluate(data: CityData, out: Path, options: argparse.Namespace) -> None:
    done: list[tuple[Study, Results]] = []
    for study in studies(len(data.peak.taxis), options.full):
        if options.study and study.name not in options.study:
            continue
        print(f"{out.name}: {study.title}", flush=True)
        scenario = data.off_peak if study.with_hails else data.peak
        repeats = max(options.repeats, study.least_repeats)
        with progress_bars() as progress:
            # One folder for all studies, so that a run which several need is made once.
            results = run_experiment(scenario, study.variants, out / "runs", repeats, options.jobs, progress=progress)
        write_csv(results.table, out / f"{study.name}.csv")
        done.append((study, results))
    report = write_city_report(out, done, likeness(data.peak.city, data.unseen) if data.unseen else None)
    print(f"Report: {report}", flush=True)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.paper", description=__doc__)
    parser.add_argument(
        "data",
        type=Path,
        nargs="?",
        help="a folder with a folder for each city (docs/reference/performance.md); else a generated town",
    )
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="default: %(default)s")
    names = [study.name for study in studies(1, full=False)]
    parser.add_argument("--city", action="append", default=[], help="only this city's folder; may be repeated")
    parser.add_argument("--study", action="append", choices=names, help="only this study; may be repeated")
    parser.add_argument("--full", action="store_true", help="every value of the paper's table II, not a few of each")
    parser.add_argument("--repeats", type=int, default=1, help="seeded runs of each setting; the paper makes 10")
    parser.add_argument("--jobs", type=int, help="runs at a time; by default one a core. Use 1 for response times")
    options = parser.parse_args()
    if options.city and options.data is None:
        parser.error("--city names a folder within the data folder, and none is given")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    return options


if __name__ == "__main__":
    main()
