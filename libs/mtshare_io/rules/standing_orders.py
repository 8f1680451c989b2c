"""Reads a table of standing orders."""

from datetime import datetime, timedelta

from mtshare_core.bookings.recurrence import check_series
from mtshare_core.city import City
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.settings import DAY_S, MAX_SEATS
from mtshare_core.model.standing_orders import Series
from mtshare_core.policies.promises import off_the_map
from mtshare_io.errors import FileError, shown
from mtshare_io.options import TripOptions
from mtshare_io.rules.rows import Row, Rows
from mtshare_io.sheets import cells
from mtshare_io.sheets.columns import LAT, LON, Vocabulary
from mtshare_io.sheets.opening import TableSource, open_table

_NEEDED = "id", "start", "rule", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"
_COLUMNS = Vocabulary(
    {
        "id": ["(?:order)?id|order"],
        "start": ["(?:dt)?start|first"],
        "rule": ["r?rule"],
        "return": ["return(?:time|at)?"],
        "arrive_by": ["arriveby"],
        "pickup_lon": [f"pickup{LON}"],
        "pickup_lat": [f"pickup{LAT}"],
        "dropoff_lon": [f"dropoff{LON}"],
        "dropoff_lat": [f"dropoff{LAT}"],
        "passengers": ["passengers?"],
        "wheelchairs": ["wheelchairs?"],
        "luggage": ["luggage"],
        "private": ["private(?:ride)?"],
        "note": ["notes?"],
    },
    {},
)


def read_standing_orders(source: TableSource, city: City, options: TripOptions | None = None) -> tuple[Series, ...]:
    """Read a file or a data frame with a row for each order."""
    options = (options or TripOptions()).in_city(city.facts)
    sheet, local_time = (
        open_table(source, "standing_orders", _COLUMNS.knows, options.encoding),
        LocalTime.named(options.timezone),
    )
    table, orders = Rows(sheet, _COLUMNS.match(sheet), options, local_time), dict[str, Series]()
    table.require(_NEEDED, f"Name the columns {', '.join(_NEEDED)} in a header row.")
    for row in table.read(("start", "return"), ("pickup", "dropoff")):
        with table.naming_line(row.line):
            check_series(series := _series(row, city, options.limit_m), local_time)
            if orders.setdefault(series.request.id, series) != series:
                raise InvalidFieldError("id", f"an earlier row has '{shown(series.request.id)}' too. Give each its own")
    if not orders:
        raise FileError(sheet.path, "there is no order in it. The table has only its header.")
    return tuple(orders.values())


def _series(row: Row, city: City, limit_m: float) -> Series:
    if empty := [role for role in _NEEDED if role not in row.texts]:
        raise InvalidFieldError(empty[0], "is empty")
    start, back = row.time("start"), row.time("return")
    if not isinstance(start, datetime):
        raise InvalidFieldError("start", "needs the first date too, as in 2026-03-30 08:00")
    if isinstance(back, datetime):
        raise InvalidFieldError("return", "must be a time of day, as in 12:30")
    request = RideRequest(
        row.texts["id"],
        _on_the_map(row, "pickup", city, limit_m),
        _on_the_map(row, "dropoff", city, limit_m),
        _count(row, "passengers", 1),
        private=_is_yes(row, "private"),
        wheelchairs=_count(row, "wheelchairs", 0),
        luggage=_count(row, "luggage", 0),
        note=row.texts.get("note", ""),
    )
    leaves = timedelta(hours=start.hour, minutes=start.minute, seconds=start.second)
    after_s = None if back is None else (back - leaves).seconds or DAY_S
    return Series(request, row.texts["rule"], start, _is_yes(row, "arrive_by"), after_s)


def _on_the_map(row: Row, name: str, city: City, limit_m: float) -> Point:
    point = row.point(name) or Point(0.0, 0.0)
    if city.snapper.nearest(point, limit_m) < 0:
        raise off_the_map(name, point, limit_m)
    return point


def _is_yes(row: Row, role: str) -> bool:
    if (word := row.texts.get(role, "no").lower()) not in cells.YES + cells.NO:
        raise InvalidFieldError(role, f"'{shown(word)}' is not yes or no")
    return word in cells.YES


def _count(row: Row, role: str, least: int) -> int:
    """An empty cell is the least. Yes is 1, and no is 0."""
    word = row.texts.get(role, str(least)).lower()
    word = "1" if word in cells.YES else "0" if word in cells.NO else word.removesuffix(".0").removesuffix(",0")
    if not (word.isdecimal() and len(word) < 5 and least <= int(word) <= MAX_SEATS):
        raise InvalidFieldError(role, f"'{shown(word)}' is no whole number from {least} to {MAX_SEATS}")
    return int(word)
