"""What further routing replicas add, and whether they share the city's memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.bench import Bench
from benchmarks.findings import Figure, Finding, Table
from benchmarks.generated import arrivals_s
from benchmarks.live.answers import FAILED, Answers
from benchmarks.live.buses import backends
from benchmarks.live.playing import play
from benchmarks.live.usage import Memory
from benchmarks.parts.live import CITY
from benchmarks.parts.saturation import rate_table, saturate
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread

_WALK_M = 250
_CORE_SHARE = 0.1
_FILLING_PER_SECOND, _FILLING_S = 400, 16


def measure(bench: Bench, bus: str, requests: int, most_open: int) -> Iterator[Finding]:
    """At saturation, with a policy for which routing is not the limit."""
    load = replace(CITY, policy="mt-share-pro", most_open=most_open)
    sides = {"One routing replica": (bench, load), "Two": (bench, replace(load, routing_replicas=2))}
    for backend in backends(bench, [bus]):
        rounds = saturate(backend, sides, requests)
        yield rate_table(backend, load, requests, rounds)
        yield shared_memory([memory for name, memory in rounds["Two"][0].memory.items() if name.startswith("routing")])


def measure_held(bench: Bench, bus: str, per_second: float, seconds: float) -> Iterator[Finding]:
    """With walking on and little CPU for each replica, routing is the limit, and two cores can hold three replicas.

    The fleet is filled first. A decision costs more as it fills, so from empty the faster side would do harder work.
    """
    load = replace(CITY, per_second=per_second, walk_m=_WALK_M, routing_core_share=_CORE_SHARE, held_from_s=_FILLING_S)
    filling_s = arrivals_s(_FILLING_PER_SECOND, _FILLING_S - 0.001)
    due_s = np.concatenate([filling_s, _FILLING_S + arrivals_s(per_second, seconds)])
    subject = f"`{load.policy}` with walks of {_WALK_M} m, each replica held to {_CORE_SHARE:g} of a core"
    for backend in backends(bench, [bus]):
        turns = {str(n): partial(play, bench, backend, replace(load, routing_replicas=n), due_s) for n in (1, 2, 3)}
        rounds = take_turns(turns, bench.repeats)
        held = {count: [run.answers.due_within(_FILLING_S, np.inf) for run in runs] for count, runs in rounds.items()}
        header = ["Routing replicas", "Decisions/s", "Times one replica's", "Failed"]
        rows = [[count, *_cells(answers, held["1"])] for count, answers in held.items()]
        yield Table(f"{subject}, {per_second:,g} requests/s, {load.fleet:,} taxis, {backend.name}", header, rows)


def shared_memory(replicas: Sequence[Memory]) -> Figure:
    same_files = bool(replicas[0].city_files) and len({memory.city_files for memory in replicas}) == 1
    copied_mib = sum(memory.city_copied_mib for memory in replicas)
    mapped = " and ".join(f"{memory.city_mib:,.0f} of {memory.resident_mib:,.0f}" for memory in replicas)
    measured = f"{mapped} MiB mapped from {'the same' if same_files else 'different'} files, {copied_mib:,.0f} copied"
    return Figure("The city in two routing replicas' memory", measured)


def _cells(rounds: Sequence[Answers], with_one: Sequence[Answers]) -> list[str]:
    rates, lone_rates = ([answers.decisions_per_second() for answers in side] for side in (rounds, with_one))
    return [
        Spread.of(rates).show(),
        Spread.of_ratios(rates, lone_rates).show("×"),
        f"{sum(answers.count(FAILED) for answers in rounds):,}",
    ]
