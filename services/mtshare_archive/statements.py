"""The rides and fares of a stretch of time, by taxi, driver or account."""

from collections import Counter
from operator import itemgetter
from typing import Any, NamedTuple, Self

import sqlalchemy as sa

from mtshare_api.checks import checked_time
from mtshare_api.times import set_duration, to_ms
from mtshare_api.v1.archive_pb2 import GetStatementRequest, Statement, StatementBy
from mtshare_archive.batch import Progress
from mtshare_archive.rides import Scope
from mtshare_archive.tables import duties, gaps, rides
from mtshare_archive.words import major_units, read_midnight_ms, read_time_ms, time_ms, word
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime
from mtshare_runtime.errors import ForbiddenError

_END_OF_TIME_MS = 2**62
_HOUR_MS = 3_600_000


class Stretch(NamedTuple):
    """A stretch of time, with its start and without its end."""

    from_ms: int = 0
    to_ms: int = _END_OF_TIME_MS

    @classmethod
    def of_flags(cls, start: str | None, end: str | None, zone: LocalTime) -> Self:
        """From the texts of --from and --to."""
        from_ms = read_time_ms("from", start, zone) if start else 0
        to_ms = read_time_ms("to", end, zone) if end else _END_OF_TIME_MS
        if to_ms <= from_ms:
            raise InvalidFieldError("to", "must be later than --from. It is the first moment that is left out.")
        return cls(from_ms, to_ms)

    @property
    def endless(self) -> bool:
        """Whether no end was given."""
        return self.to_ms == _END_OF_TIME_MS

    def holds(self, column: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
        """Whether a time lies within it."""
        return (column >= self.from_ms) & (column < self.to_ms)

    def meets(self, start: sa.ColumnElement[int], end: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
        """Whether another stretch, whose end may be open, overlaps it."""
        return (start < self.to_ms) & (end.is_(None) | (end > self.from_ms))

    def has_gap(self, connection: sa.Connection) -> bool:
        """Whether the archive has missed a part of it."""
        return bool(connection.scalar(sa.select(sa.exists().where(self.meets(gaps.c.from_ms, gaps.c.to_ms)))))


def get_statement(connection: sa.Connection, call: GetStatementRequest, scope: Scope, now_ms: int) -> Statement:
    """GetStatement."""
    if not call.by or call.by not in StatementBy.values():
        raise InvalidFieldError("by", f"must be one of {', '.join(StatementBy.keys()[1:])}")
    by, zone = str(word(StatementBy, call.by)), Progress.read(connection).zone
    if by == "account" and scope != Scope():
        raise ForbiddenError("only an operator gets a statement by account")
    bounds = {}
    for name, day_field, days_later in ("from", "first_day", 0), ("to", "last_day", 1):
        field, day = f"{name}_time", getattr(call, day_field)
        moment_ms = checked_time(field, getattr(call, field), time_ms(call, field) is not None)
        if day and moment_ms is not None:
            raise InvalidFieldError(day_field, f"stands in place of {field}. Give only one of them")
        if day:
            bounds[f"{name}_ms"] = read_midnight_ms(day_field, day, zone, days_later)
        elif moment_ms is not None:
            bounds[f"{name}_ms"] = moment_ms
    if (stretch := Stretch(**bounds)).to_ms < stretch.from_ms:
        raise InvalidFieldError("last_day" if call.last_day else "to_time", "lies before the start")
    return statement(connection, by, stretch, scope, now_ms)


def statement(connection: sa.Connection, by: str, stretch: Stretch, scope: Scope, now_ms: int) -> Statement:
    """A ride counts at its end, so the statement of a day that is over changes only by corrections."""
    result = Statement(timezone=Progress.read(connection).timezone, incomplete=stretch.has_gap(connection))
    on_duty_ms = Counter[str]() if by == "account" else _on_duty_ms(connection, by, stretch, scope, now_ms)
    sums = [(name or "", currency or "", *rest) for name, currency, *rest in _sums(connection, by, stretch, scope)]
    idle = on_duty_ms.keys() - {name for name, *_ in sums} - {""}
    sums += [(name, "", 0, 0, 0, 0, 0) for name in idle]
    for name, currency, decimals, *amounts in sorted(sums, key=itemgetter(0, 1)):
        row = result.rows.add(id=name, currency=currency, decimals=decimals)
        row.rides, row.no_shows, row.fares_minor_units, row.corrections_minor_units = (int(n or 0) for n in amounts)
        if by != "account":
            set_duration(row.on_duty, on_duty_ms.pop(name, 0))
    result.csv = _csv(result, by)
    return result


def _sums(connection: sa.Connection, by: str, stretch: Stretch, scope: Scope) -> list[tuple[Any, ...]]:
    def count(state: str) -> sa.ColumnElement[int]:
        return sa.func.count().filter(rides.c.state == state)

    groups = rides.c[f"{by}_id", "currency", "decimals"]
    fares, corrections = sa.func.sum(rides.c.fare), sa.func.sum(rides.c.fare - rides.c.first_fare)
    counted = rides.c.state.concat("").in_(["completed", "no_show"]) | rides.c.fare.is_not(None)
    query = sa.select(*groups, count("completed"), count("no_show"), fares, corrections)
    query = query.where(stretch.holds(rides.c.ended_ms), counted, *scope.conditions()).group_by(*groups)
    return list(map(tuple, connection.execute(query)))


def _on_duty_ms(connection: sa.Connection, by: str, stretch: Stretch, scope: Scope, now_ms: int) -> Counter[str]:
    """A duty that is open counts until now; after a replay, that is the replay's end."""
    until_ms = min(stretch.to_ms, Progress.read(connection).clock_ms(now_ms))
    query = sa.select(*duties.c[f"{by}_id", "start_ms", "end_ms"]).where(
        stretch.meets(duties.c.start_ms, duties.c.end_ms)
    )
    if scope.taxi_id is not None:
        query = query.where(duties.c.taxi_id == scope.taxi_id)
    totals = Counter[str]()
    for name, start_ms, end_ms in connection.execute(query):
        totals[name or ""] += max(min(end_ms or until_ms, until_ms) - max(start_ms, stretch.from_ms), 0)
    return +totals


def _csv(result: Statement, by: str) -> str:
    # Imported here, since Polars would slow the service's start.
    import polars as pl

    from mtshare_io.writing import csv_text

    names = [by, "rides", "fares", "currency", "corrections", "no_shows", "duty_hours"][: 6 if by == "account" else 7]
    rows = [
        (
            row.id or None,
            str(row.rides),
            major_units(row.fares_minor_units, row.decimals),
            row.currency or None,
            major_units(row.corrections_minor_units, row.decimals),
            str(row.no_shows),
            f"{to_ms(row.on_duty) / _HOUR_MS:.2f}",
        )[: len(names)]
        for row in result.rows
    ]
    text = csv_text(pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row"))
    # Excel reads a file without this mark in the system's old encoding.
    return text if text.isascii() else f"\N{BYTE ORDER MARK}{text}"
