"""SearchRides."""

import sqlalchemy as sa

from mtshare_api.checks import checked_page, checked_states, checked_text, checked_time
from mtshare_api.v1.archive_pb2 import SearchRidesRequest, SearchRidesResponse
from mtshare_archive.rides import Scope
from mtshare_archive.search_text import query_words
from mtshare_archive.tables import ride_search, rides

_TRIGRAM = 3


def search_rides(connection: sa.Connection, call: SearchRidesRequest, scope: Scope) -> SearchRidesResponse:
    """One page. Its token is the key of its last ride, so that rides which come in meanwhile shift nothing."""
    size, before = checked_page(call.page_size, call.page_token)
    query = sa.select(rides.c.message).where(*scope.conditions(), *_conditions(call))
    key: sa.ColumnElement[int] = rides.c.ride_key
    if call.query.strip():
        key = ride_search.c.rowid  # The index gives its rows in this order, so a page ends the search.
        words = query_words(checked_text("query", call.query))
        query = query.join_from(ride_search, rides, key == rides.c.ride_key)
        query = query.where(*map(_holds, words)) if words else query.where(sa.false())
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
    if (from_ms := checked_time("from_time", call.from_time, call.HasField("from_time"))) is not None:
        conditions.append(rides.c.due_ms >= from_ms)
    if (to_ms := checked_time("to_time", call.to_time, call.HasField("to_time"))) is not None:
        conditions.append(rides.c.due_ms < to_ms)
    return conditions
