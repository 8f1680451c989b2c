from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_io.options import TaxiAccess
from mtshare_io.roads import make_network
from mtshare_io.roads.graph.assembly import fastest_edges, largest_part
from mtshare_io.roads.graph.simplifying import chain_segments, merge_chains
from mtshare_io.roads.osm.extract import Extract

ways = st.tuples(st.lists(st.integers(1, 16), min_size=2, max_size=7), st.sampled_from([0, 20, 50]), st.booleans())


def street(backward_kmh, tunnel):
    back = {"maxspeed:backward": str(backward_kmh)} if backward_kmh else {"oneway": "yes"}
    return {"highway": "residential", "maxspeed": "30", "tunnel": "yes" if tunnel else "no"} | back


def graph_of(source, target, travel_ms):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(source.tolist(), target.tolist(), travel_ms.tolist(), strict=True))
    return graph


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(ways, max_size=5), st.sampled_from([40, 150, 5000]), st.sampled_from([0, 30]))
def test_simplifying_keeps_times_and_leaves_no_long_edge(more_ways, spacing_m, ring_back_kmh):
    extract = Extract(Path("map"), TaxiAccess())
    for node in range(1, 17):
        extract.add_node(node, 0.0007 * (node % 4), 0.0005 * (node // 4))
    extract.add_way(0, [1, 2, 6, 5, 1], street(ring_back_kmh, False))
    for refs, backward_kmh, tunnel in more_ways:
        extract.add_way(0, refs, street(backward_kmh, tunnel))
    segments = extract.map().segments
    raw = graph_of(segments.ids[segments.source], segments.ids[segments.target], segments.travel_ms)

    network = merge_chains(chain_segments(largest_part(segments.only(fastest_edges(segments))), spacing_m))

    simple = graph_of(network.ids[network.source], network.ids[network.target], network.travel_ms)
    assert nx.is_strongly_connected(simple)
    assert network.length_m.max() <= spacing_m + 1e-6
    pairs = list(zip(network.source.tolist(), network.target.tolist(), strict=True))
    assert all(before < after for before, after in pairwise(pairs))
    kept = [node for node in simple if node > 0]
    for start in kept:
        ours, theirs = (nx.single_source_dijkstra_path_length(graph, start) for graph in (simple, raw))
        assert [ours[end] for end in kept] == pytest.approx([theirs[end] for end in kept], abs=30)


def test_raw_arrays_become_a_valid_network():
    # 1 and 3 reach each other, by two parallel edges one way; 0 only leaves, and 2 only loops.
    points = np.array([(0, 0), (0.001, 0), (0.002, 0), (0.003, 0)])
    network = make_network(points, [3, 1, 1, 0, 2], [1, 3, 3, 1, 2], [0, 900, 700, 5, 5])
    assert network.ids.tolist() == [1, 3]
    assert (network.source.tolist(), network.target.tolist(), network.travel_ms.tolist()) == ([0, 1], [1, 0], [700, 1])
