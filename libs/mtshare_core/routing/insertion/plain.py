"""Algorithm 1: the best way to put an order with one pickup and one drop-off into one schedule."""

from mtshare_core.compiled import Ints, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import entry_of, is_on_stretch
from mtshare_core.fleet.feasibility import (
    KERB_PASSED,
    LATE,
    OFF_WORK,
    Visit,
    as_planned,
    dropoff_needs,
    has_room,
    limits_of,
    pickup_needs,
    revisit,
    setting_out,
    visit,
)
from mtshare_core.model.records import FEASIBLE, FULL, OUTBID, TOO_FAR, TOO_LATE, UNSUITABLE
from mtshare_core.roads.travel_times import (
    INTO,
    OUT_OF,
    Times,
    between_scattered,
    lower_bound_ms,
    prefetch_scattered,
    scatter_label,
)
from mtshare_core.routing.insertion.pricing import NO_BID, BidContext, Insertion, PricedInsertion, no_insertion, price
from mtshare_core.routing.insertion.screening import may_board_before


@kernel
def load_labels(context: BidContext, order: Record, keep: bool) -> None:
    """Spread an order's labels, which `bid` needs; or wipe them."""
    times, rows = context.times, context.rows
    if times.table.shape[1] == 0:
        scatter_label(times, order.origin, OUT_OF, rows[OUT_OF], keep)
        scatter_label(times, entry_of(order.origin, order.origin_via), INTO, rows[INTO], keep)
        scatter_label(times, order.destination, OUT_OF, rows[2 + OUT_OF], keep)
        scatter_label(times, entry_of(order.destination, order.destination_via), INTO, rows[2 + INTO], keep)


@kernel
def bid(context: BidContext, order: Record, taxi: Record, stops: Records, to_beat: int) -> PricedInsertion:
    """The cheapest valid insertion into a taxi that suits the order; of equal ones, the earliest.

    The schedule must be timed, and the order's labels loaded. A taxi that reaches a vertex too late from one stop does
    so from every later stop, hence each `break`.
    """
    times, rows, params, first, count = context.times, context.rows, context.params[0], taxi.first_stop, taxi.stops
    if count > 0 and not params.shares:
        return no_insertion(FULL)
    limits, before = limits_of(taxi, params.pace, params.now_ms), setting_out(taxi.ready_ms, taxi.load)
    boarding = pickup_needs(order, limits, order.pickup_by_ms)
    if count == 0 and to_beat < NO_BID:
        # A vacant taxi's price rises with its way to the pickup, so a bound on the way gives one on the price.
        way_ms = lower_bound_ms(times, taxi.vertex, order.origin)
        boarded = visit(limits, before, way_ms, boarding, False)
        alighted = visit(limits, boarded, order.direct_ms, dropoff_needs(order, limits, order.dropoff_by_ms), True)
        at_best = Insertion(0, 0, boarded.leave_ms, alighted.leave_ms, way_ms, way_ms + order.direct_ms)
        if price(context, order, taxi, stops, at_best) > to_beat:
            return no_insertion(OUTBID)

    _prefetch_legs(times, order, taxi, stops)
    best, outcome, vertex, came_from = no_insertion(FEASIBLE), TOO_FAR, taxi.vertex, taxi.came_from
    for pickup in range(count + 1):
        if pickup > 0:
            stop = stops[first + pickup - 1]
            before, vertex, came_from = as_planned(limits, before, stop), stop.vertex, stop.via
        elif taxi.held:
            continue
        if before.leave_ms - (order.dwell_ms if pickup > 0 else 0) > order.pickup_by_ms:
            break
        if not has_room(limits, before, boarding.load):
            outcome = max(outcome, FULL)
            continue
        leg_ms = _into(times, rows[INTO], order.origin, order.origin_via, order.origin_via_ms, vertex, came_from)
        boarded = visit(limits, before, leg_ms, boarding, False)
        if boarded.broken & KERB_PASSED or not may_board_before(order, taxi, stops, pickup, leg_ms, params.now_ms):
            continue
        if boarded.broken:
            if order.origin_via < 0:
                break
            continue  # A later stop may lie on the pickup's own stretch.
        offer = _best_dropoff(context, order, taxi, stops, pickup, boarded, leg_ms)
        outcome = offer.outcome
        if offer.cost < best.cost:
            best = offer
    return best if best.cost < NO_BID else no_insertion(outcome)


@inlined_kernel
def _best_dropoff(
    context: BidContext, order: Record, taxi: Record, stops: Records, pickup: int, boarded: Visit, detour_ms: int
) -> PricedInsertion:
    """Drive on with the rider aboard, trying the drop-off before each further stop."""
    times, rows, params, first, count = context.times, context.rows, context.params[0], taxi.first_stop, taxi.stops
    limits = limits_of(taxi, params.pace, params.now_ms)
    alighting = dropoff_needs(order, limits, min(order.dropoff_by_ms, boarded.leave_ms + order.max_aboard_ms))
    best, outcome, before, to_dropoff_ms = no_insertion(FEASIBLE), TOO_LATE, boarded, order.direct_ms
    for dropoff in range(pickup, count + 1):
        alighted = visit(limits, before, to_dropoff_ms, alighting, dropoff == count)
        if alighted.arrival_ms > alighting.latest_ms and order.destination_via < 0:
            break
        broken, added_ms = alighted.broken, detour_ms + to_dropoff_ms
        if dropoff < count and not broken:
            after = stops[first + dropoff]
            broken = LATE
            if alighted.arrival_ms <= after.arrival_ms + after.slack_ms:
                leg_ms = _out_of(times, rows[2 + OUT_OF], order.destination, order.destination_via, after)
                broken, added_ms = (
                    revisit(limits, alighted, leg_ms, after, True).broken,
                    added_ms + leg_ms - after.leg_ms,
                )
        if not broken:
            insertion = Insertion(pickup, dropoff, boarded.leave_ms, alighted.leave_ms, detour_ms, added_ms)
            cost = price(context, order, taxi, stops, insertion)
            if cost < best.cost:
                best = PricedInsertion(
                    FEASIBLE, cost, added_ms, pickup, dropoff, boarded.leave_ms, alighted.leave_ms, 0, 0
                )
        elif broken == OFF_WORK:
            outcome = UNSUITABLE
        if dropoff == count:
            break
        stop = stops[first + dropoff]
        if (
            not has_room(limits, before, stop.load)
            or before.leave_ms - order.dwell_ms > stop.arrival_ms + stop.slack_ms
        ):
            break
        leg_ms = (
            _out_of(times, rows[OUT_OF], order.origin, order.origin_via, stop) if dropoff == pickup else stop.leg_ms
        )
        before, detour_ms = revisit(limits, before, leg_ms, stop, dropoff == pickup), detour_ms + leg_ms - stop.leg_ms
        if before.broken:
            break
        to_dropoff_ms = _into(
            times, rows[2 + INTO], order.destination, order.destination_via, order.destination_via_ms,
            stop.vertex, stop.via,
        )  # fmt: skip
    return best if best.cost < NO_BID else no_insertion(outcome)


@inlined_kernel
def _prefetch_legs(times: Times, order: Record, taxi: Record, stops: Records) -> None:
    prefetch_scattered(times, order.origin, INTO, taxi.vertex)
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        for side in range(2):
            prefetch_scattered(times, order.origin, side, stops[place].vertex)
            prefetch_scattered(times, order.destination, side, stops[place].vertex)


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
