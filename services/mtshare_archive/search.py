"""SearchRides."""

import sqlalchemy as sa

from mtshare_api.checks import checked_page, checked_states, checked_text, checked_time
from mtshare_api.v1.archive_pb2 import SearchRidesRequest, SearchRidesResponse
from mtshare_archive.rides import Scope
from mtshare_archive.search_text import query_words
from mtshare_archive.tables import DAY_MS, ride_search, rides

_TRIGRAM = 3
_SHORT_SPAN_MS = 32 * DAY_MS


def search_rides(connection: sa.Connection, call: SearchRidesRequest, scope: Scope) -> SearchRidesResponse:
    """One page. Its token is the key of its last ride, so that rides which come in meanwhile shift nothing."""
    size, before = checked_page(call.page_size, call.page_token)
    from_ms = checked_time("from_time", call.from_time, call.HasField("from_time"))
    to_ms = checked_time("to_time", call.to_time, call.HasField("to_time"))
    due = _due_between(from_ms, to_ms)
    query = sa.select(rides.c.message).where(*scope.conditions(), *_conditions(call), *due)
    key: sa.ColumnElement[int] = rides.c.ride_key
    if call.query.strip():
        key = ride_search.c.rowid  # The index gives its rows in this order, so a page ends the search.
        words = query_words(checked_text("query", call.query))
        query = query.join_from(ride_search, rides, key == rides.c.ride_key)
        query = query.where(*map(_holds, words)) if words else query.where(sa.false())
    if from_ms is not None and to_ms is not None and to_ms - from_ms <= _SHORT_SPAN_MS:
        query = query.where(key.between(*_first_and_last_key(connection, due)))
    if before:
        query = query.where(key < before)
    found = connection.scalars(query.order_by(key.desc()).limit(size + 1)).all()
    page = SearchRidesResponse()
    for message in found[:size]:
        page.rides.add().ParseFromString(message)
    if len(found) > size:
        page.next_page_token = str(page.rides[-1].archive_key)
    return page


def _holds(word: str) -> sa.ColumnElement[bool]:
    """A word too short for the index is kept from it, by asking of an expression and not of the column."""
    text = ride_search.c.text if len(word) >= _TRIGRAM else ride_search.c.text.concat("")
    return text.like(f"%{word}%")


def _conditions(call: SearchRidesRequest) -> list[sa.ColumnElement[bool]]:
    names = "rider_id", "account_id", "taxi_id", "driver_id"
    conditions = [rides.c[name] == value for name in names if (value := getattr(call, name))]
    if call.states:
        conditions.append(rides.c.state.in_([state.value for state in checked_states(call.states)]))
    return conditions


def _due_between(from_ms: int | None, to_ms: int | None) -> list[sa.ColumnElement[bool]]:
    since = [] if from_ms is None else [rides.c.due_ms >= from_ms]
    return since if to_ms is None else [*since, rides.c.due_ms < to_ms]


def _first_and_last_key(connection: sa.Connection, due: list[sa.ColumnElement[bool]]) -> tuple[int, int]:
    """Without these, PostgreSQL looks for an old day by walking back through every ride since."""
    key = rides.c.ride_key + 0  # Or it would walk for these too, and not use the index of times.
    first, last = connection.execute(sa.select(sa.func.min(key), sa.func.max(key)).where(*due)).one()
    return first or 0, last or 0
