"""What `compare`, `sweep` and `size` share: their flags, their progress and their table."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare.terminal.progress import progress_bars
from mtshare_core.model.policy_names import BUILT_IN

if TYPE_CHECKING:
    from mtshare_sim.experiments.results import Outcome, Results

Repeats = Annotated[int, typer.Option(min=1, help="Seeded runs of each setting.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Runs at a time. Default: one a core.")]
Resample = Annotated[bool, typer.Option("--resample", help="Let each repeat after the first draw its trips anew.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Make the runs on the workers of the Dask scheduler there.")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        "--policies",
        metavar="NAMES",
        help=f"Policies, with commas: {', '.join(BUILT_IN)}, or any that is installed.",
    ),
]


def listed(given: list[str] | None) -> list[str]:
    """The distinct words of a flag that may repeat and may hold commas."""
    return list(dict.fromkeys(word.strip() for words in given or () for word in words.split(",") if word.strip()))


@contextmanager
def resumable() -> Iterator[Callable[[str, float], None]]:
    """Show progress: as bars at a terminal, and otherwise as a line for each finished run."""
    stop_on_sigterm()
    try:
        with progress_bars() as bars:
            yield bars if sys.stderr.isatty() else lambda stage, share: typer.echo(f"{stage}: {share:.0%}", err=True)
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command carries on from the runs that have finished.", err=True)
        raise typer.Exit(130) from None


def print_policies(results: "Results") -> None:
    """Print a line on what each policy does."""
    from mtshare.terminal.summary import print_rows
    from mtshare_core.policies.registry import describe_policy

    names = (cast(str, outcome.variant["policy"]) for outcome in results.outcomes)
    print_rows({name: describe_policy(name) for name in names})
    typer.echo()


def print_results(results: "Results", chosen: "Outcome", folder: Path) -> None:
    """Print the main figures of every variant, and the promise under which the chosen one was run."""
    from mtshare.terminal.summary import print_rows, promise_rows
    from mtshare_sim.report.metrics import OPERATOR_FIGURES, SERVICE_FIGURES

    _print_table(results, SERVICE_FIGURES)
    _print_table(results, [name for name in OPERATOR_FIGURES if results.ever_shows(name)])
    failed = {f"Went wrong, {outcome.name()}": "\n".join(outcome.failures) for outcome in results.outcomes}
    if any(failed.values()):
        print_rows(failed)
        typer.echo()
    rows = _leads(results) | promise_rows(chosen.summaries, results.scenario.city)
    if results.promise_varies:
        rows["Promise"] = f"With {chosen.name()}: {rows['Promise']}"
    print_rows(rows)
    typer.echo(f"\nReport: {folder / 'report.html'}\nEvery run: {folder / 'results.csv'}")


def _print_table(results: "Results", names: Sequence[str]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    from mtshare_sim.experiments.plots import worded
    from mtshare_sim.experiments.tables import title_of

    if not names:
        return
    figures = (Column(title_of(results, name), justify="right") for name in names)
    table = Table(Column(overflow="fold"), *figures, box=None, pad_edge=False)
    for outcome in results.outcomes:
        table.add_row(outcome.name(), *(worded(outcome, name) for name in names))
    Console(markup=False, width=None if sys.stdout.isatty() else 160).print(table)
    typer.echo()


def _leads(results: "Results") -> dict[str, str]:
    """With repeats: how far the variant that served the most is ahead of the next."""
    from mtshare_sim.experiments.differences import CONFIDENCE
    from mtshare_sim.experiments.tables import signed

    if len(ranked := results.ranked) < 2 or results.repeats < 2:
        return {}
    leads = [
        f"{signed(name, gap.mean)} {noun} ({signed(name, gap.low)} to {signed(name, gap.high)})"
        for name, noun in (("served", "rides"), ("direct_hours_served", "direct"))
        if (gap := ranked[0].difference(ranked[1], name))
    ]
    return {
        "Lead": f"{ranked[0].name()} over {ranked[1].name()}: {' and '.join(leads)}, at {CONFIDENCE:.0%} confidence."
    }
