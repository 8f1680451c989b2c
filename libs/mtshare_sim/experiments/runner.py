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
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.policy_names import PolicyObjectName
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io import output
from mtshare_io.city.store import load_city, save_city
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.trials import Trial, TrialStore
from mtshare_sim.experiments.variants import Variant, check, partitioning, vary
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
    folder: Path, inputs: Iterable[object], kept: Iterable[Trial] = (), options: ReportOptions = FIGURES_ONLY.options
) -> None:
    """Refuse, before any work, a folder in which an experiment that keeps these runs would destroy something."""
    inputs = list(inputs)
    output.check_folder(folder, [*_FILES, "trials/any.json"], inputs)
    for trial in kept:
        check_run_folder(folder / "runs" / trial.label, options, inputs)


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
    _check(scenario, variants, repeats, jobs)
    output.claim_folder(folder, _FILES)
    if not keep_runs:
        reporting = Reporting(replace(reporting.options, tracks=False))
    options = reporting.options
    store = TrialStore(folder / "trials", scenario, [options.rates, reporting.zones, ["tracks"] * options.tracks])
    runs = folder / "runs" if keep_runs else None
    trials = [Trial(variant, repeat) for variant in variants for repeat in range(repeats)]
    keys = [store.key(trial) for trial in trials]
    summaries = [_finished(store.find(key), trial, runs) for key, trial in zip(keys, trials, strict=True)]
    waiting = {number: trial for number, trial in enumerate(trials) if summaries[number] is None}
    report = functools.partial(progress or (lambda *_: None), f"{len(trials)} runs")
    report(1 - len(waiting) / len(trials))
    for number, summary in _play_all(scenario, waiting, runs, jobs or joblib.cpu_count(), reporting):
        store.save(keys[number], summary)
        summaries[number] = summary
        report(1 - summaries.count(None) / len(trials))
    done = filter(None, summaries)
    results = Results(scenario, [Outcome(variant, [next(done) for _ in range(repeats)]) for variant in variants])
    results.write(folder)
    return results


def _check(scenario: Scenario, variants: Sequence[Variant], repeats: int, jobs: int | None) -> None:
    for name, count in ("variants", len(variants)), ("repeats", repeats), ("jobs", 1 if jobs is None else jobs):
        if count < 1:
            raise InvalidFieldError(name, f"there must be at least 1, not {count}")
    for variant in variants:
        check(scenario, variant)


def _finished(summary: dict[str, Any] | None, trial: Trial, runs: Path | None) -> dict[str, Any] | None:
    """A stored summary counts only while the run's own folder, if one is wanted, still holds that very run."""
    if summary is None or runs is None:
        return summary
    try:
        return summary if json.loads((runs / trial.label / "summary.json").read_bytes()) == summary else None
    except (FileNotFoundError, ValueError):
        return None


def _play_all(
    scenario: Scenario, trials: dict[int, Trial], runs: Path | None, jobs: int, reporting: Reporting
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Cities go to the workers as files, which they map into memory and so share."""
    with TemporaryDirectory(prefix="mtshare-") as scratch:
        cities: dict[PartitionSettings | None, Path] = {}
        tasks = []
        for number, trial in trials.items():
            cut = partitioning(scenario.city, trial.variant)
            if cut not in cities:
                cities[cut] = Path(scratch, str(len(cities)))
                save_city(scenario.city if cut is None else repartition(scenario.city, cut), cities[cut])
            varied = vary(scenario, *trial)
            rest = {field.name: getattr(varied, field.name) for field in fields(varied) if field.name != "city"}
            tasks.append(joblib.delayed(_play)(number, cities[cut], rest, runs and runs / trial.label, reporting))
        workers = max(min(jobs, len(tasks)), 1)
        if workers > 1:
            load_kernels(varied)  # Or each worker would compile them for itself.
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
