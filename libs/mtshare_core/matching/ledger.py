"""All that a dispatcher knows, and what has changed of it since the journal last asked."""

import heapq
from collections.abc import Callable, Iterable, Set

from mtshare_core.city import City
from mtshare_core.fleet.census import Census
from mtshare_core.fleet.encoding import Encoder
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.working_time import RosterCalendar, WorkingTime, next_change_ms
from mtshare_core.matching.departures import Departures
from mtshare_core.matching.recorded_state import RecordedState
from mtshare_core.model.changes import Changes, Hold
from mtshare_core.model.clock import ClockJump
from mtshare_core.model.closures import Closure, ClosureCalendar, ListedClosure
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.local_time import UNIVERSAL_TIME, LocalTime
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.roster import Roster
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_core.model.takings import Takings
from mtshare_core.model.taxis import Plan, PlannedStop, Taxi
from mtshare_core.model.updates import DISPATCHER, Actor, UpdateCause

_SCHEDULED = RideState.SCHEDULED
_new = tuple.__new__
"""Makes a named tuple from all its fields, in half the time of its own constructor."""


class Ledger(RecordedState):
    """The recorded state with its plans in a `Fleet`'s flat arrays, where kernels can read them."""

    def __init__(
        self,
        city: City,
        settings: DispatchSettings,
        local_time: LocalTime = UNIVERSAL_TIME,
        listed: Iterable[ListedClosure] = (),
    ) -> None:
        super().__init__(settings)
        self.local_time, self.roster_calendar = local_time, RosterCalendar(local_time)
        self.calendar = ClosureCalendar(self.closures, listed, local_time)
        self.city = city
        self.fleet = Fleet(city.times)
        self.encoder = Encoder(city, settings)
        self.departures, self.census = Departures(), Census()
        self._without_taxi: set[int] = set()
        self.unsettled = False
        """Whether `take_unsettled` has something."""
        self.changed_taxis: set[int] = set()
        """The numbers of the taxis whose surcharges are to be looked at again."""
        self.listeners: list[Callable[[Ride], None]] = []
        """Each hears of every update of a ride, while the ledger still has the one before."""
        self._scheduled: set[int] = set()
        self._unsettled_rides: set[int] = set()
        self._unsettled_taxis: set[int] = set()
        self.restored = False
        """Whether `apply` has run, so that working copies of the state must be built again."""
        self._new_jump: ClockJump | None = None
        self._shift_changes: list[tuple[int, int]] = []
        self._next_change: dict[int, int] = {}
        self._new_rides: list[Ride] = []
        self._new_taxis: list[Taxi] = []
        self._new_holds: list[Hold] = []
        self._new_rosters: list[Roster] = []
        self._new_orders: list[StandingOrder] = []
        self._new_closures: tuple[Closure, ...] = ()
        self._new_takings: list[Takings] = []
        self._newly_learned: dict[str, list[float]] = {}
        self._replanned = self.fleet.watch()
        self._drained: dict[str, tuple[int, int]] = {}
        """The `version` and `undrained_versions` of each taxi's plan, as last drained or applied."""

    def record(self, ride: Ride, cause: UpdateCause, actor: Actor = DISPATCHER) -> Ride:
        """Make what a transition returned the ride's next numbered update."""
        ride = ride.numbered(self.now_ms, cause, actor)
        if self.listeners:
            for listener in self.listeners:
                listener(ride)
        self._new_rides.append(ride)
        self._keep_ride(ride)
        return ride

    def seek_taxi(self, number: int) -> None:
        """Have any taxi sought for a booking that is due and has no hold."""
        self._without_taxi.add(number)

    def stop_seeking(self, number: int) -> None:
        """Have no taxi sought for a booking that is held, or not yet due."""
        self._without_taxi.discard(number)

    @property
    def without_taxi(self) -> Set[int]:
        """The numbers of the accepted rides for which a taxi is sought."""
        return self._without_taxi

    def ride(self, ride_id: str) -> Ride:
        """The latest update of a ride that a command names."""
        if (ride := self.rides.get(ride_id)) is None:
            raise NotFoundError(f"No ride has the id {ride_id!r}.")
        return ride

    def taxi(self, taxi_id: str) -> Taxi:
        """The taxi that a command names."""
        if (taxi := self.taxis.get(taxi_id)) is None:
            raise NotFoundError(f"No taxi has the id {taxi_id!r}.")
        return taxi

    def set_time(self, now_ms: int) -> None:
        """Move the clock forward."""
        self.now_ms = now_ms

    def jump_to(self, now_ms: int) -> ClockJump:
        """Record that the clock has jumped."""
        self._new_jump = jump = ClockJump(self.now_ms, now_ms)
        self._keep_jump(jump)
        return jump

    def restart_plans(self, new_start_ms: Callable[[int], int]) -> None:
        """Move every plan in time. Its route gets a new version, so that news about the old times is ignored."""
        plans = []
        for plan in map(self.plan, self.taxi_ids):
            by_ms = new_start_ms(start_ms := plan.times_ms.item(0)) - start_ms
            stops = tuple(stop._replace(arrival_ms=stop.arrival_ms + by_ms) for stop in plan.stops)
            plan = plan._replace(version=plan.version + 1, route_version=plan.route_version + 1)
            plans.append(plan._replace(times_ms=plan.times_ms + by_ms, stops=stops))
        if plans:
            self.put_plans(plans)

    def put_plans(self, plans: list[Plan]) -> None:
        """Record plans that were laid outside the router, each with its next version."""
        self.fleet.adopt(self.encoder.plans(plans, self.taxis, self.rides, self.now_ms))

    def mark_recalled(self) -> None:
        """The working copies of the state have been built again."""
        self.restored = False

    def put_taxi(self, taxi: Taxi, first_plan: Plan | None = None) -> Taxi:
        """Record a change to a taxi, or a new taxi with its first plan."""
        if taxi.features != (old := self._features_of(taxi.id)):
            self.encoder.features.check_room(old, taxi.features)
        if (changed_ms := self.now_ms if taxi.out_of_service else 0) != taxi.changed_ms:
            taxi = taxi._replace(changed_ms=changed_ms)
        self._keep_taxi(taxi)
        self._new_taxis.append(taxi)
        if first_plan is None:
            self.fleet.set_fields(taxi.number, **self.encoder.taxi_fields(taxi, self.now_ms))
        else:
            self._keep_plans([first_plan])
            del self._drained[taxi.id]
        return taxi

    def use_times(self, city: City) -> None:
        """Take a city with the same map and other travel times. The plans stay as they are."""
        encoder = Encoder(city, self.settings)
        encoder.features = self.encoder.features
        self.city, self.encoder = city, encoder
        self.fleet.use_times(city.times, self._replanned)

    def put_hold(self, hold: Hold) -> None:
        """Record a hold, or that it is given up, unless that is known."""
        if hold != self.holds.get(hold.id, Hold(hold.id)):
            self._keep_hold(hold)
            self._new_holds.append(hold)

    def put_roster(self, roster: Roster) -> None:
        """Record a taxi's roster, unless that is known."""
        if roster != self.rosters.get(roster.taxi_id, Roster(roster.taxi_id)):
            self._keep_roster(roster)
            self._new_rosters.append(roster)

    def rostered_time(self, taxi_id: str) -> WorkingTime | None:
        """The stretches of a taxi's roster, as far ahead as rides can be booked; None if it is on no roster."""
        if (roster := self.rosters.get(taxi_id)) is None or roster.rows is None:
            return None
        return self.roster_calendar.stretches(taxi_id, roster.rows, self.now_ms)

    def put_standing_order(self, order: StandingOrder) -> None:
        """Record a standing order, unless that is known."""
        if order != self.standing_orders.get(order.id):
            self._keep_standing_order(order)
            self._new_orders.append(order)

    def unsettle_taxi(self, number: int) -> None:
        """Have bookings look again at what a taxi offers."""
        self._unsettled_taxis.add(number)
        self.unsettled = True

    def put_closure(self, closure: Closure) -> Closure:
        """Record a closure, or its end."""
        self._keep_closure(closure)
        self._new_closures += (closure,)
        return closure

    def put_takings(self, takings: Takings) -> None:
        """Record a driver's takings."""
        self._keep_takings(takings)
        self._new_takings.append(takings)

    def learn(self, name: str, values: list[float]) -> None:
        """Record something that was learned live."""
        self.learned[name] = self._newly_learned[name] = values

    def plan(self, taxi_id: str) -> Plan:
        """A taxi's latest plan."""
        number = self.taxis[taxi_id].number
        stops, aboard = [], 0
        for ride, load, step, arrival_ms, _ in self.fleet.stop_rows(number):
            rider = self.under_way[ride]
            request, pickup = rider.request, load > 0
            passengers, point, name = request.passengers, None, ""
            if place := rider.pickup_place if pickup else rider.dropoff_place:
                point, name = place.point, place.name
            stops.append(_new(PlannedStop, (request.id, pickup, passengers, step, arrival_ms, point, name)))
            aboard += -passengers if pickup else passengers
        version, route_version, vertices, times_ms = self.fleet.route(number)
        start = self.city.roads.point(vertices.item(0))
        drained, undrained = self._drained.get(taxi_id, (0, 0))
        undrained += version - drained - 1 if version > drained else 0
        return _new(Plan, (taxi_id, version, route_version, start, vertices, times_ms, tuple(stops), aboard, undrained))

    def advance_time(self) -> list[Taxi]:
        """Start and end the shifts and breaks that are due, and return their taxis. Forget old rides."""
        changed = []
        while self._shift_changes and self._shift_changes[0][0] <= self.now_ms:
            time_ms, number = heapq.heappop(self._shift_changes)
            if self._next_change.get(number) == time_ms:
                taxi = self.taxis[self.taxi_ids[number]]
                changed.append(taxi)
                self.census.note(taxi, self.now_ms)
                self.changed_taxis.add(number)
                self._schedule_shift_change(taxi)
                self.fleet.set_fields(number, **self.encoder.taxi_fields(taxi, self.now_ms))
        self._forget_old_rides()
        return changed

    @property
    def has_news(self) -> bool:
        """Whether `drain` has a ride, a taxi or a plan."""
        return bool(self._new_rides or self._new_taxis or self._replanned.changed)

    def drain(self) -> Changes:
        """What has changed since the last call."""
        plans, changed = [], self._replanned.changed
        for number in sorted(changed):
            plans.append(plan := self.plan(self.taxi_ids[number]))
            self._drained[plan.taxi_id] = plan.version, plan.undrained_versions
        changed.clear()
        changes = _new(
            Changes,
            (
                self.now_ms,
                self._new_rides,
                self._new_taxis,
                plans,
                self._newly_learned,
                self._new_holds,
                self._new_jump,
                self._new_rosters,
                self._new_orders,
                self._new_closures,
                self._new_takings,
            ),
        )
        self._new_rides, self._new_taxis, self._newly_learned, self._new_holds = [], [], {}, []
        self._new_jump, self._new_closures = None, ()
        self._new_rosters, self._new_orders, self._new_takings = [], [], []
        return changes

    def apply(self, changes: Changes) -> None:
        """Take in what another ledger drained. It is not drained from this one again."""
        super().apply(changes)
        self._replanned.changed.clear()
        self._unsettled_rides.clear()
        self.restored = True

    def take_unsettled(self) -> tuple[list[int], list[int]]:
        """The numbers of the taxis, and of the rides that are or were SCHEDULED, that changed since the last call."""
        numbers = sorted(self._unsettled_taxis), sorted(self._unsettled_rides)
        self.unsettled, self._unsettled_taxis, self._unsettled_rides = False, set(), set()
        return numbers

    def _keep_ride(self, ride: Ride) -> None:
        RecordedState._keep_ride(self, ride)
        if ride.state is _SCHEDULED:
            self._scheduled.add(ride.number)
            self._without_taxi.add(ride.number)
        elif ride.number in self._scheduled:
            self._scheduled.remove(ride.number)
            self._without_taxi.discard(ride.number)
        else:
            return
        self._unsettled_rides.add(ride.number)
        self.unsettled = True

    def _keep_taxi(self, taxi: Taxi) -> None:
        if taxi.features != (old := self._features_of(taxi.id)):
            self.encoder.features.replace(old, taxi.features)
        super()._keep_taxi(taxi)
        self.departures.note(taxi)
        self.census.note(taxi, self.now_ms)
        self.changed_taxis.add(taxi.number)
        self._schedule_shift_change(taxi)
        self.unsettle_taxi(taxi.number)

    def _forget_taxi(self, taxi: Taxi) -> None:
        super()._forget_taxi(taxi)
        self._drained.pop(taxi.id, None)
        if taxi.features:
            self.encoder.features.replace(taxi.features, ())

    def _plan_version(self, taxi_id: str) -> int:
        return self.fleet.version(self.taxis[taxi_id].number)

    def _keep_plans(self, plans: list[Plan]) -> None:
        for plan in plans:
            self._drained[plan.taxi_id] = plan.version, plan.undrained_versions
            self.changed_taxis.add(self.taxis[plan.taxi_id].number)
        self.put_plans(plans)

    def _features_of(self, taxi_id: str) -> tuple[str, ...]:
        return self.taxis[taxi_id].features if taxi_id in self.taxis else ()

    def _schedule_shift_change(self, taxi: Taxi) -> None:
        time_ms = next_change_ms(taxi, self.now_ms)
        if time_ms is None:
            self._next_change.pop(taxi.number, None)
        elif self._next_change.get(taxi.number) != time_ms:
            self._next_change[taxi.number] = time_ms
            heapq.heappush(self._shift_changes, (time_ms, taxi.number))
