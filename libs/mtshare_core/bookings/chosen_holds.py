"""Holds under a user's policy, which chooses each booking's taxi whenever one is held for it."""

import numpy as np

from mtshare_core.bookings.holds import Holds
from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.runs import Run
from mtshare_core.bookings.search import Place
from mtshare_core.compiled import Flags
from mtshare_core.model.records import BID
from mtshare_core.model.rides import Ride
from mtshare_core.policies.call_params import CallParams
from mtshare_core.policies.guarded_policy import GuardedPolicy
from mtshare_core.policies.promises import dwell_ms

FIRST_BIDS = 32
"""Each bid is a search of the timetable, so the other taxis bid only if the policy refuses all of these."""
_GAPS_FOR_A_BID = 16


class ChosenHolds(Holds):
    """A run is put, or moved, only where the policy agrees. Only a promise that would otherwise fail overrules it."""

    def __init__(self, ledger: BookingLedger, call: CallParams, policy: GuardedPolicy) -> None:
        super().__init__(ledger, call)
        self._policy, self._asks = policy, True
        self._refused: set[int] = set()
        """The rides whose bids the policy has refused since `hold` last began."""

    def hold(self, ride: Ride) -> bool:
        """As `Holds.hold`."""
        self._refused.clear()
        run = self.new_run((ride, ride))
        if self.place(run) or (not self.policy_refused(ride) and self._make_room_for(run)):
            return True
        if not (self.policy_refused(ride) and _is_accepted(ride)):
            return False
        self._asks = False
        try:
            return super().hold(ride)
        finally:
            self._asks = True

    def policy_refused(self, ride: Ride) -> bool:
        """As `Holds.policy_refused`."""
        return ride.number in self._refused

    def _best_place(self, run: Run, barred: Flags) -> Place | None:
        best = super()._best_place(run, barred)
        if best is None or not self._asks or run.rides[0].pinned:
            return best
        start, first = self._extent_of_search(run)[0], {best.taxi: best}
        barred[best.taxi] = True
        while len(first) < FIRST_BIDS and (place := self._search(run, barred, start, _GAPS_FOR_A_BID)):
            first[place.taxi], barred[place.taxi] = place, True
        if chosen := self._chosen(run, first):
            return chosen
        others: dict[int, Place] = {}
        while place := self._search(run, barred, start, 1):
            others[place.taxi], barred[place.taxi], start = place, True, place.taxi
        if others and (chosen := self._chosen(run, others)):
            return chosen
        self._refused.add(run.rides[0].number)
        return None

    def _chosen(self, run: Run, places: dict[int, Place]) -> Place | None:
        """The first booking of a run chooses among the places, and each other must agree."""
        for ride in run.bookings:
            dropoff_ms = ride.earliest_ms + dwell_ms(self._ledger.settings) + ride.direct_ms
            rows = [
                (ride.earliest_ms, dropoff_ms, place.price, place.price, number, self._rides_of(number), 0)
                for number, place in places.items()
            ]
            if (taxi := self._policy.choose(ride, np.array(rows, BID), _is_accepted(ride))) is None:
                return None
            places = {taxi: places[taxi]}
        return places.popitem()[1]

    def _rides_of(self, number: int) -> int:
        return sum(load < 0 for _, load, *_ in self._ledger.fleet.stop_rows(number))


def _is_accepted(ride: Ride) -> bool:
    return ride.sequence > 0
