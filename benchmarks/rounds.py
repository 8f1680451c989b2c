"""Run the sides in turn, several times, and tabulate them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from benchmarks.bench import say
from benchmarks.findings import Table
from benchmarks.outcome import Outcome
from benchmarks.spread import Spread

T = TypeVar("T")

Rounds = dict[str, list[Outcome]]
"""Each side's outcomes, one a round."""


def take_turns(sides: Mapping[str, Callable[[], T]], repeats: int) -> dict[str, list[T]]:
    """Every other round runs backwards, so that no side always follows the same one."""
    rounds: dict[str, list[T]] = {name: [] for name in sides}
    for number in range(repeats):
        for name in reversed(rounds) if number % 2 else rounds:
            say(f"Round {number + 1} of {repeats}: {name}")
            rounds[name].append(sides[name]())
    return rounds


def ratio(above: Sequence[Outcome], below: Sequence[Outcome], figure: str) -> Spread:
    return Spread.of_ratios((getattr(run, figure) for run in above), (getattr(run, figure) for run in below))


def outcome_table(title: str, rounds: Rounds) -> Table:
    header = ["", "Requests", "Served", "Mean µs", "p99 µs", "All work, µs a request", "Process s", "Peak MiB"]
    return Table(title, header, [[name, *_cells(outcomes)] for name, outcomes in rounds.items()])


def _cells(outcomes: Sequence[Outcome]) -> list[str]:
    *_, peak_mib = figures = [Spread.of(values) for values in zip(*outcomes, strict=True)]
    requests, served = (f"{count.median:,.0f}" for count in figures[:2])
    return [requests, served, *(times.show() for times in figures[2:-1]), f"{peak_mib.high:,.0f}"]
