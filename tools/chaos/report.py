"""What a trial prints."""

import statistics
from collections import defaultdict

from rich.console import Console
from rich.table import Table

from tools.chaos.checker import judge
from tools.chaos.trial import FaultReport, Trial

_EXAMPLES = 5


def show_fault(console: Console, report: FaultReport) -> None:
    """One line."""
    line = f"  {report.fault}: no answer for {report.outage_s:.1f} s, all well after {report.seconds:.1f} s"
    console.print(line + (f" (starved of CPU for {report.starved_s:.0f} s)" if report.starved_s >= 1 else ""))


def show_trial(console: Console, trial: Trial) -> bool:
    """Return whether every promise was kept."""
    seen = trial.seen
    console.print(_table(trial.faults))
    accepted = {ride.id for ride in seen.published if ride.taxi_id}
    updates = {(ride.id, ride.sequence) for ride in seen.published}
    console.print(
        f"{len(trial.faults)} faults, {len(seen.asked):,} requests, {len(accepted):,} rides with a taxi, "
        f"{len(updates):,} updates, {len(seen.malformed):,} bad messages."
    )
    if seen.archived is not None:
        fares = sum(ride.fare.HasField("final_minor_units") for ride in seen.archived)
        console.print(f"{len(seen.archived):,} rides archived, {fares:,} with a fare; {len(seen.webhooks):,} webhooks.")
    if not seen.complete:
        console.print("[red]BROKEN[/] The trial ended before the last look at the rides, so no promise was judged.")
        for surprise in seen.surprises[:_EXAMPLES]:
            console.print(f"         {surprise}", markup=False)
        return False
    verdict = judge(seen)
    for promise, breaches in verdict.items():
        console.print(f"[red]BROKEN[/] {promise}: {len(breaches):,}" if breaches else f"[green]kept[/]   {promise}")
        for breach in breaches[:_EXAMPLES]:
            console.print(f"         {breach}", markup=False)
    return not any(verdict.values())


def _table(faults: list[FaultReport]) -> Table:
    by_fault: dict[str, list[FaultReport]] = defaultdict(list)
    for report in faults:
        by_fault[report.fault].append(report)
    table = Table("Fault", "Times", "Median outage, s", "Longest, s", "New terms", "Calls to retry", box=None)
    for column in table.columns[1:]:
        column.justify = "right"
    for fault, some in sorted(by_fault.items()):
        outages = [report.outage_s for report in some]
        terms, failed = sum(report.new_terms for report in some), sum(report.failed_calls for report in some)
        seconds = (f"{statistics.median(outages):.1f}", f"{max(outages):.1f}")
        table.add_row(fault, str(len(some)), *seconds, str(terms), f"{failed:,}")
    return table
