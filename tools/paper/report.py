"""One page for each city, with a section for each study."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from mtshare_sim.experiments.plots import bars, curve, worded
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Markup, tag
from mtshare_sim.report.metrics import metric
from mtshare_sim.report.page import card, cards, section, table, write_page
from tools.paper.likeness import ZONES, Likeness
from tools.paper.studies import Study


def write_city_report(folder: Path, done: Sequence[tuple[Study, Results]], alike: Likeness | None) -> Path:
    """Write a city's report.html, and return its path."""
    lead = "The figures have the paper's numbers. Each study's runs are also in a CSV file beside this page."
    sections = [_study(study, results) for study, results in done]
    return write_page(
        folder, "The paper's evaluation", folder.name.title(), lead, sections, _likeness(alike) if alike else None
    )


def _study(study: Study, results: Results) -> Markup:
    shown = _without_constants(results)
    requests = wording.counted(len(results.scenario.trips), "request")
    hails = f", with {wording.counted(results.scenario.trips.hail.sum(), 'street hail')} among them" * study.with_hails
    taxis = "" if study.along == "fleet" else f" {wording.counted(results.outcomes[0].mean('fleet'), 'taxi')}."
    note = f"{requests}{hails}.{taxis} {wording.counted(results.repeats, 'run')} of each setting."
    names = [*study.figures, *["direct_hours_served"] * ("served" in study.figures)]
    rows = ([outcome.name(), *(worded(outcome, name) for name in names)] for outcome in shown.outcomes)
    numbers = table(study.title, ["Setting", *(metric(name).title for name in names)], rows)
    details = tag("details", tag("summary", "The numbers"), numbers)
    return section(study.title, tag("p", note, class_="note"), cards(_plots(study, shown)), details)


def _without_constants(results: Results) -> Results:
    """Lines and bars are named by their settings, and need not all name the same fleet."""
    if len({outcome.variant["fleet"] for outcome in results.outcomes}) > 1:
        return results
    outcomes = [
        Outcome({name: value for name, value in variant.items() if name != "fleet"}, summaries)
        for variant, summaries in ((outcome.variant, outcome.summaries) for outcome in results.outcomes)
    ]
    return Results(results.scenario, outcomes)


def _plots(study: Study, results: Results) -> Iterator[Markup]:
    for name in study.figures:
        yield card(metric(name).title, None, curve(results, study.along, name) if study.along else bars(results, name))


def _likeness(alike: Likeness) -> Markup:
    note = (
        f"Of trips that the build has not seen, the share that would have to end in another of {ZONES} zones for each "
        "vertex's riders to go as its partition's do. Lower is more alike."
    )
    rows = [
        [name, *(f"{share:.1%}" for share in shares)]
        for name, shares in (("Bipartite", alike.bipartite), ("Plain k-means", alike.plain))
    ]
    seeds = [f"Seed {seed}" for seed in range(len(alike.plain))]
    return section("How alike partitions are inside", tag("p", note), table("Likeness", ["Partitions", *seeds], rows))
