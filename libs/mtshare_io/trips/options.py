"""How trips, taxis and history are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from mtshare_core.errors import InvalidFieldError
from mtshare_io.coordinates import WGS84, conversion_from
from mtshare_io.sheets.clock import check_zone
from mtshare_io.sheets.columns import parse_choices
from mtshare_io.sheets.decoding import check_encoding
from mtshare_io.trips.layouts import TAXI_COLUMNS, TRIP_COLUMNS
from mtshare_io.trips.window import Window

SNAP_LIMIT_M = 250.0


def _option(default: Any, text: str, **more: str) -> Any:
    return field(default=default, metadata={"help": text, "panel": "Reading trips", **more})


@dataclass(frozen=True)
class TripOptions:
    column: tuple[str, ...] = _option(
        (), "ROLE=NAME, such as time=start: the column to take. NAME may be a number, or empty to take none."
    )
    taxi_column: tuple[str, ...] = _option((), "The same for the taxis file.")
    zones: Path | None = _option(None, "The shapes of zone ids: a shapefile, its zip, or GeoJSON.")
    zone_field: str | None = _option(None, "The attribute of --zones that holds the id.")
    zone_seed: int = _option(0, "Seeds the choice of a point within each zone.")
    timezone: str | None = _option(None, "The city's time zone, such as Europe/Lisbon. A city remembers its own.")
    since: str | None = _option(None, "Keep trips from this local time on: 2016-04-12T18:00, or 18:00.", flag="--from")
    until: str | None = _option(None, "Keep trips before this local time.")
    day_first: bool = _option(False, "Read 01/02/2024 as 1 February.")
    month_first: bool = _option(False, "Read 01/02/2024 as January 2.")
    crs: str = _option(WGS84, "The points' coordinate system: wgs84, gcj02, bd09, or such as EPSG:2263.")
    swap_lon_lat: bool = _option(False, "The file has latitude where it says longitude.")
    encoding: str | None = _option(None, "The encoding of a text file that does not mark it, such as gbk.")
    snap_limit_m: float | None = _option(
        None, "How far from a road a point may be: 250, unless the city was built with another."
    )

    def __post_init__(self) -> None:
        self.trip_choices()
        self.taxi_choices()
        self.window()
        conversion_from(self.crs)
        if self.timezone is not None:
            check_zone(self.timezone)
        if self.encoding is not None:
            check_encoding("encoding", self.encoding)
        if self.day_first and self.month_first:
            raise InvalidFieldError("day_first", "cannot go with --month-first")
        if self.snap_limit_m is not None and not 0 < self.snap_limit_m <= 100_000:
            raise InvalidFieldError("snap_limit_m", "must be above 0 and at most 100000")
        if self.zone_seed < 0:
            raise InvalidFieldError("zone_seed", "must be 0 or more")

    @property
    def limit_m(self) -> float:
        return self.snap_limit_m or SNAP_LIMIT_M

    def trip_choices(self) -> dict[str, str]:
        return parse_choices("column", self.column, TRIP_COLUMNS)

    def taxi_choices(self) -> dict[str, str]:
        return parse_choices("taxi_column", self.taxi_column, TAXI_COLUMNS)

    def window(self) -> Window:
        return Window.parse(self.since, self.until)

    def in_city(self, facts: Mapping[str, Any]) -> Self:
        """With the time zone and the snap limit that a city was built with, where these are not given."""
        return replace(
            self,
            timezone=self.timezone or facts.get("timezone"),
            snap_limit_m=self.snap_limit_m or facts.get("snap_limit_m"),
        )
