"""The charts of one run."""

from __future__ import annotations

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats
from mtshare_sim.report import wording
from mtshare_sim.report.axes import Axis, clock_axis, clock_step_s, number_axis, round_step, seconds_into_day
from mtshare_sim.report.charts import BLUE, PALE, VERMILION, Layer, column_chart
from mtshare_sim.report.markup import Markup
from mtshare_sim.run_result import Run
from mtshare_sim.run_tables import SERVED
from mtshare_sim.taxi_states import TaxiState, state_changes, taxis_in

_MOST_COLUMNS = 72
_LAYERS = {
    TaxiState.ONE_RIDER: ("1 rider", "#8fc1e3"),
    TaxiState.TWO_RIDERS: ("2 riders", "#2b83bd"),
    TaxiState.MORE_RIDERS: ("3 or more", "#0b3c61"),
    TaxiState.TO_PICKUP: ("To a pickup", "#b9dccb"),
    TaxiState.FREE: ("Free", "#e9edf1"),
    TaxiState.OUT_OF_TOUCH: ("Out of touch", "#e69f00"),
    TaxiState.BROKEN_DOWN: ("Broken down", VERMILION),
    TaxiState.OFF_DUTY: ("Off duty", "#8a94a0"),
}


def demand_chart(run: Run) -> Markup:
    """Requests served and not served, by the time for which the ride was wanted."""
    wanted_s = run.rides["earliest_s"].to_numpy()
    edges = _time_edges(run, float(wanted_s.max()))
    requested = np.histogram(wanted_s, edges)[0]
    served = np.histogram(run.rides.filter(SERVED)["earliest_s"].to_numpy(), edges)[0]
    layers = [Layer("Served", BLUE, served.tolist()), Layer("Not served", PALE, (requested - served).tolist())]
    y = number_axis(f"Requests in {wording.duration(edges[1] - edges[0])}", 0, requested.max(), finest=1)
    return column_chart(_time_axis(run, edges), y, edges.tolist(), layers)


def occupancy_chart(run: Run) -> Markup:
    """Taxis by what they are doing, over time."""
    edges, fleet = _time_edges(run, float(run.events["time_s"].to_numpy().max(initial=0))), run.summary["fleet"]
    taxis = taxis_by_state(run.events, fleet, edges)
    top = float(fleet - taxis[TaxiState.FREE].min())
    if top > fleet / 4:
        top = fleet
    else:  # The free taxis would squash the rest.
        taxis[TaxiState.FREE] = 0
    layers = [Layer(*_LAYERS[state], taxis[state].tolist()) for state in _LAYERS if taxis[state].any()]
    return column_chart(_time_axis(run, edges), number_axis("Taxis", 0, top, finest=1), edges.tolist(), layers)


def taxis_by_state(events: pl.DataFrame, fleet: int, edges_s: Floats) -> Floats:
    """(states, columns) The mean number of taxis in each `TaxiState` between each two edges."""
    changes = state_changes(events)
    times_s = np.concatenate([edges_s[:1], changes["time_s"].to_numpy().clip(edges_s[0], edges_s[-1]), edges_s[-1:]])
    taxi_seconds = (
        np.cumsum(np.append(0, taxis_in(changes, [state], fleet) * np.diff(times_s))) for state in TaxiState
    )
    return np.array([np.diff(np.interp(edges_s, times_s, sums)) / np.diff(edges_s) for sums in taxi_seconds])


def spread_chart(title: str, seconds: Floats) -> Markup:
    """A histogram in minutes. The last column also holds the longest thousandth, so that they do not squash it."""
    minutes = np.maximum(seconds, 0) / 60
    longest = max(float(np.sort(minutes)[-1 - len(minutes) // 1000]), 1)
    step = round_step(longest / 40)
    edges = np.arange(longest // step + 2) * step
    rides = np.histogram(np.minimum(minutes, longest), edges)[0]
    x, y = number_axis(f"{title} (min)", 0, edges[-1]), number_axis("Rides", 0, rides.max(), finest=1)
    return column_chart(x, y, edges.tolist(), [Layer("", BLUE, rides.tolist())])


def _time_edges(run: Run, end_s: float) -> Floats:
    """Round times of day, from before the first ride is wanted until after `end_s`."""
    start_s = min(float(run.rides["earliest_s"].to_numpy().min()), end_s)
    step_s = clock_step_s(max((end_s - start_s) / _MOST_COLUMNS, 60))
    first_s = start_s - (seconds_into_day(run.scenario.trips.start) + start_s) % step_s
    return first_s + step_s * np.arange((end_s - first_s) // step_s + 2, dtype=np.float64)


def _time_axis(run: Run, edges_s: Floats) -> Axis:
    scenario = run.scenario
    ms_of = scenario.rules.local_time.ms_of
    return clock_axis(scenario.trips.start, edges_s[0], edges_s[-1], lambda at: (ms_of(at) - scenario.start_ms) / 1000)
