"""When a taxi that keeps to its route is in a tunnel, and so has no GPS."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Records
from mtshare_core.tracking.gps_state import LONG_AGO_MS


class Tunnels:
    """False for a city whose map shows none."""

    def __init__(self, city: City) -> None:
        roads, tags = city.roads, city.road_tags
        edges = np.flatnonzero(tags.tunnel[roads.stretch_of]) if tags else np.empty(0, np.int64)
        self._size = len(roads)
        self._edges = roads.source[edges] * np.int64(self._size) + roads.target[edges]
        self._ends_tunnel = np.bincount(roads.target[edges], minlength=self._size) > 0

    def __bool__(self) -> bool:
        return len(self._edges) > 0

    def left_at_ms(self, route: Records, now_ms: int) -> int:
        """When a route of `POINT` records leaves the last piece of tunnel that it has entered by now."""
        vertices, times_ms = route["vertex"].astype(np.int64), route["time_ms"]
        # A route begins at the next vertex at which its taxi can turn, which may be under ground.
        in_tunnel = np.append(
            self._ends_tunnel[vertices[0]], np.isin(vertices[:-1] * self._size + vertices[1:], self._edges)
        )
        in_tunnel[1:] &= times_ms[:-1] <= now_ms
        return int(times_ms[in_tunnel].max(initial=LONG_AGO_MS))
