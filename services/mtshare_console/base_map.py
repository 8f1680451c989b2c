"""The city as the page draws it, in metres from its centre."""

import gzip
import json
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Floats, Ints, Longs
from mtshare_core.model.city_version import map_of
from mtshare_core.model.geometry import METRES_PER_DEGREE, Projection
from mtshare_core.roads.network import RoadNetwork

_TINTS = 7
_LABEL_SQUARE_M = 200
_FAST_ROAD = 1.2
"""Times the city's median speed."""


class BaseMap(NamedTuple):
    """All that the page needs of one version of the city."""

    version: str
    projection: Projection
    partitions: int
    outline: dict[str, object]
    roads_gzip: bytes
    """The rows of `road_segments`, as little-endian 32-bit floats."""
    streets_gzip: bytes
    """`street_labels`, as JSON."""

    @classmethod
    def of(cls, city: City) -> "BaseMap":
        """Work it out for a city."""
        projection, xy_m = city.roads.projection, city.roads.xy_m
        landmarks_m = xy_m[city.partitions.landmarks]
        outline = {
            "version": map_of(city.version),
            "centre": [projection.lon, projection.lat],
            "metresPerDegree": [projection.metres_per_lon, METRES_PER_DEGREE],
            "bounds": [xy_m.min(axis=0).tolist(), xy_m.max(axis=0).tolist()],
            "landmarks": landmarks_m.round().tolist(),
            "partitionWidthM": 2 * float(np.hypot(*(xy_m - landmarks_m[city.partitions.of_vertex]).T).mean()),
            "fromOpenStreetMap": "OpenStreetMap" in city.facts.get("kind", ""),
            "tints": tints(city.partitions.adjacent),
        }
        roads_gzip = gzip.compress(road_segments(city).astype("<f4").tobytes(), 4, mtime=0)
        streets_gzip = gzip.compress(json.dumps(street_labels(city.roads), separators=(",", ":")).encode(), 4, mtime=0)
        return cls(map_of(city.version), projection, len(city.partitions), outline, roads_gzip, streets_gzip)


def road_segments(city: City) -> Floats:
    """A row for each straight piece of road: x and y of both ends, the partition, and 1 if the road is fast."""
    roads = city.roads
    edges, starts_m, ends_m = _straight_pieces(roads)
    speeds = roads.length_m / np.maximum(roads.travel_ms - roads.turn_ms, 1)
    fast = speeds > _FAST_ROAD * np.median(speeds[roads.stretch_edges])
    columns = starts_m, ends_m, city.partitions.of_vertex[roads.source][edges], fast[edges]
    return np.column_stack(columns).astype(np.float64)


def street_labels(roads: RoadNetwork) -> dict[str, list[object]]:
    """The streets' `names`, and `places` to write them: a name's number, x, y, and degrees anticlockwise from east.

    In each square of the map, a street has one place, on its longest straight piece. The longest streets come first.
    """
    if roads.streets is None:
        return {"names": [], "places": []}
    edges, starts_m, ends_m = _straight_pieces(roads)
    streets, middles_m, (east, north) = roads.streets.of_edge[edges], (starts_m + ends_m) / 2, (ends_m - starts_m).T
    lengths_m = np.hypot(east, north)
    order = np.lexsort((-lengths_m, -np.bincount(streets, lengths_m)[streets]))
    squares = np.column_stack((streets, middles_m // _LABEL_SQUARE_M))[order]
    chosen = order[np.sort(np.unique(squares, axis=0, return_index=True)[1])]
    upright_deg = (np.degrees(np.arctan2(north, east)) + 90) % 180 - 90
    places = np.column_stack((streets, middles_m, upright_deg))[chosen[streets[chosen] > 0]]
    return {"names": roads.streets.names.tolist(), "places": places.round().astype(np.int64).tolist()}


def _straight_pieces(roads: RoadNetwork) -> tuple[Longs, Floats, Floats]:
    """The edge, the start and the end of each piece that is drawn."""
    edges = np.repeat(np.arange(len(roads.source)), np.diff(roads.shape_first) + 1)
    starts = np.insert(roads.shape, roads.shape_first[:-1], roads.points[roads.source], axis=0)
    ends = np.insert(roads.shape, roads.shape_first[1:], roads.points[roads.target], axis=0)
    drawn = np.isin(edges, _edges_to_draw(roads))
    return edges[drawn], roads.projection.metres(starts[drawn]).round(), roads.projection.metres(ends[drawn]).round()


def _edges_to_draw(roads: RoadNetwork) -> Ints:
    """One edge for each road, whatever its directions and turns. Two ways of unlike length are different roads."""
    edges, opposite = roads.stretch_edges, roads.opposite
    lengths_m = roads.length_m[edges]
    second = (opposite >= 0) & (opposite < np.arange(len(edges))) & (np.abs(lengths_m[opposite] - lengths_m) < 1)
    drawn: Ints = edges[~second]
    return drawn


def tints(adjacent: Flags) -> list[int]:
    """For each partition, a colour that the fewest of its neighbours have; among those, the least used so far."""
    touching = adjacent | adjacent.T
    chosen = np.full(len(adjacent), _TINTS)
    for partition in np.argsort(-touching.sum(axis=1), kind="stable"):
        nearby, used = (np.bincount(held, minlength=_TINTS)[:_TINTS] for held in (chosen[touching[partition]], chosen))
        chosen[partition] = np.lexsort((used, nearby))[0]
    return [int(tint) for tint in chosen]
