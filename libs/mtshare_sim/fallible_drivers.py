"""Simulated drivers who go by what they have done and seen, which need not be what the dispatcher believes."""

import heapq
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from mtshare_core.model.commands import Cancel, Confirm, Step, UpdateTaxi
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Plan, PlannedStop, Taxi
from mtshare_sim.drivers import DriverMessage, Drivers, Leg
from mtshare_sim.events import EventLog
from mtshare_sim.habits import Habits, Ignoring
from mtshare_sim.phones import Phones
from mtshare_sim.scenario import Scenario


@dataclass(slots=True)
class _Driver:
    """What one driver knows and means to do."""

    plan: Plan | None = None
    aboard: dict[str, Ride] = field(default_factory=dict)
    """Who is really in the taxi."""
    called_at: set[str] = field(default_factory=set)
    """The rides whose pickups the driver has been to, whether or not anybody got on."""
    ignored: dict[str, Ignoring] = field(default_factory=dict)
    sets_off_ms: int = 0
    late_confirmations: list[tuple[int, Confirm]] = field(default_factory=list)
    """Each with the time at which it will be sent."""
    early_confirmation: tuple[int, Confirm] | None = None
    """Of the stop that the driver is heading for, with the time at which it will be sent."""
    started_early: str = ""
    """The ride whose pickup the driver has confirmed, and has yet to make."""
    back_ms: int = NEVER_MS
    """When a driver who has been taken off call will look at the app."""
    rides: dict[str, Ride] = field(default_factory=dict)
    """Those of `plan`, as they were when it came."""
    missed_plan: Plan | None = None
    """The latest of those sent while the phone had no data."""
    strangers: dict[str, int] = field(default_factory=dict)
    """The rides in `aboard` whose seats a stranger has taken, and when that will come out."""


class FallibleDrivers(Drivers):
    """A rider who is in a taxi is driven to their drop-off, and a second taxi sent for them finds nobody."""

    def __init__(self, scenario: Scenario, log: EventLog, absent: Container[str], tracked: Sequence[int] = ()) -> None:
        super().__init__(scenario, log, absent, tracked)
        self._habits = Habits(scenario)
        self._drivers = [_Driver() for _ in self.ids]
        self._picked_up: set[str] = set()
        self._delivered: set[str] = set()
        self._mistaken: set[str] = set()
        """The rides in whose place a stranger has got in. That happens to each at most once."""
        self._phones = Phones(scenario)
        self._reminders: list[tuple[int, int]] = sorted(self._phones.returns())
        """When some taxi's driver sets off, confirms early or late, notices a mistake, or looks at the app."""

    @property
    def next_confirmation_ms(self) -> int:
        return min(super().next_confirmation_ms, self._reminders[0][0] if self._reminders else NEVER_MS)

    @property
    def carry_unlisted_riders(self) -> bool:
        return any(ride_id not in self._log.rides for driver in self._drivers for ride_id in driver.aboard)

    def has_picked_up(self, ride: Ride) -> bool:
        return ride.id in self._picked_up

    def really_delivered(self, recorded: set[str]) -> set[str]:
        return self._delivered

    def on_stop_logged(self, taxi_id: str) -> None:
        """A driver who confirms late has long since left the stop that is logged now."""

    def on_assigned(self, ride: Ride, now_ms: int) -> None:
        taxi = self._number_of[ride.taxi_id]
        driver, met_in_street = self._drivers[taxi], bool(ride.sightings) and ride.sightings[-1].taxi_id == ride.taxi_id
        ignoring = None if met_in_street else self._habits.ignoring(taxi, ride.id)
        if ignoring is not Ignoring.OVERLOOKS:
            super().on_assigned(ride, now_ms)
        if ignoring is not None:
            driver.ignored[ride.id] = ignoring
        elif self._next_stop[taxi] is None and driver.sets_off_ms <= now_ms and not met_in_street:
            driver.sets_off_ms = now_ms + self._habits.start_delay_ms(taxi, ride.id)
            if driver.sets_off_ms > now_ms:
                heapq.heappush(self._reminders, (driver.sets_off_ms, taxi))

    def on_taxis_changed(self, taxis: Sequence[Taxi], now_ms: int) -> None:
        for record in taxis:
            if record.unresponsive and record.id in self:
                driver = self._drivers[taxi := self._number_of[record.id]]
                if driver.back_ms == NEVER_MS:
                    driver.back_ms = now_ms + self._habits.away_ms(taxi, now_ms)
                    heapq.heappush(self._reminders, (driver.back_ms, taxi))

    def follow(self, plans: list[Plan], now_ms: int) -> None:
        """A driver whose phone has no data keeps to the plan that it shows."""
        received = []
        for plan in filter(lambda plan: plan.taxi_id in self, plans):
            driver = self._drivers[taxi := self._number_of[plan.taxi_id]]
            driver.missed_plan = plan if self._phones.is_offline(taxi, now_ms) else None
            if driver.missed_plan is None:
                driver.rides = {stop.ride_id: self._log.rides[stop.ride_id] for stop in plan.stops}
                received.append(plan)
        super().follow(received, now_ms)

    def confirmations(self, now_ms: int) -> list[DriverMessage]:
        while self._reminders and self._reminders[0][0] <= now_ms:
            if self._breakdown_ms[taxi := heapq.heappop(self._reminders)[1]] > now_ms:
                self._remember(taxi, now_ms)
        due = super().confirmations(now_ms)
        return [message for message in due if self._phones.send(self._number_of[message.taxi_id], message, now_ms)]

    def _remember(self, taxi: int, now_ms: int) -> None:
        driver, is_online = self._drivers[taxi], not self._phones.is_offline(taxi, now_ms)
        if is_online:
            self._messages += self._phones.take_queue(taxi)
            if driver.missed_plan:
                self.follow([driver.missed_plan], now_ms)
        for ride_id in [key for key, noticed_ms in driver.strangers.items() if noticed_ms <= now_ms]:
            self._put_stranger_out(taxi, ride_id)
        self._messages += [confirm for due_ms, confirm in driver.late_confirmations if due_ms <= now_ms]
        driver.late_confirmations = [late for late in driver.late_confirmations if late[0] > now_ms]
        if driver.early_confirmation and driver.early_confirmation[0] <= now_ms:
            self._confirm_early(taxi, driver.early_confirmation[1])
        if driver.back_ms <= now_ms and is_online:
            driver.back_ms = NEVER_MS
            self._catch_up_in_app(taxi)
        self._drive_on(taxi, now_ms)

    def _confirm_early(self, taxi: int, confirm: Confirm) -> None:
        driver, stop = self._drivers[taxi], self._next_stop[taxi]
        driver.early_confirmation = None
        if stop and stop.ride_id == confirm.ride_id and stop.pickup == (confirm.step is not Step.DROPPED_OFF):
            self._messages.append(confirm)
            if confirm.step is Step.PICKED_UP:
                driver.started_early = stop.ride_id

    def _plan_early_confirmation(self, taxi: int, stop: PlannedStop, now_ms: int) -> None:
        for step in (Step.PICKED_UP, Step.ARRIVED) if stop.pickup else (Step.DROPPED_OFF,):
            lead_ms = self._habits.confirmation_lead_ms(taxi, stop.ride_id, step)
            if lead_ms and (due_ms := stop.arrival_ms - self._start_ms - lead_ms) > now_ms:
                self._drivers[taxi].early_confirmation = due_ms, Confirm(stop.ride_id, self.ids[taxi], step)
                heapq.heappush(self._reminders, (due_ms, taxi))
                return

    def _put_stranger_out(self, taxi: int, ride_id: str) -> None:
        driver = self._drivers[taxi]
        del driver.strangers[ride_id], driver.aboard[ride_id]
        driver.called_at.discard(ride_id)
        driver.late_confirmations = [late for late in driver.late_confirmations if late[1].ride_id != ride_id]
        self._messages.append(Confirm(ride_id, self.ids[taxi], Step.PICKED_UP, undo=True))

    def _catch_up_in_app(self, taxi: int) -> None:
        """The driver confirms what was done, gives back what will not be, and signs on again."""
        driver, taxi_id = self._drivers[taxi], self.ids[taxi]
        for stop in driver.plan.stops if driver.plan else ():
            ride = self._log.rides.get(stop.ride_id)
            if ride is None or stop.pickup or ride.id == driver.started_early:
                continue
            if ride.id in driver.aboard:
                self._messages.append(Confirm(ride.id, taxi_id, Step.PICKED_UP))
            elif ride.id in driver.called_at and ride.id in self._delivered:
                self._messages.append(Confirm(ride.id, taxi_id, Step.DROPPED_OFF))
            elif ride.id in driver.called_at or ride.id in driver.ignored or ride.state is RideState.ABOARD:
                self._messages.append(Cancel(ride.id, taxi_id))
        self._messages.append(UpdateTaxi(taxi_id))

    def _leg(self, taxi: int, plan: Plan, now_ms: int) -> Leg:
        """The plan's first leg, if the driver means to drive it; else the quickest way to where they mean to go."""
        driver = self._drivers[taxi]
        driver.plan, loaded = plan, bool(driver.aboard)
        listed = {stop.ride_id for stop in plan.stops}
        if driver.started_early in listed and (started := self._log.rides.get(driver.started_early)):
            return _own_way(started.origin, PlannedStop(started.id, True, started.request.passengers, 0, 0), loaded)
        driver.started_early = ""
        for ride in driver.aboard.values():
            if ride.id not in listed:
                stop = PlannedStop(ride.id, False, ride.request.passengers, 0, 0)
                return _own_way(ride.destination, stop, loaded)
        if plan.stops and now_ms < driver.sets_off_ms:
            return _own_way(self.driving.next_vertex(taxi, now_ms), None, loaded)
        next_stop = next((stop for stop in plan.stops if _will_make(driver, stop)), None)
        if next_stop is (plan.stops[0] if plan.stops else None):
            if next_stop is not None:
                self._plan_early_confirmation(taxi, next_stop, now_ms)
            return super()._leg(taxi, plan, now_ms)._replace(loaded=loaded)
        if next_stop is not None:
            return _own_way(plan.vertices.item(next_stop.step), next_stop, loaded)
        if driver.ignored.get(plan.stops[0].ride_id) is Ignoring.DRIVES_AWAY:
            return _own_way(self._habits.errand(taxi, plan.stops[0].ride_id), None, loaded)
        return _own_way(self.driving.next_vertex(taxi, now_ms), None, loaded)

    def _ride(self, taxi: int, ride_id: str) -> Ride:
        return self._log.rides.get(ride_id) or self._drivers[taxi].rides[ride_id]

    def _is_absent(self, ride_id: str) -> bool:
        return super()._is_absent(ride_id) or ride_id in self._picked_up or ride_id not in self._log.rides

    def _finish_stop(self, taxi: int, ride_id: str, pickup: bool, now_ms: int) -> None:
        driver = self._drivers[taxi]
        if ride_id in driver.strangers:
            self._put_stranger_out(taxi, ride_id)
        elif pickup:
            super()._finish_stop(taxi, ride_id, pickup, now_ms)
            driver.called_at.add(ride_id)
            driver.started_early = ""
            if not self._is_absent(ride_id):
                self._take_aboard(taxi, self._log.rides[ride_id], now_ms)
        else:
            # A drop-off that was tapped by mistake has come true.
            driver.late_confirmations = [
                late for late in driver.late_confirmations if not (late[1].undo and late[1].ride_id == ride_id)
            ]
            super()._finish_stop(taxi, ride_id, pickup, now_ms)
            del driver.aboard[ride_id]
            self._delivered.add(ride_id)
        self._stopped.add(self.ids[taxi])
        self._drive_on(taxi, now_ms)

    def _take_aboard(self, taxi: int, ride: Ride, now_ms: int) -> None:
        driver = self._drivers[taxi]
        driver.aboard[ride.id] = ride
        if ride.id not in self._mistaken and (unnoticed_ms := self._habits.stranger_ms(taxi, ride.id)):
            self._mistaken.add(ride.id)
            driver.strangers[ride.id] = now_ms + unnoticed_ms
            heapq.heappush(self._reminders, (now_ms + unnoticed_ms, taxi))
        else:
            self._picked_up.add(ride.id)

    def _confirm(self, taxi: int, ride_id: str, step: Step, now_ms: int) -> None:
        delay_ms = self._habits.confirmation_delay_ms(taxi, ride_id, step)
        if delay_ms == 0:
            super()._confirm(taxi, ride_id, step, now_ms)
            self._tap_again(taxi, ride_id, step, now_ms)
        elif delay_ms != NEVER_MS:
            self._confirm_at(taxi, Confirm(ride_id, self.ids[taxi], step), now_ms + delay_ms)

    def _tap_again(self, taxi: int, ride_id: str, step: Step, now_ms: int) -> None:
        noticed_ms = self._habits.double_tap_ms(taxi, ride_id, step)
        if noticed_ms and not self._habits.stranger_ms(taxi, ride_id):
            super()._confirm(taxi, ride_id, Step.DROPPED_OFF, now_ms)
            self._confirm_at(taxi, Confirm(ride_id, self.ids[taxi], Step.DROPPED_OFF, undo=True), now_ms + noticed_ms)
        elif noticed_ms is not None:
            super()._confirm(taxi, ride_id, step, now_ms)

    def _confirm_at(self, taxi: int, confirm: Confirm, due_ms: int) -> None:
        self._drivers[taxi].late_confirmations.append((due_ms, confirm))
        heapq.heappush(self._reminders, (due_ms, taxi))

    def _break_down(self, taxi: int) -> None:
        super()._break_down(taxi)
        driver = self._drivers[taxi]
        self._picked_up.difference_update(driver.aboard)
        driver.aboard.clear()
        driver.strangers.clear()

    def _drive_on(self, taxi: int, now_ms: int) -> None:
        if (plan := self._drivers[taxi].plan) is not None:
            super().follow([plan], now_ms)


def _will_make(driver: _Driver, stop: PlannedStop) -> bool:
    if stop.pickup:
        return stop.ride_id not in driver.ignored and stop.ride_id not in driver.called_at
    return stop.ride_id in driver.aboard


def _own_way(vertex: int, stop: PlannedStop | None, loaded: bool) -> Leg:
    return Leg((vertex, stop and stop[:2]), np.array([vertex], np.int32), stop, loaded, own_way=True)
