"""Ruling a taxi out for an order without an exact travel time, and saying why."""

from mtshare_core.compiled import Ints, Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import SAME_KERB_MS, lies_behind
from mtshare_core.fleet.feasibility import NO_FEATURE, NO_ROOM, limits_of, load_of, unsuited
from mtshare_core.fleet.places import fits
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import FEASIBLE, FULL, MAP_PACE, OFF_WORK_SOON, TOO_FAR, TOO_LATE, UNSUITABLE
from mtshare_core.roads.travel_times import Times, bound_ms, prefetch_beacons

ROUNDING_MS = 64
"""Each leg's time is rounded down at the day's pace, so a bound over several legs is let off by this much."""


@kernel
def prefetch_screening(times: Times, taxis: Records, stops: Records) -> None:
    """Start loading what `screen` reads for these schedules."""
    for row in range(len(taxis)):
        prefetch_beacons(times, taxis[row].vertex)
        if taxis[row].stops > 0:
            prefetch_beacons(times, stops[taxis[row].first_stop].vertex)
            prefetch_beacons(times, stops[taxis[row].first_stop + taxis[row].stops // 2].vertex)


@inlined_kernel
def screen(times: Times, params: Records, order: Record, taxi: Record, stops: Records) -> int:
    """Why lower bounds alone rule a taxi out, or FEASIBLE if they do not. Most taxis get no further than this."""
    beacons, origin, destination = times.beacons, order.origin, order.destination
    return screen_ends(beacons, params, order, taxi, stops, beacons, origin, origin, destination, destination)


@inlined_kernel
def screen_ends(
    beacons: Ints, params: Records, order: Record, taxi: Record, stops: Records,
    ends: Ints, to_pickup: int, from_pickup: int, to_dropoff: int, from_dropoff: int,
) -> int:  # fmt: skip
    """As `screen`, with the beacon times that bound the ways to and from the order's ends in these rows of `ends`."""
    pace = params[0].pace
    limits = limits_of(taxi, pace, params[0].now_ms)
    if not taxi.available or unsuited(limits, order):
        return UNSUITABLE
    party, outcome = load_of(order, limits), TOO_FAR
    load, vertex, leave_ms = taxi.load, taxi.vertex, taxi.ready_ms
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops + 1):
        pickup_ms = leave_ms + paced(bound_ms(beacons, vertex, ends, to_pickup), pace)
        if pickup_ms > order.pickup_by_ms + ROUNDING_MS:
            break
        if place == taxi.first_stop + taxi.stops:
            return FEASIBLE
        stop, room = stops[place], fits(load + party, taxi.places)
        outcome = max(outcome, TOO_LATE if room else FULL)
        latest_ms = stop.arrival_ms + stop.slack_ms + ROUNDING_MS
        stop_ms = pickup_ms + paced(bound_ms(ends, from_pickup, beacons, stop.vertex), pace)
        if room and stop_ms <= latest_ms:
            # The rider gets off either before this stop or after it.
            onward_ms = paced(bound_ms(beacons, stop.vertex, ends, to_dropoff), pace)
            if stop_ms + onward_ms <= order.dropoff_by_ms + ROUNDING_MS:
                return FEASIBLE
            if (
                pickup_ms + paced(order.direct_ms + bound_ms(ends, from_dropoff, beacons, stop.vertex), pace)
                <= latest_ms
            ):
                return FEASIBLE
        load, vertex, leave_ms = load + stop.load, stop.vertex, stop.arrival_ms
    return outcome


@inlined_kernel
def may_board_before(order: Record, taxi: Record, stops: Records, place: int, leg_ms: int, now_ms: int) -> bool:
    """Whether the order's pickup may go before a taxi's stop, counted from 0, as far as their kerbs are concerned."""
    if place < taxi.stops:
        # Riders get off before others get on.
        after = stops[taxi.first_stop + place]
        same_stretch = after.vertex == order.origin and after.via == order.origin_via
        if after.load < 0 and same_stretch and after.short_ms + SAME_KERB_MS >= order.origin_short_ms:
            return False
    # Only of a taxi that follows a route is it known how far along its stretch it is.
    under_way = place == 0 and taxi.came_from >= 0 and taxi.ready_ms > now_ms
    return not (under_way and lies_behind(leg_ms, taxi.ready_ms - now_ms, order.origin_short_ms))


@inlined_kernel
def count_outcome(tally: Longs, outcome: int, order: Record, taxi: Record) -> None:
    """Add what became of one taxi to a tally."""
    tally[outcome] += 1
    if outcome == UNSUITABLE and taxi.available:
        tally[OFF_WORK_SOON] += not unsuited(limits_of(taxi, MAP_PACE, 0), order) & (NO_FEATURE | NO_ROOM)
