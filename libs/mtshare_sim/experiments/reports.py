"""The reports of `compare`, `sweep` and `size`. Each also leaves its plots in `plots/`."""

from collections.abc import Callable, Iterator
from pathlib import Path

from mtshare_io.output import write_text
from mtshare_sim.experiments.differences import CONFIDENCE
from mtshare_sim.experiments.fleet_size import Sizing
from mtshare_sim.experiments.plots import bars, curve
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.tables import (
    differences_section,
    mean_figure,
    one_under_another,
    policies_table,
    side_by_side,
    title_of,
)
from mtshare_sim.report import wording
from mtshare_sim.report.input_notes import inputs_section, promise_box, settings_section, subject
from mtshare_sim.report.markup import Content, Markup, tag
from mtshare_sim.report.operator_section import saving_in_words
from mtshare_sim.report.page import card, cards, failures_box, saving_tile, section, tiles, write_page

PROMISE_DECIDES_SIZE = "The size of the fleet depends on this promise: with more time to spare, fewer taxis do."
_PLOTTED = {
    "served": "Requests delivered, street hails included.",
    "direct_hours_served": "The direct times of the rides served. This falls if a policy picks only short trips.",
    "mean_wait_s": "From the request, or a booking's time, to the pickup.",
    "mean_detour_s": "Time aboard beyond the direct time.",
    "driven_hours": "All driving, with riders or without.",
    "empty_hours": "Driving with nobody aboard.",
    "driven_km": "All driving, with riders or without.",
    "fares": "What the riders who were delivered paid.",
    "cost_per_ride": "At the rates that were given.",
    "response_us_mean": "From a request's arrival to its answer, on the machine that ran this.",
}
_ONLY_IF_KNOWN = "fares", "cost_per_ride"
_NOT_FOR_A_SIZE = "served", "empty_hours", "response_us_mean"


def write_comparison_report(results: Results, folder: Path, command: str) -> Path:
    """Write the report of `compare`, and return its path."""
    best, *others = results.ranked
    tied = [outcome for outcome in results.outcomes if outcome.mean("served") == best.mean("served")]
    return write_page(
        folder,
        subject("Comparison", results.scenario),
        f"{' and '.join(map(Outcome.name, tied))} served {'the most: ' * (len(tied) <= len(others))}{_served(best)}",
        (_experience(results, best, f"Under {best.name()}, riders"), _margins(best, others)),
        _failures(results, best),
        _headline_figures(results, best, f"under {best.name()}"),
        _promise(results, best),
        section("The policies", policies_table(results)),
        section("Side by side", side_by_side(results), _repeats_note(results)),
        differences_section(results),
        _plots(results, folder, _PLOTTED, lambda name: bars(results, name)),
        _closing(results, command),
    )


def write_sweep_report(results: Results, varied: str, folder: Path, command: str) -> Path:
    """Write the report of `sweep`, with `varied` on the x axes, and return its path."""
    best, worst = results.ranked[0], results.ranked[-1]
    least = f"The fewest, {wording.share(worst.mean('served_share'))}, were served with {worst.name()}."
    return write_page(
        folder,
        subject(f"Sweep of {varied.replace('_', ' ')}", results.scenario),
        f"At best, {_served(best)} were served",
        (f"That was with {best.name()}. ", _experience(results, best), least * (len(results.outcomes) > 1)),
        _failures(results, best),
        _headline_figures(results, best, "at best"),
        _promise(results, best),
        _plots(results, folder, _PLOTTED, lambda name: curve(results, varied, name), _repeats_note(results)),
        _trade_off(results, folder) if varied == "eagerness" else None,
        section("Every setting tried", one_under_another(results, best)),
        differences_section(results),
        _closing(results, command),
    )


def _trade_off(results: Results, folder: Path) -> Markup:
    plot = curve(results, "empty_hours", "served", along="eagerness")
    write_text(folder / "plots" / "served_by_empty_hours.svg", plot)
    return section("What empty driving buys", cards([card("Rides served", "Each point is one eagerness.", plot)]))


def write_size_report(sizing: Sizing, folder: Path, command: str) -> Path:
    """Write the report of `size`, and return its path."""
    results, outcome, cap = sizing.results, sizing.outcome, sizing.cap
    taxis, target = wording.counted(outcome.mean("fleet"), "taxi"), f"{100 * sizing.target:g}% of the requests"
    notes = {"served_share": f"The dashes mark the share asked for: {target}."}
    notes |= {name: note for name, note in _PLOTTED.items() if name not in _NOT_FOR_A_SIZE}
    aims = {"served_share": (outcome.mean("fleet"), 100 * sizing.target)}
    return write_page(
        folder,
        subject(f"Fleet size for {results.scenario.settings.policy}", results.scenario),
        f"It takes {taxis} to serve {target}" if sizing.fleet else f"Even {taxis} cannot serve {target}",
        (cap and f"{cap} ", f"That fleet served {_served(outcome)}. ", _experience(results, outcome)),
        _failures(results, outcome),
        _headline_figures(results, outcome, f"with {taxis}"),
        _promise(results, outcome, "" if cap else PROMISE_DECIDES_SIZE),
        _plots(
            results,
            folder,
            notes,
            lambda name: curve(results, "fleet", name, aim=aims.get(name)),
            _repeats_note(results),
        ),
        section("Every fleet tried", one_under_another(results, outcome)),
        _closing(results, command),
    )


def _served(outcome: Outcome) -> str:
    return f"{wording.count(outcome.mean('served'))} of {wording.counted(outcome.mean('requests'), 'request')}"


def _failures(results: Results, headline: Outcome) -> Markup | None:
    """Those of the headline's variant; or, if it had none, of the best variant that had any."""
    boxes = (failures_box(one.failures, f"What went wrong with {one.name()}") for one in (headline, *results.ranked))
    return next(filter(None, boxes), None)


def _promise(results: Results, outcome: Outcome, more: str = "") -> Markup:
    """The promise of the headline's variant. It names that variant if the variants' promises differ."""
    title = f"The promise, with {outcome.name()}." if results.promise_varies else "The promise."
    return promise_box(results.scenario, outcome.summaries, title, more)


def _headline_figures(results: Results, outcome: Outcome, whose: str) -> Markup:
    pooled = mean_figure(results, outcome, "pooled_share")
    return tiles(
        [
            ("Served", mean_figure(results, outcome, "served_share"), whose),
            (
                "Mean wait",
                mean_figure(results, outcome, "mean_wait_s"),
                wording.wait_in_words(outcome.means.get("booked_ahead")),
            ),
            ("Mean detour", mean_figure(results, outcome, "mean_detour_s"), "beyond the direct time"),
            saving_tile(results.saving(outcome), outcome.means.get("pooled_share"), pooled),
        ]
    )


def _experience(results: Results, outcome: Outcome, riders: str = "Riders") -> Content:
    if not outcome.mean("served"):
        return None
    saving, unshared, against_unshared = results.saving(outcome), results.unshared(outcome), None
    if unshared and saving is not None:
        theirs = (mean_figure(results, unshared, name) for name in ("served", "direct_hours_served"))
        against_unshared = saving_in_words(saving, outcome.means.get("pooled_share"), *theirs)
    return (
        "Driven direct, the trips served would take ",
        mean_figure(results, outcome, "direct_hours_served"),
        ". ",
        f"{riders} waited ",
        mean_figure(results, outcome, "mean_wait_s"),
        " on average, and spent ",
        mean_figure(results, outcome, "mean_detour_s"),
        " longer aboard than on a direct trip. ",
        against_unshared,
    )


def _margins(best: Outcome, others: list[Outcome]) -> str:
    """How far the best variant is ahead of the second and of the worst, in rides and in direct hours."""
    behind = [
        other for other in others if other.mean("direct_hours_served") and other.mean("served") < best.mean("served")
    ]
    if not behind:
        return ""
    sentences = []
    for other in behind[:1] + behind[1:][-1:]:
        rides, hours = (best.mean(name) / other.mean(name) - 1 for name in ("served", "direct_hours_served"))
        direct = f"{wording.share(abs(hours))} {'more' if hours >= 0 else 'fewer'} direct hours"
        sentences.append(f"Against {other.name()}, it served {wording.share(rides)} more rides and {direct}.")
    if (lead := best.difference(behind[0], "served")) and lead.low <= 0:
        sentences.append(f"Its lead over {behind[0].name()} may be chance: the {CONFIDENCE:.0%} interval includes 0.")
    return " ".join(sentences)


def _repeats_note(results: Results) -> Markup:
    if results.repeats == 1:
        return tag("p", "Each figure is of one run. ", tag("code", "--repeats"), " adds their spread.", class_="note")
    demand = "resampled demand" if results.scenario.resample else "the same demand"
    text = f"Each figure is the mean of {results.repeats} seeded runs on {demand}. Ranges and whiskers span them all."
    return tag("p", text, class_="note")


def _plots(
    results: Results, folder: Path, notes: dict[str, str], draw: Callable[[str], Markup], remark: Content = None
) -> Markup:
    plots = {name: draw(name) for name in notes if name not in _ONLY_IF_KNOWN or results.ever_shows(name)}
    for name, plot in plots.items():
        write_text(folder / "plots" / f"{name}.svg", plot)
    return section("Plots", cards(card(title_of(results, name), notes[name], plots[name]) for name in plots), remark)


def _closing(results: Results, command: str) -> Iterator[Markup]:
    yield inputs_section(results.scenario)
    values = {name: {outcome.variant.get(name) for outcome in results.outcomes} for name in results.varied}
    varied = {name: tried.pop() if len(tried) == 1 else "varied" for name, tried in values.items()}
    yield settings_section(results.scenario, command, varied)
