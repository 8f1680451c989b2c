"""A run's figures, computed from its events and from what each rider was promised."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from mtshare_core.model.tariff import Tariff
from mtshare_sim.dispatch import Timings
from mtshare_sim.played import Played
from mtshare_sim.promise import promise_in_words, was_kept
from mtshare_sim.run_tables import HOUR_MS, SERVED
from mtshare_sim.scenario import Scenario
from mtshare_sim.taxi_states import TaxiState, state_changes, taxis_in

SUMMARY_FORMAT = 1
_FOR_WANT_OF_TIME = ("out_of_range", "too_late")
_AMPLE_FREE_SHARE = 0.1
"""With this share of the taxis on duty free, a rider was not turned away for want of taxis."""
_NOT_FIGURES = ("format", "settings", "troubles", "rider_choice", "seed")
_MEANS_OF_SERVED = ("mean_wait_s", "mean_detour_s", "mean_walk_m")


def summarise(
    scenario: Scenario, world: Played, events: pl.DataFrame, rides: pl.DataFrame, fleet: pl.DataFrame, timings: Timings
) -> dict[str, Any]:
    """The content of summary.json."""
    served, taxis = rides.filter(SERVED), world.odometers
    response_us = np.array(timings.response_ns or [0]) / 1000
    aboard_s = served["dropoff_s"] - served["pickup_s"] - scenario.settings.dwell_s
    cancelled, punctuality = rides.filter(state="cancelled"), _punctuality(rides, scenario.settings.dwell_s)
    return {
        "format": SUMMARY_FORMAT,
        "requests": len(rides),
        "served": len(served),
        "hails": int(rides["hail"].sum()),
        "hails_sighted": len(rides.filter(pl.col("hail") & (pl.col("state") != "unseen"))),
        "hails_served": int(served["hail"].sum()),
        "declined": len(rides.filter(state="declined")),
        "cancelled": len(cancelled),
        "cancelled_by_fleet": len(cancelled.filter(pl.col("reason").ne_missing("rider_cancelled"))),
        "stranded": int(rides["stranded"].sum()),
        "booked_ahead": len(rides.filter(pl.col("earliest_s") > pl.col("release_s"))),
        "no_shows": len(rides.filter(state="no_show")),
        "left_open": len(rides.filter(state="open")),
        **_wrong_records(world, rides),
        "rejections": dict(Counter(rides.filter(state="rejected")["reason"].to_list()).most_common()),
        "obstacles": dict(Counter(rides.filter(state="rejected")["obstacle"].drop_nulls().to_list()).most_common()),
        "mean_wait_s": _mean(served["pickup_s"] - served["earliest_s"]),
        "mean_detour_s": _mean(aboard_s - served["direct_s"]),
        "direct_hours_served": round(float(served["direct_s"].sum()) / 3600, 2),
        "driven_hours": round(int(taxis["driven_ms"].sum()) / HOUR_MS, 2),
        "empty_hours": round(int(taxis["empty_ms"].sum()) / HOUR_MS, 2),
        "taxi_changes": int(rides["taxi_changes"].sum()),
        **_fairness(rides),
        **punctuality,
        "speed_factor": world.speed_factor,
        "response_us": {
            "mean": round(float(response_us.mean()), 1),
            "p50": round(float(np.percentile(response_us, 50)), 1),
            "p99": round(float(np.percentile(response_us, 99)), 1),
        },
        "dispatch_us_per_request": round(timings.total_ns / 1000 / max(len(rides), 1), 1),
        "skipped_rows": dict(Counter(row.reason for row in scenario.trips.skipped).most_common()),
        "fleet": len(scenario.taxis),
        "mean_walk_m": _mean(served["walk_m"]),
        **_operator_figures(served, fleet),
        **(_money(world, served, fleet, scenario.rules.tariff) if scenario.rules.tariff else {}),
        "rejected_by_promise": _rejected_by_promise(scenario, events, rides),
        "promise": promise_in_words(vars(scenario.settings), was_kept(punctuality)),
        "seed": scenario.seed,
        "city": scenario.city.version,
        "settings": dataclasses.asdict(scenario.settings),
        "troubles": dataclasses.asdict(scenario.troubles),
        "rider_choice": scenario.choice.described(),
    }


def flat_figures(summary: Mapping[str, Any]) -> dict[str, float]:
    """Every number of a summary, under a flat name such as `response_us_p99`."""
    left_out = _NOT_FIGURES if summary["served"] else _NOT_FIGURES + _MEANS_OF_SERVED
    figures = dict(_numbers("", {key: value for key, value in summary.items() if key not in left_out}))
    return figures | {"served_share": figures["served"] / max(figures["requests"], 1)}


def _numbers(name: str, value: object) -> Iterator[tuple[str, float]]:
    if isinstance(value, list):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _numbers(f"{name}_{key}" if name else key, inner)
    elif isinstance(value, int | float):
        yield name, value


def at_rates(summary: Mapping[str, Any], rates: Mapping[str, float]) -> dict[str, Any]:
    """A run's cost and emissions, as far as there are rates for them."""
    figures: dict[str, Any] = {}
    if rates.keys() & {"cost_per_km", "cost_per_hour"}:
        driving = summary["driven_km"] * rates.get("cost_per_km", 0)
        cost = driving + summary["taxi_hours"] * rates.get("cost_per_hour", 0)
        figures |= {"cost": round(cost, 2), "cost_per_ride": _per(cost, summary["served"], 2)}
    if "co2_g_per_km" in rates:
        grams = summary["driven_km"] * rates["co2_g_per_km"]
        figures |= {"co2_kg": round(grams / 1000, 2), "co2_g_per_ride": _per(grams, summary["served"], 1)}
    return figures


def driving_saved(shared: Mapping[str, Any], unshared: Mapping[str, Any]) -> float | None:
    """The share by which one run drove less than another, for each direct kilometre of the rides that it served.

    The two serve different riders, so their totals cannot be compared. None if either served nobody.
    """
    ours, theirs = (run.get("km_per_direct_km") for run in (shared, unshared))
    return round(1 - ours / theirs, 4) if ours and theirs else None


def _wrong_records(world: Played, rides: pl.DataFrame) -> dict[str, int]:
    """Where the dispatcher's record of who was delivered differs from what happened in the street."""
    recorded = set(rides.filter(SERVED)["request"])
    really = set(world.really_delivered(recorded) & world.trip_ids)
    return {"served_in_error": len(rides.filter(state="undelivered")), "served_unrecorded": len(really - recorded)}


def _operator_figures(served: pl.DataFrame, fleet: pl.DataFrame) -> dict[str, float | None]:
    driven_km, empty_km, hours = (float(fleet[column].sum()) for column in ("km", "empty_km", "duty_hours"))
    direct_km = float(served["direct_km"].sum())
    return {
        "driven_km": round(driven_km, 2),
        "km_with_riders": round(driven_km - empty_km, 2),
        "empty_km": round(empty_km, 2),
        "direct_km_served": round(direct_km, 2),
        "km_per_direct_km": _per(driven_km, direct_km, 4),
        "pooled_share": _per(float(served["pooled"].sum()), len(served), 4),
        "taxi_hours": round(hours, 2),
        "rides_per_taxi_hour": _per(len(served), hours, 3),
    }


def _money(world: Played, served: pl.DataFrame, fleet: pl.DataFrame, tariff: Tariff) -> dict[str, Any]:
    paid, solo, income = float(served["fare"].sum()), float(served["solo_fare"].sum()), float(fleet["income"].sum())
    settled, unit = list(filter(None, map(world.distances.fares.get, served["request"]))), 10**tariff.decimals
    # Fees and waiting are the same with sharing and without.
    solo -= sum(fare.parts.waiting - fare.waiting for fare in settled) / unit
    fees = sum(fare.parts.booking_fee + fare.parts.private_fee + fare.waiting for fare in settled)
    drives = sum((prices or tariff).fare(metres, time_ms) for metres, time_ms, prices in world.distances.stretches)
    metered = (drives + fees) / unit
    return {
        "currency": tariff.currency,
        "fares": round(paid, tariff.decimals),
        "discounts": round(-sum(fare.parts.discount for fare in settled) / unit + 0.0, tariff.decimals),
        "mean_fare": _per(paid, len(served), 2),
        "fare_saved": _per(solo - paid, solo, 4),
        "driver_gain": _per(income - metered, metered, 4),
        "income_per_taxi_hour": _per(income, float(fleet["duty_hours"].sum()), 2),
        "income_per_km": _per(income, float(fleet["km"].sum()), 3),
    }


def _rejected_by_promise(scenario: Scenario, events: pl.DataFrame, rides: pl.DataFrame) -> int:
    """Requests for which no taxi was quick enough though plenty were free, or whose limits no taxi could keep.

    The taxis that are free now say nothing of a booking for later.
    """
    rejected, fleet = rides.filter(state="rejected"), len(scenario.taxis)
    for_now = pl.col("earliest_s") - pl.col("release_s") <= scenario.settings.booking_lead_s
    too_slow = rejected.filter(for_now, pl.col("obstacle").is_in(_FOR_WANT_OF_TIME))["request"]
    answers = events.with_row_index("row").filter(pl.col("request").is_in(too_slow.implode()))
    changes = state_changes(events)
    moments = np.searchsorted(changes["row"].to_numpy(), answers.unique("request", keep="last")["row"].to_numpy())
    free, off_duty = (taxis_in(changes, [state], fleet)[moments] for state in (TaxiState.FREE, TaxiState.OFF_DUTY))
    with_taxis_free = free >= np.maximum(_AMPLE_FREE_SHARE * (fleet - off_duty), 1)
    return int(with_taxis_free.sum()) + len(rejected.filter(reason="limits_too_tight"))


def _per(amount: float, count: float, digits: int) -> float | None:
    return round(amount / count, digits) if count else None


def _mean(values: pl.Series) -> float:
    return round(float(values.to_numpy().mean()), 1) if len(values) else 0.0


def _fairness(rides: pl.DataFrame) -> dict[str, Any]:
    """The share served in each quarter of the trips by length, and in the tenth of the partitions that fare worst."""
    served = rides.select(SERVED).to_series().to_numpy()
    quarters = np.array_split(served[np.argsort(rides["direct_s"].to_numpy(), kind="stable")], 4)
    asked = np.bincount(rides["partition"].to_numpy())
    got = np.bincount(rides["partition"].to_numpy(), weights=served)[asked > 0]
    shares = np.sort(got / asked[asked > 0])
    worst = shares[: max(len(shares) // 10, 1)]
    return {
        "served_by_length_quartile": [round(float(part.mean()), 4) if len(part) else 0.0 for part in quarters],
        "worst_tenth_served": round(float(worst.mean()), 4) if len(worst) else 0.0,
    }


def _punctuality(rides: pl.DataFrame, dwell_s: float) -> dict[str, Any]:
    served = rides.filter(SERVED)
    error_s = (served["pickup_s"] - dwell_s - served["promised_pickup_s"]).abs().drop_nulls().to_numpy()
    late_s, late_pickup_s = (rides.filter(pl.col(name) > 0)[name].to_numpy() for name in ("late_s", "pickup_late_s"))
    return {
        "late_rides": len(late_s),
        "late_rides_over_a_minute": int((late_s > 60).sum()),
        "late_s": _spread(late_s),
        "late_pickups": len(late_pickup_s),
        "late_pickup_s": _spread(late_pickup_s),
        "aboard_too_long": len(rides.filter(pl.col("aboard_over_s") > 0)),
        "pickup_error_s": _spread(error_s),
    }


def _spread(values: np.ndarray[Any, Any]) -> dict[str, float]:
    values = values if len(values) else np.zeros(1)
    figures = {"mean": values.mean(), "p95": np.percentile(values, 95), "max": values.max()}
    return {name: round(float(value), 1) for name, value in figures.items()}
