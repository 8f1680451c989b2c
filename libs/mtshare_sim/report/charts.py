"""Charts as SVG that needs no style sheet, so that each can also be a file of its own."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from mtshare_sim.report.axes import Axis
from mtshare_sim.report.markup import Content, Markup, join, tag

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, VERMILION = "#0072b2", "#d55e00"
COLOURS = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#30363d")
PALE, SLATE = "#c9d1d9", "#93a4b5"
INK, QUIET_INK, RULE = "#1c2733", "#566372", "#e4e8ec"

_WIDTH, _LEFT, _RIGHT, _PLOT_HEIGHT = 440, 56, 420, 180
_LETTER_WIDTH, _LINE_HEIGHT = 7, 20
_MARKERS = (
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.5l4.3 7.5h-8.6z",
    "m0-4.6l4.6 4.6l-4.6 4.6l-4.6-4.6z",
    "m0 4.5l4.3-7.5h-8.6z",
    "m-1.4-4.4h2.8v3h3v2.8h-3v3h-2.8v-3h-3v-2.8h3z",
)
_SWATCH = "m-5-5h10v10h-10z"


class Mark(NamedTuple):
    """A mean, with the least and the most over the repeats."""

    x: float
    y: float
    low: float
    high: float
    label: str
    note: str = ""
    """Printed beside the mark; the label shows only on pointing at it."""


class Line(NamedTuple):
    name: str
    marks: Sequence[Mark]


class Layer(NamedTuple):
    name: str
    colour: str
    heights: Sequence[float]


class Bar(NamedTuple):
    name: str
    colour: str
    value: float
    text: str
    spread: tuple[float, float] | None = None


class _Key(NamedTuple):
    name: str
    colour: str
    shape: str


class _Frame(NamedTuple):
    """The plotting area."""

    x: Axis
    y: Axis

    def left(self, value: float) -> float:
        return _LEFT + self.x.share(value) * (_RIGHT - _LEFT)

    def top(self, value: float) -> float:
        return 28 + (1 - self.y.share(value)) * _PLOT_HEIGHT

    def at(self, x: float, y: float) -> str:
        return f"{self.left(x):.1f} {self.top(y):.1f}"


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def svg(description: str, width: float, height: float, *contents: Content) -> Markup:
    return tag(
        "svg",
        contents,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:g} {height:g}",
        role="img",
        aria_label=description,
        font_family="-apple-system, Segoe UI, Roboto, Arial, sans-serif",
        font_size=13,
        fill=QUIET_INK,
        style="background:#fff",
    )


def line_chart(x: Axis, y: Axis, lines: Sequence[Line], aim: tuple[float, float] | None = None) -> Markup:
    """Lines that differ by marker as well as by colour. Dashes lead from the axes to the point `aim`."""
    frame = _Frame(x, y)
    keys = [_Key(line.name, colour(n), _MARKERS[n % len(_MARKERS)]) for n, line in enumerate(lines)]
    drawn = [_line(frame, line, key) for line, key in zip(lines, keys, strict=True)]
    drawn += _notes(frame, [mark for line in lines for mark in line.marks if mark.note])
    if aim:
        dashes = f"M{frame.at(x.low, aim[1])}L{frame.at(*aim)}L{frame.at(aim[0], y.low)}"
        drawn.append(tag("path", d=dashes, stroke=VERMILION, stroke_width=1.5, stroke_dasharray="5 4", fill="none"))
        side, anchor = (-7, "end") if x.share(aim[0]) > 0.8 else (7, "start")
        place = {"x": frame.left(aim[0]) + side, "y": frame.top(y.low) - 7}
        drawn.append(tag("text", f"{aim[0]:,.0f}", **place, text_anchor=anchor, fill=VERMILION, font_weight=600))
    return _framed(frame, keys, drawn)


def column_chart(x: Axis, y: Axis, edges: Sequence[float], layers: Sequence[Layer]) -> Markup:
    """Stacked columns, one between each two edges, with the first layer at the bottom."""
    frame = _Frame(x, y)
    floors = [0.0] * (len(edges) - 1)
    paths = []
    for layer in layers:
        tops = [floor + height for floor, height in zip(floors, layer.heights, strict=True)]
        columns = (_column(frame, *column) for column in zip(pairwise(edges), floors, tops, strict=True))
        paths.append(tag("path", d="".join(columns), fill=layer.colour))
        floors = tops
    return _framed(frame, [_Key(layer.name, layer.colour, _SWATCH) for layer in layers], paths)


def bar_chart(description: str, bars: Sequence[Bar], full: float = 0) -> Markup:
    """Labelled bars, one under another. A bar of the value `full`, or else the longest, takes the whole width."""
    scale = _WIDTH / (max([full, *(bar.spread[1] if bar.spread else bar.value for bar in bars)]) or 1)
    rows = (tag("g", _bar(bar, scale), transform=f"translate(0 {42 * row})") for row, bar in enumerate(bars))
    return svg(description, _WIDTH, 42 * len(bars), rows)


def _bar(bar: Bar, scale: float) -> Markup:
    low, high = (max(value, 0) * scale for value in bar.spread or (0, 0))
    return join(
        tag("text", bar.name, y=14, fill=INK),
        tag("text", bar.text, x=_WIDTH, y=14, fill=INK, text_anchor="end", font_weight=600),
        tag("rect", y=21, width=_WIDTH, height=10, rx=2, fill="#f1f4f6"),
        tag("rect", y=21, width=max(bar.value, 0) * scale, height=10, rx=2, fill=bar.colour),
        tag("path", d=f"M{low:.1f} 19v14m0-7H{high:.1f}m0-7v14", stroke=INK, fill="none") if high > low else None,
    )


def _column(frame: _Frame, ends: tuple[float, float], floor: float, top: float) -> str:
    if top <= floor:
        return ""
    left, right = map(frame.left, ends)
    gap = min(1.0, (right - left) / 10)
    return f"M{left + gap:.1f} {frame.top(floor):.1f}V{frame.top(top):.1f}H{right - gap:.1f}V{frame.top(floor):.1f}z"


def _line(frame: _Frame, line: Line, key: _Key) -> Markup:
    course = "L".join(frame.at(mark.x, mark.y) for mark in line.marks)
    whiskers = "".join(
        f"M{frame.at(mark.x, mark.low)}m-4 0h8m-4 0V{frame.top(mark.high):.1f}m-4 0h8"
        for mark in line.marks
        if mark.high > mark.low
    )
    return join(
        tag("path", d=f"M{course}", stroke=key.colour, stroke_width=2, fill="none") if course else None,
        tag("path", d=whiskers, stroke=key.colour, fill="none") if whiskers else None,
        (_mark(frame, mark, key) for mark in line.marks),
    )


def _mark(frame: _Frame, mark: Mark, key: _Key) -> Markup:
    return tag("path", tag("title", mark.label), d=f"M{frame.at(mark.x, mark.y)}{key.shape}", fill=key.colour)


def _notes(frame: _Frame, marks: Sequence[Mark]) -> Iterator[Markup]:
    """Each above its mark, or else below. One that would touch another note either way is left to the mark's label."""
    placed: list[tuple[float, float, float]] = []
    for mark in marks:
        half = _LETTER_WIDTH * (len(mark.note) + 0.75) / 2
        x = min(max(frame.left(mark.x), _LEFT + half), _WIDTH - half)
        for y in frame.top(mark.y) - 9, frame.top(mark.y) + 19:
            if all(abs(x - at_x) >= half + its_half or abs(y - at_y) >= 15 for at_x, at_y, its_half in placed):
                placed.append((x, y, half))
                yield tag("text", mark.note, x=x, y=y, text_anchor="middle")
                break


def _framed(frame: _Frame, keys: Sequence[_Key], drawing: Content) -> Markup:
    x, y = frame
    bottom = frame.top(y.low)
    ticks = "".join(f"M{frame.at(value, y.low)}v4" for value, _ in x.ticks)
    labels = [(value, row, text) for value, label in x.ticks for row, text in enumerate(label.split("\n"))]
    foot = bottom + 16 * max((row for _, row, _ in labels), default=0)
    legend, end = _legend([key for key in keys if key.name], foot + 44)
    return svg(
        f"{y.title} by {x.title.lower()}",
        _WIDTH,
        end,
        tag("text", y.title, y=13),
        tag("path", d="".join(f"M{_LEFT} {frame.top(value):.1f}H{_RIGHT}" for value, _ in y.ticks), stroke=RULE),
        (tag("text", label, x=_LEFT - 7, y=frame.top(value) + 4, text_anchor="end") for value, label in y.ticks),
        tag("path", d=f"M{_LEFT} {bottom:g}H{_RIGHT}{ticks}", stroke=SLATE),
        (
            tag("text", text, x=frame.left(at), y=bottom + 18 + 16 * row, text_anchor="middle")
            for at, row, text in labels
        ),
        tag("text", x.title, x=(_LEFT + _RIGHT) / 2, y=foot + 37, text_anchor="middle"),
        drawing,
        legend,
    )


def _legend(keys: Sequence[_Key], top: float) -> tuple[Markup, float]:
    """The keys in as many rows as they need, and where the last row ends."""
    entries = []
    left, bottom = float(_WIDTH), top
    for key in keys:
        width = 18 + _LETTER_WIDTH * len(key.name)
        if left + width > _WIDTH:
            left, bottom = 0, bottom + _LINE_HEIGHT
        entries.append(tag("path", d=f"M{left + 6:g} {bottom - 9:g}{key.shape}", fill=key.colour))
        entries.append(tag("text", key.name, x=left + 17, y=bottom - 5, fill=INK))
        left += width + 14
    return join(entries), bottom
