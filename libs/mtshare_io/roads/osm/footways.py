"""Builds an OpenStreetMap city's walking network, joined to its roads."""

import math

import numpy as np

from mtshare_core.compiled import Flags, Longs
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.walkways import Walkways, make_walkways
from mtshare_io.coordinates import distances_m
from mtshare_io.roads.graph.box import Box
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.graph.simplifying import chain_segments
from mtshare_io.roads.osm.extract import OsmDetail


def map_walkways(roads: RoadNetwork, steps: Segments, detail: OsmDetail, box: Box | None) -> Walkways:
    """The walkable ways that lead to a road. `steps` are the roads' segments, cut as they are in `roads`."""
    by_id = np.argsort(steps.ids)
    road_nodes = by_id[np.searchsorted(steps.ids, roads.ids[roads.node_first[:-1]], sorter=by_id)]
    pinned = np.zeros(len(steps.ids), np.bool_)
    pinned[road_nodes] = True
    pairs = _walkable_pairs(steps, detail)
    if box is not None:
        pairs = pairs[box.holds(steps.points)[pairs].all(axis=1)]
    pairs = pairs[_joined_to(pinned, pairs)]
    if not len(pairs):
        empty = np.empty(0)
        return make_walkways(
            steps.points[road_nodes], pairs, empty, np.zeros(1, np.int64), np.empty((0, 2)), roads.node_of
        )

    source, target = np.concatenate([pairs, pairs[:, ::-1]]).T
    length_m = distances_m(steps.points[source], steps.points[target])
    walks = Segments(steps.ids, steps.names, steps.points, pinned, source, target, length_m, length_m, length_m < 0)
    chains = chain_segments(walks, math.inf)
    paths, (shape_first, shape) = chains.merged(), chains.bends()
    nodes = np.concatenate([road_nodes, np.flatnonzero(paths.used() & ~pinned)])
    number = np.zeros(len(steps.ids), np.int64)
    number[nodes] = np.arange(len(nodes))
    ends = number[np.c_[paths.source, paths.target]]
    return make_walkways(steps.points[nodes], ends, paths.length_m, shape_first, shape, roads.node_of)


def _walkable_pairs(steps: Segments, detail: OsmDetail) -> Longs:
    """Along a road, people walk through the nodes that were added to cut its long segments."""
    size = len(steps.ids)
    walkable, driven = (np.sort(pairs, axis=1) @ [size, 1] for pairs in (detail.walkable, detail.ends[steps.origin]))
    along_roads = np.c_[steps.source, steps.target][np.isin(driven, walkable)]
    return np.concatenate([along_roads, detail.walkable[~np.isin(walkable, driven)]])


def _joined_to(nodes: Flags, pairs: Longs) -> Flags:
    """Which pairs lead to one of some nodes."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(len(pairs), np.bool_), (pairs[:, 0], pairs[:, 1])), (len(nodes),) * 2)
    part = connected_components(graph, directed=False)[1]
    return np.asarray(np.isin(part[pairs[:, 0]], part[nodes]) & (pairs[:, 0] != pairs[:, 1]))
