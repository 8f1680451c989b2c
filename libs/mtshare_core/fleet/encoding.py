"""Between the rides, taxis and plans that are journalled and the records that kernels see."""

from collections.abc import Mapping, Sequence

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Longs, Record, Records, kernel
from mtshare_core.fleet.approaches import leg_to
from mtshare_core.fleet.feature_bits import FeatureBits
from mtshare_core.fleet.places import places_of_request, places_of_taxi
from mtshare_core.fleet.schedule_edits import write_stop
from mtshare_core.fleet.working_time import current_period, working_time
from mtshare_core.model.records import (
    ANY_WAY,
    NEVER_MS,
    NO_LIMIT_MS,
    ORDER,
    POINT,
    STOP,
    TAXI,
    UNKNOWN_WAY,
    Plans,
    order_row,
)
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import approach_at
from mtshare_core.model.taxis import Duty, Plan, Taxi
from mtshare_core.roads.network import Graph, edge_between
from mtshare_core.roads.travel_times import Times

_AT_THE_VERTEX = ANY_WAY, 0, 0


class Encoder:
    """Builds records from rides, taxis and plans."""

    def __init__(self, city: City, settings: DispatchSettings) -> None:
        self._city = city
        self._dwell_ms = int(settings.dwell_s * 1000)
        self.features = FeatureBits()

    def order(self, ride: Ride, map_ms: int, taxi: int = -1) -> tuple[int, ...]:
        """A ride as a row of `ORDER`. `map_ms` is its direct time on the map, `taxi` the one that has it now."""
        request, dropoff_by_ms = ride.request, ride.deadline_ms - self._dwell_ms
        origin_way = destination_way = _AT_THE_VERTEX
        if ride.pickup_place:
            origin_way = approach_at(ride.origin, ride.pickup_place)[1:]
        if ride.dropoff_place:
            way = approach_at(ride.destination, ride.dropoff_place)
            destination_way, dropoff_by_ms = way[1:], dropoff_by_ms - ride.dropoff_place.walk_ms
            if way.via >= 0:
                map_ms = self._city.times.between(ride.origin, way.via) + way.via_ms
        return order_row(
            ride=ride.number,
            earliest_ms=ride.earliest_ms,
            pickup_by_ms=ride.pickup_by_ms,
            dropoff_by_ms=dropoff_by_ms,
            features=self.features.of_ride(request.features) if request.features else 0,
            origin=ride.origin,
            destination=ride.destination,
            direct_ms=map_ms,
            dwell_ms=self._dwell_ms,
            max_aboard_ms=ride.max_aboard_ms or NO_LIMIT_MS,
            taxi=taxi,
            places=places_of_request(request),
            private=request.private,
            movable=not (ride.declined_by or ride.pinned),
            origin_way=origin_way,
            destination_way=destination_way,
        )

    def taxi_fields(self, taxi: Taxi, now_ms: int) -> dict[str, int]:
        """What a `TAXI` record says of a taxi at this moment, apart from its plan."""
        available = taxi.duty is Duty.ON_DUTY and not (taxi.silent or taxi.unresponsive or taxi.retired)
        start_ms, until_ms = current_period(working_time(taxi), now_ms)[:2]
        return {
            "available": available and start_ms <= now_ms < until_ms,
            "until_ms": until_ms,
            "places": places_of_taxi(taxi),
            "features": self.features.of_taxi(taxi.features),
            "seeks_hails": taxi.seeks_hails,
        }

    def plans(self, plans: Sequence[Plan], taxis: Mapping[str, Taxi], rides: Mapping[str, Ride], now_ms: int) -> Plans:
        """The records of one or more plans."""
        fields, orders, places = [], [], []
        for plan in plans:
            fields.append(row := self.taxi_fields(taxi := taxis[plan.taxi_id], now_ms))
            row["number"], row["version"], row["route_version"] = taxi.number, plan.version, plan.route_version
            row["stops"], row["points"] = len(plan.stops), len(plan.vertices)
            row["held"] = bool(plan.stops) and rides[plan.stops[0].ride_id].state is RideState.ARRIVED
            for stop in plan.stops:
                orders.append(self.order(ride := rides[stop.ride_id], 0))
                due_ms = NEVER_MS
                if ride.max_aboard_ms and ride.state is RideState.ABOARD and ride.pickup_ms is not None:
                    due_ms = ride.pickup_ms + ride.max_aboard_ms
                places.append((stop.pickup, stop.step, stop.arrival_ms, due_ms))
        vertices = np.concatenate([plan.vertices for plan in plans])
        records = Plans(np.zeros(len(plans), TAXI), np.zeros(len(places), STOP), np.zeros(len(vertices), POINT))
        records.points["vertex"], records.points["time_ms"] = vertices, np.concatenate([p.times_ms for p in plans])
        for name in fields[0]:
            records.taxis[name] = [row[name] for row in fields]
        stop_table = np.array(places, np.int64).reshape(-1, 4)
        _complete_all(self._city.roads.forward, self._city.times.index, records, np.array(orders, ORDER), stop_table)
        return records


@kernel
def _complete_all(graph: Graph, times: Times, plans: Plans, orders: Records, places: Longs) -> None:
    """For each stop there is an order, and in `places` its kind, step, arrival and latest drop-off."""
    first_stop = first_point = 0
    for row in range(len(plans.taxis)):
        taxi = plans.taxis[row]
        taxi.first_stop, taxi.first_point = first_stop, first_point
        stops = plans.stops[first_stop : first_stop + taxi.stops]
        points = plans.points[first_point : first_point + taxi.points]
        _complete(graph, times, taxi, stops, points, orders[first_stop:], places[first_stop:])
        first_stop, first_point = first_stop + taxi.stops, first_point + taxi.points


@kernel
def _complete(
    graph: Graph, times: Times, taxi: Record, stops: Records, points: Records, orders: Records, places: Longs
) -> None:
    """Fill in all that follows from one route's vertices and its stops' rows."""
    for step in range(1, len(points)):
        edge = edge_between(graph, points[step - 1].vertex, points[step].vertex)
        points[step].map_ms = points[step - 1].map_ms + graph.travel_ms[edge]
    taxi.vertex, taxi.ready_ms = points[0].vertex, points[0].time_ms
    taxi.target = points[-1].vertex if len(stops) == 0 and len(points) > 1 else -1
    taxi.came_from = UNKNOWN_WAY
    # A route that has still to lead to the first stop does not start on that stop's stretch.
    before, came_from = points[0], UNKNOWN_WAY if len(stops) == 0 or places[0, 1] == 0 else ANY_WAY
    for place in range(len(stops)):
        stop = stops[place]
        orders[place].dropoff_by_ms = min(orders[place].dropoff_by_ms, places[place, 3])
        write_stop(stop, orders[place], taxi.places, places[place, 0] > 0)
        stop.step, stop.arrival_ms = places[place, 1], places[place, 2]
        stop.leg_ms = leg_to(times, before.vertex, came_from, stop)
        taxi.detours |= points[stop.step].map_ms - before.map_ms > stop.leg_ms
        taxi.load -= stop.load
        before, came_from = points[stop.step], stop.via
