"""Measure the console's page and its feed."""

import gc
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks import generated
from benchmarks.bench import Bench, say
from benchmarks.console import viewers
from benchmarks.console.page import PageCost, measure_page
from benchmarks.errors import BenchmarkError
from benchmarks.findings import Figure, Table, figure_table
from benchmarks.live import riders
from benchmarks.live.answers import Answers
from benchmarks.live.child import Child
from benchmarks.live.drivers import drive
from benchmarks.live.playing import await_fleet, zone_at_peak
from benchmarks.parts.live import CITY
from benchmarks.spread import rounded
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_core.model.errors import MtShareError
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.settings import BusSettings

_CONSOLES = 10
_PAGE_S = 50
"""Riders keep coming for this long while the page is measured."""


def run(
    data: Annotated[Path | None, typer.Option(help="Holds manhattan/. Without it, a generated town.")] = None,
    cities: Annotated[Path | None, typer.Option(help="Take the built city from here.")] = None,
    seconds: Annotated[float, typer.Option(min=2 * viewers.SPELL_S, help="How long to measure the p99.")] = 600,
) -> None:
    """Measure the console with 3,000 taxis and 10 requests a second, and print Markdown."""
    print(f"{os.cpu_count()} cores, with a load average of {os.getloadavg()[0]:.1f} at the start.\n")
    with tempfile.TemporaryDirectory(prefix="mtshare-bench-") as temporary:
        work = Path(temporary)
        bench = Bench(data.resolve() if data else None, work, (cities or work / "cities").resolve(), 1)
        answers, pages = _play(bench, seconds)
    opened = np.array([viewers.are_open(due_s) for due_s in answers.due_s])
    sides = {"No console open": answers.response_ms[~opened], f"{_CONSOLES} open": answers.response_ms[opened]}
    times = {name: np.percentile(ms, [50, 90, 99], method="inverted_cdf").tolist() for name, ms in sides.items()}
    dispatch = [[name, f"{len(sides[name]):,}", *map(rounded, times[name])] for name in sides]
    costs = [[name, f"{cost.frames:,}", *map(rounded, cost[1:])] for name, cost in pages.items()]
    closed_p99, open_p99 = (percentiles[-1] for percentiles in times.values())
    for table in (
        Table("Dispatch", ["", "Requests", "p50 ms", "p90 ms", "p99 ms"], dispatch),
        Table("The page", ["", "Frames", "Script, ms", "Main thread, ms", "Drawing p99, ms", "Feed, kB/s"], costs),
        figure_table([Figure(f"Dispatch p99 with {_CONSOLES} consoles", f"{open_p99 / closed_p99 - 1:+.0%}")]),
    ):
        print(table.markdown(), end="\n\n")


def _play(bench: Bench, seconds: float) -> tuple[Answers, dict[str, PageCost]]:
    peak, folder = bench.peak("manhattan"), bench.folder("console")
    due_s = generated.arrivals_s(CITY.per_second, seconds + _PAGE_S)
    workload = generated.paced(peak, due_s, CITY.fleet, folder)
    requests, first = riders.ride_requests(workload), int((due_s < seconds).sum())
    bus, matching = BusSettings(log_dir=str(folder / "log")), MatchingSettings(timezone=zone_at_peak())
    with (
        Cluster(ClusterSettings(bench.city(peak), folder, bus, matching=matching, console_port=0)) as cluster,
        Child("fleet", partial(drive, workload, CITY.report_every_s, cluster.address, bus)) as fleet,
        Child("viewers", partial(viewers.view, cluster.console_url, _CONSOLES)) as consoles,
        open_blocking_channel(cluster.address, Credentials()) as channel,
        ThreadPoolExecutor(1) as thread,
    ):
        stub = DispatchServiceStub(channel)
        fleet.receive()
        consoles.receive()
        await_fleet(stub, CITY, requests[0], lambda: 0)
        say(f"Opening and closing {_CONSOLES} consoles for {seconds:g} s")
        gc.freeze()
        consoles.ask()
        answers = riders.send(stub, requests[:first], due_s[:first])
        if set(statuses := consoles.finish()) != {200}:
            raise BenchmarkError(f"The consoles' calls were answered with these statuses: {dict(statuses)}.")
        say("Measuring the page")
        thread.submit(riders.send, stub, requests[first:], due_s[first:] - seconds)
        return answers, measure_page(cluster.console_url)


if __name__ == "__main__":
    try:
        typer.run(run)
    except (MtShareError, OSError) as error:
        sys.exit(f"bench: {error}")
