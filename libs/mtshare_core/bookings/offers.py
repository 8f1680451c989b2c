"""What each taxi offers to bookings: its places, its features and its working time."""

import math

import numpy as np

from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.records import PERIOD, ROSTER
from mtshare_core.fleet.census import Equipment
from mtshare_core.fleet.places import places_of_taxi
from mtshare_core.fleet.working_time import WorkingTime, working_time
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.records import with_room
from mtshare_core.model.rides import Ride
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


def obstacle_to_booking(taxi: Taxi, ride: Ride, ledger: BookingLedger) -> Obstacle:
    """The first thing that keeps a taxi from a booking, given that it could not serve it even with no other."""
    rostered = ledger.rostered_time(taxi.id)

    def has_time(taxi: Taxi, rostered: WorkingTime | None) -> bool:
        return any(
            start_ms <= ride.pickup_by_ms and max(start_ms, ride.earliest_ms) + ride.direct_ms <= end_ms
            for start_ms, end_ms, *_ in _bookable_time(taxi, rostered)
        )

    if taxi.retired:
        return Obstacle.RETIRED
    if lack := Equipment.of(taxi).lack(ride.request):
        return lack
    if not _in_service(taxi, rostered):
        return Obstacle.BROKEN_DOWN if taxi.duty is Duty.BROKEN_DOWN else Obstacle.OFF_DUTY
    if not has_time(taxi, rostered):
        shifts = rostered and list(
            {each.shift_start_ms: each._replace(start_ms=each.shift_start_ms) for each in rostered}.values()
        )
        return Obstacle.ON_BREAK if has_time(taxi._replace(rest=None), shifts) else Obstacle.OFF_SHIFT
    if taxi.id in ride.declined_by:
        return Obstacle.HAD_THE_RIDE
    if taxi.silent or taxi.unresponsive:
        return Obstacle.SILENT if taxi.silent else Obstacle.UNRESPONSIVE
    return Obstacle.OUT_OF_RANGE


def _in_service(taxi: Taxi, rostered: WorkingTime | None) -> bool:
    return not taxi.retired and (taxi.duty is Duty.ON_DUTY or (taxi.duty is Duty.OFF_DUTY and rostered is not None))


def _bookable_time(taxi: Taxi, rostered: WorkingTime | None) -> WorkingTime:
    """A rostered taxi whose driver has signed off is counted on again from its next shift."""
    if rostered is None:
        return working_time(taxi._replace(rostered=None) if taxi.rostered else taxi)
    if taxi.duty is Duty.OFF_DUTY and taxi.rostered:
        rostered = [stretch for stretch in rostered if stretch.shift_start_ms >= (taxi.rostered.end_ms or 0)]
    return working_time(taxi, rostered)
