"""The tables of rides and of taxis, computed from a run's events and odometers."""

import numpy as np
import polars as pl

from mtshare_io.tables import NOT_SET
from mtshare_sim.distances import direct_m
from mtshare_sim.duty import duty_hours
from mtshare_sim.played import Played
from mtshare_sim.scenario import Scenario
from mtshare_sim.taxi_states import assignments

SERVED = pl.col("state") == "completed"
HOUR_MS = 3_600_000
_FIRST_COLUMNS = "request", "state", "taxi", "wait_s", "direct_km", "ridden_km", "walk_m", "detour_s", "pooled"
_LAST_COLUMNS = "obstacle", "stranded", "pickup_late_s", "late_s", "aboard_over_s"
_OF_A_DELIVERY = "pickup_s", "dropoff_s", "ridden_km", "fare", "waiting_fare"
_ONLY_FOR_LATENESS = "pickup_by_ms", "max_aboard_ms", "last_walk_ms"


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
    table = _without_false_deliveries(table, world)
    if offers := world.riders.offers:
        table = table.join(offers.table(), on="request", how="left", maintain_order="left")
        declined = pl.when("declined").then(pl.lit("declined"))
        reason = pl.when(declined.is_null()).then("reason")
        table = table.with_columns(state=pl.coalesce(declined, "state"), reason=reason).drop("declined")
    aboard_s = pl.col("dropoff_s") - pl.col("pickup_s") - scenario.settings.dwell_s
    pickup_by_s = (pl.col("pickup_by_ms") - world.start_ms) / 1000
    table = table.with_columns(
        pl.col("state").fill_null("unseen"),
        wait_s=(pl.col("pickup_s") - pl.col("earliest_s")).round(3),
        detour_s=(aboard_s - pl.col("direct_s")).round(3) + 0.0,
        walk_m=pl.when(SERVED).then(pl.col("walk_m").fill_null(0)),
        stranded=pl.col("stranded").fill_null(False),
        # The limit on the wait is on the taxi's arrival, and the deadline on the rider's at the door.
        pickup_late_s=_excess(pl.col("pickup_s") - scenario.settings.dwell_s - pickup_by_s),
        late_s=_excess(pl.col("dropoff_s") + pl.col("last_walk_ms") / 1000 - pl.col("deadline_s")),
        aboard_over_s=_excess(aboard_s - pl.col("max_aboard_ms") / 1000),
    )
    table = table.with_columns(pooled=pl.when(SERVED).then(pl.col("request").is_in(_pooled(events).implode())))
    return table.select(
        *_FIRST_COLUMNS, pl.exclude(*_FIRST_COLUMNS, *_LAST_COLUMNS, *_ONLY_FOR_LATENESS), *_LAST_COLUMNS
    )


def fleet_table(scenario: Scenario, world: Played, rides: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """One row for each taxi."""
    taxis, ids = world.odometers, pl.DataFrame({"taxi": scenario.taxis.ids}, {"taxi": pl.String})
    sums = {"rides": pl.len().cast(pl.Int64)}
    if tariff := scenario.rules.tariff:
        sums["income"] = pl.col("fare").sum().round(tariff.decimals)
    served = rides.filter(SERVED).group_by("taxi").agg(**sums)
    served = ids.join(served, on="taxi", how="left", maintain_order="left").fill_null(0)
    # Some driving leaves no event, such as that of a driver who has wandered off.
    on_duty_h = np.maximum(duty_hours(scenario, events), taxis["driven_ms"] / HOUR_MS)
    return pl.DataFrame(
        {
            "taxi": served["taxi"],
            "rides": served["rides"],
            "km": (taxis["driven_m"] / 1000).round(3),
            "empty_km": (taxis["empty_m"] / 1000).round(3),
            **({"income": served["income"]} if tariff else {}),
            "duty_hours": on_duty_h.round(4),
            "driven_hours": (taxis["driven_ms"] / HOUR_MS).round(4),
            "empty_hours": (taxis["empty_ms"] / HOUR_MS).round(4),
        }
    )


def _excess(seconds: pl.Expr) -> pl.Expr:
    return seconds.round(3).clip(lower_bound=0) + 0.0


def _without_false_deliveries(table: pl.DataFrame, world: Played) -> pl.DataFrame:
    """A ride that is recorded as completed, and whose rider never got there, becomes "undelivered"."""
    recorded = set(table.filter(SERVED)["request"])
    false = pl.col("request").is_in(
        pl.Series(list(recorded - world.really_delivered(recorded)), dtype=pl.String).implode()
    )
    return table.with_columns(
        *(pl.when(~false).then(name).alias(name) for name in _OF_A_DELIVERY if name in table.columns),
        state=pl.when(false).then(pl.lit("undelivered")).otherwise("state"),
    )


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
    if any(fare and fare.parts.discount for fare in fares):
        minor["discount"] = [fare and -fare.parts.discount for fare in fares]
    return {
        name: (pl.Series(amounts, dtype=pl.Float64) / 10**tariff.decimals).round(tariff.decimals)
        for name, amounts in minor.items()
    }


def _pooled(events: pl.DataFrame) -> pl.Series:
    """The rides that were, for some time, in a taxi together with another."""
    aboard = assignments(events).filter("aboard", pl.col("end_s") > pl.col("time_s")).sort("row")
    found_one = pl.col("time_s") < pl.col("end_s").cum_max().shift().over("taxi")
    was_joined = pl.col("time_s").shift(-1).over("taxi") < pl.col("end_s")
    return aboard.filter(found_one | was_joined)["request"]
