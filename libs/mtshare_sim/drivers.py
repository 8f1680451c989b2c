"""Simulated drivers: each follows the last plan sent to it, and confirms its stops."""

import dataclasses
import heapq
import math
from collections.abc import Container, Sequence
from typing import NamedTuple, TypeAlias

from mtshare_core.compiled import Ints
from mtshare_core.fleet.working_time import first_not_over
from mtshare_core.model.commands import Cancel, Confirm, Step, UpdateFleet, UpdateTaxi
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.roster import RosterRow
from mtshare_core.model.taxis import Duty, Plan, PlannedStop, Taxi
from mtshare_core.policies.promises import dwell_ms
from mtshare_sim.driving import AT_STOP, VIA, Driving
from mtshare_sim.events import EventLog
from mtshare_sim.limits import check_fleet
from mtshare_sim.scenario import RandomStream, Scenario

DriverMessage: TypeAlias = Confirm | Cancel | UpdateTaxi
_ROSTER_ROWS_AT_ONCE = 5000
"""So few that a replay's call stays within the API's limit on size."""


class Leg(NamedTuple):
    """Where a driver drives next."""

    key: object
    """Differs from the last leg's when the driver must look again."""
    vertices: Ints
    stop: PlannedStop | None
    loaded: bool
    own_way: bool = False
    """`vertices` is only the goal, to which the driver takes the quickest way."""


class Drivers:
    """The fleet's drivers. They are known by their row in the taxis. Times count from the start of the run."""

    def __init__(self, scenario: Scenario, log: EventLog, absent: Container[str], tracked: Sequence[int] = ()) -> None:
        city, taxis, troubles = scenario.city, scenario.taxis, scenario.troubles
        check_fleet(len(taxis))
        self._scenario, self._start_ms, self._log, self._absent = scenario, scenario.start_ms, log, absent
        self.ids = taxis.ids
        self._number_of = {taxi_id: taxi for taxi, taxi_id in enumerate(taxis.ids)}
        self.starts = city.snapper.nearest_many(taxis.points, math.inf)
        self.driving = Driving(city, self.starts, troubles, scenario.seed, tracked)
        self._dwell_ms = dwell_ms(scenario.settings)
        self._no_show_ms = int(scenario.settings.no_show_s * 1000)
        self._breakdown_ms: list[int] = scenario.failure_times_ms(
            RandomStream.BREAKDOWNS, troubles.breakdown_share
        ).tolist()
        self._breakdowns = sorted(
            (time_ms, taxi) for taxi, time_ms in enumerate(self._breakdown_ms) if time_ms != NEVER_MS
        )
        self._leg_keys: list[object] = [None] * len(taxis)
        self._next_stop: list[PlannedStop | None] = [None] * len(taxis)
        self._serving: dict[int, tuple[str, bool, int]] = {}
        """For each taxi that stands at a stop: the ride, whether it is the pickup, and when it will be done."""
        self._done: list[tuple[int, int]] = []
        self._finished_ms = [-1] * len(taxis)
        """When each taxi was last done at a stop."""
        self._stopped: set[str] = set()
        self._messages: list[DriverMessage] = []

    def __contains__(self, taxi_id: object) -> bool:
        return taxi_id in self._number_of

    @property
    def next_confirmation_ms(self) -> int:
        """When a driver next finishes at a stop, or breaks down."""
        done_ms = self._done[0][0] if self._done else NEVER_MS
        return min(done_ms, self._breakdowns[0][0]) if self._breakdowns else done_ms

    @property
    def carry_unlisted_riders(self) -> bool:
        """Whether a rider is still in a taxi though their ride has ended."""
        return False

    def sign_on(self) -> list[UpdateTaxi | UpdateFleet]:
        """The commands that register every taxi at its start, and set the rosters a few at a time."""
        scenario = self._scenario
        at_starts = dataclasses.replace(scenario.taxis, points=scenario.city.roads.points[self.starts])
        commands: list[UpdateTaxi | UpdateFleet] = [*at_starts.updates(self._start_ms)]
        rosters, rows = dict[str, Sequence[RosterRow]](), _ROSTER_ROWS_AT_ONCE
        for taxi_id in filter(scenario.rosters.__contains__, self.ids):
            if (rows := rows + len(own := scenario.rosters[taxi_id])) >= _ROSTER_ROWS_AT_ONCE:
                rosters, rows = {}, len(own)
                commands.append(UpdateFleet(rosters=rosters))
            rosters[taxi_id] = own
        return commands

    def at_work(self, taxi: int, now_ms: int) -> bool:
        """Whether a taxi is on its shift and has not broken down."""
        period = first_not_over(self._scenario.working_periods[taxi], now_ms)
        return period is not None and period.start_ms <= now_ms < self._breakdown_ms[taxi]

    def odometer_m(self, taxi_id: str) -> float:
        """How far a taxi has driven; 0 for one that is not simulated."""
        return self.driving.odometer_m(self._number_of[taxi_id]) if taxi_id in self else 0.0

    def has_picked_up(self, ride: Ride) -> bool:
        """Whether a ride's rider has really got into a taxi."""
        return ride.state is RideState.ABOARD

    def really_delivered(self, recorded: set[str]) -> set[str]:
        """The rides whose riders were set down at their drop-offs, given those that the dispatcher has completed."""
        return recorded

    def on_assigned(self, ride: Ride, now_ms: int) -> None:
        """A simulated taxi has a new ride, which its driver accepts if that is asked for."""
        if ride.accept_by_ms is not None:
            self._messages.append(Confirm(ride.id, ride.taxi_id, Step.ACCEPTED))

    def on_taxis_changed(self, taxis: Sequence[Taxi], now_ms: int) -> None:
        """The dispatcher has changed some taxis, as by taking them off call."""

    def on_stop_logged(self, taxi_id: str) -> None:
        """A pickup or drop-off has been logged for this taxi, whose next plan is about to come."""
        self._stopped.add(taxi_id)

    def follow(self, plans: list[Plan], now_ms: int) -> None:
        """Send each taxi along its latest plan, as far as the next stop."""
        latest = {self._number_of[plan.taxi_id]: plan for plan in plans if plan.taxi_id in self._number_of}
        for taxi in sorted(latest):
            plan = latest[taxi]
            leg = self._leg(taxi, plan, now_ms)
            if leg.key == self._leg_keys[taxi]:
                continue
            self._leg_keys[taxi], self._next_stop[taxi] = leg.key, leg.stop
            way = self.driving.way_to(taxi, leg.vertices.item(0), now_ms) if leg.own_way else leg.vertices
            stopped = plan.taxi_id in self._stopped
            outcome = self.driving.follow(taxi, way, leg.stop is not None, leg.loaded, stopped, now_ms)
            if outcome == AT_STOP:
                self.reach_stop(taxi, now_ms)
                continue
            self._serving.pop(taxi, None)
            if outcome == VIA:
                self._log.via(now_ms, plan.taxi_id, self.driving.vertex(taxi))
        self._stopped.clear()

    def reach_stop(self, taxi: int, now_ms: int) -> None:
        """Begin the pickup or drop-off at which a taxi has arrived."""
        stop = self._next_stop[taxi]
        if stop is None or self._serving.get(taxi, ())[:2] == (stop.ride_id, stop.pickup):
            return
        arrived_ms = now_ms
        if self._finished_ms[taxi] == now_ms:
            # Riders at one kerb share its stopping time, and the plan says whether this is the same kerb.
            arrived_ms = min(max(stop.arrival_ms - self._start_ms, now_ms - self._dwell_ms), now_ms)
        done_ms = arrived_ms + self._dwell_ms
        if stop.pickup:
            absent = self._is_absent(stop.ride_id)
            done_ms = max(now_ms if absent else arrived_ms, self._ride(taxi, stop.ride_id).earliest_ms - self._start_ms)
            done_ms += self._no_show_ms if absent else self._dwell_ms
            if done_ms > now_ms or absent:
                self._confirm(taxi, stop.ride_id, Step.ARRIVED, now_ms)
        self._serving[taxi] = stop.ride_id, stop.pickup, done_ms
        heapq.heappush(self._done, (done_ms, taxi))

    def confirmations(self, now_ms: int) -> list[DriverMessage]:
        """What the drivers have to tell the dispatcher by now."""
        while self._done and self._done[0][0] <= now_ms:
            done_ms, taxi = heapq.heappop(self._done)
            if taxi in self._serving and self._serving[taxi][2] == done_ms:
                ride_id, pickup, _ = self._serving.pop(taxi)
                self._finished_ms[taxi] = now_ms
                self._finish_stop(taxi, ride_id, pickup, now_ms)
        while self._breakdowns and self._breakdowns[0][0] <= now_ms:
            self._break_down(heapq.heappop(self._breakdowns)[1])
        due, self._messages = self._messages, []
        return due

    def _leg(self, taxi: int, plan: Plan, now_ms: int) -> Leg:
        stop = plan.stops[0] if plan.stops else None
        vertices = plan.vertices[: stop.step + 1] if stop else plan.vertices
        return Leg((plan.route_version, len(plan.stops)), vertices, stop, plan.aboard > 0)

    def _ride(self, taxi: int, ride_id: str) -> Ride:
        return self._log.rides[ride_id]

    def _is_absent(self, ride_id: str) -> bool:
        return ride_id in self._absent

    def _finish_stop(self, taxi: int, ride_id: str, pickup: bool, now_ms: int) -> None:
        step = Step.DROPPED_OFF if not pickup else Step.NO_SHOW if self._is_absent(ride_id) else Step.PICKED_UP
        self._confirm(taxi, ride_id, step, now_ms)

    def _confirm(self, taxi: int, ride_id: str, step: Step, now_ms: int) -> None:
        self._messages.append(Confirm(ride_id, self.ids[taxi], step))

    def _break_down(self, taxi: int) -> None:
        self._serving.pop(taxi, None)
        self._next_stop[taxi] = None
        self._messages.append(UpdateTaxi(self.ids[taxi], duty=Duty.BROKEN_DOWN))
