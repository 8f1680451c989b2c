"""A dispatcher's changes in the form in which they are stored."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mtshare_api.closures import closure_message, read_closure
from mtshare_api.fares import read_meter, read_stored_fare, read_turn, write_meter, write_stored_fare, write_turn
from mtshare_api.rides import (
    ATTENTION_NUMBERS,
    ATTENTIONS,
    CAUSE_NUMBERS,
    CAUSES,
    KIND_NUMBERS,
    KINDS,
    REASON_NUMBERS,
    REASONS,
    ROLE_NUMBERS,
    ROLES,
    STATE_NUMBERS,
    STATES,
    read_explanation,
    read_request,
    read_tap,
    write_explanation,
    write_request,
    write_tap,
)
from mtshare_api.rosters import read_stored_roster, stored_roster
from mtshare_api.standing_orders import read_stored_order, stored_order
from mtshare_api.stop_places import read_stored_place, write_stored_place
from mtshare_api.taxis import read_taxi, taxi_message
from mtshare_api.v1 import journal_pb2
from mtshare_core.model.changes import Changes, Hold
from mtshare_core.model.clock import ClockJump
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Explanation
from mtshare_core.model.rides import Ride, RideRequest, Sighting
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.takings import Takings
from mtshare_core.model.tariff import Fare
from mtshare_core.model.taxis import Plan, PlannedStop, Stand, Taxi
from mtshare_core.model.updates import Actor

KeptUpdate = Ride | bytes
"""An update of a ride, or its `StoredRide` still encoded."""

_VERTEX, _TIME = np.dtype("<i4"), np.dtype("<i8")
_FORMAT_2_HOLD = "booking_run/"
"""With a slot's number, the name under which format 2 has a hold among the things learned."""


def write_changes(message: journal_pb2.Changes, changes: Changes) -> None:
    """Add the changes to those that the message has."""
    message.now_ms = changes.now_ms
    if changes.clock_jump:
        message.clock_jump.from_ms, message.clock_jump.to_ms = changes.clock_jump
    write_updates(message, changes.rides)
    for taxi in changes.taxis:
        _write_taxi(message, taxi)
    for plan in changes.plans:
        _write_plan(message, plan)
    for name, values in changes.learned.items():
        message.learned[name].CopyFrom(journal_pb2.Learned(values=values))
    for closure in changes.closures:
        message.closures.append(closure_message(closure))
    for hold in changes.holds:
        message.holds.add(id=hold.id, taxi_number=hold.taxi, rank=hold.rank, ride_numbers=hold.rides)
    if changes.rosters or changes.standing_orders:
        message.rosters.extend(map(stored_roster, changes.rosters))
        message.standing_orders.extend(map(stored_order, changes.standing_orders))
    for takings in changes.takings:
        message.takings.add(**takings._asdict())


def write_updates(message: journal_pb2.Changes, updates: Iterable[KeptUpdate]) -> None:
    """Add updates of rides to those that the message has."""
    for update in updates:
        if isinstance(update, bytes):
            message.rides.add().MergeFromString(update)
        else:
            _write_ride(message, update)


def decoded(update: KeptUpdate) -> Ride:
    if not isinstance(update, bytes):
        return update
    stored = journal_pb2.StoredRide.FromString(update)
    return _read_ride(stored, _read_details(stored))


def read_changes(message: journal_pb2.Changes) -> Changes:
    learned = {name: list(learned.values) for name, learned in message.learned.items()}
    holds = [
        _read_format_2_hold(name, learned.pop(name)) for name in sorted(learned) if name.startswith(_FORMAT_2_HOLD)
    ]
    holds += [Hold(hold.id, hold.taxi_number, hold.rank, tuple(hold.ride_numbers)) for hold in message.holds]
    jump = message.clock_jump
    return Changes(
        message.now_ms,
        _read_rides(message.rides),
        [_read_taxi(taxi) for taxi in message.taxis],
        [_read_plan(plan) for plan in message.plans],
        learned,
        holds,
        ClockJump(jump.from_ms, jump.to_ms) if message.HasField("clock_jump") else None,
        rosters=[read_stored_roster(roster) for roster in message.rosters],
        standing_orders=[read_stored_order(order) for order in message.standing_orders],
        closures=tuple(map(read_closure, message.closures)),
        takings=[Takings(*(getattr(takings, name) for name in Takings._fields)) for takings in message.takings],
    )


def _read_format_2_hold(name: str, values: list[float]) -> Hold:
    """Its id is below 0, and so is no ride's number. The next leader stores it again under its own."""
    taxi, rank, *rides = values or [0, 0]
    return Hold(-1 - int(name.removeprefix(_FORMAT_2_HOLD)), int(taxi), rank, tuple(map(int, rides)))


def _write_ride(message: journal_pb2.Changes, ride: Ride) -> None:
    stored = message.rides.add(
        owner=ride.request.owner,
        number=ride.number,
        sequence=ride.sequence,
        state=STATE_NUMBERS[ride.state],
        updated_ms=ride.updated_ms,
        release_ms=ride.release_ms,
        origin=ride.origin,
        destination=ride.destination,
        direct_ms=ride.direct_ms,
        earliest_ms=ride.earliest_ms,
        pickup_by_ms=ride.pickup_by_ms,
        deadline_ms=ride.deadline_ms,
        max_aboard_ms=ride.max_aboard_ms,
        taxi_id=ride.taxi_id,
        pickup_ms=ride.pickup_ms,
        dropoff_ms=ride.dropoff_ms,
        promised_pickup_ms=ride.promised_pickup_ms,
        reason=REASON_NUMBERS[ride.reason],
        taxi_changes=ride.taxi_changes,
        declined_by=ride.declined_by or None,
        arrived_ms=ride.arrived_ms,
        picked_up_ms=ride.picked_up_ms,
        dropped_off_ms=ride.dropped_off_ms,
        no_show_ms=ride.no_show_ms,
        kind=KIND_NUMBERS[ride.kind],
        cause=CAUSE_NUMBERS[ride.cause],
    )
    if ride.actor is not None:
        stored.actor_role, stored.actor_name = ROLE_NUMBERS[ride.actor.role], ride.actor.name
    if ride.detail or ride.at_risk or ride.attention or ride.pinned:
        stored.detail, stored.at_risk, stored.pinned = ride.detail, ride.at_risk, ride.pinned
        stored.attention = ATTENTION_NUMBERS[ride.attention]
    if ride.lost_by or ride.pickup_inferred or ride.dropoff_inferred:
        stored.lost_by.extend(ride.lost_by)
        stored.pickup_inferred, stored.dropoff_inferred = ride.pickup_inferred, ride.dropoff_inferred
    if ride.accept_by_ms is not None:
        stored.accept_by_ms = ride.accept_by_ms
    if ride.pickup_place is not None:
        write_stored_place(stored.pickup_place, ride.pickup_place)
    if ride.dropoff_place is not None:
        write_stored_place(stored.dropoff_place, ride.dropoff_place)
    if ride.fare is not None:
        write_stored_fare(stored, ride.fare)
    write_request(stored.request, ride.request)
    write_explanation(stored.explanation, ride.explanation)
    if ride.stranded_at is not None:
        stored.stranded_at.lon, stored.stranded_at.lat = ride.stranded_at
    if ride.disputed_tap or ride.undone_tap:
        write_tap(stored.disputed_tap, ride.disputed_tap)
        write_tap(stored.undone_tap, ride.undone_tap)
    if ride.dropped_off_at is not None:
        stored.dropped_off_at.lon, stored.dropped_off_at.lat = ride.dropped_off_at
    if ride.meter_before is not None:
        write_meter(stored.meter_before, ride.meter_before)
    if ride.far_m != (0, 0):
        stored.pickup_far_m, stored.dropoff_far_m = ride.far_m
    if ride.turn is not None:
        write_turn(stored.turn, ride.turn)
    if ride.drafted_map_ms is not None:
        stored.drafted_map_ms = ride.drafted_map_ms
    for sighting in ride.sightings:
        stored.sightings.add(taxi_id=sighting.taxi_id, waited_ms=sighting.waited_ms)


class _Details(NamedTuple):
    """The parts of a ride that take longest to read, and that seldom change from one update to the next."""

    request: RideRequest
    explanation: Explanation
    pickup_place: StopPlace | None
    dropoff_place: StopPlace | None
    fare: Fare | None


def _read_rides(messages: Iterable[journal_pb2.StoredRide]) -> list[Ride]:
    """A snapshot has each ride's updates in a row. Sharing their details makes a restart quicker and smaller."""
    rides, before = [], None
    for stored in messages:
        if (parts := _stored_details(stored)) != before:
            before, details = parts, _read_details(stored)
        rides.append(_read_ride(stored, details))
    return rides


def _stored_details(stored: journal_pb2.StoredRide) -> tuple[object, ...]:
    """All that `_read_details` reads. The number comes first, which tells two rides apart at once."""
    has = stored.HasField
    places = has("pickup_place") and stored.pickup_place, has("dropoff_place") and stored.dropoff_place
    fare = has("fare") and stored.fare, has("prices") and stored.prices
    return stored.number, stored.owner, stored.request, stored.explanation, places, fare


def _read_details(stored: journal_pb2.StoredRide) -> _Details:
    has = stored.HasField
    return _Details(
        read_request(stored.request, stored.owner),
        read_explanation(stored.explanation),
        read_stored_place(stored.pickup_place) if has("pickup_place") else None,
        read_stored_place(stored.dropoff_place) if has("dropoff_place") else None,
        read_stored_fare(stored) if has("fare") else None,
    )


def _read_ride(stored: journal_pb2.StoredRide, details: _Details) -> Ride:
    has = stored.HasField
    return Ride(
        request=details.request,
        number=stored.number,
        sequence=stored.sequence,
        state=STATES[stored.state],
        updated_ms=stored.updated_ms,
        release_ms=stored.release_ms,
        origin=stored.origin,
        destination=stored.destination,
        direct_ms=stored.direct_ms,
        earliest_ms=stored.earliest_ms,
        pickup_by_ms=stored.pickup_by_ms,
        deadline_ms=stored.deadline_ms,
        max_aboard_ms=stored.max_aboard_ms if has("max_aboard_ms") else None,
        taxi_id=stored.taxi_id,
        pickup_ms=stored.pickup_ms if has("pickup_ms") else None,
        dropoff_ms=stored.dropoff_ms if has("dropoff_ms") else None,
        promised_pickup_ms=stored.promised_pickup_ms if has("promised_pickup_ms") else None,
        reason=REASONS[stored.reason],
        explanation=details.explanation,
        taxi_changes=stored.taxi_changes,
        declined_by=tuple(stored.declined_by),
        sightings=tuple([Sighting(sighting.taxi_id, sighting.waited_ms) for sighting in stored.sightings]),
        stranded_at=Point(stored.stranded_at.lon, stored.stranded_at.lat) if has("stranded_at") else None,
        detail=stored.detail,
        at_risk=stored.at_risk,
        attention=ATTENTIONS[stored.attention],
        pinned=stored.pinned,
        accept_by_ms=stored.accept_by_ms if has("accept_by_ms") else None,
        lost_by=tuple(stored.lost_by),
        pickup_inferred=stored.pickup_inferred,
        dropoff_inferred=stored.dropoff_inferred,
        pickup_place=details.pickup_place,
        dropoff_place=details.dropoff_place,
        fare=details.fare,
        arrived_ms=stored.arrived_ms if has("arrived_ms") else None,
        picked_up_ms=stored.picked_up_ms if has("picked_up_ms") else None,
        dropped_off_ms=stored.dropped_off_ms if has("dropped_off_ms") else None,
        disputed_tap=read_tap(stored.disputed_tap) if has("disputed_tap") else None,
        undone_tap=read_tap(stored.undone_tap) if has("undone_tap") else None,
        dropped_off_at=Point(stored.dropped_off_at.lon, stored.dropped_off_at.lat) if has("dropped_off_at") else None,
        no_show_ms=stored.no_show_ms if has("no_show_ms") else None,
        meter_before=read_meter(stored.meter_before) if has("meter_before") else None,
        far_m=(stored.pickup_far_m, stored.dropoff_far_m),
        turn=read_turn(stored.turn) if has("turn") else None,
        drafted_map_ms=stored.drafted_map_ms if has("drafted_map_ms") else None,
        kind=KINDS[stored.kind],
        cause=CAUSES[stored.cause],
        actor=Actor(role, stored.actor_name) if (role := ROLES[stored.actor_role]) else None,
    )


def _write_taxi(message: journal_pb2.Changes, taxi: Taxi) -> None:
    stored = message.taxis.add(taxi=taxi_message(taxi), number=taxi.number, placed_ms=taxi.placed_ms)
    stored.changed_ms, stored.keys_since_ms = taxi.changed_ms, taxi.keys_since_ms
    if taxi.placed_at is not None:
        stored.placed_at.lon, stored.placed_at.lat = taxi.placed_at
    if taxi.meter is not None:
        write_meter(stored.meter, taxi.meter)
    if taxi.stand is not None:
        stand = stored.stand
        (stand.point.lon, stand.point.lat), stand.since_ms, stand.ride, stand.pickup = taxi.stand


def _read_taxi(stored: journal_pb2.StoredTaxi) -> Taxi:
    return read_taxi(stored.taxi, stored.number)._replace(
        placed_at=Point(stored.placed_at.lon, stored.placed_at.lat) if stored.HasField("placed_at") else None,
        placed_ms=stored.placed_ms,
        changed_ms=stored.changed_ms,
        keys_since_ms=stored.keys_since_ms,
        meter=read_meter(stored.meter) if stored.HasField("meter") else None,
        stand=_read_stand(stored.stand) if stored.HasField("stand") else None,
    )


def _read_stand(stored: journal_pb2.StoredTaxi.Stand) -> Stand:
    return Stand(Point(stored.point.lon, stored.point.lat), stored.since_ms, stored.ride, stored.pickup)


def _write_plan(message: journal_pb2.Changes, plan: Plan) -> None:
    stored = message.plans.add(
        taxi_id=plan.taxi_id,
        version=plan.version,
        route_version=plan.route_version,
        vertices=np.asarray(plan.vertices, _VERTEX).tobytes(),
        times_ms=np.asarray(plan.times_ms, _TIME).tobytes(),
        aboard=plan.aboard,
        undrained_versions=plan.undrained_versions,
    )
    stored.start.lon, stored.start.lat = plan.start
    for ride_id, pickup, passengers, step, arrival_ms, point, name in plan.stops:
        stop = stored.stops.add(ride_id=ride_id, pickup=pickup, passengers=passengers, step=step, arrival_ms=arrival_ms)
        if point is not None:
            stop.point.lon, stop.point.lat, stop.name = *point, name


def _read_stop(stored: journal_pb2.StoredPlan.Stop) -> PlannedStop:
    place = (Point(stored.point.lon, stored.point.lat), stored.name) if stored.HasField("point") else (None, "")
    return PlannedStop(stored.ride_id, stored.pickup, stored.passengers, stored.step, stored.arrival_ms, *place)


def _read_plan(stored: journal_pb2.StoredPlan) -> Plan:
    return Plan(
        taxi_id=stored.taxi_id,
        version=stored.version,
        route_version=stored.route_version,
        start=Point(stored.start.lon, stored.start.lat),
        vertices=np.frombuffer(stored.vertices, _VERTEX).astype(np.int32),
        times_ms=np.frombuffer(stored.times_ms, _TIME).astype(np.int64),
        stops=tuple(map(_read_stop, stored.stops)),
        aboard=stored.aboard,
        undrained_versions=stored.undrained_versions,
    )
