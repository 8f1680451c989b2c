"""The edits and copies behind `Fleet`. `table` is the fleet's own `Plans`, with taxi k in row k."""

from mtshare_core.compiled import Ints, Longs, Record, Records, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.approaches import leg_to, shared_ms
from mtshare_core.fleet.blocks import Blocks, exchange, has_room
from mtshare_core.fleet.feasibility import time_stops
from mtshare_core.fleet.timing import advance, time_route
from mtshare_core.intrinsics import prefetch
from mtshare_core.model.records import NEVER_MS, UNKNOWN_WAY, Plans
from mtshare_core.roads.travel_times import Times

_AHEAD = 6


@inlined_kernel
def _copy_plan(taxi: Record, source: Plans, to: Plans, first_stop: int, first_point: int) -> None:
    """Copy a taxi's stops and points to these places in `to`, and point the taxi at the copies."""
    for place in range(taxi.stops):
        to.stops[first_stop + place] = source.stops[taxi.first_stop + place]
    for step in range(taxi.points):
        to.points[first_point + step] = source.points[taxi.first_point + step]
    taxi.first_stop, taxi.first_point = first_stop, first_point


@entry_kernel
def gather(table: Plans, numbers: Ints, to: Plans) -> tuple[int, int]:
    """Copy some taxis with their plans, if `to` has the room. Returns how many stops and points they have."""
    stops = points = 0
    for number in numbers:
        stops, points = stops + table.taxis[number].stops, points + table.taxis[number].points
    if len(numbers) <= len(to.taxis) and stops <= len(to.stops) and points <= len(to.points):
        stops = points = 0
        for row in range(len(numbers)):
            to.taxis[row] = table.taxis[numbers[row]]
            _copy_plan(to.taxis[row], table, to, stops, points)
            stops, points = stops + to.taxis[row].stops, points + to.taxis[row].points
    return stops, points


@entry_kernel
def store(table: Plans, stop_blocks: Blocks, point_blocks: Blocks, plans: Plans, start: int, proposed: bool) -> int:
    """Take in some plans: a router's proposals as new versions, or another fleet's unless they are older.

    It begins at the row `start`, and returns the first for which the table has no room, or their number.
    """
    for row in range(start, len(plans.taxis)):
        new, taxi = plans.taxis[row], table.taxis[plans.taxis[row].number]
        if new.version < taxi.version:
            continue
        if not has_room(stop_blocks, new.stops, len(table.stops)):
            return row
        if not has_room(point_blocks, new.points, len(table.points)):
            return row
        kept, first_stop = (taxi.held, taxi.available, taxi.until_ms), exchange(stop_blocks, new.number, new.stops)
        table.taxis[new.number] = new
        _copy_plan(taxi, plans, table, first_stop, exchange(point_blocks, new.number, new.points))
        if proposed:
            taxi.held, taxi.available, taxi.until_ms = kept
            taxi.version += 1
            taxi.route_version += 1
    return len(plans.taxis)


@entry_kernel
def pack(
    table: Plans, times: Times, numbers: Ints, params: Records, commitments: Longs, taxis: Records, stops: Records
) -> int:
    """Copy schedules as they are at this moment, timed by the shortest ways. Returns the stops, or -1 if too many."""
    now_ms, used = params[0].now_ms, 0
    for row in range(len(numbers)):
        prefetch(table.taxis, numbers[min(row + 2 * _AHEAD, len(numbers) - 1)])
        coming = table.taxis[numbers[min(row + _AHEAD, len(numbers) - 1)]]
        if coming.stops > 0:
            prefetch(table.points, coming.first_point + coming.cursor)
            for place in range(coming.stops):
                prefetch(table.stops, coming.first_stop + place)
        advance(table.taxis[numbers[row]], table.stops, table.points, now_ms)
        taxis[row] = table.taxis[numbers[row]]
        taxi = taxis[row]
        if used + taxi.stops > len(stops):
            return -1
        for place in range(taxi.stops):
            stops[used + place] = table.stops[taxi.first_stop + place]
        taxi.committed_ms = commitments[taxi.number] if len(commitments) > 0 else NEVER_MS
        taxi.first_stop = used
        used += taxi.stops
        if taxi.stops == 0:
            continue
        first, here = stops[taxi.first_stop], table.points[taxi.first_point + taxi.cursor]
        if taxi.detours:
            first.leg_ms = leg_to(times, taxi.vertex, taxi.came_from, first)
        else:
            first.leg_ms = table.points[taxi.first_point + first.step].map_ms - here.map_ms
        if taxi.held or (first.step == taxi.cursor and here.time_ms < now_ms):
            taxi.held, taxi.ready_ms = True, here.time_ms
        time_stops(taxi, stops, params[0].pace, now_ms)
    return used


@kernel
def locate(table: Plans, count: int, now_ms: int) -> None:
    """Move every taxi to where its plan has it now."""
    for number in range(count):
        coming = table.taxis[min(number + 2 * _AHEAD, count - 1)]
        prefetch(table.points, coming.first_point + coming.cursor)
        prefetch(table.stops, coming.first_stop)
        advance(table.taxis[number], table.stops, table.points, now_ms)


@kernel
def restart_at(table: Plans, number: int, step: int, time_ms: int, params: Records) -> None:
    """The taxi is at this point of its route at this time: forget the points before, and time the rest."""
    taxi = table.taxis[number]
    taxi.first_point += step
    taxi.points -= step
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        table.stops[place].step -= step
    taxi.cursor, taxi.vertex, taxi.ready_ms = 0, table.points[taxi.first_point].vertex, time_ms
    taxi.came_from = UNKNOWN_WAY
    time_route(taxi, table.stops, table.points, params[0].pace, params[0].now_ms)
    taxi.version += 1


@entry_kernel
def pass_first_stop(table: Plans, number: int, params: Records) -> None:
    """The taxi has made its first stop. If the next is at the same kerb, its stopping time has passed already."""
    taxi = table.taxis[number]
    done = table.stops[taxi.first_stop]
    taxi.first_stop += 1
    taxi.stops -= 1
    taxi.load += done.load
    taxi.held = False
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        stop = table.stops[place]
        if stop.ride == done.ride:
            stop.deadline_ms = min(stop.deadline_ms, params[0].now_ms + stop.max_aboard_ms)
    time_ms = params[0].now_ms
    if taxi.stops > 0 and table.stops[taxi.first_stop].step == done.step:
        time_ms -= shared_ms(done.short_ms, table.stops[taxi.first_stop].short_ms, done.dwell_ms)
    restart_at(table, number, done.step, time_ms, params)
