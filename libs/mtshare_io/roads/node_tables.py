"""Reads a folder with a table of nodes and a table of edges."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError, counted, listed, shown
from mtshare_io.options import WGS84, RoadOptions
from mtshare_io.roads.edge_list import LARGEST_AMOUNT, Edge, is_for_cars, segments_of
from mtshare_io.roads.segments import Segments
from mtshare_io.sheets import cells, units
from mtshare_io.sheets.columns import LAT, LON, Vocabulary, describe, missing
from mtshare_io.sheets.opening import open_sheet

_NODE = "(?:node|vertex)?(?:id|index)?"
_NODES = {
    "id": ["id", "osmid", _NODE],
    "lon": ["lon", f"(?:pos)?{LON}(?:coord)?"],
    "lat": ["lat", f"(?:pos)?{LAT}(?:coord)?"],
}
_EDGES = {
    "source": [f"(?:source|u|from|start|src|origin){_NODE}", "node1"],
    "target": [f"(?:target|v|to|end|dst|destination){_NODE}", "node2"],
    "metres": ["metres|meters", f"(?:length|distance|dist){units.any_of(units.METRES)}?"],
    "seconds": ["seconds", f"(?:traveltime|time|duration){units.any_of(units.SECONDS)}", "traveltime"],
    "speed_kmh": [f"speed{units.any_of(units.KMH)}"],
    "oneway": ["oneway"],
    "highway": ["highway"],
    "maxspeed": ["maxspeed"],
    "tunnel": ["tunnel"],
    "geometry": ["geometry|wkt"],
}
_AMOUNTS = {"metres": units.METRES, "seconds": units.SECONDS, "speed_kmh": units.KMH}
_TAGS = ("highway", "maxspeed", "tunnel", "geometry")
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".xlsx"}


def read_tables(folder: Path, options: RoadOptions) -> tuple[Segments, list[str]]:
    nodes_path, edges_path = _find(folder, "nodes"), _find(folder, "edges")
    nodes, _, node_notes = _read(nodes_path, _NODES, ("id", "lon", "lat"), options)
    edges, names, edge_notes = _read(edges_path, _EDGES, ("source", "target"), options)
    nodes, spare = _checked_nodes(
        nodes_path, nodes, pl.concat([cells.keys(edges[end]) for end in ("source", "target")])
    )
    if spare:
        node_notes.append(f"{nodes_path.name}: Left out {counted(spare, 'row')} that no edge names.")
    edges = edges.with_columns(**{end: _rows_of(edges[end], nodes["id"]) for end in ("source", "target")})
    known = pl.col("source").is_not_null() & pl.col("target").is_not_null()
    if len(loose := edges.filter(~known)):
        edge_notes.append(f"Left out {counted(len(loose), 'edge')} with an unknown end, from line {loose['line'][0]}.")
    edges = edges.filter(known)
    amounts = {
        role: _amounts(edges_path, edges, role) * units.factor(names.get(role, ""), known_units)
        for role, known_units in _AMOUNTS.items()
    }
    roads = list(filter(is_for_cars, _edges(edges.with_columns(**amounts))))
    if untimed := sum(math.isnan(edge.seconds) and math.isnan(edge.speed_kmh) for edge in roads):
        edge_notes.append(f"With no seconds and no speed, {counted(untimed, 'edge')} got the car profile's speed.")
    xy = nodes.select("lon", "lat").to_numpy()
    segments = segments_of(folder, nodes["id"].to_list(), xy, roads, options.roads_crs or WGS84)
    return segments, [*node_notes, *edge_notes]


def _find(folder: Path, stem: str) -> Path:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    found = [path for path in files if path.name.lower().partition(".")[0] == stem and path.suffix.lower() in _SUFFIXES]
    if not found:
        inside = listed((path.name for path in files), most=8) or "nothing"
        raise FileError(folder, f"no {stem}.csv in this folder, which holds {inside}. Add it, or name a road file.")
    return min(found, key=lambda path: path.name.lower() != f"{stem}.csv")


def _read(
    path: Path, patterns: dict[str, list[str]], needed: tuple[str, ...], options: RoadOptions
) -> tuple[pl.DataFrame, dict[str, str], list[str]]:
    """The rows, the name of the column taken for each role, and notes."""
    vocabulary = Vocabulary(patterns, {})
    sheet = open_sheet(path, vocabulary.knows, options.roads_encoding)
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
    if table["cut"].any():
        notes.append(f"Left out line {table['line'][-1]}, within which the file ends.")
    return table.filter(~pl.col("cut")), names, [f"{path.name}: {note}" for note in notes]


def _checked_nodes(path: Path, rows: pl.DataFrame, ends: pl.Series) -> tuple[pl.DataFrame, int]:
    """The nodes that edges name, and the number of other rows, such as totals or units."""
    nodes = rows.filter(cells.keys(rows["id"]).is_in(ends.drop_nulls().implode()))
    spare = len(rows) - len(nodes)
    nodes = nodes.with_columns(cells.labels(nodes["id"]).alias("id"), *map(cells.numbers, nodes.select("lon", "lat")))
    for line in nodes.filter(pl.any_horizontal(pl.col("id", "lon", "lat").is_null()))["line"].head(1):
        raise FileError(path, "a node needs an id and two numbers for its place. Mend or remove the row.", line)
    nodes = nodes.unique(["id", "lon", "lat"], keep="first", maintain_order=True)
    for label, line in nodes.filter(~pl.col("id").is_first_distinct()).select("id", "line").head(1).iter_rows():
        raise FileError(path, f"node {shown(label)} is given again, at another place. Give each node its own id.", line)
    return nodes, spare


def _rows_of(ends: pl.Series, ids: pl.Series) -> pl.Series:
    """The row of each end's node, by its exact id or else by a looser spelling."""
    rows = pl.Series(np.arange(len(ids)))
    exact = cells.labels(ends).replace_strict(ids, rows, default=None)
    loose = cells.keys(ids)
    sole = loose.is_unique()
    return exact.fill_null(cells.keys(ends).replace_strict(loose.filter(sole), rows.filter(sole), default=None))


def _amounts(path: Path, edges: pl.DataFrame, name: str) -> pl.Series:
    if name not in edges.columns:
        return pl.repeat(math.nan, len(edges), eager=True)
    values = cells.amounts(edges[name], edges.select(amount for amount in _AMOUNTS if amount in edges.columns))
    if values is None:
        bad, problem = edges[name].str.contains(",", literal=True), "may have a decimal comma or a thousands mark"
    else:
        bad, problem = (
            cells.is_given(edges[name]) & ~values.is_between(0, LARGEST_AMOUNT).fill_null(False),
            "is not a number of 0 or more",
        )
    for value, line in edges.filter(bad).select(name, "line").head(1).iter_rows():
        raise FileError(path, f"{name} '{shown(str(value))}' {problem}. Write it as in 1234.5.", line)
    assert values is not None
    return values.fill_null(math.nan)


def _edges(table: pl.DataFrame) -> list[Edge]:
    """A row is one direction, unless its `oneway` is false and no row gives the other."""
    if "oneway" in table.columns:
        two_way = table.filter(cells.is_given(table["oneway"]) & ~cells.flags(table["oneway"]).fill_null(True))
        back = two_way.with_columns(source="target", target="source")
        against = (pl.col("oneway").cast(pl.String) == "-1").fill_null(False)
        table = pl.concat([table, back.join(table, on=["source", "target"], how="anti", maintain_order="left")])
        table = table.with_columns(
            source=pl.when(against).then("target").otherwise("source"),
            target=pl.when(against).then("source").otherwise("target"),
        )
    keys = [key for key in _TAGS if key in table.columns]
    rows = table.select("source", "target", "metres", "seconds", "speed_kmh", pl.col(keys).cast(pl.String)).iter_rows()
    return [
        Edge(source, target, metres, seconds, speed, {key: tag for key, tag in zip(keys, tags, strict=True) if tag})
        for source, target, metres, seconds, speed, *tags in rows
    ]
