"""The cheapest place for a run in the timetable: between two runs of some taxi, or, for one booking, inside a run."""

from typing import NamedTuple

from mtshare_core.bookings.records import MAX_RUN_SPREAD_MS, MAX_RUN_STOPS, RunShape, Timetable
from mtshare_core.bookings.timing import (
    FAR_AHEAD_MS,
    arrival_at,
    drive_run,
    free_at,
    measure,
    sets_out_from,
    suits,
    working_period,
)
from mtshare_core.compiled import Flags, Ints, Record, Records, entry_kernel, kernel
from mtshare_core.fleet.places import has_spare_equipment, seats_in
from mtshare_core.fleet.timing import paced
from mtshare_core.roads.travel_times import between, lower_bound_ms

NO_PLACE = 2**50
"""Dearer than any place."""
_IDLE_WEIGHT, _LONGEST_IDLE_MS = 0.3, 1_200_000
"""A short gap before a run is of no use to other riders, so runs are best held close together."""
_SPECIAL_TAXI_MS, _SPARE_SEAT_MS = 300_000, 5_000
"""The price of tying up equipment or seats that the run does not need, and a later booking may."""


class Place(NamedTuple):
    """Where a run can go. Its price is the taxi's time that it takes up, in milliseconds."""

    price: int
    taxi: int
    position: int
    """In the taxi's chain: of the run that it goes before, or joins."""
    pickup: int
    """-1 for a run of its own; or else the stop of the joined run that the pickup goes before, as with `dropoff`."""
    dropoff: int


@entry_kernel
def find_place(table: Timetable, stops: Records, barred: Flags, start: int, gaps: int, joined: Records) -> Place:
    """The best place for these stops. `joined` is room for any run's stops.

    The search goes through the taxis from `start` on, until it has a place and has seen this many `gaps` between
    runs. So it looks at more taxis only as the run's own hour fills up.
    """
    joins = len(stops) == 2 and stops[0].shared
    shape, best = measure(table.times, stops, 0, len(stops)), Place(NO_PLACE, -1, 0, -1, -1)
    for turn in range(len(table.chains) if shape.feasible else 0):
        number = (start + turn) % len(table.chains)
        if gaps <= 0 and best.taxi >= 0:
            break
        if barred[number] or not suits(table, number, shape):
            continue
        first, count = table.chains[number].first, table.chains[number].count
        for position in range(_first_due_from(table, number, shape.opens_ms - MAX_RUN_SPREAD_MS), count + 1):
            if position > 0 and table.runs[first + position - 1].free_ms > shape.latest_ms:
                break
            if position == count or table.runs[first + position].due_ms >= shape.done_ms:
                gaps -= 1
                price = _price_between(table, number, position, position, shape, best.price)
                if price < best.price:
                    best = Place(price, number, position, -1, -1)
            if joins and position < count and table.runs[first + position].opens_ms <= stops[1].deadline_ms:
                best = _join(table, number, position, stops, joined, best)
    return best


@entry_kernel
def find_able(table: Timetable, stops: Records, found: Ints) -> int:
    """Write the taxis that could drive these stops if they held no other run, and return how many they are."""
    shape, count = measure(table.times, stops, 0, len(stops)), 0
    for number in range(len(table.chains)):
        if suits(table, number, shape):
            found[count] = number
            count += _price_between(table, number, 0, table.chains[number].count, shape, NO_PLACE) < NO_PLACE
    return count


@kernel
def _first_due_from(table: Timetable, number: int, time_ms: int) -> int:
    low, high = 0, int(table.chains[number].count)
    while low < high:
        middle = (low + high) // 2
        if table.runs[table.chains[number].first + middle].due_ms < time_ms:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _free_before(table: Timetable, number: int, position: int) -> tuple[int, int]:
    """Where and when a taxi is done with its plan and the runs before a position."""
    if position == 0:
        return free_at(table, number)
    first = table.chains[number].first
    run = table.runs[first + position - 1]
    if run.free_ms - run.through_ms > table.params[0].now_ms + FAR_AHEAD_MS:
        return int(run.destination), run.free_ms
    vertex, free_ms = free_at(table, number)
    return int(run.destination), max(
        run.free_ms, arrival_at(table, table.runs[first], vertex, free_ms) + run.through_ms
    )


@kernel
def _price_between(table: Timetable, number: int, position: int, following: int, shape: RunShape, to_beat: int) -> int:
    """The price of driving a run in place of those from `position` up to `following`, which may be none."""
    taxi, chain = table.roster[number], table.chains[number]
    from_ms, until_ms, from_vertex = working_period(table, number, shape)
    free_vertex, free_ms = _free_before(table, number, position)
    vertex = sets_out_from(free_vertex, free_ms, from_ms, from_vertex)
    price = max(shape.drive_ms, shape.done_ms - min(shape.latest_ms, until_ms - shape.drive_ms))
    set_out_ms = max(free_ms, from_ms)
    at_best = drive_run(table, number, shape, free_ms, lower_bound_ms(table.times, vertex, shape.origin))
    if at_best.broken or (position == following and price + at_best.arrival_ms - set_out_ms >= to_beat):
        return NO_PLACE
    driven = drive_run(table, number, shape, free_ms, between(table.times, vertex, shape.origin))
    if driven.broken:
        return NO_PLACE
    price += driven.arrival_ms - set_out_ms
    price += int(_IDLE_WEIGHT * min(max(shape.opens_ms - driven.arrival_ms, 0), _LONGEST_IDLE_MS))
    if following < chain.count:
        after, done_ms = table.runs[chain.first + following], driven.leave_ms
        if after.due_ms - max(done_ms, after.from_ms) < FAR_AHEAD_MS:
            arrival_ms = arrival_at(table, after, shape.destination, done_ms)
            if arrival_ms > after.due_ms:
                return NO_PLACE
            price += max(arrival_ms - max(done_ms, after.from_ms) - after.way_ms, 0) // 2
    special = taxi.features & ~shape.features != 0 or has_spare_equipment(taxi.places, shape.places)
    return int(price + _SPECIAL_TAXI_MS * special + _SPARE_SEAT_MS * (seats_in(taxi.places) - seats_in(shape.places)))


@kernel
def _join(table: Timetable, number: int, position: int, booking: Records, joined: Records, best: Place) -> Place:
    """The better of `best` and the cheapest way for a booking to share a run."""
    run = table.runs[table.chains[number].first + position]
    stops = table.stops[run.first_stop : run.first_stop + run.stops]
    count, before = len(stops), -1
    if count + 2 > MAX_RUN_STOPS or not stops[0].shared:
        return best
    for place in range(count):
        if stops[place].earliest_ms > 0 and abs(stops[place].earliest_ms - booking[0].earliest_ms) > MAX_RUN_SPREAD_MS:
            return best
    for pickup in range(count):
        if not _may_go_before(table, run, pickup, booking[0], best.price):
            continue
        for dropoff in range(max(pickup, 1), count + 1):
            if dropoff > pickup and not _may_go_before(table, run, dropoff, booking[1], best.price):
                continue
            for place in range(count):
                new = place + (place >= pickup) + (place >= dropoff)
                joined[new] = stops[place]
                if place in (pickup, dropoff):
                    joined[new].leg_ms = -1
            joined[pickup], joined[dropoff + 1] = booking[0], booking[1]
            joined[pickup].leg_ms = joined[dropoff + 1].leg_ms = -1
            shape = measure(table.times, joined, 0, count + 2)
            if not shape.feasible or not suits(table, number, shape):
                continue
            price = _price_between(table, number, position, position + 1, shape, NO_PLACE)
            if price == NO_PLACE:
                continue
            if before < 0:
                alone = measure(table.times, stops, 0, count)
                before = _price_between(table, number, position, position + 1, alone, NO_PLACE)
            if before < NO_PLACE and price - before < best.price:
                best = Place(price - before, number, position, pickup, dropoff)
    return best


@kernel
def _may_go_before(table: Timetable, run: Record, place: int, new: Record, to_beat: int) -> bool:
    """Whether lower bounds leave it open that a new stop fits before a stop of a run, and is cheap enough."""
    leave_ms, detour_ms = new.leave_ms, 0
    if place > 0:
        before = table.stops[run.first_stop + place - 1]
        if before.leave_ms > new.latest_ms:
            return False
        detour_ms = paced(lower_bound_ms(table.times, before.vertex, new.vertex), run.pace)
        if before.leave_ms + detour_ms > new.latest_ms:
            return False
        leave_ms = max(leave_ms, before.leave_ms + detour_ms + new.dwell_ms)
    if place == run.stops:
        return detour_ms < to_beat
    after = table.stops[run.first_stop + place]
    if leave_ms > after.latest_ms:
        return False
    onward_ms = paced(lower_bound_ms(table.times, new.vertex, after.vertex), run.pace)
    detour_ms += onward_ms - paced(after.leg_ms, run.pace)
    return bool(leave_ms + onward_ms <= after.latest_ms and (place == 0 or detour_ms < to_beat))
