"""All the services of one city, as processes on this machine."""

import dataclasses
import socket
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mtshare.cluster.process import ServiceProcess
from mtshare_api.city_source import CitySource
from mtshare_archive.settings import ArchiveSettings
from mtshare_console.settings import NO_TILES, ConsoleSettings, MapSettings
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.model.settings import DAY_S, SERVICE_DEFAULTS, DispatchSettings
from mtshare_io.rules.files import RuleFiles
from mtshare_io.rules.fleet_files import FleetFiles
from mtshare_matching.settings import MatchingSettings, Peers
from mtshare_runtime.settings import MAX_PORT, BusSettings, ServerSettings

MAX_ROUTING_REPLICAS = 64


@dataclass(frozen=True)
class ClusterSettings:
    """What the services of one city are started with."""

    city: Path
    folder: Path
    """For the services' addresses, their copy of the city and their logs."""
    bus: BusSettings
    dispatching: DispatchSettings = SERVICE_DEFAULTS
    matching: MatchingSettings = dataclasses.field(default_factory=MatchingSettings)
    server: ServerSettings = dataclasses.field(default_factory=ServerSettings)
    """Its ports are matching's. The other services take free ones."""
    routing_replicas: int = 1
    console_port: int | None = None
    log_to_files: bool = True
    rule_files: RuleFiles = dataclasses.field(default_factory=RuleFiles)
    background: MapSettings = NO_TILES
    python: str = sys.executable
    """The services are those of the mT-Share that this Python has installed."""
    archive: ArchiveSettings | None = None
    fleet_files: FleetFiles = dataclasses.field(default_factory=FleetFiles)

    def __post_init__(self) -> None:
        if not 1 <= self.routing_replicas <= MAX_ROUTING_REPLICAS:
            raise InvalidFieldError("routing_replicas", f"must be from 1 to {MAX_ROUTING_REPLICAS}")
        check_range("console_port", self.console_port or 0, 0, MAX_PORT)


class Cluster:
    """Entering it starts the services and waits until all are ready. Leaving it stops them."""

    def __init__(self, settings: ClusterSettings) -> None:
        self.settings = settings
        self.services: dict[str, ServiceProcess] = {}

    @property
    def address(self) -> str:
        """Of the public API."""
        return self.services["matching"].address

    @property
    def console_url(self) -> str:
        """The address of the desk. The rider's page is at `ride/` under it, and the driver's at `drive/`."""
        return f"{self._url(self.services['console'].address)}/"

    @property
    def http_url(self) -> str:
        """The address of the API over HTTP, or "" if that is off."""
        address = self.services["matching"].http
        return address and self._url(address)

    def __enter__(self) -> Self:
        try:
            self._start()
            for service in self.services.values():
                service.wait_until_ready(self.check)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def check(self) -> None:
        """Raise if any service has ended."""
        for service in self.services.values():
            service.check()

    def stop(self) -> None:
        """Callers go first, so that no call fails."""
        callers = [service for name, service in self.services.items() if name in ("console", "matching")]
        for group in callers, [service for service in self.services.values() if service not in callers]:
            for service in group:
                service.process.terminate()
            for service in group:
                service.wait_until_stopped()

    def _url(self, address: str) -> str:
        return f"{'https' if self.settings.server.tls_cert else 'http'}://{address}"

    def _start(self) -> None:
        settings = self.settings
        settings.folder.mkdir(parents=True, exist_ok=True)
        inner = _inner(settings.server)
        partitioning = self._launch("partitioning", ["partitioning", "--city", str(settings.city)], [inner])
        archives = []
        if settings.archive:
            archives.append(self._launch("archive", ["archive"], [settings.archive, inner, settings.bus]))
        source = CitySource(_addresses([partitioning]), str(settings.folder / "cities"))
        policy = f"--policy={settings.dispatching.policy}"
        indexing = self._launch("indexing", ["indexing", policy], [source, inner, settings.bus])
        numbers = range(1, settings.routing_replicas + 1)
        routing = [self._launch(f"routing-{number}", ["routing", policy], [source, inner]) for number in numbers]
        peers = Peers(_addresses([indexing]), _addresses(routing), _addresses(archives))
        groups = [source, peers, settings.matching, _spelt_out(settings.dispatching), settings.server, settings.bus]
        matching = self._launch("matching", ["matching"], [*groups, settings.rule_files, settings.fleet_files])
        if settings.console_port is not None:
            console = ConsoleSettings(
                _addresses([matching]), source.partitioning, peers.indexing, peers.routers, source.cache_dir
            )
            server = dataclasses.replace(settings.server, port=settings.console_port, metrics_port=0)
            self._launch("console", ["console"], [console, settings.background, server, settings.bus])

    def _launch(self, name: str, arguments: Sequence[str], groups: Sequence[Any]) -> ServiceProcess:
        settings = self.settings
        service = ServiceProcess(name, arguments, groups, settings.folder, settings.log_to_files, settings.python)
        service.start()
        self.services[name] = service
        return service


def _addresses(services: Sequence[ServiceProcess]) -> str:
    for service in services:
        service.wait_until_listening()
    return ",".join(service.address for service in services)


def _inner(server: ServerSettings) -> ServerSettings:
    """Internal services stay on loopback, unless they must be reached by the name in the certificate."""
    server = dataclasses.replace(server, port=0, metrics_port=0)
    return server if server.tls_cert else dataclasses.replace(server, host="127.0.0.1", advertise="", insecure=False)


def _spelt_out(settings: DispatchSettings) -> DispatchSettings:
    """A variable cannot say "no limit", and left unset it would mean the service's default. A day is no limit."""
    return dataclasses.replace(settings, max_wait_s=DAY_S) if settings.max_wait_s is None else settings


def usual_console_port() -> int:
    """8080, or 0 if that is taken."""
    try:
        socket.create_server(("127.0.0.1", 8080)).close()
    except OSError:
        return 0
    return 8080
