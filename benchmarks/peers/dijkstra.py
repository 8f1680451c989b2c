"""The yardstick that needs no C++ build: one SciPy Dijkstra over the whole graph."""

import time

from scipy.sparse.csgraph import dijkstra

from benchmarks.workload import Workload

KARRI_SHARE = {"Manhattan": 0.33, "Chengdu": 0.04}
"""About how much of one search KaRRi's mean response takes. It stands in for KaRRi where that is not built."""


def mean_search_us(workload: Workload, searches: int = 100) -> float:
    """The searches start at the first requests' pickups."""
    graph, origins = workload.graph, workload.requests.origins[:searches]
    dijkstra(graph, indices=origins[0])
    started = time.perf_counter()
    for origin in origins:
        dijkstra(graph, indices=origin)
    return (time.perf_counter() - started) / len(origins) * 1e6
