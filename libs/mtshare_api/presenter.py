"""Rides, quotes and plans as clients see them, with what only the city can add."""

from collections import OrderedDict
from functools import lru_cache

from mtshare_api.rides import quote_message, ride_message
from mtshare_api.taxis import plan_message
from mtshare_api.times import set_time
from mtshare_api.v1 import ride_pb2, taxi_pb2
from mtshare_core.city import City
from mtshare_core.matching.planning_margin import planning_margin
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.taxis import Plan
from mtshare_core.roads.pace import TimeSpread

_WAITING = RideState.SCHEDULED, RideState.ASSIGNED
_RIDING = RideState.ARRIVED, RideState.ABOARD
_STEP_MS = 10_000
_NAMES_KEPT = 2**16
_MOST_SHARED = 2000


class Presenter:
    """Builds the public messages for one city."""

    def __init__(self, city: City, settings: DispatchSettings) -> None:
        self.city = city
        self._shared: OrderedDict[int, tuple[Ride, ride_pb2.Ride]] = OrderedDict()
        """By the identity of the ride, which the value keeps alive."""
        self._street_name = lru_cache(_NAMES_KEPT)(city.place_name)
        spread, margin = TimeSpread(city.facts), planning_margin(city, settings)
        self._p90_factor = lru_cache(4096)(lambda steps: max(spread.factor(steps * _STEP_MS / margin) / margin, 1.0))

    def ride(self, ride: Ride) -> ride_pb2.Ride:
        """A ride's update."""
        message = ride_message(ride, self.city.roads)
        self._add_p90_times(message, ride)
        self._add_names(message, ride)
        return message

    def shared_ride(self, ride: Ride) -> ride_pb2.Ride:
        """As `ride`, built once for the caller's answer and the topic, whichever is first. It is not to be changed."""
        if (shared := self._shared.pop(id(ride), None)) is None:
            if len(self._shared) == _MOST_SHARED:
                self._shared.popitem(last=False)
            shared = self._shared[id(ride)] = ride, self.ride(ride)
        return shared[1]

    def quote(self, ride: Ride) -> ride_pb2.Quote:
        """What a request would get."""
        message = quote_message(ride, self.city.roads)
        self._add_p90_times(message, ride)
        self._add_names(message, ride)
        return message

    def plan(self, plan: Plan) -> taxi_pb2.TaxiPlan:
        """A taxi's plan."""
        return plan_message(plan, self.city.roads, self._street_name)

    def _add_names(self, message: ride_pb2.Ride | ride_pb2.Quote, ride: Ride) -> None:
        if name := self._name(ride.origin, ride.pickup_place):
            message.pickup_place.name = name
        if name := self._name(ride.destination, ride.dropoff_place):
            message.dropoff_place.name = name

    def _name(self, vertex: int, place: StopPlace | None) -> str:
        if place and place.name:
            return place.name
        return self._street_name(vertex, place.point if place else None) if vertex >= 0 else ""

    def _add_p90_times(self, message: ride_pb2.Ride | ride_pb2.Quote, ride: Ride) -> None:
        """Only driving is uncertain: the time until a booked pickup is not."""
        if ride.pickup_ms is None or ride.dropoff_ms is None:
            return
        if ride.state in _WAITING:
            start_ms = max(ride.updated_ms, ride.earliest_ms if ride.state is RideState.SCHEDULED else 0)
            set_time(message.pickup_time_p90, self._p90_ms(start_ms, ride.pickup_ms))
            set_time(message.dropoff_time_p90, self._p90_ms(start_ms, ride.dropoff_ms))
        elif ride.state in _RIDING:
            set_time(message.dropoff_time_p90, self._p90_ms(ride.updated_ms, ride.dropoff_ms))

    def _p90_ms(self, start_ms: int, expected_ms: int) -> int:
        ahead_ms = max(expected_ms - start_ms, 0)
        return expected_ms + round(ahead_ms * (self._p90_factor(ahead_ms // _STEP_MS + 1) - 1))
