"""The auction for an order that leaves its pickup and its drop-off to the router."""

from mtshare_core.compiled import Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import ADDED_MS, DROPOFF, FEASIBLE, OUTBID, PICKUP, TOO_FAR, Choice
from mtshare_core.roads.walking import WALK_MS_PER_M
from mtshare_core.routing.insertion.meeting_points import choices_of
from mtshare_core.routing.insertion.plain import Insertion, Pricing, beats, no_insertion, write_bid
from mtshare_core.routing.insertion.screening import count_outcome, prefetch_screening
from mtshare_core.routing.insertion.walking import (
    ChoiceSearch,
    bid_choices,
    least_vacant_ms,
    prepare_choices,
    screen_choices,
)
from mtshare_core.routing.insertion.walking_legs import wipe_choices

_FIRST_VALID, _LEAST_DRIVING = int(Choice.FIRST_VALID), int(Choice.LEAST_DRIVING)


@kernel
def choice_auction(
    pricing: Pricing, search: ChoiceSearch, orders: Records, taxis: Records, stops: Records, tally: Longs, bids: Records
) -> tuple[int, Insertion]:
    """As `auction`. If `bids` has room, a `BID` is written for each taxi that the tally counts as feasible."""
    winner, best, order, pace = -1, no_insertion(TOO_FAR), orders[0], pricing.params[0].pace
    for place in range(len(tally)):
        tally[place] = 0
    prefetch_screening(pricing.times, taxis, stops)
    prepare_choices(pricing, search, orders)
    for row in range(len(taxis)):
        taxi = taxis[row]
        if taxi.number == order.taxi:
            continue
        if winner >= 0 and len(bids) == 0 and _is_outbid(pricing, search, taxi, best):
            tally[OUTBID] += 1
            continue
        outcome = screen_choices(pricing, search, taxi, stops)
        offer = bid_choices(pricing, search, orders, taxi, stops) if outcome == FEASIBLE else no_insertion(outcome)
        if offer.outcome == FEASIBLE and tally[FEASIBLE] < len(bids):
            write_bid(bids[tally[FEASIBLE]], offer, order, taxi, stops, pace)
            walks_ms = (
                choices_of(orders)[0][offer.pickup_choice].walk_ms,
                choices_of(orders)[1][offer.dropoff_choice].walk_ms,
            )
            bids[tally[FEASIBLE]].walk_m = walks_ms[0] // WALK_MS_PER_M + walks_ms[1] // WALK_MS_PER_M
        count_outcome(tally, offer.outcome, order, taxi, stops)
        if beats(offer, taxis, row, best, winner):
            winner, best = row, offer
    wipe_choices(pricing.times, search.legs)
    tally[ADDED_MS], tally[PICKUP], tally[DROPOFF] = paced(best.added_ms, pace), best.pickup_choice, best.dropoff_choice
    return winner, best


@inlined_kernel
def _is_outbid(pricing: Pricing, search: ChoiceSearch, taxi: Record, best: Insertion) -> bool:
    choice = pricing.params[0].choice
    if choice == _LEAST_DRIVING and taxi.stops == 0:
        return least_vacant_ms(pricing, search, taxi) > best.cost
    return bool(choice == _FIRST_VALID)
