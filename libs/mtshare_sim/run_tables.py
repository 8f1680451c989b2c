"""The tables of rides and of taxis, computed from a run's events and odometers."""

import numpy as np
import polars as pl

from mtshare_core.compiled import Longs
from mtshare_io.tables import NOT_SET
from mtshare_sim.distances import direct_m
from mtshare_sim.played import Played
from mtshare_sim.scenario import RandomStream, Scenario

SERVED = pl.col("state") == "completed"
HOUR_MS = 3_600_000
_FIRST_COLUMNS = "request", "state", "taxi", "wait_s", "direct_km", "ridden_km", "walk_m", "detour_s", "pooled"


def ride_table(scenario: Scenario, world: Played, events: pl.DataFrame) -> pl.DataFrame:
    """One row for each trip. A hail that no taxi met has the state "unseen"."""
    promised = world.log.outcomes().rename({"deadline_ms": "deadline_s", "promised_pickup_ms": "promised_pickup_s"})
    promised = promised.with_columns(((pl.col("deadline_s", "promised_pickup_s") - world.start_ms) / 1000).round(3))
    table = _requests(scenario, world).join(promised, on="request", how="left", maintain_order="left")
    # It is the dispatcher that tells a rider who books by the arrival time when to be ready.
    by_arrival = pl.lit(pl.Series(world.riders.arrive_by_ms != NOT_SET))
    ready_s = pl.when(by_arrival).then((pl.col("earliest_ms") - world.start_ms) / 1000)
    table = table.with_columns(earliest_s=pl.coalesce(ready_s, "earliest_s")).drop("earliest_ms")
    for event in ("pickup", "dropoff"):
        times = events.filter(event=event).select("request", pl.col("time_s").alias(f"{event}_s"))
        table = table.join(times.unique("request", keep="first"), on="request", how="left", maintain_order="left")
    aboard_s = pl.col("dropoff_s") - pl.col("pickup_s") - scenario.settings.dwell_s
    table = table.with_columns(
        pl.col("state").fill_null("unseen"),
        wait_s=(pl.col("pickup_s") - pl.col("earliest_s")).round(3),
        detour_s=(aboard_s - pl.col("direct_s")).round(3) + 0.0,
        walk_m=pl.when(SERVED).then(pl.col("walk_m").fill_null(0)),
    )
    table = table.join(_pooled(table), on="request", how="left", maintain_order="left")
    return table.select(*_FIRST_COLUMNS, pl.exclude(*_FIRST_COLUMNS, "obstacle"), "obstacle")


def fleet_table(scenario: Scenario, world: Played, rides: pl.DataFrame) -> pl.DataFrame:
    """One row for each taxi. It is on duty within its shifts, until the last request or else its own last drop-off."""
    taxis, ids = world.odometers, pl.DataFrame({"taxi": scenario.taxis.ids}, {"taxi": pl.String})
    sums = {"rides": pl.len().cast(pl.Int64), "end_s": pl.col("dropoff_s").max()}
    if tariff := scenario.rules.tariff:
        sums["income"] = pl.col("fare").sum().round(tariff.decimals)
    served = rides.filter(SERVED).group_by("taxi").agg(**sums)
    served = ids.join(served, on="taxi", how="left", maintain_order="left").fill_null(0)
    end_ms = np.maximum(served["end_s"].to_numpy() * 1000, scenario.trips.release_ms.max(initial=0))
    rows, *ends_ms = duty_ms(scenario)
    from_ms, until_ms = np.clip(ends_ms, 0, end_ms[rows])
    return pl.DataFrame(
        {
            "taxi": served["taxi"],
            "rides": served["rides"],
            "km": (taxis["driven_m"] / 1000).round(3),
            "empty_km": (taxis["empty_m"] / 1000).round(3),
            **({"income": served["income"]} if tariff else {}),
            "duty_hours": (np.bincount(rows, until_ms - from_ms, len(end_ms)) / HOUR_MS).round(4),
            "driven_hours": (taxis["driven_ms"] / HOUR_MS).round(4),
            "empty_hours": (taxis["empty_ms"] / HOUR_MS).round(4),
        }
    )


def duty_ms(scenario: Scenario) -> Longs:
    """(3, periods) The taxi's row, the start and the end of each period of duty. A breakdown ends them all."""
    broken_ms = scenario.failure_times_ms(RandomStream.BREAKDOWNS, scenario.troubles.breakdown_share)
    periods = [(row, *period[:2]) for row, own in enumerate(scenario.working_periods) for period in own]
    rows, from_ms, until_ms = np.array(periods, np.int64).reshape(-1, 3).T
    return np.array([rows, from_ms, np.maximum(np.minimum(until_ms, broken_ms[rows]), from_ms)])


def _requests(scenario: Scenario, world: Played) -> pl.DataFrame:
    trips, riders, ridden_m = scenario.trips, world.riders, world.distances.ridden_m
    return pl.DataFrame(
        {
            "request": pl.Series(trips.ids, dtype=pl.String),
            "direct_km": (direct_m(scenario.city, riders.origins, riders.destinations) / 1000).round(3),
            "ridden_km": (pl.Series(list(map(ridden_m.get, trips.ids)), dtype=pl.Float64) / 1000).round(3),
            "walk_m": pl.Series(list(map(world.distances.walk_m.get, trips.ids)), dtype=pl.Int64),
            **_fares(scenario, world),
            "release_s": trips.release_ms / 1000,
            "earliest_s": np.maximum(trips.release_ms, trips.pickup_at_ms) / 1000,
            "hail": trips.hail,
            "passengers": trips.passengers,
            "direct_s": riders.direct_ms / 1000,
            "pickup_lon": trips.pickup[:, 0],
            "pickup_lat": trips.pickup[:, 1],
            "dropoff_lon": trips.dropoff[:, 0],
            "dropoff_lat": trips.dropoff[:, 1],
            "partition": scenario.city.partitions.of_vertex[riders.origins],
        }
    )


def _fares(scenario: Scenario, world: Played) -> dict[str, pl.Series]:
    """With a tariff: the columns of fares, in the currency's main unit."""
    if (tariff := scenario.rules.tariff) is None:
        return {}
    fares = list(map(world.distances.fares.get, scenario.trips.ids))
    minor = {"solo_fare": [fare and fare.solo for fare in fares], "fare": [fare and fare.final for fare in fares]}
    if any(fare and fare.parts.waiting for fare in fares):
        minor["max_waiting_fare"] = [fare and fare.parts.waiting for fare in fares]
        minor["waiting_fare"] = [fare and fare.waiting for fare in fares]
    return {
        name: (pl.Series(amounts, dtype=pl.Float64) / 10**tariff.decimals).round(tariff.decimals)
        for name, amounts in minor.items()
    }


def _pooled(rides: pl.DataFrame) -> pl.DataFrame:
    """Whether each served ride was, for some time, in its taxi together with another."""
    served = rides.filter(SERVED).select("request", "taxi", "pickup_s", "dropoff_s").sort("pickup_s")
    found_one = pl.col("pickup_s") < pl.col("dropoff_s").cum_max().shift().over("taxi")
    was_joined = pl.col("pickup_s").shift(-1).over("taxi") < pl.col("dropoff_s")
    return served.select("request", pooled=found_one.fill_null(False) | was_joined.fill_null(False))
