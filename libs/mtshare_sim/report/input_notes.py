"""What a report says of the inputs: the rows that were left out, and the settings."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mtshare_core.model.settings import DispatchSettings
from mtshare_io.tables import SkippedRow
from mtshare_sim.promise import promise_in_words, promise_verdict, traffic_caveat, was_kept
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Markup, join, tag
from mtshare_sim.report.page import how_to_repeat, section, table
from mtshare_sim.rider_choice import RiderChoice
from mtshare_sim.scenario import Scenario
from mtshare_sim.troubles import Troubles

_EXAMPLE_LENGTH = 160
_ALWAYS_SHOWN = ("policy", "seats", "flex")


def subject(kind: str, scenario: Scenario) -> str:
    """The line above a report's headline."""
    start = scenario.trips.start
    facts = scenario.city.facts
    city = facts.get("source", "") + " (generated)" * (facts.get("kind") == "generated")
    parts = kind, city, f"trips from {start.day} {start:%B %Y, %H:%M}"
    return " · ".join(filter(None, parts))


def promise_box(
    scenario: Scenario, summaries: Sequence[Mapping[str, Any]], title: str = "The promise.", more: str = ""
) -> Markup:
    """What the riders of a run and its repeats were promised, whether that turned them away, and what times rest on."""
    summary, kept = summaries[0], all(map(was_kept, summaries))
    verdict, caveat = promise_verdict(summary), traffic_caveat(scenario.city)
    advice = tag("code", "--promises service"), ", ", tag("code", "--min-spare-s"), " and ", tag("code", "--flex")
    advice_shown = advice[2:] if summary["settings"]["min_spare_s"] else advice
    return tag(
        "aside",
        tag("p", tag("b", title), " ", promise_in_words(summary["settings"], kept), more and f" {more}"),
        tag("p", verdict, " ", advice_shown, " allow more time.") if verdict else None,
        tag("p", tag("b", "Travel times."), " ", _with_flags_as_code(caveat)) if caveat else None,
        class_="promise",
    )


def inputs_section(scenario: Scenario) -> Markup:
    """The rows that were skipped, and the readers' notes."""
    said = {"Trips": " ".join(scenario.trips.notes), "Taxis": " ".join(scenario.taxis.notes)}
    notes = (tag("p", tag("b", f"{file}."), " ", text, class_="note") for file, text in said.items() if text)
    taxis = _skipped("taxis", scenario.taxis.skipped) if scenario.taxis.skipped else None
    return section("Input rows", _skipped("trips", scenario.trips.skipped), taxis, notes)


def settings_section(scenario: Scenario, command: str, varied: Mapping[str, object] | None = None) -> Markup:
    """The command and every setting."""
    city = {"city": scenario.city.version, "partitions": len(scenario.city.partitions)}
    fleet = {"policy": scenario.settings.policy, "fleet": len(scenario.taxis)}
    people = asdict(scenario.troubles) | scenario.choice.described()
    settings = fleet | asdict(scenario.settings) | people | {"seed": scenario.seed} | city
    defaults = asdict(DispatchSettings()) | asdict(Troubles()) | asdict(RiderChoice())
    usual = {name: value for name, value in defaults.items() if name not in _ALWAYS_SHOWN}
    return how_to_repeat(command, {**settings, **(varied or {})}, usual)


def _with_flags_as_code(text: str) -> Markup:
    return join(tag("code", part) if part.startswith("--") else part for part in re.split(r"(--[\w-]+)", text))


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
