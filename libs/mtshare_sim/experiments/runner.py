"""Run every variant of a scenario, several times over, on all cores."""

import copy
import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import joblib

from mtshare_core.city_building import repartition
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.model.policy_names import PolicyObjectName
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io import output
from mtshare_io.city.store import load_city, save_city
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.stored_runs import ExperimentRun, RunStore
from mtshare_sim.experiments.variants import Variant, check, partitioning, vary
from mtshare_sim.limits import MAX_RUNS, MAX_SEED
from mtshare_sim.report.metrics import METRICS
from mtshare_sim.report_options import ReportOptions
from mtshare_sim.run import FIGURES_ONLY, Progress, load_kernels, simulate
from mtshare_sim.run_files import check_run_folder, write_run
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import Scenario

_FILES = (
    *("results.csv", "summary.json", "report.html", "plots/served_by_empty_hours.svg"),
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
) -> Results:
    """Make the runs that `folder` does not hold yet, and write `results.csv` and `summary.json` there.

    With `keep_runs`, each run also gets a folder under `runs/` like that of `simulate`.
    """
    check_counts(len(variants), repeats, jobs)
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
    for number, summary in _play_all(scenario, waiting, runs_folder, jobs or joblib.cpu_count(), reporting):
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
    scenario: Scenario, planned: dict[int, ExperimentRun], runs_folder: Path | None, jobs: int, reporting: Reporting
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Cities go to the workers as files, which they map into memory and so share."""
    with TemporaryDirectory(prefix="mtshare-") as scratch:
        cities: dict[PartitionSettings | None, Path] = {}
        tasks = []
        for number, run in planned.items():
            partitions = partitioning(scenario.city, run.variant)
            if partitions not in cities:
                cities[partitions] = Path(scratch, str(len(cities)))
                save_city(
                    scenario.city if partitions is None else repartition(scenario.city, partitions), cities[partitions]
                )
            varied = vary(scenario, *run)
            rest = {field.name: getattr(varied, field.name) for field in fields(varied) if field.name != "city"}
            tasks.append(
                joblib.delayed(_play)(
                    number, cities[partitions], rest, runs_folder and runs_folder / run.label, reporting
                )
            )
        workers = max(min(jobs, len(tasks), 2 * joblib.cpu_count()), 1)  # More would only take memory.
        if workers > 1:
            load_kernels(varied)  # Compile once here, instead of once in each worker.
        yield from joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)(tasks)


def _play(
    number: int, city: Path, rest: dict[str, Any], folder: Path | None, reporting: Reporting
) -> tuple[int, dict[str, Any]]:
    scenario = Scenario(city=load_city(city), **rest)
    if isinstance(name := scenario.settings.policy, PolicyObjectName):
        # A worker gets a copy anyway. In this process too, no run is to see what an earlier one left in the object.
        fresh = PolicyObjectName.of(copy.deepcopy(name.policy))
        scenario = replace(scenario, settings=replace(scenario.settings, policy=fresh))
    run = simulate(scenario, reporting=reporting)
    if folder is not None:
        write_run(run, folder)
    return number, run.summary
