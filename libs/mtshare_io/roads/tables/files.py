"""Finds the tables in a road folder, and reads what the files beside them declare."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl

from mtshare_core.model.errors import InvalidFieldError
from mtshare_io import limits
from mtshare_io.coordinates import conversion_from
from mtshare_io.errors import FileError, LimitError, listed, shown
from mtshare_io.sheets import cells, units
from mtshare_io.sheets.columns import Vocabulary, describe, missing, squashed
from mtshare_io.sheets.opening import open_sheet
from mtshare_io.unpacking import read_start

NODE_STEMS = ("nodes", "node", "ways_vertices_pgr", "vertices")
EDGE_STEMS = ("edges", "link", "links", "ways")
_TAG_COLUMNS = ("tag_id", "tag_key", "tag_value")
_NEED_A_UNIT = ("speed", "time", "duration")
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".xlsx"}


class Table(NamedTuple):
    """A table that has been read whole."""

    path: Path
    rows: pl.DataFrame
    """A column for each role that it has, and `line`."""
    names: dict[str, str]
    """The column taken for each role."""
    notes: list[str]


@dataclass(frozen=True)
class Declared:
    """What the other files of a folder say about its nodes and edges."""

    crs: str | None = None
    default_units: Mapping[str, units.Unit] = field(default_factory=dict)
    """By role, for columns whose names state none."""
    tag_classes: Mapping[str, str] | None = None
    """osm2pgrouting's `tag_id`s, each as `key=value`."""
    use_groups: Mapping[str, str] = field(default_factory=dict)
    """GMNS's groups, each with its list of uses."""


def find_table(folder: Path, stems: tuple[str, ...]) -> Path | None:
    """The table with the earliest of some names, preferring CSV."""
    for stem in stems:
        found = [path for path in _files(folder) if path.name.lower().partition(".")[0] == stem]
        if found := [path for path in found if path.suffix.lower() in _SUFFIXES]:
            return min(found, key=lambda path: path.name.lower() != f"{stem}.csv")
    return None


def require_table(folder: Path, stems: tuple[str, ...]) -> Path:
    """As `find_table`, but its absence is an error."""
    if found := find_table(folder, stems):
        return found
    inside = listed((path.name for path in _files(folder)), most=8) or "nothing"
    raise FileError(folder, f"no {stems[0]}.csv in this folder, which holds {inside}. Add it, or name a road file.")


def read_table(path: Path, vocabulary: Vocabulary, needed: tuple[str, ...], encoding: str | None) -> Table:
    """Read the columns of a vocabulary, of which some roles are `needed`."""
    sheet = open_sheet(path, vocabulary.knows, encoding)
    places = vocabulary.match(sheet)
    for role in needed:
        if role not in places:
            raise missing(sheet, role, f"Name the columns {', '.join(needed)} in a header row.")
    batches, rows = [], 0
    for batch in sheet.batches(places):
        batches.append(batch.drop("text", strict=False))
        if (rows := rows + len(batch)) > limits.ROAD_NODES:
            raise LimitError(path, f"more than the limit of {limits.ROAD_NODES:,} rows. Cut your city out first.")
    if not batches:
        raise FileError(path, "the table has no rows. Export it again.")
    table = pl.concat(batches)
    names = {role: sheet.header.names[place] for role, place in places.items()}
    renamed = any(name != role for role, name in names.items())
    notes = [describe(sheet, places), *sheet.notes] if renamed else [*sheet.notes]
    if "source" in places and places.keys().isdisjoint(["seconds", "cost_s", "speed_kmh"]):
        for name in (name for name in sheet.header.names if squashed(name) in _NEED_A_UNIT):
            notes.append(f"{shown(name)} states no unit, and is not used. Name one, as in speed_kmh or time_s.")
    if table["cut"].any():
        notes.append(f"Left out line {table['line'][-1]}, within which the file ends.")
    return Table(path, table.filter(~pl.col("cut")).drop("cut"), names, [f"{path.name}: {note}" for note in notes])


def read_declared(folder: Path, edges: Table, encoding: str | None) -> Declared:
    """GMNS's `config` and `use_group`, FleetPy's `crs.info`, and osm2pgrouting's `configuration`."""
    config = next(iter(_records(folder, "config", ("long_length", "speed", "crs"), encoding)), {})
    source = find_table(folder, ("config",)) or folder
    declared = {}
    for role, key, kind in (("metres", "long_length", units.METRES), ("speed_kmh", "speed", units.KMH)):
        if text := config.get(key):
            if (unit := units.named(text, kind)) is None:
                known = listed(unit.suffix for unit in kind)
                raise FileError(source, f"{key} '{shown(text)}' is no known unit. Give one of {known}.")
            declared[role] = unit
    crs = config.get("crs")
    if (folder / "crs.info").is_file():
        source = folder / "crs.info"
        crs = read_start(source).decode("utf-8-sig", "replace").strip()
    classes = None
    if "tag_id" in edges.names and (rows := _records(folder, "configuration", _TAG_COLUMNS, encoding)):
        classes = {row.get("tag_id", ""): f"{row.get('tag_key', 'highway')}={row.get('tag_value')}" for row in rows}
    groups = _records(folder, "use_group", ("use_group", "uses"), encoding)
    uses = {row.get("use_group", "").lower(): row.get("uses", "") for row in groups}
    return Declared(_checked_crs(source, crs) if crs else None, declared, classes, uses)


def with_shared_geometry(folder: Path, edges: Table, encoding: str | None) -> Table:
    """GMNS may keep each link's line in a table of its own, under the link's `geometry_id`."""
    path = find_table(folder, ("geometry",))
    if path is None or "geometry_id" not in edges.names:
        return edges
    roles = ("geometry_id", "geometry")
    lines = read_table(path, _exactly(roles), roles, encoding).rows.unique("geometry_id").drop_nulls("geometry_id")
    shared = cells.labels(edges.rows["geometry_id"]).replace_strict(
        cells.labels(lines["geometry_id"]), lines["geometry"], default=None
    )
    geometry = edges.rows["geometry"].fill_null(shared) if "geometry" in edges.names else shared
    return edges._replace(rows=edges.rows.with_columns(geometry=geometry))


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))


def _exactly(roles: tuple[str, ...]) -> Vocabulary:
    return Vocabulary({role: [role.replace("_", "")] for role in roles}, {})


def _records(folder: Path, stem: str, roles: tuple[str, ...], encoding: str | None) -> list[dict[str, str]]:
    """The filled cells of each row of a small table. There are none if it is absent, or is about something else."""
    path, vocabulary = find_table(folder, (stem,)), _exactly(roles)
    if path is None or not path.stat().st_size:
        return []
    sheet = open_sheet(path, vocabulary.knows, encoding)
    if not (places := vocabulary.match(sheet)):
        return []
    tables = (
        pl.DataFrame([cells.labels(batch[role]).alias(role) for role in places]) for batch in sheet.batches(places)
    )
    return [{role: cell for role, cell in row.items() if cell} for table in tables for row in table.to_dicts()]


def _checked_crs(path: Path, crs: str) -> str:
    crs = f"EPSG:{crs}" if crs.isdigit() else crs
    try:
        conversion_from(crs)
    except InvalidFieldError as error:
        problem = f"'{shown(crs)}' is no known coordinate system. Write a code such as EPSG:32618 there."
        raise FileError(path, problem) from error
    return crs
