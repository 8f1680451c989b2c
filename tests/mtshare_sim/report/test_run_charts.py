import numpy as np
import polars as pl

from mtshare_sim.report.run_charts import taxis_by_state
from mtshare_sim.taxi_states import TaxiState


def test_occupancy_weighs_each_load_by_the_time_that_it_lasts():
    # Taxi a has 1 rider for 30 s and then 2 for 60 s. Taxi b has a party of 4 for the second half of the first minute.
    rows = [(0.0, "r1", "a", 1), (30.0, "r2", "a", 2), (30.0, "r3", "b", 4)]
    ends = [(60.0, "r3", "b", 0), (90.0, "r1", "a", 1), (90.0, "r2", "a", 0)]
    events = pl.DataFrame(rows + ends, ["time_s", "request", "taxi", "aboard"], orient="row")
    events = events.with_columns(event=pl.Series(["pickup"] * 3 + ["dropoff"] * 3))
    taxis = taxis_by_state(events, 2, np.array([0.0, 60, 120]))
    assert taxis[TaxiState.ONE_RIDER : TaxiState.OFF_DUTY].tolist() == [[0.5, 0], [0.5, 0.5], [0.5, 0]]
    assert taxis[TaxiState.FREE].tolist() == [0.5, 1.5]
