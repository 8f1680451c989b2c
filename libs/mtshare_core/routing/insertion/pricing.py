"""The ways of pricing an insertion, one for each `Pricing`. No search knows which of them is in use.

Prices are in milliseconds of driving. The weights come with each call.
"""

from typing import NamedTuple

from mtshare_core.compiled import Floats, Ints, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.places import has_spare_equipment, seats_in
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import END_VALUE, FEASIBLE, SEAT_DEMAND, Pricing
from mtshare_core.roads.travel_times import Times

NO_BID = 2**50
"""Dearer than any insertion."""
_LEAST_DRIVING, _SOONEST_DROPOFF = int(Pricing.LEAST_DRIVING), int(Pricing.SOONEST_DROPOFF)
_LOOK_AHEAD = int(Pricing.LOOK_AHEAD)
_HALF_OPEN_SLACK_MS = 80_000
_LAST_SEAT_OPENNESS = 0.55
_QUIET_OPENNESS = 0.15


class BidContext(NamedTuple):
    """What a bid is worked out from, apart from the order and the taxi."""

    times: Times
    rows: Ints
    """The order's labels, spread: out of and into its origin, then its destination."""
    partition_of: Ints
    params: Records
    values: Floats


class Insertion(NamedTuple):
    """The pickup goes before the stop at `pickup`, the drop-off before that at `dropoff`, counted from 0."""

    pickup: int
    dropoff: int
    boarded_ms: int
    alighted_ms: int
    detour_ms: int
    """The driving added before the stops between the two, on the map."""
    added_ms: int
    """That added in all."""


class PricedInsertion(NamedTuple):
    """A taxi's bid. The fields without a comment are as in an `Insertion`."""

    outcome: int
    """A place in a tally. The other fields hold only if it is FEASIBLE."""
    cost: int
    added_ms: int
    pickup: int
    dropoff: int
    boarded_ms: int
    alighted_ms: int
    pickup_point: int
    dropoff_point: int
    """Which of an order's meeting points it takes, each counted from 0."""


class PartitionValues(NamedTuple):
    """What is known of each partition's demand, at one moment."""

    partition_of: Ints
    values: Floats
    """As in `RoutingInputs`."""
    params: Records


@inlined_kernel
def no_insertion(outcome: int) -> PricedInsertion:
    """The bid of a taxi that cannot take an order."""
    return PricedInsertion(outcome, NO_BID, 0, 0, 0, 0, 0, 0, 0)


@inlined_kernel
def price(context: BidContext, order: Record, taxi: Record, stops: Records, insertion: Insertion) -> int:
    """Equation 4, unless the scheme says otherwise. For a vacant taxi it must rise with the way to the pickup."""
    params = context.params[0]
    if params.pricing == _LEAST_DRIVING:
        return insertion.added_ms
    if params.pricing == _SOONEST_DROPOFF:
        return int(insertion.alighted_ms - params.now_ms + order.direct_ms)
    around = PartitionValues(context.partition_of, context.values, context.params)
    return insertion.added_ms + _look_ahead(around, order, taxi, stops, insertion)


@inlined_kernel
def reserve_price(params: Record, order: Record, taxi: Record) -> int:
    """The price of using a scarce taxi for a rider who does not need it."""
    spare_features = taxi.features & params.scarce_features & ~order.features
    if spare_features != 0 or (params.scarce_equipment and has_spare_equipment(taxi.places, order.places)):
        return int(params.reserve_ms)
    return 0


@inlined_kernel
def surcharged(offer: PricedInsertion, params: Record, order: Record, taxi: Record) -> PricedInsertion:
    """A bid as it is compared with other taxis'. No surcharge is below 0, so a bound on `price` holds for this too."""
    outcome, cost, added_ms, pickup, dropoff, boarded_ms, alighted_ms, start, end = offer
    if outcome == FEASIBLE:
        cost += reserve_price(params, order, taxi) + taxi.fairness_ms
    return PricedInsertion(outcome, cost, added_ms, pickup, dropoff, boarded_ms, alighted_ms, start, end)


@inlined_kernel
def is_driving_alone(params: Record) -> bool:
    """Whether a bound on the driving that an insertion adds is also one on its price."""
    return bool(params.pricing == _LEAST_DRIVING)


@inlined_kernel
def walk_price(params: Record, walk_ms: int) -> int:
    """The price of a walk to a meeting point, or from one."""
    return int(params.least_gain_ms + params.walk_weight * walk_ms) if walk_ms > 0 else 0


@inlined_kernel
def boarding_price(params: Record, pickup: Record, arrival_ms: int, boarded_ms: int) -> tuple[int, int]:
    """What the times at a meeting point add to its price, and how long the taxi counts as standing for the rider."""
    if params.pricing != _LOOK_AHEAD:
        return 0, 0
    standing_ms = max(pickup.earliest_ms - arrival_ms, 0) if pickup.walk_ms > 0 else 0
    return int(params.wait_weight * (boarded_ms - params.now_ms)) + int(
        params.standing_weight * standing_ms
    ), standing_ms


@inlined_kernel
def dropoff_prices(context: BidContext, dropoff: Record) -> tuple[int, int]:
    """The price of getting off at a meeting point, and that price if the schedule ends there."""
    params = context.params[0]
    walk = walk_price(params, dropoff.walk_ms)
    if params.pricing != _LOOK_AHEAD:
        return walk, walk
    walk += int(params.last_walk_weight * dropoff.walk_ms)
    prospects_ms = context.values[2 * context.partition_of[dropoff.destination] + END_VALUE]
    return walk, walk - int(params.end_value_weight * prospects_ms)


@kernel
def _look_ahead(around: PartitionValues, order: Record, taxi: Record, stops: Records, insertion: Insertion) -> int:
    """The price of the room that an insertion uses up, of the rider's wait, and of where it leaves the taxi."""
    without, params = Insertion(-1, -1, 0, 0, 0, 0), around.params[0]
    used_up = _openness(around, order, taxi, stops, without) - _openness(around, order, taxi, stops, insertion)
    price = params.openness_weight * used_up + params.wait_weight * (insertion.boarded_ms - params.now_ms)
    if insertion.dropoff == taxi.stops:
        end = stops[taxi.first_stop + taxi.stops - 1].vertex if taxi.stops > 0 else taxi.vertex
        price += params.end_value_weight * (
            _value(around, end, END_VALUE) - _value(around, order.destination, END_VALUE)
        )
    return int(price) + (params.vacant_ms if taxi.stops == 0 else 0)


@kernel
def _openness(around: PartitionValues, order: Record, taxi: Record, stops: Records, insertion: Insertion) -> float:
    """The time for which a schedule could take on more riders, each leg weighted by its seats, slack and bustle."""
    total, slack_ms, free = 0.0, 2**40, seats_in(taxi.places)
    later_ms, later_demand = -1, 0.0
    # From the end backward. Before each old stop there is a slot for the new pickup, then one for the new drop-off.
    for slot in range(3 * taxi.stops + 1, -2, -1):
        place = slot // 3
        if slot < 0:
            time_ms, due_ms, load, vertex = around.params[0].now_ms, 0, 0, taxi.vertex
        elif slot == 3 * insertion.pickup:
            time_ms, due_ms, load, vertex = insertion.boarded_ms, order.pickup_by_ms, order.places, order.origin
        elif slot == 3 * insertion.dropoff + 1:
            time_ms, due_ms = insertion.alighted_ms, order.dropoff_by_ms
            load, vertex = -order.places, order.destination
        elif slot % 3 == 2:
            stop = stops[taxi.first_stop + place]
            delay_ms = insertion.detour_ms if place >= insertion.pickup else 0
            if place >= insertion.dropoff:
                delay_ms = insertion.added_ms
            time_ms = stop.arrival_ms + paced(delay_ms, around.params[0].pace)
            due_ms, load, vertex = stop.deadline_ms, stop.load, stop.vertex
        else:
            continue
        seat_demand = _QUIET_OPENNESS + (1 - _QUIET_OPENNESS) * _value(around, vertex, SEAT_DEMAND)
        if later_ms >= 0 and free > 0 and slack_ms > 0:
            seats = _LAST_SEAT_OPENNESS if free == 1 else 1.0
            looseness = slack_ms / (slack_ms + _HALF_OPEN_SLACK_MS)
            total += (later_ms - time_ms) * seats * looseness * (seat_demand + later_demand) / 2
        slack_ms, free = min(slack_ms, due_ms - time_ms), free + seats_in(load)
        later_ms, later_demand = time_ms, seat_demand
    return total


@kernel
def _value(around: PartitionValues, vertex: int, kind: int) -> float:
    return float(around.values[2 * around.partition_of[vertex] + kind])
