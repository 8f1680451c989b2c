import numpy as np
import pytest

from mtshare_core.model.records import CALL_PARAMS
from mtshare_core.routing.planners.partition_filter import filter_partitions, landmarks_of
from tests.mtshare_core.grids import city_of, grid_roads


def kept_between(source, target, min_cosine, spare_cost):
    """In a town of 5 by 3 in which each vertex is a partition."""
    params, kept = np.zeros(1, CALL_PARAMS), np.zeros(15, np.bool_)
    params["min_cosine"], params["spare_cost"] = min_cosine, spare_cost
    filter_partitions(landmarks_of(city_of(grid_roads(5, 3), range(15))), source, target, params, kept)
    return np.flatnonzero(kept).tolist()


def test_the_direction_rule_drops_what_lies_behind_or_abeam():
    # Eastward from column 1 of the middle row, the next column is within 45° and its own column at 90°.
    assert kept_between(6, 8, 0.5, 100) == [2, 3, 4, 6, 7, 8, 9, 12, 13, 14]


@pytest.mark.parametrize(("spare_cost", "kept"), [(0.9, [6, 7, 8]), (1.0, [1, 2, 3, 5, 6, 7, 8, 9, 11, 12, 13])])
def test_the_cost_rule_allows_a_detour_of_epsilon(spare_cost, kept):
    # The way is two blocks, and leaving it by one block adds two.
    assert kept_between(6, 8, -1, spare_cost) == kept


def test_both_ends_are_kept_whatever_the_rules_say():
    assert kept_between(0, 14, 2, 0) == [0, 14]
