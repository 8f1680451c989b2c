"""Reads the stops at which riders may get on and off: a table, GeoJSON, GTFS's `stops.txt` or a whole GTFS zip."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io import limits
from mtshare_io.coordinates import conversion_from, on_globe
from mtshare_io.errors import FileError, LimitError, counted, shown
from mtshare_io.options import WGS84
from mtshare_io.sheets import cells
from mtshare_io.sheets.columns import LAT, LON, Vocabulary, missing
from mtshare_io.sheets.opening import open_sheet
from mtshare_io.unpacking import (
    ZIP_MARK,
    damaged,
    first_bytes,
    members,
    parse_json,
    read_start,
    read_whole,
    starts_as_json,
    zip_archive,
)

_COLUMNS = Vocabulary(
    {
        "id": ["stopid", "id", "stopcode|code|ref"],
        "name": ["stopname", "name", "label|title|stop"],
        "lon": [f"(?:stop)?{LON}"],
        "lat": [f"(?:stop)?{LAT}"],
        "point": ["geometry|wkt|point|location|thegeom"],
        "location_type": ["locationtype"],
    },
    {},
)
_GTFS_STOPS = "stops.txt"


class Stops(NamedTuple):
    """Stops in the file's order. One without a name is named by its id; one without an id is `s0`, `s1`… by row."""

    ids: list[str]
    names: list[str]
    points: Floats
    """(n, 2) lon, lat, not yet moved to a road."""
    notes: tuple[str, ...] = ()


def read_stops(path: Path, crs: str = WGS84, encoding: str | None = None) -> Stops:
    """Read stops. `crs` is that of a table's points. A stop with no usable place is an error, never left out."""
    if path.is_dir():
        return read_stops(path / _GTFS_STOPS, crs, encoding)
    if first_bytes(path).startswith(ZIP_MARK) and (content := _gtfs_stops(path)) is not None:
        return _from_archive(path, content, encoding)
    rows, stated_crs, notes = _from_geojson(path) if starts_as_json(read_start(path)) else _from_table(path, encoding)
    if not len(rows):
        raise FileError(path, "there is no stop in it. Give one for each row or feature, with its lon and lat.")
    xy = rows.select("x", "y").to_numpy(order="c")
    try:
        points = conversion_from(stated_crs or crs)(xy)
    except InvalidFieldError as error:
        raise FileError(path, "its projection is not known. Export the stops in WGS 84.") from error
    number = "s" + pl.int_range(pl.len()).cast(pl.String)
    rows = rows.with_columns(pl.col("id").fill_null(number), pl.col("name").fill_null(pl.col("id")).fill_null(""))
    for row in np.flatnonzero(~on_globe(points) | ~xy.any(axis=1))[:1].tolist():
        problem = f"stop {shown(rows['id'][row])} has no longitude and latitude. Give it both in degrees, or remove it."
        raise FileError(path, problem, rows["line"][row])
    names = rows["name"].str.replace_all(r"[\p{Cc}\s]+", " ")
    return Stops(rows["id"].to_list(), names.to_list(), points, tuple(notes))


def read_places(path: Path) -> Stops:
    """Read a fleet's own places, from the same kinds of file as stops. Each needs a name."""
    try:
        places = read_stops(path)
    except FileError as error:
        raise type(error)(
            error.path, re.sub(r"\bstop(s?)\b(?!\.txt)", r"place\1", error.problem), error.line
        ) from error
    if "" in places.names:
        lon, lat = places.points[places.names.index("")]
        raise FileError(path, f"the place at {lon:g}, {lat:g} has no name. Give each one in a column `name`.")
    return places


def _gtfs_stops(path: Path) -> bytes | None:
    with zip_archive(path, limits.UNPACKED_BYTES) as archive:
        found = [item for item in members(archive) if PurePosixPath(item.filename).name == _GTFS_STOPS]
        if len(found) != 1:
            return None
        if found[0].file_size > limits.IN_MEMORY_BYTES:
            raise LimitError(path, f"{_GTFS_STOPS} is above the limit of {limits.size_text(limits.IN_MEMORY_BYTES)}.")
        return archive.read(found[0])


def _from_archive(path: Path, content: bytes, encoding: str | None) -> Stops:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, _GTFS_STOPS)).write_bytes(content)
        try:
            return read_stops(copy, WGS84, encoding)
        except FileError as error:
            raise type(error)(path / _GTFS_STOPS, error.problem, error.line) from error


def _from_table(path: Path, encoding: str | None) -> tuple[pl.DataFrame, str | None, list[str]]:
    sheet = open_sheet(path, _COLUMNS.knows, encoding)
    places = _COLUMNS.match(sheet)
    by_axes = {"lon", "lat"} <= places.keys()
    if not by_axes and "point" not in places:
        raise missing(sheet, "lon and lat", "Name the columns name, lon, lat in a header row.")
    if not (batches := list(sheet.batches(places))):
        return pl.DataFrame(), None, []
    rows, notes = pl.concat(batches), list(sheet.notes)
    if rows["cut"].any():
        raise FileError(path, "the file ends within this row. Export or download it again.", rows["line"][-1])
    if "location_type" in places:
        # In GTFS, 1 to 4 are stations, entrances, pathway nodes and boarding areas. Vehicles call only at 0.
        is_part = cells.numbers(rows["location_type"]).is_between(1, 4).fill_null(False)
        if is_part.any():
            notes.append(
                f"Left out {counted(int(is_part.sum()), 'row')} whose location_type is a station or a part of one."
            )
            rows = rows.filter(~is_part)
    xy = cells.points(rows["lon"], rows["lat"]) if by_axes else cells.first_points(rows["point"])
    texts = {role: cells.labels(rows[role]) if role in places else pl.lit(None, pl.String) for role in ("id", "name")}
    return rows.select("line", **texts, x=xy[:, 0], y=xy[:, 1]), None, notes


def _from_geojson(path: Path) -> tuple[pl.DataFrame, str | None, list[str]]:
    schema = {"line": pl.Int64, "id": pl.String, "name": pl.String, "x": pl.Float64, "y": pl.Float64}
    try:
        document = parse_json(read_whole(path))
        rows = [row for feature in document.get("features", [document]) for row in _feature_rows(path, feature)]
        crs = str((document.get("crs") or {}).get("properties", {}).get("name", WGS84))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise damaged(path, error) from error
    return pl.DataFrame(rows, schema, orient="row"), crs, []


def _feature_rows(path: Path, feature: dict[str, Any]) -> Iterator[tuple[None, str | None, str | None, float, float]]:
    given = ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
    given = {key: str(value) for key, value in given.items() if value not in (None, "")}
    taken = {role: list(given.values())[place] for role, place in _COLUMNS.match_names(list(given)).items()}
    geometry = feature.get("geometry", feature) or {}
    if (kind := geometry.get("type")) not in ("Point", "MultiPoint"):
        what = shown(taken.get("name") or taken.get("id") or "a feature")
        raise FileError(path, f"{what} is {shown(str(kind or 'empty'))}, not a Point. Give each stop as a point.")
    for point in [geometry["coordinates"]] if kind == "Point" else geometry["coordinates"]:
        yield None, taken.get("id"), taken.get("name"), float(point[0]), float(point[1])
