"""Reads timed closures: a table of streets, or GeoJSON or a shapefile of areas with the same attributes."""

import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from mtshare_core.model.closures import Closure, ListedClosure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import UNIVERSAL_TIME
from mtshare_io.errors import FileError, shown
from mtshare_io.sheets import cells, units
from mtshare_io.sheets.clock import local_time, milliseconds
from mtshare_io.sheets.columns import Vocabulary, missing
from mtshare_io.sheets.opening import open_sheet
from mtshare_io.sheets.timestamps import NumberForm, parse_stamps, settle_day_first
from mtshare_io.trips.zone_shapes import read_polygons
from mtshare_io.unpacking import read_start, starts_as_json

_COLUMNS = Vocabulary(
    {
        "id": ["(?:closure)?id"],
        "street": ["(?:street|road)(?:name)?"],
        "from": ["from(?:street|road|crossing)?", "between"],
        "to": ["to(?:street|road|crossing)?", "and"],
        "start": ["(?:start|begin)s?(?:time|date|at)?", "since"],
        "end": ["ends?(?:time|date|at)?", "until"],
        "speed": ["speed_?", "kmh|kph"],
        "area": ["area|geometry|wkt|polygon"],
        "note": ["notes?|reason|comments?|description"],
    },
    {},
    {"speed": units.KMH},
)
_TIMES = "start", "end"
_TEXTS = "id", "street", "from", "to", "note"
_COLUMN_OF_FIELD = {"from_street": "from", "to_street": "to", "end_time": "end", "speed_kmh": "speed"}
_WKT_POLYGON = re.compile(r"polygon\s*\(\(([^()]*)\)", re.IGNORECASE)
_YEARS_MS = milliseconds(datetime(1971, 1, 1)), milliseconds(datetime(2200, 1, 1))


def read_closures(path: Path) -> tuple[ListedClosure, ...]:
    """Every row must be usable. One with no id gets one from its content, which stays when other rows are added."""
    drawn = path.suffix.lower() == ".shp" or starts_as_json(read_start(path))
    rows, speed_name = _from_shapes(path) if drawn else _from_table(path)
    if not len(rows):
        return ()
    rows = rows.with_columns(
        **{role: pl.lit(None, pl.String) for role in _COLUMNS.patterns if role not in rows.columns}
    )
    rows = rows.with_columns(cells.labels(rows[role]).fill_null("").alias(role) for role in _TEXTS)
    unit = units.stated(speed_name, units.KMH).unit
    speeds = _speeds(path, rows, unit.size if unit else 1)
    closures: dict[str, ListedClosure] = {}
    times = (_times(path, rows, role) for role in _TIMES)
    for row, speed_kmh, start, end in zip(rows.iter_rows(named=True), speeds, *times, strict=True):
        closure = Closure(
            row["id"], row["street"], row["from"], row["to"], _corners(path, row), speed_kmh, note=row["note"]
        )
        made_up = "closure-" + hashlib.sha256(repr((closure.effect, start, end)).encode()).hexdigest()[:8]
        listed = ListedClosure(closure._replace(id=closure.id or made_up), start, end)
        try:
            listed.timed(UNIVERSAL_TIME).checked()
        except InvalidFieldError as error:
            raise FileError(
                path, f"{_COLUMN_OF_FIELD.get(error.field, error.field)} {error.problem}.", row["line"]
            ) from None
        if closures.setdefault(listed.closure.id, listed) != listed:
            raise FileError(
                path, f"the id {shown(closure.id or made_up)} is used twice. Give each its own.", row["line"]
            )
    return tuple(closures.values())


def _from_table(path: Path) -> tuple[pl.DataFrame, str]:
    """The rows by role, and the name of the column of speeds."""
    sheet = open_sheet(path, _COLUMNS.knows, None)
    places = _COLUMNS.match(sheet)
    if places.keys().isdisjoint(["street", "area"]):
        raise missing(sheet, "street", "Name the columns street, from, to, start, end in a header row.")
    if not (batches := list(sheet.batches(places))):
        return pl.DataFrame(), ""
    if (rows := pl.concat(batches))["cut"].any():
        raise FileError(path, "the file ends within this row. Export or download it again.", rows["line"][-1])
    return rows, sheet.header.names[places["speed"]] if "speed" in places else ""


def _from_shapes(path: Path) -> tuple[pl.DataFrame, str]:
    """As a table would have them. A hole in an area is closed with it."""
    rows, speed_name = [], ""
    for attributes, (outline, *_) in read_polygons(path):
        names = [name for name, value in attributes.items() if value not in (None, "")]
        roles = {role: names[place] for role, place in _COLUMNS.match_names(names).items()}
        area = "POLYGON((" + ",".join(f"{lon} {lat}" for lon, lat in outline.tolist()) + "))"
        rows.append({role: str(attributes[name]) for role, name in roles.items()} | {"area": area})
        speed_name = roles.get("speed", speed_name)
    return pl.DataFrame(rows, dict.fromkeys(_COLUMNS.patterns, pl.String)).with_columns(line=None), speed_name


def _speeds(path: Path, rows: pl.DataFrame, unit_kmh: float) -> list[float]:
    numbers = cells.numbers(rows["speed"])
    closed = rows["speed"].cast(pl.String).str.to_lowercase().fill_null("closed") == "closed"
    for line, text in rows.filter(numbers.is_null() & ~closed).select("line", "speed").iter_rows():
        raise FileError(
            path, f"'{shown(str(text))}' is no speed. Give km/h for a jam, or nothing to close the road.", line
        )
    return [number * unit_kmh for number in numbers.fill_null(0).to_list()]


def _times(path: Path, rows: pl.DataFrame, role: str) -> Iterator[datetime | None]:
    day_first = cache(lambda: _day_first(path, rows))
    stamps = parse_stamps(rows[role], day_first, None, NumberForm(), pl.DataFrame())
    given = cells.is_given(rows[role])
    for line, text, is_given, (time_ms, offset_ms) in zip(
        rows["line"], rows[role], given, stamps.select("ms", "offset_ms").iter_rows(), strict=True
    ):
        if not is_given:
            yield None
        elif time_ms is None or not _YEARS_MS[0] < time_ms < _YEARS_MS[1]:
            raise FileError(
                path, f"{role} '{shown(str(text))}' is no date and time. Write it as 2026-03-30 06:00.", line
            )
        elif offset_ms is None:
            yield local_time(time_ms)
        else:
            yield (local_time(time_ms) - timedelta(milliseconds=offset_ms)).replace(tzinfo=UTC)


def _day_first(path: Path, rows: pl.DataFrame) -> bool:
    try:
        return settle_day_first(path, [rows.select(pl.col("line").fill_null(0), *_TIMES)], american=False)
    except FileError as error:
        cause = error.problem.rpartition(". ")[0]
        raise FileError(path, f"{cause}. Write the dates as 2026-03-30 06:00.", error.line or None) from None


def _corners(path: Path, row: dict[str, Any]) -> tuple[Point, ...]:
    if not row["area"]:
        return ()
    try:
        found = _WKT_POLYGON.match(row["area"])
        return tuple(Point(*map(float, pair.split()[:2])) for pair in (found[1] if found else "").split(","))
    except (ValueError, TypeError):
        problem = f"area '{shown(row['area'])}' is no outline. Write it as POLYGON((LON LAT, LON LAT, LON LAT))."
        raise FileError(path, problem, row["line"]) from None
