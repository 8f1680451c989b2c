"""Moving waiting riders between taxis, or within one, to make room for a new rider or to drive less.

Trial schedules are written after the real ones in `Draft.stops`, so that dropping a trial costs nothing.
"""

from typing import NamedTuple

from mtshare_core.compiled import Flags, Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import leg_to
from mtshare_core.fleet.schedule_edits import add_ride, remove_ride
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import ADDED_MS, DROPOFF, FEASIBLE, PICKUP
from mtshare_core.roads.travel_times import Times
from mtshare_core.routing.insertion.plain import NO_BID, Insertion, Pricing, auction, bid, load_labels, no_insertion
from mtshare_core.routing.insertion.screening import screen
from mtshare_core.routing.insertion.walking import (
    ChoiceSearch,
    bid_choices,
    prepare_choices,
    screen_choices,
    take_choices,
)
from mtshare_core.routing.insertion.walking_legs import wipe_choices

_WORTH_A_CHANGE_MS = 50_000
"""What a move must save for a rider to be told of another taxi."""


class Draft(NamedTuple):
    """Schedules that are being changed, and scratch space."""

    taxis: Records
    stops: Records
    """The taxis' stops, then free room."""
    changed: Flags
    trials: Records
    """Three taxis."""
    order: Records
    """One order."""
    tally: Longs
    choices: ChoiceSearch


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
def find_displaced(pricing: Pricing, orders: Records, draft: Draft, used: int, displaced: Records, ranks: Longs) -> int:
    """Write the waiting riders without whom a taxi could take a new order, the cheapest exchanges first."""
    times, params, trial, count = pricing.times, pricing.params, draft.trials[0], 0
    _load(pricing, orders, draft.choices, True)
    for row in range(len(draft.taxis)):
        taxi = draft.taxis[row]
        for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
            if not is_movable(taxi, draft.stops, place, params):
                continue
            draft.trials[0] = draft.taxis[row]
            remove_ride(times, params, draft.stops[place].ride, trial, draft.stops, draft.stops, used)
            offer = _new_bid(pricing, orders, draft.choices, trial, draft.stops)
            if offer.outcome != FEASIBLE:
                continue
            rank = offer.cost - _driving_ms(taxi, draft.stops) + _driving_ms(trial, draft.stops)
            slot = min(count, len(displaced) - 1)
            if count == len(displaced) and rank >= ranks[slot]:
                continue
            while slot > 0 and ranks[slot - 1] > rank:
                displaced[slot], ranks[slot] = displaced[slot - 1], ranks[slot - 1]
                slot -= 1
            write_order(times, taxi, draft.stops, place, displaced[slot])
            ranks[slot], count = rank, min(count + 1, len(displaced))
    _load(pricing, orders, draft.choices, False)
    return count


@kernel
def _load(pricing: Pricing, orders: Records, choices: ChoiceSearch, keep: bool) -> None:
    """Get ready for bids on a new order, which may have choices; or clear up after them."""
    if orders[0].pickups == 0:
        load_labels(pricing, orders[0], keep)
    elif keep:
        prepare_choices(pricing, choices, orders)
    else:
        wipe_choices(pricing.times, choices.legs)


@inlined_kernel
def _new_bid(pricing: Pricing, orders: Records, choices: ChoiceSearch, taxi: Record, stops: Records) -> Insertion:
    if orders[0].pickups == 0:
        outcome = screen(pricing.times, pricing.params, orders[0], taxi, stops)
        return bid(pricing, orders[0], taxi, stops, NO_BID) if outcome == FEASIBLE else no_insertion(outcome)
    outcome = screen_choices(pricing, choices, taxi, stops)
    return bid_choices(pricing, choices, orders, taxi, stops) if outcome == FEASIBLE else no_insertion(outcome)


@kernel
def make_room(pricing: Pricing, orders: Records, draft: Draft, used: int, tally: Longs) -> None:
    """Serve `orders[0]` in place of whichever other order is cheapest to serve elsewhere.

    The taxis that this changes are marked, if any. The tally gets the driving added and the choices taken.
    """
    times, params, stops = pricing.times, pricing.params, draft.stops
    best_cost, giver, taker, has_choices = NO_BID, -1, -1, orders[0].pickups > 0
    if has_choices:
        _load(pricing, orders, draft.choices, True)
    for choice in range(1 + orders[0].pickups + orders[0].dropoffs, len(orders)):
        row, trial = _row_of(draft.taxis, orders[choice].taxi), draft.trials[0]
        if row < 0:
            continue
        draft.trials[0] = draft.taxis[row]
        end = remove_ride(times, params, orders[choice].ride, trial, stops, stops, used)
        saved_ms = _driving_ms(draft.taxis[row], stops) - _driving_ms(trial, stops)
        before = _lone_bid(pricing, orders[choice], trial, stops)
        saved = before.cost if before.outcome == FEASIBLE else saved_ms
        if has_choices:
            entry = bid_choices(pricing, draft.choices, orders, trial, stops)
        else:
            entry = _lone_bid(pricing, orders[0], trial, stops)
        if entry.outcome != FEASIBLE or entry.cost - saved >= best_cost:
            continue
        if has_choices:
            take_choices(draft.choices, orders, entry)
        order = draft.choices.chosen[0] if has_choices else orders[0]
        end = add_ride(times, params, order, entry.pickup, entry.dropoff, trial, stops, stops, end)
        other, offer = _best_place(pricing, orders[choice], draft, 0)
        if offer.outcome != FEASIBLE or entry.cost - saved + offer.cost >= best_cost:
            continue
        best_cost, giver, taker = entry.cost - saved + offer.cost, row, other
        tally[ADDED_MS] = paced(entry.added_ms - saved_ms + offer.added_ms, params[0].pace)
        tally[PICKUP], tally[DROPOFF] = entry.pickup_choice, entry.dropoff_choice
        draft.trials[1] = draft.trials[0]
        if other >= 0:
            draft.trials[2] = draft.taxis[other]
        receiver = draft.trials[2 if other >= 0 else 1]
        used = add_ride(times, params, draft.order[0], offer.pickup, offer.dropoff, receiver, stops, stops, end)
    if giver >= 0:
        draft.taxis[giver], draft.changed[giver] = draft.trials[1], True
    if taker >= 0:
        draft.taxis[taker], draft.changed[taker] = draft.trials[2], True
    if has_choices:
        _load(pricing, orders, draft.choices, False)


@kernel
def improve(pricing: Pricing, orders: Records, draft: Draft, used: int) -> None:
    """Take each waiting rider out, and put them back wherever is cheapest."""
    times, params, stops, trial = pricing.times, pricing.params, draft.stops, draft.trials[0]
    for choice in range(len(orders)):
        row = _row_of(draft.taxis, orders[choice].taxi)
        # A taxi is changed once a round: that bounds the room, and its riders' pickups may have moved into the freeze.
        if row < 0 or draft.changed[row]:
            continue
        draft.trials[0] = draft.taxis[row]
        end = remove_ride(times, params, orders[choice].ride, trial, stops, stops, used)
        saved_ms = _driving_ms(draft.taxis[row], stops) - _driving_ms(trial, stops)
        other, offer = _best_place(pricing, orders[choice], draft, _WORTH_A_CHANGE_MS)
        if offer.outcome != FEASIBLE or (offer.added_ms >= saved_ms if other < 0 else draft.changed[other]):
            continue
        receiver = draft.taxis[other] if other >= 0 else trial
        used = add_ride(times, params, draft.order[0], offer.pickup, offer.dropoff, receiver, stops, stops, end)
        draft.taxis[row], draft.changed[row] = draft.trials[0], True
        if other >= 0:
            draft.changed[other] = True


@kernel
def _best_place(pricing: Pricing, order: Record, draft: Draft, margin: int) -> tuple[int, Insertion]:
    """The best bid for a rider taken out of `trials[0]`: that taxi's own, with row -1, or another's by a margin.

    The order as the bidder saw it is left in `draft.order`.
    """
    params, moved = pricing.params[0], draft.order[0]
    own = _lone_bid(pricing, order, draft.trials[0], draft.stops)
    draft.order[0] = order
    # The freeze holds for the new taxi too, which waits for the rider if it comes sooner.
    moved.earliest_ms = max(order.earliest_ms, params.now_ms + params.freeze_ms + 1000)
    if moved.earliest_ms <= order.pickup_by_ms:
        row, offer = auction(pricing, moved, draft.taxis, draft.stops, draft.tally)
        if row >= 0 and offer.cost + margin < own.cost:
            return row, offer
    moved.earliest_ms = order.earliest_ms
    return -1, own


@kernel
def _lone_bid(pricing: Pricing, order: Record, taxi: Record, stops: Records) -> Insertion:
    load_labels(pricing, order, True)
    offer = bid(pricing, order, taxi, stops, NO_BID)
    load_labels(pricing, order, False)
    return offer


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
