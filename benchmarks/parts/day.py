"""A whole day's trips replayed through the services: whether their memory levels off, and how long a restart takes."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import psutil

from benchmarks import product
from benchmarks.bench import Bench, say
from benchmarks.findings import Figure, Finding, Table
from benchmarks.live import riders, usage
from benchmarks.processes import run
from benchmarks.spread import rounded
from benchmarks.workload import FLEX, SEATS, Workload, read_trips, write_trips
from mtshare import Client
from mtshare.cluster import Cluster, ClusterSettings
from mtshare.replay.playing import MATCHING
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_core.model.settings import DispatchSettings
from mtshare_runtime.settings import BusSettings

_SAMPLE_EVERY_S = 2
_PATIENCE_S = 120
_SPAN_H = 3

Memory = dict[int, dict[str, float]]
"""For each hour of the day, each service's most resident MiB."""


def measure(bench: Bench, one_in: int) -> Iterator[Finding]:
    """With `one_in` above 1, only so large a part of the trips and of the fleet is played."""
    peak, folder = bench.peak("manhattan"), bench.folder("day")
    day = replace(peak, trips=folder / "trips.csv", fleet=max(1, peak.fleet // one_in))
    write_trips(trips := read_trips(peak.roads / "day.parquet").gather_every(one_in), day.trips)
    bus = BusSettings(log_dir=str(folder / "log"), city_name=f"day-{time.time_ns()}")
    settings = ClusterSettings(bench.city(day), folder, bus, DispatchSettings(seats=SEATS, flex=FLEX), MATCHING)
    say(f"Replaying {len(trips):,} trips with {day.fleet:,} taxis")
    with Cluster(settings) as cluster, Client(cluster.address, timeout_s=_PATIENCE_S) as client:
        memory = _replay(day, cluster, client)
        yield _memory_table(f"{len(trips):,} trips, {day.fleet:,} taxis", memory)
        yield from (levelling(name, memory) for name in cluster.services)
        request = riders.ride_requests(peak)[0]
        yield _restart("matching", ["matching"], cluster, client, request)
        yield _restart("all services at once", list(cluster.services), cluster, client, request)


def levelling(service: str, memory: Memory) -> Figure:
    hours = sorted(memory)
    halves = hours[: len(hours) // 2], hours[len(hours) // 2 :]
    first, second = (max(memory[hour][service] for hour in half) for half in halves)
    return Figure(f"Most memory of {service}, in each half of a day", f"{first:,.0f}, then {second:,.0f} MiB")


def _replay(day: Workload, cluster: Cluster, client: Client) -> Memory:
    settings = cluster.settings
    inputs = ("--trips", day.trips, "--taxis", day.taxis, "--fleet", day.fleet, "--out", settings.folder / "run")
    services = ("--matching", cluster.address, "--log-dir", settings.bus.log_dir, "--city-name", settings.bus.city_name)
    memory: Memory = {}
    first_s = 0
    with ThreadPoolExecutor(1) as thread:
        replaying = thread.submit(run, [*product.MTSHARE, "replay", settings.city, *inputs, *services])
        while not wait([replaying], timeout=_SAMPLE_EVERY_S).done:
            if now_s := client.get_status().time.seconds:
                first_s = first_s or now_s
                _sample(memory, (now_s - first_s) // 3600, cluster)
        replaying.result()
    return memory


def _sample(memory: Memory, hour: int, cluster: Cluster) -> None:
    if hour not in memory:
        say(f"Hour {hour}")
    most = memory.setdefault(hour, {})
    for name, service in cluster.services.items():
        most[name] = max(most.get(name, 0), psutil.Process(service.process.pid).memory_info().rss / 2**20)


def _memory_table(subject: str, memory: Mapping[int, Mapping[str, float]]) -> Table:
    starts = sorted({hour - hour % _SPAN_H for hour in memory})
    spans = [[most for hour, most in memory.items() if start <= hour < start + _SPAN_H] for start in starts]
    rows = [[name, *(f"{max(most[name] for most in span):,.0f}" for span in spans)] for name in memory[0]]
    return Table(f"{subject}: most resident MiB, by hour", ["", *(f"{h}–{h + _SPAN_H}" for h in starts)], rows)


def _restart(subject: str, names: list[str], cluster: Cluster, client: Client, request: RideRequest) -> Figure:
    """From `kill -9` to a quote, which takes matching, indexing and routing."""
    services = [cluster.services[name] for name in names]
    began = time.monotonic()
    for service in services:
        service.process.kill()
        service.wait_until_stopped()
    for service in services:
        service.start()
    client.quote_ride(request)
    took_s = time.monotonic() - began
    cpu_s = sum(usage.cpu_seconds({service.name: service.process.pid for service in services}).values())
    measured = f"{rounded(took_s)} s, with {rounded(cpu_s)} s of CPU"
    return Figure(f"Restart of {subject} after the day", measured)
