"""When a taxi can drive the runs that are held on it, after what its plan has it do first."""

import numpy as np

from mtshare_core.bookings.records import RunShape, Timetable
from mtshare_core.compiled import Ints, Longs, Record, Records, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.feasibility import NO_KERB, Limits, Needs, Visit, setting_out, visit
from mtshare_core.fleet.places import ANY_PLACES, most_of
from mtshare_core.fleet.timing import advance, departure, paced
from mtshare_core.model.records import NEVER_MS, Plans
from mtshare_core.roads.travel_times import Times, between

FAR_AHEAD_MS = 6 * 3_600_000
"""No way is this long, so a run that starts this much later does not depend on where its taxi is."""
_OUT_OF_TOUCH_MS = 900_000
"""A taxi that is silent or unresponsive is not counted on to set out within this time."""


@kernel
def measure(times: Times, stops: Records, first: int, count: int) -> RunShape:
    """Time the stops of a run, looking up the legs that are not known."""
    pace = features = places = drive_ms = broken = 0
    for place in range(first, first + count):
        pace, features = max(pace, stops[place].pace), features | stops[place].features
    any_taxi, at = Limits(ANY_PLACES, features, NEVER_MS, pace, 0), setting_out(0, 0)
    for place in range(first, first + count):
        stop = stops[place]
        if stop.leg_ms < 0:
            stop.leg_ms = between(times, stops[place - 1].vertex, stop.vertex) if place > first else 0
        needs = Needs(stop.earliest_ms, stop.deadline_ms, stop.dwell_ms, NO_KERB, stop.load, stop.features)
        at = visit(any_taxi, at, stop.leg_ms, needs, False)
        stop.leave_ms, places, broken = at.leave_ms, most_of(places, at.load), broken | at.broken
        drive_ms += paced(stop.leg_ms, pace) + stop.dwell_ms
    latest_ms = NEVER_MS
    for place in range(first + count - 1, first - 1, -1):
        stop = stops[place]
        stop.latest_ms = min(stop.deadline_ms, latest_ms - stop.dwell_ms)
        latest_ms = stop.latest_ms - paced(stop.leg_ms, pace)
    origin, destination = int(stops[first].vertex), int(stops[first + count - 1].vertex)
    opens_ms, feasible = stops[first].earliest_ms, not broken or count == 2
    return RunShape(opens_ms, latest_ms, drive_ms, at.leave_ms, origin, destination, pace, features, places, feasible)


@kernel
def working_period(table: Timetable, number: int, shape: RunShape) -> tuple[int, int, int]:
    """A taxi's first working period that lasts until a run is done; an empty one if it has none.

    Returns its start, its end less the way from the run to where it ends, and the vertex where it starts or else -1.
    """
    low = table.roster[number].first_period
    end = high = low + table.roster[number].periods
    while low < high:
        middle = (low + high) // 2
        if table.periods[middle].end_ms < shape.done_ms:
            low = middle + 1
        else:
            high = middle
    if low == end:
        return 0, 0, -1
    period, home_ms = table.periods[low], 0
    if period.end_vertex >= 0 and period.end_ms - shape.done_ms < FAR_AHEAD_MS:
        home_ms = paced(between(table.times, shape.destination, period.end_vertex), shape.pace)
    return period.start_ms, period.end_ms - home_ms, int(np.int64(period.start_vertex))


@inlined_kernel
def sets_out_from(vertex: int, free_ms: int, from_ms: int, from_vertex: int) -> int:
    """A taxi that is free before its working period sets out from where that starts, if the roster says where."""
    return int(np.int64(from_vertex if from_vertex >= 0 and free_ms < from_ms else vertex))


@inlined_kernel
def drive_run(table: Timetable, number: int, shape: RunShape, free_ms: int, leg_ms: int) -> Visit:
    """A taxi that is free at some time drives a leg to a run, which it makes as if it were one long stop."""
    taxi, (from_ms, until_ms, _) = table.roster[number], working_period(table, number, shape)
    limits = Limits(taxi.places, taxi.features, until_ms, _pace_to(table, shape.opens_ms, shape.pace), 0)
    needs = Needs(
        shape.done_ms - shape.drive_ms, shape.latest_ms, shape.drive_ms, NO_KERB, shape.places, shape.features
    )
    return visit(limits, setting_out(max(free_ms, from_ms), 0), leg_ms, needs, True)


@kernel
def suits(table: Timetable, number: int, shape: RunShape) -> bool:
    """Whether a taxi has the places, the features and a working period for a run, wherever it comes from."""
    return bool(table.roster[number].in_service and not drive_run(table, number, shape, 0, 0).broken)


@kernel
def _last_stop(taxi: Record, stops: Records, now_ms: int) -> tuple[int, int]:
    """Where and when a taxi with stops is done. A first stop that is overdue delays the last as much."""
    first, last = stops[taxi.first_stop], stops[taxi.first_stop + taxi.stops - 1]
    overdue_ms = max(now_ms - departure(first, first.arrival_ms, 0), 0)
    return int(last.vertex), departure(last, last.arrival_ms, 0) + overdue_ms


@kernel
def free_at(table: Timetable, number: int) -> tuple[int, int]:
    """The vertex from which a taxi can set out for its first run, and when. An empty move can be given up."""
    taxi, now_ms = table.plans.taxis[number], table.params[0].now_ms
    if taxi.stops > 0:
        vertex, free_ms = _last_stop(taxi, table.plans.stops, now_ms)
    else:
        advance(taxi, table.plans.stops, table.plans.points, now_ms)
        vertex, free_ms = int(taxi.vertex), taxi.ready_ms
    return vertex, max(free_ms, now_ms + _OUT_OF_TOUCH_MS * table.roster[number].out_of_touch)


@kernel
def way_ms(table: Timetable, vertex: int, origin: int, opens_ms: int, pace: int) -> int:
    """The time of the drive to a run."""
    return paced(between(table.times, vertex, origin), _pace_to(table, opens_ms, pace))


@inlined_kernel
def _pace_to(table: Timetable, opens_ms: int, pace: int) -> int:
    """The traffic of a run's own hour; or today's, if that is worse and the run is within an hour."""
    return int(max(pace, table.params[0].pace)) if opens_ms < table.params[0].now_ms + 3_600_000 else pace


@kernel
def arrival_at(table: Timetable, run: Record, vertex: int, free_ms: int) -> int:
    """When a taxi that is free at some vertex and time reaches a run."""
    start = sets_out_from(vertex, free_ms, run.from_ms, run.from_vertex)
    return int(max(free_ms, run.from_ms) + way_ms(table, start, run.origin, run.opens_ms, run.pace))


@kernel
def _retime(table: Timetable, number: int) -> None:
    first, end = table.chains[number].first, table.chains[number].first + table.chains[number].count
    free_ms, through_ms, due_ms = 0, 0, NEVER_MS
    for place in range(first, end):
        run = table.runs[place]
        if place == first:
            run.way_ms = 0
        elif run.way_ms < 0:
            before = table.runs[place - 1]
            vertex = sets_out_from(before.destination, before.from_ms, run.from_ms, run.from_vertex)
            run.way_ms = paced(between(table.times, vertex, run.origin), run.pace)
        free_ms = run.free_ms = max(max(free_ms, run.from_ms) + run.way_ms + run.drive_ms, run.done_ms)
        through_ms = run.through_ms = through_ms + run.way_ms + run.drive_ms
    for place in range(end - 1, first - 1, -1):
        run = table.runs[place]
        run.due_ms = min(run.latest_ms, due_ms - run.drive_ms)
        due_ms = run.due_ms - run.way_ms


@entry_kernel
def link(table: Timetable, number: int, rank: float, first_stop: int, stops: int) -> bool:
    """Put a run into a taxi's chain, which has room for it. Returns whether the taxi suits it and is there in time."""
    chain, runs, shape = table.chains[number], table.runs, measure(table.times, table.stops, first_stop, stops)
    place = chain.first + chain.count
    while place > chain.first and runs[place - 1].rank > rank:
        runs[place] = runs[place - 1]
        place -= 1
    if place < chain.first + chain.count:
        runs[place + 1].way_ms = -1
    chain.count += 1
    run = runs[place]
    run.from_ms, until_ms, run.from_vertex = working_period(table, number, shape)
    run.latest_ms, run.opens_ms = min(shape.latest_ms, until_ms - shape.drive_ms), shape.opens_ms
    run.done_ms, run.drive_ms, run.pace, run.way_ms = shape.done_ms, shape.drive_ms, shape.pace, -1
    run.origin, run.destination = shape.origin, shape.destination
    run.rank, run.first_stop, run.stops = rank, first_stop, stops
    _retime(table, number)
    set_out_ms = max(runs[place - 1].free_ms if place > chain.first else 0, run.from_ms)
    return bool(shape.feasible and suits(table, number, shape) and set_out_ms + run.way_ms <= run.due_ms)


@entry_kernel
def unlink(table: Timetable, number: int, first_stop: int) -> None:
    """Take a run out of a taxi's chain."""
    chain, found = table.chains[number], False
    chain.count -= 1
    for place in range(chain.first, chain.first + chain.count):
        here = not found and table.runs[place].first_stop == first_stop
        found |= here
        if found:
            table.runs[place] = table.runs[place + 1]
        if here:
            table.runs[place].way_ms = -1
    _retime(table, number)


@entry_kernel
def first_late(table: Timetable, number: int) -> tuple[int, int]:
    """The first stop of the first run that a taxi would be late for, or -1; and by how much it is behind its chain."""
    chain, (vertex, free_ms) = table.chains[number], free_at(table, number)
    behind_ms = 0
    for place in range(chain.first, chain.first + chain.count):
        run = table.runs[place]
        arrival_ms = max(free_ms, run.from_ms) + run.way_ms
        if place == chain.first:
            arrival_ms = arrival_at(table, run, vertex, free_ms)
            behind_ms = arrival_ms - run.due_ms
        if arrival_ms > run.latest_ms:
            return int(run.first_stop), max(behind_ms, arrival_ms - run.latest_ms)
        free_ms = max(arrival_ms + run.drive_ms, run.done_ms)
    return -1, 0


@kernel
def _misses_first_run(table: Timetable, taxi: Record, plans: Plans) -> bool:
    """Whether a plan, driven to its end, leaves its taxi late for its chain, and later than it is already."""
    chain, now_ms = table.chains[taxi.number], table.params[0].now_ms
    if chain.count == 0:
        return False
    run, last = table.runs[chain.first], plans.points[taxi.first_point + taxi.points - 1]
    vertex, free_ms = int(last.vertex), max(last.time_ms, now_ms)
    if taxi.stops > 0:
        vertex, free_ms = _last_stop(taxi, plans.stops, now_ms)
    arrival_ms = arrival_at(table, run, vertex, free_ms)
    if arrival_ms <= run.due_ms:
        return False
    vertex, free_ms = free_at(table, taxi.number)
    return arrival_ms > arrival_at(table, run, vertex, free_ms)


@entry_kernel
def find_conflicts(table: Timetable, plans: Plans, found: Ints) -> int:
    """Write the taxis that these plans would make late for their runs, and return how many they are."""
    count = 0
    for row in range(len(plans.taxis)):
        found[count] = plans.taxis[row].number
        count += _misses_first_run(table, plans.taxis[row], plans)
    return count


@entry_kernel
def find_due(table: Timetable, lead_ms: int, idle_ms: int, found: Ints) -> tuple[int, int, int]:
    """Write three rows of taxis, and return their lengths.

    They are those that are behind their chains, those to be sent to their first runs, and those whose empty moves
    lead too far away. A taxi is sent once it would stand waiting for no more than `idle_ms`.
    """
    late = due = straying = 0
    now_ms = table.params[0].now_ms
    for number in range(len(table.chains)):
        if table.chains[number].count == 0:
            continue
        run, taxi = table.runs[table.chains[number].first], table.plans.taxis[number]
        if run.from_ms <= now_ms and run.due_ms > now_ms + FAR_AHEAD_MS:
            continue
        vertex, free_ms = free_at(table, number)
        arrival_ms = arrival_at(table, run, vertex, free_ms)
        if arrival_ms > run.due_ms:
            found[0, late], late = number, late + 1
        at_work = taxi.available and run.from_ms <= now_ms
        near = run.opens_ms <= now_ms + lead_ms or free_ms <= now_ms + idle_ms
        if at_work and near and arrival_ms >= min(run.opens_ms, run.due_ms) - idle_ms:
            found[1, due], due = number, due + 1
        elif taxi.stops == 0 and taxi.cursor < taxi.points - 1 and _misses_first_run(table, taxi, table.plans):
            found[2, straying], straying = number, straying + 1
    return late, due, straying


@entry_kernel
def write_commitments(table: Timetable, destination: int, cautious: bool, commitments: Longs) -> None:
    """Write when each taxi must set out for its first run.

    It sets out from where its plan ends now, or from `destination` unless that is -1. Where it could be either,
    `cautious` takes the longer way.
    """
    for number in range(len(table.chains)):
        chain, commitments[number] = table.chains[number], NEVER_MS
        if chain.count == 0 or table.runs[chain.first].due_ms > table.params[0].now_ms + FAR_AHEAD_MS:
            continue
        run = table.runs[chain.first]
        longest_ms = shortest_ms = way_ms(table, free_at(table, number)[0], run.origin, run.opens_ms, run.pace)
        if destination >= 0:
            other_ms = way_ms(table, destination, run.origin, run.opens_ms, run.pace)
            busy = table.plans.taxis[number].stops > 0
            longest_ms = max(longest_ms, other_ms) if busy else other_ms
            shortest_ms = min(shortest_ms, other_ms) if busy else other_ms
        commitments[number] = run.due_ms - (longest_ms if cautious else shortest_ms)
