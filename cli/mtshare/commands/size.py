"""`mtshare size`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mtshare.commands.arguments import CityFolder, OutFolder, TripsFile
from mtshare.commands.experiments import Dask, Jobs, Repeats, Resample, print_results, resumable
from mtshare.settings.flags import keyword_flags
from mtshare.settings.run_setup import SETTING_GROUPS, RunSetup
from mtshare.terminal.notes import command_line
from mtshare_core.model.errors import InvalidFieldError, plain_number


@keyword_flags(SETTING_GROUPS, without=("baseline", "tracks"))
def size(
    city: CityFolder,
    trips: TripsFile,
    serve: Annotated[float, typer.Option(metavar="SHARE", help="The share of the requests to serve.")] = 0.95,
    out: OutFolder = Path("fleet-size"),
    repeats: Repeats = 1,
    resample: Resample = False,
    jobs: Jobs = None,
    dask: Dask = None,
    **settings: Any,
) -> None:
    """Find the smallest fleet, up to --fleet, that serves a share of the requests.

    Example: mtshare size city --trips trips.csv --promises service --serve 0.95
    """
    from mtshare_sim.experiments.fleet_size import find_fleet_size
    from mtshare_sim.experiments.reports import PROMISE_DECIDES_SIZE, write_size_report
    from mtshare_sim.experiments.runner import check_experiment_folder

    setup = RunSetup.of(city, trips, settings)
    check_experiment_folder(out, setup.inputs)
    scenario, reporting = setup.load(ample_fleet=True, resample=resample)
    with resumable() as progress:
        sizing = find_fleet_size(scenario, serve, out, repeats, jobs, progress, reporting, dask)
    write_size_report(sizing, out, command_line())
    print_results(sizing.results, sizing.outcome, out)
    found = f"{sizing.outcome.mean('fleet'):,.0f} taxis serve {sizing.outcome.mean('served_share'):.1%} of the requests"
    if sizing.fleet is None:
        file_is_limit = setup.fleet.taxis and not setup.fleet.fleet
        more = "a --taxis file with more rows, or none" if file_is_limit else "a larger --fleet"
        advice = f"Try {more}; or give riders more time with --flex or --min-spare-s."
        if cap := sizing.cap:
            advice = f"{cap} Ask for a lower share."
        raise InvalidFieldError("serve", f"{plain_number(serve)} is out of reach: {found}. {advice}")
    typer.echo(f"\nThe smallest fleet: {found}.\n{PROMISE_DECIDES_SIZE}")
