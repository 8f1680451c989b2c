"""mT-Share's side, run by its public commands."""

import json
import sys
from pathlib import Path

from benchmarks.outcome import Outcome
from benchmarks.processes import Finished, run
from benchmarks.workload import FLEX, SEATS, Workload

_AS_MODULE = ("-P", "-m", "mtshare")
MTSHARE = (sys.executable, *_AS_MODULE)


def build_city(workload: Workload, city: Path, python: str = sys.executable) -> Finished:
    history = ("--history", workload.history) if workload.history else ()
    return run([python, *_AS_MODULE, "city", "build", workload.roads, *history, "--out", city])


def switch_speeds(city: Path, speeds: Path, address: str, python: str = sys.executable) -> Finished:
    return run([python, *_AS_MODULE, "city", "switch", city, "--speeds", speeds, "--wait", address])


def simulate_command(
    workload: Workload, city: Path, policy: str, out: Path, python: str = sys.executable
) -> list[object]:
    inputs: tuple[object, ...] = ("--trips", workload.trips, "--taxis", workload.taxis, "--fleet", workload.fleet)
    inputs += ("--walk-m", workload.walk_m) if workload.walk_m else ()
    rules = "--seats", SEATS, "--flex", FLEX, "--policy", policy
    return [python, *_AS_MODULE, "simulate", city, *inputs, *rules, "--out", out]


def simulate(workload: Workload, city: Path, policy: str, out: Path, python: str = sys.executable) -> Outcome:
    finished = run(simulate_command(workload, city, policy, out, python))
    summary = json.loads((out / "summary.json").read_text())
    return Outcome(
        requests=summary["requests"],
        served=summary["served"],
        mean_us=summary["response_us"]["mean"],
        p99_us=summary["response_us"]["p99"],
        work_us=summary["dispatch_us_per_request"],
        wall_s=finished.wall_s,
        peak_mib=finished.peak_mib,
    )
