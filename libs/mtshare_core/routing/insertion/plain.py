"""Algorithm 1: the best way to put one order into one schedule, and the best schedule to put it in."""

from typing import NamedTuple

from mtshare_core.compiled import Floats, Ints, Longs, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import entry_of, is_on_stretch, lies_behind
from mtshare_core.fleet.places import fits
from mtshare_core.fleet.timing import departure, onward_ms, paced
from mtshare_core.model.records import ADDED_MS, FEASIBLE, FULL, OUTBID, TOO_FAR, TOO_LATE, UNSUITABLE, Choice
from mtshare_core.roads.travel_times import (
    INTO,
    OUT_OF,
    Times,
    between_scattered,
    lower_bound_ms,
    prefetch_scattered,
    scatter_label,
)
from mtshare_core.routing.insertion.pricing import PartitionValues, Trial, look_ahead
from mtshare_core.routing.insertion.screening import (
    count_outcome,
    may_board_before,
    most_load,
    prefetch_screening,
    screen,
)

NO_BID = 2**50
"""Dearer than any insertion."""
_NEAREST_VACANT, _FIRST_VALID = int(Choice.NEAREST_VACANT), int(Choice.FIRST_VALID)
_LEAST_DRIVING, _LOOK_AHEAD = int(Choice.LEAST_DRIVING), int(Choice.LOOK_AHEAD)


class Pricing(NamedTuple):
    """What an insertion is priced by."""

    times: Times
    rows: Ints
    """The order's labels, spread: out of and into its origin, then its destination."""
    partition_of: Ints
    params: Records
    values: Floats


class Insertion(NamedTuple):
    """The pickup goes before the stop at `pickup`, the drop-off before that at `dropoff`, counted from 0."""

    outcome: int
    """A place in a tally. The other fields hold only if it is FEASIBLE."""
    cost: int
    added_ms: int
    pickup: int
    dropoff: int
    boarded_ms: int
    alighted_ms: int
    pickup_choice: int
    dropoff_choice: int
    """Which of an order's choices it takes, each counted from 0."""


@inlined_kernel
def no_insertion(outcome: int) -> Insertion:
    """The bid of a taxi that cannot take an order."""
    return Insertion(outcome, NO_BID, 0, 0, 0, 0, 0, 0, 0)


@kernel
def load_labels(pricing: Pricing, order: Record, keep: bool) -> None:
    """Spread an order's labels, which `bid` needs; or wipe them."""
    times, rows = pricing.times, pricing.rows
    if times.table.shape[1] == 0:
        scatter_label(times, order.origin, OUT_OF, rows[OUT_OF], keep)
        scatter_label(times, entry_of(order.origin, order.origin_via), INTO, rows[INTO], keep)
        scatter_label(times, order.destination, OUT_OF, rows[2 + OUT_OF], keep)
        scatter_label(times, entry_of(order.destination, order.destination_via), INTO, rows[2 + INTO], keep)


@kernel
def auction(pricing: Pricing, order: Record, taxis: Records, stops: Records, tally: Longs) -> tuple[int, Insertion]:
    """The row of the taxi with the best bid, or -1, and that bid. Of equal bids, the lower taxi number wins."""
    winner, best = -1, no_insertion(TOO_FAR)
    for place in range(len(tally)):
        tally[place] = 0
    load_labels(pricing, order, True)
    prefetch_screening(pricing.times, taxis, stops)
    for row in range(len(taxis)):
        if taxis[row].number == order.taxi:
            continue
        if winner >= 0 and pricing.params[0].choice == _FIRST_VALID:
            tally[OUTBID] += 1
            continue
        if taxis[row].stops == 0 and pricing.params[0].choice == _LEAST_DRIVING:
            spare_ms = best.cost - order.direct_ms
            if spare_ms < 0 or lower_bound_ms(pricing.times, taxis[row].vertex, order.origin) > spare_ms:
                tally[OUTBID] += 1
                continue
        outcome = screen(pricing.times, pricing.params, order, taxis[row], stops)
        if outcome != FEASIBLE:
            count_outcome(tally, outcome, order, taxis[row], stops)
            continue
        offer = bid(pricing, order, taxis[row], stops, best.cost)
        count_outcome(tally, offer.outcome, order, taxis[row], stops)
        if beats(offer, taxis, row, best, winner):
            winner, best = row, offer
    load_labels(pricing, order, False)
    tally[ADDED_MS] = paced(best.added_ms, pricing.params[0].pace)
    return winner, best


@inlined_kernel
def beats(offer: Insertion, taxis: Records, row: int, best: Insertion, winner: int) -> bool:
    """Whether one taxi's bid is valid and better than the best so far."""
    return offer.outcome == FEASIBLE and (
        offer.cost < best.cost or (offer.cost == best.cost and taxis[row].number < taxis[winner].number)
    )


@kernel
def all_bids(pricing: Pricing, order: Record, taxis: Records, stops: Records, tally: Longs, bids: Records) -> int:
    """Write a `BID` for each taxi that can take the order, and return how many there are."""
    count = 0
    for place in range(len(tally)):
        tally[place] = 0
    load_labels(pricing, order, True)
    for row in range(len(taxis)):
        taxi = taxis[row]
        if taxi.number == order.taxi:
            continue
        outcome = screen(pricing.times, pricing.params, order, taxi, stops)
        if outcome == FEASIBLE:
            offer = bid(pricing, order, taxi, stops, NO_BID)
            outcome = offer.outcome
            write_bid(bids[count], offer, order, taxi, stops, pricing.params[0].pace)
            count += outcome == FEASIBLE
        count_outcome(tally, outcome, order, taxi, stops)
    load_labels(pricing, order, False)
    return count


@kernel
def write_bid(written: Record, offer: Insertion, order: Record, taxi: Record, stops: Records, pace: int) -> None:
    """Fill in a `BID`, with no walk."""
    written.taxi, written.price, written.rides, written.walk_m = taxi.number, offer.cost, 0, 0
    written.added_ms = paced(offer.added_ms, pace)
    written.pickup_ms, written.dropoff_ms = offer.boarded_ms - order.dwell_ms, offer.alighted_ms - order.dwell_ms
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        written.rides += stops[place].load < 0


@kernel
def bid(pricing: Pricing, order: Record, taxi: Record, stops: Records, to_beat: int) -> Insertion:
    """The cheapest valid insertion into a taxi that suits the order; of equal ones, the earliest.

    The schedule must be timed, and the order's labels loaded. A taxi that reaches a vertex too late from one stop does
    so from every later stop, hence each `break`.
    """
    times, rows, params = pricing.times, pricing.rows, pricing.params[0]
    now_ms, pace, first, count = params.now_ms, params.pace, taxi.first_stop, taxi.stops
    if count > 0 and params.choice == _NEAREST_VACANT:
        return no_insertion(FULL)
    if count == 0 and to_beat < NO_BID:
        # A vacant taxi's price rises with its way to the pickup, so a bound on the way gives one on the price.
        way_ms = lower_bound_ms(times, taxi.vertex, order.origin)
        boarded_ms = max(taxi.ready_ms + paced(way_ms, pace), order.earliest_ms) + order.dwell_ms
        alighted_ms = boarded_ms + paced(order.direct_ms, pace) + order.dwell_ms
        trial = Trial(0, 0, boarded_ms, alighted_ms, way_ms, way_ms + order.direct_ms)
        if price(pricing, order, taxi, stops, trial) > to_beat:
            return no_insertion(OUTBID)

    prefetch_scattered(times, order.origin, INTO, taxi.vertex)
    for place in range(first, first + count):
        for side in range(2):
            prefetch_scattered(times, order.origin, side, stops[place].vertex)
            prefetch_scattered(times, order.destination, side, stops[place].vertex)
    most, dwell_ms = most_load(order, taxi), order.dwell_ms
    best, outcome = no_insertion(FEASIBLE), TOO_FAR
    load, vertex, came_from, leave_ms = taxi.load, taxi.vertex, taxi.came_from, taxi.ready_ms
    for pickup in range(count + 1):
        if pickup > 0:
            before = stops[first + pickup - 1]
            load, vertex, came_from = load + before.load, before.vertex, before.via
            leave_ms = departure(before, before.arrival_ms, now_ms)
        elif taxi.held:
            continue
        if leave_ms - (dwell_ms if pickup > 0 else 0) > order.pickup_by_ms:
            break
        if not fits(load, most):
            outcome = max(outcome, FULL)
            continue
        detour_ms = _into(times, rows[INTO], order.origin, order.origin_via, order.origin_via_ms, vertex, came_from)
        if not may_board_before(order, taxi, stops, pickup, detour_ms, now_ms):
            continue
        arrival_ms = leave_ms + paced(detour_ms, pace)
        if pickup > 0:
            short_ms = stops[first + pickup - 1].short_ms
            arrival_ms = leave_ms + onward_ms(detour_ms, pace, short_ms, order.origin_short_ms, dwell_ms)
        if arrival_ms > order.pickup_by_ms:
            if order.origin_via < 0:
                break
            continue  # A later stop may lie on the pickup's own stretch.
        boarded_ms = max(arrival_ms, order.earliest_ms) + dwell_ms
        due_ms = min(order.dropoff_by_ms, boarded_ms + order.max_aboard_ms)
        missed = TOO_LATE

        # Walk on with the rider aboard, trying the drop-off before each further stop.
        to_dropoff_ms, on_ms, short_ms, aboard = order.direct_ms, boarded_ms, order.origin_short_ms, load
        for dropoff in range(pickup, count + 1):
            reached_ms = on_ms + onward_ms(to_dropoff_ms, pace, short_ms, order.destination_short_ms, dwell_ms)
            if reached_ms > due_ms and order.destination_via < 0:
                break
            valid = reached_ms <= due_ms and not lies_behind(to_dropoff_ms, short_ms, order.destination_short_ms)
            alighted_ms = reached_ms + dwell_ms
            added_ms, rejoined_ms, latest_ms = detour_ms + to_dropoff_ms, alighted_ms, taxi.until_ms
            if dropoff < count:
                after = stops[first + dropoff]
                latest_ms = after.arrival_ms + after.slack_ms
                if reached_ms <= latest_ms:
                    leg_ms = _out_of(times, rows[2 + OUT_OF], order.destination, order.destination_via, after)
                    added_ms += leg_ms - after.leg_ms
                    rejoined_ms += onward_ms(leg_ms, pace, order.destination_short_ms, after.short_ms, dwell_ms)
                    valid &= not lies_behind(leg_ms, order.destination_short_ms, after.short_ms)
            if valid and rejoined_ms <= latest_ms:
                trial = Trial(pickup, dropoff, boarded_ms, alighted_ms, detour_ms, added_ms)
                cost = price(pricing, order, taxi, stops, trial)
                if cost < best.cost:
                    best = Insertion(FEASIBLE, cost, added_ms, pickup, dropoff, boarded_ms, alighted_ms, 0, 0)
            elif valid and dropoff == count:
                missed = UNSUITABLE  # Only the end of the shift stands in the way.
            if dropoff == count:
                break
            stop = stops[first + dropoff]
            aboard += stop.load
            if not fits(aboard, most) or on_ms - dwell_ms > latest_ms:
                break
            leg_ms = stop.leg_ms
            if dropoff == pickup:
                leg_ms = _out_of(times, rows[OUT_OF], order.origin, order.origin_via, stop)
                if lies_behind(leg_ms, short_ms, stop.short_ms):
                    break
            detour_ms += leg_ms - stop.leg_ms
            reached_ms = on_ms + onward_ms(leg_ms, pace, short_ms, stop.short_ms, dwell_ms)
            if reached_ms > latest_ms:
                break
            on_ms, short_ms = departure(stop, reached_ms, now_ms), stop.short_ms
            to_dropoff_ms = _into(
                times, rows[2 + INTO], order.destination, order.destination_via, order.destination_via_ms,
                stop.vertex, stop.via,
            )  # fmt: skip
        outcome = missed
    return best if best.cost < NO_BID else no_insertion(outcome)


@inlined_kernel
def _into(times: Times, row: Ints, vertex: int, via: int, via_ms: int, here: int, came_from: int) -> int:
    """The leg into one end of the order."""
    if is_on_stretch(here, came_from, vertex, via):
        return 0
    return between_scattered(times, entry_of(vertex, via), INTO, row, here) + via_ms


@inlined_kernel
def _out_of(times: Times, row: Ints, vertex: int, via: int, stop: Record) -> int:
    """The leg from one end of the order to a stop."""
    if is_on_stretch(vertex, via, stop.vertex, stop.via):
        return 0
    return int(between_scattered(times, vertex, OUT_OF, row, entry_of(stop.vertex, stop.via)) + stop.via_ms)


@inlined_kernel
def price(pricing: Pricing, order: Record, taxi: Record, stops: Records, trial: Trial) -> int:
    """Equation 4, unless the policy says otherwise."""
    params = pricing.params[0]
    if params.choice == _NEAREST_VACANT:
        return int(trial.alighted_ms - params.now_ms + order.direct_ms)
    if params.choice != _LOOK_AHEAD:
        return trial.added_ms
    around = PartitionValues(pricing.partition_of, pricing.values, pricing.params)
    return trial.added_ms + look_ahead(around, order, taxi, stops, trial)
