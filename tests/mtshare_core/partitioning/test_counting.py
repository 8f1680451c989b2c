import numpy as np

from mtshare_core.partitioning.counting import count_trips, demand_by_partition
from tests.mtshare_core.grids import history_of

OF_VERTEX = np.array([0, 0, 1], np.int32)


def demand_of(history):
    return demand_by_partition(count_trips(history, 3), OF_VERTEX)


def test_without_history_nothing_is_covered():
    demand = demand_of(None)
    assert (demand.days, demand.covered.any(), demand.pickups_per_hour.shape) == (0, False, (48, 2))
    assert demand.vertex_pickups.tolist() == [0, 0, 0]


def test_a_rate_is_the_mean_over_the_days_that_cover_its_half_hour():
    # Day 0 has two trips at 8:00 and one at 9:00. Day 7 has only its four at 8:00, and says nothing of 9:00.
    demand = demand_of(history_of([0] * 7, 2, days=[0, 0, 0, 7, 7, 7, 7], hours=[8, 8, 9, 8, 8, 8, 8]))
    assert np.flatnonzero(demand.covered).tolist() == [16, 17, 18]
    assert demand.pickups_per_hour[16:19, 0].tolist() == [6, 0, 2]
    assert (demand.days, demand.vertex_pickups.tolist()) == (2, [4, 0, 0])


def test_a_quiet_night_between_two_days_counts_as_no_demand():
    demand = demand_of(history_of([0, 0], 2, days=[0, 1], hours=[23, 5]))
    assert demand.covered[4]
    assert not demand.covered[24]


def test_a_stray_date_does_not_halve_the_rate():
    demand = demand_of(history_of([2] * 101, 0, days=[16_000] * 100 + [3]))
    assert (demand.days, demand.pickups_per_hour[24, 1]) == (1, 200)


def test_transitions_count_trips_from_each_vertex_to_each_partition():
    transitions = demand_of(history_of([0, 0, 0, 2, 2], [1, 2, 2, 0, 1])).transitions
    assert np.c_[transitions.rows(), transitions.column, transitions.count].tolist() == [
        [0, 0, 1],
        [0, 1, 2],
        [2, 0, 2],
    ]
