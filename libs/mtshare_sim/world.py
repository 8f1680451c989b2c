"""The simulated city: riders and drivers acting in time order against a dispatcher."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mtshare_core.bookings.drafts import is_booking
from mtshare_core.closures.cities import city_under
from mtshare_core.compiled import Ints, Records
from mtshare_core.model.changes import Changes
from mtshare_core.model.closures import Closure, ClosureCalendar
from mtshare_core.model.commands import (
    MAX_BATCH,
    TICK_MS,
    Cancel,
    Command,
    CreateStandingOrder,
    ReportHail,
    RequestBatch,
    RequestRide,
    Tick,
)
from mtshare_core.model.records import MAP_PACE, NEVER_MS
from mtshare_core.model.rides import RideState, Sighting
from mtshare_core.model.settings import DAY_S
from mtshare_core.policies.registry import batch_ms_under
from mtshare_core.tracking.speed_factor import journalled_pace
from mtshare_sim.dispatch import Dispatch, Quote
from mtshare_sim.distances import RideDistances
from mtshare_sim.drivers import Drivers
from mtshare_sim.driving import AT_HAIL, AT_STOP, WRONG_TURN
from mtshare_sim.events import EventLog
from mtshare_sim.fallible_drivers import FallibleDrivers
from mtshare_sim.gps import Gps
from mtshare_sim.hails import Hails
from mtshare_sim.riders import Riders
from mtshare_sim.scenario import Scenario

_IDLE_AFTER_MS = 1_800_000
"""With no ride under way and none asked for in this long, the clock stops ticking and jumps to the next thing due."""
_LEFT_OPEN_AFTER_MS = 3_600_000
"""No operator is simulated, so a ride that needs one this long after its deadline no longer holds up the run."""


class World:
    """At each moment: taxis arrive and confirm, meet hails, report; the clock ticks; new riders appear; riders cancel.

    Times count from the start of the run; the dispatcher's clock is that plus `start_ms`.
    """

    def __init__(
        self, scenario: Scenario, dispatch: Dispatch, report_every_ms: int = 0, tracked: Sequence[int] = ()
    ) -> None:
        """`report_every_ms` is for a fleet whose troubles call for no reports; with 0 it then sends none.

        `tracked` are the rows of the taxis whose whole path is kept.
        """
        self._scenario, self._dispatch = scenario, dispatch
        self._report_every_ms = round(scenario.troubles.report_s * 1000) if scenario.needs_gps else report_every_ms
        self.start_ms = scenario.start_ms
        self.now_ms = 0
        self.skips_idle_time = True
        """Turn this off where rides can be booked from outside, at times that the world cannot know."""
        self._acts_unasked = scenario.acts_unasked
        self.log = EventLog()
        self.riders = Riders(scenario)
        drivers = FallibleDrivers if scenario.troubles.need_gps else Drivers
        self.drivers = drivers(scenario, self.log, self.riders.absent, tracked)
        self.distances = RideDistances(self.drivers.odometer_m)
        self._hails = Hails(scenario.city.roads, self.drivers.driving.state.hails_at)
        self._gps = Gps(scenario, self.drivers) if self._report_every_ms else None
        self._learned: dict[str, list[float]] = {}
        self._city = scenario.city
        self._closures: dict[str, Closure] = {}
        """Those that an operator makes while a replay runs."""
        self._calendar = ClosureCalendar(self._closures, scenario.rules.closures, scenario.rules.local_time)
        self._in_force: list[Closure] | None = None
        self._booked: set[str] = set()
        """The trips' bookings, of which some may have ended."""
        self.trip_ids = frozenset(scenario.trips.ids)
        self._released = 0
        self._batch_ms, self._batch_due_ms = batch_ms_under(scenario.settings.policy), NEVER_MS
        self._batch: dict[str, int] = {}
        """The rows of the trips that are being gathered, by their ids."""
        self._last_demand_ms = 0
        self._resume_ms = NEVER_MS
        self._tick_ms, self._report_ms = 0, 0 if self._gps else NEVER_MS
        self._submit(self.drivers.sign_on())
        self._submit([CreateStandingOrder(series) for series in scenario.standing_orders])

    @property
    def speed_factor(self) -> float:
        """The multiple of the map's times that the dispatcher now expects."""
        return journalled_pace(self._learned) / MAP_PACE

    @property
    def starts(self) -> Ints:
        """The vertex at which each taxi began."""
        return self.drivers.starts

    @property
    def odometers(self) -> Records:
        """What each taxi has driven."""
        return self.drivers.driving.state.taxis

    def track(self) -> Records:
        """The edges that the tracked taxis drove."""
        return self.drivers.driving.track()

    def really_delivered(self, recorded: set[str]) -> set[str]:
        """The rides that reached their drop-off in the street, given those that the dispatcher says did."""
        return self.drivers.really_delivered(recorded)

    def run(self, progress: Callable[[str, float], None]) -> None:
        """Play until the last rider is delivered."""
        count, shown = len(self.riders.release_ms), 0
        while self._released < count or self._riders_are_left():
            self.step()
            if self._released > shown + count // 200:
                shown = self._released
                progress("Playing trips", shown / count)
        for ride in self.log.rides.values():
            self.log.left_open(ride)
        for time_ms, taxi, vertex in self.drivers.driving.final_vias():
            self.log.via(time_ms, self.drivers.ids[taxi], vertex)

    def keep_running(self) -> None:
        """After `run`: stay open to rides booked from outside, through further calls of `step`."""
        self.skips_idle_time = False
        self.drivers.driving.stop_tracking()
        self._resume_ticks()

    def step(self) -> None:
        """Move on to the next moment at which something happens. Past the last trip, that is each tick and report."""
        releases = self.riders.release_ms
        release_ms = releases[self._released] if self._released < len(releases) else NEVER_MS
        until_ms = min(
            release_ms, self._tick_ms, self._report_ms, self.drivers.next_confirmation_ms, self.riders.next_cancel_ms
        )
        if self._batch:
            until_ms = min(until_ms, self._batch_due_ms)
        if self._tick_ms == NEVER_MS:
            until_ms = min(until_ms, self._resume_ms, self._hails.next_leaving_ms or NEVER_MS)
        if until_ms == NEVER_MS:
            self._resume_ticks()
            return
        self.now_ms, notes = self.drivers.driving.drive(until_ms)
        passes = self._arrive(notes)
        if self._hails:
            self._hails.give_up(self.now_ms)
        for taxi, vertex in passes:
            for row in self._hails.at(vertex):
                self._sight_hail(row, vertex, taxi)
        self._report_and_tick()
        if self.now_ms == release_ms:
            self._release()
        if self.now_ms >= self._batch_due_ms:
            self._close_batch()
        if self.now_ms >= self.riders.next_cancel_ms:
            self._cancel()

    def quiet_until_ms(self) -> int:
        """On the dispatcher's clock, a time before which the world will only tick, unless a tick changes something."""
        if self._hails or self._gps:
            return self.start_ms + self.now_ms
        releases, may_pause = self.riders.release_ms, self.skips_idle_time and not self._acts_unasked
        until_ms = min(
            releases[self._released] if self._released < len(releases) else NEVER_MS,
            self.drivers.next_confirmation_ms,
            self.riders.next_cancel_ms,
            self._next_arrival_ms(),
            self._batch_due_ms,
        )
        # Past its idle time, the clock pauses at the first tick at which nothing but bookings is left.
        if may_pause and len(self.log.rides) <= len(self._booked):
            until_ms = min(until_ms, self._last_demand_ms + _IDLE_AFTER_MS)
        return self.start_ms + until_ms

    def _next_arrival_ms(self) -> int:
        """No taxi reaches a stop sooner. Each edge's time is rounded, which may gain it a millisecond."""
        taxis, legs = self.drivers.driving.state[:2]
        rows = np.flatnonzero(taxis["to_stop"] & (taxis["next_ms"] != NEVER_MS))
        cursor, last = taxis["cursor"][rows], taxis["last"][rows]
        map_ms = self._scenario.city.times.between_many(legs[rows, cursor + 1], legs[rows, last])
        rest_ms = np.maximum(map_ms * self._scenario.troubles.slowdown - (last - cursor), 0).astype(np.int64)
        return int((taxis["next_ms"][rows] + rest_ms).min(initial=NEVER_MS))

    def _riders_are_left(self) -> bool:
        return bool(self._hails or self._batch) or self._rides_to_finish() or self.drivers.carry_unlisted_riders

    def _rides_to_finish(self) -> bool:
        """A ride from outside counts only while a simulated taxi has it: one booked for tomorrow holds nothing up."""
        given_up_ms = self.start_ms + self.now_ms - _LEFT_OPEN_AFTER_MS
        return any(
            (key in self.trip_ids or ride.taxi_id in self.drivers)
            and not (ride.attention and ride.taxi_id and ride.deadline_ms < given_up_ms)
            for key, ride in self.log.rides.items()
        )

    def _arrive(self, notes: list[list[int]]) -> list[tuple[int, int]]:
        """Returns each taxi that is at a vertex with hails, and that vertex."""
        passes = []
        for kind, time_ms, taxi, vertex in notes:
            if kind == AT_STOP:
                self.drivers.reach_stop(taxi, time_ms)
            elif kind == AT_HAIL:
                passes.append((taxi, vertex))
            elif kind == WRONG_TURN:
                self.drivers.driving.turn_wrongly(taxi, time_ms)
            else:
                self.log.via(time_ms, self.drivers.ids[taxi], vertex)
        self._submit(self.drivers.confirmations(self.now_ms))
        return passes

    def _report_and_tick(self) -> None:
        now_ms = self.now_ms
        if now_ms >= self._resume_ms:
            self._resume_ticks()
        if self._gps and now_ms >= self._report_ms:
            self._report_ms = now_ms + self._report_every_ms
            if (reports := self._gps.reports(now_ms)).ids:
                self._apply(self._dispatch.report(reports, self.start_ms + now_ms))
                self._submit(self.drivers.confirmations(now_ms))
        if now_ms >= self._tick_ms:
            self._tick_ms = now_ms + TICK_MS
            self.drivers.driving.set_traffic(self._scenario.traffic(now_ms))
            if self._calendar:
                self._follow_closures()
            self._submit([Tick()])
            idle = now_ms > self._last_demand_ms + _IDLE_AFTER_MS and len(self.log.rides) <= len(self._booked)
            if idle and self.skips_idle_time and not self._acts_unasked:
                self._pause_ticks()

    def _follow_closures(self) -> None:
        before, self._in_force = self._in_force, self._calendar.in_force(self.start_ms + self.now_ms)
        if self._in_force != before and (city := city_under(self._scenario.city, self._in_force)) is not self._city:
            self._city = city
            self.drivers.driving.use_city(city, self.now_ms)
            if self._gps:
                self._gps.use_roads(city.roads)

    @cached_property
    def _lead_ms(self) -> int:
        """No taxi is sent to a booking earlier than this before its time, even from across the city."""
        scenario = self._scenario
        slowest = max(1, *map(scenario.traffic, range(0, 1000 * DAY_S, 1_800_000)))
        return round(scenario.settings.booking_lead_s * 1000 + 2 * slowest * scenario.city.times.longest_ms)

    def _pause_ticks(self) -> None:
        """Stop ticks and reports, if every open ride is a booking that is not yet due."""
        rides = self.log.rides
        self._booked &= rides.keys()
        due_ms = min((rides[key].earliest_ms - self.start_ms - self._lead_ms for key in self._booked), default=NEVER_MS)
        if len(self.log.rides) == len(self._booked) and due_ms > self.now_ms:
            self._tick_ms, self._report_ms, self._resume_ms = NEVER_MS, NEVER_MS, due_ms

    def _resume_ticks(self) -> None:
        self._last_demand_ms, self._resume_ms = self.now_ms, NEVER_MS
        if self._tick_ms == NEVER_MS:
            self._tick_ms, self._report_ms = self.now_ms, self.now_ms if self._report_every_ms else NEVER_MS
            self._report_and_tick()

    def _release(self) -> None:
        riders, first = self.riders, self._released
        while self._released < len(riders.release_ms) and riders.release_ms[self._released] == self.now_ms:
            self._released += 1
        by_order = self._scenario.trips.booked_by_order
        rows = [row for row in range(first, self._released) if by_order is None or not by_order[row]]
        if requests := {row: RequestRide(riders.request(row)) for row in rows if not riders.hail[row]}:
            self._resume_ticks()
            if self._batch_ms or riders.offers:
                for row, command in requests.items():
                    self._ask(row, command)
            else:
                self._submit([*requests.values()])
            self._booked.update(command.request.id for command in requests.values() if is_booking(command.request))
        for row in rows:
            if riders.hail[row]:
                for vertex in self._hails.add(row, riders.origins.item(row), riders.waits_until_ms(row)):
                    for taxi in self.drivers.driving.standing_at(vertex, self.now_ms):
                        if row in self._hails.at(vertex):
                            self._sight_hail(row, vertex, taxi)

    def _ask(self, row: int, command: RequestRide) -> None:
        """A rider joins the batch; or asks for a quote, if riders may decline, and then for the ride."""
        request, offers = command.request, self.riders.offers
        if self._batch_ms and not is_booking(request):
            self._batch_due_ms = min(self._batch_due_ms, self.now_ms + self._batch_ms)
            self._batch[request.id] = row
            if len(self._batch) == MAX_BATCH:
                self._close_batch()
        elif (
            offers
            and (quote := self._dispatch.quote(request, self.start_ms + self.now_ms))
            and not offers.takes(row, quote)
        ):
            self.log.decline(self.now_ms, request.id)
        else:
            self._submit([command])

    def _close_batch(self) -> None:
        """No quote could tell what a batch will give a rider, so its answer is the offer."""
        riders, batch, self._batch, self._batch_due_ms = self.riders, self._batch, {}, NEVER_MS
        waited_ms = [self.now_ms - riders.release_ms[row] for row in batch.values()]
        command = RequestBatch([RequestRide(riders.request(row)) for row in batch.values()], waited_ms)
        self._apply(self._dispatch.submit([command], self.start_ms + self.now_ms))
        declined = []
        for key, row in batch.items():
            quote = riders.offers and (ride := self.log.rides.get(key)) and Quote.of(ride)
            if riders.offers and quote and not riders.offers.takes(row, quote):
                self.log.decline(self.now_ms, key)
                declined.append(Cancel(key))
        self._submit(declined or self.drivers.confirmations(self.now_ms))

    def _cancel(self) -> None:
        """A rider who is aboard by now stays there. A cancellation waits for its request's answer, as it does live."""
        keys = self.riders.cancelling(self.now_ms)
        for key in filter(self._batch.__contains__, keys):
            self.riders.cancel_later(key, self._batch_due_ms)
        rides = map(self.log.rides.get, keys)
        waiting = (ride for ride in rides if ride and not self.drivers.has_picked_up(ride))
        self._submit([Cancel(ride.id) for ride in waiting])

    def _sight_hail(self, row: int, vertex: int, taxi: int) -> None:
        if not self.drivers.at_work(taxi, self.now_ms):
            return
        self._resume_ticks()
        request, taxi_id = self.riders.request(row), self.drivers.ids[taxi]
        self.log.sighting(self.now_ms, request.id, taxi_id)
        self._submit([ReportHail(request, Sighting(taxi_id, self.now_ms - self.riders.release_ms[row]))])
        if request.id in self.log.rides:
            self._hails.remove(row, vertex)

    def _submit(self, commands: Sequence[Command]) -> None:
        """Send commands, and then whatever the drivers confirm at once because of them."""
        while commands:
            self._apply(self._dispatch.submit(commands, self.start_ms + self.now_ms))
            commands = self.drivers.confirmations(self.now_ms)

    def _apply(self, changes: Changes) -> None:
        self._learned.update(changes.learned)
        for closure in changes.closures:
            self._closures[closure.id] = closure
        for ride in changes.rides:
            self.riders.on_update(ride, self.now_ms)
            self.distances.on_update(ride)
            if ride.state is RideState.ASSIGNED and ride.taxi_id in self.drivers:
                before = self.log.rides.get(ride.id)
                if before is None or before.taxi_id != ride.taxi_id or before.state is RideState.SCHEDULED:
                    self.drivers.on_assigned(ride, self.now_ms)
            if self.log.ride(self.now_ms, ride):
                self.drivers.on_stop_logged(ride.taxi_id)
        for taxi in changes.taxis:
            self.log.taxi(self.now_ms, taxi)
        self.drivers.on_taxis_changed(changes.taxis, self.now_ms)
        if changes.plans:
            self.drivers.follow(changes.plans, self.now_ms)
