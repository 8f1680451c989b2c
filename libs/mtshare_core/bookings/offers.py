"""What each taxi offers to bookings: its places, its features and its working time."""

import math
from collections.abc import Callable

import numpy as np

from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.records import PERIOD, ROSTER
from mtshare_core.fleet.places import PLACE_KINDS, PlaceKind, places_of_taxi
from mtshare_core.fleet.working_time import WorkingTime, working_time
from mtshare_core.model.records import with_room
from mtshare_core.model.rides import Reason, Ride
from mtshare_core.model.taxis import Duty, Taxi


class Offers:
    """The taxis as `ROSTER` records, and their working time as `PERIOD` records."""

    def __init__(self) -> None:
        self._taxis, self.periods, self._periods_used = np.zeros(1, ROSTER), np.zeros(1, PERIOD), 0
        self._offers: dict[int, tuple[int, int, bool, bool, WorkingTime]] = {}
        self.taxis = self._taxis[:0]

    def update(self, taxi: Taxi, rostered: WorkingTime | None, ledger: BookingLedger) -> bool:
        """Record what a taxi offers, and return whether that has changed."""
        number, periods, out_of_touch = taxi.number, _bookable_time(taxi, rostered), taxi.silent or taxi.unresponsive
        features, in_service = ledger.encoder.features.of_taxi(taxi.features), _in_service(taxi, rostered)
        offer = features, places_of_taxi(taxi), in_service, out_of_touch, periods
        if self._offers.get(number) == offer:
            return False
        self._offers[number], self._taxis = offer, with_room(self._taxis, number + 1)
        *_, first, _, room = self._taxis.item(number)
        if len(periods) > room:
            first, room = self._periods_used, 2 * len(periods)
            self._periods_used += room
            self.periods = with_room(self.periods, self._periods_used)
        points = {point for period in periods for point in (period.start_point, period.end_point)}
        vertex_of = {point: ledger.city.snapper.nearest(point, math.inf) if point else -1 for point in points}
        self.periods[first : first + len(periods)] = [
            (period.start_ms, period.end_ms, vertex_of[period.start_point], vertex_of[period.end_point])
            for period in periods
        ]
        self._taxis[number] = *offer[:-1], first, len(periods), room
        self.taxis = self._taxis[: max(len(self.taxis), number + 1)]
        return True


def why_unserved(ride: Ride, ledger: BookingLedger) -> tuple[Reason, str]:
    """Why no taxi could serve a booking even if there were no other: the first test that leaves none."""
    request, unsuitable, busy = ride.request, Reason.NO_SUITABLE_TAXI, Reason.FULLY_BOOKED

    def has_time(taxi: Taxi, rostered: WorkingTime | None) -> bool:
        return any(
            start_ms <= ride.pickup_by_ms and max(start_ms, ride.earliest_ms) + ride.direct_ms <= end_ms
            for start_ms, end_ms, *_ in _bookable_time(taxi, rostered)
        )

    def is_on_shift(taxi: Taxi) -> bool:
        """As `has_time`, if it took no break."""
        rostered = ledger.rostered_time(taxi.id)
        shifts = rostered and list(
            {each.shift_start_ms: each._replace(start_ms=each.shift_start_ms) for each in rostered}.values()
        )
        return has_time(taxi._replace(rest=None), shifts)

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
        (
            lambda taxi: _in_service(taxi, ledger.rostered_time(taxi.id)),
            busy,
            "Every taxi that suits the ride is off duty or broken down. Try again later.",
        ),
        (is_on_shift, busy, off_shift),
        (
            lambda taxi: has_time(taxi, ledger.rostered_time(taxi.id)),
            busy,
            "Every taxi that suits the ride has a break then. Choose another time.",
        ),
    ]
    taxis = list(ledger.taxis.values())
    for passes, reason, detail in tests:
        if not (taxis := list(filter(passes, taxis))):
            return reason, detail
    detail = "No taxi that suits the ride can get to it and finish it in time. Choose another time."
    return Reason.NO_TAXI_IN_RANGE, detail


def _in_service(taxi: Taxi, rostered: WorkingTime | None) -> bool:
    return not taxi.retired and (taxi.duty is Duty.ON_DUTY or (taxi.duty is Duty.OFF_DUTY and rostered is not None))


def _bookable_time(taxi: Taxi, rostered: WorkingTime | None) -> WorkingTime:
    """A rostered taxi whose driver has signed off is counted on again from its next shift."""
    if rostered is None:
        return working_time(taxi._replace(rostered=None) if taxi.rostered else taxi)
    if taxi.duty is Duty.OFF_DUTY and taxi.rostered:
        rostered = [stretch for stretch in rostered if stretch.shift_start_ms >= (taxi.rostered.end_ms or 0)]
    return working_time(taxi, rostered)
