"""What a router's proposal means for a ride."""

from mtshare_core.fleet.places import PLACE_KINDS, SEATS
from mtshare_core.model.records import Cause, Plans, Proposal
from mtshare_core.model.rides import Explanation, Reason, Ride
from mtshare_core.model.stop_place import RideEnds

BOOKING_IDLE_MS = 120_000
"""A booking takes no taxi that would stand waiting for longer than this: that one can as well come later."""
_REFUSED, _TOO_TIGHT, _FULL = Reason.REFUSED_BY_POLICY, Reason.DEADLINES_TOO_TIGHT, Reason.NO_FREE_SEATS
_UNSUITED, _FAR = Reason.NO_SUITABLE_TAXI, Reason.NO_TAXI_IN_RANGE
_OTHER_KINDS = [(number, kind.name) for number, kind in enumerate(PLACE_KINDS) if number != SEATS]
_SUITABLE_BUT_BUSY = {
    Cause.PLACES_TAKEN + number: f"The {name} of the taxis nearby are taken. Try again shortly."
    for number, name in _OTHER_KINDS
}
_DETAILS = _SUITABLE_BUT_BUSY | {
    **{
        Cause.TOO_FEW_PLACES + number: f"No taxi nearby has enough {name}. Book ahead, or try again later."
        for number, name in _OTHER_KINDS
    },
    Cause.NOBODY_ON_DUTY: "No taxi is on duty just now. Book ahead, or try again later.",
    Cause.SHIFT: "The taxis nearby go off duty, or on a break, before this ride would end. Try again later.",
}
_EMPTY_FLEET = "The fleet has no taxis yet. A taxi joins it with UpdateTaxi, or with its first GPS report."


def with_proposal(ride: Ride, proposal: Proposal, fleet_size: int) -> tuple[Ride, Plans | None]:
    """The ride with the search's explanation and the ends chosen, and its plans; or rejected, if there are none."""
    unsuitable, too_far, full, too_late, outbid, feasible, added_ms, cause, _, _ = proposal.tally.tolist()
    candidates = unsuitable + too_far + full + too_late + outbid + feasible
    counts = fleet_size, candidates, unsuitable, too_far, full, too_late, outbid, feasible, added_ms
    why = tuple.__new__(Explanation, counts)
    if len(proposal.plans.taxis):
        if proposal.ends is None:
            return ride._replace(explanation=why), proposal.plans
        return _with_ends(ride, proposal.ends, why), proposal.plans
    detail = "" if fleet_size else _EMPTY_FLEET
    if cause and fleet_size and not feasible:
        detail = (_SUITABLE_BUT_BUSY if full or too_late else _DETAILS).get(cause, "")
    reason = _REFUSED if feasible else _TOO_TIGHT if too_late else _FULL if full else _UNSUITED if unsuitable else _FAR
    return ride._replace(explanation=why).rejected(reason, detail), None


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
