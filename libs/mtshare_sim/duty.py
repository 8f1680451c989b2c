"""When each taxi is on duty: by its roster or shift, or else in the hours of service; and whenever it is at work."""

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats
from mtshare_core.model.records import NEVER_MS
from mtshare_io.tables import NOT_SET, Trips
from mtshare_sim.scenario import Scenario
from mtshare_sim.taxi_states import assignments

LONGEST_LULL_S = 3 * 3600
"""With no request for longer than this, the service is taken to be closed."""
_LONGEST_EMPTY_MOVE_S = 1800
_SPAN = {"taxi": pl.String, "from_s": pl.Float64, "until_s": pl.Float64}


def hours_of_service_s(trips: Trips) -> Floats:
    """(periods, 2) The start and the end of each period in which the fleet stands by.

    A booking calls out only its own taxi, unless most rides are booked: their times are then the demand.
    """
    due_ms = np.max([trips.release_ms, trips.pickup_at_ms, trips.booked_arrivals_ms()], axis=0)
    immediate = trips.hail | ((trips.pickup_at_ms == NOT_SET) & (trips.booked_arrivals_ms() == NOT_SET))
    times_s = np.sort(np.where(trips.hail, trips.release_ms, due_ms)[immediate | (immediate.mean() < 0.5)]) / 1000
    lulls = np.diff(times_s) > LONGEST_LULL_S
    return np.column_stack([times_s[np.append(True, lulls)], times_s[np.append(lulls, True)]])


def with_shift_events(scenario: Scenario, events: pl.DataFrame) -> pl.DataFrame:
    """The events with an `off_duty` and an `on_duty` for each gap in a taxi's shifts, as far as the run lasts."""
    end_ms, rows = 1000 * events["time_s"].to_numpy().max(initial=0), []
    for taxi_id, periods in zip(scenario.taxis.ids, scenario.working_periods, strict=True):
        off_ms = [0, *(max(period.end_ms, 0) for period in periods)]
        for from_ms, until_ms in zip(off_ms, [*(period.start_ms for period in periods), NEVER_MS], strict=True):
            if from_ms < until_ms:
                both = (from_ms, "off_duty"), (until_ms, "on_duty")
                rows += [(time_ms / 1000, event, taxi_id) for time_ms, event in both if time_ms <= end_ms]
    if not rows:
        return events
    shifts = pl.DataFrame(rows, {"time_s": pl.Float64, "event": pl.String, "taxi": pl.String}, orient="row")
    return pl.concat([shifts, events], how="diagonal").select(events.columns).sort("time_s", maintain_order=True)


def duty_hours(scenario: Scenario, events: pl.DataFrame) -> Floats:
    """For each taxi. A breakdown ends its duty."""
    end_s = float(events["time_s"].to_numpy().max(initial=0))
    with_rides = assignments(events).select("taxi", from_s="time_s", until_s=pl.col("end_s").fill_null(end_s))
    vias = events.filter(event="via").select("taxi", from_s="time_s", until_s="time_s", via=True)
    spans = pl.concat([_planned(scenario), with_rides, vias], how="diagonal").sort("from_s", maintain_order=True)
    broken = events.filter(event="breakdown").group_by("taxi").agg(broken_s=pl.col("time_s").min())
    spans = spans.join(broken, on="taxi", how="left", maintain_order="left")
    spans = spans.with_columns(covered_s=pl.col("until_s").cum_max().shift().over("taxi"))
    # The log has no start of an empty move. One that ends soon after a taxi's duty was begun within it.
    drove_on = pl.col("via") & (pl.col("from_s") - pl.col("covered_s") <= _LONGEST_EMPTY_MOVE_S)
    from_s = pl.when(drove_on).then("covered_s").otherwise(pl.max_horizontal("from_s", "covered_s"))
    added_s = (pl.min_horizontal("until_s", "broken_s") - from_s).clip(lower_bound=0)
    hours = dict(spans.group_by("taxi").agg(added_s.sum() / 3600).iter_rows())
    return np.array([hours.get(taxi_id, 0.0) for taxi_id in scenario.taxis.ids])


def _planned(scenario: Scenario) -> pl.DataFrame:
    """A shift is paid through any lull. A taxi whose work has no set end works only in the hours of service."""
    service_s = hours_of_service_s(scenario.trips).tolist()
    whole_s = [[service_s[0][0], service_s[-1][1]]]
    rows = [
        (taxi_id, from_s, until_s)
        for taxi_id, periods in zip(scenario.taxis.ids, scenario.working_periods, strict=True)
        for period in periods
        for opens_s, closes_s in (service_s if period.end_ms == NEVER_MS else whole_s)
        if (from_s := max(period.start_ms / 1000, opens_s)) <= (until_s := min(period.end_ms / 1000, closes_s))
    ]
    return pl.DataFrame(rows, _SPAN, orient="row")
