"""Reads the shapes of zones: a shapefile, a zip that holds one, or GeoJSON, in any projection."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mtshare_core.compiled import Floats
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io import limits
from mtshare_io.coordinates import conversion_from, on_globe
from mtshare_io.errors import FileError, listed
from mtshare_io.options import WGS84
from mtshare_io.shapefiles import SHAPEFILE_MARK, Layer, read_shapefile
from mtshare_io.sheets.columns import squashed
from mtshare_io.unpacking import (
    ZIP_MARK,
    damaged,
    first_bytes,
    members,
    parse_json,
    read_whole,
    starts_as_json,
    zip_archive,
)

Polygon: TypeAlias = list[Floats]
"""Rings of (lon, lat), outer and inner alike."""

_GEOJSON_MEMBERS = "features", "geometry", "geometries", "coordinates"
_OWN_MEMBERS = "id", "zone_id"
"""Of a feature, beside its properties. GOFS keeps the second there."""
_NAME_FIELDS = ("name|zonename", "zone|label", ".*name.*")
_ID_FIELDS = (
    "locationid|locationi",
    "(?:zone|taz|area|region)(?:id|no|code|num1?|numbe|number)",
    "geoid\\d*",
    "id",
    "zone|taz|code",
    "objectid|fid",
)


class Zone(NamedTuple):
    """A zone with all its shapes. Its name is its id, if the file has none."""

    id: str
    name: str
    polygons: list[Polygon]


def read_zones(path: Path, field: str | None) -> list[Zone]:
    """The zones of a file, in its order. Where there is no id, the name serves as one."""
    features = read_polygons(path)
    fields = list(dict.fromkeys(name for attributes, _ in features for name in attributes))
    field = _id_field(path, fields, field, (*_ID_FIELDS, *_NAME_FIELDS))
    label = _first_field([name for name in fields if name != field], _NAME_FIELDS) or field
    zones: dict[str, Zone] = {}
    for attributes, polygon in features:
        key = str(attributes.get(field)).strip()
        zones.setdefault(key, Zone(key, str(attributes.get(label) or key).strip(), [])).polygons.append(polygon)
    return list(zones.values())


def read_zone_shapes(path: Path, field: str | None) -> tuple[str, list[tuple[str, Polygon]]]:
    """The attribute taken for the id, and each shape with its id. An id may have several shapes."""
    features = read_polygons(path)
    field = _id_field(
        path, list(dict.fromkeys(name for attributes, _ in features for name in attributes)), field, _ID_FIELDS
    )
    return field, [(str(attributes.get(field)).strip(), polygon) for attributes, polygon in features]


def read_polygons(path: Path) -> list[tuple[dict[str, Any], Polygon]]:
    """Each polygon of a file in WGS 84, with its attributes."""
    try:
        features, crs = _read_layer(path)
    except (ValueError, LookupError, TypeError, AttributeError, struct.error, RecursionError, OverflowError) as error:
        raise damaged(path, error) from error
    features = [(attributes, polygon) for attributes, polygon in features if polygon]
    if not features:
        raise FileError(path, "there is no polygon in it. Give the outlines, as a shapefile or GeoJSON.")
    try:
        convert = conversion_from(crs)
    except InvalidFieldError as error:
        raise FileError(path, "its projection is not known. Export it in WGS 84.") from error
    if not all(np.isfinite(ring).all() for _, polygon in features for ring in polygon):
        raise FileError(path, "a point of an outline is not a pair of numbers. Export the file again.")
    features = [(attributes, list(map(convert, polygon))) for attributes, polygon in features]
    if not all(on_globe(ring).all() for _, polygon in features for ring in polygon):
        raise FileError(path, "its points are not degrees, and their projection is not given. Add the .prj file.")
    return features


def _read_layer(path: Path) -> Layer:
    if path.is_dir():
        return _read_layer(path / _only_layer(path, [file.name for file in sorted(path.iterdir())]))
    mark = first_bytes(path)
    if mark.startswith(ZIP_MARK):
        return _from_archive(path)
    if mark.startswith(SHAPEFILE_MARK):
        return _outlines(path, None)
    return _from_geojson(path, read_whole(path))


def _only_layer(path: Path, names: list[str]) -> str:
    layers = [name for name in names if name.lower().endswith(".shp")]
    layers = layers or [name for name in names if name.lower().endswith((".geojson", ".json"))]
    if len(layers) != 1:
        raise FileError(path, f"it must hold one shapefile or GeoJSON file, but has ({listed(names, 8)}). Name one.")
    return layers[0]


def _from_archive(path: Path) -> Layer:
    with zip_archive(path, limits.IN_MEMORY_BYTES) as archive:
        files = {PurePosixPath(item.filename): item for item in members(archive)}
        if any(item.flag_bits & 1 for item in files.values()):
            raise FileError(path, "the archive needs a password. Unpack it first.")
        layer = PurePosixPath(_only_layer(path, list(map(str, files))))
        if layer.suffix.lower() != ".shp":
            return _from_geojson(path, archive.read(files[layer]))
    return _outlines(path, str(layer))


def _outlines(path: Path, member: str | None) -> Layer:
    features, crs = read_shapefile(path, member, "POLYGON")
    return Layer([(attributes, [ring for ring in rings if len(ring) > 2]) for attributes, rings in features], crs)


def _from_geojson(path: Path, content: bytes) -> Layer:
    if not starts_as_json(content):
        raise FileError(path, "these are not shapes. Give a shapefile, its zip, or GeoJSON.")
    features, crs = [], WGS84
    for document in _geojson_within(parse_json(content)):
        crs = str((document.get("crs") or {}).get("properties", {}).get("name", crs))
        for feature in document.get("features", [document]):
            attributes = {name: feature[name] for name in _OWN_MEMBERS if name in feature}
            attributes |= feature.get("properties") or {}
            for rings in _polygons(feature.get("geometry", feature) or {}):
                features.append((attributes, [np.array([at[:2] for at in ring], np.float64) for ring in rings if ring]))
    return Layer(features, crs)


def _geojson_within(value: Any) -> Iterator[dict[str, Any]]:
    """A document itself; or the GeoJSON objects inside a wrapper, such as that of a GOFS or GBFS feed."""
    if isinstance(value, dict) and not value.keys().isdisjoint(_GEOJSON_MEMBERS):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _geojson_within(inner)


def _polygons(geometry: dict[str, Any]) -> Iterator[Any]:
    if geometry.get("type") == "Polygon":
        yield geometry["coordinates"]
    elif geometry.get("type") == "MultiPolygon":
        yield from geometry["coordinates"]
    for part in geometry.get("geometries", ()):
        yield from _polygons(part)


def _first_field(names: list[str], patterns: tuple[str, ...]) -> str | None:
    return next((name for pattern in patterns for name in names if re.fullmatch(pattern, squashed(name))), None)


def _id_field(path: Path, names: list[str], given: str | None, usual: tuple[str, ...]) -> str:
    if found := _first_field(names, (re.escape(squashed(given)),) if given else usual):
        return found
    if len(names) == 1 and not given:
        return names[0]
    what = f"'{given}'" if given else "zone id"
    raise FileError(path, f"no {what} among the attributes ({listed(names)}). Name it with --zone-field.")
