"""What the archive costs matching, whether it keeps up, and how its searches and exports grow."""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from statistics import median

from google.protobuf.timestamp_pb2 import Timestamp

from benchmarks import generated, generated_archive, processes
from benchmarks.bench import Bench, say
from benchmarks.findings import Figure, Finding, Table
from benchmarks.generated_archive import APART_MS, RECORDED, START_MS, UPDATES_EACH, name, phone
from benchmarks.live.buses import Backend, backends
from benchmarks.live.playing import Load, Played, play
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread, rounded
from mtshare_api.v1.archive_pb2 import SearchRidesRequest
from mtshare_archive.database import Database
from mtshare_archive.rides import Scope
from mtshare_archive.search import search_rides
from tools.postgres import Postgres

DATABASES = "sqlite", "postgresql"
_LOAD = Load(fleet=3000, report_every_s=15, per_second=100)
_SIZES = 100_000, 1_000_000
_EXPORTS = 10_000, 100_000
_QUERIES = 20
_SEARCHES: dict[str, Callable[[int], SearchRidesRequest]] = {
    "The newest": lambda _: SearchRidesRequest(),
    "A first name": lambda n: SearchRidesRequest(query=name(n)),
    "A whole name": lambda n: SearchRidesRequest(query=f"{name(n)} {name(1000 + n)}", page_size=20),
    "A street": lambda n: SearchRidesRequest(query=f"rua {name(5000 + n)}"),
    "A phone": lambda n: SearchRidesRequest(query=f"{phone(3001 + 997 * n):,}".replace(",", " ")),
    "A ride's id": lambda n: SearchRidesRequest(query=f"ride-{70_001 + 997 * n}"),
    "No match": lambda n: SearchRidesRequest(query=name(90_000 + n)),
    "One rider": lambda n: SearchRidesRequest(rider_id=f"p{phone(3001 + n)}"),
    "One day": lambda n: SearchRidesRequest(from_time=_midnight(n), to_time=_midnight(n + 1)),
}


def measure_live(bench: Bench, bus: str, databases: Sequence[str], seconds: float) -> Iterator[Finding]:
    """The same load without an archive, and with one on each database."""
    with contextlib.ExitStack() as exits:
        urls: dict[str, Callable[[], str]] = {"No archive": str}
        urls |= {kind: exits.enter_context(_empty_databases(bench, kind)) for kind in databases}
        for backend in backends(bench, [bus]):
            sides = {kind: partial(_play, bench, backend, new_url, seconds) for kind, new_url in urls.items()}
            rounds = take_turns(sides, bench.repeats)
    p50 = {kind: [played.answers.percentile_ms(50) for played in runs] for kind, runs in rounds.items()}
    rows = [
        [
            kind,
            Spread.of(p50[kind]).show(),
            Spread.of(played.cpu_ms["matching"] for played in runs).show(),
            Spread.of(played.cpu_ms.get("archive", 0) for played in runs).show(),
            Spread.of(played.archive_delay_s for played in runs).show(),
        ]
        for kind, runs in rounds.items()
    ]
    header = ["", "p50 ms", "Matching, CPU ms a request", "Archive, CPU ms a request", "Behind at the end, s"]
    yield Table(f"{_LOAD.per_second:g} requests a second for {seconds:g} s", header, rows)
    for kind in databases:
        ratio = Spread.of_ratios(p50[kind], p50["No archive"])
        yield Figure(f"Matching's median answer with an archive on {kind}", ratio.show("×"))


def measure_growth(bench: Bench, databases: Sequence[str]) -> Iterator[Finding]:
    """On generated rides."""
    for kind in databases:
        with _empty_databases(bench, kind) as new_url, Database(url := new_url()) as few, Database(new_url()) as many:
            took_s = []
            for database, size in zip((few, many), _SIZES, strict=True):
                say(f"Filling {kind} with {size:,} rides")
                took_s.append(generated_archive.record_rides(database))
                generated_archive.grow(database, size)
            yield Figure(f"Rides of {UPDATES_EACH} updates stored a second, {kind}", rounded(RECORDED / min(took_s)))
            yield from _searches(kind, few, many, bench.repeats)
            peaks = (f"{_export_mib(bench, url, count):,.0f} MiB for {count:,} rides" for count in _EXPORTS)
            yield Figure(f"An export's memory, {kind}", ", ".join(peaks))


def _play(bench: Bench, backend: Backend, new_url: Callable[[], str], seconds: float) -> Played:
    load = dataclasses.replace(_LOAD, database=new_url())
    return play(bench, backend, load, generated.arrivals_s(load.per_second, seconds))


def _searches(kind: str, few: Database, many: Database, repeats: int) -> Iterator[Finding]:
    rows, totals_ms = [], [0.0, 0.0]
    for label, search in _SEARCHES.items():
        calls = [search(number) for number in range(_QUERIES)] * repeats
        few_ms, many_ms = map(
            median, zip(*((_time_ms(few, call), _time_ms(many, call)) for call in calls), strict=True)
        )
        totals_ms = [totals_ms[0] + few_ms, totals_ms[1] + many_ms]
        rows.append([label, rounded(few_ms), rounded(many_ms), f"{many_ms / few_ms:.1f}×"])
    yield Table(f"A search on {kind}, median ms", ["", *(f"{size:,} rides" for size in _SIZES), "Ratio"], rows)
    yield Figure(f"These searches with ten times the rides, {kind}", f"{totals_ms[1] / totals_ms[0]:.1f}×")


def _midnight(day: int) -> Timestamp:
    return Timestamp(seconds=START_MS // 1000 + day * 86_400)


def _time_ms(database: Database, call: SearchRidesRequest) -> float:
    began = time.perf_counter()
    with database.reading() as connection:
        search_rides(connection, call, Scope())
    return (time.perf_counter() - began) * 1000


def _export_mib(bench: Bench, url: str, count: int) -> float:
    end = datetime.fromtimestamp((START_MS + count * APART_MS) / 1000, UTC).isoformat()
    out = bench.folder("archive", f"export-{time.time_ns()}")
    command = [sys.executable, "-m", "mtshare", "archive", "export", "--database", url, "--to", end, "--out", out]
    return processes.run(command).peak_mib


@contextlib.contextmanager
def _empty_databases(bench: Bench, kind: str) -> Iterator[Callable[[], str]]:
    """Gives a function that makes one, and returns its URL."""
    if kind == "sqlite":
        yield lambda: f"sqlite:///{bench.folder('archive')}/{time.time_ns()}.sqlite"
    else:
        with Postgres() as server:
            yield server.new_database
