"""Random one-way road graphs for property tests, and their travel times by SciPy's Dijkstra."""

import dataclasses

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_io.roads.graph.assembly import make_network
from tests.mtshare_core.grids import city_of

seeds = st.integers(0, 2**32 - 1)


def one_way_roads(lots, size, unit_ms=1):
    """A ring, which connects all vertices, and twice as many streets between random ones."""
    ring = lots.permutation(size)
    edges = np.r_[np.c_[ring, np.roll(ring, 1)], lots.integers(0, size, (2 * size, 2))]
    edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
    points = np.c_[np.arange(size) % 8, np.arange(size) // 8] * 200 / METRES_PER_DEGREE
    return make_network(points, edges[:, 0], edges[:, 1], lots.integers(1, 60_000 // unit_ms, len(edges)) * unit_ms)


def one_way_city(lots, size, with_table):
    roads = one_way_roads(lots, size, unit_ms=1000)
    city = city_of(roads, np.arange(size) * 4 // size)
    return dataclasses.replace(city, times=build_travel_times(roads, with_table=with_table))


def all_times_ms(roads):
    graph = csr_array((roads.travel_ms, (roads.source, roads.target)), shape=(len(roads),) * 2)
    return dijkstra(graph).astype(np.int64)
