"""What further routing replicas add, and whether they share the city's memory."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.bench import Bench
from benchmarks.findings import Figure, Finding, Table
from benchmarks.generated import arrivals_s
from benchmarks.live import riders, usage
from benchmarks.live.answers import FAILED, Answers
from benchmarks.live.buses import Backend, backends
from benchmarks.live.playing import Load, play, running
from benchmarks.live.usage import Memory
from benchmarks.parts.live import CITY
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread

_HEADER = "Routing replicas", "Decisions/s", "Times one replica's", "Failed"
_REQUESTS_IN_A_TURN = 400
_WALK_M = 250
_CORE_SHARE = 0.1
_FILLING_PER_SECOND, _FILLING_S = 400, 16


def measure(bench: Bench, bus: str, requests: int, most_open: int) -> Iterator[Finding]:
    """At saturation, with a policy for which routing is not the limit."""
    load = replace(CITY, policy="mt-share-pro", most_open=most_open)
    for backend in backends(bench, [bus]):
        rounds = [_side_by_side(bench, backend, load, requests, number) for number in range(bench.repeats)]
        rows = [
            [str(count), *_cells([done[count] for done, _ in rounds], [done[1] for done, _ in rounds])]
            for count in (1, 2)
        ]
        title = f"`{load.policy}`, {requests:,} requests, {most_open} at a time, {load.fleet:,} taxis, {backend.name}"
        yield Table(title, _HEADER, rows)
        yield rounds[0][1]


def _side_by_side(
    bench: Bench, backend: Backend, load: Load, requests: int, number: int
) -> tuple[dict[int, Answers], Figure]:
    """Both sides run at once, and get a few hundred requests in turn, as a machine's speed drifts within seconds."""
    counts, due_s = (2, 1) if number % 2 else (1, 2), np.zeros(requests)
    with ExitStack() as exits:
        sides = {
            n: exits.enter_context(running(bench, backend, replace(load, routing_replicas=n), due_s)) for n in counts
        }
        turns: dict[int, list[Answers]] = {count: [] for count in counts}
        for turn, first in enumerate(range(0, requests, _REQUESTS_IN_A_TURN)):
            for count in reversed(counts) if turn % 2 else counts:
                some = sides[count].requests[first : first + _REQUESTS_IN_A_TURN]
                turns[count].append(riders.send(sides[count].stub, some, np.zeros(len(some)), load.most_open))
        services = sides[2].cluster.services.items()
        memory = shared_memory([usage.memory(one.process.pid) for name, one in services if name.startswith("routing")])
    return {count: Answers.end_to_end(answers) for count, answers in turns.items()}, memory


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
        rows = [[count, *_cells(answers, held["1"])] for count, answers in held.items()]
        yield Table(f"{subject}, {per_second:,g} requests/s, {load.fleet:,} taxis, {backend.name}", _HEADER, rows)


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
