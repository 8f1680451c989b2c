"""Deriving an accepted ride's stops again from the rider's own points, on a city's roads as they now are."""

import math
from typing import TypeAlias

import numpy as np

from mtshare_core.city import City
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.records import MAX_MEETING_POINTS
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import Approach, StopPlace
from mtshare_core.policies.far_stops import with_far_stops
from mtshare_core.policies.service_places import ServicePlaces
from mtshare_core.roads.kerbs import SITE, WALK_MS
from mtshare_core.routing.doors import door_to_door, kerb_beside, place_on

Stop: TypeAlias = tuple[int, StopPlace | None]
"""A vertex, and the place on the way into it."""


class StopFinder:
    """It reads no dispatcher, so with `places` of its own it can work in another thread."""

    def __init__(self, city: City, settings: DispatchSettings, places: ServicePlaces) -> None:
        self._city, self._settings, self._places = city, settings, places

    def update_of(self, ride: Ride) -> Ride | None:
        """A ride's update for this city's closures and times; None if the stops still to be made stay as they are."""
        old_pickup, old_dropoff = (ride.origin, ride.pickup_place), (ride.destination, ride.dropoff_place)
        pickup, dropoff = self._nearest_stops(ride)
        is_coming = ride.state in (RideState.SCHEDULED, RideState.ASSIGNED)
        pickup = self._kept_or(ride, old_pickup, pickup, ride.far_m[0]) if is_coming else old_pickup
        dropoff = self._kept_or(ride, old_dropoff, dropoff, ride.far_m[1])
        update = self.measured(
            ride if (pickup, dropoff) == (old_pickup, old_dropoff) else ride.stops_moved(pickup, dropoff)
        )
        if update is ride:
            return None
        if self._are_one_place(pickup, old_pickup) and self._are_one_place(dropoff, old_dropoff):
            return update.stops_moved(pickup, dropoff)
        return update.stops_moved(pickup, dropoff)._replace(drafted_map_ms=None)

    def measured(self, ride: Ride) -> Ride:
        """As `with_far_stops`."""
        return with_far_stops(ride, self._city.roads, self._settings, bool(self._places.stops))

    def dropoff_from(self, vertex: int, ride: Ride) -> Stop:
        """The stop nearest to a ride's drop-off, as a taxi at a vertex comes to it soonest."""
        return self._nearest_stop(ride, vertex, pickup=False)

    def _nearest_stops(self, ride: Ride) -> tuple[Stop, Stop]:
        """Those that a new request would get. If no licensed stop is within a walk, the nearest that there is."""
        if ride.turn:
            return (ride.origin, ride.pickup_place), self.dropoff_from(ride.turn.vertex, ride)
        request, at_corner = ride.request, bool(ride.sightings or ride.stranded_at)
        trip = door_to_door(self._city, ride.stranded_at or request.pickup, request.dropoff, math.inf, at_corner)
        if self._places.stops:
            if at_corner or (licensed := self._places.between_stops(request, trip, False)) is None:
                pickup = (trip.origin, None) if at_corner else self._nearest_stop(ride, trip.origin, pickup=True)
                return pickup, self.dropoff_from(pickup[0], ride)
            trip = licensed
        return (trip.origin, trip.pickup_place), (trip.destination, trip.dropoff_place)

    def _nearest_stop(self, ride: Ride, from_vertex: int, pickup: bool) -> Stop:
        city, point = self._city, Point(*(ride.request.pickup if pickup else ride.request.dropoff))
        place = kerb_beside(city, point, math.inf) or StopPlace(point, approaches=(Approach(from_vertex),))
        if self._places.stops:
            place = self._licensed_stop(ride, point, place.approaches[0].vertex, pickup)

        def way_ms(way: Approach) -> int:
            return city.times.between(from_vertex, way.vertex if way.via < 0 else way.via) + way.via_ms - way.short_ms

        way = min(place.approaches, key=way_ms)
        return way.vertex, place if way.short_ms or self._places.stops else None

    def _licensed_stop(self, ride: Ride, point: Point, vertex: int, pickup: bool) -> StopPlace:
        places, table = self._places, np.empty((MAX_MEETING_POINTS, SITE + 1), np.int32)
        walker = places.walker(point, vertex, places.limit_m(ride.request))
        if count := places.add_walks(walker, table, 0):
            walk_ms, site = min(table[:count, [WALK_MS, SITE]].tolist())
            return places.place_at(walker, site, walk_ms, pickup)
        return min(places.stops, key=lambda stop: distance_m(point, stop.point))

    def _kept_or(self, ride: Ride, old: Stop, nearest: Stop, far_m: int) -> Stop:
        """A meeting point stays while a road passes it, and any stop keeps the direction in which it is passed."""
        vertex, place = old
        was_chosen = ride.promised_pickup_ms is not None and not far_m
        if place and was_chosen and (place.walk_m or self._places.stops):
            kept = place_on(self._city, place, vertex)
            if kept[1].point == place.point:
                return kept
        if not self._are_one_place(old, nearest):
            return nearest
        if nearest[1] and nearest[1].approaches:
            passes = any(way.vertex == vertex for way in nearest[1].approaches)
        else:
            passes = bool(self._city.roads.stoppable[vertex])
        return (vertex, nearest[1]) if passes else nearest

    def _are_one_place(self, stop: Stop, other: Stop) -> bool:
        roads = self._city.roads
        points = [place.point if place else roads.point(vertex) for vertex, place in (stop, other)]
        return stop == other or distance_m(*points) < 1
