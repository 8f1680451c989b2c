"""Fares: the solo fare at the request, and the rider's part of the benefit of sharing at their own drop-off.

The rule is that of the journal version of mT-Share. docs/reference/fares.md states it, and fills its gaps.
Distances are those of the quickest ways between stops, so a driver's wrong turn costs no rider anything.
"""

import math

import numpy as np

from mtshare_core.bookings.drafts import is_booking
from mtshare_core.compiled import Floats, Ints, kernel
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.planning_margin import planning_margin
from mtshare_core.matching.rides.price_list import PriceList
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import MAP_PACE, Plans
from mtshare_core.model.rides import Ride
from mtshare_core.model.tariff import Fare, Meter, Tariff, Turn, whole
from mtshare_core.policies.call_params import CallParams
from mtshare_core.roads.built_ways import BuiltWays
from mtshare_core.roads.network import Graph, edge_between
from mtshare_core.roads.pace import WeeklyPace
from mtshare_core.roads.travel_times import Times, unpack
from mtshare_core.routing.doors import door_to_door

TODAYS_TRAFFIC_MS = 2 * 3_600_000
"""A ride that is booked further ahead than this is priced without today's jams and closures."""
_BASE_WEIGHT = 0.01
"""Added to each rider's detour rate, so that one without a detour gains something too."""


class Fares:
    """Prices rides, and keeps each taxi's meter. Without a tariff it prices none."""

    def __init__(self, ledger: Ledger, call: CallParams, tariff: Tariff | None) -> None:
        self._ledger, self._call = ledger, call
        city, settings = ledger.city, ledger.settings
        self._weekly, self._margin = WeeklyPace(city.facts, settings.hourly_pace), planning_margin(city, settings)
        self._path = np.empty((len(city.roads) if tariff else 0, 2), np.int32)
        self._built_ways = BuiltWays(city.roads) if tariff and city.roads.updates else None
        self._list: PriceList | None = None
        if tariff:
            self.use(tariff)
            self._drive(0, 0)  # Loads the kernel, so that no request waits for it.

    def use(self, tariff: Tariff) -> None:
        """Quote by this tariff from now on, in place of the one before."""
        self._list = PriceList(tariff, self._ledger.local_time)

    def priced(self, ride: Ride) -> Ride:
        """A ride with its solo fare."""
        if self._list is None:
            if ride.request.agreed_fare is not None:
                raise InvalidFieldError("agreed_fare", "needs a currency, and the fleet has no tariff. Give it one")
            return ride
        return ride._replace(fare=self._list.fare(ride, _priced_at_ms(ride), *self._direct_trip(ride)))

    def turned(self, ride: Ride, vertex: int) -> Ride:
        """A ride aboard whose taxi leaves at a vertex for a new drop-off. The way so far stays part of its trip."""
        city, last = self._ledger.city, ride.turn or Turn(ride.origin, ride.request.pickup, 0, 0)
        way_m = self._drive(last.vertex, vertex)[0] if self._list else 0
        way_ms = city.times.between(last.vertex, vertex) * self._call.pace // MAP_PACE
        return ride._replace(turn=Turn(vertex, city.roads.point(vertex), last.way_m + way_m, last.way_ms + way_ms))

    def quoted_again(self, ride: Ride, pickup_ms: int | None = None) -> Ride:
        """A ride with the fare for the same trip, but its present request or another pickup time."""
        if self._list is None or (fare := ride.fare) is None or fare.prices is None:
            return self.priced(ride)
        pickup_ms = _priced_at_ms(ride) if pickup_ms is None else pickup_ms
        return ride._replace(fare=self._list.fare(ride, pickup_ms, fare.distance_m, fare.duration_ms))

    def at_its_pickup(self, ride: Ride, plans: Plans) -> Ride:
        """A new ride, in the tariff's period of the pickup that these plans give it, unless it is a booking."""
        if self._list is None or not self._list.tariff.periods or is_booking(ride.request):
            return ride
        arrival_ms = plans.stops["arrival_ms"][plans.stops["ride"] == ride.number].item(0)
        return self.quoted_again(ride, max(arrival_ms, ride.earliest_ms))

    def board(self, ride: Ride) -> None:
        """Start a priced ride on its taxi's meter. A taxi that was empty begins a new shared stretch."""
        if self._list is not None:
            taxi = self._ledger.taxis[ride.taxi_id]
            meter = self._driven_to(taxi.meter or Meter(ride.origin, 0, 0, 0, 0, ()), ride.origin)
            self._put(ride, meter._replace(boarded_m=(*meter.boarded_m, (ride.id, meter.route_m))))

    def turn_at(self, ride: Ride, vertex: int) -> None:
        """Put the way so far on the meter of a taxi that turns toward a ride's new drop-off."""
        if self._list is not None and (meter := self._ledger.taxis[ride.taxi_id].meter):
            self._put(ride, self._driven_to(meter, vertex))

    def alight(self, ride: Ride) -> Fare | None:
        """Settle a priced ride at its drop-off. One that is on no meter pays its solo fare."""
        fare = ride.fare
        meter = self._ledger.taxis[ride.taxi_id].meter if ride.taxi_id else None
        if fare is None or self._list is None or meter is None or ride.id not in dict(meter.boarded_m):
            self.leave(ride)
            return fare and fare.settled(waited_ms=_waited_ms(ride))
        tariff = fare.prices or self._list.tariff
        meter = self._driven_to(meter, ride.destination)
        solo = self._solo_in_stretch(ride, tariff)
        alone = len(meter.boarded_m) == 1 and not meter.settled_solo and not _walks(ride)
        above_minimum = max(solo - whole(tariff.minimum), 0)
        discount = 0 if alone else min(self._discount(ride, meter, tariff), above_minimum)
        meter = meter._replace(
            settled_solo=meter.settled_solo + solo, settled_discount=meter.settled_discount + discount
        )
        self._put(ride, _without(meter, ride))
        return fare.settled(solo if ride.stranded_at else None, discount, _waited_ms(ride))

    def leave(self, ride: Ride) -> None:
        """Take a ride off its taxi's meter without a fare, as after a breakdown."""
        if ride.taxi_id and (meter := self._ledger.taxis[ride.taxi_id].meter) and ride.id in dict(meter.boarded_m):
            self._put(ride, _without(meter, ride))

    def _direct_trip(self, ride: Ride) -> tuple[int, int]:
        """Its length and time, from door to door, even if the ride was drafted between licensed stops."""
        if ride.turn:
            return self._way_asked_for(ride)
        ends = ride.origin, ride.destination
        if _walks(ride):
            ends = door_to_door(self._ledger.city, ride.request.pickup, ride.request.dropoff, math.inf)[:2]
        if ride.earliest_ms > self._ledger.now_ms + TODAYS_TRAFFIC_MS:
            return self._usual_drive(*ends, ride.earliest_ms)
        metres, duration_ms = self._drive(*ends)
        return metres, duration_ms if _walks(ride) else ride.direct_ms

    def _way_asked_for(self, ride: Ride) -> tuple[int, int]:
        """From stop to stop, through each place at which the rider changed the drop-off."""
        if (turn := ride.turn) is None:
            return self._drive(ride.origin, ride.destination)
        metres, duration_ms = self._drive(turn.vertex, ride.destination)
        return turn.way_m + metres, turn.way_ms + duration_ms

    def _usual_drive(self, source: int, target: int, at_ms: int) -> tuple[int, int]:
        """As `_drive`, on the map as it was built and in the usual traffic of that hour."""
        metres, map_ms = self._measure(source, target)
        if self._built_ways:
            metres, map_ms = self._built_ways.measure(source, target, map_ms)
        factor = self._weekly.at(self._call.second_of_week + (at_ms - self._ledger.now_ms) // 1000)
        return round(metres), map_ms * round(MAP_PACE * self._margin * factor) // MAP_PACE

    def _discount(self, ride: Ride, meter: Meter, tariff: Tariff) -> int:
        """The rider's part of the benefit, with the stretch taken to end when those now aboard are delivered."""
        ledger, boarded_m = self._ledger, dict(meter.boarded_m)
        planned = (ledger.under_way[row[0]] for row in ledger.fleet.stop_rows(ledger.taxis[ride.taxi_id].number))
        riders = [ride, *(other for other in planned if other.id in boarded_m and other.id != ride.id)]
        weights = []
        for rider in riders:
            meter = self._driven_to(meter, rider.destination)
            direct_m = max(self._way_asked_for(rider)[0], 1)
            weights.append(_BASE_WEIGHT + max(meter.route_m - boarded_m[rider.id] - direct_m, 0) / direct_m)
        solo_fares = meter.settled_solo + sum(self._solo_in_stretch(rider, tariff) for rider in riders)
        benefit = solo_fares - tariff.fare(meter.route_m, meter.route_ms)
        unpaid = max(tariff.rider_share * benefit - meter.settled_discount, 0)
        return int(unpaid * weights[0] / sum(weights) + 0.5)

    def _solo_in_stretch(self, ride: Ride, tariff: Tariff) -> int:
        """A rider who was stranded pays only for the way from there."""
        solo = ride.fare.in_stretch if ride.fare else 0
        return min(solo, tariff.fare(*self._way_asked_for(ride))) if ride.stranded_at else solo

    def _driven_to(self, meter: Meter, vertex: int) -> Meter:
        metres, duration_ms = self._drive(meter.vertex, vertex)
        return meter._replace(vertex=vertex, route_m=meter.route_m + metres, route_ms=meter.route_ms + duration_ms)

    def _drive(self, source: int, target: int) -> tuple[int, int]:
        """The length and the time, in today's traffic, of the quickest way."""
        metres, map_ms = self._measure(source, target)
        return round(metres), map_ms * self._call.pace // MAP_PACE

    def _measure(self, source: int, target: int) -> tuple[float, int]:
        city = self._ledger.city
        return _measure_way(city.roads.forward, city.roads.length_m, city.times.index, source, target, self._path)

    def _put(self, ride: Ride, meter: Meter) -> None:
        self._ledger.put_taxi(self._ledger.taxis[ride.taxi_id]._replace(meter=meter if meter.boarded_m else None))


def _without(meter: Meter, ride: Ride) -> Meter:
    return meter._replace(boarded_m=tuple(boarding for boarding in meter.boarded_m if boarding[0] != ride.id))


def _priced_at_ms(ride: Ride) -> int:
    """The time whose prices apply: the booked one, or else the pickup that the rider was first told."""
    return ride.earliest_ms if is_booking(ride.request) else ride.promised_pickup_ms or ride.earliest_ms


def _waited_ms(ride: Ride) -> int:
    """How long the taxi stood at the pickup after the rider was due. Nobody is due after a breakdown."""
    if ride.arrived_ms is None or ride.picked_up_ms is None or ride.stranded_at:
        return 0
    return ride.picked_up_ms - max(ride.arrived_ms, ride.earliest_ms, ride.promised_pickup_ms or 0)


def _walks(ride: Ride) -> bool:
    return any(place and place.walk_m for place in (ride.pickup_place, ride.dropoff_place))


@kernel
def _measure_way(
    graph: Graph, length_m: Floats, times: Times, source: int, target: int, path: Ints
) -> tuple[float, int]:
    size, metres = unpack(times, source, target, path), 0.0
    for step in range(1, size):
        metres += length_m[edge_between(graph, path[step - 1, 0], path[step, 0])]
    return metres, int(path[size - 1, 1])
