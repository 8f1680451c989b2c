"""A trip under the closures of its own time, where those are not the city's present ones."""

from dataclasses import replace

import numpy as np

from mtshare_core.city import City
from mtshare_core.closures.cities import closures_key, key_of, roads_under
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.geometry import Point
from mtshare_core.model.stop_place import Approach, StopPlace
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.through_traffic import with_delays
from mtshare_core.routing.doors import Trip, door_to_door

_ROADS_KEPT = 4


class LaterTrips:
    """Indexing the travel times of each set of closures would take too long, so each trip is a search of the roads."""

    def __init__(self, city: City, calendar: ClosureCalendar) -> None:
        self._city, self._calendar = city, calendar
        self._by_key: dict[str, City] = {}
        """Only their roads are those of the closures. Their `times` are the present ones."""

    def differ_at(self, time_ms: int) -> bool:
        """Whether other closures hold at a time than those that the city is under."""
        return closures_key(self._calendar.in_force(time_ms) if self._calendar else ()) != key_of(self._city)

    def trip_at(self, time_ms: int, pickup: Point, dropoff: Point, limit_m: float) -> Trip | None:
        """As `door_to_door`; or None if that gives the right answer, or refusal, for this time too."""
        if not self.differ_at(time_ms):
            return None
        city = self._city_at(time_ms)
        trip = door_to_door(city, pickup, dropoff, limit_m)
        if trip.destination < 0 or not trip.map_ms:
            return trip
        starts = _approaches(city.roads, trip.origin, trip.pickup_place)
        return _quickest(city.roads, trip, starts, _approaches(city.roads, trip.destination, trip.dropoff_place))

    def _city_at(self, time_ms: int) -> City:
        closures = self._calendar.in_force(time_ms)
        city = self._by_key.pop(key := closures_key(closures), None) or replace(
            self._city, roads=with_delays(roads_under(self._city, closures), self._city.road_tags)[0]
        )
        self._by_key = dict([*self._by_key.items(), (key, city)][-_ROADS_KEPT:])
        return city


def _approaches(roads: RoadNetwork, vertex: int, place: StopPlace | None) -> list[Approach]:
    if place and place.approaches:
        return list(place.approaches)
    at_node = range(*roads.node_first[roads.node_of[vertex] :][:2].tolist())
    return [Approach(each) for each in at_node if each == vertex or roads.stoppable[each]]


def _quickest(roads: RoadNetwork, trip: Trip, starts: list[Approach], ends: list[Approach]) -> Trip:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = csr_array((roads.travel_ms.astype(np.float64), roads.target, roads.forward.first), (len(roads),) * 2)
    entries, last_ms = [end.vertex if end.via < 0 else end.via for end in ends], [end.via_ms for end in ends]
    for limit_ms in (2 * trip.map_ms, np.inf):
        times_ms = dijkstra(graph, indices=[start.vertex for start in starts], limit=limit_ms)[:, entries] + last_ms
        times_ms[times_ms == 0] = np.inf  # The drop-off lies behind the pickup on one stretch.
        if np.isfinite(least_ms := times_ms.min()):
            start, end = divmod(int(times_ms.argmin()), len(ends))
            return trip._replace(origin=starts[start].vertex, destination=ends[end].vertex, map_ms=int(least_ms))
    return trip
