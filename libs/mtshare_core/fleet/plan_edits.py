"""The edits and copies behind `Fleet`. `table` is the fleet's own `Plans`, with taxi k in row k."""

from mtshare_core.compiled import Ints, Longs, Record, Records, entry_kernel, kernel
from mtshare_core.fleet.approaches import leg_to, shared_ms
from mtshare_core.fleet.timing import advance, time_route, time_stops
from mtshare_core.intrinsics import prefetch
from mtshare_core.model.records import UNKNOWN_WAY, Plans
from mtshare_core.roads.travel_times import Times

_AHEAD = 6


@kernel
def copy_plan(taxi: Record, stops: Records, points: Records, to: Plans, used: Longs) -> None:
    """Append a taxi's stops and points to those of `to`, and point the taxi at the copies."""
    for place in range(taxi.stops):
        to.stops[used[0] + place] = stops[taxi.first_stop + place]
    for step in range(taxi.points):
        to.points[used[1] + step] = points[taxi.first_point + step]
    taxi.first_stop, taxi.first_point = used[0], used[1]
    used[0] += taxi.stops
    used[1] += taxi.points


@kernel
def gather(table: Plans, numbers: Ints, to: Plans, used: Longs) -> None:
    """Copy some taxis with their stops and points."""
    for row in range(len(numbers)):
        to.taxis[row] = table.taxis[numbers[row]]
        copy_plan(to.taxis[row], table.stops, table.points, to, used)


@entry_kernel
def store(table: Plans, used: Longs, plans: Plans, proposed: bool) -> None:
    """Take in some plans: a router's proposals as new versions, or another fleet's unless they are older."""
    for row in range(len(plans.taxis)):
        taxi = table.taxis[plans.taxis[row].number]
        if plans.taxis[row].version < taxi.version:
            continue
        held = taxi.held
        table.taxis[plans.taxis[row].number] = plans.taxis[row]
        copy_plan(taxi, plans.stops, plans.points, table, used)
        if proposed:
            taxi.held = held
            taxi.version += 1
            taxi.route_version += 1


@entry_kernel
def pack(table: Plans, times: Times, numbers: Ints, params: Records, taxis: Records, stops: Records) -> int:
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
