"""Noticing a stop that is farther from the rider's own point than they agreed to walk."""

from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.roads.network import RoadNetwork

AT_THE_DOOR_M = 50
"""A rider's point is often inside a building. A stop within this distance of it counts as no walk."""


def with_far_stops(ride: Ride, roads: RoadNetwork, settings: DispatchSettings, licensed_stops: bool = False) -> Ride:
    """The ride with `far_m` measured anew. A street hail and a stranded rider are met where a taxi left them."""
    request, agreed_m = ride.request, ride.request.max_walk_m
    if agreed_m is None:
        agreed_m = 0 if request.wheelchairs and not licensed_stops else int(settings.walk_m)

    def far_m(own: Point, vertex: int, place: StopPlace | None) -> int:
        stop = place.point if place else roads.point(vertex)
        metres = (place.walk_m if place else 0) or round(distance_m(stop, Point(*own)))
        return metres if metres > max(agreed_m, AT_THE_DOOR_M) else 0

    pickup_m = 0 if ride.sightings or ride.stranded_at else far_m(request.pickup, ride.origin, ride.pickup_place)
    both_m = pickup_m, far_m(request.dropoff, ride.destination, ride.dropoff_place)
    return ride if both_m == ride.far_m else ride._replace(far_m=both_m)
