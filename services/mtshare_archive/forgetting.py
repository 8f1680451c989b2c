"""What the archive forgets: personal data and rides by their age, and a rider on request."""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from mtshare_api.v1 import ride_pb2
from mtshare_archive.database import Database
from mtshare_archive.events import Event
from mtshare_archive.rides import FINAL_STATES, ArchivedRide, Personal, load_rides, save_rides, strip_personal
from mtshare_archive.settings import ArchiveSettings
from mtshare_archive.tables import DAY_MS, deliveries, duties, erasures, events, ride_search, rides, updates
from mtshare_runtime.metrics import WEBHOOKS_DROPPED

UPDATES_KEPT_MS = 7 * DAY_MS
_ERASURES_KEPT_MS = 90 * DAY_MS
"""Well beyond the time for which the topic, or a backup of it, could bring a ride in again."""
_LONGEST_OPEN_MS = 32 * DAY_MS
"""A ride that is still open after this, with no update, has lost its end in a gap."""
_AT_ONCE = 500


class Erased(NamedTuple):
    """What `erase_rider` found."""

    rides: int
    open_ride_ids: list[str]
    """The dispatcher still holds these, with the rider's name."""


def erase_rider(database: Database, rider_id: str, now_ms: int) -> Erased:
    """Take a rider off all their rides, also those that the archive has yet to read. Fares and counts stay."""
    with database.writing() as connection:
        connection.execute(sa.delete(erasures).where(erasures.c.rider_hash == _hash(rider_id)))
        connection.execute(sa.insert(erasures), {"rider_hash": _hash(rider_id), "erased_ms": now_ms})
        count, still_open = 0, []
        while found := load_rides(connection, rides.c.rider_id == rider_id, limit=_AT_ONCE):
            _strip(connection, found, Personal.ERASED)
            count += len(found)
            still_open += [ride.message.id for ride in found if ride.message.state not in FINAL_STATES]
    database.wipe_deleted()
    return Erased(count, still_open)


def erased_ms_by_rider(connection: sa.Connection, rider_ids: Collection[str]) -> dict[str, int]:
    """When each of those riders who were erased was."""
    by_hash = {_hash(rider_id): rider_id for rider_id in rider_ids}
    found = connection.execute(sa.select(erasures).where(erasures.c.rider_hash.in_(by_hash))) if by_hash else ()
    return {by_hash[row.rider_hash]: row.erased_ms for row in found}


def forget_old(database: Database, settings: ArchiveSettings, now_ms: int) -> bool:
    """Forget some of what is due, in one short transaction. True if there may be more."""
    personal_ms, rides_ms = (
        now_ms - round(days * DAY_MS) for days in (settings.keep_personal_days, settings.keep_rides_days)
    )
    with database.writing() as connection:
        expired = load_rides(connection, rides.c.personal == Personal.KEPT, _older(personal_ms), limit=_AT_ONCE)
        _strip(connection, expired, Personal.EXPIRED)
        old = sa.select(rides.c.ride_key).where(rides.c.personal.in_(list(Personal)), _older(rides_ms))
        if keys := connection.scalars(old.limit(_AT_ONCE)).all():
            _delete_rides(connection, keys)
        connection.execute(sa.delete(erasures).where(erasures.c.erased_ms < now_ms - _ERASURES_KEPT_MS))
        more_updates = _delete_updates(connection, now_ms - UPDATES_KEPT_MS)
    return more_updates or _AT_ONCE in (len(expired), len(keys))


def _older(cutoff_ms: int) -> sa.ColumnElement[bool]:
    over = rides.c.ended_ms.is_not(None) | (rides.c.recorded_ms < cutoff_ms - _LONGEST_OPEN_MS)
    return (rides.c.recorded_ms < cutoff_ms) & over


def _strip(connection: sa.Connection, found: list[ArchivedRide], personal: Personal) -> None:
    """From each of the three places that hold a ride: its row, its events and its recent updates."""
    if not (keys := [ride.key for ride in found]):
        return
    for ride in found:
        ride.personal, ride.track = personal, None
        strip_personal(ride.message, personal)
    save_rides(connection, found)
    worded = events.c.changes.is_not(None) | events.c.detail.is_not(None)
    for key, position, *fields in connection.execute(
        sa.select(events).where(events.c.ride_key.in_(keys), worded)
    ).all():
        if (stripped := Event(*fields).stripped(personal)) != Event(*fields):
            this = events.c.ride_key == key, events.c.position == position
            connection.execute(sa.update(events).where(*this).values(detail=stripped.detail, changes=stripped.changes))
    for row in connection.execute(sa.select(updates).where(updates.c.ride_key.in_(keys))).all():
        strip_personal(message := ride_pb2.Ride.FromString(row.message), personal)
        this_update = sa.update(updates).where(updates.c.cursor == row.cursor)
        connection.execute(this_update.values(message=message.SerializeToString()))


def _delete_rides(connection: sa.Connection, keys: Collection[int]) -> None:
    """The times on duty go with them, as far as no ride is left of those times."""
    for key in rides.c.ride_key, ride_search.c.rowid, events.c.ride_key, updates.c.ride_key, deliveries.c.ride_key:
        connection.execute(sa.delete(key.table).where(key.in_(keys)))
    first_ms = connection.scalar(sa.select(sa.func.min(rides.c.due_ms)))
    connection.execute(
        sa.delete(duties).where(duties.c.end_ms < first_ms - DAY_MS if first_ms else duties.c.end_ms > 0)
    )


def _delete_updates(connection: sa.Connection, before_ms: int) -> bool:
    oldest = sa.select(updates.c.cursor, updates.c.recorded_ms).order_by(updates.c.cursor).limit(10 * _AT_ONCE)
    last, count = 0, 0
    for cursor, recorded_ms in connection.execute(oldest).all():
        if recorded_ms >= before_ms:
            break
        last, count = cursor, count + 1
    if count:
        connection.execute(sa.delete(updates).where(updates.c.cursor <= last))
        WEBHOOKS_DROPPED.inc(connection.execute(sa.delete(deliveries).where(deliveries.c.cursor <= last)).rowcount)
    return count == 10 * _AT_ONCE


def _hash(rider_id: str) -> str:
    return hashlib.sha256(rider_id.encode(errors="backslashreplace")).hexdigest()
