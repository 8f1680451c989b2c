"""One ride in the archive: GetRideHistory and CorrectFare."""

import sqlalchemy as sa

from mtshare_api.checks import checked_id, checked_text
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_pb2 import CorrectFareRequest, GetRideHistoryRequest, RideHistory
from mtshare_archive.batch import Batch
from mtshare_archive.events import FARE_CORRECTED, Event, change, event_message
from mtshare_archive.rides import FINAL_STATES, ArchivedRide, Scope, load_rides
from mtshare_archive.tables import events, rides
from mtshare_archive.words import major_units, word
from mtshare_core.model.errors import InvalidFieldError, NotFoundError, StaleViewError, WrongStateError, check_range
from mtshare_runtime.errors import ForbiddenError

_MOST_MINOR_UNITS = 10**12


def ride_history(connection: sa.Connection, call: GetRideHistoryRequest, scope: Scope) -> RideHistory:
    """Only an operator is shown who was behind each event, and why a fare was corrected."""
    ride, is_operator = _find(connection, call.ride_id, call.archive_key, scope), scope == Scope()
    history = RideHistory(ride=ride.message, track_polyline=ride.track or "")
    query = sa.select(*events.c[Event._fields]).where(events.c.ride_key == ride.key).order_by(events.c.position)
    for event in map(Event._make, connection.execute(query)):
        if event.kind == FARE_CORRECTED and not is_operator:
            event = event._replace(detail=None)
        history.events.append(event_message(event, with_names=is_operator))
    return history


def correct_fare(connection: sa.Connection, call: CorrectFareRequest, operator: str, now_ms: int) -> ride_pb2.Ride:
    """The same fare again changes nothing, so the call can be retried."""
    if not call.HasField("fare_minor_units"):
        raise InvalidFieldError("fare_minor_units", "is required")
    check_range("fare_minor_units", call.fare_minor_units, 0, _MOST_MINOR_UNITS)
    if not checked_text("reason", call.reason).strip():
        raise InvalidFieldError("reason", "is required")
    ride = _find(connection, call.ride_id, call.archive_key, Scope())
    fare, state = ride.message.fare, ride.message.state
    if state not in FINAL_STATES or state == ride_pb2.RIDE_STATE_REJECTED:
        shown = word(ride_pb2.RideState, state)
        raise WrongStateError(f"Ride {call.ride_id!r} is {shown}. Only an accepted ride that has ended has a fare.")
    if not fare.currency:
        raise WrongStateError(f"Ride {call.ride_id!r} has no fare, since the fleet had no tariff.")
    if fare.final_minor_units != call.fare_minor_units:
        if call.HasField("seen_fare_minor_units") and call.seen_fare_minor_units != fare.final_minor_units:
            raise StaleViewError(f"The fare of ride {call.ride_id!r} has changed since it was read. Look at it again.")
        amounts = (major_units(amount, fare.decimals) for amount in (fare.final_minor_units, call.fare_minor_units))
        changes = [change("fare", *amounts)]
        event = Event(
            now_ms, FARE_CORRECTED, "operator_command", "operator", operator or None, None, call.reason, changes
        )
        if not fare.HasField("uncorrected_minor_units"):
            fare.uncorrected_minor_units = fare.final_minor_units
        fare.final_minor_units = call.fare_minor_units
        batch = Batch(connection)
        batch.add_update(ride, [event])
        batch.save()
    return ride.message


def _find(connection: sa.Connection, ride_id: str, key: int, scope: Scope) -> ArchivedRide:
    latest = sa.select(sa.func.max(rides.c.ride_key)).where(rides.c.ride_id == checked_id("ride_id", ride_id))
    if key:
        latest = latest.where(rides.c.ride_key == sa.literal(key, sa.BigInteger))
    if found := connection.scalar(latest.where(*scope.conditions())):
        return load_rides(connection, rides.c.ride_key == found)[0]
    if connection.scalar(latest):
        raise ForbiddenError(f"ride {ride_id!r} is not this caller's")
    raise NotFoundError(f"the archive has no ride with the id {ride_id!r}" + (f" and the key {key}" if key else ""))
