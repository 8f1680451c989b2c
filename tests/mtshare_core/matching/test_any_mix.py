"""Any mix of commands, in any order, under each kind of policy."""

import dataclasses
import functools
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from mtshare_core.bookings.drafts import is_booking
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.commands import (
    AssignRide,
    Cancel,
    Confirm,
    EndRide,
    ReportHail,
    RequestRide,
    RetireTaxi,
    Step,
    Tick,
    UpdateRide,
    UpdateTaxi,
)
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.geometry import distance_m
from mtshare_core.model.news import PaceSeen, StopMade, TaxiMoving, TaxiSeen, TaxiSilent, TaxiStalled
from mtshare_core.model.reasons import Attention
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import ENDINGS, FINAL_STATES, WAITING_STATES, RideRequest, RideState, Sighting
from mtshare_core.model.settings import POLICIES, SERVICE_DEFAULTS
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.model.updates import UpdateKind
from mtshare_core.tracking.tracker import Tracker
from tests.mtshare_core.grids import NOON_MS, as_digraph, city_of, districts, grid_roads, history_of
from tests.needs import ROOT

SIDE, TAXIS = 5, 4
FLAGGED_WITHIN_MS = 1_800_000
"""Of the drop-off deadline, as docs/reference/rides.md states."""
WITH_TAXI = {RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD}
DIAGRAM = set(
    re.findall(r"^ +(\S+) --> (\w+)", (ROOT / "docs/reference/rides.md").read_text(encoding="utf-8"), re.MULTILINE)
)

corners = st.integers(0, SIDE * SIDE - 1)
taxi_ids = st.sampled_from([f"t{number}" for number in range(TAXIS)])
picks = st.integers(0, 7)
soon_s = st.integers(0, 900)


def mostly(usual, *rare):
    return st.sampled_from([usual] * 3 * len(rare) + list(rare))


@functools.cache
def town():
    origins, destinations = np.random.default_rng(0).integers(0, SIDE * SIDE, (2, 2000))
    city = city_of(grid_roads(SIDE, SIDE, seed=1), districts(SIDE, SIDE, 2), history_of(origins // 2, destinations))
    return city, as_digraph(city.roads)


def contents(ledger):
    plans = [ledger.plan(taxi_id) for taxi_id in ledger.taxi_ids]
    plans = [plan._replace(vertices=plan.vertices.tolist(), times_ms=plan.times_ms.tolist()) for plan in plans]
    return dict(ledger.rides), dict(ledger.answers), dict(ledger.taxis), plans, ledger.next_ride


def records(ledger):
    """What decisions are made from, and a replica has to work out for itself."""
    taxis = ledger.fleet.table.taxis[: len(ledger.fleet)]
    stops = [ledger.fleet.stops(number) for number in range(len(taxis))]
    return taxis[["places", "load", "held"]].tolist(), [
        some[["ride", "vertex", "load", "earliest_ms", "deadline_ms"]].tolist() for some in stops
    ]


class Fleet(RuleBasedStateMachine):
    def __init__(self, policy, seen):
        super().__init__()
        self.seen = seen
        self.city, self.graph = town()
        self.policy, self.now_ms, self.asked = policy, NOON_MS, 0
        self.updates, self.endings, self.plans_drained = {}, Counter(), Counter()
        self.known_at, self.tracked, self.asleep = {}, set(), set()

    @initialize(
        starts=st.lists(corners, min_size=TAXIS, max_size=TAXIS),
        dwell_s=st.sampled_from([0, 10]),
        freeze_s=st.sampled_from([0, 30]),
        accept_s=mostly(None, 20),
    )
    def open_for_business(self, starts, **chosen):
        self.settings = dataclasses.replace(
            SERVICE_DEFAULTS, policy=self.policy, min_spare_s=240, no_show_s=20, remember_s=1e6, eagerness=20, **chosen
        )
        self.replica = Ledger(self.city, self.settings)
        self.tracker = Tracker(self.city, self.replica)
        self.dispatcher = self.new_dispatcher()
        for number, start in enumerate(starts):
            self.say_twice(UpdateTaxi(f"t{number}", self.point(start), 2 + number % 3, ("ramp",) * (number % 2)))

    def new_dispatcher(self):
        return Dispatcher(
            self.city,
            self.settings,
            last_fixes=lambda taxi_ids: self.tracker.last_fixes(taxi_ids),
            trail=lambda taxi_id: self.tracker.trail(taxi_id),
        )

    @property
    def ledger(self):
        return self.dispatcher.ledger

    def point(self, vertex):
        return self.city.roads.point(vertex)

    def say(self, command):
        before = contents(self.ledger)
        try:
            self.dispatcher.handle(command, self.now_ms)
        except MtShareError:
            assert contents(self.ledger) == before
        changes = self.dispatcher.drain()
        for ride in changes.rides:
            self.check_update(ride, last := self.updates.get(ride.id), command)
            self.endings[ride.id] += (ride.state in ENDINGS) - (last is not None and last.state in ENDINGS)
            self.updates[ride.id] = ride
            if isinstance(command, Confirm | StopMade) and command.ride_id == ride.id:
                self.known_at[command.taxi_id] = ride.destination if ride.state is RideState.COMPLETED else ride.origin
            self.seen[ride.attention] += 1
            self.seen[ride.kind] += 1
        for plan in changes.plans:
            self.plans_drained[plan.taxi_id] += 1
            assert plan.public_version == self.plans_drained[plan.taxi_id]
            if isinstance(command, Tick) and not plan.stops and len(plan.vertices) > 1:
                assert self.at_work(plan.taxi_id)
                self.seen["empty move"] += 1
        self.replica.apply(changes)
        return changes

    def check_update(self, ride, last, command):
        assert ride.sequence == (last.sequence + 1 if last else 1)
        if ride.kind is UpdateKind.UNDONE:
            assert (command.undo, command.ride_id, ride.request) == (True, ride.id, last.request)
            assert ride.state not in FINAL_STATES
            return
        if last and last.state in ENDINGS:
            assert ride.disputed_tap or last.disputed_tap
            assert (ride.state, ride.taxi_id) == (last.state, last.taxi_id) or isinstance(command, EndRide)
            return
        change = last.state.name if last else "[*]", ride.state.name
        doubted = last and (last.pickup_inferred or last.attention is Attention.TAP_CONTRADICTED)
        shortcut = isinstance(command, EndRide) or ride.pickup_inferred or doubted
        assert change[0] == change[1] or change in DIAGRAM or (shortcut and ride.state in FINAL_STATES)
        if ride.state is RideState.COMPLETED:
            assert self.shows_delivery(command, ride)
        if last and last.state is not RideState.REJECTED:
            assert ride.deadline_ms == last.deadline_ms or ride.request != last.request
            assert ride.request == last.request or (isinstance(command, UpdateRide) and command.ride_id == ride.id)
        if (
            ride.taxi_id
            and not (last and last.taxi_id == ride.taxi_id)
            and not isinstance(command, Confirm | AssignRide)
        ):
            assert self.at_work(ride.taxi_id)
            if last and last.taxi_id:
                assert last.state is (RideState.SCHEDULED if last.pinned else RideState.ASSIGNED)
                self.seen["rider moved"] += isinstance(command, Tick | RequestRide)

    def shows_delivery(self, command, ride):
        """Somebody said so, GPS did, or the taxi broke down where it was last known to be, at the drop-off."""
        if isinstance(command, UpdateTaxi):
            return self.known_at.get(command.taxi_id) == ride.destination or command.taxi_id in self.tracked
        said = isinstance(command, EndRide | StopMade) or (
            isinstance(command, Confirm) and command.step is Step.DROPPED_OFF
        )
        return said and command.ride_id == ride.id

    def at_work(self, taxi_id):
        taxi, now_ms = self.ledger.taxis[taxi_id], self.now_ms
        fit = not (taxi.silent or taxi.unresponsive or taxi.retired)
        return taxi.duty is Duty.ON_DUTY and fit and (taxi.shift.start_ms or 0) <= now_ms

    def say_twice(self, command):
        self.say(command)
        before = contents(self.ledger)
        assert not self.say(command)
        assert contents(self.ledger) == before

    def new_request(self, origin, destination, **more):
        self.asked += 1
        return RideRequest(f"r{self.asked}", self.point(origin), self.point(destination), **more)

    def open_ride(self, pick):
        rides = list(self.ledger.under_way.values()) or list(self.ledger.rides.values())
        return rides[pick % len(rides)] if rides else None

    @rule(
        trips=st.lists(st.tuples(corners, corners), min_size=1, max_size=3),
        passengers=mostly(1, 2, 3),
        private=mostly(False, True),
        features=mostly((), ("ramp",)),
        ahead_s=mostly(None, 60, 400, 900),
        max_wait_ms=mostly(None, 60_000),
        max_aboard_ms=mostly(None, 120_000),
    )
    def request(self, trips, ahead_s, **more):
        for ends in trips:
            request = self.new_request(*ends, pickup_at_ms=ahead_s and self.now_ms + 1000 * ahead_s, **more)
            before = contents(self.ledger)
            if ends[0] != ends[1]:
                self.dispatcher.quote(request, self.now_ms)
            assert contents(self.ledger) == before
            self.say_twice(RequestRide(request))

    @rule(trips=st.lists(st.tuples(corners, corners), min_size=2, max_size=4), ahead_s=st.sampled_from([700, 2000]))
    def book_arrivals(self, trips, ahead_s):
        for ends in trips:
            self.say_twice(RequestRide(self.new_request(*ends, arrive_by_ms=self.now_ms + 1000 * ahead_s)))

    @rule(pick=picks, dropoff=st.none() | corners, passengers=mostly(None, 1, 3), ahead_s=mostly(None, 30, 1200))
    def change_ride(self, pick, dropoff, passengers, ahead_s):
        if ride := self.open_ride(pick):
            point, at_ms = None if dropoff is None else self.point(dropoff), ahead_s and self.now_ms + 1000 * ahead_s
            self.say_twice(UpdateRide(ride.id, point, passengers, pickup_at_ms=at_ms))
            self.seen["ride changed"] += self.ledger.rides[ride.id].request != ride.request

    @rule(trips=st.lists(st.tuples(corners, corners), min_size=4, max_size=6, unique=True))
    def rush(self, trips):
        """Enough riders at once to be worth moving between taxis."""
        for ends in trips:
            self.say(RequestRide(self.new_request(*ends, passengers=2, max_wait_ms=200_000)))
            self.tick(0)

    @rule(origin=corners, destination=corners)
    def turn_away_a_crowd(self, origin, destination):
        """Demand that ties up no taxi, and so draws the idle ones."""
        self.tick(0)
        for _ in range(4):
            self.say(RequestRide(self.new_request(origin, destination, passengers=9, max_wait_ms=30_000)))
        self.tick(30)

    @rule(pick=picks, destination=corners)
    def request_at_the_corner_of_another(self, pick, destination):
        if ride := self.open_ride(pick):
            self.say_twice(RequestRide(self.new_request(ride.origin, destination)))

    @rule(origin=corners, destination=corners, taxis=st.lists(taxi_ids, min_size=1, max_size=2))
    def hail(self, origin, destination, taxis):
        request = self.new_request(origin, destination)
        for taxi_id in taxis:
            self.say_twice(ReportHail(request, Sighting(taxi_id, 5_000)))

    @rule(taxi_id=taxi_ids, arrives=st.booleans())
    def drive_to_the_next_stop(self, taxi_id, arrives):
        for stop in self.ledger.plan(taxi_id).stops[: taxi_id not in self.asleep]:
            self.now_ms = max(self.now_ms, stop.arrival_ms)
            step = (Step.ARRIVED if arrives else Step.PICKED_UP) if stop.pickup else Step.DROPPED_OFF
            self.say_twice(Confirm(stop.ride_id, taxi_id, step))

    @rule(pick=picks, step=st.sampled_from(Step), stranger=mostly("", "t0"))
    def confirm_anything(self, pick, step, stranger):
        if ride := self.open_ride(pick):
            self.say_twice(Confirm(ride.id, stranger or ride.taxi_id, step))

    def any_ride(self, pick):
        """One that has or had a taxi, the latest first."""
        rides = [ride for ride in reversed(self.ledger.rides.values()) if ride.taxi_id]
        return rides[pick % len(rides)] if rides else None

    @rule(pick=picks, step=st.sampled_from([Step.ARRIVED, Step.PICKED_UP, Step.DROPPED_OFF]), vertex=corners)
    def tap_early(self, pick, step, vertex):
        """The tap is refused or flagged, unless a rider got out. It never takes the taxi to the stop."""
        if (ride := self.any_ride(pick)) and ride.state in WITH_TAXI:
            self.report(ride.taxi_id, [(vertex, vertex)] * 2, 0)
            before = self.ledger.rides[ride.id]
            self.say_twice(Confirm(ride.id, ride.taxi_id, step))
            after, (fix,) = self.ledger.rides[ride.id], self.tracker.last_fixes([ride.taxi_id])
            stop = self.point(ride.destination if step is Step.DROPPED_OFF else ride.origin)
            far = fix and all(distance_m(seen.point, stop) > 150 for seen in (fix, *self.tracker.trail(ride.taxi_id)))
            if far and fix.time_ms == self.now_ms and after.state is not before.state:
                assert after.attention or after.dropped_off_at
                assert self.ledger.plan(ride.taxi_id).vertices[0] == fix.vertex or after.state is RideState.ARRIVED

    @rule(pick=picks, undoes=mostly(True, False))
    def tap_twice(self, pick, undoes):
        """The second tap lands on the next button."""
        if ride := self.any_ride(pick):
            self.say_twice(Confirm(ride.id, ride.taxi_id, Step.PICKED_UP))
            before = self.ledger.rides[ride.id]
            self.say_twice(Confirm(ride.id, ride.taxi_id, Step.DROPPED_OFF))
            if undoes and before.state is RideState.ABOARD:
                self.say_twice(Confirm(ride.id, ride.taxi_id, Step.DROPPED_OFF, undo=True))
                assert self.ledger.rides[ride.id].state is RideState.ABOARD

    @rule(pick=picks, after_s=st.sampled_from([0, 30, 100]))
    def take_the_wrong_rider(self, pick, after_s):
        if (ride := self.any_ride(pick)) and ride.state in WAITING_STATES:
            self.say(Confirm(ride.id, ride.taxi_id, Step.PICKED_UP))
            self.now_ms += 1000 * after_s
            self.say_twice(Confirm(ride.id, ride.taxi_id, Step.PICKED_UP, undo=True))
            assert self.ledger.rides[ride.id].state in WAITING_STATES

    @rule(pick=picks, step=st.sampled_from(Step), by_operator=st.booleans())
    def undo_anything(self, pick, step, by_operator):
        if ride := self.any_ride(pick):
            self.say_twice(Confirm(ride.id, "" if by_operator else ride.taxi_id, step, undo=True))

    @rule(pick=picks, taps=st.integers(1, 3), meanwhile=st.sampled_from(["nothing", "cancel", "no-show"]))
    def go_offline(self, pick, taps, meanwhile):
        """A driver who has carried a rider is believed in the end, or an operator hears of it."""
        if (ride := self.any_ride(pick)) and ride.state is RideState.ASSIGNED:
            tapped_ms = max(self.now_ms, ride.pickup_ms)
            self.say(TaxiSilent(ride.taxi_id))
            if meanwhile == "cancel":
                self.say(Cancel(ride.id))
            self.now_ms = max(self.now_ms, min(tapped_ms + ride.direct_ms + 20_000, self.now_ms + 900_000))
            self.say(Tick())
            for step in (Step.ARRIVED, Step.NO_SHOW) * (meanwhile == "no-show"):
                self.say(Confirm(ride.id, self.ledger.rides[ride.id].taxi_id, step))
                self.now_ms += 20_000
            queue = (Step.ARRIVED, 0), (Step.PICKED_UP, 5_000), (Step.DROPPED_OFF, 5_000 + ride.direct_ms)
            for step, after_ms in queue[:taps]:
                self.say_twice(Confirm(ride.id, ride.taxi_id, step, min(tapped_ms + after_ms, self.now_ms)))
            ended = self.ledger.rides[ride.id]
            if taps == 3 and ended.state in ENDINGS and tapped_ms + ride.direct_ms < self.now_ms:
                assert ended.attention or (ended.state, ended.taxi_id) == (RideState.COMPLETED, ride.taxi_id)

    @rule(pick=picks, passengers=st.integers(1, 6))
    def count_the_party(self, pick, passengers):
        if aboard := [ride for ride in self.ledger.under_way.values() if ride.state is RideState.ABOARD]:
            ride = aboard[pick % len(aboard)]
            self.say_twice(UpdateRide(ride.id, passengers=passengers))
            assert self.ledger.rides[ride.id].request.passengers == passengers
            self.seen["overfull"] += passengers > self.ledger.taxis[ride.taxi_id].seats

    @rule(pick=picks)
    def wait_in_vain(self, pick):
        if ride := self.open_ride(pick):
            self.say_twice(Confirm(ride.id, ride.taxi_id, Step.ARRIVED))
            self.now_ms += 20_000
            self.say_twice(Confirm(ride.id, ride.taxi_id, Step.NO_SHOW))

    @rule(pick=picks, by_driver=st.booleans())
    def cancel(self, pick, by_driver):
        if ride := self.open_ride(pick):
            self.say_twice(Cancel(ride.id, ride.taxi_id if by_driver else ""))

    @rule(taxi_id=taxi_ids, duty=st.sampled_from(Duty), seats=mostly(None, 1, 4), features=mostly(None, (), ("ramp",)))
    def update_taxi(self, taxi_id, **fields):
        self.say_twice(UpdateTaxi(taxi_id, **fields))

    @rule(taxi_id=taxi_ids, field=st.sampled_from(["shift", "rest"]), start_s=soon_s, length_s=soon_s)
    def set_hours(self, taxi_id, field, start_s, length_s):
        start_ms = self.now_ms + 1000 * (start_s - 300)
        self.say_twice(UpdateTaxi(taxi_id, **{field: Period(start_ms, start_ms + 1000 * length_s)}))

    @rule(taxi_id=taxi_ids, vertex=corners, in_s=st.integers(-20, 200), outdated=mostly(0, 1))
    def taxi_seen(self, taxi_id, vertex, in_s, outdated):
        route_version = self.ledger.plan(taxi_id).route_version - outdated
        self.say(TaxiSeen(taxi_id, vertex, self.now_ms + 1000 * in_s, route_version))

    @rule(taxi_id=taxi_ids)
    def taxi_silent(self, taxi_id):
        self.say_twice(TaxiSilent(taxi_id))

    @rule(taxi_id=taxi_ids)
    def stop_cooperating(self, taxi_id):
        self.asleep.add(taxi_id)

    @rule(taxi_id=taxi_ids, kind=st.sampled_from([TaxiStalled, StopMade, TaxiMoving]), vertex=corners)
    def gps_shows(self, taxi_id, kind, vertex):
        for stop in self.ledger.plan(taxi_id).stops[:1]:
            more = {TaxiMoving: (), TaxiStalled: (stop.ride_id,)}.get(
                kind, (stop.ride_id, stop.pickup, self.now_ms - 5000, vertex, self.now_ms + 3000)
            )
            self.say(kind(taxi_id, *more))

    @rule(pick=picks, step=st.sampled_from([Step.ARRIVED, Step.PICKED_UP, Step.DROPPED_OFF]))
    def turn_up_after_losing_the_ride(self, pick, step):
        if lost := [ride for ride in self.ledger.under_way.values() if ride.lost_by]:
            ride = lost[pick % len(lost)]
            self.seen["taken back"] += bool(self.say(Confirm(ride.id, ride.lost_by[0], step)))

    @rule(pick=picks, taxi_id=taxi_ids, pinned=mostly(True, False))
    def operator_assigns(self, pick, taxi_id, pinned):
        if ride := self.open_ride(pick):
            self.say_twice(AssignRide(ride.id, taxi_id, pinned))

    @rule(pick=picks, state=st.sampled_from(RideState))
    def operator_ends(self, pick, state):
        if ride := self.open_ride(pick):
            self.say_twice(EndRide(ride.id, "By phone.", state))

    @rule(taxi_id=taxi_ids, vertex=corners, retire=mostly(False, True))
    def operator_places_or_retires(self, taxi_id, vertex, retire):
        if not retire:
            self.known_at[taxi_id] = vertex
        self.say_twice(RetireTaxi(taxi_id) if retire else UpdateTaxi(taxi_id, self.point(vertex)))

    @rule(real_s=st.integers(50, 300))
    def pace_seen(self, real_s):
        self.say(PaceSeen(100_000, 1000 * real_s))

    @rule(taxi_id=taxi_ids, path=st.lists(st.tuples(corners, corners), max_size=3), lag_s=mostly(0, 10, 4000, -4000))
    def report(self, taxi_id, path, lag_s):
        for ends in path:
            self.tracked.add(taxi_id)
            self.now_ms += 5_000
            point = np.average(self.city.roads.points[list(ends)], axis=0, weights=[9, 1])
            report = Reports([taxi_id], point[None], np.array([np.nan]), np.array([self.now_ms - 1000 * lag_s]))
            for news in self.tracker.observe(report, self.now_ms):
                self.say(news)
            assert not self.tracker.observe(report, self.now_ms)

    @rule(after_s=st.sampled_from([0, 5, 30, 200]))
    def tick(self, after_s):
        self.now_ms += 1000 * after_s
        for news in self.tracker.sweep(self.now_ms):
            self.say(news)
        self.say(Tick())

    @rule(from_replica=st.booleans())
    def restart(self, from_replica):
        before, pace = contents(self.ledger), self.dispatcher.pace
        snapshot = (self.replica if from_replica else self.ledger).snapshot()
        self.dispatcher = self.new_dispatcher()
        self.ledger.apply(snapshot)
        assert contents(self.ledger) == before
        assert not self.say(TaxiMoving("nobody"))
        assert self.dispatcher.pace == pace

    @invariant()
    def replica_agrees(self):
        assert contents(self.replica) == contents(self.ledger)
        assert records(self.replica) == records(self.ledger)

    @invariant()
    def plans_hold_exactly_the_rides_that_have_a_taxi(self):
        planned = {}
        for taxi_id in self.ledger.taxis:
            for stop in self.ledger.plan(taxi_id).stops:
                planned.setdefault(stop.ride_id, []).append((taxi_id, stop.pickup))
        assert planned == {
            ride.id: [(ride.taxi_id, True)] * (ride.state is not RideState.ABOARD) + [(ride.taxi_id, False)]
            for ride in self.ledger.rides.values()
            if ride.state in WITH_TAXI
        }

    @invariant()
    def each_booking_that_waits_is_held_once_or_flagged(self):
        runs = [hold.rides for hold in self.replica.holds.values()]
        held = Counter(number for run in runs for number in run)
        waiting = {n: ride for n, ride in self.ledger.under_way.items() if ride.state is RideState.SCHEDULED}
        assert held == dict.fromkeys(held.keys() & waiting.keys(), 2)
        for number, ride in waiting.items():
            ahead = is_booking(ride.request) and ride.earliest_ms > self.now_ms and not ride.stranded_at
            assert number in held or ride.attention or not ahead
            assert not (number in held and ride.at_risk)
        self.seen["run shared"] += any(len(run) > 2 for run in runs)

    @invariant()
    def seats_are_never_exceeded(self):
        rides = self.ledger.rides
        for taxi in self.ledger.taxis.values():
            aboard = {key for key, ride in rides.items() if ride.state is RideState.ABOARD and ride.taxi_id == taxi.id}
            for stop in self.ledger.plan(taxi.id).stops:
                aboard ^= {stop.ride_id}
                # Drivers may report more aboard than fit, by a count or an undo. No plan adds to them.
                if stop.pickup:
                    assert sum(rides[key].request.passengers for key in aboard) <= taxi.seats
                    assert len(aboard) < 2 or not any(rides[key].request.private for key in aboard)
                    assert set(rides[stop.ride_id].request.features) <= set(taxi.features)
                assert taxi.id not in rides[stop.ride_id].declined_by
                assert taxi.duty is not Duty.BROKEN_DOWN

    @invariant()
    def routes_can_be_driven_and_riders_know_their_times(self):
        for taxi_id in self.ledger.taxis:
            plan = self.ledger.plan(taxi_id)
            vertices = plan.vertices.tolist()
            assert all(map(self.graph.has_edge, vertices, vertices[1:]))
            assert (np.diff(plan.times_ms) > 0).all()
            for stop in plan.stops:
                ride = self.ledger.rides[stop.ride_id]
                assert vertices[stop.step] == (ride.origin if stop.pickup else ride.destination)
                assert stop.pickup or abs(ride.dropoff_ms - stop.arrival_ms) < 1000

    def teardown(self):
        """While some drivers do nothing, every ride ends or is flagged in time. Once all work, it ends once."""
        if not hasattr(self, "dispatcher"):
            return
        limit_ms = max((ride.deadline_ms for ride in self.ledger.under_way.values()), default=0) + FLAGGED_WITHIN_MS
        while self.asleep and self.now_ms <= limit_ms:
            self.tick(120)
            for taxi_id in self.ledger.taxis:
                if any(stop.arrival_ms <= self.now_ms for stop in self.ledger.plan(taxi_id).stops):
                    self.drive_to_the_next_stop(taxi_id, arrives=False)
        unflagged = [ride for ride in self.ledger.under_way.values() if self.asleep and not ride.attention]
        assert not unflagged, (self.now_ms, unflagged)
        self.asleep.clear()
        for _ in range(200):
            if not self.ledger.under_way:
                break
            if all(ride.state is RideState.SCHEDULED for ride in self.ledger.under_way.values()):
                self.tick(600)
            for taxi_id in self.ledger.taxis:
                self.drive_to_the_next_stop(taxi_id, arrives=False)
        assert all(self.endings[key] == (ride.state is not RideState.REJECTED) for key, ride in self.updates.items())


@pytest.mark.parametrize("policy", POLICIES)
def test_any_mix_of_commands_keeps_every_invariant(policy):
    effort = settings(
        max_examples=60 if policy == "mt-share-plus" else 15,
        stateful_step_count=50,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    seen = Counter()
    run_state_machine_as_test(lambda: Fleet(policy, seen), settings=effort)
    assert policy != "mt-share-plus" or min(seen["empty move"], seen["rider moved"]) > 0
    assert (
        policy != "mt-share-plus"
        or min(seen[Attention.DRIVER_UNRESPONSIVE], seen[Attention.STOP_UNCONFIRMED], seen["taken back"]) > 0
    )
    assert (
        policy != "mt-share-plus"
        or min(seen["ride changed"], seen["run shared"], seen[Attention.BOOKING_UNCOVERED]) > 0
    )
    taps = Attention.TAP_CONTRADICTED, Attention.CONFLICTING_TAP, UpdateKind.UNDONE, "overfull"
    assert policy != "mt-share-plus" or all(seen[case] for case in taps)
