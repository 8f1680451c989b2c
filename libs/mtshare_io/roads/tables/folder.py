"""Reads a folder with a table of nodes and a table of edges."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from mtshare_io.errors import FileError, counted, shown
from mtshare_io.options import WGS84, RoadOptions
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.osm.car_profile import blocks_cars
from mtshare_io.roads.tables.checks import UnitChecks
from mtshare_io.roads.tables.columns import EDGES, NODES
from mtshare_io.roads.tables.edge_list import segments_of
from mtshare_io.roads.tables.edges import table_edges
from mtshare_io.roads.tables.files import (
    EDGE_STEMS,
    NODE_STEMS,
    Table,
    find_table,
    read_declared,
    read_table,
    require_table,
    with_shared_geometry,
)
from mtshare_io.roads.tables.tags import other_tags
from mtshare_io.sheets import cells

_ENDS = ("source", "target")


def read_tables(folder: Path, options: RoadOptions) -> tuple[Segments, list[str]]:
    """The segments that a car may drive, and what the user should know."""
    if (folder / "base").is_dir() and not find_table(folder, NODE_STEMS):
        folder /= "base"  # Where a FleetPy network keeps its tables.
    nodes_path, edges_path = require_table(folder, NODE_STEMS), require_table(folder, EDGE_STEMS)
    encoding = options.roads_encoding
    nodes = read_table(nodes_path, NODES, ("id", "lon", "lat"), encoding)
    edges = with_shared_geometry(folder, read_table(edges_path, EDGES, _ENDS, encoding), encoding)
    declared = read_declared(folder, edges, encoding)
    nodes = _named_nodes(nodes, pl.concat([cells.keys(edges.rows[end]) for end in _ENDS]))
    roads = table_edges(_between_nodes(edges, nodes), declared)
    in_degrees = nodes.names["lon"].lower() in ("lon", "lng", "longitude")
    crs = options.roads_crs or (None if in_degrees else declared.crs) or WGS84
    checks = UnitChecks(edges_path, roads.columns, check_times=options.speed_kmh is None)
    xy = nodes.rows.select("lon", "lat").to_numpy()
    segments = segments_of(folder, nodes.rows["id"].to_list(), xy, roads.edges, crs, checks)
    if "is_stop_only" in nodes.names:
        segments = replace(segments, stop_only=cells.flags(nodes.rows["is_stop_only"]).arg_true().to_list())
    return segments, [*nodes.notes, *roads.notes, *checks.notes]


def _named_nodes(table: Table, ends: pl.Series) -> Table:
    """The nodes that edges name, without other rows such as totals or units."""
    path, notes = table.path, list(table.notes)
    nodes = table.rows.filter(cells.keys(table.rows["id"]).is_in(ends.drop_nulls().implode()))
    if spare := len(table.rows) - len(nodes):
        notes.append(f"{path.name}: Left out {counted(spare, 'row')} that no edge names.")
    nodes = nodes.with_columns(cells.labels(nodes["id"]).alias("id"), *map(cells.numbers, nodes.select("lon", "lat")))
    for line in nodes.filter(pl.any_horizontal(pl.col("id", "lon", "lat").is_null()))["line"].head(1):
        raise FileError(path, "a node needs an id and two numbers for its place. Mend or remove the row.", line)
    nodes = nodes.unique(["id", "lon", "lat"], keep="first", maintain_order=True)
    for label, line in nodes.filter(~pl.col("id").is_first_distinct()).select("id", "line").head(1).iter_rows():
        raise FileError(path, f"node {shown(label)} is given again, at another place. Give each node its own id.", line)
    return Table(path, nodes, table.names, notes)


def _between_nodes(edges: Table, nodes: Table) -> Table:
    """The edges between known nodes that are no barriers, with each end as a row of the nodes."""
    notes = list(edges.notes)
    rows = edges.rows.with_columns(**{end: _rows_of(edges.rows[end], nodes.rows["id"]) for end in _ENDS})
    known = pl.col("source").is_not_null() & pl.col("target").is_not_null()
    if len(loose := rows.filter(~known)):
        notes.append(f"Left out {counted(len(loose), 'edge')} with an unknown end, from line {loose['line'][0]}.")
    rows = rows.filter(known)
    if barriers := _barriers(nodes):
        notes.append(f"Roads were cut at {counted(len(barriers), 'barrier')} that a car may not pass.")
        rows = rows.filter(~pl.any_horizontal(pl.col(*_ENDS).is_in(barriers)))
    return Table(edges.path, rows, edges.names, notes)


def _barriers(nodes: Table) -> list[int]:
    """The rows of the nodes whose OpenStreetMap tags stop a car."""
    roles = [role for role in ("barrier", "access", "tags") if role in nodes.names]
    if not roles:
        return []
    texts = pl.DataFrame([cells.labels(nodes.rows[role]).alias(role) for role in roles])
    found = []
    for row, cell in enumerate(texts.iter_rows(named=True)):
        packed = cell.pop("tags", None) or ""
        tags = other_tags(packed) if "barrier" in packed else {}
        if blocks_cars(tags | {key: value for key, value in cell.items() if value}):
            found.append(row)
    return found


def _rows_of(ends: pl.Series, ids: pl.Series) -> pl.Series:
    """The row of each end's node, by its exact id or else by a looser spelling."""
    return cells.look_up(ends, ids, pl.Series(np.arange(len(ids))))
