import numpy as np
import polars as pl

from mtshare_sim.report.run_charts import taxis_by_load


def test_occupancy_weighs_each_load_by_the_time_that_it_lasts():
    # Taxi a has 1 rider for 30 s and then 2 for 60 s. Taxi b has a party of 4 for the second half of the first minute.
    rows = [(0.0, "a", 1), (10.0, "a", None), (30.0, "a", 2), (30.0, "b", 4), (60.0, "b", 0), (90.0, "a", 0)]
    events = pl.DataFrame(rows, ["time_s", "taxi", "aboard"], orient="row")
    assert taxis_by_load(events, np.array([0.0, 60, 120])).tolist() == [[0.5, 0], [0.5, 0.5], [0.5, 0]]
