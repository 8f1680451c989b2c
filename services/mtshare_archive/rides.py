"""A ride as the archive keeps it: its latest update, and what the archive adds. The columns are derived from these."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from mtshare_api.times import to_ms
from mtshare_api.v1 import ride_pb2
from mtshare_archive import tables
from mtshare_archive.inserting import insert_rows
from mtshare_archive.search_text import ride_text
from mtshare_archive.words import time_ms, word

FINAL_STATES = frozenset(
    {
        ride_pb2.RIDE_STATE_COMPLETED,
        ride_pb2.RIDE_STATE_CANCELLED,
        ride_pb2.RIDE_STATE_NO_SHOW,
        ride_pb2.RIDE_STATE_REJECTED,
    }
)
_COARSE_DECIMALS = 3
"""About 100 m."""
_OWN_COLUMNS = (
    *("owner", "number", "first_update_ms", "recorded_ms"),
    *("personal", "track", "pooled", "taxi_since_ms", "ended_ms", "event_count"),
)


class Personal(StrEnum):
    """What is left of a ride's personal data."""

    KEPT = "kept"
    EXPIRED = "expired"
    ERASED = "erased"


class Scope(NamedTuple):
    """Whose rides a caller may see. None stands for anyone's."""

    owner: str | None = None
    taxi_id: str | None = None

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        """The same, on the table of rides."""
        return [tables.rides.c[name] == value for name, value in self._asdict().items() if value is not None]


@dataclass
class ArchivedRide:
    """One row of `rides`."""

    message: ride_pb2.Ride
    owner: str
    number: int
    """With its id and `first_update_ms`, it tells which ride an update is of."""
    first_update_ms: int
    recorded_ms: int
    """When its latest update was published, by the wall clock. Its age counts from this, even in a replay."""
    personal: str = Personal.KEPT
    track: str | None = None
    pooled: bool = False
    taxi_since_ms: int | None = None
    ended_ms: int | None = None
    event_count: int = 0
    indexed_text: str | None = None
    """What `ride_search` holds of it."""

    @property
    def key(self) -> int:
        """Counts the archive's rides from 1."""
        return self.message.archive_key

    def row(self) -> dict[str, Any]:
        """Its columns."""
        ride, request, fare = self.message, self.message.request, self.message.fare
        final = fare.final_minor_units if fare.HasField("final_minor_units") else None
        booked_ms = time_ms(request, "earliest_pickup_time") or time_ms(request, "arrive_by_time") or 0
        return {name: getattr(self, name) for name in _OWN_COLUMNS} | {
            "ride_key": ride.archive_key,
            "ride_id": ride.id,
            "state": word(ride_pb2.RideState, ride.state),
            "reason": word(ride_pb2.Reason, ride.reason),
            "rider_id": request.rider.id or None,
            "rider_name": request.rider.name or None,
            "rider_phone": request.rider.phone or None,
            "account_id": request.account_id or None,
            "note": request.note or None,
            "taxi_id": ride.taxi_id or None,
            "driver_id": ride.driver_id or None,
            "requested_ms": to_ms(ride.create_time),
            "due_ms": max(booked_ms, to_ms(ride.create_time)),
            "picked_up_ms": time_ms(ride, "picked_up_time"),
            "dropped_off_ms": time_ms(ride, "dropped_off_time"),
            "pickup_lon": request.pickup.lon,
            "pickup_lat": request.pickup.lat,
            "dropoff_lon": request.dropoff.lon,
            "dropoff_lat": request.dropoff.lat,
            "pickup_name": ride.pickup_place.name or None,
            "dropoff_name": ride.dropoff_place.name or None,
            "passengers": request.passengers,
            "hail": ride.hail,
            "currency": fare.currency or None,
            "decimals": fare.decimals if fare.currency else None,
            "quoted_fare": fare.solo_minor_units if fare.currency else None,
            "first_fare": fare.uncorrected_minor_units if fare.HasField("uncorrected_minor_units") else final,
            "fare": final,
            "message": ride.SerializeToString(),
        }


def load_rides(connection: sa.Connection, *conditions: sa.ColumnElement[bool], limit: int = 0) -> list[ArchivedRide]:
    """The rides that meet some conditions, in no order."""
    query = sa.select(*tables.rides.c["message", *_OWN_COLUMNS]).where(*conditions).limit(limit or None)
    found = [ArchivedRide(ride_pb2.Ride.FromString(message), *own) for message, *own in connection.execute(query)]
    for ride in found:
        ride.indexed_text = ride_text(ride.message)
    return found


def save_rides(connection: sa.Connection, rides: Collection[ArchivedRide]) -> None:
    """Add or replace their rows. It takes a few statements, however many they are."""
    known = [ride.key for ride in rides if ride.indexed_text is not None]
    _replace(connection, tables.rides.c.ride_key, known, [ride.row() for ride in rides])
    changed = [(ride, text) for ride in rides if (text := ride_text(ride.message)) != ride.indexed_text]
    known = [ride.key for ride, _ in changed if ride.indexed_text is not None]
    _replace(
        connection, tables.ride_search.c.rowid, known, [{"rowid": ride.key, "text": text} for ride, text in changed]
    )
    for ride, text in changed:
        ride.indexed_text = text


def _replace(
    connection: sa.Connection, key: sa.Column[int], old_keys: Sequence[int], rows: Sequence[dict[str, Any]]
) -> None:
    if old_keys:
        connection.execute(sa.delete(key.table).where(key.in_(old_keys)))
    insert_rows(connection, key.table, rows)


def strip_personal(ride: ride_pb2.Ride, personal: str) -> None:
    """Clear what is no longer to be kept. An erased ride must not show where its rider lives, either."""
    request = ride.request
    if personal != Personal.KEPT:
        request.note = ""
        if request.HasField("rider"):
            request.rider.name = request.rider.phone = ""
    if personal == Personal.ERASED:
        request.ClearField("rider")
        for field in "advice", "pickup_place", "dropoff_place", "dropped_off_point":
            ride.ClearField(field)
        for point in request.pickup, request.dropoff, ride.pickup_point, ride.dropoff_point:
            point.lon, point.lat = round(point.lon, _COARSE_DECIMALS), round(point.lat, _COARSE_DECIMALS)
