"""For how long a closure holds calls, and whether the first call after a start is answered, with a large state."""

import contextlib
import shutil
import statistics
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import grpc
import numpy as np

from benchmarks import product
from benchmarks.bench import Bench, say
from benchmarks.errors import BenchmarkError
from benchmarks.findings import Figure, Finding, Table
from mtshare import Client, load_city, ride_request
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_api.v1.dispatch_service_pb2 import QuoteRideRequest
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_core.city import City
from mtshare_runtime.errors import OverloadedError
from mtshare_runtime.settings import BusSettings

_CLOSURES = 3
"""The third is the first after which the services drop a city."""
_CALLERS, _PATIENCE_S, _BETWEEN_QUOTES_S = 24, 120, 0.01
_AFTERMATH_S = 6
"""Calls are timed for this long after the switch, which may leave work behind."""


class Load(NamedTuple):
    name: str
    taxis: int
    bookings: int
    rides: int
    """Asked for just before the closures, so that they are under way."""


MANY_BOOKINGS = Load("50,000 bookings", 1000, 50_000, 500)
MANY_TAXIS = Load("30,000 taxis", 30_000, 0, 10_000)


class _Measured(NamedTuple):
    first_call: str
    holds_s: list[float]
    """For each closure, the longest time between two answers."""
    failed: Counter[str]
    """By status."""


def measure(releases: Mapping[str, Bench], load: Load) -> Iterator[Finding]:
    """Every release starts from the city and the journal that the first has written, and closes the same streets."""
    first = next(iter(releases.values()))
    built = first.city(peak := first.peak("manhattan"))
    log = _stored_log(first, built, load)
    sides = {name: _play(bench, built, log, load) for name, bench in releases.items()}
    rows = [
        [name, side.first_call, *(f"{hold_s:.2f}" for hold_s in side.holds_s), _in_words(side.failed)]
        for name, side in sides.items()
    ]
    header = ["", "First call", *(f"Closure {n + 1}, s" for n in range(_CLOSURES)), "Failed calls"]
    yield Table(f"{peak.name}, generated load of {load.name}: the longest wait for a quote", header, rows)
    medians_s = [statistics.median(side.holds_s) for side in sides.values()]
    against = f", {medians_s[-1] / medians_s[0]:.2f}× as long as the baseline" if len(sides) > 1 else ""
    yield Figure(f"With {load.name}, a closure holds calls for", f"{medians_s[-1]:.2f} s{against}")


def _in_words(failed: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in failed.items()) or "0"


def _stored_log(bench: Bench, built: Path, load: Load) -> Path:
    """A log with the load's taxis and bookings. One that a run in the same folder has left is used again."""
    folder = bench.folder("switching", load.name)
    if not (folder / "log").exists():
        say(f"Storing {load.name}")
        shutil.rmtree(draft := folder / "draft", ignore_errors=True)
        city, tomorrow = load_city(built), datetime.now(UTC) + timedelta(days=1)
        with _cluster(bench, built, draft) as cluster, Client(cluster.address, timeout_s=_PATIENCE_S) as client:
            with ThreadPoolExecutor(_CALLERS) as pool:
                starts = [city.roads.point(vertex) for vertex in _corners(city, load.taxis, seed=0)]
                list(pool.map(client.update_taxi, (f"t{n}" for n in range(load.taxis)), starts))
            times = [tomorrow + timedelta(days=28 * n / load.bookings) for n in range(load.bookings)]
            _book(client, _requests(city, "booking", times))
        (draft / "log").rename(folder / "log")
    return folder / "log"


def _play(bench: Bench, built: Path, log: Path, load: Load) -> _Measured:
    say(f"Closing streets with {load.name}, under {bench.python}")
    shutil.rmtree(folder := bench.folder("switching", "run"))
    served, city = Path(shutil.copytree(built, folder / "city")), load_city(built)
    shutil.copytree(log, folder / "log")
    quote = QuoteRideRequest(request=_requests(city, "quote", [None])[0])
    with (
        _cluster(bench, served, folder) as cluster,
        Client(cluster.address, timeout_s=_PATIENCE_S) as client,
        grpc.insecure_channel(cluster.address) as channel,
        ThreadPoolExecutor(1) as operator,
    ):
        ask = partial(_refusal, DispatchServiceStub(channel), quote)  # A plain stub, which does not retry.
        began = time.perf_counter()
        first_call = f"{ask() or 'Answered'} in {time.perf_counter() - began:.2f} s"
        _book(client, _requests(city, "ride", [None] * load.rides))
        holds_s, failed = [], Counter[str]()
        for number in range(_CLOSURES):
            (closure := folder / "closure.csv").write_text(_busy_street(city, number))
            switch = operator.submit(product.switch_speeds, served, closure, cluster.address, bench.python)
            answers, until = [time.perf_counter()], np.inf
            while time.perf_counter() < until:
                if refusal := ask():
                    failed[refusal] += 1
                else:
                    answers.append(time.perf_counter())
                if switch.done():
                    until = min(until, time.perf_counter() + _AFTERMATH_S)
                time.sleep(_BETWEEN_QUOTES_S)
            switch.result()
            holds_s.append(float(np.diff([*answers, time.perf_counter()]).max()))
    return _Measured(first_call, holds_s, failed)


def _cluster(bench: Bench, city: Path, folder: Path) -> Cluster:
    return Cluster(ClusterSettings(city, folder, BusSettings(log_dir=str(folder / "log")), python=bench.python))


def _refusal(stub: DispatchServiceStub, quote: QuoteRideRequest) -> str:
    try:
        stub.QuoteRide(quote, timeout=_PATIENCE_S)
    except grpc.RpcError as failure:
        return str(failure.code().name)
    return ""


def _book(client: Client, requests: Sequence[RideRequest]) -> None:
    def book(request: RideRequest) -> None:
        for _ in range(_PATIENCE_S):
            with contextlib.suppress(OverloadedError):
                client.create_ride(request)
                return
            time.sleep(1)
        raise BenchmarkError(f"The services keep shedding {request.id}.")

    with ThreadPoolExecutor(_CALLERS) as pool:
        list(pool.map(book, requests))


def _requests(city: City, prefix: str, times: Sequence[datetime | None]) -> list[RideRequest]:
    """Between random corners."""
    pickups, dropoffs = _corners(city, len(times), seed=1), _corners(city, len(times), seed=2)
    return [
        ride_request(f"{prefix}-{number}", city.roads.point(pickup), city.roads.point(dropoff), pickup_at=at)
        for number, (pickup, dropoff, at) in enumerate(zip(pickups, dropoffs, times, strict=True))
        if pickup != dropoff
    ]


def _corners(city: City, count: int, seed: int) -> list[int]:
    return [int(corner) for corner in np.random.default_rng(seed).choice(np.flatnonzero(city.roads.stoppable), count)]


def _busy_street(city: City, seed: int) -> str:
    """A closure of the block in the middle of a random route, as a line of a speed file."""
    path = city.times.path(*_corners(city, 2, seed=10 + seed))[0]
    source, target = city.roads.ids[path[len(path) // 2 - 1 :][:2]]
    return f"{source},{target},0\n"
