import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core.routing.planners.partition_filter import landmarks_of
from mtshare_core.routing.planners.partition_paths import ATTEMPTS, keep_path, partition_paths_for, rank_paths
from tests.mtshare_core.grids import as_digraph, city_of, grid_roads


def best_by_listing(marks, graph, chance, start, end):
    for before, after, edge in graph.edges(data=True):
        edge["weight"] = int(marks.travel_ms[before, after])
    left = nx.shortest_path_length(graph, target=end, weight="weight")
    nearer = nx.DiGraph((a, b) for a, b in graph.edges if a in left and b in left and left[b] < left[a])
    listed = nx.all_simple_paths(nearer, start, end) if start in nearer else []
    return sorted((chance[path].sum() for path in listed), reverse=True)[:ATTEMPTS]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_the_paths_are_the_best_of_all_that_come_ever_nearer(seed):
    lots, roads = np.random.default_rng(seed), grid_roads(5, 5, seed)
    marks, chance, kept = landmarks_of(city_of(roads, range(25))), lots.random(25), lots.random(25) < 0.85
    start, end = lots.choice(np.flatnonzero(kept), 2, replace=False).tolist()
    expected = best_by_listing(marks, as_digraph(roads).subgraph(np.flatnonzero(kept)).copy(), chance, start, end)

    paths = partition_paths_for(25)
    rank_paths(paths, marks, kept, chance, start, end)
    found = [chance[kept].sum() for rank in range(ATTEMPTS) if keep_path(paths, start, rank, kept)]
    assert found == pytest.approx(expected)
