"""What can be chosen about reading and generating. Nothing heavy is imported, since every command's help needs it."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from mtshare_core.model.errors import InvalidFieldError
from mtshare_io.errors import shown

WGS84 = "wgs84"
SNAP_LIMIT_M = 250.0


def _roads(text: str) -> dict[str, str]:
    return {"help": text, "panel": "Reading roads"}


def _trips(text: str, **more: str) -> dict[str, str]:
    return {"help": text, "panel": "Reading trips", **more}


@dataclass(frozen=True)
class RoadOptions:
    """How to read a road file."""

    speed_kmh: float | None = field(default=None, metadata=_roads("One speed for every road, whatever the file says."))
    bbox: str | None = field(default=None, metadata=_roads("Keep only the roads within WEST,SOUTH,EAST,NORTH."))
    simplify: bool = field(
        default=True, metadata=_roads("Merge chains of nodes and split long edges. Tables always stay as they are.")
    )
    spacing_m: float = field(default=150.0, metadata=_roads("The longest edge that simplifying leaves."))
    roads_crs: str | None = field(
        default=None, metadata=_roads("The coordinate system of tables or GraphML, such as EPSG:32618 or gcj02.")
    )
    roads_encoding: str | None = field(default=None, metadata=_roads("The encoding of node and edge tables."))

    def __post_init__(self) -> None:
        if self.speed_kmh is not None and not 1 <= self.speed_kmh <= 300:
            raise InvalidFieldError("speed_kmh", "must be from 1 to 300")
        if not self.spacing_m >= 10:
            raise InvalidFieldError("spacing_m", "must be at least 10")
        _check_encoding("roads_encoding", self.roads_encoding)


@dataclass(frozen=True)
class TaxiAccess:
    """Which of the map's exemptions for taxis the fleet has. By default, only those from turn restrictions."""

    bus_lanes: bool = field(
        default=False, metadata=_roads("The fleet may use roads, gates and contraflow lanes for buses and taxis.")
    )
    private_hire: bool = field(
        default=False, metadata=_roads("The cars are not licensed taxis, so turns for taxis only are closed to them.")
    )

    def __post_init__(self) -> None:
        if self.bus_lanes and self.private_hire:
            raise InvalidFieldError("bus_lanes", "cannot go with --private-hire, which gives up every exemption")


@dataclass(frozen=True)
class TripOptions:
    """For trips, taxis and history."""

    column: tuple[str, ...] = field(
        default=(), metadata=_trips("ROLE=NAME, such as time=start. NAME may be a number, or empty to take no column.")
    )
    taxi_column: tuple[str, ...] = field(default=(), metadata=_trips("The same for a taxis file."))
    zones: Path | None = field(default=None, metadata=_trips("The shapes of zone ids: shapefile, zip or GeoJSON."))
    zone_field: str | None = field(default=None, metadata=_trips("The attribute of --zones that holds the id."))
    zone_seed: int = field(default=0, metadata=_trips("Seeds the choice of a point within each zone."))
    timezone: str | None = field(
        default=None, metadata=_trips("The city's time zone, such as Europe/Lisbon. A city keeps that of its build.")
    )
    since: str | None = field(
        default=None, metadata=_trips("Keep trips from this local time on: 2016-04-12T18:00, or 18:00.", flag="--from")
    )
    until: str | None = field(default=None, metadata=_trips("Keep trips before this local time."))
    day_first: bool = field(default=False, metadata=_trips("Read 01/02/2024 as 1 February."))
    month_first: bool = field(default=False, metadata=_trips("Read 01/02/2024 as January 2."))
    crs: str = field(default=WGS84, metadata=_trips("The points' system: wgs84, gcj02, bd09, or such as EPSG:2263."))
    swap_lon_lat: bool = field(default=False, metadata=_trips("The file has latitude where it says longitude."))
    encoding: str | None = field(default=None, metadata=_trips("The encoding of unmarked text, such as gbk."))
    snap_limit_m: float | None = field(
        default=None, metadata=_trips("How far from a road a point may be: 250, or what the city was built with.")
    )

    def __post_init__(self) -> None:
        if self.day_first and self.month_first:
            raise InvalidFieldError("day_first", "cannot go with --month-first")
        if self.snap_limit_m is not None and not 0 < self.snap_limit_m <= 100_000:
            raise InvalidFieldError("snap_limit_m", "must be above 0 and at most 100000")
        if self.zone_seed < 0:
            raise InvalidFieldError("zone_seed", "must be 0 or more")
        _check_encoding("encoding", self.encoding)

    @property
    def limit_m(self) -> float:
        """The snap limit, or its default."""
        return self.snap_limit_m or SNAP_LIMIT_M

    def in_city(self, facts: Mapping[str, Any]) -> Self:
        """With the time zone and the snap limit that a city was built with, where these are not given."""
        return replace(
            self,
            timezone=self.timezone or facts.get("timezone"),
            snap_limit_m=self.snap_limit_m or facts.get("snap_limit_m"),
        )


def _check_encoding(field_name: str, encoding: str | None) -> None:
    if encoding is None:
        return
    try:
        b"text".decode(encoding, "ignore")
        codecs.getincrementaldecoder(encoding)
    except (LookupError, ValueError) as error:
        problem = f"'{shown(encoding)}' is no known encoding. Give one such as utf-8, cp1252 or gbk."
        raise InvalidFieldError(field_name, problem) from error
