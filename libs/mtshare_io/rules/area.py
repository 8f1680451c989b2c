"""Reads a service area: polygons, which may have holes, from GeoJSON or a shapefile."""

from pathlib import Path

import numpy as np

from mtshare_core.compiled import Floats
from mtshare_core.model.geometry import Point
from mtshare_core.model.service_rules import Polygon
from mtshare_io.errors import FileError
from mtshare_io.trips.zone_shapes import read_polygons
from mtshare_io.trips.zones import inside

_TESTED_CORNERS = 9


def read_area(path: Path) -> tuple[Polygon, ...]:
    """Every polygon of a file in WGS 84, each as its outline and then its holes. Attributes are not needed."""
    shapes = [rings for _, rings in read_polygons(path)]
    for ring in (ring for rings in shapes for ring in rings):
        if len(np.unique(ring, axis=0)) < 3:
            raise FileError(path, "an outline has fewer than three corners. Draw it again.")
        if np.abs(np.diff(ring[:, 0])).max() > 180 and np.abs(ring[:, 0]).min() < 180:
            raise FileError(path, "an outline crosses the 180th meridian, and may not. Cut it there.")
    return tuple(polygon for rings in shapes for polygon in _by_outline(rings))


def _by_outline(rings: list[Floats]) -> list[Polygon]:
    """A shapefile keeps a shape's islands and holes in one list. A ring within an odd number of others is a hole."""
    around = [{n for n, other in enumerate(rings) if other is not ring and _lies_in(ring, other)} for ring in rings]
    points = [tuple(Point(*corner) for corner in ring.tolist()) for ring in rings]
    return [
        (points[outline], *(hole for hole, others in zip(points, around, strict=True) if others == outer | {outline}))
        for outline, outer in enumerate(around)
        if len(outer) % 2 == 0
    ]


def _lies_in(ring: Floats, other: Floats) -> bool:
    """By most of a few corners, since a hole may touch its outline."""
    if (ring.min(axis=0) < other.min(axis=0)).any() or (ring.max(axis=0) > other.max(axis=0)).any():
        return False
    return bool(inside(ring[1 :: len(ring) // _TESTED_CORNERS + 1], [other]).mean() > 0.5)
