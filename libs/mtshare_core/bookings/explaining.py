"""Why a booking is held, or why it cannot be, from what each taxi offers at its time."""

from collections import Counter

from mtshare_core.bookings.holds import Holds
from mtshare_core.bookings.offers import obstacle_to_booking
from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.fleet.census import TOO_FEW
from mtshare_core.fleet.places import PLACE_KINDS
from mtshare_core.model.obstacles import Obstacle, in_order
from mtshare_core.model.reasons import Explanation, Reason
from mtshare_core.model.rides import Ride
from mtshare_core.policies.rejections import in_words

_LACKS = Obstacle.LACKS_FEATURES, *TOO_FEW
_OUT_OF_SERVICE, _OUT_OF_TOUCH = (Obstacle.BROKEN_DOWN, Obstacle.OFF_DUTY), (Obstacle.SILENT, Obstacle.UNRESPONSIVE)
_NEAREST_LAST = (
    *_LACKS,
    *_OUT_OF_SERVICE,
    Obstacle.OFF_SHIFT,
    Obstacle.ON_BREAK,
    Obstacle.HAD_THE_RIDE,
    *_OUT_OF_TOUCH,
    Obstacle.OUT_OF_RANGE,
    Obstacle.KEPT_FOR_BOOKINGS,
)
"""The obstacles in the order of how near a taxi came to serving the booking."""


def explain_booking(ride: Ride, ledger: BookingLedger, holds: Holds) -> Explanation:
    """A hold takes the first taxi that has room, so the others that could serve it count as outbid."""
    ids, is_held = ledger.taxi_ids, ride.number in holds.table.run_of
    able = holds.able_taxis(ride._replace(pinned=False)).tolist()
    unable = set(range(len(ids))).difference(able)
    counts = Counter(obstacle_to_booking(ledger.taxis[ids[number]], ride, ledger) for number in unable)
    counts[Obstacle.KEPT_FOR_BOOKINGS] = kept = 0 if is_held else len(able)
    main = next((obstacle for obstacle in reversed(_NEAREST_LAST) if counts[obstacle]), Obstacle.NO_FLEET)
    unsuitable, too_far = sum(counts[lack] for lack in _LACKS), counts.pop(Obstacle.OUT_OF_RANGE, 0)
    feasible = int(is_held and bool(able))
    return Explanation(
        fleet=len(ids),
        candidates=unsuitable + too_far + len(able),
        unsuitable=unsuitable,
        too_far=too_far,
        too_late=kept,
        outbid=len(able) - kept - feasible,
        feasible=feasible,
        obstacles=in_order(counts),
        main_obstacle=None if is_held else main,
    )


def refused(ride: Ride, why: Explanation) -> Ride:
    """A booking, rejected for the obstacle of the taxi that came nearest to serving it."""
    return ride.rejected(*_reason_and_detail(ride, why), why)


def refused_by_policy(ride: Ride, why: Explanation) -> Ride:
    """A booking that a user's policy did not take. The taxis that `why` has as kept for others had their turn."""
    obstacles = tuple(each for each in why.obstacles if each[0] is not Obstacle.KEPT_FOR_BOOKINGS)
    why = why._replace(too_late=0, feasible=why.too_late, obstacles=obstacles, main_obstacle=Obstacle.POLICY)
    return ride._replace(explanation=why).rejected(Reason.REFUSED_BY_POLICY)


def _reason_and_detail(ride: Ride, why: Explanation) -> tuple[Reason, str]:
    main, counted, request = why.main_obstacle, dict(why.obstacles), ride.request
    if main is Obstacle.NO_FLEET:
        return Reason.NO_SUITABLE_TAXI, "The fleet has no taxis yet. Book again once it has."
    if main is Obstacle.LACKS_FEATURES:
        return Reason.NO_SUITABLE_TAXI, f"No taxi of the fleet has {' and '.join(request.features)}. Ask for less."
    if main in TOO_FEW:
        needed = (kind := PLACE_KINDS[TOO_FEW.index(main)]).of_party(request)
        lacking = f"{needed} {kind.name}. Split the party" if needed > 1 else kind.name
        return Reason.NO_SUITABLE_TAXI, f"No taxi that suits the ride has {lacking}."
    if main in _OUT_OF_SERVICE:
        absences = in_words(obstacle for obstacle in _OUT_OF_SERVICE if obstacle in counted)
        return Reason.FULLY_BOOKED, f"Every taxi that suits the ride is {absences}. Try again later."
    if main is Obstacle.OFF_SHIFT:
        return Reason.FULLY_BOOKED, "No taxi that suits the ride is on shift for the whole of it. Choose another time."
    if main is Obstacle.ON_BREAK:
        return Reason.FULLY_BOOKED, "Every taxi on shift that suits the ride has a break then. Choose another time."
    if main in _OUT_OF_TOUCH:
        absences = in_words(obstacle for obstacle in _OUT_OF_TOUCH if obstacle in counted)
        return Reason.NO_TAXI_IN_RANGE, f"Every taxi at work that suits the ride is {absences}. Choose a later time."
    if main is Obstacle.KEPT_FOR_BOOKINGS:
        return Reason.FULLY_BOOKED, ""
    detail = "No taxi that suits the ride can get to it and finish it in time. Choose another time."
    return Reason.NO_TAXI_IN_RANGE, detail
