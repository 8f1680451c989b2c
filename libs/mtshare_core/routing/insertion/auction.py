"""The best schedule for an order. `orders` is always one order, followed by its meeting points if it has any."""

from mtshare_core.compiled import Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import (
    ADDED_MS,
    BY_FAIRNESS,
    BY_RESERVE,
    DECIDED_BY,
    DROPOFF,
    FEASIBLE,
    OUTBID,
    PICKUP,
    TOO_FAR,
)
from mtshare_core.roads.travel_times import lower_bound_ms
from mtshare_core.roads.walking import WALK_MS_PER_M
from mtshare_core.routing.insertion.meeting_points import combine, meeting_points_of
from mtshare_core.routing.insertion.plain import bid, load_labels
from mtshare_core.routing.insertion.pricing import (
    NO_BID,
    BidContext,
    PricedInsertion,
    is_driving_alone,
    no_insertion,
    reserve_price,
    surcharged,
)
from mtshare_core.routing.insertion.screening import count_outcome, prefetch_screening, screen
from mtshare_core.routing.insertion.walking import (
    WalkSearch,
    bid_walking,
    least_vacant_ms,
    prepare_walks,
    screen_walking,
)
from mtshare_core.routing.insertion.walking_legs import wipe_points


@kernel
def auction(
    context: BidContext, walks: WalkSearch, orders: Records, taxis: Records, stops: Records, tally: Longs, bids: Records
) -> tuple[int, PricedInsertion]:
    """The row of the taxi with the best bid, or -1, and that bid. Of equal bids, the lower taxi number wins.

    If `bids` has room, no taxi is passed over as outbid, and a `BID` is written for each that can take the order.
    """
    winner, best, order, params = -1, no_insertion(TOO_FAR), orders[0], context.params[0]
    least_without_reserve = least_without_fairness = NO_BID
    for place in range(len(tally)):
        tally[place] = 0
    prefetch_screening(context.times, taxis, stops)
    load_order(context, walks, orders, True)
    for row in range(len(taxis)):
        taxi = taxis[row]
        if taxi.number == order.taxi:
            continue
        if winner >= 0 and len(bids) == 0 and _is_outbid(context, walks, order, taxi, best):
            tally[OUTBID] += 1
            continue
        offer = screened_bid(context, walks, orders, taxi, stops, best.cost if len(bids) == 0 else NO_BID)
        if offer.outcome == FEASIBLE:
            least_without_reserve = min(least_without_reserve, offer.cost + taxi.fairness_ms)
            offer = surcharged(offer, params, order, taxi)
            least_without_fairness = min(least_without_fairness, offer.cost - taxi.fairness_ms)
            if tally[FEASIBLE] < len(bids):
                _write_bid(bids[tally[FEASIBLE]], offer, orders, taxi, stops, params.pace)
            if offer.cost < best.cost or (offer.cost == best.cost and taxi.number < taxis[winner].number):
                winner, best = row, offer
        count_outcome(tally, offer.outcome, order, taxi)
    load_order(context, walks, orders, False)
    if len(bids) == 0:
        tally[ADDED_MS], tally[PICKUP], tally[DROPOFF] = (
            paced(best.added_ms, params.pace),
            best.pickup_point,
            best.dropoff_point,
        )
        if winner >= 0 and least_without_reserve < best.cost - reserve_price(params, order, taxis[winner]):
            tally[DECIDED_BY] |= BY_RESERVE
        if winner >= 0 and least_without_fairness < best.cost - taxis[winner].fairness_ms:
            tally[DECIDED_BY] |= BY_FAIRNESS
    return winner, best


@kernel
def load_order(context: BidContext, walks: WalkSearch, orders: Records, keep: bool) -> None:
    """Get ready for bids on an order; or clear up after them."""
    if orders[0].pickups == 0:
        load_labels(context, orders[0], keep)
    elif keep:
        prepare_walks(context, walks, orders)
    else:
        wipe_points(context.times, walks.legs)


@inlined_kernel
def screened_bid(
    context: BidContext, walks: WalkSearch, orders: Records, taxi: Record, stops: Records, to_beat: int
) -> PricedInsertion:
    """The bid of any taxi for an order that is loaded, before its surcharges."""
    if orders[0].pickups == 0:
        outcome = screen(context.times, context.params, orders[0], taxi, stops)
        return bid(context, orders[0], taxi, stops, to_beat) if outcome == FEASIBLE else no_insertion(outcome)
    outcome = screen_walking(context, walks, taxi, stops)
    return bid_walking(context, walks, orders, taxi, stops) if outcome == FEASIBLE else no_insertion(outcome)


@kernel
def take_points(walks: WalkSearch, orders: Records, offer: PricedInsertion) -> None:
    """Make `walks.chosen[0]` the order with the ends that a bid has chosen. The next bid overwrites it."""
    if orders[0].pickups == 0:
        walks.chosen[0] = orders[0]
    else:
        start, end = offer.pickup_point, offer.dropoff_point
        combine(orders, start, end, walks.direct_ms[end, start], walks.chosen)


@inlined_kernel
def _is_outbid(context: BidContext, walks: WalkSearch, order: Record, taxi: Record, best: PricedInsertion) -> bool:
    if context.params[0].takes_first:
        return True
    if taxi.stops > 0 or not is_driving_alone(context.params[0]):
        return False
    if order.pickups > 0:
        return least_vacant_ms(context, walks, taxi) > best.cost
    spare_ms = best.cost - order.direct_ms
    return bool(spare_ms < 0 or lower_bound_ms(context.times, taxi.vertex, order.origin) > spare_ms)


@kernel
def _write_bid(
    written: Record, offer: PricedInsertion, orders: Records, taxi: Record, stops: Records, pace: int
) -> None:
    order, (pickups, dropoffs) = orders[0], meeting_points_of(orders)
    written.taxi, written.price, written.rides, written.walk_m = taxi.number, offer.cost, 0, 0
    written.added_ms = paced(offer.added_ms, pace)
    written.pickup_ms, written.dropoff_ms = offer.boarded_ms - order.dwell_ms, offer.alighted_ms - order.dwell_ms
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        written.rides += stops[place].load < 0
    if order.pickups > 0:
        written.walk_m += pickups[offer.pickup_point].walk_ms // WALK_MS_PER_M
        written.walk_m += dropoffs[offer.dropoff_point].walk_ms // WALK_MS_PER_M
