"""How many decisions the services make in a second when there is always a request waiting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.bench import Bench
from benchmarks.findings import Finding, Table
from benchmarks.live.answers import FAILED, SHED
from benchmarks.live.buses import Backend, backends
from benchmarks.live.playing import Load, Played, play
from benchmarks.parts.live import CITY
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread


def measure(
    releases: Mapping[str, Bench], buses: Sequence[str], policies: Sequence[str], requests: int, most_open: int
) -> Iterator[Finding]:
    """Each answer lets the next request go. So every side decides the same ones, and spends nothing on refusals."""
    bench, due_s = next(iter(releases.values())), np.zeros(requests)
    *_, newest = releases
    for backend in backends(bench, buses):
        for policy in policies:
            load = replace(CITY, policy=policy, most_open=most_open)
            sides = {f"{name}, single calls": (release, load) for name, release in releases.items()}
            sides[f"{newest}, CreateRides"] = releases[newest], replace(load, sent_by="CreateRides")
            sides |= {f"{name}, topic": (release, replace(load, sent_by="topic")) for name, release in releases.items()}
            turns = {name: partial(play, release, backend, way, due_s) for name, (release, way) in sides.items()}
            yield rate_table(backend, load, requests, take_turns(turns, bench.repeats))


def rate_table(backend: Backend, load: Load, requests: int, rounds: Mapping[str, Sequence[Played]]) -> Table:
    """Each side is compared with the first."""
    rates = {name: [played.answers.decisions_per_second() for played in runs] for name, runs in rounds.items()}
    rows = [
        [
            name,
            Spread.of(rates[name]).show(),
            Spread.of_ratios(rates[name], next(iter(rates.values()))).show("×"),
            Spread.of(sum(played.services_cpu_ms.values()) for played in runs).show(),
            Spread.of(played.served for played in runs).show(),
            f"{sum(played.answers.count(SHED) + played.answers.count(FAILED) for played in runs):,}",
        ]
        for name, runs in rounds.items()
    ]
    title = f"`{load.policy}`, {requests:,} requests, {load.most_open} calls open, {load.fleet:,} taxis, {backend.name}"
    return Table(title, ["", "Decisions/s", "Times the first", "CPU ms a request", "Served", "Shed or failed"], rows)
