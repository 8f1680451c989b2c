"""Puts the points of a file on the map, and works out why, if most do not fit."""

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats, Ints
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.snapping import Snapper
from mtshare_io.coordinates import conversion_from, on_globe
from mtshare_io.options import TripOptions
from mtshare_io.sheets import cells

OFF_MAP, NO_POINT, UNKNOWN_ZONE, UNKNOWN_NODE = -1, -2, -3, -4
"""In place of a vertex."""
PLACE_REASONS = {
    NO_POINT: "no point",
    UNKNOWN_ZONE: "unknown zone",
    UNKNOWN_NODE: "unknown node",
    OFF_MAP: "off the map",
}
_FARTHEST = 1e12
"""Beyond any projection's numbers. GIS tools write 1e308 for a missing value."""


class PointLocator:
    """Snaps a file's points to vertices, and counts those that miss."""

    def __init__(self, roads: RoadNetwork, snapper: Snapper, options: TripOptions) -> None:
        self._roads = roads
        self._snapper = snapper
        self._options = options
        self._to_degrees = conversion_from(options.crs)
        self._points = self._missed = self._fit_swapped = self._off_globe = 0
        self._example: Floats | None = None

    def place(self, xy: Floats) -> tuple[Ints, Floats]:
        """The vertex of each row of (x, y), or why it has none, and its degrees. A meter with no fix writes 0, 0."""
        if self._options.swap_lon_lat:
            xy = xy[:, ::-1]
        given = (np.abs(xy) < _FARTHEST).all(axis=1) & xy.any(axis=1)
        found = np.full(len(xy), NO_POINT, np.int32)
        degrees = np.zeros_like(xy)
        degrees[given] = self._to_degrees(xy[given])
        found[given] = self._snapper.nearest_many(degrees[given], self._options.limit_m)
        self._points += int(given.sum())
        self._diagnose(xy[found == OFF_MAP])
        return found, degrees

    def notes(self) -> list[str]:
        """The likely cause, if most points missed the map."""
        if self._example is None or self._missed <= self._points / 2:
            return []
        if self._fit_swapped > self._missed / 2 or self._fit_swapped > 2 * (self._points - self._missed):
            way_out = "Leave out" if self._options.swap_lon_lat else "Add"
            return [f"Most points would fit the map with latitude and longitude swapped. {way_out} --swap-lon-lat."]
        example = "({:.8g}, {:.8g})".format(*self._example)
        if self._off_globe > self._missed / 2:
            return [f"Most points, such as {example}, are not degrees. Name their projection with --crs."]
        (west, south), (east, north) = self._roads.points.min(axis=0), self._roads.points.max(axis=0)
        return [
            f"Most points, such as {example}, are over {self._options.limit_m:g} m from a road. The map spans "
            f"longitudes {west:.3f} to {east:.3f} and latitudes {south:.3f} to {north:.3f}. Check the city and --crs."
        ]

    def _snap(self, xy: Floats) -> Ints:
        return self._snapper.nearest_many(self._to_degrees(xy), self._options.limit_m)

    def _diagnose(self, missed: Floats) -> None:
        if len(missed):
            self._example = missed[0] if self._example is None else self._example
            self._missed += len(missed)
            self._fit_swapped += int((self._snap(missed[:, ::-1]) >= 0).sum())
            self._off_globe += int((~on_globe(self._to_degrees(missed))).sum())


class NodeLookup:
    """Turns the ids of a map's nodes into vertices. A node where nobody may get on is moved as a point would be."""

    def __init__(self, roads: RoadNetwork, snapper: Snapper, limit_m: float) -> None:
        nodes = pl.DataFrame({"id": roads.labels(np.arange(len(roads), dtype=np.int32))}).with_row_index("vertex")
        self._nodes = nodes.unique("id", keep="first", maintain_order=True)
        self._roads = roads
        self._snapper = snapper
        self._limit_m = limit_m

    def vertices(self, column: pl.Series) -> Ints:
        """The vertex of each cell, or why it has none."""
        named = cells.look_up(column, self._nodes["id"], self._nodes["vertex"])
        found = np.where(cells.is_given(column).to_numpy(), UNKNOWN_NODE, NO_POINT).astype(np.int32)
        points = self._roads.points[named.drop_nulls().cast(pl.Int64).to_numpy()]
        found[named.is_not_null().to_numpy()] = self._snapper.nearest_many(points, self._limit_m)
        return found
