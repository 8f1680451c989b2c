"""Reads roads drawn as lines with no nodes, as in Geofabrik's shapefiles. Lines join where they share a point."""

import re
from collections import Counter
from pathlib import Path, PurePosixPath

import numpy as np
import polars as pl

from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError
from mtshare_io.options import WGS84, RoadOptions
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.tables.checks import UnitChecks
from mtshare_io.roads.tables.columns import EDGES
from mtshare_io.roads.tables.edge_list import segments_of
from mtshare_io.roads.tables.edges import table_edges
from mtshare_io.roads.tables.files import EDGE_STEMS, NODE_STEMS, Declared, Table, find_table, read_table
from mtshare_io.roads.tables.geometry import Line, parse_line
from mtshare_io.shapefiles import SHAPEFILE_MARK, read_shapefile
from mtshare_io.sheets.sheet import trimmed
from mtshare_io.unpacking import ZIP_MARK, first_bytes, members, zip_archive

_GEOFABRIK_STEM = "gis_osm_roads_free_1"
_ROADS_LAYER = re.compile(r"(?:gis[._]osm_)?roads(?:_free_1|_07_1)?\.shp", re.IGNORECASE)
_WHOLE_LINE_ROLES = ("source", "target", "metres", "seconds", "cost_s", "reverse_cost_s", "geometry")
"""They describe a line from end to end, and do not hold for its pieces."""


def find_lines(path: Path) -> Path | None:
    """The shapefile, zip or table of lines that a path is or holds. None for any other road source."""
    if path.is_dir():
        if find_table(path, NODE_STEMS):
            return None
        layers = [file for file in sorted(path.iterdir()) if _ROADS_LAYER.fullmatch(file.name)]
        return layers[0] if layers else find_table(path, (_GEOFABRIK_STEM, "roads"))
    mark = first_bytes(path)
    if mark.startswith(ZIP_MARK):
        return path if _layers(path) else None
    stem = path.name.lower().partition(".")[0]
    is_table = path.suffix.lower() in (".csv", ".tsv", ".parquet") and stem not in (*NODE_STEMS, *EDGE_STEMS)
    return path if mark.startswith(SHAPEFILE_MARK) or is_table else None


def read_lines(path: Path, options: RoadOptions) -> tuple[Segments, list[str]]:
    """The segments that a car may drive, and what the user should know. `path` is from `find_lines`."""
    table, lines, crs = _read_layer(path, options)
    if sum(len(line) for _, line in lines) > limits.ROAD_NODES:
        raise LimitError(path, f"more than the limit of {limits.ROAD_NODES:,} points. Cut your city out first.")
    nodes: dict[tuple[float, float], int] = {}
    pieces = [
        (row, nodes.setdefault(piece[0], len(nodes)), nodes.setdefault(piece[-1], len(nodes)), _wkt(piece))
        for row, piece in _pieces(lines)
    ]
    if not pieces:
        raise FileError(path, "there is no line in it. Give the roads as lines, such as gis_osm_roads_free_1.shp.")
    cut = pl.DataFrame(pieces, ["row", "source", "target", "geometry"], orient="row")
    rows = table.rows.drop(_WHOLE_LINE_ROLES, strict=False)[cut["row"]].hstack(cut.drop("row"))
    names = {role: name for role, name in table.names.items() if role not in _WHOLE_LINE_ROLES}
    notes = list(table.notes)
    if "oneway" not in names:
        rows, names = rows.with_columns(oneway=pl.lit("no")), names | {"oneway": "oneway"}
        notes.append("There is no `oneway` attribute, so every road is driven both ways.")
    roads = table_edges(Table(path, rows, names, notes), Declared())
    checks = UnitChecks(path, roads.columns, check_times=options.speed_kmh is None)
    labels, xy = list(map(str, range(len(nodes)))), np.array(list(nodes))
    return segments_of(path, labels, xy, roads.edges, options.roads_crs or crs, checks), [*roads.notes, *checks.notes]


def _layers(path: Path) -> list[str]:
    """The shapefiles in an archive: that of the roads, if it is known by its name."""
    with zip_archive(path, limits.UNPACKED_BYTES) as archive:
        layers = [item.filename for item in members(archive) if item.filename.lower().endswith(".shp")]
    return [name for name in layers if _ROADS_LAYER.fullmatch(PurePosixPath(name).name)] or layers


def _read_layer(path: Path, options: RoadOptions) -> tuple[Table, list[tuple[int, Line]], str]:
    """The attributes, each line with its row of them, and the lines' coordinate system."""
    mark = first_bytes(path)
    layers = _layers(path) if mark.startswith(ZIP_MARK) else []
    if not layers and not mark.startswith(SHAPEFILE_MARK):
        table = read_table(path, EDGES, ("geometry",), options.roads_encoding)
        texts = table.rows["geometry"].cast(pl.String).fill_null("")
        return table, [(row, parse_line(part)) for row, text in enumerate(texts) for part in _parts(text)], WGS84
    if len(layers) > 1:
        raise FileError(path, "the archive holds several shapefiles. Unpack it and name that of the roads.")
    shapes, crs = read_shapefile(path, next(iter(layers), None), "POLYLINE")
    fields = list(shapes[0][0]) if shapes else []
    names = {role: fields[place] for role, place in EDGES.match_names(fields).items()}
    columns = {
        role: pl.Series([None if record[name] is None else str(record[name]) for record, _ in shapes], dtype=pl.String)
        for role, name in names.items()
    }
    rows = pl.DataFrame({"line": np.arange(1, len(shapes) + 1), **columns}).with_columns(
        trimmed(pl.col(role)).alias(role) for role in columns
    )
    lines = [(row, tuple(map(tuple, part.tolist()))) for row, (_, parts) in enumerate(shapes) for part in parts]
    return Table(path, rows, names, []), lines, crs


def _parts(text: str) -> list[str]:
    """The lines of a MULTILINESTRING, or the one line of anything else."""
    return re.findall(r"\([^()]*\)", text) or [text]


def _pieces(lines: list[tuple[int, Line]]) -> list[tuple[int, Line]]:
    """The lines, cut at each point that is used twice."""
    uses = Counter(point for _, line in lines for point in line)
    pieces = []
    for row, line in lines:
        start = 0
        for end in range(1, len(line)):
            if uses[line[end]] > 1 or end == len(line) - 1:
                pieces.append((row, line[start : end + 1]))
                start = end
    return pieces


def _wkt(line: Line) -> str:
    return "(" + ", ".join(f"{x!r} {y!r}" for x, y in line) + ")"
