"""Start the services and a fleet, send riders, and watch what it costs."""

import asyncio
import gc
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import grpc
import numpy as np

from benchmarks import generated
from benchmarks.bench import Bench, say
from benchmarks.errors import BenchmarkError
from benchmarks.live import riders, usage
from benchmarks.live.answers import ACCEPTED, Answers
from benchmarks.live.buses import Backend
from benchmarks.live.child import Child
from benchmarks.live.cpu_limit import hold_to_share
from benchmarks.live.drivers import drive
from benchmarks.live.floor import probing
from benchmarks.workload import FLEX, SEATS, Workload
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_api.v1 import dispatch_service_pb2 as api
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_archive.settings import ArchiveSettings
from mtshare_core.compiled import Floats
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel

_PEAK_HOUR = 18
_JOIN_PATIENCE_S = 120
_LAG_SAMPLES = 12
_GENERATORS = ("load: drivers", "load: riders")


@dataclass(frozen=True)
class Load:
    fleet: int
    report_every_s: float
    per_second: float
    policy: str = DispatchSettings().policy
    routing_replicas: int = 1
    walk_m: float = 0.0
    routing_core_share: float | None = None
    """Each replica is held to this share of a core while the riders come."""
    held_from_s: float = 0.0
    """Until this time of the load, the replicas run free."""
    most_open: int | None = None
    """A rider who is due waits while so many are unanswered. By default none waits."""
    sent_by: Literal["CreateRide", "CreateRides", "topic"] = "CreateRide"
    database: str = ""
    """The URL of an archive's database, if one is to run."""

    @property
    def reports_per_second(self) -> float:
        return self.fleet / self.report_every_s


@dataclass(frozen=True)
class Played:
    workload: Workload
    """The same input as files, with the local times at which the requests were due."""
    answers: Answers
    served: int
    """Accepted, and not cancelled by the end of the load."""
    floor_ms: list[float]
    stages_ms: dict[str, float]
    reports_per_second: float
    unread_reports: list[int]
    drivers: Counter[str]
    cpu_ms: dict[str, float]
    """Of each process, over the requests that were decided."""
    memory: dict[str, usage.Memory]
    archive_delay_s: float
    """For how long the archive had been behind when the load ended."""

    @property
    def services_cpu_ms(self) -> dict[str, float]:
        return {name: cpu_ms for name, cpu_ms in self.cpu_ms.items() if name not in _GENERATORS}


class _Reading(NamedTuple):
    at_s: float
    cpu_s: dict[str, float]
    reports_read: float

    @classmethod
    def now(cls, cluster: Cluster, pids: Mapping[str, int]) -> "_Reading":
        return cls(time.monotonic(), usage.cpu_seconds(pids), _reports_read(cluster))


class Running(NamedTuple):
    """The services, with a fleet that has joined and is driving."""

    cluster: Cluster
    fleet: Child
    stub: DispatchServiceStub
    requests: list[ride_pb2.RideRequest]


@contextmanager
def running(bench: Bench, backend: Backend, load: Load, due_s: Floats) -> Iterator[Running]:
    peak, bus = bench.peak("manhattan"), backend.empty_city()
    folder = bench.folder("live", bus.city_name)
    workload = generated.paced(peak, due_s, load.fleet, folder)
    requests = riders.ride_requests(workload)
    dispatching = DispatchSettings(policy=load.policy, seats=SEATS, flex=FLEX, walk_m=load.walk_m)
    matching, replicas = MatchingSettings(timezone=zone_at_peak()), load.routing_replicas
    settings = ClusterSettings(
        bench.city(peak),
        folder,
        bus,
        dispatching,
        matching,
        routing_replicas=replicas,
        python=bench.python,
        archive=ArchiveSettings(load.database) if load.database else None,
    )
    say(f"Playing {len(due_s):,} requests to {load.fleet:,} taxis on {backend.name}")
    with (
        Cluster(settings) as cluster,
        Child("fleet", partial(drive, workload, load.report_every_s, cluster.address, bus)) as fleet,
        open_blocking_channel(cluster.address, Credentials()) as channel,
    ):
        stub = DispatchServiceStub(channel)
        fleet.receive()
        await_fleet(stub, load, requests[0], partial(_unread_reports, cluster, fleet))
        yield Running(cluster, fleet, stub, requests)


def play(bench: Bench, backend: Backend, load: Load, due_s: Floats) -> Played:
    with (
        running(bench, backend, load, due_s) as (cluster, fleet, stub, requests),
        probing(cluster.settings.bus, per_second=2) as floor,
    ):
        peak, folder, zone = bench.peak("manhattan"), cluster.settings.folder, cluster.settings.matching.timezone
        pids = _processes(cluster, backend, fleet)
        floor.ask()
        before, start = _Reading.now(cluster, pids), datetime.now(ZoneInfo(zone)).replace(tzinfo=None)
        with _routing_held(pids, load):
            send = {
                "CreateRide": lambda: riders.send(stub, requests, due_s, load.most_open),
                "CreateRides": lambda: riders.send_lists(stub, requests, due_s),
                "topic": lambda: asyncio.run(riders.send_by_topic(cluster.settings.bus, requests, due_s)),
            }[load.sent_by]
            answers, unread = _send_and_watch(send, due_s[-1], partial(_unread_reports, cluster, fleet))
        after = _Reading.now(cluster, pids)
        archive = cluster.services.get("archive")
        delay_s = sum(usage.scrape(archive.metrics, "mtshare_archive_delay_seconds").values()) if archive else 0.0
        cluster.check()
        decided = max(1, int(answers.decided.sum()))
        return Played(
            floor_ms=floor.finish(),
            answers=answers,
            archive_delay_s=delay_s,
            served=answers.count(ACCEPTED) - _cancelled(stub),
            stages_ms=_stages_ms(cluster),
            reports_per_second=(after.reports_read - before.reports_read) / (after.at_s - before.at_s),
            unread_reports=unread,
            cpu_ms={name: (after.cpu_s[name] - before.cpu_s[name]) * 1000 / decided for name in pids},
            memory={name: usage.memory(pid) for name, pid in pids.items()},
            drivers=fleet.finish(),
            workload=generated.paced(peak, due_s, load.fleet, folder, start),
        )


def quiet_floor_ms(backend: Backend, seconds: float = 4) -> float:
    """The median with no service running. Taken after a load, it finds Kafka's Java warm."""
    with probing(backend.empty_city(), per_second=10) as floor:
        time.sleep(seconds)
        return float(np.median(floor.finish()))


def zone_at_peak() -> str:
    """A time zone in which it is now the peak hour, so that the history that the policy sees fits the trips."""
    behind_utc = (datetime.now(UTC).hour - _PEAK_HOUR + 12) % 24 - 12
    return f"Etc/GMT{behind_utc:+d}"


def await_fleet(stub: DispatchServiceStub, load: Load, request: ride_pb2.RideRequest, lag: Callable[[], int]) -> None:
    """Wait until every taxi has joined. A quote, which books nothing, then has the index take them all in."""
    give_up = time.monotonic() + _JOIN_PATIENCE_S
    while (known := stub.GetStatus(api.GetStatusRequest()).taxis) < load.fleet or lag() > load.reports_per_second / 2:
        if time.monotonic() > give_up:
            raise BenchmarkError(
                f"After {_JOIN_PATIENCE_S} s, matching knows {known:,} of {load.fleet:,} taxis, and {lag():,} reports "
                "are unread. Run it on a quieter machine."
            )
        time.sleep(0.2)
    with suppress(grpc.RpcError):  # If the services cannot answer, the riders' figures will show it.
        stub.QuoteRide(api.QuoteRideRequest(request=request))


def _processes(cluster: Cluster, backend: Backend, fleet: Child) -> dict[str, int]:
    services = {name: service.process.pid for name, service in cluster.services.items()}
    broker = {"Kafka": backend.kafka_pid} if backend.kafka else {}
    return services | broker | dict(zip(_GENERATORS, (fleet.pid, os.getpid()), strict=True))


@contextmanager
def _routing_held(pids: Mapping[str, int], load: Load) -> Iterator[None]:
    if load.routing_core_share is None:
        yield
        return
    replicas = [pid for name, pid in pids.items() if name.startswith("routing")]
    with Child("CPU limit", partial(hold_to_share, replicas, load.routing_core_share, load.held_from_s)) as limit:
        limit.receive()
        try:
            yield
        finally:
            limit.finish()


def _send_and_watch(send: Callable[[], Answers], seconds: float, lag: Callable[[], int]) -> tuple[Answers, list[int]]:
    """The lag is sampled seldom, since asking for it costs the services CPU."""
    unread: list[int] = []
    gc.disable()
    try:
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(send)
            while not (unread and sending.done()):
                wait([sending], timeout=max(1.0, seconds / _LAG_SAMPLES))
                unread.append(lag())
            return sending.result(), unread
    finally:
        gc.enable()


def _unread_reports(cluster: Cluster, fleet: Child) -> int:
    return max(0, int(fleet.ask() - _reports_read(cluster)))


def _reports_read(cluster: Cluster) -> float:
    return usage.scrape(cluster.services["indexing"].metrics, "mtshare_reports_total")[""]


def _stages_ms(cluster: Cluster) -> dict[str, float]:
    address = cluster.services["matching"].metrics
    sums, counts = (usage.scrape(address, f"mtshare_stage_seconds_{part}") for part in ("sum", "count"))
    return {stage: sums[stage] / count * 1000 for stage, count in counts.items() if count}


def _cancelled(stub: DispatchServiceStub) -> int:
    request, count = api.ListRidesRequest(page_size=1000, states=[ride_pb2.RIDE_STATE_CANCELLED]), 0
    while True:
        page = stub.ListRides(request)
        count += len(page.rides)
        if not page.next_page_token:
            return count
        request.page_token = page.next_page_token
