"""An order's meeting points for its pickup and its drop-off, as the records that follow it."""

from mtshare_core.compiled import Ints, Record, Records, entry_kernel, inlined_kernel, kernel
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import NEVER_MS
from mtshare_core.roads.kerbs import SHORT_MS, SITE, VERTEX, VIA, VIA_MS, WALK_MS
from mtshare_core.roads.travel_times import Times, between, lower_bound_ms

_ROUNDING_MS = 2


@entry_kernel
def write_meeting_points(
    times: Times, pace: int, set_off_ms: int, pickup_by_ms: int, last_walk_ms: int, most_walk_ms: int,
    pickups: Ints, pickup_count: int, dropoffs: Ints, dropoff_count: int, orders: Records,
) -> int:  # fmt: skip
    """Follow `orders[0]` with a meeting point for each approach that may be of use, and return the number of records.

    The rider starts walking at `set_off_ms`. With a `pickup_by_ms` of NEVER_MS, only the deadline limits the wait.
    `last_walk_ms` is the walk for which the order's own deadline allows, and `most_walk_ms` limits both walks together.
    """
    order, count = orders[0], 1
    pickups, dropoffs, door_by_ms = pickups[:pickup_count], dropoffs[:dropoff_count], order.dropoff_by_ms + last_walk_ms
    # No way from a vertex to the rider's door is quicker, by more than this, than the drive to the order's destination.
    gain_ms = -NEVER_MS
    for dropoff in dropoffs:
        gain_ms = max(gain_ms, paced(between(times, dropoff[VERTEX], order.destination), pace) - dropoff[WALK_MS])
    head_start_ms = -NEVER_MS
    for pickup in pickups:
        orders[count] = order
        point = orders[count]
        _set_pickup(point, pickup)
        point.earliest_ms, point.pickup_by_ms = max(order.earliest_ms, set_off_ms + point.walk_ms), pickup_by_ms
        rest_ms = paced(between(times, point.origin, order.destination), pace) - gain_ms - _ROUNDING_MS
        latest_ms = door_by_ms - max(rest_ms, 0) - order.dwell_ms
        if pickup_by_ms == NEVER_MS:
            point.pickup_by_ms = max(latest_ms, order.earliest_ms)
        if point.earliest_ms <= min(point.pickup_by_ms, latest_ms) or count == 1:
            ahead_ms = paced(between(times, order.origin, point.origin), pace) - point.earliest_ms
            head_start_ms, count = max(head_start_ms, ahead_ms), count + 1
    first_dropoff = count
    for dropoff in dropoffs:
        orders[count] = order
        point = orders[count]
        _set_dropoff(point, dropoff)
        point.dropoff_by_ms = door_by_ms - point.walk_ms
        soonest_ms = paced(between(times, order.origin, point.destination), pace) - head_start_ms - _ROUNDING_MS
        count += soonest_ms <= point.dropoff_by_ms or count == first_dropoff
    order.pickups, order.dropoffs, order.walk_ms = first_dropoff - 1, count - first_dropoff, most_walk_ms
    _cover_points(times, pace, orders)
    return count


@kernel
def _cover_points(times: Times, pace: int, orders: Records) -> None:
    """Loosen the order's own deadlines, so that the index finds every taxi that could serve a meeting point."""
    order = orders[0]
    order.pickup_by_ms = order.dropoff_by_ms = 0
    for point in meeting_points_of(orders)[0]:
        onward_ms = paced(lower_bound_ms(times, point.origin, order.origin), pace) + _ROUNDING_MS
        order.pickup_by_ms = max(order.pickup_by_ms, point.pickup_by_ms + onward_ms)
    for point in meeting_points_of(orders)[1]:
        onward_ms = paced(lower_bound_ms(times, point.destination, order.destination), pace) + _ROUNDING_MS
        order.dropoff_by_ms = max(order.dropoff_by_ms, point.dropoff_by_ms + onward_ms)


@inlined_kernel
def meeting_points_of(orders: Records) -> tuple[Records, Records]:
    """Views of the first order's meeting points: those for the pickup, and those for the drop-off."""
    first_dropoff = 1 + orders[0].pickups
    return orders[1:first_dropoff], orders[first_dropoff : first_dropoff + orders[0].dropoffs]


@inlined_kernel
def combine(orders: Records, pickup: int, dropoff: int, direct_ms: int, chosen: Records) -> None:
    """Make `chosen[0]` the order with one of its pickups and one of its drop-offs."""
    chosen[0] = orders[1 + pickup]
    order, end = chosen[0], orders[1 + orders[0].pickups + dropoff]
    order.destination, order.dropoff_by_ms, order.direct_ms = end.destination, end.dropoff_by_ms, direct_ms
    order.destination_via, order.destination_via_ms = end.destination_via, end.destination_via_ms
    order.destination_short_ms = end.destination_short_ms


@inlined_kernel
def _set_pickup(point: Record, approach: Ints) -> None:
    point.origin, point.origin_via, point.origin_via_ms = approach[VERTEX], approach[VIA], approach[VIA_MS]
    point.origin_short_ms, point.walk_ms, point.site = approach[SHORT_MS], approach[WALK_MS], approach[SITE]


@inlined_kernel
def _set_dropoff(point: Record, approach: Ints) -> None:
    point.destination, point.destination_via = approach[VERTEX], approach[VIA]
    point.destination_via_ms, point.destination_short_ms = approach[VIA_MS], approach[SHORT_MS]
    point.walk_ms, point.site = approach[WALK_MS], approach[SITE]
