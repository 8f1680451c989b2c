"""What a ride that is booked by its pickup time or its arrival time is promised."""

from collections.abc import Callable

from mtshare_core.closures.later_trips import LaterTrips
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.policies.context import PolicyContext
from mtshare_core.policies.promises import draft, dwell_ms
from mtshare_core.roads.pace import WeeklyPace


def is_booking(request: RideRequest) -> bool:
    """Whether a request names a pickup time or an arrival time."""
    return request.pickup_at_ms is not None or request.arrive_by_ms is not None


class BookingDrafts:
    """Drafts each ride in the traffic and under the closures of its own time."""

    def __init__(self, context: PolicyContext, priced: Callable[[Ride], Ride], calendar: ClosureCalendar) -> None:
        self.later = LaterTrips(context.city, calendar)
        self._context, self._priced = context, priced
        self._weekly = WeeklyPace(context.city.facts, context.settings.hourly_pace)

    def draft(self, request: RideRequest, number: int, release_ms: int) -> tuple[Ride, int]:
        """As `promises.draft`, with the fare. A ride that no fleet could serve comes back rejected."""
        if request.arrive_by_ms is None:
            ride, map_ms = self._leaving_at(request, number, release_ms)
            at_ms = request.pickup_at_ms
            if at_ms is not None and at_ms + ride.pickup_by_ms - ride.earliest_ms < release_ms:
                ride = _expired(ride, "The pickup time has passed, and so has the wait for it. Choose a later time.")
        else:
            ride, map_ms = self._arriving_by(request, request.arrive_by_ms, number, release_ms)
        if ride.state is RideState.REJECTED:
            return ride, map_ms
        if ride.max_aboard_ms is not None and ride.direct_ms > ride.max_aboard_ms:
            return ride.rejected(Reason.LIMITS_TOO_TIGHT), map_ms
        ride = ride._replace(drafted_map_ms=self._context.city.times.between(ride.origin, ride.destination))
        return self._priced(ride), map_ms

    def _leaving_at(self, request: RideRequest, number: int, release_ms: int) -> tuple[Ride, int]:
        context, call = self._context, self._context.call
        second = call.second_of_week
        ahead_s = max((request.pickup_at_ms or 0) - call.now_ms, 0) // 1000
        pace = round(call.pace * self._weekly.at(second + ahead_s) / self._weekly.at(second))
        at_ms, settings = request.pickup_at_ms or 0, context.settings
        trip = self.later.trip_at(at_ms, request.pickup, request.dropoff, settings.max_snap_m) if ahead_s else None
        return draft(request, number, release_ms, pace, context.city, settings, context.places, trip=trip)

    def _arriving_by(self, request: RideRequest, arrive_by_ms: int, number: int, release_ms: int) -> tuple[Ride, int]:
        """The ride of the pickup time whose deadline is the arrival time; with less to spare, if that has passed."""
        if request.pickup_at_ms is not None:
            raise InvalidFieldError("arrive_by", "cannot be given with a pickup time. Give one of the two")
        leave_ms = arrive_by_ms
        # The first pass finds the hour of leaving, whose traffic the second goes by.
        for _ in range(2):
            leaving = request._replace(pickup_at_ms=leave_ms, arrive_by_ms=None)
            try:
                ride, map_ms = self._leaving_at(leaving, number, release_ms)
            except InvalidFieldError as error:
                field = "arrive_by" if error.field == "pickup_at" else error.field
                raise InvalidFieldError(field, error.problem) from None
            leave_ms = arrive_by_ms - (ride.deadline_ms - ride.earliest_ms)
        if ride.state is RideState.REJECTED:
            return ride._replace(request=request), map_ms
        last_ms = arrive_by_ms - ride.direct_ms - 2 * dwell_ms(self._context.settings)
        earliest_ms = max(leave_ms, release_ms)
        pickup_by_ms = min(earliest_ms + ride.pickup_by_ms - ride.earliest_ms, last_ms)
        ride = ride._replace(
            request=request, earliest_ms=earliest_ms, pickup_by_ms=pickup_by_ms, deadline_ms=arrive_by_ms
        )
        if last_ms < release_ms:
            detail = "Even a taxi that left now would arrive after that time. Choose a later time."
            ride = _expired(ride._replace(pickup_by_ms=earliest_ms), detail)
        return ride, map_ms


def _expired(ride: Ride, detail: str) -> Ride:
    return ride.rejected(Reason.EXPIRED, detail)
