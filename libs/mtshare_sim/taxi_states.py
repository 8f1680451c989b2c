"""What each taxi was doing at any moment, read from a run's events."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
import polars as pl

from mtshare_core.compiled import Longs

_ENDINGS = "dropoff", "cancel", "no_show", "reject"
_HOLDING = "assign", "pickup"
_EVENT = pl.col("event")


class TaxiState(IntEnum):
    """A taxi is in one of these at a time. Every taxi is free until an event says otherwise."""

    FREE = 0
    TO_PICKUP = 1
    ONE_RIDER = 2
    TWO_RIDERS = 3
    MORE_RIDERS = 4
    OFF_DUTY = 5
    OUT_OF_TOUCH = 6
    BROKEN_DOWN = 7


def assignments(events: pl.DataFrame) -> pl.DataFrame:
    """Each stretch for which a taxi had a ride: `request`, `taxi`, `aboard`, and the `row` and `time_s` of its start.

    `end_row` and `end_s` are null if it never ended. A pickup ends one stretch and begins the next.
    """
    steps = events.with_row_index("row").filter(_EVENT.is_in([*_HOLDING, "schedule", *_ENDINGS]))
    steps = steps.sort("request", maintain_order=True)
    # An inferred drop-off is logged at its true time, which may be before the ride's last change of taxi.
    ends = _EVENT.is_in(_ENDINGS).cast(pl.Int32)
    ended = ends.cum_sum() - ends
    is_first = pl.col("request").ne_missing(pl.col("request").shift())
    steps = steps.filter(ended == pl.when(is_first).then(ended).forward_fill())
    goes_on = pl.col("request") == pl.col("request").shift(-1)
    steps = steps.with_columns(
        end_row=pl.when(goes_on).then(pl.col("row").shift(-1)), end_s=pl.when(goes_on).then(pl.col("time_s").shift(-1))
    )
    held = steps.filter(_EVENT.is_in(_HOLDING), pl.col("taxi").is_not_null())
    return held.select("request", "taxi", "row", "time_s", "end_row", "end_s", aboard=_EVENT == "pickup")


def state_changes(events: pl.DataFrame) -> pl.DataFrame:
    """Each change of a taxi's `TaxiState`, in the events' order: `row`, `time_s`, `taxi`, `before` and `state`."""
    held = assignments(events)
    said = events.with_row_index("row").select(
        "row",
        "time_s",
        "taxi",
        "aboard",
        off_duty=_switch("off_duty", "on_duty"),
        out_of_touch=_switch("out_of_touch", "in_touch"),
        broken_down=pl.when(_EVENT == "breakdown").then(True),
    )
    facts = "aboard", "off_duty", "out_of_touch", "broken_down"
    parts = (
        held.drop_nulls("end_row").select(row="end_row", time_s="end_s", taxi="taxi", rides=-1),
        held.select("row", "time_s", "taxi", rides=1),
        said.filter(pl.any_horizontal(pl.col(facts).is_not_null()), pl.col("taxi").is_not_null()),
    )
    steps = pl.concat(parts, how="diagonal").sort("row", maintain_order=True)
    steps = steps.with_columns(
        pl.col("rides").fill_null(0).cum_sum().over("taxi"), pl.col(facts).forward_fill().over("taxi")
    ).unique(["row", "taxi"], keep="last", maintain_order=True)
    state = (
        pl.when("broken_down")
        .then(TaxiState.BROKEN_DOWN.value)
        .when(pl.col("aboard") > 0)
        .then(TaxiState.TO_PICKUP.value + pl.col("aboard").clip(upper_bound=3))
        .when(pl.col("rides") > 0)
        .then(TaxiState.TO_PICKUP.value)
        .when("off_duty")
        .then(TaxiState.OFF_DUTY.value)
        .when("out_of_touch")
        .then(TaxiState.OUT_OF_TOUCH.value)
        .otherwise(TaxiState.FREE.value)
    )
    changes = steps.select("row", "time_s", "taxi", state=state)
    changes = changes.with_columns(before=pl.col("state").shift(fill_value=TaxiState.FREE.value).over("taxi"))
    return changes.filter(pl.col("state") != pl.col("before"))


def taxis_in(changes: pl.DataFrame, states: Iterable[TaxiState], fleet: int) -> Longs:
    """How many taxis are in one of these states: at the start, and then after each of the `state_changes`."""
    counted = np.isin(np.arange(len(TaxiState)), list(states)).astype(np.int64)
    steps = counted[changes["state"].to_numpy()] - counted[changes["before"].to_numpy()]
    return np.cumsum(np.append(fleet * counted[TaxiState.FREE], steps))


def _switch(on: str, off: str) -> pl.Expr:
    return pl.when(_EVENT.is_in([on, off])).then(on == _EVENT)
