"""Drivers who stop cooperating at any point. The machine knows where each taxi really is, and who was delivered."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from mtshare_core.model.commands import Step, UpdateTaxi
from mtshare_core.model.rides import FINAL_STATES, RideState
from mtshare_core.model.taxis import Duty
from tests.mtshare_core.grids import BLOCK_M
from tests.mtshare_core.street_scene import Scene, ms

SIDE, TAXIS, TICK_S = 8, 4, 30
STAGES = RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD
FLAGGED_WITHIN_MS = 1_800_000
"""Of the drop-off deadline, as docs/reference/rides.md states."""

corners = st.integers(0, SIDE * SIDE - 1)
trips = st.lists(corners, min_size=2, max_size=2, unique=True)
stages = st.sampled_from(STAGES)


class Drivers(RuleBasedStateMachine):
    """A driver who works confirms each stop when it is due. One who stops is parked where they last confirmed."""

    def __init__(self, policy, seen):
        super().__init__()
        self.policy, self.seen, self.now_s = policy, seen, 0
        self.stopped, self.tracked, self.delivered = set(), set(), set()

    @initialize(starts=st.lists(corners, min_size=TAXIS, max_size=TAXIS), freeze_s=st.sampled_from([0, 120]))
    def open_for_business(self, starts, freeze_s):
        self.scene = Scene(starts, policy=self.policy, freeze_s=freeze_s, remember_s=1e6)
        self.corner_of = dict(zip(self.scene.ledger.taxis, starts, strict=True))

    @rule(ends=trips, ahead_s=st.sampled_from([None, None, 900]))
    def request(self, ends, ahead_s):
        self.scene.book(*ends, self.now_s, pickup_at_ms=ahead_s and ms(self.now_s + ahead_s))

    @rule(ticks=st.sampled_from([1, 3, 10]))
    def pass_time(self, ticks):
        for _ in range(ticks):
            self.now_s += TICK_S
            for taxi_id in sorted(self.tracked):
                north, east = divmod(self.corner_of[taxi_id], SIDE)
                self.scene.report(self.now_s, east * BLOCK_M, north * BLOCK_M, taxi=taxi_id)
            self.scene.tick(self.now_s)
            for taxi_id in sorted(self.corner_of.keys() - self.stopped):
                while self.confirm_next_stop(taxi_id):
                    pass

    def confirm_next_stop(self, taxi_id):
        for stop in self.scene.ledger.plan(taxi_id).stops[:1]:
            ride = self.scene.ledger.rides[stop.ride_id]
            if stop.arrival_ms <= ms(self.now_s):
                self.corner_of[taxi_id] = ride.origin if stop.pickup else ride.destination
                if not stop.pickup:
                    self.delivered.add(ride.id)
                    self.scene.confirm(ride, Step.DROPPED_OFF, self.now_s)
                elif ride.state is RideState.ASSIGNED:
                    # The rider gets in at the next tick, so a driver can also stop at the door.
                    self.scene.confirm(ride, Step.ARRIVED, self.now_s)
                    return False
                elif ride.earliest_ms <= ms(self.now_s):
                    self.scene.confirm(ride, Step.PICKED_UP, self.now_s)
                else:
                    return False
                return True
        return False

    def taxi_whose_ride_reaches(self, stage, ends):
        """Book a ride, and let time pass until it is at that stage. None if it never gets there."""
        ride = self.scene.book(*ends, self.now_s)
        for _ in range(20):
            if (ride := self.scene.now(ride)).state is stage:
                return ride.taxi_id
            if ride.state in FINAL_STATES:
                break
            self.pass_time(1)
        return None

    @rule(stage=stages, ends=trips, tracker_reports=st.booleans())
    def stop_cooperating(self, stage, ends, tracker_reports):
        if taxi_id := self.taxi_whose_ride_reaches(stage, ends):
            self.seen[stage] += taxi_id not in self.stopped
            self.stopped.add(taxi_id)
            (self.tracked.add if tracker_reports else self.tracked.discard)(taxi_id)

    @rule(stage=stages, ends=trips, reported_after=st.sampled_from([0, 20]))
    def break_down(self, stage, ends, reported_after):
        if not (taxi_id := self.taxi_whose_ride_reaches(stage, ends)):
            return
        self.stopped.add(taxi_id)
        self.pass_time(reported_after)
        aboard = [ride for ride in self.rides_of(taxi_id) if ride.state is RideState.ABOARD]
        self.delivered |= {ride.id for ride in aboard if ride.destination == self.corner_of[taxi_id]}
        self.seen["breakdown with a rider aboard"] += len(aboard)
        self.scene.say(UpdateTaxi(taxi_id, duty=Duty.BROKEN_DOWN), self.now_s)

    def rides_of(self, taxi_id):
        return [self.scene.ledger.rides[stop.ride_id] for stop in self.scene.ledger.plan(taxi_id).stops]

    def open_rides(self):
        return [ride for ride in self.scene.ledger.rides.values() if ride.state not in FINAL_STATES]

    @invariant()
    def no_ride_is_completed_without_evidence(self):
        completed = {ride.id for ride in self.scene.ledger.rides.values() if ride.state is RideState.COMPLETED}
        assert completed == self.delivered

    @invariant()
    def every_ride_ends_or_is_flagged_in_time(self):
        for ride in self.open_rides():
            assert ride.attention or ms(self.now_s) <= ride.deadline_ms + FLAGGED_WITHIN_MS, ride.state

    def teardown(self):
        """Wait out every ride that is still open."""
        if not hasattr(self, "scene"):
            return
        while any(ms(self.now_s) <= ride.deadline_ms + FLAGGED_WITHIN_MS for ride in self.open_rides()):
            self.pass_time(1)
            self.no_ride_is_completed_without_evidence()
            self.every_ride_ends_or_is_flagged_in_time()


@pytest.mark.parametrize("policy", ["pgreedydp", "mt-share-plus"])
def test_every_ride_ends_or_is_flagged_and_none_is_completed_without_evidence(policy):
    effort = settings(
        max_examples=40,
        stateful_step_count=12,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    seen = Counter()
    run_state_machine_as_test(lambda: Drivers(policy, seen), settings=effort)
    assert all(seen[case] for case in (*STAGES, "breakdown with a rider aboard")), seen
