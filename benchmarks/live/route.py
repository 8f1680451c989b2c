"""Where a taxi is, if it drives its published plan at the map's speeds."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from benchmarks.workload import Workload

Place = tuple[float, float]
RoadTimes = Mapping[tuple[Place, Place], float]
"""Seconds from one end of a road to the other."""


class Route(NamedTuple):
    times_s: list[float]
    places: list[Place]

    def at(self, now_s: float) -> tuple[float, float, float | None]:
        """Longitude, latitude, and the heading if the taxi moves."""
        ahead = bisect_right(self.times_s, now_s)
        if ahead in (0, len(self.places)):
            return *self.places[0 if ahead == 0 else -1], None
        (lon, lat), (next_lon, next_lat) = self.places[ahead - 1], self.places[ahead]
        east, north = next_lon - lon, next_lat - lat
        share = (now_s - self.times_s[ahead - 1]) / (self.times_s[ahead] - self.times_s[ahead - 1])
        heading = math.degrees(math.atan2(east * math.cos(math.radians(lat)), north)) % 360 if east or north else None
        return lon + share * east, lat + share * north, heading

    def then(self, now_s: float, start_s: float, lon_lat: Sequence[float], roads: RoadTimes) -> "Route":
        """Drive on to the first point of a new line, reach it at `start_s`, and follow the line from there."""
        places = list(zip(lon_lat[::2], lon_lat[1::2], strict=True))
        legs_s = (roads[leg] if leg[0] != leg[1] else 0.0 for leg in pairwise(places))
        times_s = list(accumulate(legs_s, initial=start_s))
        if start_s <= now_s:
            return Route(times_s, places)
        return Route([now_s, *times_s], [self.at(now_s)[:2], *places])


def road_times(workload: Workload) -> RoadTimes:
    places = [(lon, lat) for lon, lat in workload.points.tolist()]
    roads = workload.graph.tocoo()
    ends = zip(roads.row.tolist(), roads.col.tolist(), strict=True)
    return dict(zip(((places[tail], places[head]) for tail, head in ends), roads.data.tolist(), strict=True))
