"""The places where riders get on and off, as they are stored and shown."""

from mtshare_api.polyline import encode_polyline
from mtshare_api.times import set_duration, set_time
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.stored_place_pb2 import StoredPlace
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import Ride
from mtshare_core.model.stop_place import Approach, StopPlace
from mtshare_core.roads.network import RoadNetwork


def write_stored_place(message: StoredPlace, place: StopPlace) -> None:
    """Fill in a place for the journal."""
    message.point.lon, message.point.lat = place.point
    message.walk_m, message.walk_ms, message.name = place.walk_m, place.walk_ms, place.name
    message.walk_lon_lat.extend(place.walk_lon_lat)
    for vertex, via, via_ms, short_ms in place.approaches:
        message.approaches.add(vertex=vertex, via=via, via_ms=via_ms, short_ms=short_ms)


def read_stored_place(message: StoredPlace) -> StopPlace:
    """The reverse of `write_stored_place`."""
    point = Point(message.point.lon, message.point.lat)
    approaches = tuple([Approach(way.vertex, way.via, way.via_ms, way.short_ms) for way in message.approaches])
    return StopPlace(point, message.walk_m, message.walk_ms, approaches, tuple(message.walk_lon_lat), message.name)


def show_places(message: ride_pb2.Ride | ride_pb2.Quote, ride: Ride, roads: RoadNetwork | None) -> None:
    """Fill in where the taxi stops, and the walks.

    Without the roads that the ride was planned on, a stop at a corner is shown where it was asked for.
    """
    pickup, dropoff = message.pickup_point, message.dropoff_point
    if place := ride.pickup_place:
        pickup.lon, pickup.lat = place.point
        if place.walk_m:
            _show_walk(message.pickup_place, place)
            set_time(message.pickup_place.be_there_time, ride.earliest_ms)
    else:
        pickup.lon, pickup.lat = ride.request.pickup if roads is None else roads.point(ride.origin)
    if place := ride.dropoff_place:
        dropoff.lon, dropoff.lat = place.point
        if place.walk_m:
            _show_walk(message.dropoff_place, place)
    else:
        dropoff.lon, dropoff.lat = ride.request.dropoff if roads is None else roads.point(ride.destination)
    if ride.far_m != (0, 0):
        for shown, metres in zip((message.pickup_place, message.dropoff_place), ride.far_m, strict=True):
            if metres:
                shown.walk_m, shown.too_far = metres, True


def _show_walk(message: ride_pb2.StopPlace, place: StopPlace) -> None:
    message.walk_m, message.walk_polyline = place.walk_m, encode_polyline(place.walk_lon_lat)
    message.walk_lon_lat.extend(place.walk_lon_lat)
    set_duration(message.walk_duration, place.walk_ms)
