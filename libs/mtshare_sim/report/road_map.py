"""A map of the roads with places marked on it. Its size does not grow with the city or the number of places."""

import struct
import zlib
from base64 import b64encode
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats
from mtshare_core.roads.network import RoadNetwork
from mtshare_sim.report import wording
from mtshare_sim.report.axes import round_step
from mtshare_sim.report.charts import INK, QUIET_INK, VERMILION, svg
from mtshare_sim.report.markup import Markup, tag

_WIDTH, _MOST_HEIGHT, _MARGIN = 440, 520, 12
_PIXELS_PER_UNIT = 2
_CELL = 11
"""The places within a square this wide share a circle."""


class _Sheet(NamedTuple):
    """Where the city lies on the drawing."""

    centre_m: Floats
    units_per_m: float
    height: int

    @classmethod
    def fitting(cls, xy_m: Floats) -> "_Sheet":
        low, high = xy_m.min(axis=0), xy_m.max(axis=0)
        width_m, height_m = np.maximum(high - low, 1).tolist()
        scale = min((_WIDTH - 2 * _MARGIN) / width_m, (_MOST_HEIGHT - 2 * _MARGIN) / height_m)
        return cls((low + high) / 2, scale, round(height_m * scale) + 2 * _MARGIN)

    def place(self, xy_m: Floats) -> Floats:
        size = np.array([_WIDTH, self.height])
        placed: Floats = np.clip((xy_m - self.centre_m) * [self.units_per_m, -self.units_per_m] + size / 2, 0, size - 1)
        return placed


def road_map(description: str, roads: RoadNetwork, points: Floats, noun: str) -> Markup:
    """Circles whose areas count the (lon, lat) points near them."""
    sheet = _Sheet.fitting(roads.xy_m)
    picture = b64encode(_png(_road_pixels(roads, sheet))).decode()
    circles, most = _circles(sheet.place(roads.projection.metres(points)))
    bar_m = round_step(50 / sheet.units_per_m)
    foot = sheet.height + 14
    return svg(
        description,
        _WIDTH,
        foot + 10,
        tag("image", href=f"data:image/png;base64,{picture}", width=_WIDTH, height=sheet.height),
        tag("g", circles, tag("circle", cx=8, cy=foot, r=_CELL * 0.6), fill=VERMILION, fill_opacity=0.65),
        tag("text", wording.counted(most, noun), x=20, y=foot + 4, fill=INK),
        tag("path", d=f"M{_WIDTH - 1} {foot - 4}v5h{-bar_m * sheet.units_per_m:.1f}v-5", stroke=QUIET_INK, fill="none"),
        tag("text", f"{bar_m / 1000:g} km", x=_WIDTH - 8 - bar_m * sheet.units_per_m, y=foot + 4, text_anchor="end"),
    )


def _circles(places: Floats) -> tuple[Markup, int]:
    """One circle for each cell that has places, at their mean; and the count of the largest."""
    cells = (places // _CELL).astype(np.int64) @ [1, _WIDTH]
    counts = np.bincount(cells, minlength=1)
    used = counts > 0
    xs, ys = (np.bincount(cells, places[:, axis], minlength=1)[used] / counts[used] for axis in (0, 1))
    radii = np.maximum(_CELL * 0.6 * np.sqrt(counts[used] / max(counts.max(), 1)), 1)
    rows = zip(xs.tolist(), ys.tolist(), radii.tolist(), strict=True)
    return Markup("".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>' for x, y, r in rows)), int(counts.max())


def _road_pixels(roads: RoadNetwork, sheet: _Sheet) -> Flags:
    """Every edge as a straight line, sampled once a pixel."""
    x, y = (sheet.place(roads.xy_m) * _PIXELS_PER_UNIT).T
    dx, dy = x[roads.target] - x[roads.source], y[roads.target] - y[roads.source]
    samples = np.maximum(np.abs(dx), np.abs(dy)).astype(np.int64) + 1
    edges = np.repeat(np.arange(len(samples)), samples)
    along = (np.arange(len(edges)) - (np.cumsum(samples) - samples)[edges]) / samples[edges]
    starts = roads.source[edges]
    pixels = np.zeros((sheet.height * _PIXELS_PER_UNIT, _WIDTH * _PIXELS_PER_UNIT), np.bool_)
    pixels[(y[starts] + dy[edges] * along).astype(np.int64), (x[starts] + dx[edges] * along).astype(np.int64)] = True
    return pixels


def _png(pixels: Flags) -> bytes:
    """A two-colour PNG: grey on white. An imaging library would take longer to import than the report to write."""
    height, width = pixels.shape
    rows = np.pad(np.packbits(pixels, axis=1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 1, 3, 0, 0, 0),
        b"PLTE" + bytes.fromhex("ffffff aeb8c2"),
        b"IDAT" + zlib.compress(rows.tobytes(), 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
