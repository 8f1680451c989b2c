"""Moving waiting riders between taxis, or within one, to make room for a new rider or to drive less.

Tentative schedules are written after the real ones in `Draft.stops`, so that dropping one costs nothing.
"""

from typing import NamedTuple

from mtshare_core.compiled import Flags, Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import leg_to
from mtshare_core.fleet.schedule_edits import add_ride, remove_ride
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import ADDED_MS, DROPOFF, FEASIBLE, PICKUP
from mtshare_core.roads.travel_times import Times
from mtshare_core.routing.insertion.auction import auction, load_order, screened_bid, take_points
from mtshare_core.routing.insertion.plain import bid, load_labels
from mtshare_core.routing.insertion.pricing import NO_BID, BidContext, PricedInsertion, surcharged
from mtshare_core.routing.insertion.walking import WalkSearch, bid_walking

_WORTH_A_CHANGE_MS = 50_000
"""What a move must save for a rider to be told of another taxi."""


class Draft(NamedTuple):
    """Schedules that are being changed, and scratch space."""

    taxis: Records
    stops: Records
    """The taxis' stops, then free room."""
    changed: Flags
    tentative: Records
    """Three taxis."""
    order: Records
    """One order."""
    tally: Longs
    no_bids: Records
    walks: WalkSearch


@inlined_kernel
def is_movable(taxi: Record, stops: Records, place: int, params: Records) -> bool:
    """Whether `stops[place]` is the pickup of a rider whose taxi may still change."""
    stop = stops[place]
    if stop.load < 0 or not stop.movable or (taxi.held and place == taxi.first_stop):
        return False
    return bool(stop.arrival_ms > params[0].now_ms + params[0].freeze_ms)


@kernel
def write_order(times: Times, taxi: Record, stops: Records, place: int, order: Record) -> None:
    """The order of the waiting rider whose pickup is `stops[place]`."""
    stop = stops[place]
    order.ride, order.features, order.taxi = stop.ride, stop.features, taxi.number
    order.origin, order.destination = stop.vertex, stop.other
    order.earliest_ms, order.pickup_by_ms = stop.earliest_ms, stop.deadline_ms
    order.dwell_ms, order.max_aboard_ms = stop.dwell_ms, stop.max_aboard_ms
    order.places, order.private, order.movable = stop.places, stop.private, stop.movable
    order.origin_via, order.origin_via_ms, order.origin_short_ms = stop.via, stop.via_ms, stop.short_ms
    order.pickups, order.dropoffs, order.walk_ms, order.site = 0, 0, 0, -1
    for later in range(place + 1, taxi.first_stop + taxi.stops):
        last = stops[later]
        if last.ride == stop.ride:
            order.dropoff_by_ms, order.direct_ms = last.deadline_ms, leg_to(times, stop.vertex, stop.via, last)
            order.destination_via, order.destination_via_ms = last.via, last.via_ms
            order.destination_short_ms = last.short_ms


@kernel
def find_displaced(
    context: BidContext, orders: Records, draft: Draft, used: int, displaced: Records, ranks: Longs
) -> int:
    """Write the waiting riders without whom a taxi could take a new order, the cheapest exchanges first."""
    times, params, giving, count = context.times, context.params, draft.tentative[0], 0
    load_order(context, draft.walks, orders, True)
    for row in range(len(draft.taxis)):
        taxi = draft.taxis[row]
        for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
            if not is_movable(taxi, draft.stops, place, params):
                continue
            draft.tentative[0] = draft.taxis[row]
            remove_ride(times, params, draft.stops[place].ride, giving, draft.stops, draft.stops, used)
            offer = screened_bid(context, draft.walks, orders, giving, draft.stops, NO_BID)
            if offer.outcome != FEASIBLE:
                continue
            rank = offer.cost - _driving_ms(taxi, draft.stops) + _driving_ms(giving, draft.stops)
            slot = min(count, len(displaced) - 1)
            if count == len(displaced) and rank >= ranks[slot]:
                continue
            while slot > 0 and ranks[slot - 1] > rank:
                displaced[slot], ranks[slot] = displaced[slot - 1], ranks[slot - 1]
                slot -= 1
            write_order(times, taxi, draft.stops, place, displaced[slot])
            ranks[slot], count = rank, min(count + 1, len(displaced))
    load_order(context, draft.walks, orders, False)
    return count


@kernel
def make_room(context: BidContext, orders: Records, draft: Draft, used: int, tally: Longs) -> None:
    """Serve `orders[0]` in place of whichever other order is cheapest to serve elsewhere.

    The taxis that this changes are marked, if any. The tally gets the driving added and the meeting points taken.
    """
    times, params, stops = context.times, context.params, draft.stops
    best_cost, giver, taker, has_points = NO_BID, -1, -1, orders[0].pickups > 0
    if has_points:
        load_order(context, draft.walks, orders, True)
    for rider in range(1 + orders[0].pickups + orders[0].dropoffs, len(orders)):
        row, giving = _row_of(draft.taxis, orders[rider].taxi), draft.tentative[0]
        if row < 0:
            continue
        draft.tentative[0] = draft.taxis[row]
        end = remove_ride(times, params, orders[rider].ride, giving, stops, stops, used)
        saved_ms = _driving_ms(draft.taxis[row], stops) - _driving_ms(giving, stops)
        before = _lone_bid(context, orders[rider], giving, stops)
        saved = before.cost if before.outcome == FEASIBLE else saved_ms
        if has_points:
            entry = surcharged(bid_walking(context, draft.walks, orders, giving, stops), params[0], orders[0], giving)
        else:
            entry = _lone_bid(context, orders[0], giving, stops)
        if entry.outcome != FEASIBLE or entry.cost - saved >= best_cost:
            continue
        take_points(draft.walks, orders, entry)
        end = add_ride(times, params, draft.walks.chosen[0], entry.pickup, entry.dropoff, giving, stops, stops, end)
        other, offer = _best_place(context, orders[rider], draft, 0)
        if offer.outcome != FEASIBLE or entry.cost - saved + offer.cost >= best_cost:
            continue
        best_cost, giver, taker = entry.cost - saved + offer.cost, row, other
        tally[ADDED_MS] = paced(entry.added_ms - saved_ms + offer.added_ms, params[0].pace)
        tally[PICKUP], tally[DROPOFF] = entry.pickup_point, entry.dropoff_point
        draft.tentative[1] = draft.tentative[0]
        if other >= 0:
            draft.tentative[2] = draft.taxis[other]
        receiver = draft.tentative[2 if other >= 0 else 1]
        used = add_ride(times, params, draft.order[0], offer.pickup, offer.dropoff, receiver, stops, stops, end)
    if giver >= 0:
        draft.taxis[giver], draft.changed[giver] = draft.tentative[1], True
    if taker >= 0:
        draft.taxis[taker], draft.changed[taker] = draft.tentative[2], True
    if has_points:
        load_order(context, draft.walks, orders, False)


@kernel
def improve(context: BidContext, orders: Records, draft: Draft, used: int) -> None:
    """Take each waiting rider out, and put them back wherever is cheapest."""
    times, params, stops, giving = context.times, context.params, draft.stops, draft.tentative[0]
    for rider in range(len(orders)):
        row = _row_of(draft.taxis, orders[rider].taxi)
        # A taxi is changed once a round: that bounds the room, and its riders' pickups may have moved into the freeze.
        if row < 0 or draft.changed[row]:
            continue
        draft.tentative[0] = draft.taxis[row]
        end = remove_ride(times, params, orders[rider].ride, giving, stops, stops, used)
        saved_ms = _driving_ms(draft.taxis[row], stops) - _driving_ms(giving, stops)
        other, offer = _best_place(context, orders[rider], draft, _WORTH_A_CHANGE_MS)
        if offer.outcome != FEASIBLE or (offer.added_ms >= saved_ms if other < 0 else draft.changed[other]):
            continue
        receiver = draft.taxis[other] if other >= 0 else giving
        used = add_ride(times, params, draft.order[0], offer.pickup, offer.dropoff, receiver, stops, stops, end)
        draft.taxis[row], draft.changed[row] = draft.tentative[0], True
        if other >= 0:
            draft.changed[other] = True


@kernel
def _best_place(context: BidContext, order: Record, draft: Draft, margin: int) -> tuple[int, PricedInsertion]:
    """The best bid for a rider taken out of `tentative[0]`: that taxi's own, with row -1, or another's by a margin.

    The order as the bidder saw it is left in `draft.order`.
    """
    params, moved = context.params[0], draft.order[0]
    own = _lone_bid(context, order, draft.tentative[0], draft.stops)
    draft.order[0] = order
    # The freeze holds for the new taxi too, which waits for the rider if it comes sooner.
    moved.earliest_ms = max(order.earliest_ms, params.now_ms + params.freeze_ms + 1000)
    if moved.earliest_ms <= order.pickup_by_ms:
        row, offer = auction(context, draft.walks, draft.order, draft.taxis, draft.stops, draft.tally, draft.no_bids)
        if row >= 0 and offer.cost + margin < own.cost:
            return row, offer
    moved.earliest_ms = order.earliest_ms
    return -1, own


@kernel
def _lone_bid(context: BidContext, order: Record, taxi: Record, stops: Records) -> PricedInsertion:
    load_labels(context, order, True)
    offer = bid(context, order, taxi, stops, NO_BID)
    load_labels(context, order, False)
    return surcharged(offer, context.params[0], order, taxi)


@kernel
def collect(draft: Draft, taxis: Records, stops: Records) -> tuple[int, int]:
    """Copy out the changed taxis with their stops, and return how many there are of each."""
    count, used = 0, 0
    for row in range(len(draft.taxis)):
        if draft.changed[row]:
            taxis[count] = draft.taxis[row]
            for place in range(taxis[count].stops):
                stops[used + place] = draft.stops[taxis[count].first_stop + place]
            taxis[count].first_stop = used
            count, used = count + 1, used + taxis[count].stops
    return count, used


@kernel
def _row_of(taxis: Records, number: int) -> int:
    for row in range(len(taxis)):
        if taxis[row].number == number:
            return row
    return -1


@kernel
def _driving_ms(taxi: Record, stops: Records) -> int:
    total_ms = 0
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        total_ms += stops[place].leg_ms
    return total_ms
