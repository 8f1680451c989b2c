import numpy as np

from tools.paper.likeness import unlikeness

ORIGINS = np.array([0, 1, 2, 3])
ZONES = np.array([0, 0, 1, 1])


def test_partitions_whose_vertices_send_riders_the_same_way_are_not_unlike():
    assert unlikeness(np.array([0, 0, 1, 1]), ORIGINS, ZONES) == 0


def test_half_the_trips_are_out_of_place_where_two_opposite_vertices_share_a_partition():
    assert unlikeness(np.array([0, 1, 0, 1]), ORIGINS, ZONES) == 0.5
