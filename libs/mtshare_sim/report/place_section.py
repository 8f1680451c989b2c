"""The part of a run's report that goes by place."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from mtshare_core.city import City
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Markup, tag
from mtshare_sim.report.page import card, cards, section, table
from mtshare_sim.report.road_map import RoadMap, Shade
from mtshare_sim.run_result import Run

_BLUES = "#e3eef7", "#bcd8ec", "#8bbcde", "#5299cb", "#2272b0"
_ORANGES = "#fdeedd", "#fbd3a9", "#f6ae6b", "#e98434", "#c85a0a"
_FEW_REQUESTS = 10


def place_section(run: Run, road_map: RoadMap) -> Markup:
    """Maps of the share served and of the wait, and a table with the worst served first."""
    noun = "zone" if run.reporting.zones else "area"
    walks = bool(run.areas["mean_walk_m"].fill_null(0).sum())
    drawn: list[tuple[str, str, Callable[[float], str], Sequence[str]]] = [
        ("Share served", "served_share", wording.share, _BLUES),
        ("Mean wait", "mean_wait_s", wording.duration, _ORANGES),
        *[("Mean walk", "mean_walk_m", wording.metres, _ORANGES)] * walks,
    ]
    note = f"By the {noun} of the pickup.{map_credit(run.scenario.city)}"
    maps = (
        card(title, note, _shaded(run, road_map, f"{title} by {noun}", column, word, ramp))
        for title, column, word, ramp in drawn
        if run.areas.drop_nulls(["area", column]).height
    )
    asked = run.areas.with_row_index("number", offset=1).filter(pl.col("requests") > 0)
    rows = [
        [
            row["name"] if row["area"] is None else _numbered(row["number"], row["name"]),
            *(wording.MISSING if row[column] is None else word(row[column]) for _, column, word, _ in drawn),
            *(wording.count(row[key]) for key in ("requests", "served")),
        ]
        for row in asked.sort(pl.col("requests") < _FEW_REQUESTS, "served_share", "name").iter_rows(named=True)
    ]
    headings = [noun.title(), *(title for title, *_ in drawn), "Requests", "Served"]
    remark = (
        f"The worst served come first, and those with under {_FEW_REQUESTS} requests last. ",
        (tag("code", "areas.geojson"), " has the same figures for a map program."),
        None if run.reporting.zones else (" ", tag("code", "--zones"), " gives them for zones of your own."),
    )
    return section(
        "By place",
        cards(maps),
        tag("div", table(f"Figures by {noun}", headings, rows), class_="long"),
        tag("p", remark, class_="note"),
    )


def map_credit(city: City) -> str:
    """What the licence of the city's roads asks to have said under a map of them."""
    return " Roads © OpenStreetMap contributors." * ("OpenStreetMap" in city.facts.get("kind", ""))


def _numbered(number: int, name: str) -> str:
    """With the number that the area has on the maps."""
    return name if name.startswith(f"Area {number} ") else f"{number}. {name}"


def _shaded(
    run: Run, road_map: RoadMap, description: str, column: str, word: Callable[[float], str], ramp: Sequence[str]
) -> Markup:
    rows = zip(run.area_shapes, run.areas[column], run.areas["requests"], strict=False)
    known = [(number, *row) for number, row in enumerate(rows, start=1) if row[1] is not None]
    # A rate from a handful of requests would stretch the scale for all the others.
    values = [value for *_, value, requests in known if requests >= _FEW_REQUESTS] or [row[2] for row in known]
    low, high = min(values), max(values)
    shades = []
    for number, area, value, requests in sorted(known, key=lambda row: -row[3]):
        step = np.clip(len(ramp) * (value - low) / (high - low), 0, len(ramp) - 1) if high > low else len(ramp) // 2
        text = f"{area.name}: {word(value)}, {wording.counted(requests, 'request')}"
        labels = (area.name, str(number)) if run.reporting.zones else (str(number),)
        shades.append(Shade(area, ramp[int(step)], text, labels))
    return road_map.with_shades(description, shades, ramp, word(low), word(high))
