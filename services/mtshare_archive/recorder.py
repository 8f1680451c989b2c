"""Turns the records of the `history` topic into rows. The offset is stored in the same transaction.

A new leader may publish an update again, at a new offset. So an update that is known already changes nothing.
"""

import time
from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa
import structlog

from mtshare_api.history import read_history_record
from mtshare_api.times import to_ms
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_service_pb2 import HistoryItem, HistoryRecord
from mtshare_archive import tables
from mtshare_archive.batch import Batch, Progress
from mtshare_archive.database import Database
from mtshare_archive.duties import FleetRows, end_all_duties
from mtshare_archive.events import events_of
from mtshare_archive.forgetting import erased_ms_by_rider
from mtshare_archive.rides import FINAL_STATES, ArchivedRide, Personal, load_rides, strip_personal
from mtshare_archive.tracks import RecentFixes
from mtshare_archive.words import time_ms, word
from mtshare_runtime.bus.contract import Record
from mtshare_runtime.errors import SettingsError

log = structlog.get_logger()

_ABOARD = ride_pb2.RIDE_STATE_ABOARD


class Recorder:
    """The one writer of what the dispatcher decided."""

    def __init__(self, database: Database, fixes: RecentFixes, receivers: Sequence[str] = ()) -> None:
        self._database = database
        self._fixes = fixes
        self._receivers = receivers

    def claim(self, city_name: str) -> Progress:
        """Take the database for a city, unless it has another's rides."""
        with self._database.writing() as connection:
            batch = Batch(connection)
            if batch.progress.city_name != city_name and batch.progress.last_ride_key:
                raise SettingsError(
                    f"--database {self._database.name} holds the rides of --city-name {batch.progress.city_name}, "
                    f"and this is {city_name}. Give each city a database of its own."
                )
            batch.progress.city_name = city_name
            batch.save()
        return batch.progress

    def start_over(self) -> Progress:
        """The topic is not the one that was read so far, as after a restore. Keep all, and read it from its start."""
        with self._database.writing() as connection:
            batch = Batch(connection)
            end_all_duties(connection, batch.progress.now_ms)
            batch.progress.next_offset = batch.progress.entry = 0
            batch.save()
        return batch.progress

    def record(self, records: Sequence[Record]) -> Progress:
        """Store those of the records that lie beyond the stored offset."""
        with self._database.writing() as connection:
            batch = Batch(connection, self._receivers)
            items: list[tuple[HistoryItem, int]] = []
            for record in records:
                if record.offset >= batch.progress.next_offset and (history := read_history_record(record.value)):
                    _advance(connection, batch.progress, record, history)
                    items += [(item, record.time_ms) for item in history.items]
            if items:
                _Items(connection, batch, self._fixes, [item for item, _ in items]).take(items)
            batch.save()
        return batch.progress


def _advance(connection: sa.Connection, progress: Progress, record: Record, history: HistoryRecord) -> None:
    """Records are missing if they expired unread, or were damaged; entries, if matching ran without an archive."""
    missing = record.offset > progress.next_offset or 0 < progress.entry < history.first_entry - 1
    if missing and history.now_ms >= progress.now_ms:
        gap = {"from_ms": progress.now_ms, "to_ms": history.now_ms}
        connection.execute(sa.insert(tables.gaps), gap | {"noticed_ms": time.time_ns() // 1_000_000})
        log.error("the archive has a gap that it cannot fill", **gap)
    progress.next_offset, progress.last_record_ms = record.offset + 1, record.time_ms
    if history.last_entry >= progress.entry:
        progress.entry, progress.now_ms, progress.timezone = history.last_entry, history.now_ms, history.timezone


class _Items:
    """The rows that some items bear on, read with a few queries."""

    def __init__(self, connection: sa.Connection, batch: Batch, fixes: RecentFixes, items: list[HistoryItem]) -> None:
        self._batch, self._fixes, self._zone = batch, fixes, batch.progress.zone
        updates = [item for item in items if item.HasField("ride")]
        changes = [item for item in items if item.HasField("taxi")]
        taxi_ids = {item.ride.taxi_id for item in updates} | {item.taxi.id for item in changes}
        self._fleet = FleetRows(connection, taxi_ids - {""}, changes)
        self._erased_ms = erased_ms_by_rider(connection, {item.ride.request.rider.id for item in updates} - {""})
        self._rides: dict[tuple[str, int], list[ArchivedRide]] = defaultdict(list)
        self._aboard: dict[str, list[ArchivedRide]] = defaultdict(list)
        rides, numbers = tables.rides.c, {item.number for item in updates}
        found = load_rides(connection, rides.ride_id.in_({item.ride.id for item in updates}), rides.number.in_(numbers))
        if boarded := {item.ride.taxi_id for item in updates if item.ride.state == _ABOARD}:
            # The concatenation keeps the database from walking through all the past rides of these taxis.
            found += load_rides(connection, rides.state == "aboard", rides.taxi_id.concat("").in_(boarded))
        for _, ride in sorted({ride.key: ride for ride in found}.items()):
            self._rides[ride.message.id, ride.number].append(ride)
            if ride.message.state == _ABOARD:
                self._aboard[ride.message.taxi_id].append(ride)

    def take(self, items: list[tuple[HistoryItem, int]]) -> None:
        """Each comes with the time at which it was published."""
        for item, published_ms in items:
            if item.HasField("taxi"):
                self._fleet.change(item)
            elif item.HasField("ride"):
                self._update(item, published_ms)
        self._fleet.save()

    def _update(self, item: HistoryItem, published_ms: int) -> None:
        after, ride = item.ride, self._known(item)
        before, at_ms = ride.message if ride else None, to_ms(after.update_time)
        if before and after.sequence <= before.sequence and at_ms <= to_ms(before.update_time):
            return
        if ride is None:
            ride = self._new(item, published_ms)
        after.archive_key = ride.key
        strip_personal(after, ride.personal)
        self._add_taxi(before, after)
        if before:
            _keep_correction(before, after)
        self._follow_taxi(ride, before, after)
        if after.state not in FINAL_STATES:
            ride.ended_ms = None
        elif not before or before.state != after.state:  # A later flag must not move the ride to another day.
            ride.ended_ms = time_ms(after, "dropped_off_time") or at_ms
        ride.message, ride.recorded_ms = after, published_ms
        self._batch.add_update(ride, events_of(before, after, self._zone), _webhook_types(before, after))

    def _known(self, item: HistoryItem) -> ArchivedRide | None:
        """Rides share an id and a number only if the journal has been begun anew."""
        namesakes = self._rides[item.ride.id, item.number]
        if item.ride.sequence == 1:
            namesakes = [ride for ride in namesakes if ride.first_update_ms == to_ms(item.ride.update_time)] or [
                ride for ride in namesakes if ride.message.create_time == item.ride.create_time
            ]
        return namesakes[-1] if namesakes else None

    def _new(self, item: HistoryItem, published_ms: int) -> ArchivedRide:
        self._batch.progress.last_ride_key += 1
        item.ride.archive_key = self._batch.progress.last_ride_key
        ride = ArchivedRide(item.ride, item.owner, item.number, to_ms(item.ride.update_time), published_ms)
        if to_ms(item.ride.create_time) <= self._erased_ms.get(item.ride.request.rider.id, -1):
            ride.personal = Personal.ERASED
        self._rides[item.ride.id, item.number].append(ride)
        return ride

    def _add_taxi(self, before: ride_pb2.Ride | None, after: ride_pb2.Ride) -> None:
        """From the pickup on, the ride stays that of the driver who made it."""
        if before and before.taxi_id == after.taxi_id and (before.state == _ABOARD or before.state in FINAL_STATES):
            after.taxi_plate, after.taxi_description = before.taxi_plate, before.taxi_description
            after.driver_id = before.driver_id
        elif taxi := self._fleet.taxis.get(after.taxi_id):
            after.taxi_plate, after.taxi_description = taxi["plate"] or "", taxi["description"] or ""
            # A driver whose shift has ended still finishes the rides that the taxi has.
            same_taxi = before is not None and before.taxi_id == after.taxi_id
            after.driver_id = taxi["driver_id"] or (before.driver_id if before and same_taxi else "")

    def _follow_taxi(self, ride: ArchivedRide, before: ride_pb2.Ride | None, after: ride_pb2.Ride) -> None:
        """Note whom the rider shares with, and the track of each taxi that carried them or was the last to be sent."""
        at_ms, has_ended = to_ms(after.update_time), after.state in FINAL_STATES
        if before and ride.taxi_since_ms is not None and (has_ended or after.taxi_id != before.taxi_id):
            if (has_ended or before.state == _ABOARD) and ride.personal == Personal.KEPT:
                ride.track = self._fixes.extended(ride.track, before.taxi_id, ride.taxi_since_ms, at_ms)
            ride.taxi_since_ms = None
        if ride.taxi_since_ms is None and not has_ended and after.state != ride_pb2.RIDE_STATE_SCHEDULED:
            ride.taxi_since_ms = at_ms
        if after.state == _ABOARD and not (before and before.state == _ABOARD):
            aboard = self._aboard[after.taxi_id]
            aboard[:] = [other for other in aboard if other is not ride and other.message.state == _ABOARD]
            for other in aboard:
                ride.pooled = other.pooled = True
                self._batch.put(other)
            aboard.append(ride)


def _keep_correction(before: ride_pb2.Ride, after: ride_pb2.Ride) -> None:
    """An operator's fare stands for as long as the ride has the end for which it was given."""
    if before.fare.HasField("uncorrected_minor_units") and after.state == before.state:
        after.fare.uncorrected_minor_units = after.fare.final_minor_units
        after.fare.final_minor_units = before.fare.final_minor_units


def _webhook_types(before: ride_pb2.Ride | None, after: ride_pb2.Ride) -> list[str]:
    new_taxi = before and after.state == ride_pb2.RIDE_STATE_ASSIGNED and after.taxi_id != before.taxi_id
    types = []
    if not before or after.state != before.state or new_taxi:
        types.append(f"ride.{word(ride_pb2.RideState, after.state)}")
    if after.at_risk and not (before and before.at_risk):
        types.append("ride.at_risk")
    return types
