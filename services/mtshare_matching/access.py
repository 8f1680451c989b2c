"""Who may do what. Operators and services may do everything."""

from collections.abc import Mapping, Set

from mtshare_api.v1 import ride_pb2
from mtshare_core.model.commands import UpdateRide
from mtshare_core.model.errors import plain_number
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Taxi
from mtshare_core.model.updates import Actor, ActorRole
from mtshare_runtime.auth import AnyRole, Caller, Role, SignedRole
from mtshare_runtime.errors import ForbiddenError, OverloadedError, UnauthenticatedError
from mtshare_runtime.token_buckets import TokenBuckets

DEVICE_CALLS_A_SECOND, DEVICE_CALLS_AT_ONCE = 5, 40
_RIDERS = {Role.OPERATOR, Role.RIDER}
_DRIVERS = {Role.OPERATOR, Role.DRIVER}
_ALL = _RIDERS | _DRIVERS
_DEVICES = {SignedRole.DEVICE}
_OWNERS = Role.RIDER, SignedRole.DEVICE
_WITH_A_TAXI = (RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD)
_ACTOR_ROLES: dict[AnyRole, ActorRole] = {
    Role.RIDER: ActorRole.RIDER,
    SignedRole.DEVICE: ActorRole.RIDER,
    Role.DRIVER: ActorRole.DRIVER,
    Role.OPERATOR: ActorRole.OPERATOR,
}

ROLES: dict[str, Set[AnyRole]] = {
    "CreateRide": _RIDERS | _DEVICES,
    "CreateRides": _RIDERS,
    "QuoteRide": _RIDERS | _DEVICES,
    "GetRide": _ALL | _DEVICES | {SignedRole.TRACKING_LINK},
    "ListRides": _ALL,
    "WatchRide": _ALL | _DEVICES | {SignedRole.TRACKING_LINK},
    "CancelRide": _ALL | _DEVICES,
    "ConfirmRide": _DRIVERS,
    "ExplainRide": {Role.OPERATOR},
    "ReportHail": _DRIVERS,
    "UpdateTaxi": _DRIVERS,
    "SendReports": _DRIVERS,
    "GetTaxi": _DRIVERS,
    "ListTaxis": {Role.OPERATOR},
    "GetTaxiPlan": _DRIVERS,
    "WatchTaxiPlan": _DRIVERS,
    "GetDemand": _DRIVERS,
    "GetStatus": _ALL,
    "UpdateRide": _ALL | _DEVICES,
    "AssignRide": {Role.OPERATOR},
    "EndRide": {Role.OPERATOR},
    "RetireTaxi": {Role.OPERATOR},
    "UpdateFleet": {Role.OPERATOR},
    "ListRosters": _DRIVERS,
    "CreateStandingOrder": {Role.OPERATOR},
    "GetStandingOrder": {Role.OPERATOR},
    "ListStandingOrders": {Role.OPERATOR},
    "UpdateStandingOrder": {Role.OPERATOR},
    "CreateRideToken": _RIDERS | _DEVICES,
    "CreateDriverKey": {Role.OPERATOR},
    "CreateDeviceKey": {Role.OPERATOR, SignedRole.DEVICE},
    "SearchRides": _ALL | _DEVICES,
    "GetRideHistory": _ALL | _DEVICES,
    "CorrectFare": {Role.OPERATOR},
    "GetStatement": _DRIVERS,
    "WatchRides": {Role.OPERATOR},
    "SearchPlaces": _ALL | _DEVICES,
    "DescribePoint": _ALL | _DEVICES,
    "CreateClosure": {Role.OPERATOR},
    "ListClosures": _DRIVERS,
    "EndClosure": {Role.OPERATOR},
}


def owner_of(caller: Caller) -> str:
    """What marks the rides that this caller creates."""
    return caller.name if caller.role in _OWNERS else ""


def actor_of(caller: Caller) -> Actor | None:
    """Who the caller's changes are recorded as made by. None for a service, which acts for others."""
    name = "" if caller.role is SignedRole.DEVICE else caller.name  # It is the rider's id, which can be erased.
    return Actor(role, name) if (role := _ACTOR_ROLES.get(caller.role)) else None


def ride_key(ride: Ride) -> str:
    """What a tracking link's token names. The id alone may be used again, once the ride is forgotten."""
    return f"{ride.number}:{ride.id}"


def may_see(caller: Caller, ride: Ride) -> bool:
    """Whether the ride is this caller's."""
    if caller.role is SignedRole.TRACKING_LINK:
        return caller.name == ride_key(ride)
    if caller.role in _OWNERS:
        return ride.request.owner == caller.name
    if caller.role is Role.DRIVER:
        met = any(sighting.taxi_id == caller.name for sighting in ride.sightings)
        return ride.taxi_id == caller.name or caller.name in (*ride.declined_by, *ride.lost_by) or met
    return True


def may_follow_taxi(caller: Caller, ride: Ride) -> bool:
    """Whether one who may see a ride may see where its taxi is. A driver follows no other driver."""
    return ride.state in _WITH_A_TAXI and (caller.role is not Role.DRIVER or ride.taxi_id == caller.name)


def hide_private_fields(message: ride_pb2.Ride, caller: Caller) -> ride_pb2.Ride:
    """Clear what one who may see a ride may not know of its rider, its account and its taxi."""
    if caller.role in (Role.OPERATOR, Role.SERVICE):
        return message
    request, is_link = message.request, caller.role is SignedRole.TRACKING_LINK
    drives_it = caller.role is Role.DRIVER and message.taxi_id == caller.name
    if not drives_it:
        message.driver_id = ""
    if is_link or caller.role is Role.DRIVER:
        request.account_id = ""
        request.rider.ClearField("id")
        if not drives_it:
            request.ClearField("rider")
            message.taxi_plate = message.taxi_description = message.boarding_code = ""
    if is_link:
        request.note = ""  # A link is passed around, and a note may hold a door code.
    if is_link or caller.role is SignedRole.DEVICE:
        message.actor.ClearField("name")
    return message


def check_ride(caller: Caller, ride: Ride) -> None:
    """Refuse a caller whose ride this is not."""
    if not may_see(caller, ride):
        raise ForbiddenError(f"ride {ride.id!r} is not this {caller.role}'s")


def check_taxi(caller: Caller, taxi_id: str) -> None:
    """A driver acts only as its own taxi, and a rider app as none."""
    if caller.role is Role.DRIVER and taxi_id != caller.name:
        raise ForbiddenError(f"taxi_id: this token acts only for taxi {caller.name!r}")
    if caller.role in _OWNERS and taxi_id:
        raise ForbiddenError("taxi_id: a rider app cannot act for a taxi")


def check_change(caller: Caller, command: UpdateRide, ride: Ride) -> None:
    """A driver may correct the party of the taxi's own ride, and change nothing else."""
    if caller.role is Role.DRIVER:
        party = {name: getattr(command, name) for name in UpdateRide.PARTY}
        if command != UpdateRide(command.ride_id, **party) or ride.taxi_id != caller.name:
            raise ForbiddenError("a driver can change only the passengers, wheelchairs and luggage of their own ride")


def check_agreed_fare(caller: Caller, agreed_fare: int | None) -> None:
    """Only an operator agrees on a price."""
    if agreed_fare is not None and caller.role not in (Role.OPERATOR, Role.SERVICE):
        raise ForbiddenError("agreed_fare_minor_units: only an operator can agree on a price")


def check_not_retired(caller: Caller, taxi: Taxi) -> None:
    """Only an operator brings a retired taxi back."""
    if taxi.retired and caller.role is Role.DRIVER:
        raise ForbiddenError(f"taxi {taxi.id!r} is retired. An operator can bring it back")


def check_key(caller: Caller, taxis: Mapping[str, Taxi]) -> None:
    """Refuse a driver's key if its taxi's keys have been renewed since, or the taxi is forgotten."""
    if caller.keys_since_ms and not ((taxi := taxis.get(caller.name)) and taxi.keys_since_ms == caller.keys_since_ms):
        raise UnauthenticatedError("this phone has been signed out. Ask an operator for a new link")


class RateLimit:
    """Each rider app, driver and tracking link may make one second's calls at once. A device may make far fewer."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._buckets = TokenBuckets(per_second, per_second)
        self._devices = TokenBuckets(DEVICE_CALLS_A_SECOND, DEVICE_CALLS_AT_ONCE)

    def admit(self, caller: Caller, calls: int = 1) -> None:
        """Count a call as so many, or refuse it if the caller's bucket is empty."""
        if caller.role in (Role.OPERATOR, Role.SERVICE):
            return
        if caller.role is SignedRole.DEVICE and not self._devices.take(caller):
            raise OverloadedError(f"a device may make {DEVICE_CALLS_A_SECOND} calls a second")
        if not self._buckets.take(caller, calls):
            raise OverloadedError(f"this token may make {plain_number(self._per_second)} calls a second")
