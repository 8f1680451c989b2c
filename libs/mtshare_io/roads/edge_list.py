"""Turns a ready-made graph, from GraphML or from tables, into segments."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Floats, Longs
from mtshare_io.coordinates import conversion_from, distances_m, on_globe
from mtshare_io.errors import FileError, shown
from mtshare_io.roads import car_profile
from mtshare_io.roads.segments import Segments, driving_ms

_NOT_FOR_CARS = {"footway", "path", "cycleway", "steps", "pedestrian", "bridleway", "corridor", "platform", "elevator"}
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_WKT_POINT = re.compile(rf"[(,]\s*({_NUMBER})\s+({_NUMBER})")
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")

LARGEST_AMOUNT = 1e15
"""Of an edge's length, time or speed. Anything near it is refused later, with a better message."""

Bends = tuple[tuple[float, float], ...]


class Edge(NamedTuple):
    """A directed edge between two rows of the nodes. A number that the file does not give is NaN."""

    source: int
    target: int
    length_m: float
    seconds: float
    speed_kmh: float
    tags: Mapping[str, str]
    """highway, maxspeed, tunnel and geometry, where given."""


def is_for_cars(edge: Edge) -> bool:
    """The graph's maker has chosen its roads and their directions; only what is plainly no road is left out."""
    classes = _values(edge.tags.get("highway", ""))
    return not classes or not _NOT_FOR_CARS.issuperset(classes)


def segments_of(path: Path, labels: Sequence[str], xy: Floats, edges: Sequence[Edge], crs: str) -> Segments:
    """The graph's nodes are pinned, and the bends of its edges become nodes between them."""
    if not edges:
        raise FileError(path, "there is no edge between two known nodes. Check that the edges name the nodes' ids.")
    bend_points, source, target, owner = _trace(xy, edges)
    ids, names = _ids(labels)
    empty = np.empty(0)
    nodes = Segments(ids, names, xy, np.ones(len(ids), np.bool_), source, target, empty, empty, empty > 0)
    nodes = nodes.with_nodes(bend_points)
    points = conversion_from(crs)(nodes.points)
    _check_on_globe(path, labels, nodes.points, points)

    tags = [_plain_tags(edge.tags) for edge in edges]
    # A hair is added so that an edge whose ends coincide still shares out its length.
    straight_m = distances_m(points[source], points[target]) + 1e-9
    drawn_m = np.bincount(owner, straight_m).astype(np.float64)
    length_m = _given([edge.length_m for edge in edges], drawn_m)
    speed_kmh = _given([edge.speed_kmh or math.nan for edge in edges], np.array(list(map(car_profile.speed_kmh, tags))))
    travel_ms = _given([edge.seconds * 1000 for edge in edges], driving_ms(length_m, speed_kmh))
    share = straight_m / drawn_m[owner]
    return replace(
        nodes,
        points=points,
        length_m=length_m[owner] * share,
        travel_ms=travel_ms[owner] * share,
        no_stopping=np.array(list(map(car_profile.forbids_stopping, tags)))[owner],
    )


def _trace(xy: Floats, edges: Sequence[Edge]) -> tuple[Floats, Longs, Longs, Longs]:
    """The bends as new nodes, and each segment's source, target and edge. A street's two directions share bends."""
    streets: dict[tuple[int, int, Bends], range] = {}
    places: list[tuple[float, float]] = []
    steps: list[tuple[int, int, int]] = []
    for number, edge in enumerate(edges):
        bends = _bends(edge, xy)
        between: Sequence[int] = ()
        if opposite := streets.pop((edge.target, edge.source, bends[::-1]), None):
            between = opposite[::-1]
        elif bends:
            first = len(xy) + len(places)
            between = streets[edge.source, edge.target, bends] = range(first, first + len(bends))
            places.extend(bends)
        nodes = [edge.source, *between, edge.target]
        steps.extend((nodes[step], nodes[step + 1], number) for step in range(len(nodes) - 1))
    source, target, owner = np.array(steps, np.int64).T
    return np.array(places, np.float64).reshape(-1, 2), source, target, owner


def _bends(edge: Edge, xy: Floats) -> Bends:
    try:
        line = [(float(x), float(y)) for x, y in _WKT_POINT.findall(edge.tags.get("geometry", ""))]
    except ValueError:
        return ()
    if len(line) > 2 and math.dist(line[-1], xy[edge.source]) < math.dist(line[0], xy[edge.source]):
        line.reverse()
    return tuple(line[1:-1])


def _ids(labels: Sequence[str]) -> tuple[Longs, NDArray[np.str_]]:
    if all(_INTEGER.fullmatch(label) for label in labels):
        return np.array([int(label) for label in labels], np.int64), np.empty(0, np.str_)
    return np.arange(len(labels)), np.array(labels, np.str_)


def _check_on_globe(path: Path, labels: Sequence[str], xy: Floats, points: Floats) -> None:
    for node in np.flatnonzero(~on_globe(points))[:1].tolist():
        what = f"node {shown(labels[node])}" if node < len(labels) else "a bend"
        raise FileError(
            path,
            f"{what} lies at ({xy[node, 0]:g}, {xy[node, 1]:g}), which is no longitude and latitude. "
            "Check their order, or name the projection with --roads-crs, such as EPSG:32618.",
        )


def _given(values: list[float], fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def _plain_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """OSMnx writes a list where the ways that it merged disagree. The most restrictive value is taken."""
    plain = {}
    if "highway" in tags:
        plain["highway"] = min(_values(tags["highway"]), key=lambda name: not name.startswith("motorway"), default="")
    if "maxspeed" in tags:
        plain["maxspeed"] = ";".join(_values(tags["maxspeed"]))
    if "tunnel" in tags:
        kinds = set(_values(tags["tunnel"].lower())) - {"no", "false", "0", "nan", "building_passage"}
        plain["tunnel"] = "yes" if kinds else "no"
    return plain


def _values(text: str) -> list[str]:
    parts = text.strip("[]").split(",") if text.startswith("[") else [text]
    return [value for part in parts if (value := part.strip(" '\""))]
