"""The state that a journal records, and the one piece of code that applies changes to it."""

from abc import ABC, abstractmethod
from collections import deque
from itertools import takewhile

from mtshare_core.model.changes import Changes, Hold
from mtshare_core.model.clock import GRACE_MS, ClockJump
from mtshare_core.model.closures import Closure
from mtshare_core.model.rides import FINAL_STATES, Ride, RideState
from mtshare_core.model.roster import Roster
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_core.model.takings import Takings
from mtshare_core.model.taxis import Plan, Taxi

_RIDES_NUMBERED = "rides_numbered"
_CLOSURE_KEPT_MS = 7 * 86_400_000
"""After its end."""
_REJECTED = RideState.REJECTED


class RecordedState(ABC):
    """Rides, taxis, holds and what is learned. A subclass keeps the plans, in the form that its readers need."""

    def __init__(self, settings: DispatchSettings) -> None:
        self.settings = settings
        self.now_ms = 0
        self.clock_jump: ClockJump | None = None
        """The latest."""
        self.taxis: dict[str, Taxi] = {}
        self.taxi_ids: list[str] = []
        """By number."""
        self.taxis_forgotten = 0
        """Rises when a new taxi takes another's number, for whoever keeps something for each id."""
        self.rides: dict[str, Ride] = {}
        """The latest update of each ride that is under way or still remembered."""
        self.answers: dict[str, Ride] = {}
        """What each request was first told. For a hail, that is the last refusal until a taxi is found."""
        self.under_way: dict[int, Ride] = {}
        """The rides that have not ended, by number."""
        self.next_ride = 0
        self.holds: dict[int, Hold] = {}
        """By id."""
        self.rosters: dict[str, Roster] = {}
        """By taxi."""
        self.standing_orders: dict[str, StandingOrder] = {}
        self.closures: dict[str, Closure] = {}
        """By id. It is always the same dict."""
        self.takings: dict[str, Takings] = {}
        """By driver."""
        self.learned: dict[str, list[float]] = {}
        self._remember_ms = int(settings.remember_s * 1000)
        self._ended: deque[tuple[int, Ride]] = deque()
        """The rides that have ended, each with the time from which it is remembered."""

    @property
    def trusts_clock(self) -> bool:
        """False in the first minutes after a jump, in which no ride is given up or forgotten."""
        return self.clock_jump is None or self.now_ms >= self.clock_jump.to_ms + GRACE_MS

    @abstractmethod
    def plan(self, taxi_id: str) -> Plan:
        """A taxi's latest plan."""

    def apply(self, changes: Changes) -> None:
        """Take in what a dispatcher drained. Applying it again changes nothing."""
        if changes.clock_jump and changes.clock_jump != self.clock_jump:
            self._keep_jump(changes.clock_jump)
        self.now_ms = max(self.now_ms, changes.now_ms)
        for ride in changes.rides:
            known = self.rides.get(ride.request.id)
            if known is None or (known.number, known.sequence) < (ride.number, ride.sequence):
                if known is not None and known.number != ride.number:
                    self.forget_ride(known)
                self._keep_ride(ride)
        for taxi in changes.taxis:
            self._keep_taxi(taxi)
        if newer := [plan for plan in changes.plans if plan.version > self._plan_version(plan.taxi_id)]:
            self._keep_plans(newer)
        for hold in changes.holds:
            self._keep_hold(hold)
        for roster in changes.rosters:
            self._keep_roster(roster)
        for order in changes.standing_orders:
            self._keep_standing_order(order)
        for closure in changes.closures:
            self._keep_closure(closure)
        for takings in changes.takings:
            self._keep_takings(takings)
        if changes.learned:
            self.learned.update(changes.learned)
            self.next_ride = max(self.next_ride, int(self.learned.pop(_RIDES_NUMBERED, [0])[0]))
        self._forget_old_rides()

    def snapshot(self) -> Changes:
        """The changes that lead from nothing to now."""
        updates = [update for ride in self._by_last_update() for update in self._first_and_last(ride)]
        learned = self.learned | {_RIDES_NUMBERED: [float(self.next_ride)]}
        taxis = [self.taxis[taxi_id] for taxi_id in self.taxi_ids]
        plans = list(map(self.plan, self.taxi_ids))
        changes = Changes(self.now_ms, updates, taxis, plans, learned, list(self.holds.values()), self.clock_jump)
        return changes._replace(
            rosters=list(self.rosters.values()),
            standing_orders=list(self.standing_orders.values()),
            closures=list(self.closures.values()),
            takings=list(self.takings.values()),
        )

    def rejected_between(self, from_ms: int, until_ms: int) -> list[Ride]:
        """The remembered rides that were last rejected from one time and before another, oldest first."""
        ended = (ride for _, ride in takewhile(lambda ended: ended[0] >= from_ms, reversed(self._ended)))
        rejected = (ride for ride in ended if ride.state is _REJECTED and ride.updated_ms < until_ms)
        return sorted((ride for ride in rejected if self.rides.get(ride.id) is ride), key=lambda ride: ride.number)

    def forget_ride(self, ride: Ride) -> None:
        """Drop a ride that has ended, so that its id is free."""
        del self.rides[ride.request.id], self.answers[ride.request.id]

    @abstractmethod
    def _plan_version(self, taxi_id: str) -> int:
        """0 for a taxi that has no plan yet."""

    @abstractmethod
    def _keep_plans(self, plans: list[Plan]) -> None:
        """Each is of another taxi."""

    def _keep_jump(self, jump: ClockJump) -> None:
        self.clock_jump, self.now_ms = jump, jump.to_ms
        self._ended = deque((min(ended_ms, jump.to_ms), ride) for ended_ms, ride in self._ended)

    def _keep_ride(self, ride: Ride) -> None:
        key, number = ride.request.id, ride.number
        self.rides[key] = ride
        if self.answers.setdefault(key, ride).state is _REJECTED:
            self.answers[key] = ride
        if number >= self.next_ride:
            self.next_ride = number + 1
        if ride.state in FINAL_STATES:
            self.under_way.pop(number, None)
            self._ended.append((min(ride.updated_ms, self.now_ms), ride))
        else:
            self.under_way[number] = ride

    def _keep_taxi(self, taxi: Taxi) -> None:
        if taxi.id not in self.taxis:
            if taxi.number < len(self.taxi_ids):
                self._forget_taxi(self.taxis[self.taxi_ids[taxi.number]])
                self.taxi_ids[taxi.number] = taxi.id
            else:
                self.taxi_ids.append(taxi.id)
        self.taxis[taxi.id] = taxi

    def _forget_taxi(self, taxi: Taxi) -> None:
        del self.taxis[taxi.id]
        self.taxis_forgotten += 1
        self.rosters.pop(taxi.id, None)

    def _keep_roster(self, roster: Roster) -> None:
        self.rosters[roster.taxi_id] = roster

    def _keep_standing_order(self, order: StandingOrder) -> None:
        if order.forgotten:
            self.standing_orders.pop(order.id, None)
        else:
            self.standing_orders[order.id] = order

    def _keep_hold(self, hold: Hold) -> None:
        if hold.rides:
            self.holds[hold.id] = hold
        else:
            self.holds.pop(hold.id, None)

    def _keep_closure(self, closure: Closure) -> None:
        """One that an operator has ended stays if a file lists it, or it would come back."""
        self.closures[closure.id] = closure
        for old in list(self.closures.values()):
            if old.end_ms is not None and old.end_ms + _CLOSURE_KEPT_MS < self.now_ms and not old.from_file:
                del self.closures[old.id]

    def _keep_takings(self, takings: Takings) -> None:
        if takings.forgotten:
            self.takings.pop(takings.driver_id, None)
        else:
            self.takings[takings.driver_id] = takings

    def _by_last_update(self) -> list[Ride]:
        return sorted(self.rides.values(), key=lambda ride: ride.updated_ms)

    def _first_and_last(self, ride: Ride) -> list[Ride]:
        """The first answer, which a repeated request gets again, and the latest update."""
        first = self.answers[ride.request.id]
        return [ride] if first is ride else [first, ride]

    def _forget_old_rides(self) -> None:
        while self._ended and self._ended[0][0] + self._remember_ms < self.now_ms and self.trusts_clock:
            _, ride = self._ended.popleft()
            if self.rides.get(ride.request.id) is ride:
                self.forget_ride(ride)
