import dataclasses
from datetime import timedelta

import numpy as np
import polars as pl

from mtshare_core.model.roster import Dates, RosterRow
from mtshare_io.rules.standing_orders import read_standing_orders
from mtshare_sim.standing_orders import with_standing_orders
from tests.mtshare_sim.generated_town import TRIPS, run_of, scenario_of


def test_a_rostered_taxi_has_riders_and_duty_only_within_its_shift():
    scenario = scenario_of()
    shift = RosterRow(Dates(scenario.start_ms + 180_000, scenario.start_ms + 900_000))
    run = run_of(dataclasses.replace(scenario, rosters=dict.fromkeys(scenario.taxis.ids, (shift,))))
    served = run.rides.filter(state="completed")
    assert 180 <= served["pickup_s"].min() < served["dropoff_s"].max() <= 900
    assert set(run.fleet["duty_hours"]) == {0.2}


def test_the_rides_of_a_standing_order_count_as_trips_up_to_the_last_day():
    scenario = scenario_of()
    scenario = dataclasses.replace(scenario, trips=dataclasses.replace(scenario.trips, max_walk_m=np.zeros(TRIPS)))
    ends = {"pickup_lon": 0.002, "pickup_lat": 0.002, "dropoff_lon": 0.01, "dropoff_lat": 0.01}
    start = scenario.trips.start + timedelta(minutes=10)
    table = pl.DataFrame({"id": "o", "start": start, "rule": "FREQ=DAILY", "private": "yes", **ends})
    (series,) = read_standing_orders(table, scenario.city)
    scenario = with_standing_orders(scenario, (series,))
    assert series.request.private
    assert np.isnan(scenario.trips.max_walk_m).sum() == 1
    rides = run_of(scenario).rides.filter(pl.col("request").str.contains("@"))
    assert rides.select("request", "state", "earliest_s").rows() == [(f"o@{start.date()}", "completed", 600)]
