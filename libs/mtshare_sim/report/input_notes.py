"""What a report says of the inputs: the rows that were left out, and the settings."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

from mtshare_io.tables import SkippedRow
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Markup, join, tag
from mtshare_sim.report.page import section, table
from mtshare_sim.scenario import Scenario

_EXAMPLE_LENGTH = 160


def subject(kind: str, scenario: Scenario) -> str:
    start = scenario.trips.start
    return f"{kind} · trips from {start.day} {start:%B %Y, %H:%M}"


def inputs_section(scenario: Scenario) -> Markup:
    files = {"Trips": scenario.trips, "Taxis": scenario.taxis}
    notes = (
        tag("p", tag("b", name), " ", " ".join(file.notes), class_="note") for name, file in files.items() if file.notes
    )
    taxis = _skipped("taxis", scenario.taxis.skipped) if scenario.taxis.skipped else None
    return section("Input rows", _skipped("trips", scenario.trips.skipped), taxis, notes)


def settings_of(scenario: Scenario) -> dict[str, object]:
    city = {"city": scenario.city.version, "partitions": len(scenario.city.partitions)}
    inputs = {"fleet": len(scenario.taxis), "seed": scenario.seed}
    return dataclasses.asdict(scenario.settings) | dataclasses.asdict(scenario.troubles) | inputs | city


def _skipped(file: str, rows: Sequence[SkippedRow]) -> Markup:
    if not rows:
        return tag("p", f"No row of the {file} file was skipped.")
    first = {row.reason: row for row in reversed(rows)}
    listed = (
        (reason, wording.count(times), str(first[reason].line), tag("code", first[reason].text[:_EXAMPLE_LENGTH]))
        for reason, times in Counter(row.reason for row in rows).most_common()
    )
    return join(
        tag("p", f"Skipped in the {file} file, and counted in no figure above: {wording.counted(len(rows), 'row')}."),
        table(f"Skipped {file}", ("Reason", "Rows", "First at line", "That line"), listed, kind="text"),
    )
