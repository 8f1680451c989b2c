"""Rides as messages."""

from enum import Enum
from typing import Any, TypeVar

import xxhash

from mtshare_api.checks import (
    checked_count,
    checked_duration,
    checked_fare,
    checked_features,
    checked_id,
    checked_name,
    checked_point,
    checked_seats,
    checked_text,
    checked_time,
)
from mtshare_api.fares import write_fare
from mtshare_api.stop_places import show_places
from mtshare_api.times import set_duration, set_time, to_ms
from mtshare_api.v1 import ride_pb2
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.reasons import Attention, Explanation, Reason
from mtshare_core.model.rides import Ride, Rider, RideRequest, RideState, Tap
from mtshare_core.model.settings import MAX_WALK_M
from mtshare_core.model.updates import ActorRole, UpdateCause, UpdateKind
from mtshare_core.roads.network import RoadNetwork

E = TypeVar("E", bound=Enum)


def _numbered(members: type[E], prefix: str) -> tuple[dict[E | None, Any], dict[int, E | None]]:
    """Each member's number in the proto's enum, and the reverse. None stands for UNSPECIFIED."""
    numbers: dict[E | None, Any] = {member: getattr(ride_pb2, f"{prefix}_{member.name}") for member in members}
    numbers[None] = 0
    return numbers, {number: member for member, number in numbers.items()}


STATE_NUMBERS = {state: ride_pb2.RideState.Value(f"RIDE_STATE_{state.name}") for state in RideState}
STATES = {number: state for state, number in STATE_NUMBERS.items()}
REASON_NUMBERS, REASONS = _numbered(Reason, "REASON")
ATTENTION_NUMBERS, ATTENTIONS = _numbered(Attention, "ATTENTION")
OBSTACLE_NUMBERS, OBSTACLES = _numbered(Obstacle, "OBSTACLE")
KIND_NUMBERS, KINDS = _numbered(UpdateKind, "UPDATE_KIND")
CAUSE_NUMBERS, CAUSES = _numbered(UpdateCause, "UPDATE_CAUSE")
ROLE_NUMBERS, ROLES = _numbered(ActorRole, "ACTOR_ROLE")


def read_request(message: ride_pb2.RideRequest, owner: str = "") -> RideRequest:
    has = message.HasField
    return RideRequest(
        checked_id("id", message.id),
        checked_point("pickup", message.pickup, has("pickup")),
        checked_point("dropoff", message.dropoff, has("dropoff")),
        checked_seats("passengers", message.passengers) if has("passengers") else 1,
        message.private_ride,
        checked_features("features", message.features) if message.features else (),
        checked_time("earliest_pickup_time", message.earliest_pickup_time, has("earliest_pickup_time")),
        checked_duration("max_wait", message.max_wait, has("max_wait")),
        checked_duration("max_aboard", message.max_aboard, has("max_aboard")),
        owner,
        checked_time("arrive_by_time", message.arrive_by_time, has("arrive_by_time")),
        message.wheelchairs and checked_count("wheelchairs", message.wheelchairs),
        message.luggage and checked_count("luggage", message.luggage),
        checked_count("max_walk_m", message.max_walk_m, MAX_WALK_M) if has("max_walk_m") else None,
        message.note and checked_text("note", message.note),
        _read_rider(message.rider) if has("rider") else None,
        message.account_id and checked_id("account_id", message.account_id),
        checked_fare("agreed_fare_minor_units", message.agreed_fare_minor_units)
        if has("agreed_fare_minor_units")
        else None,
    )


def _read_rider(message: ride_pb2.Rider) -> Rider | None:
    rider_id = message.id and checked_id("rider.id", message.id)
    rider = Rider(rider_id, checked_name("rider.name", message.name), checked_name("rider.phone", message.phone))
    return rider if any(rider) else None


def write_request(message: ride_pb2.RideRequest, request: RideRequest) -> None:
    message.id = request.id
    message.pickup.lon, message.pickup.lat = request.pickup
    message.dropoff.lon, message.dropoff.lat = request.dropoff
    message.passengers = request.passengers
    if request.private:
        message.private_ride = True
    if request.features:
        message.features.extend(request.features)
    if request.pickup_at_ms is not None:
        set_time(message.earliest_pickup_time, request.pickup_at_ms)
    if request.max_wait_ms is not None:
        set_duration(message.max_wait, request.max_wait_ms)
    if request.max_aboard_ms is not None:
        set_duration(message.max_aboard, request.max_aboard_ms)
    if request.arrive_by_ms is not None:
        set_time(message.arrive_by_time, request.arrive_by_ms)
    if request.max_walk_m is not None:
        message.max_walk_m = request.max_walk_m
    if request.wheelchairs or request.luggage or request.note:
        message.wheelchairs, message.luggage, message.note = request.wheelchairs, request.luggage, request.note
    if request.rider is not None:
        message.rider.id, message.rider.name, message.rider.phone = request.rider
    if request.account_id:
        message.account_id = request.account_id
    if request.agreed_fare is not None:
        message.agreed_fare_minor_units = request.agreed_fare


def ride_message(ride: Ride, roads: RoadNetwork | None) -> ride_pb2.Ride:
    """Without the roads that the ride was planned on, its stops are shown where they were asked for."""
    request = ride.request
    message = ride_pb2.Ride(
        id=request.id,
        sequence=ride.sequence,
        state=STATE_NUMBERS[ride.state],
        taxi_id=ride.taxi_id,
        reason=REASON_NUMBERS[ride.reason],
        advice=ride.advice,
        obstacle=OBSTACLE_NUMBERS[ride.explanation.main_obstacle],
        taxi_changes=ride.taxi_changes,
        hail=bool(ride.sightings),
        update_kind=KIND_NUMBERS[ride.kind],
        update_cause=CAUSE_NUMBERS[ride.cause],
    )
    if ride.actor is not None:
        message.actor.role, message.actor.name = ROLE_NUMBERS[ride.actor.role], ride.actor.name
    if ride.state is not RideState.ASSIGNED:
        set_time(message.arrived_time, ride.arrived_ms)
        set_time(message.picked_up_time, ride.picked_up_ms)
        set_time(message.dropped_off_time, ride.dropped_off_ms)
        if ride.dropped_off_at is not None:
            message.dropped_off_point.lon, message.dropped_off_point.lat = ride.dropped_off_at
    if ride.disputed_tap or ride.undone_tap:
        write_tap(message.disputed_tap, ride.disputed_tap)
        write_tap(message.undone_tap, ride.undone_tap)
    write_request(message.request, request)
    if request.rider is not None:
        message.boarding_code = _boarding_code(ride.number, request.id, request.rider)
    show_places(message, ride, roads if ride.origin >= 0 else None)
    flag = ride.flag
    if ride.at_risk or flag or ride.pinned or ride.pickup_inferred or ride.dropoff_inferred:
        message.at_risk, message.attention, message.pinned = (
            ride.at_risk,
            ATTENTION_NUMBERS[flag],
            ride.pinned,
        )
        message.pickup_inferred, message.dropoff_inferred = ride.pickup_inferred, ride.dropoff_inferred
    if ride.accept_by_ms is not None:
        set_time(message.accept_deadline, ride.accept_by_ms)
    if ride.fare is not None:
        write_fare(message.fare, ride.fare)
    set_time(message.create_time, ride.release_ms)
    set_time(message.update_time, ride.updated_ms)
    set_time(message.pickup_time, ride.pickup_ms)
    set_time(message.dropoff_time, ride.dropoff_ms)
    set_time(message.promised_pickup_time, ride.promised_pickup_ms)
    set_time(message.pickup_deadline, ride.pickup_by_ms)
    set_time(message.dropoff_deadline, ride.deadline_ms)
    set_duration(message.direct_duration, ride.direct_ms)
    return message


def _boarding_code(number: int, ride_id: str, rider: Rider) -> str:
    """It rests on the rider, so that whoever is not shown the rider cannot work it out."""
    return f"{xxhash.xxh3_64_intdigest(' '.join((ride_id, *rider)).encode(), number) % 10_000:04}"


def write_tap(message: ride_pb2.Tap, tap: Tap | None) -> None:
    if tap is not None:
        message.kind, message.taxi_id, message.away_m = KIND_NUMBERS[tap.kind], tap.taxi_id, tap.away_m
        set_time(message.time, tap.time_ms)


def read_tap(message: ride_pb2.Tap) -> Tap | None:
    """None for a field that is not set."""
    kind = KINDS[message.kind]
    return Tap(kind, message.taxi_id, to_ms(message.time), message.away_m) if kind else None


def quote_message(ride: Ride, roads: RoadNetwork) -> ride_pb2.Quote:
    message = ride_pb2.Quote(
        available=ride.state is not RideState.REJECTED,
        reason=REASON_NUMBERS[ride.reason],
        advice=ride.advice,
        obstacle=OBSTACLE_NUMBERS[ride.explanation.main_obstacle],
    )
    show_places(message, ride, roads)
    if ride.fare is not None:
        write_fare(message.fare, ride.fare)
    set_time(message.pickup_time, ride.pickup_ms)
    set_time(message.dropoff_time, ride.dropoff_ms)
    set_time(message.dropoff_deadline, ride.deadline_ms)
    set_duration(message.direct_duration, ride.direct_ms)
    return message


def read_explanation(message: ride_pb2.Explanation) -> Explanation:
    return Explanation(
        fleet=message.fleet,
        candidates=message.candidates,
        unsuitable=message.unsuitable,
        too_far=message.too_far,
        full=message.full,
        too_late=message.too_late,
        outbid=message.outbid,
        feasible=message.feasible,
        added_ms=to_ms(message.added_driving),
        out_of_range=message.out_of_range,
        obstacles=tuple([(known, each.taxis) for each in message.obstacles if (known := OBSTACLES[each.obstacle])]),
        main_obstacle=OBSTACLES[message.main_obstacle],
        by_reserve=message.by_reserve,
        by_fairness=message.by_fairness,
    )


def write_explanation(message: ride_pb2.Explanation, explanation: Explanation) -> None:
    message.fleet = explanation.fleet
    message.candidates = explanation.candidates
    message.unsuitable = explanation.unsuitable
    message.too_far = explanation.too_far
    message.full = explanation.full
    message.too_late = explanation.too_late
    message.outbid = explanation.outbid
    message.feasible = explanation.feasible
    set_duration(message.added_driving, explanation.added_ms)
    message.out_of_range, message.main_obstacle = explanation.out_of_range, OBSTACLE_NUMBERS[explanation.main_obstacle]
    for obstacle, taxis in explanation.obstacles:
        message.obstacles.add(obstacle=OBSTACLE_NUMBERS[obstacle], taxis=taxis)
    if explanation.by_reserve or explanation.by_fairness:
        message.by_reserve, message.by_fairness = explanation.by_reserve, explanation.by_fairness
