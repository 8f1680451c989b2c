"""The reports of `compare`, `sweep` and `size`. Each also leaves its plots in `plots/`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast

from mtshare_core.policies.registry import describe_policy
from mtshare_io.output import write_text
from mtshare_sim.experiments.fleet_size import Sizing
from mtshare_sim.experiments.plots import bars, curve, name_of, worded
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.report import wording
from mtshare_sim.report.input_notes import inputs_section, promise_box, settings_section, subject
from mtshare_sim.report.markup import Content, Markup, tag
from mtshare_sim.report.metrics import MAIN_FIGURES, METRICS, metric
from mtshare_sim.report.operator_section import saving_in_words
from mtshare_sim.report.page import card, cards, figure, saving_tile, section, table, tiles, write_page

PROMISE_DECIDES_SIZE = "The size of the fleet depends on this promise: with more time to spare, fewer taxis do."
_PLOTTED = {
    "served": "Requests delivered, street hails included.",
    "mean_wait_s": "From request to pickup.",
    "mean_detour_s": "Time aboard beyond the direct time.",
    "driven_hours": "All driving, with riders or without.",
    "empty_hours": "Driving with nobody aboard.",
    "response_us_mean": "From a request's arrival to its answer, on the machine that ran this.",
}


def write_comparison_report(results: Results, folder: Path, command: str) -> Path:
    """Write the report of `compare`, and return its path."""
    best, *others = results.ranked
    tied = [outcome for outcome in results.outcomes if outcome.mean("served") == best.mean("served")]
    return write_page(
        folder,
        subject("Comparison", results.scenario),
        f"{' and '.join(map(name_of, tied))} served {'the most: ' * (len(tied) <= len(others))}{_served(best)}",
        (_experience(results, best, f"Under {name_of(best)}, riders"), _margins(best, others)),
        _headline_figures(results, best, f"under {name_of(best)}"),
        _promise(results, best),
        section("The policies", _policies(results)),
        section("Side by side", _side_by_side(results), _repeats_note(results)),
        _plots(folder, _PLOTTED, lambda name: bars(results, name)),
        _closing(results, command),
    )


def write_sweep_report(results: Results, varied: str, folder: Path, command: str) -> Path:
    """Write the report of `sweep`, with `varied` on the x axes, and return its path."""
    best, worst = results.ranked[0], results.ranked[-1]
    least = f"The fewest, {wording.share(worst.mean('served_share'))}, were served with {name_of(worst)}."
    return write_page(
        folder,
        subject(f"Sweep of {varied.replace('_', ' ')}", results.scenario),
        f"At best, {_served(best)} were served",
        (f"That was with {name_of(best)}. ", _experience(results, best), least * (len(results.outcomes) > 1)),
        _headline_figures(results, best, "at best"),
        _promise(results, best),
        _plots(folder, _PLOTTED, lambda name: curve(results, varied, name), _repeats_note(results)),
        _trade_off(results, folder) if varied == "eagerness" else None,
        section("Every setting tried", _one_under_another(results, best)),
        _closing(results, command),
    )


def _trade_off(results: Results, folder: Path) -> Markup:
    plot = curve(results, "empty_hours", "served", along="eagerness")
    write_text(folder / "plots" / "served_by_empty_hours.svg", plot)
    return section("What empty driving buys", cards([card("Rides served", "Each point is one eagerness.", plot)]))


def write_size_report(sizing: Sizing, folder: Path, command: str) -> Path:
    """Write the report of `size`, and return its path."""
    results, outcome = sizing.results, sizing.outcome
    taxis, target = wording.counted(outcome.mean("fleet"), "taxi"), f"{100 * sizing.target:g}% of the requests"
    notes = {"served_share": f"The dashes mark the share asked for: {target}."}
    notes |= {name: _PLOTTED[name] for name in ("mean_wait_s", "mean_detour_s", "driven_hours")}
    aims = {"served_share": (outcome.mean("fleet"), 100 * sizing.target)}
    return write_page(
        folder,
        subject(f"Fleet size for {results.scenario.settings.policy}", results.scenario),
        f"It takes {taxis} to serve {target}" if sizing.fleet else f"Even {taxis} cannot serve {target}",
        (f"That fleet served {_served(outcome)}. ", _experience(results, outcome)),
        _headline_figures(results, outcome, f"with {taxis}"),
        _promise(results, outcome, PROMISE_DECIDES_SIZE),
        _plots(folder, notes, lambda name: curve(results, "fleet", name, aim=aims.get(name)), _repeats_note(results)),
        section("Every fleet tried", _one_under_another(results, outcome)),
        _closing(results, command),
    )


def _served(outcome: Outcome) -> str:
    return f"{wording.count(outcome.mean('served'))} of {wording.counted(outcome.mean('requests'), 'request')}"


def _mean(results: Results, outcome: Outcome, name: str) -> Markup:
    return figure(f"variants.{results.outcomes.index(outcome)}.figures.{name}.mean", worded(outcome, name))


def _worded_saving(results: Results, outcome: Outcome) -> str:
    saving = results.saving(outcome)
    return wording.MISSING if saving is None else wording.share(saving).replace("-", "−")


def _promise(results: Results, outcome: Outcome, more: str = "") -> Markup:
    """The promise of the headline's variant. It names that variant if the variants' promises differ."""
    title = f"The promise, with {name_of(outcome)}." if results.promise_varies else "The promise."
    return promise_box(results.scenario, outcome.summaries[0], title, more)


def _policies(results: Results) -> Markup:
    names = (str(outcome.variant["policy"]) for outcome in results.ranked)
    lines = (describe_policy(cast(str, outcome.variant["policy"])) for outcome in results.ranked)
    return table("The policies", ["Policy", "What it does"], zip(names, lines, strict=True), kind="text")


def _headline_figures(results: Results, outcome: Outcome, whose: str) -> Markup:
    return tiles(
        [
            ("Served", _mean(results, outcome, "served_share"), whose),
            ("Mean wait", _mean(results, outcome, "mean_wait_s"), "from request to pickup"),
            ("Mean detour", _mean(results, outcome, "mean_detour_s"), "beyond the direct time"),
            saving_tile(results.saving(outcome), _mean(results, outcome, "pooled_share")),
        ]
    )


def _experience(results: Results, outcome: Outcome, riders: str = "Riders") -> Content:
    if not outcome.mean("served"):
        return None
    saving, unshared = results.saving(outcome), results.unshared(outcome)
    return (
        f"{riders} waited ",
        _mean(results, outcome, "mean_wait_s"),
        " on average, and spent ",
        _mean(results, outcome, "mean_detour_s"),
        " longer aboard than on a direct trip. ",
        saving_in_words(saving, _mean(results, unshared, "served")) if unshared and saving is not None else None,
    )


def _margins(best: Outcome, others: list[Outcome]) -> str:
    """How far the best variant is ahead of the second and of the worst."""
    behind = [other for other in others if 0 < other.mean("served") < best.mean("served")]
    margins = [
        f"{wording.share(best.mean('served') / other.mean('served') - 1)} more than {name_of(other)}"
        for other in behind[:1] + behind[1:][-1:]
    ]
    if not margins:
        return ""
    overlap = min(run["served"] for run in best.figures) <= max(run["served"] for run in behind[0].figures)
    return (
        f"{name_of(best)} served {' and '.join(margins)}." + " Its lead is within the spread of the repeats." * overlap
    )


def _cell(results: Results, outcome: Outcome, name: str) -> Content:
    spread, word = outcome.spread(name), metric(name).word
    varies = spread is not None and word(spread.least) != word(spread.most)
    below = tag("small", f"{word(spread.least)} to {word(spread.most)}") if spread and varies else None
    return _mean(results, outcome, name), below


def _side_by_side(results: Results) -> Markup:
    names = [name for name in METRICS if name in MAIN_FIGURES or _ever_seen(results, name)]
    ranked = results.ranked
    rows = [[METRICS[name].title, *(_cell(results, outcome, name) for outcome in ranked)] for name in names]
    if any(results.saving(outcome) is not None for outcome in ranked):
        savings = (_worded_saving(results, outcome) for outcome in ranked)
        rows.insert(names.index("km_per_direct_km") + 1, ["Driving saved against unshared taxis", *savings])
    return table("Figures side by side", ["Figure", *map(name_of, ranked)], rows, kind="numbers ranked")


def _ever_seen(results: Results, name: str) -> bool:
    return any(spread and spread.most for spread in (outcome.spread(name) for outcome in results.outcomes))


def _one_under_another(results: Results, marked: Outcome) -> Markup:
    headings = [*(metric(name).title for name in results.varied), *(METRICS[name].title for name in MAIN_FIGURES)]
    rows = (
        [
            *(wording.setting(outcome.variant.get(name)) for name in results.varied),
            *(_cell(results, outcome, name) for name in MAIN_FIGURES),
        ]
        for outcome in results.outcomes
    )
    return table("Figures of every run", headings, rows, marked_row=results.outcomes.index(marked))


def _repeats_note(results: Results) -> Markup:
    if results.repeats == 1:
        return tag("p", "Each figure is of one run. ", tag("code", "--repeats"), " adds their spread.", class_="note")
    text = f"Each figure is the mean of {results.repeats} seeded runs. Ranges and whiskers span them all."
    return tag("p", text, class_="note")


def _plots(folder: Path, notes: dict[str, str], draw: Callable[[str], Markup], remark: Content = None) -> Markup:
    plots = {name: draw(name) for name in notes}
    for name, plot in plots.items():
        write_text(folder / "plots" / f"{name}.svg", plot)
    return section("Plots", cards(card(metric(name).title, notes[name], plots[name]) for name in notes), remark)


def _closing(results: Results, command: str) -> Iterator[Markup]:
    yield inputs_section(results.scenario)
    values = {name: {outcome.variant.get(name) for outcome in results.outcomes} for name in results.varied}
    varied = {name: tried.pop() if len(tried) == 1 else "varied" for name, tried in values.items()}
    yield settings_section(results.scenario, command, varied)
