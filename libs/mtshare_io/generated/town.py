"""The demo town: a grid of streets, bent around a river. It lies in the open Atlantic, to be taken for no real one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats
from mtshare_core.model.geometry import METRES_PER_DEGREE, Point, Projection
from mtshare_core.roads.gazetteer import Place, PlaceKind
from mtshare_io.coordinates import distances_m
from mtshare_io.generated.town_names import BOULEVARD_NAMES, NAMED_PLACES, column_name, row_name
from mtshare_io.options import RoadOptions
from mtshare_io.roads.graph.segments import Segments, driving_ms
from mtshare_io.roads.reading import Roads, roads_from

DEMO = "demo"
_PLACE = Projection(-35.0, 35.0, METRES_PER_DEGREE * math.cos(math.radians(35.0)))
_COLUMNS, _ROWS = range(-38, 39), range(-27, 29)
"""The river runs between rows 0 and 1."""
_RIVER_M = 150
_AVENUE_EVERY = 7
_MARKET_ROW = -7
_BRIDGES = (-28, -14, -7, 0, 7, 21)
_PARKS = ((7, 14, 7, 12), (-21, -14, -12, -7), (-27, -22, 1, 5), (21, 26, -5, 0), (-5, -2, 4, 7))
"""The columns and rows of the streets that go round each."""
_BOULEVARDS = (((0, 1), (-1, 1)), ((0, 0), (1, -1)), ((14, 1), (1, 1)))
"""A corner, and the step from it."""
_STREET_KMH, _CENTRE_KMH, _AVENUE_KMH = 24.0, 20.0, 38.0

Corner = tuple[int, int]


class _Street(NamedTuple):
    start: Corner
    end: Corner
    speed_kmh: float
    name: str
    two_way: bool = True


def demo_roads(options: RoadOptions | None = None) -> Roads:
    """The same town each time."""
    streets = [street for street in (*_grid(), *_boulevards()) if _is_built(street.start) and _is_built(street.end)]
    corners = {corner: row for row, corner in enumerate(sorted({end for street in streets for end in street[:2]}))}
    places = np.array(list(corners), np.float64)
    start, end = np.array([(corners[street.start], corners[street.end]) for street in streets]).T
    middle = len(corners) + np.arange(len(streets))
    points = _on_map(np.concatenate([places, (places[start] + places[end]) / 2]))
    source, target = np.concatenate([start, middle, end, middle]), np.concatenate([middle, end, middle, start])
    length_m = distances_m(points[source], points[target])
    segments = Segments(
        ids=np.arange(len(points)),
        names=np.empty(0, np.str_),
        points=points,
        pinned=np.zeros(len(points), np.bool_),
        source=source,
        target=target,
        length_m=length_m,
        travel_ms=driving_ms(length_m, np.tile([street.speed_kmh for street in streets], 4)),
        no_stopping=np.zeros(len(source), np.bool_),
    ).with_streets([street.name for street in streets], np.tile(np.arange(len(streets)), 4))
    driven = np.concatenate([np.ones(2 * len(streets), np.bool_), np.tile([street.two_way for street in streets], 2)])
    roads = roads_from(Path(DEMO), "generated", segments.only(driven), [], options or RoadOptions())
    return replace(roads, facts=roads.facts | {"source": "the demo town"}, places=_places())


def _places() -> list[Place]:
    """Each lies beside an avenue, half-way along a block. The blocks of Market Avenue have house numbers."""
    houses = {f"{row_name(_MARKET_ROW, True)} {2 * block + 1}": (block - 14, _MARKET_ROW) for block in range(28)}
    listed = [(name, PlaceKind.NAMED, category, corner) for name, category, corner in NAMED_PLACES]
    listed += [(name, PlaceKind.ADDRESS, "", corner) for name, corner in houses.items()]
    points = _on_map(np.array([corner for *_, corner in listed]) + np.array([0.5, 0.12])).tolist()
    return [Place(name, Point(*at), kind, detail) for (name, kind, detail, _), at in zip(listed, points, strict=True)]


def _grid() -> Iterator[_Street]:
    rng = np.random.default_rng(7)
    for column in _COLUMNS:
        for row in _ROWS:
            here = column, row
            for there, line, avenue in (
                ((column + 1, row), row, row % _AVENUE_EVERY == 0 or row == 1),
                ((column, row + 1), column, column % _AVENUE_EVERY == 0),
            ):
                if (row, there[1]) == (0, 1) and column not in _BRIDGES:
                    continue
                name = row_name(row, avenue) if row == there[1] else column_name(column, avenue)
                if avenue:
                    yield _Street(here, there, _AVENUE_KMH, name)
                elif _outwardness(here) < 0.4:
                    yield _Street(*((here, there) if line % 2 else (there, here)), _CENTRE_KMH, name, two_way=False)
                elif rng.random() > _gap_share(here, along_row=row == there[1]):
                    yield _Street(here, there, _STREET_KMH, name)


def _gap_share(corner: Corner, along_row: bool) -> float:
    """Outside the centre, each quarter has long blocks that lie one way or the other."""
    quarter = corner[0] // _AVENUE_EVERY + corner[1] // _AVENUE_EVERY
    return (0.65 if quarter % 2 == along_row else 0.08) * _outwardness(corner)


def _boulevards() -> Iterator[_Street]:
    for name, ((column, row), (east, north)) in zip(BOULEVARD_NAMES, _BOULEVARDS, strict=True):
        corners = [(column + step * east, row + step * north) for step in range(len(_ROWS))]
        yield from (_Street(corners[step], corners[step + 1], _AVENUE_KMH, name) for step in range(len(corners) - 1))


def _outwardness(corner: Corner) -> float:
    """0 in the middle of town and 1 at its ragged edge."""
    east, north = corner[0] / 33, corner[1] / 24
    angle = math.atan2(north, east)
    return math.hypot(east, north) / (1 + 0.09 * math.sin(3 * angle + 1) + 0.06 * math.cos(5 * angle))


def _is_built(corner: Corner) -> bool:
    in_park = any(west < corner[0] < east and south < corner[1] < north for west, east, south, north in _PARKS)
    return _outwardness(corner) <= 1 and not in_park


def _on_map(places: Floats) -> Floats:
    """Blocks grow toward the edge, follow the river near it, and wind more the farther out they are."""
    column, row = places[:, 0], places[:, 1] - 0.5
    x = 84 * column + 0.012 * column**3 + 14 * np.sin(1.9 * column)
    y = 80 * row + 0.025 * row**3 + 10 * np.sin(2.3 * row) + _RIVER_M * np.clip(row, -0.5, 0.5)
    winding = np.minimum(np.hypot(x, y) / 2200, 1.3) ** 2
    meander = (330 * np.sin(x / 800 + 0.5) + 60 * np.sin(x / 330)) * np.exp(-((y / 1500) ** 2))
    east = x + winding * (130 * np.sin(y / 520 + x / 1400) + 22 * np.sin(y / 150))
    north = y + meander + winding * (90 * np.sin(x / 560 - y / 1100) + 18 * np.sin(x / 170))
    tilt = math.radians(14)
    turned = np.column_stack([east, north]) @ np.array([[1, math.tan(tilt)], [-math.tan(tilt), 1]]) * math.cos(tilt)
    return _PLACE.degrees(turned).round(7)
