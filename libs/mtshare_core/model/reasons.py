"""Why a ride got its taxi or none, why it ended, and why it needs an operator."""

from enum import Enum
from typing import NamedTuple

from mtshare_core.model.obstacles import Obstacle, ObstacleCounts


class Reason(Enum):
    """Why a ride was rejected or cancelled, or lost its taxi."""

    NO_TAXI_IN_RANGE = "no_taxi_in_range"
    NO_FREE_SEATS = "no_free_seats"
    NO_SUITABLE_TAXI = "no_suitable_taxi"
    DEADLINES_TOO_TIGHT = "deadlines_too_tight"
    LIMITS_TOO_TIGHT = "limits_too_tight"
    EXPIRED = "expired"
    RIDER_CANCELLED = "rider_cancelled"
    DRIVER_CANCELLED = "driver_cancelled"
    TAXI_LOST = "taxi_lost"
    REFUSED_BY_POLICY = "refused_by_policy"
    INVALID_REQUEST = "invalid_request"
    DRIVER_UNRESPONSIVE = "driver_unresponsive"
    ENDED_BY_OPERATOR = "ended_by_operator"
    FULLY_BOOKED = "fully_booked"
    OUTSIDE_SERVICE_AREA = "outside_service_area"
    NO_STOP_NEARBY = "no_stop_nearby"
    MISSED_IN_OUTAGE = "missed_in_outage"

    @property
    def advice(self) -> str:
        """The reason as a sentence that a person can act on."""
        return _ADVICE[self]


_ADVICE = {
    Reason.NO_TAXI_IN_RANGE: "No taxi can reach the pickup in time. Allow a longer wait, or try again shortly.",
    Reason.NO_FREE_SEATS: "The taxis nearby have too few free seats. Try again shortly, or split the party.",
    Reason.NO_SUITABLE_TAXI: "No taxi nearby has the features or seats asked for. Book ahead, or ask for less.",
    Reason.DEADLINES_TOO_TIGHT: "The taxis nearby would make a rider late. Allow more time, or try again shortly.",
    Reason.LIMITS_TOO_TIGHT: "Even a direct drive takes longer than the limit on time aboard. Raise the limit.",
    Reason.EXPIRED: "The request reached the dispatcher after its pickup deadline. Send it again with a new id.",
    Reason.RIDER_CANCELLED: "The rider cancelled.",
    Reason.DRIVER_CANCELLED: "The driver cancelled. If no other taxi is found, request a new ride.",
    Reason.TAXI_LOST: "The taxi broke down or went silent. If no other taxi is found, request a new ride.",
    Reason.REFUSED_BY_POLICY: "The fleet does not take this ride just now. Try again later.",
    Reason.INVALID_REQUEST: "The request cannot be served as it is written. Mend it, and send it again.",
    Reason.DRIVER_UNRESPONSIVE: "The driver did not come. If no other taxi is found, request a new ride.",
    Reason.ENDED_BY_OPERATOR: "The fleet's operator ended the ride.",
    Reason.FULLY_BOOKED: "The fleet has no taxi free at that time. Choose another time.",
    Reason.OUTSIDE_SERVICE_AREA: "The pickup or the drop-off lies outside the fleet's service area.",
    Reason.NO_STOP_NEARBY: "No stop lies within a walk of the pickup or the drop-off. Allow a longer walk.",
    Reason.MISSED_IN_OUTAGE: "The dispatcher was out of service when the ride was due. Request a new ride.",
}


class Attention(Enum):
    """Why an operator should look at a ride: the dispatcher cannot settle it alone."""

    NO_TAXI = "no_taxi"
    """The ride was accepted, and no taxi is found that could come in time."""
    BOOKING_UNCOVERED = "booking_uncovered"
    """The roster has changed, and no longer has room for this booking."""
    DRIVER_UNRESPONSIVE = "driver_unresponsive"
    """The driver does not come, or does not drive on, and the ride cannot be given to another."""
    TAXI_SILENT = "taxi_silent"
    """The taxi has stopped reporting with the rider aboard or at the door."""
    STOP_UNCONFIRMED = "stop_unconfirmed"
    """The pickup or the drop-off is long overdue, and nothing shows whether it has happened."""
    RIDER_STRANDED = "rider_stranded"
    """The taxi broke down with the rider aboard, and nothing shows just where."""
    MISSED_IN_OUTAGE = "missed_in_outage"
    """The time for the pickup ran out during a long stop of the dispatcher, or a jump of its clock."""
    TAP_CONTRADICTED = "tap_contradicted"
    """GPS showed the taxi elsewhere when its driver confirmed a stop."""
    CONFLICTING_TAP = "conflicting_tap"
    """A driver reports a step that the ride's record contradicts, as a drop-off after a no-show."""
    STOP_TOO_FAR = "stop_too_far"
    """A stop is farther from the rider's own point than they agreed to walk. Only `Ride.flag` has this."""


class Explanation(NamedTuple):
    """How the last search for a ride's taxi went. The six counts after `candidates` add up to it."""

    fleet: int = 0
    """All the taxis known. `obstacles` and `out_of_range` say why some are not candidates."""
    candidates: int = 0
    unsuitable: int = 0
    """Too small, without a feature, or with a shift that ends too soon."""
    too_far: int = 0
    """Could not reach the pickup in time, even driving straight there."""
    full: int = 0
    """No seats free up in time."""
    too_late: int = 0
    """Every insertion would make some rider late."""
    outbid: int = 0
    """Could have cost no less than a taxi already found, so not looked at further."""
    feasible: int = 0
    """Found able to take the ride, the chosen taxi among them."""
    added_ms: int = 0
    """The driving that the ride added to the chosen taxi."""
    out_of_range: int = 0
    """At work, and no candidate: too far away, or bound elsewhere."""
    obstacles: ObstacleCounts = ()
    main_obstacle: Obstacle | None = None
    """Set if no taxi was found."""
    by_reserve: bool = False
    """A better placed taxi was kept for riders who need what it has."""
    by_fairness: bool = False
    """A better placed taxi was passed over, since its driver's takings are ahead."""
