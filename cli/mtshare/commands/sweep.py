"""`mtshare sweep`."""

from typing import Annotated, Any

import typer

from mtshare.commands.arguments import CityFolder, OutFolder, TripsFile
from mtshare.commands.experiments import Dask, Jobs, Policies, Repeats, Resample, listed, print_results, resumable
from mtshare.commands.vary import parse_varied
from mtshare.settings.flags import keyword_flags
from mtshare.settings.run_setup import SETTING_GROUPS, RunSetup
from mtshare.terminal.notes import command_line

_VARY_HELP = "A setting and its values, as fleet=500,1000."


@keyword_flags(SETTING_GROUPS, without=("policy", "baseline", "tracks"))
def sweep(
    city: CityFolder,
    trips: TripsFile,
    out: OutFolder,
    vary: Annotated[list[str], typer.Option(metavar="NAME=VALUES", help=_VARY_HELP)],
    policies: Policies = None,
    repeats: Repeats = 3,
    resample: Resample = False,
    jobs: Jobs = None,
    dask: Dask = None,
    **settings: Any,
) -> None:
    """Vary a setting over seeded repeats, and plot it. Run again, it resumes.

    Example: mtshare sweep city --trips trips.csv --vary fleet=50,100 --out fleets

    Repeat --vary for every combination; the first is the plots' x axis. Without values, fleet, kappa, seats and flex
    take the paper's.
    """
    from mtshare_sim.experiments.reports import write_sweep_report
    from mtshare_sim.experiments.runner import check_experiment_folder, run_experiment
    from mtshare_sim.experiments.variants import grid

    varied = parse_varied(vary)
    setup = RunSetup.of(city, trips, settings | ({"fleet": max(varied["fleet"])} if "fleet" in varied else {}))
    variants = grid(policy=listed(policies) or [setup.settings.policy], **varied)
    check_experiment_folder(out, setup.inputs)
    scenario, reporting = setup.load(resample=resample)
    with resumable() as progress:
        results = run_experiment(scenario, variants, out, repeats, jobs, False, progress, reporting, dask)
    write_sweep_report(results, next(iter(varied)), out, command_line())
    print_results(results, results.ranked[0], out)
