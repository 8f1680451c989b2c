"""Deriving the times and the fares of accepted rides again, after the map or its speeds have changed."""

import contextlib
from collections import deque
from itertools import islice

import numpy as np

from mtshare_core.bookings.drafts import BookingDrafts, is_booking
from mtshare_core.closures.stretches import stretches_of
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.rides.fares import TODAYS_TRAFFIC_MS, Fares
from mtshare_core.matching.rides.price_list import for_other_trip
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import MAP_PACE
from mtshare_core.model.rides import WAITING_STATES, Ride, RideState
from mtshare_core.model.tariff import Fare
from mtshare_core.model.updates import UpdateCause
from mtshare_core.policies.call_params import CallParams

_LOOKS_FOR_A_DRAFT = 20
"""Seeing that a ride needs no new draft takes about this much less time than making one."""
_MOST_FOR_A_CLOSURE = 50
"""Each of these drafts is a search of the roads. Any other bookings are derived again when the closure begins."""


class Redrafts:
    """A fare may fall by this, and never rises. A ride that has had a taxi keeps its deadlines."""

    def __init__(self, ledger: Ledger, call: CallParams, drafts: BookingDrafts, fares: Fares) -> None:
        self._ledger, self._call, self._drafts, self._fares = ledger, call, drafts, fares
        self._to_look_at: deque[int] = deque()

    def begin(self) -> None:
        """Have `work` look at every ride that is under way."""
        self._to_look_at = deque(self._ledger.under_way)

    def work(self, count: int) -> bool:
        """Derive at most so many rides again, and say whether any are left to look at."""
        looks = count * _LOOKS_FOR_A_DRAFT
        while self._to_look_at and looks > 0:
            ride, looks = self._ledger.under_way.get(self._to_look_at.popleft()), looks - 1
            if ride is not None and self._may_be_outdated(ride):
                self.derive(ride)
                looks -= _LOOKS_FOR_A_DRAFT
        return bool(self._to_look_at)

    def follow_closure(self, closure: Closure, ended: bool = False) -> None:
        """Derive again the soonest bookings that meet a new closure, or are for the time of one that has `ended`."""
        ledger, roads = self._ledger, self._ledger.city.roads
        during = (ride for ride in ledger.under_way.values() if closure.holds_at(ride.earliest_ms))
        if not (
            rides := sorted(filter(self._is_booked_ahead, during), key=lambda ride: (ride.earliest_ms, ride.number))
        ):
            return
        on_it = np.zeros(len(roads), np.bool_)
        with contextlib.suppress(InvalidFieldError):  # A newer map may lack its street.
            on_it[roads.target[stretches_of(roads, closure)[roads.stretch_of]]] = True
        path = ledger.city.times.path
        meeting = (ride for ride in rides if ended or on_it[path(ride.origin, ride.destination)[0]].any())
        for ride in islice(meeting, _MOST_FOR_A_CLOSURE):
            self.derive(ride)

    def derive(self, ride: Ride) -> None:
        """Give a ride whose rider has yet to get in an update, if its times or its fare are others now."""
        if ride.state not in WAITING_STATES or ride.stranded_at:
            return
        update = self._booked_again(ride) if self._is_booked_ahead(ride) else self._priced_again(ride)
        if update._replace(kind=ride.kind) != ride:
            self._ledger.record(update, UpdateCause.MAP_CHANGE)

    def _is_booked_ahead(self, ride: Ride) -> bool:
        has_had_no_taxi = ride.state is RideState.SCHEDULED and ride.promised_pickup_ms is None
        return has_had_no_taxi and is_booking(ride.request) and ride.earliest_ms > self._ledger.now_ms

    def _may_be_outdated(self, ride: Ride) -> bool:
        if not self._is_booked_ahead(ride):
            return ride.fare is not None
        if ride.drafted_map_ms is None:
            return True
        map_ms = self._ledger.city.times.between(ride.origin, ride.destination)
        return map_ms < ride.drafted_map_ms if self._may_outlast_the_speeds(ride) else map_ms != ride.drafted_map_ms

    def _may_outlast_the_speeds(self, ride: Ride) -> bool:
        """Whether a booking is so far ahead that today's jams and closures may be over by then."""
        ledger = self._ledger
        return ledger.city.roads.updates is not None and ride.earliest_ms > ledger.now_ms + TODAYS_TRAFFIC_MS

    def _booked_again(self, ride: Ride) -> Ride:
        """A booking that would now be refused keeps what it was promised."""
        try:
            new, _ = self._drafts.draft(ride.request, ride.number, self._ledger.now_ms)
        except InvalidFieldError:
            return ride
        if new.state is RideState.REJECTED:
            return ride
        # A trip that a closure has cut short for today is no cheaper for good.
        cut_short = self._may_outlast_the_speeds(ride) and any(new.far_m)
        return ride.redrafted(new)._replace(fare=ride.fare if cut_short else _lower(ride.fare, new.fare))

    def _priced_again(self, ride: Ride) -> Ride:
        direct_ms = self._ledger.city.times.between(ride.origin, ride.destination) * self._call.pace // MAP_PACE
        fare = _lower(ride.fare, self._fares.priced(ride._replace(direct_ms=direct_ms)).fare)
        return ride if fare is ride.fare else ride.repriced(fare)


def _lower(promised: Fare | None, new: Fare | None) -> Fare | None:
    """The new trip at the promised prices, whatever the tariff is by now, if that costs less."""
    if promised is None or new is None:
        return promised
    again = for_other_trip(promised, new.distance_m, new.duration_ms) if promised.prices else new
    return again if again.currency == promised.currency and again.solo < promised.solo else promised
