"""`mtshare replay`."""

import dataclasses
from typing import Any

import typer

from mtshare.commands.arguments import CityFolder, OutFolder, TripsFile
from mtshare.replay.options import ReplayOptions
from mtshare.settings.config_option import is_shared
from mtshare.settings.flags import keyword_flags, source_of
from mtshare.settings.keywords import with_keywords
from mtshare.settings.run_setup import SETTING_GROUPS, RunSetup
from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare_runtime.settings import BusSettings

_OWN_GROUPS = ReplayOptions(), BusSettings(log_dir="", city_name="")


@keyword_flags((*_OWN_GROUPS, *SETTING_GROUPS))
def replay(context: typer.Context, city: CityFolder, trips: TripsFile, out: OutFolder, **settings: Any) -> None:
    """Play trips against the real services. The events are those of `simulate`.

    Example: mtshare replay city --trips trips.csv --speed 10 --console --out run

    It starts the services and stops them. Unless they are given, --log-dir is a temporary folder and --city-name a
    fresh name.
    """
    from mtshare.replay.playing import replay_scenario
    from mtshare_sim.run_files import check_run_folder

    stop_on_sigterm()
    if source_of(context, "database") == "ENVIRONMENT" or is_shared(context, "database"):
        settings.pop("database")  # That is the real fleet's archive.
    if not settings.get("matching"):
        # At the top of a settings file these name the real fleet's journal, which a replay must not write to.
        for name in "log_dir", "city_name":
            if is_shared(context, name):
                settings.pop(name)
    own = {field.name for group in _OWN_GROUPS for field in dataclasses.fields(group)} & settings.keys()
    options, bus = with_keywords(_OWN_GROUPS, {name: settings.pop(name) for name in own})
    setup = RunSetup.of(city, trips, settings)
    check_run_folder(out, setup.report, [*setup.inputs, *filter(None, [options.tokens_file, options.tls_ca])])
    replay_scenario(setup, out, options, bus)
