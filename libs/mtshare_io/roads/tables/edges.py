"""Turns the rows of an edge table into the directed edges that a car may drive."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import polars as pl

from mtshare_io.errors import FileError, counted, shown
from mtshare_io.roads.tables.checks import Column
from mtshare_io.roads.tables.columns import AMOUNTS, LIMITS, OSM_TAGS
from mtshare_io.roads.tables.directions import AllowedDirections, Directions, car_class
from mtshare_io.roads.tables.edge_list import LARGEST_AMOUNT, Edge
from mtshare_io.roads.tables.files import Declared, Table
from mtshare_io.roads.tables.tag_ids import with_tag_classes
from mtshare_io.roads.tables.tags import CarAccess, UnknownValues, other_tags
from mtshare_io.sheets import cells, units

_NOT_TAGS = ("line", "source", "target", "metres", "seconds", "speed_kmh", "tag_id", "priority", "geometry_id")
_COSTS = ("cost_s", "reverse_cost_s")
_LISTED_TWICE_SHARE = 0.9


class TableEdges(NamedTuple):
    """A table's drivable edges, the columns that their numbers came from, and notes."""

    edges: list[Edge]
    columns: dict[str, Column]
    notes: list[str]


class _Row(NamedTuple):
    edge: Edge
    ways: AllowedDirections
    backward_seconds: float


def table_edges(table: Table, declared: Declared) -> TableEdges:
    """`source` and `target` of the table must be rows of the nodes."""
    table = with_tag_classes(table, declared.tag_classes)
    columns = {
        role: Column.of(table.names[role], kind, declared.default_units.get(role))
        for role, kind in AMOUNTS.items()
        if role in table.names
    }
    if (
        (speed_column := columns.get("speed_kmh"))
        and not speed_column.is_stated
        and "speed_kmh" not in declared.default_units
    ):
        unit = _usual_speed_unit(speed_column, columns.get("metres"))
        columns["speed_kmh"] = speed_column._replace(unit=unit)
        guess = f"{shown(speed_column.name)} states no unit, and was read as {unit.words}."
        table = table._replace(
            notes=[*table.notes, f"{guess} To say which, rename it to speed_kmh, speed_mph or speed_mps."]
        )
    unknown = UnknownValues()
    access, directions = CarAccess(table.names, declared.use_groups, unknown), Directions(table, unknown)
    rows, untagged_ways = [], directions.of({})
    for (source, target, metres, speed, seconds, backward_seconds), filled in zip(
        _numbers(table, columns), _filled_cells(table), strict=True
    ):
        if (tags := access.osm_tags(filled) if filled else filled) is None:
            continue
        if any(ways := directions.of(tags) if tags else untagged_ways):
            rows.append(_Row(Edge(source, target, metres, seconds, speed, tags), ways, backward_seconds))
        else:
            access.close("closed in both directions")
    if len(table.rows) and not rows:
        raise FileError(table.path, " ".join(["no edge is open to cars.", *access.notes(), "Export the roads too."]))
    edges = _directed(rows)
    notes = [*table.notes, *directions.notes, *access.notes(), *unknown.notes()]
    if "directed" in table.names and (unsaid := int((~cells.is_given(table.rows["directed"])).sum())):
        notes.append(f"{table.names['directed']} is empty on {counted(unsaid, 'row')}, each taken as one direction.")
    if untimed := sum(math.isnan(edge.seconds) and math.isnan(edge.speed_kmh) for edge in edges):
        notes.append(f"With no seconds and no speed, {counted(untimed, 'edge')} got the car profile's speed.")
    for role in _COSTS:
        if role in columns:
            columns.setdefault("seconds", columns[role])
    return TableEdges(edges, columns, notes)


def _usual_speed_unit(speed: Column, length: Column | None) -> units.Unit:
    """MATSim's `freespeed` is in metres a second. GMNS's `free_speed` goes with the unit of its lengths."""
    kmh, mph, mps = units.KMH[:3]
    if speed.name == "freespeed":
        return mps
    return mph if length and length.unit.suffix in ("mi", "ft", "yd") else kmh


def _numbers(table: Table, columns: dict[str, Column]) -> Iterator[tuple[int, int, float, float, float, float]]:
    """Each row's source, target, metres, km/h, seconds, and seconds backward. NaN stands for none."""
    amounts = {role: _amounts(table, role) * column.unit.size for role, column in columns.items()}
    numbers = table.rows.select("source", "target").with_columns(
        **{role: amounts.get(role, pl.lit(None, pl.Float64)) for role in AMOUNTS}
    )
    forward, backward = (pl.col(role).abs() for role in _COSTS)
    return (
        numbers.select(
            "source",
            "target",
            "metres",
            "speed_kmh",
            forward=pl.coalesce("seconds", forward),
            backward=pl.coalesce("seconds", backward, forward),
        )
        .with_columns(pl.col(pl.Float64).fill_null(math.nan))
        .iter_rows()
    )


def _amounts(table: Table, role: str) -> pl.Series:
    rows = table.rows
    values = cells.amounts(rows[role], rows.select(amount for amount in AMOUNTS if amount in rows.columns))
    if values is None:
        bad, problem = rows[role].str.contains(",", literal=True), "may have a decimal comma or a thousands mark"
    else:
        fitting = values.is_between(-LARGEST_AMOUNT if role in _COSTS else 0, LARGEST_AMOUNT).fill_null(False)
        bad, problem = cells.is_given(rows[role]) & ~fitting, "is not a number of 0 or more"
    for value, line in rows.filter(bad).select(role, "line").head(1).iter_rows():
        raise FileError(
            table.path, f"{table.names[role]} '{shown(str(value))}' {problem}. Write it as in 1234.5.", line
        )
    assert values is not None
    return values


def _filled_cells(table: Table) -> Iterator[dict[str, str]]:
    """Each row's cells as text, by role, without the empty ones."""
    roles = [role for role in table.rows.columns if role not in _NOT_TAGS]
    texts = [cells.labels(table.rows[role]).set(~cells.is_given(table.rows[role]), None).to_list() for role in roles]
    if not roles:
        yield from repeat({}, len(table.rows))
    for row in zip(*texts, strict=True):
        filled = {role: text for role, text in zip(roles, row, strict=True) if text}
        if "tags" in filled:
            others = other_tags(filled.pop("tags"))
            filled = {key: others[key] for key in (*OSM_TAGS, *LIMITS) if key in others} | filled
        if "car_forward" in filled and "highway" not in filled:
            classes = (car_class(filled.get(role, "")) for role in ("car_forward", "car_backward"))
            if name := next(filter(None, classes), None):
                filled["highway"] = name
        yield filled


def _directed(rows: list[_Row]) -> list[Edge]:
    """An edge for each open direction, except where another row gives a two-way row's way back.

    In a table that lists nearly every two-way street twice, any opposite row does. In a table of streets, an opposite
    row of another length is another street.
    """
    forward = [row.edge for row in rows if row.ways.forward]
    if not any(row.ways.backward for row in rows):
        return forward
    lengths_m = defaultdict(list)
    for edge in forward:
        lengths_m[edge.source, edge.target].append(edge.length_m)
    twinned = [(row.edge.target, row.edge.source) in lengths_m for row in rows if all(row.ways)]
    listed_twice = sum(twinned) >= _LISTED_TWICE_SHARE * len(twinned)
    backward = []
    for edge, ways, seconds in rows:
        opposites_m = lengths_m.get((edge.target, edge.source), ()) if ways.forward else ()
        has_twin = any(listed_twice or math.isclose(length_m, edge.length_m, rel_tol=0.01) for length_m in opposites_m)
        if ways.backward and not has_twin:
            backward.append(edge.reversed()._replace(seconds=seconds))
    return forward + backward
