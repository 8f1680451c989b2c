"""Playing a scenario against the real services."""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import grpc

from mtshare.cluster import Cluster, ClusterSettings, usual_console_port
from mtshare.replay.demo import demo_settings, open_in_browser, phone_addresses, print_answer
from mtshare.replay.options import ReplayOptions
from mtshare.replay.paced_dispatch import PacedDispatch
from mtshare.replay.remote_dispatch import CALL_TIMEOUT_S, RemoteDispatch
from mtshare.settings.run_setup import RunSetup
from mtshare.terminal.notes import command_line
from mtshare.terminal.progress import progress_bars
from mtshare.terminal.summary import print_summary
from mtshare_api.v1.archive_pb2 import SearchRidesRequest
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_archive.settings import ArchiveSettings
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.settings import BusSettings, ServerSettings
from mtshare_sim.run import conclude, tracked_taxis, with_baseline
from mtshare_sim.run_files import write_run
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import Scenario
from mtshare_sim.world import World

_REPORT_EVERY_MS = 15_000
_LONG_RUN_MS = 86_400_000
_KAFKA_TIMEOUT_S = 30
_RETRY_S = 5
# On a busy machine a replay is to be slow, not shed.
MATCHING = MatchingSettings(replay_clock=True, call_timeout_s=CALL_TIMEOUT_S / 2, max_queue_s=CALL_TIMEOUT_S)


def replay_scenario(setup: RunSetup, out: Path, options: ReplayOptions, bus: BusSettings) -> None:
    """Start the services, or find them at --matching, play the scenario, and write the run."""
    scenario, reporting = setup.load()
    cluster = None
    credentials = Credentials.of_service(ServerSettings(tokens_file=options.tokens_file, tls_ca=options.tls_ca))
    with contextlib.ExitStack() as exits:
        if options.matching:
            usual = BusSettings()
            address, bus = options.matching, _filled_in(bus, usual.log_dir, usual.city_name)
        else:
            cluster = exits.enter_context(running_services(scenario, setup, options, bus))
            address, bus, credentials = cluster.address, cluster.settings.bus, Credentials()
        remote = exits.enter_context(RemoteDispatch(address, credentials, bus))
        theirs = remote.begin(scenario.city.version)
        scenario = dataclasses.replace(scenario, settings=theirs) if options.matching else scenario
        _play(scenario, reporting, remote, out, options, cluster)


@contextlib.contextmanager
def running_services(
    scenario: Scenario, setup: RunSetup, options: ReplayOptions, bus: BusSettings
) -> Iterator[Cluster]:
    """The services, on a replay's clock. Where the bus names no folder or city, they get ones of their own."""
    console_port = None
    if options.console or options.demo:
        console_port = usual_console_port() if options.console_port is None else options.console_port
    with tempfile.TemporaryDirectory(prefix="mtshare-") as folder:
        bus = _filled_in(bus, f"{folder}/log", f"replay-{uuid.uuid4().hex[:8]}")
        settings = ClusterSettings(
            Path(str(setup.city)),
            Path(folder),
            bus,
            demo_settings(scenario) if options.demo else scenario.settings,
            dataclasses.replace(MATCHING, timezone=scenario.rules.local_time.name, public_booking=options.demo),
            routing_replicas=options.routing_replicas,
            console_port=console_port,
            rule_files=setup.rule_files,
            archive=ArchiveSettings(options.database) if options.database or console_port is not None else None,
        )
        asyncio.run(_check_bus(bus))
        if options.database:
            from mtshare_archive.service import check_settings  # SQLAlchemy is slow to load.

            check_settings(ArchiveSettings(options.database), bus)
        where = f"Kafka at {bus.kafka}, topics mtshare.{bus.city_name}.*" if bus.kafka else "the embedded log"
        print(f"Starting the services on {where}", file=sys.stderr)
        with Cluster(settings) as cluster:
            _announce(cluster, options)
            try:
                yield cluster
                if options.database:
                    _wait_for_archive(cluster)
            except UnavailableError:
                cluster.check()  # A service's last log line says more than a failed call does.
                raise


def _wait_for_archive(cluster: Cluster) -> None:
    """The topic that it reads may be deleted with the services, so it must first have caught up."""
    with open_blocking_channel(cluster.address, Credentials()) as channel:
        while True:
            cluster.check()
            try:
                if not DispatchServiceStub(channel).SearchRides(SearchRidesRequest(page_size=1)).behind:
                    return
            except grpc.RpcError as failure:
                print(f"Waiting for the archive: {failure.details()}", file=sys.stderr)
                time.sleep(_RETRY_S)


async def _check_bus(settings: BusSettings) -> None:
    """The services would wait for a broker for ever."""
    try:
        bus = await asyncio.wait_for(open_bus(settings), _KAFKA_TIMEOUT_S)
    except TimeoutError:
        raise UnavailableError(f"no Kafka broker answers at {settings.kafka}. `make kafka` starts one.") from None
    await bus.close()


def _filled_in(bus: BusSettings, log_dir: str, city_name: str) -> BusSettings:
    return dataclasses.replace(bus, log_dir=bus.log_dir or log_dir, city_name=bus.city_name or city_name)


def _addresses(cluster: Cluster) -> str:
    console = f"Console: {cluster.console_url}  " if "console" in cluster.services else ""
    return f"{console}API: {cluster.address}"


def _announce(cluster: Cluster, options: ReplayOptions) -> None:
    if "console" in cluster.services:
        print(_addresses(cluster), flush=True)
    if options.demo:
        open_in_browser(cluster.console_url)


def _play(
    scenario: Scenario,
    reporting: Reporting,
    remote: RemoteDispatch,
    out: Path,
    options: ReplayOptions,
    cluster: Cluster | None,
) -> None:
    show = functools.partial(print_answer, scenario.rules.local_time) if options.demo else None
    dispatch = PacedDispatch(remote, options.speed, show)
    report_every_ms = _report_every_ms(scenario, options)
    world = World(scenario, dispatch, report_every_ms, tracked_taxis(scenario, reporting).tolist())
    world.skips_idle_time = not _watched(options)
    addresses = _addresses(cluster) if cluster else f"API: {options.matching}"
    if cluster and options.demo:  # After the simulated fleet has joined, whose numbers break ties.
        print(phones := phone_addresses(cluster, scenario.city), flush=True)
        addresses += f"\n{phones}"
    if not (report_every_ms or scenario.needs_gps):
        remote.quiet_until_ms = world.quiet_until_ms
    gc.freeze()  # Or the collector would walk through the trips in the middle of a timed request.
    with contextlib.nullcontext(lambda *_: None) if options.demo else progress_bars() as progress:
        world.run(progress)
    if dispatch.lost_s > 1:
        print(f"This machine could not keep up with --speed, and lost {dispatch.lost_s:.0f} s.", file=sys.stderr)
    run = with_baseline(conclude(scenario, world, dispatch.timings(), reporting))
    write_run(run, out, command_line())
    print_summary(run, out)
    if options.stay or (options.demo and sys.stdin.isatty() and sys.stdout.isatty()):
        print(f"The city keeps running. Ctrl-C stops it.\n{addresses}", flush=True)
        dispatch.speed = dispatch.speed or 1.0
        world.keep_running()
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                world.step()


def _watched(options: ReplayOptions) -> bool:
    """Whether people can watch the replay as it plays, and book rides in it."""
    return bool(options.speed and (options.console or options.demo or options.matching))


def _report_every_ms(scenario: Scenario, options: ReplayOptions) -> int:
    """A fleet that is watched reports about once a second of the wall's. One that plays for days unseen need not."""
    is_seen = options.speed or options.console or options.demo or options.matching or options.database or options.stay
    if not is_seen and scenario.trips.release_ms.max(initial=0) > _LONG_RUN_MS:
        return 0
    if options.speed and _watched(options):
        return round(min(max(options.speed * 1000, 1000), _REPORT_EVERY_MS))
    return _REPORT_EVERY_MS
