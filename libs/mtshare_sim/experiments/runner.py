"""Run every variant of a scenario, several times over, on all cores."""

import functools
import importlib.util
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import joblib

from mtshare_core.city_building import repartition
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io import output
from mtshare_io.city.store import save_city
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.stored_runs import ExperimentRun, RunStore
from mtshare_sim.experiments.tasks import RunTask
from mtshare_sim.experiments.variants import Variant, check, partitioning, vary
from mtshare_sim.limits import MAX_RUNS, MAX_SEED
from mtshare_sim.report.metrics import METRICS
from mtshare_sim.report_options import ReportOptions
from mtshare_sim.run import FIGURES_ONLY, Progress, load_kernels
from mtshare_sim.run_files import check_run_folder
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import Scenario

_FILES = (
    *("results.csv", "differences.csv", "summary.json", "report.html", "plots/served_by_empty_hours.svg"),
    *(f"plots/{name}.svg" for name in METRICS),
)


def check_experiment_folder(
    folder: Path,
    inputs: Iterable[object],
    kept: Iterable[ExperimentRun] = (),
    options: ReportOptions = FIGURES_ONLY.options,
) -> None:
    """Refuse, before any work, a folder in which an experiment that keeps these runs would destroy something."""
    inputs = list(inputs)
    output.check_folder(folder, [*_FILES, "trials/any.json"], inputs)
    for run in kept:
        check_run_folder(folder / "runs" / run.label, options, inputs)


def run_experiment(
    scenario: Scenario,
    variants: Sequence[Variant],
    folder: Path,
    repeats: int = 1,
    jobs: int | None = None,
    keep_runs: bool = False,
    progress: Progress | None = None,
    reporting: Reporting = FIGURES_ONLY,
    dask: str | None = None,
) -> Results:
    """Make the runs that `folder` does not hold yet, and write `results.csv` and `summary.json` there.

    With `keep_runs`, each run also gets a folder under `runs/` like that of `simulate`. `dask` is the address of a
    scheduler, whose workers then make the runs.
    """
    check_counts(len(variants), repeats, jobs)
    if dask and importlib.util.find_spec("distributed") is None:
        raise InvalidFieldError("dask", "needs Dask, which is an extra: install mT-Share as `pip install '.[dask]'`.")
    check_range("seed", scenario.seed, 0, MAX_SEED)
    for variant in variants:
        check(scenario, variant)
    output.claim_folder(folder, _FILES)
    if not keep_runs:
        reporting = Reporting(replace(reporting.options, tracks=False))
    options = reporting.options
    store = RunStore(folder / "trials", scenario, [options.rates, reporting.zones, ["tracks"] * options.tracks])
    runs_folder = folder / "runs" if keep_runs else None
    planned = [ExperimentRun(variant, repeat) for variant in variants for repeat in range(repeats)]
    keys = [store.key(run) for run in planned]
    summaries = [_finished(store.find(key), run, runs_folder) for key, run in zip(keys, planned, strict=True)]
    waiting = {number: run for number, run in enumerate(planned) if summaries[number] is None}
    report = functools.partial(progress or (lambda *_: None), f"{len(planned)} runs")
    report(1 - len(waiting) / len(planned))
    for number, summary in _play_all(scenario, waiting, runs_folder, jobs, reporting, dask):
        store.save(keys[number], summary)
        summaries[number] = summary
        report(1 - summaries.count(None) / len(planned))
    done = filter(None, summaries)
    results = Results(scenario, [Outcome(variant, [next(done) for _ in range(repeats)]) for variant in variants])
    results.write(folder)
    return results


def check_counts(variants: int, repeats: int, jobs: int | None) -> None:
    """Refuse an experiment with no runs, or with more than a machine could hold."""
    check_range("variants", variants, 1, MAX_RUNS)
    check_range("repeats", repeats, 1, MAX_RUNS // variants)
    if jobs is not None and jobs < 1:
        raise InvalidFieldError("jobs", f"there must be at least 1, not {jobs}")


def _finished(summary: dict[str, Any] | None, run: ExperimentRun, runs_folder: Path | None) -> dict[str, Any] | None:
    """A stored summary counts only while the run's own folder, if one is wanted, still holds that very run."""
    if summary is None or runs_folder is None:
        return summary
    try:
        return summary if json.loads((runs_folder / run.label / "summary.json").read_bytes()) == summary else None
    except (FileNotFoundError, ValueError):
        return None


def _play_all(
    scenario: Scenario,
    planned: dict[int, ExperimentRun],
    runs_folder: Path | None,
    jobs: int | None,
    reporting: Reporting,
    dask: str | None,
) -> Iterator[tuple[int, dict[str, Any]]]:
    if not planned:
        return
    city_of = {number: partitioning(scenario.city, run.variant) for number, run in planned.items()}
    cities: list[PartitionSettings | None] = list(dict.fromkeys(city_of.values()))

    def task(number: int) -> RunTask:
        varied, folder = vary(scenario, *planned[number]), runs_folder and runs_folder / planned[number].label
        rest = {field.name: getattr(varied, field.name) for field in fields(varied) if field.name != "city"}
        return RunTask(number, str(cities.index(city_of[number])), rest, reporting, folder)

    with TemporaryDirectory(prefix="mtshare-") as scratch:
        for name, partitions in enumerate(cities):
            city = scenario.city if partitions is None else repartition(scenario.city, partitions)
            save_city(city, Path(scratch, str(name)))
        if dask:
            from mtshare_sim.experiments.dask_cluster import play_on_cluster

            yield from play_on_cluster(dask, Path(scratch), map(task, planned), jobs)
            return
        workers = min(jobs or joblib.cpu_count(), len(planned), 2 * joblib.cpu_count())  # More would only take memory.
        if workers > 1:
            load_kernels(vary(scenario, *planned[max(planned)]))  # Compile once here, instead of once in each worker.
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(joblib.delayed(task(number).play)(Path(scratch)) for number in planned)
