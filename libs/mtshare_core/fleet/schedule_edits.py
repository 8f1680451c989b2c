"""Schedules with a ride added or taken out. An edit writes new stops at `stops[used:]` and repoints its taxi there."""

from mtshare_core.compiled import Record, Records, kernel
from mtshare_core.fleet.approaches import leg_to
from mtshare_core.fleet.feasibility import time_stops
from mtshare_core.roads.travel_times import Times


@kernel
def add_ride(
    times: Times,
    params: Records,
    order: Record,
    pickup: int,
    dropoff: int,
    taxi: Record,
    old: Records,
    stops: Records,
    used: int,
) -> int:
    """Returns the stops now in use."""
    for place in range(taxi.stops):
        new = used + place + (place >= pickup) + (place >= dropoff)
        stops[new] = old[taxi.first_stop + place]
        if place in (pickup, dropoff):
            stops[new].leg_ms = -1
    write_stop(stops[used + pickup], order, taxi.places, True)
    write_stop(stops[used + dropoff + 1], order, taxi.places, False)
    taxi.first_stop, taxi.stops, taxi.target = used, taxi.stops + 2, -1
    retime(times, params, taxi, stops)
    return int(used + taxi.stops)


@kernel
def remove_ride(times: Times, params: Records, ride: int, taxi: Record, old: Records, stops: Records, used: int) -> int:
    """Take out a waiting rider. Returns the stops now in use."""
    count, gap = 0, False
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        if old[place].ride != ride:
            stops[used + count] = old[place]
            if gap:
                stops[used + count].leg_ms = -1
            count += 1
        gap = old[place].ride == ride
    taxi.first_stop, taxi.stops = used, count
    retime(times, params, taxi, stops)
    return used + count


@kernel
def retime(times: Times, params: Records, taxi: Record, stops: Records) -> None:
    """Look up the legs that are not known, and time the schedule."""
    vertex, came_from = taxi.vertex, taxi.came_from
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        if stops[place].leg_ms < 0:
            stops[place].leg_ms = leg_to(times, vertex, came_from, stops[place])
        vertex, came_from = stops[place].vertex, stops[place].via
    time_stops(taxi, stops, params[0].pace, params[0].now_ms)


@kernel
def write_stop(stop: Record, order: Record, taxi_places: int, pickup: bool) -> None:
    """Make a stop the pickup or the drop-off of an order. It is not yet timed."""
    load = taxi_places if order.private else order.places
    stop.ride, stop.features, stop.places = order.ride, order.features, order.places
    stop.dwell_ms, stop.max_aboard_ms, stop.leg_ms = order.dwell_ms, order.max_aboard_ms, -1
    stop.private, stop.movable = order.private, order.movable
    if pickup:
        stop.vertex, stop.other, stop.load = order.origin, order.destination, load
        stop.earliest_ms, stop.deadline_ms = order.earliest_ms, order.pickup_by_ms
        stop.via, stop.via_ms, stop.short_ms = order.origin_via, order.origin_via_ms, order.origin_short_ms
    else:
        stop.vertex, stop.other, stop.load = order.destination, order.origin, -load
        stop.earliest_ms, stop.deadline_ms = 0, order.dropoff_by_ms
        stop.via, stop.via_ms = order.destination_via, order.destination_via_ms
        stop.short_ms = order.destination_short_ms
