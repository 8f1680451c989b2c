"""The report of `simulate` and `replay`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats
from mtshare_sim.figures import flat_figures
from mtshare_sim.report import wording
from mtshare_sim.report.charts import BLUE, VERMILION, Bar, bar_chart
from mtshare_sim.report.failures import failures
from mtshare_sim.report.input_notes import inputs_section, promise_box, settings_section, subject
from mtshare_sim.report.markup import Content, Markup, tag
from mtshare_sim.report.operator_section import operator_section, saving_in_words
from mtshare_sim.report.page import card, cards, facts, failures_box, figure, saving_tile, section, tiles, write_page
from mtshare_sim.report.place_section import map_credit, place_section
from mtshare_sim.report.playback import playback_section
from mtshare_sim.report.road_map import RoadMap
from mtshare_sim.report.run_charts import demand_chart, occupancy_chart, spread_chart
from mtshare_sim.run_result import Run
from mtshare_sim.run_tables import SERVED

Summary = Mapping[str, Any]

_QUARTERS = ("Shortest quarter of trips", "Second quarter", "Third quarter", "Longest quarter")
_NO_TAXI_AT_WORK = "broken_down", "off_duty", "off_shift", "on_break", "silent", "unresponsive"
"""The obstacles that say more than a rejection's reason does."""


def write_report(run: Run, folder: Path, command: str) -> Path:
    """Write a run's report.html, and return its path."""
    summary, road_map = run.summary, RoadMap(run.scenario.city.roads, run.scenario.trips.pickup)
    served = run.rides.filter(SERVED)
    return write_page(
        folder,
        subject(
            "From the archive" if summary.get("recorded") else f"Run of {run.scenario.settings.policy}", run.scenario
        ),
        f"{wording.counted(summary['fleet'], 'taxi')} served {wording.count(summary['served'])} of "
        f"{wording.counted(summary['requests'], 'request')}",
        _in_words(summary),
        failures_box(failures(flat_figures(summary))),
        _headline_figures(summary),
        promise_box(run.scenario, [summary]),
        playback_section(run) if len(run.tracks.taxis) else None,
        operator_section(summary),
        _over_time(run),
        _waits_and_detours(served) if len(served) else None,
        place_section(run, road_map),
        _not_served(run, road_map) if len(served) < len(run.rides) else None,
        section("More figures", _more_figures(summary)),
        inputs_section(run.scenario),
        settings_section(run.scenario, command),
        script="playback.js" if len(run.tracks.taxis) else "",
    )


def _figure(summary: Summary, key: str, word: Callable[[float], str]) -> Markup:
    """`key` may lead into the summary, as in `response_us.p99`."""
    value: Any = summary
    for part in key.split("."):
        value = value[part]
    missing = value is None or (key.startswith("mean_") and not summary["served"])
    return figure(key, wording.MISSING if missing else word(value))


def _in_words(summary: Summary) -> Content:
    if not summary["served"]:
        return "No ride was delivered. The reasons are below."
    against_unshared = None
    if (saving := summary.get("driving_saved")) is not None:
        unshared = _figure(summary, "unshared.served", wording.count)
        direct = _figure(summary, "unshared.direct_hours_served", wording.hours)
        against_unshared = saving_in_words(saving, summary["pooled_share"], unshared, direct)
    return (
        "Driven direct, the trips served would take ",
        _figure(summary, "direct_hours_served", wording.hours),
        ". Riders waited ",
        _figure(summary, "mean_wait_s", wording.duration),
        " on average, and spent ",
        _figure(summary, "mean_detour_s", lambda seconds: wording.duration(abs(seconds))),
        " less time" if summary["mean_detour_s"] < 0 else " longer",  # Real drivers can beat the map's times.
        " aboard than on a direct trip. The fleet drove ",
        _figure(summary, "driven_km", wording.kilometres),
        ", ",
        _figure(summary, "empty_km", wording.kilometres),
        " of it empty. ",
        against_unshared,
    )


def _headline_figures(summary: Summary) -> Markup:
    served = _figure(summary, "served", wording.count), " of ", _figure(summary, "requests", wording.count)
    waits, pooled = wording.wait_in_words(summary["booked_ahead"]), _figure(summary, "pooled_share", wording.share)
    return tiles(
        [
            ("Served", wording.share(summary["served"] / max(summary["requests"], 1)), served),
            ("Mean wait", _figure(summary, "mean_wait_s", wording.duration), waits),
            ("Mean detour", _figure(summary, "mean_detour_s", wording.duration), "beyond the direct time"),
            saving_tile(summary.get("driving_saved"), summary["pooled_share"], pooled),
        ]
    )


def _over_time(run: Run) -> Markup:
    demand = card("Demand and service", "Requests by the time for which the ride was wanted.", demand_chart(run))
    taxis = f"Of {wording.counted(run.summary['fleet'], 'taxi')}, by what they are doing."
    occupancy = card("Occupancy", taxis, occupancy_chart(run))
    return section("Over time", cards(demand, occupancy))


def _waits_and_detours(served: pl.DataFrame) -> Markup:
    waits_s, detours_s = served["wait_s"].to_numpy(), served["detour_s"].to_numpy()
    return section("What riders got", cards(_spread("Wait", waits_s), _spread("Detour", detours_s)))


def _spread(title: str, seconds: Floats) -> Markup:
    ranked = np.sort(seconds)
    within_s = (ranked[int(np.ceil(share * len(ranked))) - 1] for share in (0.5, 0.9, 1))
    half, most, all_ = (wording.unbroken(wording.duration(limit_s)) for limit_s in within_s)
    note = f"Half within {half}, nine in ten within {most}, all within {all_}."
    return card(title, note, spread_chart(title, seconds))


def _not_served(run: Run, road_map: RoadMap) -> Markup:
    missed = run.rides.filter(~SERVED)
    points = missed.select("pickup_lon", "pickup_lat").to_numpy()
    drawn = road_map.with_circles("Map of the pickups that were not served", points, "request")
    where = card("Where", f"A circle's area counts the pickups missed near it.{map_credit(run.scenario.city)}", drawn)
    advice = _advice(missed, run.scenario.settings.dwell_s)
    why = card("Why", f"{wording.counted(len(missed), 'request')} by reason.", _reasons(missed), advice)
    return section("Who was not served", cards(tag("div", why, _fairness(run.summary), class_="stack"), where))


def _reasons(missed: pl.DataFrame) -> Markup:
    absent = pl.when(pl.col("obstacle").is_in(_NO_TAXI_AT_WORK), state="rejected").then("taxis_" + pl.col("obstacle"))
    why = pl.coalesce(
        absent,
        pl.when(pl.col("state") != "undelivered").then("reason"),
        pl.col("state").replace("unseen", "hail_that_no_taxi_met"),
    )
    counts = missed.group_by(why.alias("why")).len().sort("len", "why", descending=True).rows()
    bars = [Bar(wording.sentence_case(reason), VERMILION, times, wording.count(times)) for reason, times in counts]
    return bar_chart("Requests not served, by reason", bars, full=len(missed))


def _advice(missed: pl.DataFrame, dwell_s: float) -> Markup | None:
    rejected = missed.filter(pl.col("state") == "rejected", pl.col("deadline_s").is_not_null())
    if rejected.is_empty():
        return None
    spare_s = (
        np.median((rejected["deadline_s"] - rejected["earliest_s"] - rejected["direct_s"]).to_numpy()) - 2 * dwell_s
    )
    return tag(
        "p",
        f"The typical rejected ride allowed {wording.unbroken(wording.duration(spare_s))} for its wait and detour. ",
        (tag("code", "mtshare size"), " finds the fleet that a share needs."),
        class_="note",
    )


def _fairness(summary: Summary) -> Markup:
    names = (*_QUARTERS, "Worst tenth of the city's partitions")
    shares = (*summary["served_by_length_quartile"], summary["worst_tenth_served"])
    bars = [Bar(name, BLUE, s, wording.share(s)) for name, s in zip(names, shares, strict=True)]
    return card("Fairness", "The share served, by length of trip and by place.", bar_chart("Share served", bars, 1))


def _more_figures(summary: Summary) -> Markup:
    listed: list[tuple[str, str, Callable[[float], str]]] = [
        ("Street hails", "hails", wording.count),
        ("Street hails served", "hails_served", wording.count),
        *[("Mean walk", "mean_walk_m", wording.metres)] * bool(summary["mean_walk_m"]),
        *[("Quotes declined", "declined", wording.count)] * bool(summary["declined"]),
        ("Cancelled", "cancelled", wording.count),
        ("No-shows", "no_shows", wording.count),
        ("Riders picked up late", "late_pickups", wording.count),
        ("Rides delivered late", "late_rides", wording.count),
        ("Mean error of the promised pickup", "pickup_error_s.mean", wording.duration),
        ("Changes of taxi", "taxi_changes", wording.count),
        ("All driving", "driven_hours", wording.hours),
        ("Empty driving", "empty_hours", wording.hours),
        ("Dispatch work per request", "dispatch_us_per_request", wording.microseconds),
        ("Response, mean", "response_us.mean", wording.microseconds),
        ("Response, p99", "response_us.p99", wording.microseconds),
    ]
    return facts((name, _figure(summary, key, word)) for name, key, word in listed)
