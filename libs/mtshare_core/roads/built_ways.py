"""The quickest ways on a map as it was built, without the speeds and closures that it has been given since."""

import numpy as np

from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.speed_updates import as_built


class BuiltWays:
    """A switched city has no index of its built times, so each way is a search of the roads."""

    def __init__(self, roads: RoadNetwork) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        built = as_built(roads)
        edges, shape = (built.source, built.target), (len(built),) * 2
        self._travel_ms = csr_array((built.travel_ms.astype(np.float64), edges), shape)
        self._length_m = csr_array((built.length_m, edges), shape)
        self._dijkstra = dijkstra

    def measure(self, source: int, target: int, likely_ms: int) -> tuple[float, int]:
        """The metres and the time of a way. The search is short if the way takes no longer than `likely_ms`."""
        for limit_ms in likely_ms, np.inf:
            times_ms, before = self._dijkstra(self._travel_ms, indices=source, limit=limit_ms, return_predecessors=True)
            if np.isfinite(times_ms[target]):
                break
        path = [target]
        while path[-1] != source:
            path.append(before.item(path[-1]))
        return float(self._length_m[path[1:], path[:-1]].sum()) if path[1:] else 0.0, int(times_ms[target])
