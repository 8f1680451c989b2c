"""The work that the commands and the Python API share, from the checked settings to the files."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from mtshare.settings.run_setup import CitySource, RunSetup, opened_city
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import POLICIES
from mtshare_io import output
from mtshare_io.generated import demand
from mtshare_io.tables import Trips
from mtshare_io.writing import write_trips
from mtshare_sim import run as simulator
from mtshare_sim.run_files import check_run_folder, write_run
from mtshare_sim.run_result import Run

if TYPE_CHECKING:
    from mtshare_sim.experiments.results import Results


def generate_trips(
    city: CitySource, out: Path | None, count: int, minutes: float, hail_share: float, seed: int, start: datetime | None
) -> Trips:
    """Generate trips, and write them if there is a file to write."""
    if out is not None:
        output.check_not_inputs([out], [city])
    trips = demand.generate_trips(opened_city(city), count, minutes, hail_share, seed, start or demand.DEFAULT_START)
    if out is not None:
        write_trips(trips, out)
    return trips


def simulate(setup: RunSetup, out: Path | None, progress: simulator.Progress, command: str = "") -> Run:
    """Play one run, and write its folder if there is one."""
    if out is not None:
        check_run_folder(out, setup.report, setup.inputs)
    scenario, reporting = setup.load()
    run = simulator.simulate(scenario, progress, replace(reporting, playback=out is not None))
    if out is not None:
        write_run(run, out, command)
    return run


def compare(
    setup: RunSetup,
    policies: Sequence[Any],
    out: Path | None,
    repeats: int,
    jobs: int | None,
    progress: simulator.Progress,
    command: str = "",
    resample: bool = False,
    dask: str | None = None,
) -> "Results":
    """Play the same trips under each policy, or else under all that are built in."""
    from mtshare_sim.experiments.reports import write_comparison_report
    from mtshare_sim.experiments.runner import check_counts, check_experiment_folder, run_experiment
    from mtshare_sim.experiments.stored_runs import ExperimentRun
    from mtshare_sim.experiments.variants import grid

    variants = grid(policy=_distinct_names(setup, policies or POLICIES))
    check_counts(len(variants), repeats, jobs)
    if out is not None:
        kept = [ExperimentRun(variant, repeat) for variant in variants for repeat in range(repeats)]
        check_experiment_folder(out, setup.inputs, kept, setup.report)
    scenario, reporting = setup.load(resample=resample)
    # The savings come from the run of unshared taxis, if that is among those compared.
    reporting = replace(reporting, options=replace(reporting.options, baseline=False))
    with TemporaryDirectory(prefix="mtshare-") as scratch:
        folder = out or Path(scratch)
        results = run_experiment(scenario, variants, folder, repeats, jobs, out is not None, progress, reporting, dask)
    if out is not None:
        write_comparison_report(results, out, command)
    return results


def _distinct_names(setup: RunSetup, policies: Sequence[Any]) -> list[str]:
    names = [replace(setup.settings, policy=policy).policy for policy in policies]
    for name in names:
        if names.count(name) > 1:
            raise InvalidFieldError(
                "policies", f"two of them are called {name!r}. Give each object a `name` of its own."
            )
    return names
