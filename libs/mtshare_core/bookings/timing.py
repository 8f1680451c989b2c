"""When a taxi can drive the runs that are held on it, after what its plan has it do first."""

from mtshare_core.bookings.records import RunShape, Timetable
from mtshare_core.compiled import Ints, Longs, Record, Records, entry_kernel, kernel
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
    pace = features = seats = wheelchairs = luggage = most_seats = most_wheelchairs = most_luggage = 0
    for place in range(first, first + count):
        pace = max(pace, stops[place].pace)
    drive_ms, leave_ms, feasible = 0, 0, True
    for place in range(first, first + count):
        stop = stops[place]
        if stop.leg_ms < 0:
            stop.leg_ms = between(times, stops[place - 1].vertex, stop.vertex) if place > first else 0
        arrival_ms = leave_ms + paced(stop.leg_ms, pace)
        feasible &= arrival_ms <= stop.deadline_ms
        leave_ms = stop.leave_ms = max(arrival_ms, stop.earliest_ms) + stop.dwell_ms
        drive_ms += paced(stop.leg_ms, pace) + stop.dwell_ms
        features |= stop.features
        seats, wheelchairs, luggage = seats + stop.seats, wheelchairs + stop.wheelchairs, luggage + stop.luggage
        most_seats, most_wheelchairs = max(most_seats, seats), max(most_wheelchairs, wheelchairs)
        most_luggage = max(most_luggage, luggage)
    latest_ms = NEVER_MS
    for place in range(first + count - 1, first - 1, -1):
        stop = stops[place]
        stop.latest_ms = min(stop.deadline_ms, latest_ms - stop.dwell_ms)
        latest_ms = stop.latest_ms - paced(stop.leg_ms, pace)
    origin, destination = int(stops[first].vertex), int(stops[first + count - 1].vertex)
    return RunShape(
        stops[first].earliest_ms, latest_ms, drive_ms, leave_ms, origin, destination, pace,
        features, most_seats, most_wheelchairs, most_luggage, feasible or count == 2,
    )  # fmt: skip


@kernel
def working_period(taxi: Record, done_ms: int) -> tuple[int, int]:
    """The part of a taxi's shift, before its break or after it, for a run that can be over at some time."""
    if done_ms <= taxi.rest_start_ms:
        return taxi.start_ms, min(taxi.rest_start_ms, taxi.end_ms)
    return max(taxi.rest_end_ms, taxi.start_ms), taxi.end_ms


@kernel
def suits(taxi: Record, shape: RunShape) -> bool:
    """Whether a taxi has the places and features for a run, and is still at work when that can be over."""
    if not taxi.in_service or shape.features & ~taxi.features or shape.seats > taxi.seats:
        return False
    if shape.wheelchairs > taxi.wheelchairs or shape.luggage > taxi.luggage:
        return False
    return bool(shape.done_ms <= working_period(taxi, shape.done_ms)[1])


@kernel
def _last_stop(taxi: Record, stops: Records, now_ms: int) -> tuple[int, int]:
    """Where and when a taxi with stops is done. A first stop that is overdue delays the last as much."""
    first, last = stops[taxi.first_stop], stops[taxi.first_stop + taxi.stops - 1]
    overdue_ms = max(now_ms - departure(first, first.arrival_ms, 0), 0)
    return int(last.vertex), departure(last, last.arrival_ms, 0) + overdue_ms


@kernel
def free_at(book: Timetable, number: int) -> tuple[int, int]:
    """The vertex from which a taxi can set out for its first run, and when. An empty move can be given up."""
    taxi, now_ms = book.plans.taxis[number], book.params[0].now_ms
    if taxi.stops > 0:
        vertex, free_ms = _last_stop(taxi, book.plans.stops, now_ms)
    else:
        advance(taxi, book.plans.stops, book.plans.points, now_ms)
        vertex, free_ms = int(taxi.vertex), taxi.ready_ms
    return vertex, max(free_ms, now_ms + _OUT_OF_TOUCH_MS * book.roster[number].out_of_touch)


@kernel
def way_ms(book: Timetable, vertex: int, origin: int, opens_ms: int, pace: int) -> int:
    """The drive to a run, in the traffic of its hour; or in today's, if that is worse and the run is within an hour."""
    if opens_ms < book.params[0].now_ms + 3_600_000:
        pace = max(pace, book.params[0].pace)
    return paced(between(book.times, vertex, origin), pace)


@kernel
def arrival_at(book: Timetable, run: Record, vertex: int, free_ms: int) -> int:
    """When a taxi that is free at some vertex and time reaches a run."""
    return int(max(free_ms, run.from_ms) + way_ms(book, vertex, run.origin, run.opens_ms, run.pace))


@kernel
def _retime(book: Timetable, number: int) -> None:
    first, end = book.chains[number].first, book.chains[number].first + book.chains[number].count
    free_ms, through_ms, due_ms = 0, 0, NEVER_MS
    for place in range(first, end):
        run = book.runs[place]
        if place == first:
            run.way_ms = 0
        elif run.way_ms < 0:
            run.way_ms = paced(between(book.times, book.runs[place - 1].destination, run.origin), run.pace)
        free_ms = run.free_ms = max(max(free_ms, run.from_ms) + run.way_ms + run.drive_ms, run.done_ms)
        through_ms = run.through_ms = through_ms + run.way_ms + run.drive_ms
    for place in range(end - 1, first - 1, -1):
        run = book.runs[place]
        run.due_ms = min(run.latest_ms, due_ms - run.drive_ms)
        due_ms = run.due_ms - run.way_ms


@entry_kernel
def link(book: Timetable, number: int, rank: float, first_stop: int, stops: int) -> bool:
    """Put a run into a taxi's chain, which has room for it. Returns whether the taxi suits it and is there in time."""
    chain, runs, shape = book.chains[number], book.runs, measure(book.times, book.stops, first_stop, stops)
    place = chain.first + chain.count
    while place > chain.first and runs[place - 1].rank > rank:
        runs[place] = runs[place - 1]
        place -= 1
    if place < chain.first + chain.count:
        runs[place + 1].way_ms = -1
    chain.count += 1
    run = runs[place]
    run.from_ms, until_ms = working_period(book.roster[number], shape.done_ms)
    run.latest_ms, run.opens_ms = min(shape.latest_ms, until_ms - shape.drive_ms), shape.opens_ms
    run.done_ms, run.drive_ms, run.pace, run.way_ms = shape.done_ms, shape.drive_ms, shape.pace, -1
    run.origin, run.destination = shape.origin, shape.destination
    run.rank, run.first_stop, run.stops = rank, first_stop, stops
    _retime(book, number)
    set_out_ms = max(runs[place - 1].free_ms if place > chain.first else 0, run.from_ms)
    return bool(shape.feasible and suits(book.roster[number], shape) and set_out_ms + run.way_ms <= run.due_ms)


@entry_kernel
def unlink(book: Timetable, number: int, first_stop: int) -> None:
    """Take a run out of a taxi's chain."""
    chain, found = book.chains[number], False
    chain.count -= 1
    for place in range(chain.first, chain.first + chain.count):
        here = not found and book.runs[place].first_stop == first_stop
        found |= here
        if found:
            book.runs[place] = book.runs[place + 1]
        if here:
            book.runs[place].way_ms = -1
    _retime(book, number)


@entry_kernel
def first_late(book: Timetable, number: int) -> tuple[int, int]:
    """The first stop of the first run that a taxi would be late for, or -1; and by how much it is behind its chain."""
    chain, (vertex, free_ms) = book.chains[number], free_at(book, number)
    behind_ms = 0
    for place in range(chain.first, chain.first + chain.count):
        run = book.runs[place]
        arrival_ms = max(free_ms, run.from_ms) + run.way_ms
        if place == chain.first:
            arrival_ms = arrival_at(book, run, vertex, free_ms)
            behind_ms = arrival_ms - run.due_ms
        if arrival_ms > run.latest_ms:
            return int(run.first_stop), max(behind_ms, arrival_ms - run.latest_ms)
        free_ms = max(arrival_ms + run.drive_ms, run.done_ms)
    return -1, 0


@kernel
def _misses_first_run(book: Timetable, taxi: Record, plans: Plans) -> bool:
    """Whether a plan, driven to its end, leaves its taxi late for its chain, and later than it is already."""
    chain, now_ms = book.chains[taxi.number], book.params[0].now_ms
    if chain.count == 0:
        return False
    run, last = book.runs[chain.first], plans.points[taxi.first_point + taxi.points - 1]
    vertex, free_ms = int(last.vertex), max(last.time_ms, now_ms)
    if taxi.stops > 0:
        vertex, free_ms = _last_stop(taxi, plans.stops, now_ms)
    arrival_ms = arrival_at(book, run, vertex, free_ms)
    if arrival_ms <= run.due_ms:
        return False
    vertex, free_ms = free_at(book, taxi.number)
    return arrival_ms > arrival_at(book, run, vertex, free_ms)


@entry_kernel
def find_conflicts(book: Timetable, plans: Plans, found: Ints) -> int:
    """Write the taxis that these plans would make late for their runs, and return how many they are."""
    count = 0
    for row in range(len(plans.taxis)):
        found[count] = plans.taxis[row].number
        count += _misses_first_run(book, plans.taxis[row], plans)
    return count


@entry_kernel
def find_due(book: Timetable, lead_ms: int, idle_ms: int, found: Ints) -> tuple[int, int, int]:
    """Write three rows of taxis, and return their lengths.

    They are those that are behind their chains, those to be sent to their first runs, and those whose empty moves
    lead too far away. A taxi is sent once it would stand waiting for no more than `idle_ms`.
    """
    late = due = straying = 0
    now_ms = book.params[0].now_ms
    for number in range(len(book.chains)):
        if book.chains[number].count == 0:
            continue
        run, taxi = book.runs[book.chains[number].first], book.plans.taxis[number]
        if run.from_ms <= now_ms and run.due_ms > now_ms + FAR_AHEAD_MS:
            continue
        vertex, free_ms = free_at(book, number)
        arrival_ms = arrival_at(book, run, vertex, free_ms)
        if arrival_ms > run.due_ms:
            found[0, late], late = number, late + 1
        at_work = taxi.available and run.from_ms <= now_ms
        near = run.opens_ms <= now_ms + lead_ms or free_ms <= now_ms + idle_ms
        if at_work and near and arrival_ms >= min(run.opens_ms, run.due_ms) - idle_ms:
            found[1, due], due = number, due + 1
        elif taxi.stops == 0 and taxi.cursor < taxi.points - 1 and _misses_first_run(book, taxi, book.plans):
            found[2, straying], straying = number, straying + 1
    return late, due, straying


@entry_kernel
def limit_plans(book: Timetable, destination: int, cautious: bool, until_ms: Longs) -> None:
    """Lower each taxi's `until_ms` to when it must set out for its first run.

    It sets out from where its plan ends now, or from `destination` unless that is -1. Where it could be either,
    `cautious` takes the longer way.
    """
    for number in range(len(book.chains)):
        chain = book.chains[number]
        if chain.count == 0 or book.runs[chain.first].due_ms > book.params[0].now_ms + FAR_AHEAD_MS:
            continue
        run = book.runs[chain.first]
        longest_ms = shortest_ms = way_ms(book, free_at(book, number)[0], run.origin, run.opens_ms, run.pace)
        if destination >= 0:
            other_ms = way_ms(book, destination, run.origin, run.opens_ms, run.pace)
            busy = book.plans.taxis[number].stops > 0
            longest_ms = max(longest_ms, other_ms) if busy else other_ms
            shortest_ms = min(shortest_ms, other_ms) if busy else other_ms
        until_ms[number] = min(until_ms[number], run.due_ms - (longest_ms if cautious else shortest_ms))
