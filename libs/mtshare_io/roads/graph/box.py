"""A box of longitudes and latitudes."""

from typing import NamedTuple

from mtshare_core.compiled import Flags, Floats
from mtshare_core.model.errors import InvalidFieldError


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, text: str) -> "Box":
        try:
            box = cls(*map(float, text.replace(",", " ").split()))
        except (TypeError, ValueError):
            box = None
        if box is None or not (-180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90):
            raise InvalidFieldError("bbox", "must be WEST,SOUTH,EAST,NORTH in degrees, such as -8.70,41.13,-8.55,41.19")
        return box

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    def holds(self, points: Floats) -> Flags:
        lon, lat = points[:, 0], points[:, 1]
        return (lon >= self.west) & (lon <= self.east) & (lat >= self.south) & (lat <= self.north)

    def __str__(self) -> str:
        return ",".join(f"{edge:.4f}" for edge in self)
