"""Plots of an experiment's results. Each is a whole SVG document."""

from collections.abc import Sequence

from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.variants import Value
from mtshare_sim.report import wording
from mtshare_sim.report.axes import Axis, category_axis, number_axis
from mtshare_sim.report.charts import BLUE, SLATE, Bar, Line, Mark, bar_chart, line_chart
from mtshare_sim.report.markup import Markup
from mtshare_sim.report.metrics import metric


def curve(results: Results, x: str, y: str, along: str | None = None, aim: tuple[float, float] | None = None) -> Markup:
    """Plot the figure `y` against `x`, with a line for each combination of whatever else was varied.

    `x` is a setting; or it is a figure too, and `along` names the setting that changes along each line.
    """
    along = along or x
    places = _places(results, x)
    lines: dict[str, list[Outcome]] = {}
    for outcome in results.outcomes:
        lines.setdefault(outcome.name(without={along}), []).append(outcome)
    drawn = [Line(name, _marks(outcomes, x, y, along, places)) for name, outcomes in lines.items()]
    marks = [mark for line in drawn for mark in line.marks]
    low, high = min((mark.low for mark in marks), default=0), max((mark.high for mark in marks), default=0)
    high = max(high, aim[1]) if aim else high
    return line_chart(
        _x_axis(x, places, marks),
        number_axis(metric(y).in_currency(results.currency).axis_title, min(low, 0), high),
        drawn,
        aim,
    )


def bars(results: Results, name: str) -> Markup:
    """Plot one figure with a bar for each variant. The one that served the most is first, and stands out."""
    drawn = [_bar(outcome, name, SLATE if place else BLUE) for place, outcome in enumerate(results.ranked)]
    return bar_chart(metric(name).title, drawn)


def worded(outcome: Outcome, name: str) -> str:
    """A figure's mean over the repeats."""
    spread = outcome.spread(name)
    return metric(name).word(spread.mean) if spread else wording.MISSING


def _bar(outcome: Outcome, name: str, colour: str) -> Bar:
    mean, least, most = outcome.spread(name) or (0, 0, 0)
    return Bar(outcome.name(), colour, mean, worded(outcome, name), (least, most))


def _places(results: Results, x: str) -> list[Value]:
    """The values of a setting that has no place on a number line, in order; otherwise none."""
    values = list(dict.fromkeys(outcome.variant[x] for outcome in results.outcomes if x in outcome.variant))
    return values if any(value is None or isinstance(value, str | bool) for value in values) else []


def _x_axis(x: str, places: Sequence[Value], marks: Sequence[Mark]) -> Axis:
    if places:
        return category_axis(metric(x).title, [wording.setting(place) for place in places])
    xs = [mark.x for mark in marks] or [0]
    return number_axis(metric(x).axis_title, min(xs), max(xs), finest=all(at == int(at) for at in xs))


def _marks(outcomes: Sequence[Outcome], x: str, y: str, along: str, places: Sequence[Value]) -> list[Mark]:
    shown = metric(y)
    marks = []
    for outcome in outcomes:
        spread, position = outcome.spread(y), _position(outcome, x, places)
        if spread is not None and position is not None:
            label = f"{outcome.name()}: {shown.word(spread.mean)}"
            note = wording.setting(outcome.variant.get(along)) if along != x else ""
            mean, least, most = (value * shown.scale for value in spread)
            marks.append(Mark(position, mean, least, most, label, note))
    return sorted(marks) if along == x else marks


def _position(outcome: Outcome, x: str, places: Sequence[Value]) -> float | None:
    if x in outcome.variant:
        value = outcome.variant[x]
        return value if isinstance(value, int | float) and not places else places.index(value)
    spread = outcome.spread(x)
    return spread.mean * metric(x).scale if spread else None
