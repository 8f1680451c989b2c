"""Adds many rows to a table with one statement."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from mtshare_archive.tables import without_nul

_TO_TEXT: dict[type, Callable[[Any], str]] = {
    sa.LargeBinary: lambda value: rf"\x{value.hex()}",
    sa.JSON: json.dumps,
    sa.Double: repr,
    sa.TypeDecorator: without_nul,
}
"""By a column's type, for the values that cannot stand in JSON as they are."""


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Add rows. PostgreSQL gets them as one JSON text, since pg8000 is slow to send thousands of parameters."""
    if not rows:
        return
    if connection.dialect.name == "sqlite":
        connection.execute(sa.insert(table), rows)
        return
    texts = [dict(row) for row in rows]
    for name, to_text in _conversions(table):
        for row in texts:
            if row.get(name) is not None:
                row[name] = to_text(row[name])
    connection.execute(_insert_from_json(table), {"rows": json.dumps(texts)})


@functools.cache
def _conversions(table: sa.Table) -> list[tuple[str, Callable[[Any], str]]]:
    return [(c.name, to_text) for c in table.c for kind, to_text in _TO_TEXT.items() if isinstance(c.type, kind)]


@functools.cache
def _insert_from_json(table: sa.Table) -> sa.Insert:
    given = sa.func.json_to_recordset(sa.cast(sa.bindparam("rows", type_=sa.Text), sa.JSON))
    texts = given.table_valued(*(sa.column(c.name, sa.Text) for c in table.c)).render_derived("r", with_types=True)
    return sa.insert(table).from_select(list(table.c), sa.select(*(sa.cast(texts.c[c.name], c.type) for c in table.c)))
