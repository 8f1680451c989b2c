"""What further routing replicas add, and whether they share the city's memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.bench import Bench
from benchmarks.findings import Figure, Finding, Table
from benchmarks.generated import arrivals_s
from benchmarks.live.answers import FAILED
from benchmarks.live.buses import backends
from benchmarks.live.playing import Load, Played, play
from benchmarks.live.usage import Memory
from benchmarks.parts.live import CITY
from benchmarks.spread import Spread

_WALK_M = 250
_CORE_SHARE = 0.1
_FILLING_PER_SECOND, _FILLING_S = 400, 16


def measure(bench: Bench, bus: str, per_second: float, seconds: float) -> Iterator[Finding]:
    """The rate is meant to be more than the services can decide, so that the result is their capacity."""
    load = replace(CITY, policy="mt-share-pro", per_second=per_second)
    runs = _play_in_turn(bench, bus, load, (1, 2), seconds)
    yield from _findings(f"`{load.policy}`", bus, load, runs)
    yield shared_memory([memory for name, memory in runs[2][0].memory.items() if name.startswith("routing")])


def measure_held(bench: Bench, bus: str, per_second: float, seconds: float) -> Iterator[Finding]:
    """With walking on and little CPU for each replica, routing is the limit, and two cores can hold three replicas.

    The fleet is filled first. A decision costs more as it fills, so from empty the faster side would do harder work.
    """
    load = replace(CITY, per_second=per_second, walk_m=_WALK_M, routing_core_share=_CORE_SHARE, held_from_s=_FILLING_S)
    subject = f"`{load.policy}` with walks of {_WALK_M} m, each replica held to {_CORE_SHARE:g} of a core"
    yield from _findings(subject, bus, load, _play_in_turn(bench, bus, load, (1, 2, 3), seconds))


def _play_in_turn(bench: Bench, bus: str, load: Load, counts: Sequence[int], seconds: float) -> dict[int, list[Played]]:
    runs: dict[int, list[Played]] = {count: [] for count in counts}
    due_s = load.held_from_s + arrivals_s(load.per_second, seconds)
    if load.held_from_s:
        due_s = np.concatenate([arrivals_s(_FILLING_PER_SECOND, load.held_from_s - 0.001), due_s])
    for backend in backends(bench, [bus]):
        for _, count in product(range(bench.repeats), counts):
            played = play(bench, backend, replace(load, routing_replicas=count), due_s)
            runs[count].append(replace(played, answers=played.answers.due_within(load.held_from_s, np.inf)))
    return runs


def _findings(subject: str, bus: str, load: Load, runs: Mapping[int, Sequence[Played]]) -> Iterator[Finding]:
    header = ["Routing replicas", "Decisions/s", "Times one replica's", "Failed"]
    rows = [[str(count), *_cells(rounds, runs[1])] for count, rounds in runs.items()]
    yield Table(f"{subject}, {load.per_second:,g} requests/s, {load.fleet:,} taxis, {bus}", header, rows)


def shared_memory(replicas: Sequence[Memory]) -> Figure:
    same_files = bool(replicas[0].city_files) and len({memory.city_files for memory in replicas}) == 1
    copied_mib = sum(memory.city_copied_mib for memory in replicas)
    mapped = " and ".join(f"{memory.city_mib:,.0f} of {memory.resident_mib:,.0f}" for memory in replicas)
    measured = f"{mapped} MiB mapped from {'the same' if same_files else 'different'} files, {copied_mib:,.0f} copied"
    return Figure("The city in two routing replicas' memory", measured)


def _cells(rounds: Sequence[Played], with_one: Sequence[Played]) -> list[str]:
    rates, lone_rates = ([played.answers.decisions_per_second() for played in side] for side in (rounds, with_one))
    return [
        Spread.of(rates).show(),
        Spread.of_ratios(rates, lone_rates).show("×"),
        f"{sum(played.answers.count(FAILED) for played in rounds):,}",
    ]
