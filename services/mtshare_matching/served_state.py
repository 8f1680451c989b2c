"""The recorded state in the form that reads and watches need: plans as they were sent, and each ride's updates."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Mapping
from itertools import takewhile

from mtshare_api.changes import KeptUpdate, decoded
from mtshare_core.matching.recorded_state import RecordedState
from mtshare_core.model.changes import Changes
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.rides import FINAL_STATES, Ride, RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.taxis import Plan, Taxi

UPDATES_KEPT = 64


class ServedState(RecordedState):
    """What clients are shown."""

    def __init__(self, settings: DispatchSettings) -> None:
        super().__init__(settings)
        self.plans: dict[str, Plan] = {}
        self._updates: dict[str, list[KeptUpdate]] = {}
        self._order: list[tuple[int, str]] = []
        """Number and id, sorted, with some that are forgotten."""

    def plan(self, taxi_id: str) -> Plan:
        if (plan := self.plans.get(taxi_id)) is None:
            raise NotFoundError(f"Taxi {taxi_id!r} has left the fleet, and is forgotten.")
        return plan

    def updates(self, ride_id: str, after_sequence: int) -> list[Ride]:
        """A ride's updates after some sequence number, as far as they are still held."""
        return list(takewhile(lambda ride: ride.sequence > after_sequence, self._newest_first(ride_id)))[::-1]

    def update(self, ride_id: str, sequence: int) -> Ride | None:
        """One of a ride's updates, if it is still held."""
        return next((ride for ride in self._newest_first(ride_id) if ride.sequence == sequence), None)

    def snapshot(self) -> Changes:
        return self.brief_snapshot()._replace(rides=list(map(decoded, self.kept_updates())))

    def brief_snapshot(self) -> Changes:
        """With only each ride's first answer and latest update, which is all that a dispatcher needs."""
        return super().snapshot()

    def kept_updates(self) -> list[KeptUpdate]:
        """Those of a snapshot. A watch of an open ride can be resumed at any update."""
        return [
            update
            for ride in self._by_last_update()
            for update in (self._first_and_last(ride) if ride.state in FINAL_STATES else self._updates[ride.id])
        ]

    def put_back(self, between: Mapping[int, list[bytes]]) -> None:
        """Take in what `read_snapshot` has left out."""
        for ride_id, ride in self.rides.items():
            self._updates[ride_id][-1:-1] = between.get(ride.number, ())

    def rides_from(self, number: int) -> Iterator[Ride]:
        """The latest update of each ride, in the order of their numbers, from this one on."""
        for place in range(bisect_left(self._order, (number,)), len(self._order)):
            number, ride_id = self._order[place]
            if (ride := self.rides.get(ride_id)) and ride.number == number:
                yield ride

    def _newest_first(self, ride_id: str) -> Iterator[Ride]:
        return map(decoded, reversed(self._updates.get(ride_id, ())))

    def _plan_version(self, taxi_id: str) -> int:
        return self.plans[taxi_id].version if taxi_id in self.plans else 0

    def _keep_plans(self, plans: list[Plan]) -> None:
        for plan in plans:
            self.plans[plan.taxi_id] = plan

    def _forget_taxi(self, taxi: Taxi) -> None:
        super()._forget_taxi(taxi)
        self.plans.pop(taxi.id, None)

    def _keep_ride(self, ride: Ride) -> None:
        RecordedState._keep_ride(self, ride)
        if updates := self._updates.get(ride.request.id):
            updates.append(ride)
            if len(updates) > UPDATES_KEPT:  # The first answer stays, but a hail's refusals need not.
                del updates[0 if decoded(updates[0]).state is RideState.REJECTED else 1]
        else:
            self._updates[ride.request.id] = [ride]
            insort(self._order, (ride.number, ride.request.id))

    def forget_ride(self, ride: Ride) -> None:
        super().forget_ride(ride)
        del self._updates[ride.request.id]
        if len(self._order) > 2 * len(self.rides):
            self._order = sorted((kept.number, ride_id) for ride_id, kept in self.rides.items())
