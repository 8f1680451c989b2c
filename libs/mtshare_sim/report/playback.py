"""The playback in a run's report: its controls, and the data that playback.js draws."""

import json
import zlib
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mtshare_core.compiled import Floats, Ints, Longs, Records
from mtshare_core.roads.network import RoadNetwork
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Markup, tag
from mtshare_sim.report.page import section
from mtshare_sim.report.place_section import map_credit
from mtshare_sim.run_result import Run, Tracks
from mtshare_sim.taxi_states import TaxiState, state_changes

Columns = dict[str, NDArray[Any]]

# A step packs into about 4 bytes, a point into 3 and a rider into 8, and Base64 adds a third.
_MOST_STEPS, _MOST_POINTS, _MOST_RIDERS = 700_000, 300_000, 60_000
MOST_BYTES = 8_000_000
_TICK_MS = 100
_MISSED_SHOWN_S = 60
_SPEEDS = 10, 30, 60, 300, 1200
_KEYS = (
    ("empty", "Empty"),
    ("one", "One rider"),
    ("more", "Two or more"),
    ("off", "Off duty"),
    ("broken", "Broken down"),
    ("waiting", "Waiting"),
    ("missed", "Not served"),
)
_ABSENCES = {"off": TaxiState.OFF_DUTY, "broken": TaxiState.BROKEN_DOWN}
_QUARTER_HOUR_S = 900
"""Clocks are changed only at such times."""


def playback_section(run: Run) -> Markup:
    """A map on which the run is played again. Of a large run it holds an even sample of the taxis."""
    tracks, absences = _thinned(run.tracks, _MOST_STEPS), _absences(run)
    unseen = {kind for kind, state in _ABSENCES.items() if state.value not in absences["state"]}
    keys = (
        tag("li", name, " ", tag("b"), data_kind=kind, hidden="" if kind in unseen else None) for kind, name in _KEYS
    )
    while len(data := _packed(run, tracks, absences)) > MOST_BYTES and len(tracks.steps):
        tracks = _thinned(tracks, len(tracks.steps) // 2)
    shown, fleet = len(tracks.taxis), run.summary["fleet"]
    sample = f"A sample of {shown:,} of the {fleet:,} taxis, with their riders and a like share of those not served. "
    speeds = (tag("option", f"{speed}×", value=speed, selected="" if speed == 60 else None) for speed in _SPEEDS)
    controls = (
        tag("button", "Play", type="button", class_="play"),
        tag("select", speeds, aria_label="Speed"),
        Markup('<input type="range" aria-label="Time" min="0" step="1" value="0">'),
        tag("output", class_="clock"),
    )
    zoom = (tag("button", sign, type="button", aria_label=f"Zoom {way}") for sign, way in (("+", "in"), ("−", "out")))
    player = tag(
        "div",
        tag("div", tag("canvas", role="img", aria_label="Playback of the taxis"), tag("div", zoom), class_="stage"),
        tag("div", controls, class_="controls"),
        tag("ul", keys, class_="keys"),
        tag("script", Markup(data), type="application/json"),
        id="playback",
    )
    missed = (
        f"A rider who was not served shows for {wording.duration(_MISSED_SHOWN_S)} from the refusal or the ride's end."
    )
    note = sample * (shown < fleet) + missed
    without_script = tag("noscript", " The playback needs JavaScript.")
    return section("Playback", player, tag("p", note, map_credit(run.scenario.city), without_script, class_="note"))


def _thinned(tracks: Tracks, most_steps: int) -> Tracks:
    """Whole taxis are left out, evenly. Only a last one that drove too much by itself is cut short."""
    taxis, starts, steps = tracks
    while len(steps) > most_steps and len(taxis) > 1:
        kept = np.linspace(0, len(taxis), max(len(taxis) * most_steps // len(steps), 1), endpoint=False).astype(int)
        taxis, starts = taxis[kept], starts[kept]
        steps = steps[np.isin(steps["taxi"], taxis)]
    return Tracks(taxis, starts, steps[:most_steps])


def _packed(run: Run, tracks: Tracks, absences: pl.DataFrame) -> str:
    """JSON with columns of 32-bit integers: each one's bytes by significance, all deflated. Places are in metres."""
    roads, trips, steps = run.scenario.city.roads, run.scenario.trips, tracks.steps
    ends_m = roads.projection.metres(np.vstack([trips.pickup, trips.dropoff]))
    low_m, high_m = np.quantile(ends_m, [0.002, 0.998], axis=0)
    driven = roads.stretch_of[steps["edge"]]
    stretches = _stretches_to_draw(roads, driven, low_m - 2000, high_m + 2000)
    left, reached = steps["left_ms"] // _TICK_MS, steps["reached_ms"] // _TICK_MS
    start_x, start_y = roads.xy_m[tracks.starts].T
    ids = run.fleet["taxi"].gather(tracks.taxis)
    absences = absences.join(ids.to_frame().with_row_index("shown"), on="taxi", maintain_order="left")
    end_s = int(max(run.events["time_s"].to_numpy().max(initial=0), trips.release_ms.max() / 1000)) + 1
    first_s = min(float(run.rides["earliest_s"].to_numpy().min()), end_s)
    columns: Columns = {
        **_lines(roads, roads.stretch_edges[stretches]),
        "taxiSteps": np.bincount(steps["taxi"], minlength=len(run.fleet))[tracks.taxis],
        "taxiX": start_x,
        "taxiY": start_y,
        "stepLine": np.searchsorted(stretches, np.arange(len(roads.stretch_edges)))[driven],
        "stepPause": left - np.append(0, reached)[:-1],
        "stepTicks": reached - left,
        "stepAboard": _aboard(run, steps),
        **_riders(run, tracks.taxis),
        "absentTaxi": absences["shown"].to_numpy(),
        "absentBroken": (absences["state"] == TaxiState.BROKEN_DOWN.value).to_numpy(),
        "absentFrom": absences["time_s"].to_numpy() * 1000 / _TICK_MS,
        "absentUntil": absences["until_s"].fill_null(end_s + 1).to_numpy() * 1000 / _TICK_MS,
    }
    return json.dumps(
        {
            "clocks": _clocks(run, end_s),
            "openS": round(first_s + min(600, (end_s - first_s) / 4)),
            "endS": end_s,
            "tickS": _TICK_MS / 1000,
            "view": [*low_m.round().tolist(), *high_m.round().tolist()],
            "columns": {name: len(column) for name, column in columns.items()},
            "data": _deflated(columns),
        }
    )


def _absences(run: Run) -> pl.DataFrame:
    """Each stretch for which a taxi was off duty or broken down. `until_s` is null if it lasted to the end."""
    if not run.events["event"].is_in(["off_duty", "breakdown"]).any():
        return pl.DataFrame(schema={"taxi": pl.String, "state": pl.Int32, "time_s": pl.Float64, "until_s": pl.Float64})
    changes = state_changes(run.events).with_columns(until_s=pl.col("time_s").shift(-1).over("taxi"))
    return changes.filter(pl.col("state").is_in([state.value for state in _ABSENCES.values()]))


def _clocks(run: Run, end_s: int) -> list[tuple[float, float]]:
    """From which second of the run on, what to add to it for the local time, as seconds since 1970."""
    start_s, offset_s = run.scenario.start_ms / 1000, run.scenario.rules.local_time.offset_s
    clocks: list[tuple[float, float]] = []
    for at_s in range(int(start_s // _QUARTER_HOUR_S) * _QUARTER_HOUR_S, int(start_s) + end_s + 1, _QUARTER_HOUR_S):
        if (local_s := start_s + offset_s(1000 * at_s)) != (clocks[-1][1] if clocks else None):
            clocks.append((at_s - start_s, local_s))
    return clocks


def _deflated(columns: Mapping[str, NDArray[Any]]) -> str:
    # Small numbers of either sign get small codes, so that their upper bytes are all zero.
    whole = (np.rint(c).astype("<i4") if c.dtype.kind == "f" else c.astype("<i4") for c in columns.values())
    planes = (((column << 1) ^ (column >> 31)).view(np.uint8).reshape(-1, 4).T.tobytes() for column in whole)
    return b64encode(zlib.compress(b"".join(planes), 1)).decode()


def _stretches_to_draw(roads: RoadNetwork, driven: Ints, low_m: Floats, high_m: Floats) -> Longs:
    """Those that were driven; and, unless that makes too many, the others within a box."""
    used = np.bincount(driven, minlength=len(roads.stretch_edges)) > 0
    starts_m = roads.xy_m[roads.source[roads.stretch_edges]]
    near = ((starts_m >= low_m) & (starts_m <= high_m)).all(axis=1) & (roads.opposite < np.arange(len(used)))
    return np.flatnonzero(used | near if 2 * np.count_nonzero(used | near) <= _MOST_POINTS else used)


def _lines(roads: RoadNetwork, edges: Ints) -> Columns:
    """Each edge's points, as differences from the point before. Too many bends are left out."""
    bends = roads.shape_first[edges + 1] - roads.shape_first[edges]
    bends = bends * (bends.sum() + 2 * len(edges) <= _MOST_POINTS)
    ends = np.cumsum(bends + 2)
    firsts, points = ends - bends - 2, np.empty((int((bends + 2).sum()), 2))
    points[firsts], points[ends - 1] = roads.points[roads.source[edges]], roads.points[roads.target[edges]]
    within = np.arange(bends.sum()) - np.repeat(np.cumsum(bends) - bends, bends)
    points[np.repeat(firsts + 1, bends) + within] = roads.shape[np.repeat(roads.shape_first[edges], bends) + within]
    x, y = np.diff(np.rint(roads.projection.metres(points)), axis=0, prepend=0).T
    return {"linePoints": bends + 2, "pointX": x, "pointY": y}


def _aboard(run: Run, steps: Records) -> Longs:
    """The riders aboard during each step, up to 2."""
    changes = run.events.drop_nulls(["aboard", "taxi"])
    taxis = changes["taxi"].replace_strict(run.fleet["taxi"], np.arange(len(run.fleet)), default=-1)
    keys = (taxis.to_numpy().astype(np.int64) << 44) + np.rint(changes["time_s"].to_numpy() * 1000).astype(np.int64)
    order = np.argsort(keys, kind="stable")
    last = np.searchsorted(keys[order], (steps["taxi"].astype(np.int64) << 44) + steps["left_ms"], "right")
    return np.asarray(np.append(0, changes["aboard"].to_numpy()[order])[last].clip(1, 2) * steps["loaded"])


def _riders(run: Run, taxis: Ints) -> Columns:
    """Those whom these taxis picked up, while they wait; and the same share of those whom none did."""
    share, missed = len(taxis) / len(run.fleet), pl.col("pickup_s").is_null()
    in_sample = (missed.cum_sum() * share).floor() > ((missed.cum_sum() - 1.0) * share).floor()
    ours = pl.col("taxi").is_in(run.fleet["taxi"].gather(taxis).implode())
    rides = run.rides.filter(pl.when(missed).then(in_sample).otherwise(ours))
    ends = run.events.drop_nulls("request").group_by("request").agg(end_s=pl.col("time_s").max())
    shown_s = pl.when(missed).then(pl.coalesce("end_s", "release_s")).otherwise("earliest_s")
    rides = rides.join(ends, on="request", how="left", maintain_order="left").with_columns(shown_s=shown_s)
    rides = rides.sort("shown_s", maintain_order=True)
    rides = rides.gather_every(len(rides) // _MOST_RIDERS + 1)
    x, y = run.scenario.city.roads.projection.metres(rides.select("pickup_lon", "pickup_lat").to_numpy()).T
    return {
        "riderX": x,
        "riderY": y,
        "riderGap": np.diff(np.rint(rides["shown_s"].to_numpy() * 1000 / _TICK_MS), prepend=0),
        "riderTicks": rides["wait_s"].fill_null(_MISSED_SHOWN_S).to_numpy() * 1000 / _TICK_MS,
        "riderMissed": rides["pickup_s"].is_null().to_numpy(),
    }
