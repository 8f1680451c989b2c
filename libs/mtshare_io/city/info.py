"""A city described for people, and its partitions drawn for a map viewer."""

import colorsys
import json
from pathlib import Path
from typing import Any

import numpy as np

from mtshare_core.city import City, built_roads
from mtshare_core.roads.gazetteer import PlaceKind
from mtshare_io import output
from mtshare_io.errors import counted
from mtshare_io.options import SNAP_LIMIT_M
from mtshare_io.roads.calibration import Calibration
from mtshare_io.roads.graph.box import Box

NOT_CALIBRATED = "none, so the times are those of empty streets. Fit them with --history FILE --calibrate"
_GOLDEN_RATIO = 0.618034


def describe_city(city: City) -> dict[str, str]:
    """Headings and what stands under each."""
    roads, facts = city.roads, city.facts
    lines = {"Version": city.version}
    if "source" in facts:
        left_out = facts["left_out_km"] / max(facts["road_km"] + facts["left_out_km"], 0.1)
        lines["Source"] = f"{facts['source']} ({facts['kind']})"
        built = built_roads(city)
        edges = built.stretch_edges
        speed_kmh = built.length_m[edges].sum() / (built.travel_ms - built.turn_ms)[edges].sum() * 3600
        lines["Roads"] = f"{facts['road_km']:,} km, at {speed_kmh:.0f} km/h"
        lines["Left out"] = f"{facts['left_out_km']:,} km ({left_out:.1%}) outside the largest strongly connected part"
    lines["Graph"] = f"{len(roads):,} vertices, {len(roads.source):,} edges"
    lines["Turns"] = "all allowed, and free: only a city built from OpenStreetMap by this release has turn rules"
    if rules := facts.get("turn_rules"):
        lines["Graph"] += f"; a vertex is one of {len(roads.node_first) - 1:,} nodes and the way into it"
        lines["Turns"] = (
            f"{counted(rules['honoured'], 'restriction')} honoured ({rules['part_time']:,} part-time, kept always on)"
        )
    if roads.streets:
        named = roads.length_m[roads.streets.of_edge > 0].sum() / max(roads.length_m.sum(), 1)
        lines["Streets"] = f"{counted(len(roads.streets.names) - 1, 'name')}, on {named:.0%} of the roads"
    if city.gazetteer:
        numbers = int((city.gazetteer.kinds == PlaceKind.ADDRESS).sum())
        others = counted(len(city.gazetteer.kinds) - numbers, "named place")
        lines["Places"] = f"{counted(numbers, 'house number')} and {others}"
    if (tags := city.road_tags) and tags.local.any():
        local, ways_out = tags.local[roads.stretch_of], counted(int((tags.delay_ms > 0).sum()), "way")
        lines["Local"] = (
            f"{roads.length_m[local].sum() / roads.length_m.sum():.1%} of the roads are no short cut. For that, "
            f"{ways_out} out of them got up to {tags.delay_ms.max() // 1000} s slower"
        )
    if city.mapped_walkways:
        lines["Walking"] = f"{city.walkways.length_m.sum() / 2000:,.1f} km of streets and footways"
    if updates := roads.updates:
        cut_off = int((np.bincount(roads.node_of, roads.reachable) == 0).sum())
        lines["Updates"] = (
            f"{counted(int((updates.speed_kmh == 0).sum()), 'segment')} closed, "
            f"{np.count_nonzero(updates.speed_kmh > 0):,} with a new speed; {counted(cut_off, 'node')} cut off"
        )
    lines["Stops"] = (
        f"at {np.count_nonzero(roads.stoppable):,} of the vertices, for points within "
        f"{facts.get('snap_limit_m', SNAP_LIMIT_M):g} m"
    )
    lines["Extent"] = f"{Box.around(roads.points)} (west, south, east, north)"
    lines["Partitions"] = f"{len(city.partitions):,}, each with a landmark"
    lines["History"] = "none, so demand is learned from the requests as they come"
    if history := facts.get("history"):
        lines["History"] = f"{counted(history['trips'], 'trip')} from {history['source']}"
    lines["Calibration"] = NOT_CALIBRATED
    if city.calibrated:
        lines["Calibration"] = str(Calibration.of(facts))
    lines["Time zone"] = facts.get("timezone") or "not set"
    lines["Size"] = f"{sum(array.nbytes for array in city.arrays().values()) / 1e6:,.1f} MB"
    return lines


def write_geojson(city: City, path: Path) -> None:
    """Write each partition as its streets, and each landmark as a point."""
    sizes = np.bincount(city.partitions.of_vertex).tolist()
    landmarks = city.partitions.landmarks
    features = [
        _feature("MultiLineString", lines, kind="partition", partition=at, vertices=sizes[at], stroke=_colour(at))
        for at, lines in enumerate(_streets(city))
    ] + [
        _feature("Point", city.roads.point(vertex), kind="landmark", partition=at, vertex=label)
        for at, (vertex, label) in enumerate(zip(landmarks.tolist(), city.roads.labels(landmarks), strict=True))
    ]
    output.write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))


def _streets(city: City) -> list[list[Any]]:
    """The lines of the edges that leave each partition's vertices. A two-way street within one is drawn once."""
    roads = city.roads
    of_vertex, first = city.partitions.of_vertex.tolist(), roads.shape_first.tolist()
    points, shape = roads.points.round(7).tolist(), roads.shape.round(7).tolist()
    sources, targets, opposite = roads.source.tolist(), roads.target.tolist(), roads.opposite.tolist()
    streets: list[list[Any]] = [[] for _ in range(len(city.partitions))]
    for stretch, edge in enumerate(roads.stretch_edges.tolist()):
        source, target = sources[edge], targets[edge]
        if source < target or opposite[stretch] < 0 or of_vertex[source] != of_vertex[target]:
            streets[of_vertex[source]].append([points[source], *shape[first[edge] : first[edge + 1]], points[target]])
    return streets


def _feature(shape: str, coordinates: object, **properties: object) -> dict[str, object]:
    return {"type": "Feature", "properties": properties, "geometry": {"type": shape, "coordinates": coordinates}}


def _colour(partition: int) -> str:
    return "#" + bytes(round(255 * part) for part in colorsys.hsv_to_rgb(partition * _GOLDEN_RATIO % 1, 0.8, 0.8)).hex()
