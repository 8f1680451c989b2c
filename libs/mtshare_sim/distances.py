"""How far each rider was carried and walked, what they paid, and the length of their direct trip."""

from collections.abc import Callable

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, kernel
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.tariff import Fare, Tariff
from mtshare_core.model.updates import UpdateKind
from mtshare_core.roads.network import Graph, edge_between
from mtshare_core.roads.travel_times import Times, unpack


class RideDistances:
    """Reads a taxi's odometer as each rider gets in and out. A ride that changes taxi after a breakdown adds both."""

    def __init__(self, odometer_m: Callable[[str], float]) -> None:
        self.ridden_m: dict[str, float] = {}
        """By ride id, for those who have got out."""
        self.walk_m: dict[str, int] = {}
        """For those delivered who had a place to walk to or from."""
        self.fares: dict[str, Fare] = {}
        self.stretches: list[tuple[float, int, Tariff | None]] = []
        """Each drive with priced rides, from empty to empty: its metres, its milliseconds, its last prices."""
        self._odometer_m = odometer_m
        self._occupied: dict[str, tuple[float, int, set[str]]] = {}
        """For each taxi on such a drive: its odometer and the time at the start, and the rides aboard."""
        self._boarded: dict[str, tuple[str, float]] = {}

    def on_update(self, ride: Ride) -> None:
        """Take note of a ride's new state."""
        key = ride.request.id
        if ride.fare is not None:
            self.fares[key] = ride.fare
        if ride.state is RideState.ABOARD:
            if key not in self._boarded:
                self._boarded[key] = ride.taxi_id, self._odometer_m(ride.taxi_id)
                if ride.fare is not None:
                    start = self._boarded[key][1], ride.updated_ms, set[str]()
                    self._occupied.setdefault(ride.taxi_id, start)[2].add(key)
        elif key in self._boarded:
            taxi_id, boarded_m = self._boarded.pop(key)
            if ride.kind is not UpdateKind.UNDONE:
                self.ridden_m[key] = self.ridden_m.get(key, 0.0) + self._odometer_m(taxi_id) - boarded_m
            if ride.pickup_place or ride.dropoff_place:
                self.walk_m[key] = sum(place.walk_m for place in (ride.pickup_place, ride.dropoff_place) if place)
            if taxi_id in self._occupied:
                self._leave_stretch(ride, taxi_id)

    def _leave_stretch(self, ride: Ride, taxi_id: str) -> None:
        start_m, start_ms, aboard = self._occupied[taxi_id]
        aboard.discard(ride.id)
        if not aboard:
            del self._occupied[taxi_id]
            prices = ride.fare.prices if ride.fare else None
            self.stretches.append((self._odometer_m(taxi_id) - start_m, ride.updated_ms - start_ms, prices))


def direct_m(city: City, origins: Ints, destinations: Ints) -> Floats:
    """The length of the quickest way between each two vertices."""
    lengths_m, path = np.zeros(len(origins)), np.empty((len(city.roads), 2), np.int32)
    ends = np.array([origins, destinations], np.int32)
    _add_lengths(city.roads.forward, city.times.index, np.array(city.roads.length_m), ends, path, lengths_m)
    return lengths_m


@kernel
def _add_lengths(graph: Graph, times: Times, edge_m: Floats, ends: Ints, path: Ints, lengths_m: Floats) -> None:
    for trip in range(len(lengths_m)):
        for step in range(1, unpack(times, ends[0, trip], ends[1, trip], path)):
            lengths_m[trip] += edge_m[edge_between(graph, path[step - 1, 0], path[step, 0])]
