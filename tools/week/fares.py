"""A plain reference for fares, from the tariff's file and the rule in docs/reference/fares.md.

It shares no code with the product's prices. Only the quickest way between two stops is the city's own.
"""

import itertools
import math
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from mtshare_core.city import City
from mtshare_core.model.changes import Changes
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import Ride
from mtshare_core.model.updates import UpdateKind
from mtshare_core.roads.network import edge_between
from mtshare_core.routing.doors import door_to_door
from tools.week.inputs import ZONE

_MONEY = "base", "per_km", "per_minute", "minimum", "booking_fee", "private_fee", "waiting_per_minute"
_DAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
_RIDERS_SHARE, _MOST_WAITING_MINUTES = 0.8, 5
Prices = dict[str, float]


@dataclass
class _Stretch:
    """A taxi's driving since it was last empty."""

    vertex: int = -1
    metres: int = 0
    duration_ms: int = 0
    boarded_at_m: dict[str, int] = field(default_factory=dict)
    fares_of_those_gone: int = 0
    handed_out: int = 0


class FareReference:
    """Follows the rides' updates, and works out each fare in cents."""

    def __init__(self, tariff: Path, city_at: Callable[[int], City], all_cities: Sequence[City]) -> None:
        """`city_at` gives the city under the closures of a time, which is one of `all_cities`."""
        self._tariff: dict[str, Any] = tomllib.loads(tariff.read_text())
        self._city_at, self._all_cities = city_at, all_cities
        self.parts_met = defaultdict[str, int](int)
        """For each part of the tariff, how many fares it bore on."""

    def disagreements(self, heard: Iterable[Changes]) -> Iterator[str]:
        """A line for each delivered ride whose quoted or final fare is not the reference's."""
        stretches, latest, stops_of = defaultdict[str, _Stretch](_Stretch), dict[str, Ride](), dict[str, list[str]]()
        for changes in heard:
            city = self._city_at(changes.now_ms)
            for ride in changes.rides:
                latest[ride.id], stretch = ride, stretches[ride.taxi_id]
                if ride.kind is UpdateKind.PICKED_UP:
                    _drive(stretch, ride.origin, city)
                    stretch.boarded_at_m[ride.id] = stretch.metres
                elif ride.kind is UpdateKind.COMPLETED:
                    aboard = [
                        latest[key] for key in stops_of[ride.taxi_id] if key in stretch.boarded_at_m and key != ride.id
                    ]
                    yield from self._compare(ride, self._discount(ride, aboard, stretch, city))
                    del stretch.boarded_at_m[ride.id]
                    if not stretch.boarded_at_m:
                        del stretches[ride.taxi_id]
            stops_of |= {
                plan.taxi_id: [stop.ride_id for stop in plan.stops if not stop.pickup] for plan in changes.plans
            }

    def _compare(self, ride: Ride, discount: int) -> Iterator[str]:
        request, prices, trip = ride.request, self._prices(ride), self._trip(ride)
        parts = {"agreed": request.agreed_fare is not None, "flat": self._flat(ride) is not None, "discount": discount}
        fees = allowance = waiting = 0
        if request.agreed_fare is None:
            fees = _cents(prices["booking_fee"] * _is_booked(ride)) + _cents(prices["private_fee"] * request.private)
            due_ms = max(ride.arrived_ms or ride.picked_up_ms or 0, ride.earliest_ms, ride.promised_pickup_ms or 0)
            minutes = min(max((ride.picked_up_ms or 0) - due_ms, 0) / 60_000, _MOST_WAITING_MINUTES)
            allowance, waiting = (_cents(prices["waiting_per_minute"] * m) for m in (_MOST_WAITING_MINUTES, minutes))
            parts |= {"booking fee": _is_booked(ride), "private fee": request.private, "waiting": waiting}
            parts |= {"minimum": trip == _cents(prices["minimum"])} | dict.fromkeys(self._periods(ride), True)
        for name, applies in parts.items():
            self.parts_met[name] += bool(applies)
        expected, found = (trip + fees + allowance, trip - discount + fees + waiting), ride.fare
        if found is None or (found.solo, found.final) != expected:
            yield f"{ride.id}: quoted and paid {found and (found.solo, found.final)}, and the reference has {expected}"
        elif found.distance_m not in {m for city in self._all_cities for m in _direct_lengths_m(city, ride)}:
            yield f"{ride.id}: priced for {found.distance_m} m, which is not the length of its quickest way"

    def _discount(self, ride: Ride, others: list[Ride], stretch: _Stretch, city: City) -> int:
        """The stretch is taken to end when those aboard are delivered."""
        _drive(stretch, ride.destination, city)
        is_alone, prices = not (others or stretch.fares_of_those_gone), self._prices(ride)
        whole, weights = _Stretch(stretch.vertex, stretch.metres, stretch.duration_ms), []
        for rider in ride, *others:
            _drive(whole, rider.destination, city)
            direct_m = max(_way(city, rider.origin, rider.destination)[0], 1)
            weights.append(0.01 + max(whole.metres - stretch.boarded_at_m[rider.id] - direct_m, 0) / direct_m)
        own, *theirs = (min(self._trip(rider), self._metered(rider)) for rider in (ride, *others))
        benefit = stretch.fares_of_those_gone + own + sum(theirs) - _meter(prices, whole.metres, whole.duration_ms)
        part = _cents(max(_RIDERS_SHARE * benefit - stretch.handed_out, 0) * weights[0] / sum(weights))
        discount = 0 if is_alone else min(part, max(own - _cents(prices["minimum"]), 0))
        stretch.fares_of_those_gone += own
        stretch.handed_out += discount
        return discount

    def _trip(self, ride: Ride) -> int:
        fixed = self._flat(ride) if ride.request.agreed_fare is None else ride.request.agreed_fare
        return self._metered(ride) if fixed is None else fixed

    def _metered(self, ride: Ride) -> int:
        return _meter(self._prices(ride), ride.fare.distance_m, ride.fare.duration_ms) if ride.fare else 0

    def _flat(self, ride: Ride) -> int | None:
        ends = [self._zone_of(point) for point in (ride.request.pickup, ride.request.dropoff)]
        prices = (flat["price"] for flat in self._tariff["flat"] if flat["between"] in (ends, ends[::-1]))
        return next((_cents(100 * price) for price in prices), None)

    def _zone_of(self, point: Point) -> str:
        """The week's zones are squares that lie apart."""
        for zone in self._tariff["zone"]:
            (west, south), _, (east, north), _ = zone["outline"]
            if west <= point.lon <= east and south <= point.lat <= north:
                return str(zone["name"])
        return ""

    def _prices(self, ride: Ride) -> Prices:
        tables = self._tariff, *self._periods(ride).values()
        return {name: round(100 * table[name], 6) for table in tables for name in _MONEY if name in table}

    def _periods(self, ride: Ride) -> dict[str, dict[str, Any]]:
        """Those of the booked time, or else of the pickup that the rider was first told. A holiday comes last."""
        time_ms = ride.earliest_ms if _is_booked(ride) else ride.promised_pickup_ms or 0
        local, found = datetime.fromtimestamp(time_ms / 1000, ZONE), {}
        for period in self._tariff["period"]:
            (first, last), clock = map(_DAYS.index, period["days"].split("-")), f"{local:%H:%M}"
            overnight, since, until = period["to"] < period["from"], period["from"] <= clock, clock < period["to"]
            weekday = (local.weekday() - (overnight and until)) % 7
            if first <= weekday <= last and ((since or until) if overnight else (since and until)):
                found[period["name"]] = period
        for holiday in self._tariff["holiday"]:
            if local.date() in holiday["dates"]:
                found["holiday"] = holiday
        return found


def _is_booked(ride: Ride) -> bool:
    return ride.request.pickup_at_ms is not None or ride.request.arrive_by_ms is not None


def _cents(amount: float) -> int:
    return int(amount + 0.5)


def _meter(prices: Prices, metres: int, duration_ms: int) -> int:
    metered = prices["base"] + prices["per_km"] * metres / 1000 + prices["per_minute"] * duration_ms / 60_000
    return _cents(max(metered, prices["minimum"]))


def _drive(stretch: _Stretch, vertex: int, city: City) -> None:
    metres, duration_ms = _way(city, stretch.vertex, vertex) if stretch.vertex >= 0 else (0, 0)
    stretch.vertex, stretch.metres, stretch.duration_ms = (
        vertex,
        stretch.metres + metres,
        stretch.duration_ms + duration_ms,
    )


def _direct_lengths_m(city: City, ride: Ride) -> list[int]:
    """A point can be approached from several directions: the best on this map, and those that the taxi took."""
    best = door_to_door(city, ride.request.pickup, ride.request.dropoff, math.inf)
    return [_way(city, ends.origin, ends.destination)[0] for ends in (best, ride)]


def _way(city: City, source: int, target: int) -> tuple[int, int]:
    vertices, times_ms = city.times.path(source, target)
    edges = (edge_between(city.roads.forward, *step) for step in itertools.pairwise(vertices.tolist()))
    return round(sum(city.roads.length_m.item(edge) for edge in edges)), times_ms.item(-1)
