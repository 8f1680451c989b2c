"""`mtshare simulate`."""

import gc
from typing import Any

from mtshare.commands.arguments import CityFolder, OutFolder, TripsFile
from mtshare.settings.flags import keyword_flags
from mtshare.settings.run_setup import SETTING_GROUPS, RunSetup
from mtshare.terminal.notes import command_line
from mtshare.terminal.progress import progress_bars


@keyword_flags(SETTING_GROUPS)
def simulate(city: CityFolder, trips: TripsFile, out: OutFolder, **settings: Any) -> None:
    """Play trips against the dispatcher, in this process.

    Example: mtshare simulate city --trips trips.csv --fleet 150 --out run
    """
    setup = RunSetup.of(city, trips, settings)
    gc.disable()  # The process ends with the run, so collecting its garbage would only cost time.
    from mtshare import runs
    from mtshare.terminal.summary import print_summary

    with progress_bars() as progress:
        run = runs.simulate(setup, out, progress, command_line())
    print_summary(run, out)
