"""A run's areas and tracks as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mtshare_core.compiled import Floats, Ints
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.ragged import take_lists
from mtshare_io.output import replacing
from mtshare_io.trips.zone_shapes import Polygon
from mtshare_io.trips.zones import inside
from mtshare_sim.run_result import Run

_Feature = tuple[Mapping[str, Any], str, Any]
"""Properties, the type of the geometry, and its coordinates."""
_DECIMALS = 7


def write_areas(run: Run, path: Path) -> None:
    """One MultiPolygon for each area, with its row of areas.csv."""
    shapes = ([part for polygon in area.polygons for part in _parts(polygon)] for area in run.area_shapes)
    rows = zip(run.areas.iter_rows(named=True), shapes, strict=False)  # Pickups outside every zone have no shape.
    _write(path, "areas", ((row, "MultiPolygon", shape) for row, shape in rows))


def write_tracks(run: Run, path: Path) -> None:
    """One LineString for each taxi, with its row of fleet.csv."""
    _write(path, "tracks", _tracks(run))


def _tracks(run: Run) -> Iterator[_Feature]:
    roads, (taxis, starts, steps) = run.scenario.city.roads, run.tracks
    edges = np.split(steps["edge"], np.searchsorted(steps["taxi"], taxis[1:]))
    for taxi, start, own in zip(taxis.tolist(), starts.tolist(), edges, strict=True):
        line = _line_of(roads, start, own).round(_DECIMALS).tolist()
        # A LineString needs two positions, so a taxi that never moved has its one twice.
        yield run.fleet.row(taxi, named=True), "LineString", line if len(line) > 1 else line * 2


def _line_of(roads: RoadNetwork, start: int, edges: Ints) -> Floats:
    """Each edge is drawn by itself, since only the city under a closure has the U-turn that joins two of them."""
    first, bends = take_lists(roads.shape_first, edges)
    ends = roads.points[np.append(start, roads.target[edges])]
    return np.insert(roads.shape[bends], first, ends, axis=0)


def _parts(polygon: Polygon) -> list[list[Any]]:
    """Sort rings into outlines, each followed by its holes."""
    rings = [ring for ring in polygon if len(ring) > 2]
    holders = [[n for n, other in enumerate(rings) if other is not ring and _holds(other, ring)] for ring in rings]
    parts = {n: [_wound(ring, 1)] for n, ring in enumerate(rings) if len(holders[n]) % 2 == 0}
    for n, ring in enumerate(rings):
        if n not in parts and (around := [holder for holder in holders[n] if holder in parts]):
            parts[max(around, key=lambda holder: len(holders[holder]))].append(_wound(ring, -1))
    return list(parts.values())


def _holds(outer: Floats, inner: Floats) -> bool:
    """Whether one ring lies within another. Rings may touch, so the majority of a few points decides."""
    return bool(inside(inner[:: len(inner) // 8 + 1], [outer]).mean() > 0.5)


def _wound(ring: Floats, sense: int) -> Any:
    """Closed, and anticlockwise for a sense of 1."""
    ring = ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])
    x, y = (ring - ring[0]).T
    area = (x[:-1] * y[1:] - x[1:] * y[:-1]).sum()
    return (ring if area * sense > 0 else ring[::-1]).round(_DECIMALS).tolist()


def _write(path: Path, name: str, features: Iterable[_Feature]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","name":"mtshare {name}","features":[')
        for number, (properties, kind, coordinates) in enumerate(features):
            geometry = {"type": kind, "coordinates": coordinates}
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write("," * bool(number) + "\n" + json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")
