"""What each taxi offers to bookings: its places, its features and its working time."""

from collections.abc import Callable, Iterable

import numpy as np

from mtshare_core.bookings.records import PERIOD, ROSTER
from mtshare_core.fleet.feature_bits import FeatureBits
from mtshare_core.fleet.places import PLACE_KINDS, PlaceKind, places_of_taxi
from mtshare_core.fleet.working_time import WorkingTime, working_time
from mtshare_core.model.records import with_room
from mtshare_core.model.rides import Reason, Ride
from mtshare_core.model.taxis import Duty, Taxi


class Roster:
    """The taxis as `ROSTER` records, and their working time as `PERIOD` records."""

    def __init__(self) -> None:
        self._taxis, self.periods, self._periods_used = np.zeros(1, ROSTER), np.zeros(1, PERIOD), 0
        self._offers: dict[int, tuple[int, int, bool, bool, WorkingTime]] = {}
        self.taxis = self._taxis[:0]

    def update(self, taxi: Taxi, features: FeatureBits) -> bool:
        """Record what a taxi offers, and return whether that has changed."""
        number, periods, out_of_touch = taxi.number, working_time(taxi), taxi.silent or taxi.unresponsive
        offer = features.of_taxi(taxi.features), places_of_taxi(taxi), _in_service(taxi), out_of_touch, periods
        if self._offers.get(number) == offer:
            return False
        self._offers[number], self._taxis = offer, with_room(self._taxis, number + 1)
        *_, first, _, room = self._taxis.item(number)
        if len(periods) > room:
            first, room = self._periods_used, 2 * len(periods)
            self._periods_used += room
            self.periods = with_room(self.periods, self._periods_used)
        self.periods[first : first + len(periods)] = list(periods)
        self._taxis[number] = *offer[:-1], first, len(periods), room
        self.taxis = self._taxis[: max(len(self.taxis), number + 1)]
        return True


def why_unserved(ride: Ride, fleet: Iterable[Taxi]) -> tuple[Reason, str]:
    """Why no taxi could serve a booking even if there were no other: the first test that leaves none."""
    request, unsuitable, busy = ride.request, Reason.NO_SUITABLE_TAXI, Reason.FULLY_BOOKED

    def has_time(taxi: Taxi) -> bool:
        return any(
            start_ms <= ride.pickup_by_ms and max(start_ms, ride.earliest_ms) + ride.direct_ms <= end_ms
            for start_ms, end_ms in working_time(taxi)
        )

    def has_places(kind: PlaceKind) -> tuple[Callable[[Taxi], bool], Reason, str]:
        needed = kind.of_party(request)
        lacking = f"{needed} {kind.name}. Split the party" if needed > 1 else kind.name
        detail = f"No taxi that suits the ride has {lacking}."
        return lambda taxi: (amount := kind.of_taxi(taxi)) is None or needed <= amount, unsuitable, detail

    needs = f"No taxi of the fleet has {' and '.join(request.features)}"
    off_shift = "No taxi that suits the ride is on shift for the whole of it. Choose another time."
    tests: list[tuple[Callable[[Taxi], bool], Reason, str]] = [
        (lambda taxi: not taxi.retired, unsuitable, "The fleet has no taxis yet. Book again once it has."),
        (lambda taxi: set(request.features) <= set(taxi.features), unsuitable, f"{needs}. Ask for less."),
        *map(has_places, PLACE_KINDS),
        (_in_service, busy, "Every taxi that suits the ride is off duty or broken down. Try again later."),
        (lambda taxi: has_time(taxi._replace(rest=None)), busy, off_shift),
        (has_time, busy, "Every taxi that suits the ride has a break then. Choose another time."),
    ]
    taxis = list(fleet)
    for passes, reason, detail in tests:
        if not (taxis := list(filter(passes, taxis))):
            return reason, detail
    detail = "No taxi that suits the ride can get to it and finish it in time. Choose another time."
    return Reason.NO_TAXI_IN_RANGE, detail


def _in_service(taxi: Taxi) -> bool:
    return taxi.duty is Duty.ON_DUTY and not taxi.retired
