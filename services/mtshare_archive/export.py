"""A stretch of the archive as files that `simulate` and `city build` read. No name, phone or note is in them."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import sqlalchemy as sa

from mtshare_api.times import to_ms
from mtshare_api.v1 import ride_pb2
from mtshare_archive.batch import Progress
from mtshare_archive.statements import Stretch
from mtshare_archive.tables import duties, events, rides, taxis
from mtshare_archive.words import major_units, time_ms, time_text
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.local_time import LocalTime
from mtshare_io import output
from mtshare_io.writing import csv_text

FILES = "trips.csv", "rides.csv", "taxis.csv", "roster.csv"
_ROWS_AT_ONCE = 2000

Row = dict[str, object]


class ExportedRide(NamedTuple):
    """A ride, under an id that no other has."""

    id: str
    message: ride_pb2.Ride
    row: sa.Row[*tuple[Any, ...]]


def exported_rides(connection: sa.Connection, stretch: Stretch) -> Iterator[ExportedRide]:
    """The rides for some time, in the order of their requests, but for those that could not be read."""
    earlier = rides.alias()
    reused = sa.exists().where(earlier.c.ride_id == rides.c.ride_id, earlier.c.ride_key < rides.c.ride_key)
    broke_down = sa.exists().where(events.c.ride_key == rides.c.ride_key, events.c.cause == "breakdown")
    before = events.alias()
    was_aboard = sa.exists().where(
        before.c.ride_key == events.c.ride_key, before.c.position < events.c.position, before.c.kind == "picked_up"
    )
    stranded = broke_down.where(events.c.kind == "released", was_aboard)
    columns = rides.c["message", "state", "reason", "pooled", "due_ms", "ended_ms", "first_fare", "fare", "quoted_fare"]
    query = sa.select(*columns, reused.label("reused"), broke_down.label("broke_down"), stranded.label("stranded"))
    query = query.where(stretch.holds(rides.c.due_ms), rides.c.reason.is_distinct_from("invalid_request"))
    query = query.where(~_left_out(stretch)).order_by(rides.c.ride_key).execution_options(yield_per=_ROWS_AT_ONCE)
    for row in connection.execute(query):
        ride = ride_pb2.Ride.FromString(row.message)
        yield ExportedRide(f"{ride.id[:100]}~{ride.archive_key}" if row.reused else ride.id, ride, row)


def bookings_left_out(connection: sa.Connection, stretch: Stretch) -> int:
    """How many bookings still to come `exported_rides` leaves out."""
    query = sa.select(sa.func.count()).where(stretch.holds(rides.c.due_ms), _left_out(stretch))
    return connection.execute(query).scalar_one()


def _left_out(stretch: Stretch) -> sa.ColumnElement[bool]:
    """The shifts that will serve a booking still to come are not on record, so a run would refuse it."""
    return rides.c.state == "scheduled" if stretch.endless else sa.false()


def export(connection: sa.Connection, stretch: Stretch, folder: Path) -> int:
    """Write the four files, and return the number of rides."""
    zone, found = Progress.read(connection).zone, exported_rides(connection, stretch)
    if (first := next(found, None)) is None:
        raise NotFoundError(f"The archive has no ride for that time. {_what_it_has(connection, zone)}")
    count, start_ms, end_ms = 0, stretch.from_ms or first.row.due_ms, 0
    with _table(folder / "trips.csv") as add_trip, _table(folder / "rides.csv") as add_ride:
        for ride in itertools.chain([first], found):
            add_trip(_trip(ride, zone, stretch.from_ms))
            add_ride(_outcome(ride, zone))
            count, end_ms = count + 1, max(end_ms, to_ms(ride.message.dropoff_deadline), ride.row.ended_ms or 0)
            start_ms = min(start_ms, max(to_ms(ride.message.create_time), stretch.from_ms))
    _write_fleet(connection, Stretch(start_ms, max(end_ms, start_ms + 1)), zone, folder)
    return count


def _trip(exported: ExportedRide, zone: LocalTime, start_ms: int) -> Row:
    """Only a ride that was driven straight, and timed by its driver, says how fast the roads were."""
    ride, request, row = exported.message, exported.message.request, exported.row
    walked = ride.pickup_place.walk_m or ride.dropoff_place.walk_m or ride.HasField("dropped_off_point")
    timed = not (row.pooled or row.broke_down or walked or ride.pickup_inferred or ride.dropoff_inferred)
    timed = timed and ride.HasField("picked_up_time") and ride.HasField("dropped_off_time")
    cancelled = ride.reason == ride_pb2.REASON_RIDER_CANCELLED and row.ended_ms
    return {
        "id": exported.id,
        # A booking that was made days before must not make the run begin then.
        "time": _time(max(to_ms(ride.create_time), start_ms), zone),
        "pickup_lon": request.pickup.lon,
        "pickup_lat": request.pickup.lat,
        "dropoff_lon": request.dropoff.lon,
        "dropoff_lat": request.dropoff.lat,
        "hail": int(ride.hail),
        "passengers": request.passengers,
        "pickup_at": _time(time_ms(request, "earliest_pickup_time"), zone),
        "arrive_by": _time(time_ms(request, "arrive_by_time"), zone),
        "cancel_at": _time(max(row.ended_ms, start_ms) if cancelled else None, zone),
        "wheelchairs": request.wheelchairs,
        "luggage": request.luggage,
        "max_walk_m": request.max_walk_m if request.HasField("max_walk_m") else None,
        "private": int(request.private_ride),
        "features": ";".join(request.features),
        "max_wait_s": to_ms(request.max_wait) / 1000 if request.HasField("max_wait") else None,
        "max_aboard_s": to_ms(request.max_aboard) / 1000 if request.HasField("max_aboard") else None,
        "picked_up_at": _time(to_ms(ride.picked_up_time) if timed else None, zone),
        "dropped_off_at": _time(to_ms(ride.dropped_off_time) if timed else None, zone),
    }


def _outcome(exported: ExportedRide, zone: LocalTime) -> Row:
    ride, row, decimals = exported.message, exported.row, exported.message.fare.decimals
    return {
        "request": exported.id,
        "state": row.state,
        "reason": row.reason,
        "taxi": ride.taxi_id,
        "driver": ride.driver_id,
        "account": ride.request.account_id,
        "requested_at": _time(to_ms(ride.create_time), zone),
        "due_at": _time(row.due_ms, zone),
        "promised_pickup_at": _time(time_ms(ride, "promised_pickup_time"), zone),
        "picked_up_at": _time(time_ms(ride, "picked_up_time"), zone),
        "ended_at": _time(row.ended_ms, zone),
        "pickup": ride.pickup_place.name,
        "dropoff": ride.dropoff_place.name,
        "passengers": ride.request.passengers,
        "pooled": int(row.pooled),
        "currency": ride.fare.currency,
        "solo_fare": major_units(row.quoted_fare, decimals),
        "first_fare": major_units(row.first_fare, decimals),
        "fare": major_units(row.fare, decimals),
    }


def _write_fleet(connection: sa.Connection, stretch: Stretch, zone: LocalTime, folder: Path) -> None:
    query = sa.select(taxis, *duties.c["start_ms", "end_ms", "lon", "lat"], duties.c.driver_id.label("driver"))
    query = query.join(duties, duties.c.taxi_id == taxis.c.taxi_id)
    query = query.where(stretch.meets(duties.c.start_ms, duties.c.end_ms)).order_by(taxis.c.position, duties.c.start_ms)
    taken: dict[str, list[Stretch]] = {}
    with (
        _table(folder / "taxis.csv", ["id", "lon", "lat"]) as add_taxi,
        _table(folder / "roster.csv", ["taxi", "driver", "start", "end"]) as add_shift,
    ):
        for taxi_id, group in itertools.groupby(connection.execute(query).all(), lambda row: row.taxi_id):
            own = list(group)
            add_taxi(_taxi(connection, own[0], own[-1], stretch, zone))
            for duty in own:
                shift = Stretch(max(duty.start_ms, stretch.from_ms), min(duty.end_ms or stretch.to_ms, stretch.to_ms))
                driver = _sole_driver(duty.driver, shift, taken)
                times = {"start": _time(shift.from_ms, zone), "end": _time(shift.to_ms, zone)}
                add_shift({"taxi": taxi_id, "driver": driver} | times)


def _sole_driver(driver: str | None, shift: Stretch, taken: dict[str, list[Stretch]]) -> str | None:
    """A driver who never signed off one taxi is on record in two at once, which no roster may have."""
    others = taken.setdefault(driver or "", [])
    if not driver or any(other.from_ms < shift.to_ms and shift.from_ms < other.to_ms for other in others):
        return None
    others.append(shift)
    return driver


def _taxi(
    connection: sa.Connection,
    first: sa.Row[*tuple[Any, ...]],
    last: sa.Row[*tuple[Any, ...]],
    stretch: Stretch,
    zone: LocalTime,
) -> Row:
    """One that was on duty already starts at its last drop-off."""
    place = first.lon, first.lat
    if first.start_ms < stretch.from_ms:
        before = Stretch(first.start_ms, stretch.from_ms).holds(rides.c.dropped_off_ms)
        query = sa.select(rides.c.dropoff_lon, rides.c.dropoff_lat).where(rides.c.taxi_id == first.taxi_id, before)
        if found := connection.execute(query.order_by(rides.c.ride_key.desc()).limit(1)).first():
            place = found.dropoff_lon, found.dropoff_lat
    return {
        "id": first.taxi_id,
        "lon": place[0],
        "lat": place[1],
        "seats": first.seats,
        "wheelchair_places": first.wheelchair_places,
        "luggage_places": first.luggage_places,
        "features": ";".join(first.features or ()),
        "shift_start": _time(first.start_ms if first.start_ms > stretch.from_ms else None, zone),
        "shift_end": _time(last.end_ms if (last.end_ms or stretch.to_ms) < stretch.to_ms else None, zone),
    }


def _time(moment_ms: int | None, zone: LocalTime) -> str | None:
    """Local, and with its offset only in the hour that the clocks show twice."""
    if moment_ms is None:
        return None
    local = zone.at(moment_ms)
    if zone.ms_of(local.replace(fold=0)) != zone.ms_of(local.replace(fold=1)):
        return time_text(moment_ms, zone)
    return local.isoformat(timespec="milliseconds" if moment_ms % 1000 else "seconds")


@contextlib.contextmanager
def _table(path: Path, header_if_empty: Iterable[str] = ()) -> Iterator[Callable[[Row], None]]:
    """Gives a function that adds a row to a CSV file."""
    rows: list[Row] = []
    with output.replacing(path) as partial, partial.open("wb") as file:

        def flush() -> None:
            names = rows[0] if rows else () if file.tell() else header_if_empty
            if columns := {
                name: [None if row[name] in (None, "") else str(row[name]) for row in rows] for name in names
            }:
                frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
                file.write(csv_text(frame, header=not file.tell()).encode())
            rows.clear()

        def add(row: Row) -> None:
            rows.append(row)
            if len(rows) == _ROWS_AT_ONCE:
                flush()

        yield add
        flush()


def _what_it_has(connection: sa.Connection, zone: LocalTime) -> str:
    first_ms, last_ms = connection.execute(sa.select(sa.func.min(rides.c.due_ms), sa.func.max(rides.c.due_ms))).one()
    return "It is empty." if first_ms is None else f"Its rides are from {zone.text(first_ms)} to {zone.text(last_ms)}."
