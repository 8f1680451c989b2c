"""Rosters, and changes to the whole fleet, as messages."""

from collections.abc import Sequence

from mtshare_api.checks import checked_id, checked_point
from mtshare_api.taxis import read_period, write_period
from mtshare_api.v1 import journal_pb2, roster_pb2
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import WeeklyHours, days_text, parse_days, parse_time_of_day, time_of_day_text
from mtshare_core.model.roster import Dates, Roster, RosterRow, RowKind
from mtshare_core.model.taxis import Period

_KIND_NUMBERS = {kind: roster_pb2.RosterRowKind.Value(f"ROSTER_ROW_KIND_{kind.name}") for kind in RowKind}
_KINDS = {number: kind for kind, number in _KIND_NUMBERS.items()} | {
    roster_pb2.ROSTER_ROW_KIND_UNSPECIFIED: RowKind.SHIFT
}


def read_rows(field: str, message: roster_pb2.Roster) -> tuple[RosterRow, ...] | None:
    """None for a taxi that is on no roster."""
    if message.unrostered and message.rows:
        raise InvalidFieldError(f"{field}.unrostered", "cannot go with rows")
    rows = tuple(_read_row(f"{field}.rows[{place}]", row) for place, row in enumerate(message.rows))
    return None if message.unrostered else rows


def roster_message(taxi_id: str, rows: Sequence[RosterRow] | None) -> roster_pb2.Roster:
    message = roster_pb2.Roster(taxi_id=taxi_id, unrostered=rows is None)
    for row in rows or ():
        written = message.rows.add(kind=_KIND_NUMBERS[row.kind], driver_id=row.driver_id)
        if isinstance(when := row.when, Dates):
            write_period(written.period, Period(*when))
        else:
            written.weekly.days = days_text(when.days)
            written.weekly.start, written.weekly.end = time_of_day_text(when.start_s), time_of_day_text(when.end_s)
        if row.start_point:
            written.start_point.lon, written.start_point.lat = row.start_point
        if row.end_point:
            written.end_point.lon, written.end_point.lat = row.end_point
    return message


def stored_roster(roster: Roster) -> journal_pb2.StoredRoster:
    shown = roster_message(roster.taxi_id, roster.rows)
    return journal_pb2.StoredRoster(roster=shown, taxi_digest=roster.taxi_digest, rows_digest=roster.rows_digest)


def read_stored_roster(stored: journal_pb2.StoredRoster) -> Roster:
    return Roster(stored.roster.taxi_id, read_rows("roster", stored.roster), stored.taxi_digest, stored.rows_digest)


def _read_row(field: str, message: roster_pb2.RosterRow) -> RosterRow:
    if message.kind not in _KINDS:
        raise InvalidFieldError(f"{field}.kind", f"must be one of {', '.join(roster_pb2.RosterRowKind.keys())}")
    has = message.HasField
    return RosterRow(
        _read_when(field, message),
        _KINDS[message.kind],
        message.driver_id and checked_id(f"{field}.driver_id", message.driver_id),
        checked_point(f"{field}.start_point", message.start_point, True) if has("start_point") else None,
        checked_point(f"{field}.end_point", message.end_point, True) if has("end_point") else None,
    )


def _read_when(field: str, message: roster_pb2.RosterRow) -> WeeklyHours | Dates:
    if message.HasField("weekly"):
        return WeeklyHours(
            parse_days(f"{field}.weekly.days", message.weekly.days),
            parse_time_of_day(f"{field}.weekly.start", message.weekly.start),
            parse_time_of_day(f"{field}.weekly.end", message.weekly.end),
        )
    start_ms, end_ms = read_period(f"{field}.period", message.period)
    if start_ms is None or end_ms is None:
        raise InvalidFieldError(field, "needs `weekly`, or a `period` with both its ends")
    return Dates(start_ms, end_ms)
