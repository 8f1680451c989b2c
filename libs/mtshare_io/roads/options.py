"""How roads are read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mtshare_core.compiled import Flags, Floats
from mtshare_core.errors import InvalidFieldError
from mtshare_io.sheets.decoding import check_encoding


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    def holds(self, points: Floats) -> Flags:
        lon, lat = points[:, 0], points[:, 1]
        return (lon >= self.west) & (lon <= self.east) & (lat >= self.south) & (lat <= self.north)

    def __str__(self) -> str:
        return ",".join(f"{edge:.4f}" for edge in self)


@dataclass(frozen=True)
class RoadOptions:
    speed_kmh: float | None = field(
        default=None, metadata={"help": "One speed for every road, in place of the file's speeds and times."}
    )
    bbox: str | None = field(default=None, metadata={"help": "Keep only the roads within WEST,SOUTH,EAST,NORTH."})
    simplify: bool = field(
        default=True, metadata={"help": "Merge chains of OpenStreetMap nodes, and split long edges. Never for tables."}
    )
    spacing_m: float = field(default=150.0, metadata={"help": "The longest edge that simplifying leaves."})
    roads_crs: str | None = field(
        default=None, metadata={"help": "The coordinate system of tables or GraphML, such as EPSG:32618 or gcj02."}
    )
    roads_encoding: str | None = field(default=None, metadata={"help": "The encoding of node and edge tables."})

    def __post_init__(self) -> None:
        if self.speed_kmh is not None and not 1 <= self.speed_kmh <= 300:
            raise InvalidFieldError("speed_kmh", "must be between 1 and 300")
        if not self.spacing_m >= 10:
            raise InvalidFieldError("spacing_m", "must be at least 10")
        if self.roads_encoding is not None:
            check_encoding("roads_encoding", self.roads_encoding)
        self.box()

    def box(self) -> Box | None:
        if self.bbox is None:
            return None
        try:
            box = Box(*map(float, self.bbox.replace(",", " ").split()))
        except (TypeError, ValueError):
            box = None
        if box is None or not (-180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90):
            raise InvalidFieldError("bbox", "must be WEST,SOUTH,EAST,NORTH in degrees, such as -8.70,41.13,-8.55,41.19")
        return box
