"""The commands that a client may give, as the inputs of calls."""

from collections import Counter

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
from mtshare_api.rides import STATES, read_request, write_request
from mtshare_api.rosters import read_rows, roster_message
from mtshare_api.taxis import DUTIES, DUTY_NUMBERS, read_period, write_period
from mtshare_api.times import set_duration, set_time
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import ride_pb2, taxi_pb2
from mtshare_core.model.commands import (
    AssignRide,
    Cancel,
    Confirm,
    EndRide,
    ReportHail,
    Step,
    UpdateFleet,
    UpdateRide,
    UpdateTaxi,
)
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.rides import RideState, Sighting
from mtshare_core.model.updates import OPERATOR

_STEP_NUMBERS = {step: calls.RideStep.Value(f"RIDE_STEP_{step.name}") for step in Step}
_STEPS = {number: step for step, number in _STEP_NUMBERS.items()}


def read_hail(message: ride_pb2.Hail, queued_ms: int = 0) -> ReportHail:
    """A hail has no owner, so that any taxi may report it again. Time on a topic adds to its wait."""
    waited_ms = checked_duration("waited", message.waited, message.HasField("waited")) or 0
    sighting = Sighting(checked_id("taxi_id", message.taxi_id), waited_ms + queued_ms)
    return ReportHail(read_request(message.request), sighting)


def write_hail(message: ride_pb2.Hail, command: ReportHail) -> None:
    write_request(message.request, command.request)
    message.taxi_id = command.sighting.taxi_id
    set_duration(message.waited, command.sighting.waited_ms)


def read_confirm(message: calls.ConfirmRideRequest) -> Confirm:
    if message.step not in _STEPS:
        raise InvalidFieldError("step", f"must be one of {', '.join(calls.RideStep.keys()[1:])}")
    return Confirm(
        checked_id("ride_id", message.ride_id),
        "" if message.undo and not message.taxi_id else checked_id("taxi_id", message.taxi_id),
        _STEPS[message.step],
        checked_time("time", message.time, message.HasField("time")),
        message.undo,
    )


def confirm_message(command: Confirm) -> calls.ConfirmRideRequest:
    step = _STEP_NUMBERS[command.step]
    message = calls.ConfirmRideRequest(ride_id=command.ride_id, taxi_id=command.taxi_id, step=step, undo=command.undo)
    set_time(message.time, command.time_ms)
    return message


def read_cancel(message: calls.CancelRideRequest) -> Cancel:
    taxi_id = message.taxi_id and checked_id("taxi_id", message.taxi_id)
    return Cancel(checked_id("ride_id", message.ride_id), taxi_id, actor=OPERATOR if message.by_operator else None)


def cancel_message(command: Cancel) -> calls.CancelRideRequest:
    return calls.CancelRideRequest(
        ride_id=command.ride_id, taxi_id=command.taxi_id, by_operator=command.actor == OPERATOR
    )


def read_update(message: calls.UpdateTaxiRequest) -> UpdateTaxi:
    has = message.HasField
    if message.duty != taxi_pb2.DUTY_UNSPECIFIED and message.duty not in DUTIES:
        raise InvalidFieldError("duty", f"must be one of {', '.join(taxi_pb2.Duty.keys())}")
    return UpdateTaxi(
        taxi_id=checked_id("taxi_id", message.taxi_id),
        position=checked_point("position", message.position, True) if has("position") else None,
        seats=checked_seats("seats", message.seats) if has("seats") else None,
        features=checked_features("features", message.features.names) if has("features") else None,
        duty=DUTIES.get(message.duty),
        shift=read_period("shift", message.shift) if has("shift") else None,
        rest=read_period("rest", message.rest) if has("rest") else None,
        seeks_hails=message.seeks_hails if has("seeks_hails") else None,
        wheelchair_places=checked_count("wheelchair_places", message.wheelchair_places)
        if has("wheelchair_places")
        else None,
        luggage_places=checked_count("luggage_places", message.luggage_places) if has("luggage_places") else None,
        plate=checked_name("plate", message.plate) if has("plate") else None,
        description=checked_name("description", message.description) if has("description") else None,
        driver_id=(message.driver_id and checked_id("driver_id", message.driver_id)) if has("driver_id") else None,
    )


def update_message(command: UpdateTaxi) -> calls.UpdateTaxiRequest:
    message = calls.UpdateTaxiRequest(
        taxi_id=command.taxi_id,
        seats=command.seats,
        features=None if command.features is None else calls.Features(names=command.features),
        duty=taxi_pb2.DUTY_UNSPECIFIED if command.duty is None else DUTY_NUMBERS[command.duty],
        seeks_hails=command.seeks_hails,
        wheelchair_places=command.wheelchair_places,
        luggage_places=command.luggage_places,
        plate=command.plate,
        description=command.description,
        driver_id=command.driver_id,
    )
    if command.position is not None:
        message.position.lon, message.position.lat = command.position
    write_period(message.shift, command.shift)
    write_period(message.rest, command.rest)
    return message


def read_fleet_update(message: calls.UpdateFleetRequest) -> UpdateFleet:
    """An operator's change to many taxis and their rosters."""
    taxis = [read_update(update) for update in message.taxis]
    rosters = {
        checked_id(f"rosters[{place}].taxi_id", roster.taxi_id): read_rows(f"rosters[{place}]", roster)
        for place, roster in enumerate(message.rosters)
    }
    for field, named in ("taxis", message.taxis), ("rosters", message.rosters):
        if twice := [key for key, count in Counter(each.taxi_id for each in named).items() if count > 1]:
            raise InvalidFieldError(field, f"has taxi {twice[0]!r} more than once")
    return UpdateFleet(taxis, rosters, message.add, message.dry_run)


def fleet_update_message(command: UpdateFleet) -> calls.UpdateFleetRequest:
    return calls.UpdateFleetRequest(
        taxis=map(update_message, command.taxis),
        rosters=[roster_message(taxi_id, rows) for taxi_id, rows in command.rosters.items()],
        add=command.add,
        dry_run=command.dry_run,
    )


def read_ride_update(message: calls.UpdateRideRequest) -> UpdateRide:
    """A rider's change to a ride."""
    has = message.HasField
    return UpdateRide(
        ride_id=checked_id("ride_id", message.ride_id),
        dropoff=checked_point("dropoff", message.dropoff, True) if has("dropoff") else None,
        passengers=checked_seats("passengers", message.passengers) if has("passengers") else None,
        wheelchairs=checked_count("wheelchairs", message.wheelchairs) if has("wheelchairs") else None,
        luggage=checked_count("luggage", message.luggage) if has("luggage") else None,
        pickup_at_ms=checked_time("earliest_pickup_time", message.earliest_pickup_time, has("earliest_pickup_time")),
        arrive_by_ms=checked_time("arrive_by_time", message.arrive_by_time, has("arrive_by_time")),
        note=checked_text("note", message.note) if has("note") else None,
        agreed_fare=checked_fare("agreed_fare_minor_units", message.agreed_fare_minor_units)
        if has("agreed_fare_minor_units")
        else None,
    )


def read_assign(message: calls.AssignRideRequest) -> AssignRide:
    """An operator's choice of a taxi."""
    pinned = message.pinned or not message.HasField("pinned")
    return AssignRide(checked_id("ride_id", message.ride_id), checked_id("taxi_id", message.taxi_id), pinned)


def read_end(message: calls.EndRideRequest) -> EndRide:
    """An operator's ending of a ride."""
    if message.state and message.state not in STATES:
        raise InvalidFieldError("state", "must be CANCELLED, COMPLETED or NO_SHOW")
    state = STATES.get(message.state, RideState.CANCELLED)
    return EndRide(checked_id("ride_id", message.ride_id), checked_text("reason", message.reason), state)
