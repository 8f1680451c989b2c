"""A run's figures, computed from its events and from what each rider was promised."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.tariff import Tariff
from mtshare_sim.dispatch import Timings
from mtshare_sim.played import Played
from mtshare_sim.promise import promise_in_words
from mtshare_sim.run_tables import HOUR_MS, SERVED, duty_ms
from mtshare_sim.scenario import Scenario

SUMMARY_FORMAT = 1
_FOR_WANT_OF_TIME = ("no_taxi_in_range", "deadlines_too_tight")
_AMPLE_FREE_SHARE = 0.1
"""With this share of the taxis on duty free, a rider was not turned away for want of taxis."""


def summarise(
    scenario: Scenario, world: Played, rides: pl.DataFrame, fleet: pl.DataFrame, timings: Timings
) -> dict[str, Any]:
    """The content of summary.json."""
    served, taxis = rides.filter(SERVED), world.odometers
    response_us = np.array(timings.response_ns or [0]) / 1000
    aboard_s = served["dropoff_s"] - served["pickup_s"] - scenario.settings.dwell_s
    return {
        "format": SUMMARY_FORMAT,
        "requests": len(rides),
        "served": len(served),
        "hails": int(rides["hail"].sum()),
        "hails_sighted": len(rides.filter(pl.col("hail") & (pl.col("state") != "unseen"))),
        "hails_served": int(served["hail"].sum()),
        "cancelled": len(rides.filter(state="cancelled")),
        "no_shows": len(rides.filter(state="no_show")),
        "left_open": len(rides.filter(state="open")),
        **_wrong_records(world, served),
        "rejections": dict(Counter(rides.filter(state="rejected")["reason"].to_list()).most_common()),
        "obstacles": dict(Counter(rides.filter(state="rejected")["obstacle"].drop_nulls().to_list()).most_common()),
        "mean_wait_s": _mean(served["pickup_s"] - served["earliest_s"]),
        "mean_detour_s": _mean(aboard_s - served["direct_s"]),
        "direct_hours_served": round(float(served["direct_s"].sum()) / 3600, 2),
        "driven_hours": round(int(taxis["driven_ms"].sum()) / HOUR_MS, 2),
        "empty_hours": round(int(taxis["empty_ms"].sum()) / HOUR_MS, 2),
        "taxi_changes": int(rides["taxi_changes"].sum()),
        **_fairness(rides),
        **_punctuality(served, scenario.settings.dwell_s),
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
        "rejected_by_promise": _rejected_by_promise(scenario, rides),
        "promise": promise_in_words(vars(scenario.settings)),
        "seed": scenario.seed,
        "city": scenario.city.version,
        "settings": dataclasses.asdict(scenario.settings),
        "troubles": dataclasses.asdict(scenario.troubles),
    }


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


def _wrong_records(world: Played, served: pl.DataFrame) -> dict[str, int]:
    """Where the dispatcher's record of who was delivered differs from what happened in the street."""
    recorded = set(served["request"])
    really = set(world.really_delivered(recorded) & world.trip_ids)
    return {"served_in_error": len(recorded - really), "served_unrecorded": len(really - recorded)}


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
    settled, unit = [fare for fare in world.distances.fares.values() if fare.final is not None], 10**tariff.decimals
    # Fees and waiting are the same with sharing and without.
    solo -= sum(fare.parts.waiting - fare.waiting for fare in settled) / unit
    fees = sum(fare.parts.booking_fee + fare.parts.private_fee + fare.waiting for fare in settled)
    drives = sum((prices or tariff).fare(metres, time_ms) for metres, time_ms, prices in world.distances.stretches)
    metered = (drives + fees) / unit
    return {
        "currency": tariff.currency,
        "fares": round(paid, tariff.decimals),
        "mean_fare": _per(paid, len(served), 2),
        "fare_saved": _per(solo - paid, solo, 4),
        "driver_gain": _per(income - metered, metered, 4),
        "income_per_taxi_hour": _per(income, float(fleet["duty_hours"].sum()), 2),
        "income_per_km": _per(income, float(fleet["km"].sum()), 3),
    }


def _rejected_by_promise(scenario: Scenario, rides: pl.DataFrame) -> int:
    """Requests for which no taxi was quick enough though plenty were free, or whose limits no taxi could keep."""
    rejected = rides.filter(state="rejected")
    times_s = rejected.filter(pl.col("reason").is_in(_FOR_WANT_OF_TIME))["earliest_s"].to_numpy()
    # Each ride keeps its taxi busy from its request, or from the end of the taxi's earlier rides.
    busy_until = pl.col("dropoff_s").cum_max().over("taxi")
    spans = rides.filter(SERVED).sort("earliest_s").select("taxi", "earliest_s", until=busy_until)
    spans = spans.select(pl.max_horizontal("earliest_s", pl.col("until").shift().over("taxi")), "until")
    busy, on_duty = _open_at(times_s, *spans.to_numpy().T), _open_at(times_s, *duty_ms(scenario)[1:] / 1000)
    with_taxis_free = on_duty - busy >= np.maximum(_AMPLE_FREE_SHARE * on_duty, 1)
    return int(with_taxis_free.sum()) + len(rejected.filter(reason="limits_too_tight"))


def _open_at(times: Floats, starts: Floats, ends: Floats) -> Longs:
    """How many of the spans hold each time."""
    return np.searchsorted(np.sort(starts), times, "right") - np.searchsorted(np.sort(ends), times, "right")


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


def _punctuality(served: pl.DataFrame, dwell_s: float) -> dict[str, Any]:
    late_s = (served["dropoff_s"] - served["deadline_s"]).round(3).to_numpy()
    error_s = np.abs((served["pickup_s"] - dwell_s - served["promised_pickup_s"]).to_numpy())
    return {
        "late_rides": int((late_s > 0).sum()),
        "late_rides_over_a_minute": int((late_s > 60).sum()),
        "late_s": _spread(late_s[late_s > 0]),
        "pickup_error_s": _spread(error_s),
    }


def _spread(values: np.ndarray[Any, Any]) -> dict[str, float]:
    values = values if len(values) else np.zeros(1)
    figures = {"mean": values.mean(), "p95": np.percentile(values, 95), "max": values.max()}
    return {name: round(float(value), 1) for name, value in figures.items()}
