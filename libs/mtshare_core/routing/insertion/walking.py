"""The best way to put an order into one schedule, together with the best of its pickups and of its drop-offs.

For each pair of places in the schedule, the ends are those with the least driving and price of walking. The scheme's
own price is then worked out for that one pair of ends.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.feasibility import (
    LATE,
    OFF_WORK,
    Limits,
    Visit,
    as_planned,
    dropoff_needs,
    has_room,
    limits_of,
    load_of,
    pickup_needs,
    revisit,
    setting_out,
    visit,
)
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import (
    FEASIBLE,
    FULL,
    MAP_PACE,
    MAX_MEETING_POINTS,
    NEVER_MS,
    ORDER,
    TOO_FAR,
    TOO_LATE,
    UNSUITABLE,
)
from mtshare_core.roads.travel_times import BEACONS, FAR_MS, INTO, OUT_OF, Times, bound_ms
from mtshare_core.routing.insertion.meeting_points import combine, meeting_points_of
from mtshare_core.routing.insertion.pricing import (
    NO_BID,
    BidContext,
    Insertion,
    PricedInsertion,
    boarding_price,
    dropoff_prices,
    no_insertion,
    price,
    walk_price,
)
from mtshare_core.routing.insertion.screening import ROUNDING_MS, may_board_before, screen_ends
from mtshare_core.routing.insertion.walking_legs import (
    DROPOFFS,
    PICKUPS,
    WalkLegs,
    legs_into,
    legs_out_of,
    load_points,
    prefetch_legs,
    walk_legs_for,
)

_END = np.dtype([(name, "i8") for name in ("by_ms", "price", "last_price", "least_ms")])
_RIDING_FIELDS = "point", "boarded_ms", "due_ms", "on_ms", "short_ms", "detour_ms", "rank", "standing_ms"
_RIDING = np.dtype([(name, "i8") for name in _RIDING_FIELDS])


class WalkSearch(NamedTuple):
    """What is worked out once for an order with meeting points, and scratch space."""

    legs: WalkLegs
    direct_ms: Ints
    """(drop-offs, pickups) FAR_MS for two ends on one stretch, or with too much walking between them."""
    ends: Records
    """(2, MAX_MEETING_POINTS) For each pickup, then each drop-off: the latest arrival that is of use, the price of its
    walk, and for a drop-off that price if the schedule ends there, and its shortest direct time."""
    bounds: Ints
    """(4, 16) Beacon times that bound the ways to and from all pickups, and to and from all drop-offs."""
    loosest: Records
    """One order, with the latest deadlines and the shortest direct time of any meeting point."""
    chosen: Records
    """One order, with the ends that are being priced."""
    riding: Records
    """For each pickup that is still possible, the ride so far."""


def walk_search_for(times: Times) -> WalkSearch:
    """Make room for any order on a city."""
    most = MAX_MEETING_POINTS
    return WalkSearch(
        walk_legs_for(times), np.zeros((most, most), np.int32), np.zeros((2, most), _END),
        np.zeros((4, 2 * BEACONS), np.int32), np.zeros(1, ORDER), np.zeros(1, ORDER), np.zeros(most, _RIDING),
    )  # fmt: skip


@kernel
def prepare_walks(context: BidContext, search: WalkSearch, orders: Records) -> None:
    """Work out all that does not depend on the taxi. `wipe_points` must follow before the next order."""
    times, params, pickups, dropoffs = (
        context.times,
        context.params[0],
        meeting_points_of(orders)[0],
        meeting_points_of(orders)[1],
    )
    load_points(times, search.legs, pickups, dropoffs)
    for point in range(len(pickups)):
        start = search.ends[0, point]
        start.by_ms, start.price = -NEVER_MS, walk_price(params, pickups[point].walk_ms)
    search.loosest[0] = orders[0]
    loosest, legs_ms = search.loosest[0], search.legs.found_ms[PICKUPS + OUT_OF]
    loosest.pickup_by_ms, loosest.dropoff_by_ms, loosest.direct_ms = 0, 0, FAR_MS
    for column in range(2 * BEACONS):
        for row in range(4):
            search.bounds[row, column] = -FAR_MS if row % 2 else FAR_MS
    for row in range(len(dropoffs)):
        dropoff, end = dropoffs[row], search.ends[1, row]
        legs_out_of(
            times, search.legs, PICKUPS, dropoff.destination, dropoff.destination_via, dropoff.destination_via_ms
        )
        end.by_ms, end.least_ms = -NEVER_MS, FAR_MS
        end.price, end.last_price = dropoff_prices(context, dropoff)
        for point in range(len(pickups)):
            allowed = legs_ms[point] > 0 and pickups[point].walk_ms + dropoff.walk_ms <= orders[0].walk_ms
            direct_ms = search.direct_ms[row, point] = legs_ms[point] if allowed else FAR_MS
            by_ms = min(
                pickups[point].pickup_by_ms, dropoff.dropoff_by_ms - paced(legs_ms[point], params.pace) + ROUNDING_MS
            )
            if allowed and by_ms >= pickups[point].earliest_ms:
                search.ends[0, point].by_ms = max(search.ends[0, point].by_ms, by_ms)
                end.by_ms, end.least_ms = dropoff.dropoff_by_ms, min(end.least_ms, direct_ms)
        if end.by_ms > -NEVER_MS:
            loosest.dropoff_by_ms = max(loosest.dropoff_by_ms, end.by_ms)
            loosest.direct_ms = min(loosest.direct_ms, end.least_ms)
            _widen(search.bounds, 2, times.beacons[dropoff.destination])
    for point in range(len(pickups)):
        if search.ends[0, point].by_ms > -NEVER_MS:
            loosest.pickup_by_ms = max(loosest.pickup_by_ms, search.ends[0, point].by_ms)
            _widen(search.bounds, 0, times.beacons[pickups[point].origin])
    if loosest.direct_ms == FAR_MS:
        loosest.direct_ms = loosest.pickup_by_ms = 0


@inlined_kernel
def _widen(bounds: Ints, row: int, beacons: Ints) -> None:
    for column in range(2 * BEACONS):
        bounds[row, column] = min(bounds[row, column], beacons[column])
        bounds[row + 1, column] = max(bounds[row + 1, column], beacons[column])


@inlined_kernel
def screen_walking(context: BidContext, search: WalkSearch, taxi: Record, stops: Records) -> int:
    """As `screen`, for all meeting points at once."""
    return screen_ends(context.times.beacons, context.params, search.loosest[0], taxi, stops, search.bounds, 0, 1, 2, 3)


@inlined_kernel
def least_vacant_ms(context: BidContext, search: WalkSearch, taxi: Record) -> int:
    """A lower bound on the driving that the order adds to a vacant taxi."""
    way_ms = bound_ms(context.times.beacons, taxi.vertex, search.bounds, 0)
    return int(way_ms + search.loosest[0].direct_ms)


@kernel
def bid_walking(
    context: BidContext, search: WalkSearch, orders: Records, taxi: Record, stops: Records
) -> PricedInsertion:
    """The cheapest valid insertion into a taxi that suits the order. The meeting points must be prepared."""
    params, order, first, count = context.params[0], search.loosest[0], taxi.first_stop, taxi.stops
    if count > 0 and not params.shares:
        return no_insertion(FULL)
    prefetch_legs(context.times, taxi, stops)
    limits, before = limits_of(taxi, params.pace, params.now_ms), setting_out(taxi.ready_ms, taxi.load)
    best, outcome, party = no_insertion(FEASIBLE), TOO_FAR, load_of(order, limits)
    for pickup in range(1 if taxi.held else 0, count + 1):
        if pickup > 0:
            before = as_planned(limits, before, stops[first + pickup - 1])
            if before.arrival_ms > order.pickup_by_ms:
                break
        if not has_room(limits, before, party):
            outcome = max(outcome, FULL)
            continue
        riding, load = _board(context, search, orders, taxi, stops, pickup, before), before.load + party
        if riding < 0:
            break
        outcome = TOO_LATE if riding > 0 else outcome
        for dropoff in range(pickup, count + 1 if riding > 0 else 0):
            offer = _alight(context, search, orders, taxi, stops, pickup, dropoff, riding, load)
            if offer.cost < best.cost:
                best = offer
            if offer.outcome == UNSUITABLE:
                outcome = UNSUITABLE
            if dropoff == count:
                break
            stop = stops[first + dropoff]
            riding, load = _pass(context, search, limits, stop, dropoff == pickup, riding, load), load + stop.load
            if riding == 0:
                break
    return best if best.cost < NO_BID else no_insertion(outcome)


@inlined_kernel
def _board(
    context: BidContext, search: WalkSearch, orders: Records, taxi: Record, stops: Records, place: int, before: Visit
) -> int:
    """Start a ride at each pickup that fits before a stop. Returns how many; -1 if none fits at any later stop."""
    params, pickups, vertex, came_from = context.params[0], meeting_points_of(orders)[0], taxi.vertex, taxi.came_from
    if place > 0:
        vertex, came_from = stops[taxi.first_stop + place - 1].vertex, stops[taxi.first_stop + place - 1].via
    legs_into(context.times, search.legs, PICKUPS, vertex, came_from)
    limits, legs_ms = limits_of(taxi, params.pace, params.now_ms), search.legs.found_ms[PICKUPS + INTO]
    count, hopeless = 0, True
    for point in range(len(pickups)):
        pickup, start, leg_ms = pickups[point], search.ends[0, point], legs_ms[point]
        boarded = visit(limits, before, leg_ms, pickup_needs(pickup, limits, start.by_ms), False)
        hopeless &= boarded.broken & LATE != 0 and pickup.origin_via < 0
        if not boarded.broken and may_board_before(pickup, taxi, stops, place, leg_ms, params.now_ms):
            ride, count = search.riding[count], count + 1
            ride.on_ms = ride.boarded_ms = boarded.leave_ms
            ride.point, ride.detour_ms, ride.short_ms = point, leg_ms, boarded.short_ms
            ride.rank, ride.standing_ms = boarding_price(params, pickup, boarded.arrival_ms, boarded.leave_ms)
            ride.due_ms, ride.rank = ride.boarded_ms + pickup.max_aboard_ms, ride.rank + start.price
    return -1 if hopeless else count


@inlined_kernel
def _last_visit(ride: Record, load: int) -> Visit:
    return Visit(ride.on_ms, ride.on_ms, ride.short_ms, load, 0)


@inlined_kernel
def _pass(
    context: BidContext, search: WalkSearch, limits: Limits, stop: Record, from_pickup: bool, riding: int, load: int
) -> int:
    """Take the rides on through a stop, and return how many of them break no limit there."""
    if not has_room(limits, _last_visit(search.riding[0], load), stop.load):
        return 0
    count, legs_ms = 0, search.legs.found_ms[PICKUPS + OUT_OF]
    if from_pickup:
        legs_out_of(context.times, search.legs, PICKUPS, stop.vertex, stop.via, stop.via_ms)
    for row in range(riding):
        search.riding[count] = search.riding[row]
        ride = search.riding[count]
        leg_ms = legs_ms[ride.point] if from_pickup else stop.leg_ms
        passed = revisit(limits, _last_visit(ride, load), leg_ms, stop, from_pickup)
        ride.on_ms, ride.short_ms = passed.leave_ms, passed.short_ms
        ride.detour_ms += leg_ms - stop.leg_ms
        count += not passed.broken and passed.arrival_ms <= search.loosest[0].dropoff_by_ms
    return count


@inlined_kernel
def _alight(
    context: BidContext, search: WalkSearch, orders: Records, taxi: Record, stops: Records,
    pickup: int, dropoff: int, riding: int, load: int,
) -> PricedInsertion:  # fmt: skip
    """The best end of any ride at a drop-off that goes before a stop."""
    times, legs, params, dropoffs = context.times, search.legs, context.params[0], meeting_points_of(orders)[1]
    limits, last, soonest_ms, least_rank = (
        limits_of(taxi, params.pace, params.now_ms),
        dropoff == taxi.stops,
        NEVER_MS,
        NO_BID,
    )
    for row in range(riding):
        least_rank = min(least_rank, search.riding[row].rank + search.riding[row].detour_ms)
        soonest_ms = min(soonest_ms, search.riding[row].on_ms - orders[0].dwell_ms)
    into_ms, out_ms, onward_known = legs.found_ms[DROPOFFS + INTO], legs.found_ms[DROPOFFS + OUT_OF], False
    if dropoff > pickup:
        before = stops[taxi.first_stop + dropoff - 1]
        legs_into(times, legs, DROPOFFS, before.vertex, before.via)
    best, outcome = no_insertion(FEASIBLE), TOO_LATE
    for point in range(len(dropoffs)):
        end = search.ends[1, point]
        rejoin_ms, end_rank = 0, end.last_price
        least_ms = into_ms[point] if dropoff > pickup else end.least_ms
        earliest_ms = soonest_ms + paced(least_ms, params.pace)
        if earliest_ms > end.by_ms:
            continue
        if not last:
            after = stops[taxi.first_stop + dropoff]
            if earliest_ms > after.arrival_ms + after.slack_ms:
                continue
            if not onward_known:
                legs_out_of(times, legs, DROPOFFS, after.vertex, after.via, after.via_ms)
                onward_known = True
            if earliest_ms + paced(out_ms[point], params.pace) > after.arrival_ms + after.slack_ms:
                continue
            rejoin_ms, end_rank = out_ms[point] - after.leg_ms, end.price
        if least_rank + least_ms + rejoin_ms + end_rank >= best.cost:
            continue
        for row in range(riding):
            ride = search.riding[row]
            leg_ms = into_ms[point] if dropoff > pickup else search.direct_ms[point, ride.point]
            added_ms = ride.detour_ms + leg_ms + rejoin_ms
            rank = added_ms + ride.rank + end_rank
            if rank >= best.cost or search.direct_ms[point, ride.point] == FAR_MS:
                continue
            needs = dropoff_needs(dropoffs[point], limits, min(end.by_ms, ride.due_ms))
            alighted = visit(limits, _last_visit(ride, load), leg_ms, needs, last)
            if alighted.broken == OFF_WORK:
                outcome = UNSUITABLE
            if alighted.broken:
                continue
            if last or not revisit(limits, alighted, out_ms[point], stops[taxi.first_stop + dropoff], True).broken:
                best = PricedInsertion(
                    FEASIBLE, rank, added_ms, pickup, dropoff, ride.boarded_ms, alighted.leave_ms, row, point
                )
    return no_insertion(outcome) if best.cost == NO_BID else _priced(context, search, orders, taxi, stops, best)


@kernel
def _priced(
    context: BidContext, search: WalkSearch, orders: Records, taxi: Record, stops: Records, best: PricedInsertion
) -> PricedInsertion:
    """An insertion that names a row of `riding`, with the scheme's price and the number of its pickup."""
    _, _, added_ms, pickup, dropoff, boarded_ms, alighted_ms, row, end = best
    start = search.riding[row].point
    combine(orders, start, end, orders[0].direct_ms, search.chosen)
    # Standing for a rider on foot delays the later stops as driving does, but has its own weight.
    ride, params = search.riding[row], context.params[0]
    delay_ms = ride.standing_ms * MAP_PACE // params.pace
    insertion = Insertion(pickup, dropoff, boarded_ms, alighted_ms, ride.detour_ms + delay_ms, added_ms + delay_ms)
    cost = price(context, search.chosen[0], taxi, stops, insertion) - delay_ms
    cost += int(params.standing_weight * ride.standing_ms) + search.ends[0, start].price + search.ends[1, end].price
    return PricedInsertion(FEASIBLE, cost, added_ms, pickup, dropoff, boarded_ms, alighted_ms, start, end)
