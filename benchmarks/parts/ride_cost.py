"""What a ride costs matching, and how long its rider waits, in rounds. It is for comparing two releases."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from benchmarks.bench import Bench
from benchmarks.capacity import capacity_table
from benchmarks.findings import Finding, Table
from benchmarks.generated import arrivals_s
from benchmarks.live.answers import FAILED, SHED
from benchmarks.live.buses import backends
from benchmarks.live.playing import Load, Played, play
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread

_FIGURES: dict[str, Callable[[Played], float]] = {
    "Matching's CPU, ms a request": lambda played: played.cpu_ms["matching"],
    "All services' and Kafka's CPU, ms a request": lambda played: sum(played.services_cpu_ms.values()),
    "p50 ms": lambda played: played.answers.percentile_ms(50, decided_only=True),
    "p99 ms": lambda played: played.answers.percentile_ms(99, decided_only=True),
    "Served": lambda played: played.served,
    "Plans sent to drivers": lambda played: played.drivers["plans"],
    "Stops confirmed": lambda played: played.drivers["stops confirmed"],
}


def measure(releases: Mapping[str, Bench], bus: str, load: Load, seconds: float) -> Iterator[Finding]:
    bench, due_s = next(iter(releases.values())), arrivals_s(load.per_second, seconds)
    for backend in backends(bench, [bus]):
        turns = {name: partial(play, release, backend, load, due_s) for name, release in releases.items()}
        rounds = take_turns(turns, bench.repeats)
        title = f"{load.per_second:g} requests/s for {seconds:g} s, {load.fleet:,} taxis, {backend.name}"
        yield cost_table(title, rounds)
        *_, ours = rounds.values()
        cpu_ms = {name: Spread.of(run.cpu_ms[name] for run in ours).median for name in ours[0].services_cpu_ms}
        yield capacity_table(cpu_ms, load.fleet, load.per_second)


def cost_table(title: str, rounds: Mapping[str, Sequence[Played]]) -> Table:
    """With two sides, the last column is the second over the first."""
    compared = len(rounds) == 2
    rows = []
    for name, figure in _FIGURES.items():
        sides = [[figure(played) for played in runs] for runs in rounds.values()]
        ratio = Spread.of_ratios(sides[-1], sides[0]).show("×") if all(sides[0]) else ""
        rows.append([name, *(Spread.of(side).show() for side in sides), *[ratio] * compared])
    lost = (sum(run.answers.count(SHED) + run.answers.count(FAILED) for run in runs) for runs in rounds.values())
    rows.append(["Shed or failed, in all", *(f"{count:,}" for count in lost), *[""] * compared])
    return Table(title, ["", *rounds, *["Ratio"] * compared], rows)
