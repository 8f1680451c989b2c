"""The commands that the measurements share."""

import json
from pathlib import Path
from typing import Any

from benchmarks.processes import Finished, run
from benchmarks.product import MTSHARE


def mtshare(*words: object) -> Finished:
    return run([*MTSHARE, *words])


def simulate(city: Path, trips: Path, out: Path, *flags: object) -> tuple[dict[str, Any], Finished]:
    finished = mtshare("simulate", city, "--trips", trips, "--out", out, *flags)
    return json.loads((out / "summary.json").read_text()), finished


def cost(finished: Finished) -> str:
    return f"{finished.wall_s:.1f} s ({finished.cpu_s:.1f} s of CPU), {finished.peak_mib:,.0f} MiB"
