"""When a taxi is where. Every kernel here takes one taxi's record, and the arrays that it points into."""

from mtshare_core.compiled import Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import shared_ms
from mtshare_core.model.records import MAP_PACE


@kernel
def paced(map_ms: int, pace: int) -> int:
    """The time that a drive takes in today's traffic."""
    return map_ms * pace // MAP_PACE


@inlined_kernel
def departure(stop: Record, arrival_ms: int, now_ms: int) -> int:
    """When a taxi that reaches a stop at some time drives on. It has not yet, however overdue that is."""
    return int(max(max(arrival_ms, stop.earliest_ms) + stop.dwell_ms, now_ms))


@inlined_kernel
def onward_ms(leg_ms: int, pace: int, short_ms: int, next_short_ms: int, dwell_ms: int) -> int:
    """The time from the departure at one stop to the arrival at the next.

    Riders at one kerb share its stopping time. The later stop then counts as reached that long before the earlier ends.
    """
    return paced(leg_ms, pace) if leg_ms > 0 else -shared_ms(short_ms, next_short_ms, dwell_ms)


@inlined_kernel
def advance(taxi: Record, stops: Records, points: Records, now_ms: int) -> None:
    """Move a taxi along its route to the next vertex at which it can turn, but past no stop that is unconfirmed."""
    if taxi.ready_ms > now_ms:
        return
    if taxi.stops == 0 and taxi.cursor == taxi.points - 1:
        taxi.ready_ms = now_ms
        return
    last = stops[taxi.first_stop].step if taxi.stops > 0 else taxi.points - 1
    cursor = taxi.cursor
    while cursor < last and points[taxi.first_point + cursor].time_ms < now_ms:
        cursor += 1
    point = points[taxi.first_point + cursor]
    taxi.cursor, taxi.vertex, taxi.ready_ms = cursor, point.vertex, max(point.time_ms, now_ms)
    if cursor > 0:
        taxi.came_from = points[taxi.first_point + cursor - 1].vertex


@kernel
def time_route(taxi: Record, stops: Records, points: Records, pace: int, now_ms: int) -> None:
    """Time a route, and the stops on it, from `ready_ms` at its first point."""
    leave_ms, left_at_ms, step = taxi.ready_ms, points[taxi.first_point].map_ms, 0
    points[taxi.first_point].time_ms = leave_ms
    for place in range(taxi.stops + 1):
        end = stops[taxi.first_stop + place].step if place < taxi.stops else taxi.points - 1
        arrival_ms = leave_ms
        if step == end and 0 < place < taxi.stops:
            before, stop = stops[taxi.first_stop + place - 1], stops[taxi.first_stop + place]
            arrival_ms -= shared_ms(before.short_ms, stop.short_ms, stop.dwell_ms)
        while step < end:
            step += 1
            arrival_ms = leave_ms + paced(points[taxi.first_point + step].map_ms - left_at_ms, pace)
            points[taxi.first_point + step].time_ms = arrival_ms
        if place < taxi.stops:
            stop = stops[taxi.first_stop + place]
            stop.arrival_ms = arrival_ms
            leave_ms, left_at_ms = departure(stop, arrival_ms, now_ms), points[taxi.first_point + step].map_ms
