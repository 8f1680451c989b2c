"""`mtshare serve`: run one service."""

import dataclasses
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare.settings.flags import flags
from mtshare.settings.promises import SERVICE_PROMISES, PromiseSet
from mtshare.terminal.interrupts import SUPERVISED
from mtshare.terminal.notes import tell
from mtshare_api.city_source import CitySource
from mtshare_archive.settings import ArchiveSettings
from mtshare_console.settings import NO_TILES, ConsoleSettings, MapSettings
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
from mtshare_io.rules.files import RuleFiles, read_rules
from mtshare_io.rules.fleet_files import FleetFiles, read_fleet
from mtshare_matching.settings import MatchingSettings, Peers
from mtshare_runtime.settings import BusSettings, ServerSettings

if TYPE_CHECKING:
    from mtshare_core.city import City
    from mtshare_core.model.commands import UpdateFleet

_ARCHIVE_NICENESS = 10
"""On a machine that it shares with matching, the archive is the one to wait, also while both are starting."""

Policy = Annotated[
    str,
    typer.Option(help="Load only this policy's kernels before ready."),
]

app = typer.Typer(
    help="Run one service. `mtshare up` runs them all.\n\nExample: mtshare serve partitioning --city city",
    no_args_is_help=True,
)


@app.command()
@flags
def partitioning(
    city: Annotated[Path, typer.Option(help="The built city's folder.")],
    server: ServerSettings = ServerSettings(port=7401),
) -> None:
    """Hand a built city to the other services.

    Example: mtshare serve partitioning --city city
    """
    from mtshare_partitioning import service

    _run("partitioning", server, lambda: service.serve(city, server))


@app.command()
@flags
def indexing(
    policy: Policy = "",
    source: CitySource = CitySource(),
    server: ServerSettings = ServerSettings(port=7402),
    bus: BusSettings = BusSettings(),
) -> None:
    """Follow the taxis' GPS reports, and find the candidates for each request.

    Example: mtshare serve indexing --kafka localhost:9092
    """
    from mtshare_indexing import service

    _run("indexing", server, lambda: service.serve(source, policy, server, bus))


@app.command()
@flags
def routing(
    policy: Policy = "", source: CitySource = CitySource(), server: ServerSettings = ServerSettings(port=7403)
) -> None:
    """Price insertions and plan routes. Run any number of these.

    Example: mtshare serve routing --partitioning localhost:7401
    """
    from mtshare_routing import service

    _run("routing", server, lambda: service.serve(source, policy, server))


@app.command()
@flags
def matching(
    source: CitySource = CitySource(),
    peers: Peers = Peers(),
    settings: MatchingSettings = MatchingSettings(),
    promises: PromiseSet = SERVICE_PROMISES,
    dispatching: DispatchSettings = SERVICE_DEFAULTS,
    rule_files: RuleFiles = RuleFiles(),
    fleet_files: FleetFiles = FleetFiles(),
    server: ServerSettings = ServerSettings(port=7400),
    bus: BusSettings = BusSettings(),
) -> None:
    """Decide, keep the journal and serve the public API. On Kafka, a second one stands by.

    Example: mtshare serve matching --kafka localhost:9092
    """
    from mtshare_matching import service
    from mtshare_matching.clock import wall_ms

    rules = read_rules(rule_files, lambda path, note: tell(path, [note]))

    def fleet(city: "City") -> "UpdateFleet":
        command = read_fleet(fleet_files, city, wall_ms(), settings.timezone, lambda path, note: tell(path, [note]))
        return dataclasses.replace(command, from_files=True)

    given = None if fleet_files == FleetFiles() else fleet
    _run(
        "matching",
        server,
        lambda: service.serve(source, peers, settings, dispatching, server, bus, rules, given, rule_files.tariff),
    )


@app.command()
@flags
def archive(
    settings: ArchiveSettings = ArchiveSettings(),
    server: ServerSettings = ServerSettings(port=7404),
    bus: BusSettings = BusSettings(),
) -> None:
    """Keep every ride in a database, answer searches, and send webhooks. Matching needs its address in --archive.

    Example: mtshare serve archive --kafka localhost:9092 --database postgresql://mtshare@localhost/mtshare
    """
    os.nice(_ARCHIVE_NICENESS)
    from mtshare_archive import service

    _run("archive", server, lambda: service.serve(settings, server, bus))


@app.command()
@flags
def console(
    settings: ConsoleSettings = ConsoleSettings(),
    background: MapSettings = NO_TILES,
    server: ServerSettings = ServerSettings(port=8080),
    bus: BusSettings = BusSettings(),
) -> None:
    """Serve the dispatcher's desk, and the rider's and the driver's pages.

    Example: mtshare serve console --matching localhost:7400
    """
    from mtshare_console import service

    _run("console", server, lambda: service.serve(settings, server, bus, background))


def _run(name: str, server: ServerSettings, main: Callable[[], Awaitable[None]]) -> None:
    from mtshare_runtime.process import run_service

    if os.environ.get(SUPERVISED):
        threading.Thread(target=_stop_with_parent, daemon=True).start()
    run_service(name, server, main)


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
