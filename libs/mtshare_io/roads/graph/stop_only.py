"""Keeps through traffic off the nodes at which a route may only begin or end: FleetPy's `is_stop_only`."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mtshare_core.compiled import Flags, Floats
from mtshare_core.roads.connectivity import largest_part_flags
from mtshare_io.errors import counted
from mtshare_io.roads.graph.assembly import largest_part
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.graph.simplifying import chain_segments

_FIRST_SEARCH_MS = 120_000


def without_through_traffic(segments: Segments) -> tuple[Segments, str]:
    """Strongly connected segments on which no quickest way passes a stop-only node, and a note for the user.

    A taxi must be able to drive on from a stop, so the node keeps its ways in and out. Where they would be a short
    cut, the way out is made slower. Times between other nodes, and to the stop, are those that FleetPy finds.
    """
    is_stop = np.zeros(len(segments.ids), np.bool_)
    is_stop[list(segments.stop_only)] = True
    chains = chain_segments(segments, np.inf)
    edges = chains.merged()
    through = ~is_stop[edges.source] & ~is_stop[edges.target]
    if through.any():
        through[through] = largest_part_flags(edges.source[through], edges.target[through], edges.length_m[through])
    streets = edges.only(through)
    on_street = streets.used()
    ways_in, ways_out = on_street[edges.source] & is_stop[edges.target], is_stop[edges.source] & on_street[edges.target]
    added_ms = _delays_ms(edges, streets, ways_in, ways_out)
    travel_ms = chains.steps.travel_ms.copy()
    travel_ms[chains.first[:-1]] += added_ms
    kept = replace(chains.steps, travel_ms=travel_ms).only(
        np.repeat(through | ways_in | ways_out, np.diff(chains.first))
    )
    note = f"Routes do not pass through the {counted(len(segments.stop_only), 'node')} with is_stop_only."
    if slowed := int(np.count_nonzero(added_ms)):
        note += f" For that, {counted(slowed, 'edge')} out of them got up to {added_ms.max() / 1000:.0f} s slower."
    return largest_part(kept) if through.any() else kept, note


def _delays_ms(edges: Segments, streets: Segments, ways_in: Flags, ways_out: Flags) -> Floats:
    """For each way out of a stop, the whole seconds that make every way through the stop slower than the streets."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    graph = csr_matrix((np.maximum(streets.travel_ms, 1), (streets.source, streets.target)), (len(edges.ids),) * 2)
    added_ms, exits = np.zeros(len(edges.source)), defaultdict(list)
    for edge in np.flatnonzero(ways_out).tolist():
        exits[edges.source.item(edge)].append(edge)
    for entry in np.flatnonzero(ways_in).tolist():
        start = edges.source.item(entry)
        if not (onward := [edge for edge in exits[edges.target.item(entry)] if edges.target[edge] != start]):
            continue
        limit_ms = _FIRST_SEARCH_MS
        while np.isinf(round_ms := dijkstra(graph, indices=start, limit=limit_ms)[edges.target[onward]]).any():
            limit_ms *= 4
        gain_ms = round_ms - edges.travel_ms[entry] - edges.travel_ms[onward]
        added_ms[onward] = np.maximum(added_ms[onward], (np.rint(gain_ms) // 1000 + 1) * 1000)
    return added_ms
