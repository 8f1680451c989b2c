"""The best way to put an order into one schedule, together with the best of its pickups and of its drop-offs.

For each pair of places in the schedule, the ends are those with the least driving and price of walking. The scheme's
own price is then worked out for that one pair of ends.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import lies_behind
from mtshare_core.fleet.places import fits
from mtshare_core.fleet.timing import departure, onward_ms, paced
from mtshare_core.model.records import (
    END_VALUE,
    FEASIBLE,
    FULL,
    MAP_PACE,
    MAX_CHOICES,
    NEVER_MS,
    ORDER,
    TOO_FAR,
    TOO_LATE,
    UNSUITABLE,
    Choice,
)
from mtshare_core.roads.travel_times import BEACONS, FAR_MS, INTO, OUT_OF, Times, bound_ms
from mtshare_core.routing.insertion.meeting_points import choices_of, combine
from mtshare_core.routing.insertion.plain import NO_BID, Insertion, Pricing, no_insertion, price
from mtshare_core.routing.insertion.pricing import Trial
from mtshare_core.routing.insertion.screening import ROUNDING_MS, may_board_before, most_load, screen_ends
from mtshare_core.routing.insertion.walking_legs import (
    DROPOFFS,
    PICKUPS,
    ChoiceLegs,
    choice_legs_for,
    legs_into,
    legs_out_of,
    load_choices,
    prefetch_legs,
)

_NEAREST_VACANT, _LOOK_AHEAD = int(Choice.NEAREST_VACANT), int(Choice.LOOK_AHEAD)
_END = np.dtype([(name, "i8") for name in ("by_ms", "price", "last_price", "least_ms")])
_RIDING_FIELDS = "choice", "boarded_ms", "due_ms", "on_ms", "short_ms", "detour_ms", "rank", "standing_ms"
_RIDING = np.dtype([(name, "i8") for name in _RIDING_FIELDS])


class ChoiceSearch(NamedTuple):
    """What is worked out once for an order with choices, and scratch space."""

    legs: ChoiceLegs
    direct_ms: Ints
    """(drop-offs, pickups) FAR_MS for two ends on one stretch, or with too much walking between them."""
    ends: Records
    """(2, MAX_CHOICES) For each pickup, then each drop-off: the latest arrival that is of use, the price of its walk,
    and for a drop-off that price if the schedule ends there, and its shortest direct time."""
    bounds: Ints
    """(4, 16) Beacon times that bound the ways to and from all pickups, and to and from all drop-offs."""
    loosest: Records
    """One order, with the latest deadlines and the shortest direct time of any choice."""
    chosen: Records
    """One order, with the ends that are being priced."""
    riding: Records
    """For each pickup that is still possible, the ride so far."""


def choice_search_for(times: Times) -> ChoiceSearch:
    """Make room for any order on a city."""
    return ChoiceSearch(
        choice_legs_for(times), np.zeros((MAX_CHOICES, MAX_CHOICES), np.int32), np.zeros((2, MAX_CHOICES), _END),
        np.zeros((4, 2 * BEACONS), np.int32), np.zeros(1, ORDER), np.zeros(1, ORDER), np.zeros(MAX_CHOICES, _RIDING),
    )  # fmt: skip


@kernel
def prepare_choices(pricing: Pricing, search: ChoiceSearch, orders: Records) -> None:
    """Work out all that does not depend on the taxi. `wipe_choices` must follow before the next order."""
    times, params, pickups, dropoffs = pricing.times, pricing.params[0], choices_of(orders)[0], choices_of(orders)[1]
    load_choices(times, search.legs, pickups, dropoffs)
    for choice in range(len(pickups)):
        start = search.ends[0, choice]
        start.by_ms, start.price = -NEVER_MS, _walk_price(params, pickups[choice].walk_ms)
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
        end.last_price = end.price = _walk_price(params, dropoff.walk_ms)
        if params.choice == _LOOK_AHEAD:
            end.last_price = end.price = end.price + int(params.last_walk_weight * dropoff.walk_ms)
            prospects_ms = pricing.values[2 * pricing.partition_of[dropoff.destination] + END_VALUE]
            end.last_price -= int(params.end_value_weight * prospects_ms)
        for choice in range(len(pickups)):
            allowed = legs_ms[choice] > 0 and pickups[choice].walk_ms + dropoff.walk_ms <= orders[0].walk_ms
            direct_ms = search.direct_ms[row, choice] = legs_ms[choice] if allowed else FAR_MS
            by_ms = min(
                pickups[choice].pickup_by_ms, dropoff.dropoff_by_ms - paced(legs_ms[choice], params.pace) + ROUNDING_MS
            )
            if allowed and by_ms >= pickups[choice].earliest_ms:
                search.ends[0, choice].by_ms = max(search.ends[0, choice].by_ms, by_ms)
                end.by_ms, end.least_ms = dropoff.dropoff_by_ms, min(end.least_ms, direct_ms)
        if end.by_ms > -NEVER_MS:
            loosest.dropoff_by_ms = max(loosest.dropoff_by_ms, end.by_ms)
            loosest.direct_ms = min(loosest.direct_ms, end.least_ms)
            _widen(search.bounds, 2, times.beacons[dropoff.destination])
    for choice in range(len(pickups)):
        if search.ends[0, choice].by_ms > -NEVER_MS:
            loosest.pickup_by_ms = max(loosest.pickup_by_ms, search.ends[0, choice].by_ms)
            _widen(search.bounds, 0, times.beacons[pickups[choice].origin])
    if loosest.direct_ms == FAR_MS:
        loosest.direct_ms = loosest.pickup_by_ms = 0


@inlined_kernel
def _walk_price(params: Record, walk_ms: int) -> int:
    return int(params.least_gain_ms + params.walk_weight * walk_ms) if walk_ms > 0 else 0


@inlined_kernel
def _widen(bounds: Ints, row: int, beacons: Ints) -> None:
    for column in range(2 * BEACONS):
        bounds[row, column] = min(bounds[row, column], beacons[column])
        bounds[row + 1, column] = max(bounds[row + 1, column], beacons[column])


@inlined_kernel
def screen_choices(pricing: Pricing, search: ChoiceSearch, taxi: Record, stops: Records) -> int:
    """As `screen`, for all choices at once."""
    return screen_ends(pricing.times.beacons, pricing.params, search.loosest[0], taxi, stops, search.bounds, 0, 1, 2, 3)


@inlined_kernel
def least_vacant_ms(pricing: Pricing, search: ChoiceSearch, taxi: Record) -> int:
    """A lower bound on the driving that the order adds to a vacant taxi."""
    way_ms = bound_ms(pricing.times.beacons, taxi.vertex, search.bounds, 0)
    return int(way_ms + search.loosest[0].direct_ms)


@kernel
def bid_choices(pricing: Pricing, search: ChoiceSearch, orders: Records, taxi: Record, stops: Records) -> Insertion:
    """The cheapest valid insertion into a taxi that suits the order. The choices must be prepared."""
    params, order, first, count = pricing.params[0], search.loosest[0], taxi.first_stop, taxi.stops
    if count > 0 and params.choice == _NEAREST_VACANT:
        return no_insertion(FULL)
    prefetch_legs(pricing.times, taxi, stops)
    best, outcome, most, load = no_insertion(FEASIBLE), TOO_FAR, most_load(order, taxi), taxi.load
    for pickup in range(1 if taxi.held else 0, count + 1):
        if pickup > 0:
            load += stops[first + pickup - 1].load
            if stops[first + pickup - 1].arrival_ms > order.pickup_by_ms:
                break
        if not fits(load, most):
            outcome = max(outcome, FULL)
            continue
        riding, aboard = _board(pricing, search, orders, taxi, stops, pickup), load
        if riding < 0:
            break
        outcome = TOO_LATE if riding > 0 else outcome
        for dropoff in range(pickup, count + 1 if riding > 0 else 0):
            offer = _alight(pricing, search, orders, taxi, stops, pickup, dropoff, riding)
            if offer.cost < best.cost:
                best = offer
            if offer.outcome == UNSUITABLE:
                outcome = UNSUITABLE
            if dropoff == count:
                break
            aboard += stops[first + dropoff].load
            riding = (
                _pass(pricing, search, stops[first + dropoff], dropoff == pickup, riding) if fits(aboard, most) else 0
            )
            if riding == 0:
                break
    return best if best.cost < NO_BID else no_insertion(outcome)


@inlined_kernel
def _board(pricing: Pricing, search: ChoiceSearch, orders: Records, taxi: Record, stops: Records, place: int) -> int:
    """Start a ride at each pickup that fits before a stop. Returns how many; -1 if none fits at any later stop."""
    params, pickups, dwell_ms = pricing.params[0], choices_of(orders)[0], orders[0].dwell_ms
    vertex, came_from, leave_ms, short_ms = taxi.vertex, taxi.came_from, taxi.ready_ms, -FAR_MS
    if place > 0:
        before = stops[taxi.first_stop + place - 1]
        vertex, came_from, short_ms = before.vertex, before.via, before.short_ms
        leave_ms = departure(before, before.arrival_ms, params.now_ms)
    legs_into(pricing.times, search.legs, PICKUPS, vertex, came_from)
    legs_ms, count, hopeless = search.legs.found_ms[PICKUPS + INTO], 0, True
    for choice in range(len(pickups)):
        pickup, leg_ms = pickups[choice], legs_ms[choice]
        arrival_ms = leave_ms + onward_ms(leg_ms, params.pace, short_ms, pickup.origin_short_ms, dwell_ms)
        in_time = arrival_ms <= search.ends[0, choice].by_ms
        hopeless &= not in_time and pickup.origin_via < 0
        if in_time and may_board_before(pickup, taxi, stops, place, leg_ms, params.now_ms):
            ride, count = search.riding[count], count + 1
            ride.on_ms = ride.boarded_ms = max(arrival_ms, pickup.earliest_ms) + dwell_ms
            ride.choice, ride.detour_ms, ride.short_ms = choice, leg_ms, pickup.origin_short_ms
            ride.due_ms, ride.rank = ride.boarded_ms + pickup.max_aboard_ms, search.ends[0, choice].price
            ride.standing_ms = 0
            if params.choice == _LOOK_AHEAD:
                ride.standing_ms = max(pickup.earliest_ms - arrival_ms, 0) if pickup.walk_ms > 0 else 0
                ride.rank += int(params.wait_weight * (ride.boarded_ms - params.now_ms))
                ride.rank += int(params.standing_weight * ride.standing_ms)
    return -1 if hopeless else count


@inlined_kernel
def _pass(pricing: Pricing, search: ChoiceSearch, stop: Record, from_pickup: bool, riding: int) -> int:
    """Take the rides on through a stop, and return how many of them do not make it late."""
    params, count, legs_ms = pricing.params[0], 0, search.legs.found_ms[PICKUPS + OUT_OF]
    if from_pickup:
        legs_out_of(pricing.times, search.legs, PICKUPS, stop.vertex, stop.via, stop.via_ms)
    for row in range(riding):
        search.riding[count] = search.riding[row]
        ride = search.riding[count]
        leg_ms = legs_ms[ride.choice] if from_pickup else stop.leg_ms
        arrival_ms = ride.on_ms + onward_ms(leg_ms, params.pace, ride.short_ms, stop.short_ms, stop.dwell_ms)
        valid = not (from_pickup and lies_behind(leg_ms, ride.short_ms, stop.short_ms))
        ride.on_ms, ride.short_ms = departure(stop, arrival_ms, params.now_ms), stop.short_ms
        ride.detour_ms += leg_ms - stop.leg_ms
        count += valid and arrival_ms <= min(stop.arrival_ms + stop.slack_ms, search.loosest[0].dropoff_by_ms)
    return count


@inlined_kernel
def _alight(
    pricing: Pricing, search: ChoiceSearch, orders: Records, taxi: Record, stops: Records,
    pickup: int, dropoff: int, riding: int,
) -> Insertion:  # fmt: skip
    """The best end of any ride at a drop-off that goes before a stop."""
    times, legs, pace, dropoffs = pricing.times, search.legs, pricing.params[0].pace, choices_of(orders)[1]
    dwell_ms, last, soonest_ms, least_rank = orders[0].dwell_ms, dropoff == taxi.stops, NEVER_MS, NO_BID
    for row in range(riding):
        least_rank = min(least_rank, search.riding[row].rank + search.riding[row].detour_ms)
        soonest_ms = min(soonest_ms, search.riding[row].on_ms - dwell_ms)
    into_ms, out_ms, onward_known = legs.found_ms[DROPOFFS + INTO], legs.found_ms[DROPOFFS + OUT_OF], False
    if dropoff > pickup:
        before = stops[taxi.first_stop + dropoff - 1]
        legs_into(times, legs, DROPOFFS, before.vertex, before.via)
    best, outcome = no_insertion(FEASIBLE), TOO_LATE
    for choice in range(len(dropoffs)):
        end, short_ms = search.ends[1, choice], dropoffs[choice].destination_short_ms
        by_ms, rejoin_ms, end_rank = end.by_ms, 0, end.last_price
        least_ms = into_ms[choice] if dropoff > pickup else end.least_ms
        earliest_ms = soonest_ms + paced(least_ms, pace)
        if earliest_ms > by_ms:
            continue
        if not last:
            after = stops[taxi.first_stop + dropoff]
            if earliest_ms > after.arrival_ms + after.slack_ms:
                continue
            if not onward_known:
                legs_out_of(times, legs, DROPOFFS, after.vertex, after.via, after.via_ms)
                onward_known = True
            gap_ms = dwell_ms + onward_ms(out_ms[choice], pace, short_ms, after.short_ms, dwell_ms)
            by_ms, rejoin_ms = min(by_ms, after.arrival_ms + after.slack_ms - gap_ms), out_ms[choice] - after.leg_ms
            end_rank = end.price
            if earliest_ms > by_ms or lies_behind(out_ms[choice], short_ms, after.short_ms):
                continue
        if least_rank + least_ms + rejoin_ms + end_rank >= best.cost:
            continue
        for row in range(riding):
            ride = search.riding[row]
            leg_ms = into_ms[choice] if dropoff > pickup else search.direct_ms[choice, ride.choice]
            added_ms = ride.detour_ms + leg_ms + rejoin_ms
            rank = added_ms + ride.rank + end_rank
            if rank >= best.cost or search.direct_ms[choice, ride.choice] == FAR_MS:
                continue
            reached_ms = ride.on_ms + onward_ms(leg_ms, pace, ride.short_ms, short_ms, dwell_ms)
            if reached_ms > min(by_ms, ride.due_ms) or lies_behind(leg_ms, ride.short_ms, short_ms):
                continue
            if last and reached_ms + dwell_ms > taxi.until_ms:
                outcome = UNSUITABLE
                continue
            best = Insertion(
                FEASIBLE, rank, added_ms, pickup, dropoff, ride.boarded_ms, reached_ms + dwell_ms, row, choice
            )
    return no_insertion(outcome) if best.cost == NO_BID else _priced(pricing, search, orders, taxi, stops, best)


@kernel
def _priced(
    pricing: Pricing, search: ChoiceSearch, orders: Records, taxi: Record, stops: Records, best: Insertion
) -> Insertion:
    """An insertion that names a row of `riding`, with the scheme's price and the number of its pickup."""
    _, _, added_ms, pickup, dropoff, boarded_ms, alighted_ms, row, end = best
    start = search.riding[row].choice
    combine(orders, start, end, orders[0].direct_ms, search.chosen)
    # Standing for a rider on foot delays the later stops as driving does, but has its own weight.
    ride, params = search.riding[row], pricing.params[0]
    delay_ms = ride.standing_ms * MAP_PACE // params.pace
    trial = Trial(pickup, dropoff, boarded_ms, alighted_ms, ride.detour_ms + delay_ms, added_ms + delay_ms)
    cost = price(pricing, search.chosen[0], taxi, stops, trial) - delay_ms
    cost += int(params.standing_weight * ride.standing_ms) + search.ends[0, start].price + search.ends[1, end].price
    return Insertion(FEASIBLE, cost, added_ms, pickup, dropoff, boarded_ms, alighted_ms, start, end)


@kernel
def take_choices(search: ChoiceSearch, orders: Records, offer: Insertion) -> None:
    """Make `search.chosen[0]` the order with the ends that a bid has chosen. The next bid overwrites it."""
    start, end = offer.pickup_choice, offer.dropoff_choice
    combine(orders, start, end, search.direct_ms[end, start], search.chosen)
