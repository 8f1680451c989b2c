"""What a request must look like, and what its rider is promised."""

from mtshare_core.city import City
from mtshare_core.compiled import entry_kernel
from mtshare_core.model.errors import InvalidFieldError, check_range, plain_number
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Reason
from mtshare_core.model.records import MAP_PACE
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.settings import DAY_S, MAX_ID_LENGTH, MAX_SEATS, MAX_TEXT_LENGTH, MAX_WALK_M, DispatchSettings
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.tariff import MAX_FARE
from mtshare_core.policies.far_stops import with_far_stops
from mtshare_core.policies.service_places import ServicePlaces
from mtshare_core.roads.snapping import Grid, nearest_vertex
from mtshare_core.roads.snapping_lines import IN_JUNCTION_M
from mtshare_core.roads.travel_times import Times, between
from mtshare_core.routing.doors import Trip, door_to_door

MAX_BOOKING_DAYS = 30
_DAY_MS = 1000 * DAY_S
_SCHEDULED = RideState.SCHEDULED
_RIDE_DEFAULTS = tuple(Ride._field_defaults.values())
_OPTIONS = slice(RideRequest._fields.index("dropoff") + 1, None)
_NO_OPTIONS = tuple(RideRequest._field_defaults.values())
"""Most requests set none, and need no more checking."""


def spare_ms(settings: DispatchSettings, direct_ms: int) -> int:
    """How much longer than its direct time a ride may take, waiting included (equations 2 and 5)."""
    spare = int(settings.flex * direct_ms + 1e-6) - direct_ms
    return max(spare, int(settings.min_spare_s * 1000)) if settings.min_spare_s else spare


def wait_limit_ms(settings: DispatchSettings, direct_ms: int) -> int:
    """How long a rider who set no limit of their own waits for a pickup."""
    return _within_wait_limit(settings, spare_ms(settings, direct_ms))


def _within_wait_limit(settings: DispatchSettings, wait_ms: int) -> int:
    return wait_ms if settings.max_wait_s is None else min(wait_ms, int(settings.max_wait_s * 1000))


def draft(
    request: RideRequest,
    number: int,
    release_ms: int,
    pace: int,
    city: City,
    settings: DispatchSettings,
    places: ServicePlaces | None = None,
    hail: bool = False,
    trip: Trip | None = None,
) -> tuple[Ride, int]:
    """The ride that a request asks for, and its direct time on the map.

    It is not yet answered, unless `places` rule it out: it is then rejected. `trip` is the way between its doors, if
    that is not the city's present one.
    """
    if request[_OPTIONS] != _NO_OPTIONS or not 0 < len(request.id) <= MAX_ID_LENGTH:
        _check(request, release_ms)
    origin, destination, map_ms = -1, -1, 0
    if city.roads.turns is None and trip is None:
        (lon, lat), (to_lon, to_lat), grid = request.pickup, request.dropoff, city.snapper.grid
        origin, destination, map_ms = _corners(grid, city.times.index, lon, lat, to_lon, to_lat, settings.max_snap_m)
    doors = None
    if not map_ms:
        origin, destination, map_ms, _, _ = doors = _doors(request, city, settings, places, hail, trip)

    direct_ms = map_ms * pace // MAP_PACE
    earliest_ms = release_ms if request.pickup_at_ms is None else max(request.pickup_at_ms, release_ms)
    spare = spare_ms(settings, direct_ms)
    wait_ms = _within_wait_limit(settings, spare) if request.max_wait_ms is None else request.max_wait_ms
    # A rider who offers to wait longer than the fleet would ask has agreed to arrive that much later.
    deadline_ms = earliest_ms + direct_ms + (spare if spare > wait_ms else wait_ms) + 2 * dwell_ms(settings)
    aboard_ms = request.max_aboard_ms
    if aboard_ms is None and settings.max_aboard_s is not None:
        aboard_ms = int(settings.max_aboard_s * 1000)
    fields = (
        request, number, 0, _SCHEDULED, release_ms, release_ms, origin, destination,
        direct_ms, earliest_ms, earliest_ms + wait_ms, deadline_ms, aboard_ms,
    )  # fmt: skip
    ride = tuple.__new__(Ride, fields + _RIDE_DEFAULTS)
    if doors and (doors.pickup_place or doors.dropoff_place):
        ride = ride._replace(pickup_place=doors.pickup_place, dropoff_place=doors.dropoff_place)
    if doors and not (places and places.stops):
        ride = with_far_stops(ride, city.roads, settings)
        ride = ride._replace(far_m=(0, ride.far_m[1])) if hail else ride
    if places and places.restricted:
        return _restricted(ride, doors or Trip(origin, destination, map_ms), pace, places, hail)
    return ride, map_ms


def _doors(
    request: RideRequest,
    city: City,
    settings: DispatchSettings,
    places: ServicePlaces | None,
    hail: bool,
    trip: Trip | None,
) -> Trip:
    doors = trip or door_to_door(city, request.pickup, request.dropoff, settings.max_snap_m, hail)
    if doors.destination < 0:
        field, point = ("pickup", request.pickup) if doors.origin < 0 else ("dropoff", request.dropoff)
        if not (places and places.area and abs(point.lon) <= 180 and abs(point.lat) <= 90 and point not in places.area):
            raise off_the_map(field, point, settings.max_snap_m)
        # A point beyond both the map and the service area is rejected for the area, and its ride needs some vertex.
        corner = int(city.roads.stoppable.argmax())
        return Trip(corner, corner, 0, StopPlace(request.pickup), StopPlace(request.dropoff))
    if not doors.map_ms:
        raise InvalidFieldError("dropoff", "is at the same corner as the pickup")
    return doors


def _restricted(ride: Ride, doors: Trip, pace: int, places: ServicePlaces, hail: bool) -> tuple[Ride, int]:
    """A ride within the service area, between its nearest licensed stops; or else rejected."""
    request = ride.request
    if places.area and not (request.pickup in places.area and request.dropoff in places.area):
        return ride.rejected(Reason.OUTSIDE_SERVICE_AREA), doors.map_ms
    if not places.stops:
        return ride, doors.map_ms
    if (trip := places.between_stops(request, doors, hail)) is None:
        return ride.rejected(Reason.NO_STOP_NEARBY), doors.map_ms
    ride = ride._replace(
        origin=trip.origin,
        destination=trip.destination,
        pickup_place=trip.pickup_place,
        dropoff_place=trip.dropoff_place,
    )
    if trip.dropoff_place and (request.pickup_at_ms is not None or request.arrive_by_ms is not None):
        # A booking keeps these stops, so its promise must allow for the drive between them and for the last walk.
        longer_ms = max(trip.map_ms * pace // MAP_PACE + trip.dropoff_place.walk_ms - ride.direct_ms, 0)
        ride = ride._replace(direct_ms=ride.direct_ms + longer_ms, deadline_ms=ride.deadline_ms + longer_ms)
    return ride, trip.map_ms


def dwell_ms(settings: DispatchSettings) -> int:
    """How long a stop takes."""
    return int(settings.dwell_s * 1000)


def check_id(field: str, value: str) -> None:
    """Refuse an id that is empty or too long."""
    if not 0 < len(value) <= MAX_ID_LENGTH:
        raise InvalidFieldError(field, f"must have 1 to {MAX_ID_LENGTH} characters")


def off_the_map(field: str, point: Point, limit_m: float) -> InvalidFieldError:
    """The error for a point that lies near no road."""
    if not (abs(point.lon) <= 180 and abs(point.lat) <= 90):
        return InvalidFieldError(field, "needs a longitude within ±180° and a latitude within ±90°")
    return InvalidFieldError(field, f"is more than {plain_number(limit_m)} m from any road of the city")


def check_party(request: RideRequest) -> None:
    """Refuse counts that no party can have."""
    if not 1 <= request.passengers <= MAX_SEATS:
        raise InvalidFieldError("passengers", f"must be from 1 to {MAX_SEATS}")
    if not 0 <= request.wheelchairs <= request.passengers:
        raise InvalidFieldError("wheelchairs", "must be from 0 to the number of passengers, who include their users")
    if not 0 <= request.luggage <= MAX_SEATS:
        raise InvalidFieldError("luggage", f"must be from 0 to {MAX_SEATS}")


def _check(request: RideRequest, release_ms: int) -> None:
    check_id("id", request.id)
    check_party(request)
    if not 0 <= (request.max_walk_m or 0) <= MAX_WALK_M:
        raise InvalidFieldError("max_walk_m", f"must be from 0 to {MAX_WALK_M}")
    check_range("agreed_fare", request.agreed_fare or 0, 0, MAX_FARE)
    if len(request.note) > MAX_TEXT_LENGTH:
        raise InvalidFieldError("note", f"must be at most {MAX_TEXT_LENGTH} characters")
    for feature in request.features:
        check_id("features", feature)
    if request.pickup_at_ms is not None and request.pickup_at_ms > release_ms + MAX_BOOKING_DAYS * _DAY_MS:
        raise InvalidFieldError("pickup_at", f"is more than {MAX_BOOKING_DAYS} days ahead")
    if request.max_wait_ms is not None and not 0 <= request.max_wait_ms <= _DAY_MS:
        raise InvalidFieldError("max_wait", "must be from 0 s to a day")
    if request.max_aboard_ms is not None and not 0 < request.max_aboard_ms <= _DAY_MS:
        raise InvalidFieldError("max_aboard", "must be above 0 s and at most a day")


@entry_kernel
def _corners(
    grid: Grid, times: Times, lon: float, lat: float, to_lon: float, to_lat: float, limit_m: float
) -> tuple[int, int, int]:
    origin = nearest_vertex(grid, lon, lat, min(limit_m, IN_JUNCTION_M))
    destination = nearest_vertex(grid, to_lon, to_lat, min(limit_m, IN_JUNCTION_M))
    return origin, destination, between(times, origin, destination) if min(origin, destination) >= 0 else 0
