"""The tables of an experiment's report. None has more columns than a sheet of A4 holds."""

from collections.abc import Iterator, Sequence
from typing import cast
from urllib.parse import quote

from mtshare_core.policies.registry import describe_policy
from mtshare_sim.experiments.differences import CONFIDENCE, PAIRED_FIGURES
from mtshare_sim.experiments.plots import worded
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.stored_runs import ExperimentRun
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Content, Markup, join, tag
from mtshare_sim.report.metrics import METRICS, OPERATOR_FIGURES, SERVICE_FIGURES, metric
from mtshare_sim.report.page import figure, section, table

_MOST_COLUMNS = 7
"""Besides the one that names the rows."""
_TROUBLE_FIGURES = "declined", "cancelled", "no_shows", "served_in_error", "stranded", "late_pickups", "late_rides"


def mean_figure(results: Results, outcome: Outcome, name: str) -> Markup:
    """A figure's mean over the repeats, marked with its key in the experiment's `summary.json`."""
    return figure(f"variants.{results.outcomes.index(outcome)}.figures.{name}.mean", worded(outcome, name))


def title_of(results: Results, name: str) -> str:
    """A figure's title, with the currency if it is money."""
    return METRICS[name].in_currency(results.currency).title


def policies_table(results: Results) -> Markup:
    """What each policy does, with links to the reports of its runs."""
    rows = []
    for outcome in results.ranked:
        name = cast(str, outcome.variant["policy"])
        pages = [f"runs/{quote(ExperimentRun(outcome.variant, n).label)}/report.html" for n in range(results.repeats)]
        repeats = ((" ", tag("a", f"repeat {n}", href=page)) for n, page in enumerate(pages) if n)
        rows.append([tag("a", name, href=pages[0]), join(describe_policy(name), repeats)])
    return table("The policies", ["Policy", "What it does"], rows, kind="text")


def side_by_side(results: Results) -> Iterator[Markup]:
    """A row for each figure and a column for each variant, the best first."""
    names = [name for name in METRICS if name in SERVICE_FIGURES or results.ever_shows(name)]
    for start in range(0, len(results.outcomes), _MOST_COLUMNS):
        some = results.ranked[start : start + _MOST_COLUMNS]
        rows = [[title_of(results, name), *(_cell(results, outcome, name) for outcome in some)] for name in names]
        if any(results.saving(outcome) is not None for outcome in some):
            savings = (_worded_saving(results, outcome) for outcome in some)
            rows.insert(names.index("km_per_direct_km") + 1, ["Driving saved against unshared taxis", *savings])
        kind = "numbers" if start else "numbers ranked"
        yield table("Figures side by side", ["Figure", *map(Outcome.name, some)], rows, kind=kind)


def one_under_another(results: Results, marked: Outcome) -> Iterator[Markup]:
    """A row for each variant: what riders got, what the fleet drove, took and cost, and any trouble."""
    differing = [name for name in results.varied if name not in results.constant]
    heading = ", ".join(metric(name).title for name in differing)
    groups = {
        "Figures of every run": SERVICE_FIGURES,
        "Driving and money of every run": [*filter(results.ever_shows, OPERATOR_FIGURES)],
        "Troubles of every run": [*filter(results.ever_shows, _TROUBLE_FIGURES)],
    }
    for title, names in groups.items():
        rows = (
            [
                ", ".join(wording.setting(outcome.variant.get(name)) for name in differing),
                *(_cell(results, outcome, name) for name in names),
            ]
            for outcome in results.outcomes
        )
        if names:
            headings = [heading, *(title_of(results, name) for name in names)]
            yield table(title, headings, rows, marked_row=results.outcomes.index(marked))


def differences_section(results: Results) -> Markup | None:
    """Each variant against the one that served the most. Nothing without repeats."""
    best, *others = results.ranked
    if results.repeats < 2 or not others:
        return None
    names = [name for name in PAIRED_FIGURES if results.ever_shows(name) and name != "empty_km"]
    rows = ([other.name(results.constant), *_differences(other, best, names)] for other in others)
    note = (
        f"Each is the mean difference over {results.repeats} pairs of runs, with its {CONFIDENCE:.0%} confidence "
        "interval below. The two runs of a pair had the same seed and the same trips."
    )
    headings = ["Variant", *(title_of(results, name) for name in names)]
    title = f"Against {best.name(results.constant)}"
    return section(title, table("Paired differences", headings, rows), tag("p", note, class_="note"))


def signed(name: str, value: float) -> str:
    """A difference in a figure, such as "+12" or "−3 s"."""
    return ("−" if value < 0 else "+") + METRICS[name].word(abs(value))


def _differences(outcome: Outcome, against: Outcome, names: Sequence[str]) -> Iterator[Content]:
    for name in names:
        if gap := outcome.difference(against, name):
            yield signed(name, gap.mean), _range(signed(name, gap.low), signed(name, gap.high))
        else:
            yield wording.MISSING


def _cell(results: Results, outcome: Outcome, name: str) -> Content:
    spread, word = outcome.spread(name), metric(name).word
    varies = spread is not None and word(spread.least) != word(spread.most)
    below = _range(word(spread.least), word(spread.most)) if spread and varies else None
    return mean_figure(results, outcome, name), below


def _range(low: str, high: str) -> Markup:
    return tag("small", f"{wording.unbroken(low)} to {wording.unbroken(high)}")


def _worded_saving(results: Results, outcome: Outcome) -> str:
    saving = results.saving(outcome)
    return wording.MISSING if saving is None else wording.share(saving).replace("-", "−")
