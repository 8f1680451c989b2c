"""Whether a point lies in a fleet's service area."""

from collections.abc import Sequence

import numpy as np

from mtshare_core.compiled import Flags, Floats, kernel
from mtshare_core.model.geometry import Point
from mtshare_core.model.service_rules import Polygon


class ServiceArea:
    """Some polygons, each with its holes."""

    def __init__(self, polygons: Sequence[Polygon]) -> None:
        sides = [
            (number, *corner, *ring[place - 1])
            for number, polygon in enumerate(polygons)
            for ring in polygon
            for place, corner in enumerate(ring)
        ]
        self._sides = np.array(sides, np.float64).reshape(-1, 5)
        if sides:
            _is_inside(self._sides, 0.0, 0.0)  # Loads the kernel, so that no request waits for it.

    def __contains__(self, point: Point) -> bool:
        return _is_inside(self._sides, float(point[0]), float(point[1]))

    def holds(self, points: Floats) -> Flags:
        """Which of some rows of lon, lat lie in it."""
        inside = np.empty(len(points), np.bool_)
        _are_inside(self._sides, np.array(points, np.float64, order="C"), inside)
        return inside


@kernel
def _are_inside(sides: Floats, points: Floats, inside: Flags) -> None:
    for row in range(len(points)):
        inside[row] = _is_inside(sides, points[row, 0], points[row, 1])


@kernel
def _is_inside(sides: Floats, lon: float, lat: float) -> bool:
    """A ray from a point inside a polygon crosses its sides an odd number of times."""
    inside = False
    for row in range(len(sides)):
        if inside and sides[row, 0] != sides[row - 1, 0]:
            break
        start_lon, start_lat, end_lon, end_lat = sides[row, 1], sides[row, 2], sides[row, 3], sides[row, 4]
        if (start_lat > lat) != (end_lat > lat):
            inside ^= lon < start_lon + (lat - start_lat) / (end_lat - start_lat) * (end_lon - start_lon)
    return inside
