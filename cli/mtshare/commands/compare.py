"""`mtshare compare`."""

from typing import Any

from mtshare.commands.arguments import CityFolder, OutFolder, TripsFile
from mtshare.commands.experiments import (
    Dask,
    Jobs,
    Policies,
    Repeats,
    Resample,
    listed,
    print_policies,
    print_results,
    resumable,
)
from mtshare.settings.flags import keyword_flags
from mtshare.settings.run_setup import SETTING_GROUPS, RunSetup
from mtshare.terminal.notes import command_line


@keyword_flags(SETTING_GROUPS, without=("policy", "baseline"))
def compare(
    city: CityFolder,
    trips: TripsFile,
    out: OutFolder,
    policies: Policies = None,
    repeats: Repeats = 1,
    resample: Resample = False,
    jobs: Jobs = None,
    dask: Dask = None,
    **settings: Any,
) -> None:
    """Play the same trips under several policies, by default all built-in ones.

    Example: mtshare compare city --trips trips.csv --fleet 150 --out policies
    """
    setup = RunSetup.of(city, trips, settings)
    from mtshare import runs

    with resumable() as progress:
        results = runs.compare(setup, listed(policies), out, repeats, jobs, progress, command_line(), resample, dask)
    print_policies(results)
    print_results(results, results.ranked[0], out)
