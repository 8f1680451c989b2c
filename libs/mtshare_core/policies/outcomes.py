"""What a router's proposal means for a ride."""

from collections import Counter
from collections.abc import Sequence

from mtshare_core.fleet.census import FleetCount
from mtshare_core.model.obstacles import Obstacle, in_order
from mtshare_core.model.reasons import Explanation, Reason
from mtshare_core.model.records import BY_FAIRNESS, BY_RESERVE, Plans, Proposal
from mtshare_core.model.rides import Ride
from mtshare_core.model.stop_place import RideEnds
from mtshare_core.policies.rejections import FleetState, count_taken, why_all_are_busy, why_none_is_sent, why_none_suits

BOOKING_IDLE_MS = 120_000
"""A booking takes no taxi that would stand waiting for longer than this: that one can as well come later."""
_REFUSED, _TOO_TIGHT, _FULL = Reason.REFUSED_BY_POLICY, Reason.DEADLINES_TOO_TIGHT, Reason.NO_FREE_SEATS
_UNSUITED, _FAR = Reason.NO_SUITABLE_TAXI, Reason.NO_TAXI_IN_RANGE
_LATE, _NO_SEATS, _OUT_OF_RANGE = (Obstacle.TOO_LATE, ""), (Obstacle.SEATS_TAKEN, ""), (Obstacle.OUT_OF_RANGE, "")
_SHIFT_ENDS = "The taxis nearby that suit the ride go off duty, or on a break, before it would end. Try again later."
_HAD_THE_RIDE = "Every taxi at work has had this ride already. Try again later."


def with_proposal(
    ride: Ride, proposal: Proposal, state: FleetState, barred: Sequence[int] = ()
) -> tuple[Ride, Plans | None]:
    """The ride with the search's explanation and the ends chosen, and its plans; or rejected, if there are none.

    `barred` are the taxis that the search left out.
    """
    unsuitable, too_far, full, too_late, outbid, feasible, added_ms, off_work, by, _, _ = proposal.tally.tolist()
    candidates, request = unsuitable + too_far + full + too_late + outbid + feasible, ride.request
    size, at_work, obstacles, _ = count = state.census.count(request)
    if barred and (had_it := int(state.fleet.table.taxis["available"][list(set(barred))].sum())):
        at_work, obstacles = at_work - had_it, in_order(Counter({**dict(obstacles), Obstacle.HAD_THE_RIDE: had_it}))
    out_of_range = at_work - candidates if at_work > candidates else 0
    counts = size, candidates, unsuitable, too_far, full, too_late, outbid, feasible, added_ms, out_of_range
    if len(proposal.plans.taxis):
        why = tuple.__new__(Explanation, (*counts, obstacles, None, by & BY_RESERVE > 0, by & BY_FAIRNESS > 0))
        if proposal.ends is None:
            return ride._replace(explanation=why), proposal.plans
        return _with_ends(ride, proposal.ends, why), proposal.plans

    if feasible:
        main, detail = Obstacle.POLICY, ""
    elif not (full or too_late):
        main, detail = _why_none_could_come(ride, count, at_work, unsuitable, off_work)
    elif request.wheelchairs or request.luggage or request.private:
        taken = count_taken(ride, state)
        (main, detail), obstacles = why_all_are_busy(taken, full, too_late), obstacles + in_order(taken)
    else:
        main, detail = _LATE if too_late else _NO_SEATS
    reason = _REFUSED if feasible else _TOO_TIGHT if too_late else _FULL if full else _UNSUITED if unsuitable else _FAR
    why = tuple.__new__(Explanation, (*counts, obstacles, main, False, False))
    return ride.rejected(reason, detail, why), None


def _why_none_could_come(
    ride: Ride, count: FleetCount, unbarred: int, unsuitable: int, off_work: int
) -> tuple[Obstacle, str]:
    if absence := why_none_is_sent(count):
        return absence
    if not unbarred:
        return Obstacle.HAD_THE_RIDE, _HAD_THE_RIDE
    if not unsuitable:
        return _OUT_OF_RANGE
    return (Obstacle.SHIFT_ENDS, _SHIFT_ENDS) if off_work else why_none_suits(ride.request, count)


def comes_too_early(ride: Ride, plans: Plans) -> bool:
    """Whether the taxi would stand at the pickup for long before the booked time."""
    return bool(plans.stops["arrival_ms"][plans.stops["ride"] == ride.number][0] < ride.earliest_ms - BOOKING_IDLE_MS)


def _with_ends(ride: Ride, ends: RideEnds, why: Explanation) -> Ride:
    earliest_ms, pickup_by_ms = ends.pickup_window or (ride.earliest_ms, ride.pickup_by_ms)
    # A meeting point that the router has chosen lies within the rider's walk.
    pickup_m = ride.far_m[0] if ends.pickup_place is ride.pickup_place else 0
    dropoff_m = ride.far_m[1] if ends.dropoff_place is ride.dropoff_place else 0
    return ride._replace(
        far_m=(pickup_m, dropoff_m),
        origin=ends.origin,
        destination=ends.destination,
        pickup_place=ends.pickup_place,
        dropoff_place=ends.dropoff_place,
        earliest_ms=earliest_ms,
        pickup_by_ms=pickup_by_ms,
        explanation=why,
    )
