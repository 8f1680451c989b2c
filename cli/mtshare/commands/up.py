"""`mtshare up`: run all the services of a city on this machine."""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare.settings.flags import flags
from mtshare.settings.promises import SERVICE_PROMISES, PromiseSet
from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare_archive.settings import ArchiveSettings
from mtshare_console.settings import NO_TILES, MapSettings
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
from mtshare_io.rules.files import RuleFiles, read_rules
from mtshare_io.rules.fleet_files import FleetFiles, read_fleet
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.settings import BusSettings, ServerSettings

if TYPE_CHECKING:
    from mtshare.cluster import Cluster

RoutingReplicas = Annotated[int, typer.Option(help="How many routing processes to run.")]
ConsolePort = Annotated[
    int | None,
    typer.Option(help="The console's port. Default: 8080, or else a free one."),
]

_LOOK_EVERY_S = 0.5


@flags
def up(
    city: Annotated[Path, typer.Argument(metavar="CITY", help="A built city's folder.")],
    routing_replicas: RoutingReplicas = 1,
    console: Annotated[bool, typer.Option(help="Serve the desk and the phone pages.")] = True,
    console_port: ConsolePort = None,
    promises: PromiseSet = SERVICE_PROMISES,
    dispatching: DispatchSettings = SERVICE_DEFAULTS,
    rule_files: RuleFiles = RuleFiles(),
    fleet_files: FleetFiles = FleetFiles(),
    matching: MatchingSettings = MatchingSettings(),
    archive: ArchiveSettings = ArchiveSettings(),
    background: MapSettings = NO_TILES,
    server: ServerSettings = ServerSettings(port=7400, log_level="warning"),
    bus: BusSettings = BusSettings(),
) -> None:
    """Start all the services on a city, until Ctrl-C.

    Example: mtshare up city

    Started again, they carry on from the journal.
    """
    from mtshare.cluster import Cluster, ClusterSettings, usual_console_port
    from mtshare_archive.service import check_settings
    from mtshare_core.closures.cities import check_listed
    from mtshare_io.city.served import load_served_city
    from mtshare_runtime.exposure import check_exposure

    check_exposure(server)
    if closures := read_rules(rule_files).closures:  # A bad file is to be named before any service starts.
        check_listed(load_served_city(city), closures)
    if fleet_files != FleetFiles():
        read_fleet(fleet_files, load_served_city(city), time.time_ns() // 1_000_000, matching.timezone)
    stop_on_sigterm()
    port = (usual_console_port() if console_port is None else console_port) if console else None
    with contextlib.suppress(KeyboardInterrupt), tempfile.TemporaryDirectory(prefix="mtshare-") as folder:
        settings = ClusterSettings(
            city,
            Path(folder),
            bus,
            dispatching,
            matching,
            server,
            routing_replicas,
            port,
            False,
            rule_files,
            background,
            archive=archive if archive.is_on else None,
            fleet_files=fleet_files,
        )
        if archive.is_on:
            check_settings(archive, bus)
        typer.echo("Starting the services" + (f", once Kafka at {bus.kafka} answers." if bus.kafka else "."))
        with Cluster(settings) as cluster:
            _announce(cluster)
            _supervise(cluster)
    typer.echo("Stopped.")


def _announce(cluster: "Cluster") -> None:
    from mtshare_archive.database import Database

    bus = cluster.settings.bus
    typer.echo(f"\n{'Service':<14}{'Listens on':<24}Metrics")
    for name, service in cluster.services.items():
        typer.echo(f"{name:<14}{service.address:<24}http://{service.metrics}/metrics")
    typer.echo(f"\nAPI (gRPC)    {cluster.address}")
    if cluster.http_url:
        typer.echo(f"API (HTTP)    {cluster.http_url}")
    if "console" in cluster.services:
        typer.echo(f"Console       {cluster.console_url}")
        typer.echo(f"Drivers       {cluster.console_url}drive/, by a link from the console")
        if cluster.settings.matching.public_booking:
            typer.echo(f"Riders        {cluster.console_url}ride/")
    embedded = f"the embedded log in {Path(bus.log_dir, bus.city_name)}"
    typer.echo(f"Topics        {f'mtshare.{bus.city_name}.* on {bus.kafka}' if bus.kafka else embedded}")
    if archive := cluster.settings.archive:
        typer.echo(f"Archive       {Database(archive.url(bus)).name}")
    typer.echo("\nReady. Ctrl-C stops all.")


def _supervise(cluster: "Cluster") -> None:
    """A service that ends is started again. If it then does not come up, that ends the command."""
    while True:
        time.sleep(_LOOK_EVERY_S)
        ended = [service for service in cluster.services.values() if not service.running]
        for service in ended:
            typer.echo(f"{service.name} ended with status {service.process.returncode}; starting it again.", err=True)
            service.wait_until_stopped()
            service.start()
        for service in ended:
            if service.name != "archive":  # It may be waiting for its database, and rides go on without it.
                service.wait_until_ready()
