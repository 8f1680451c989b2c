"""Turns a ready-made graph, from GraphML or from tables, into segments."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.errors import plain_number
from mtshare_io.coordinates import conversion_from, distances_m, on_globe
from mtshare_io.errors import FileError, shown
from mtshare_io.roads.graph.segments import Segments, driving_ms
from mtshare_io.roads.osm import car_profile
from mtshare_io.roads.tables.checks import UnitChecks
from mtshare_io.roads.tables.geometry import Line, parse_line
from mtshare_io.roads.tables.tags import street_name

T = TypeVar("T")

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")

LARGEST_AMOUNT = 1e15
"""Of an edge's length, time or speed. Anything near it is refused later, with a better message."""


class Edge(NamedTuple):
    """A directed edge between two rows of the nodes. A number that the file does not give is NaN."""

    source: int
    target: int
    length_m: float
    seconds: float
    speed_kmh: float
    tags: Mapping[str, str]
    """OpenStreetMap's tags with plain values, and `geometry`, where given."""
    direction: str = "forward"
    """Along the row that it came from, or `backward`."""

    def reversed(self) -> "Edge":
        """The same road, driven the other way."""
        return self._replace(source=self.target, target=self.source, direction="backward")


def segments_of(
    path: Path, labels: Sequence[str], xy: Floats, edges: Sequence[Edge], crs: str, checks: UnitChecks
) -> Segments:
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

    # A hair is added so that an edge whose ends coincide still shares out its length.
    straight_m = distances_m(points[source], points[target]) + 1e-9
    drawn_m = np.bincount(owner, straight_m).astype(np.float64)
    given_m, seconds, given_kmh = np.array(
        [(edge.length_m, edge.seconds, edge.speed_kmh or math.nan) for edge in edges]
    ).T
    length_m = _given(given_m, drawn_m)
    checks.lengths(given_m, drawn_m)
    checks.times(length_m, seconds)
    checks.speeds(given_kmh[np.isnan(seconds)])
    speed_kmh = _given(given_kmh, np.array([car_profile.speed_kmh(edge.tags, edge.direction) for edge in edges]))
    travel_ms = _given(seconds * 1000, driving_ms(length_m, speed_kmh))
    share = straight_m / drawn_m[owner]
    return replace(
        nodes,
        points=points,
        length_m=length_m[owner] * share,
        travel_ms=travel_ms[owner] * share,
        no_stopping=np.array([car_profile.forbids_stopping(edge.tags) for edge in edges])[owner],
        traits=np.array(_agreed([car_profile.traits_of(edge.tags) for edge in edges], edges, drawn_m), np.int64)[owner],
    ).with_streets(_agreed([street_name(edge.tags) for edge in edges], edges, drawn_m), owner)


def _agreed(values: list[T], edges: Sequence[Edge], drawn_m: Floats) -> list[T]:
    """A value for each edge. A street's two directions get the same, or simplifying would keep every bend."""
    if not any(values):
        return values
    streets = [
        (frozenset(edge[:2]), round(length_m, 1)) for edge, length_m in zip(edges, drawn_m.tolist(), strict=True)
    ]
    agreed = {street: value for street, value in zip(streets[::-1], values[::-1], strict=True) if value}
    return [agreed.get(street, value) for street, value in zip(streets, values, strict=True)]


def _trace(xy: Floats, edges: Sequence[Edge]) -> tuple[Floats, Longs, Longs, Longs]:
    """The bends as new nodes, and each segment's source, target and edge. A street's two directions share bends."""
    streets: dict[tuple[int, int, Line], range] = {}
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


def _bends(edge: Edge, xy: Floats) -> Line:
    line = parse_line(edge.tags["geometry"]) if "geometry" in edge.tags else ()
    if len(line) > 2 and math.dist(line[-1], xy[edge.source]) < math.dist(line[0], xy[edge.source]):
        line = line[::-1]
    return line[1:-1]


def _ids(labels: Sequence[str]) -> tuple[Longs, NDArray[np.str_]]:
    if all(_INTEGER.fullmatch(label) for label in labels):
        return np.array([int(label) for label in labels], np.int64), np.empty(0, np.str_)
    return np.arange(len(labels)), np.array(labels, np.str_)


def _check_on_globe(path: Path, labels: Sequence[str], xy: Floats, points: Floats) -> None:
    for node in np.flatnonzero(~on_globe(points))[:1].tolist():
        what = f"node {shown(labels[node])}" if node < len(labels) else "a bend"
        x, y = (plain_number(round(value, 6), grouped=False) for value in xy[node])
        raise FileError(
            path,
            f"{what} lies at ({x}, {y}), which is no longitude and latitude. "
            "Check their order, or name the projection with --roads-crs, such as EPSG:32618.",
        )


def _given(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
