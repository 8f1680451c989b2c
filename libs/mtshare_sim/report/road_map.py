"""Maps of the roads with places or areas marked on them. Their size does not grow with the city or the trips."""

import math
import struct
import zlib
from base64 import b64encode
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats
from mtshare_core.roads.network import RoadNetwork
from mtshare_io.trips.zone_shapes import Zone
from mtshare_io.trips.zones import inside
from mtshare_sim.report import wording
from mtshare_sim.report.axes import round_step
from mtshare_sim.report.charts import INK, QUIET_INK, VERMILION, svg
from mtshare_sim.report.markup import Content, Markup, tag

_WIDTH, _MOST_HEIGHT, _MARGIN = 440, 520, 12
_PIXELS_PER_UNIT = 2
_ROAD_WIDTH_PIXELS = 1.3
_LEAST_SPAN_M = 1000
_LETTER_WIDTH, _LABEL_HEIGHT, _LABEL_GRID = 7, 13, 15
_CELL = 11
"""The places within a square this wide share a circle."""


class Canvas(NamedTuple):
    """Where the city lies on the drawing."""

    centre_m: Floats
    units_per_m: float
    height: int

    @classmethod
    def fitting(cls, xy_m: Floats) -> "Canvas":
        """The largest scale at which these places fit."""
        low, high = xy_m.min(axis=0), xy_m.max(axis=0)
        width_m, height_m = np.maximum(1.1 * (high - low), _LEAST_SPAN_M).tolist()
        scale = min((_WIDTH - 2 * _MARGIN) / width_m, (_MOST_HEIGHT - 2 * _MARGIN) / height_m)
        return cls((low + high) / 2, scale, round(height_m * scale) + 2 * _MARGIN)

    def place(self, xy_m: Floats) -> Floats:
        """Turn metres east and north into units of the drawing."""
        middle = np.array([_WIDTH, self.height]) / 2
        placed: Floats = (xy_m - self.centre_m) * [self.units_per_m, -self.units_per_m] + middle
        return placed


class Shade(NamedTuple):
    """An area's colour on a map, and what pointing at it shows."""

    area: Zone
    colour: str
    text: str
    labels: Sequence[str]
    """The first of these that fits is written in its middle."""


class RoadMap:
    """The part of a city that holds some (lon, lat) points. Its roads are drawn once, for any number of maps."""

    def __init__(self, roads: RoadNetwork, in_view: Floats) -> None:
        self._metres = roads.projection.metres
        self._canvas = Canvas.fitting(self._metres(in_view))
        picture = f"data:image/png;base64,{b64encode(_png(_road_ink(roads, self._canvas))).decode()}"
        self._roads = tag("image", href=picture, width=_WIDTH, height=self._canvas.height)
        self._foot = self._canvas.height + 14

    def with_circles(self, description: str, points: Floats, noun: str) -> Markup:
        """Circles whose areas count the points near them."""
        circles, most = _circles(self._canvas.place(self._metres(points)))
        key = tag("circle", cx=8, cy=self._foot, r=_radius(most, most))
        return self._drawn(
            description,
            self._roads,
            tag("g", circles, key, fill=VERMILION, fill_opacity=0.65),
            tag("text", wording.counted(most, noun), x=20, y=self._foot + 4, fill=INK),
        )

    def with_shades(
        self, description: str, shades: Sequence[Shade], ramp: Sequence[str], low: str, high: str
    ) -> Markup:
        """Coloured areas, and a key that runs through `ramp` from `low` to `high`."""
        areas = (
            tag("path", tag("title", shade.text), d=self._outline(shade.area), fill=shade.colour) for shade in shades
        )
        shaded = tag("g", areas, stroke="#fff", stroke_width=0.8, fill_rule="evenodd", style="mix-blend-mode:multiply")
        labels = self._labels(shades)
        labelled = tag("g", labels, fill=INK, stroke="#fff", stroke_width=3, paint_order="stroke", text_anchor="middle")
        left, y = 8 * len(low) + 6, self._foot
        swatches = (tag("rect", x=left + 16 * n, y=y - 6, width=16, height=12, fill=c) for n, c in enumerate(ramp))
        return self._drawn(
            description,
            tag("svg", self._roads, shaded, labelled, width=_WIDTH, height=self._canvas.height),
            tag("text", low, x=left - 6, y=y + 4, fill=INK, text_anchor="end"),
            swatches,
            tag("text", high, x=left + 16 * len(ramp) + 6, y=y + 4, fill=INK),
        )

    def _labels(self, shades: Sequence[Shade]) -> Iterator[Markup]:
        """A label that would cover an earlier one is left out, and so is a name that is wider than its area."""
        placed: list[tuple[float, float, float]] = []
        for shade in shades:
            x, y, width = self._middle(shade.area)
            for label in shade.labels:
                half = _LETTER_WIDTH * len(label) / 2 + 1
                clear = all(abs(x - at) >= half + its or abs(y - top) >= _LABEL_HEIGHT for at, top, its in placed)
                if clear and (2 * half <= width or label == shade.labels[-1]):
                    placed.append((x, y, half))
                    yield tag("text", label, x=round(x), y=round(y) + 4, pointer_events="none")
                    break

    def _middle(self, area: Zone) -> tuple[float, float, float]:
        """A place amid what the drawing shows of an area, whatever its shape, and the room across it."""
        polygons = [[self._canvas.place(self._metres(ring)) for ring in polygon] for polygon in area.polygons]
        corners = np.vstack([ring for polygon in polygons for ring in polygon]).clip(0, [_WIDTH, self._canvas.height])
        xs, ys = np.linspace(corners.min(axis=0), corners.max(axis=0), _LABEL_GRID + 2)[1:-1].T
        grid = np.array(list(product(xs, ys)))
        if (within := np.any([inside(grid, polygon) for polygon in polygons], axis=0)).any():
            grid = grid[within]
        x, y = grid[np.hypot(*(grid - grid.mean(axis=0)).T).argmin()].tolist()
        across = grid[grid[:, 1] == y, 0]
        return x, y, 2 * min(x - across.min(), across.max() - x)

    def _outline(self, area: Zone) -> str:
        """To half a unit, which drops most of a finely drawn border."""
        courses = []
        for ring in (ring for polygon in area.polygons for ring in polygon):
            places = np.rint(2 * self._canvas.place(self._metres(ring))) / 2
            places = places[np.append(True, np.diff(places, axis=0).any(axis=1))]
            courses.append("M" + " ".join(f"{x:g} {y:g}" for x, y in places.tolist()) + "z")
        return "".join(courses)

    def _drawn(self, description: str, *contents: Content) -> Markup:
        bar_m, foot = round_step(50 / self._canvas.units_per_m), self._foot
        bar = bar_m * self._canvas.units_per_m
        return svg(
            description,
            _WIDTH,
            foot + 10,
            contents,
            tag("path", d=f"M{_WIDTH - 1} {foot - 4}v5h{-bar:.1f}v-5", stroke=QUIET_INK, fill="none"),
            tag("text", f"{bar_m / 1000:g} km", x=_WIDTH - 8 - bar, y=foot + 4, text_anchor="end"),
        )


def _circles(places: Floats) -> tuple[Markup, int]:
    """One circle for each cell that has places, at their mean; and the count of the largest."""
    cells = (places // _CELL).astype(np.int64) @ [1, _WIDTH]
    counts = np.bincount(cells, minlength=1)
    used, most = counts > 0, int(counts.max())
    xs, ys = (np.bincount(cells, places[:, axis], minlength=1)[used] / counts[used] for axis in (0, 1))
    radii = [_radius(count, most) for count in counts[used].tolist()]
    rows = zip(xs.tolist(), ys.tolist(), radii, strict=True)
    return Markup("".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>' for x, y, r in rows)), most


def _radius(count: int, most: int) -> float:
    """The fullest cell's circle fills it, unless that holds just a few places."""
    return max(_CELL * 0.6 * math.sqrt(count / max(most, 3)), 1)


def _road_ink(roads: RoadNetwork, canvas: Canvas) -> Floats:
    """How much of each pixel is road, from 0 to 1. Every edge is a straight line, sampled once a pixel."""
    height, width = canvas.height * _PIXELS_PER_UNIT, _WIDTH * _PIXELS_PER_UNIT
    places = canvas.place(roads.xy_m) * _PIXELS_PER_UNIT
    on_sheet = np.asarray(((places >= 0) & (places < [width, height])).all(axis=1))
    low, high = np.sort(roads.node_first[roads.node_of[np.array([roads.source, roads.target])]], axis=0)
    streets = np.unique((low.astype(np.int64) * len(roads) + high)[on_sheet[low] | on_sheet[high]])
    starts, ends = places[streets // len(roads)], places[streets % len(roads)]
    lengths = np.hypot(*(ends - starts).T)
    samples = np.minimum(lengths, 2 * width).astype(np.int64) + 1
    street = np.repeat(np.arange(len(samples)), samples)
    along = (np.arange(len(street)) - (np.cumsum(samples) - samples)[street] + 0.5) / samples[street]
    x, y = (starts[street] + (ends - starts)[street] * along[:, None]).T
    ink = np.zeros(height * width)
    for column, row in product((np.floor(x), np.floor(x) + 1), (np.floor(y), np.floor(y) + 1)):
        shares = (1 - np.abs(column - x)) * (1 - np.abs(row - y)) * (lengths / samples)[street]
        seen = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        ink += np.bincount((row * width + column)[seen].astype(np.int64), shares[seen], len(ink))
    return np.minimum(ink * _ROAD_WIDTH_PIXELS, 1).reshape(height, width)


def _png(ink: Floats) -> bytes:
    """Four shades, from white to grey. An imaging library would take longer to import than the report to write."""
    height, width = ink.shape
    shades = np.rint(ink * 3).astype(np.uint8).reshape(height, -1, 4) @ np.array([64, 16, 4, 1], np.uint8)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 2, 3, 0, 0, 0),
        b"PLTE" + bytes.fromhex("ffffff e6eaee cdd4db b4bec8"),
        b"IDAT" + zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes(), 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
