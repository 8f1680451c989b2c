"""The chosen kerbs, meeting points and insertion, against trying every one in every schedule."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mtshare_core.fleet.places import seats_in
from mtshare_core.model.commands import Confirm, RequestRide, Step
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_core.model.stop_place import Approach, approach_at
from mtshare_core.policies.price_weights import WITH_WALKING
from mtshare_core.routing.doors import kerb_beside
from tests.mtshare_core.grids import NOON_MS, dispatcher_with
from tests.mtshare_core.random_towns import all_times_ms, one_way_city

SIZE, WALK_M, WALK_MS_PER_M, SAME_KERB_MS = 24, 450, 800, 4000


class Schedule:
    """A taxi as it is now. A stop is its approach, change of load, earliest time and deadline."""

    def __init__(self, dispatcher, number, times_ms):
        taxis, stops = dispatcher.ledger.fleet.schedules(np.array([number]), dispatcher.call.params)
        self.vertex, self.came_from, self.ready_ms, self.load, self.places, self.held = taxis[
            ["vertex", "came_from", "ready_ms", "load", "places", "held"]
        ].item()
        self.times_ms, self.now_ms = times_ms, dispatcher.ledger.now_ms
        self.dwell_ms = int(1000 * dispatcher.settings.dwell_s)
        rows = stops[["vertex", "via", "via_ms", "short_ms", "load", "earliest_ms", "deadline_ms"]].tolist()
        self.stops = [(Approach(*row[:4]), *row[4:]) for row in rows]

    def driving_ms(self, stops, new=()):
        """None if a rider would be late or have no seat, or a new stop be out of order along its street."""
        leave_ms, total_ms, load, before = self.ready_ms, 0, self.load, None
        for stop in stops:
            way, change, earliest_ms, deadline_ms = stop
            here, came_from = before[0][:2] if before else (self.vertex, self.came_from)
            leg_ms = self.times_ms[here, way.vertex if way.via < 0 else way.via] + way.via_ms
            if way.via >= 0 and here == way.vertex and came_from in (way.via, -2):
                leg_ms = 0
            arrival_ms = leave_ms + leg_ms
            if leg_ms == 0 and before:
                ahead_ms = before[0].short_ms - way.short_ms
                arrival_ms -= self.dwell_ms * (abs(ahead_ms) <= SAME_KERB_MS)
                if ahead_ms < -SAME_KERB_MS and (stop in new or before in new):
                    return None
                if before in new[:1] and change < 0 and ahead_ms <= SAME_KERB_MS:
                    return None
            passed = self.came_from >= 0 and 0 < self.ready_ms - self.now_ms < way.short_ms - SAME_KERB_MS
            if leg_ms == 0 and not before and stop in new and passed:
                return None
            load, total_ms, before = load + change, total_ms + leg_ms, stop
            if arrival_ms > deadline_ms or load > seats_in(self.places):
                return None
            leave_ms = max(max(arrival_ms, earliest_ms) + self.dwell_ms, self.now_ms)
        return total_ms

    def least_added_ms(self, pickup, dropoff):
        stops, added = self.stops, [math.inf]
        for first, second in itertools.combinations_with_replacement(range(self.held, len(stops) + 1), 2):
            trial = [*stops[:first], pickup, *stops[first:second], dropoff, *stops[second:]]
            if (total_ms := self.driving_ms(trial, (pickup, dropoff))) is not None:
                added.append(total_ms - self.driving_ms(stops))
        return min(added)


def walk_price(walk_ms):
    return int(WITH_WALKING.least_gain_ms + WITH_WALKING.walk_weight * walk_ms) if walk_ms else 0


def confirm_stops_until(dispatcher, now_ms):
    ledger, dwell_ms = dispatcher.ledger, int(1000 * dispatcher.settings.dwell_s)
    while True:
        firsts = [(plan.taxi_id, plan.stops[0]) for plan in map(ledger.plan, ledger.taxis) if plan.stops]
        due = [
            (max(stop.arrival_ms, ledger.rides[stop.ride_id].earliest_ms * stop.pickup) + dwell_ms, taxi_id, stop)
            for taxi_id, stop in firsts
        ]
        if not due or min(due)[0] > now_ms:
            return
        time_ms, taxi_id, stop = min(due)
        dispatcher.handle(Confirm(stop.ride_id, taxi_id, Step.PICKED_UP if stop.pickup else Step.DROPPED_OFF), time_ms)


def decisions(seed, ends, **settings):
    """Each answer to some random requests, with the schedules that it was chosen from."""
    lots, now_ms = np.random.default_rng(seed), NOON_MS
    city = one_way_city(lots, SIZE, with_table=seed % 2 == 0)
    settings |= {
        "policy": "pgreedydp",
        "flex": 2.0,
        "dwell_s": seed // 2 % 2 * 15,
        "range_m": [None, 1e6][seed % 3 == 0],
    }
    dispatcher, times_ms = dispatcher_with(city, lots.integers(0, SIZE, 3), **settings), all_times_ms(city.roads)
    for number in range(30):
        now_ms += int(lots.integers(0, 40_000))
        confirm_stops_until(dispatcher, now_ms)
        dispatcher.expected_demand(now_ms)
        schedules = [Schedule(dispatcher, taxi, times_ms) for taxi in range(3)]
        ride = dispatcher.handle(RequestRide(RideRequest(f"r{number}", *ends(city, lots))), now_ms)
        yield dispatcher, schedules, ride


@pytest.mark.parametrize("seed", range(8))
def test_the_chosen_meeting_points_and_insertion_are_the_cheapest_of_all(seed):
    walked = 0
    for dispatcher, schedules, ride in decisions(
        seed,
        lambda city, lots: map(city.roads.point, lots.choice(SIZE, 2, replace=False)),
        walk_m=WALK_M,
        min_spare_s=420,
    ):
        city, door_by_ms = dispatcher.ledger.city, ride.deadline_ms - schedules[0].dwell_ms
        metres = csr_array((city.roads.length_m, (city.roads.source, city.roads.target)), shape=(SIZE, SIZE))
        doors = [city.snapper.nearest(point, 1) for point in ride.request[1:3]]
        starts, ends = (
            [(vertex, math.ceil(row[vertex] * WALK_MS_PER_M)) for vertex in np.flatnonzero(row <= WALK_M)]
            for row in dijkstra(metres, directed=False, indices=doors)
        )
        straight_ms = (math.dist(*city.roads.xy_m[doors]) + 1) * WALK_MS_PER_M
        least = min(
            schedule.least_added_ms(
                (Approach(start), 1, ride.release_ms + first_ms, math.inf), (Approach(end), -1, 0, door_by_ms - last_ms)
            )
            + walk_price(first_ms)
            + walk_price(last_ms)
            for schedule, (start, first_ms), (end, last_ms) in itertools.product(schedules, starts, ends)
            if start != end and first_ms + last_ms <= straight_ms
        )
        walks_ms = [place.walk_ms for place in (ride.pickup_place, ride.dropoff_place) if place]
        chosen = ride.explanation.added_ms + sum(map(walk_price, walks_ms))
        assert least == pytest.approx(chosen if ride.state is RideState.ASSIGNED else math.inf, abs=1)
        walked += len(walks_ms)
    assert walked


def in_mid_street(city, lots):
    """Two points on different streets, out of a few, so that riders often share a stretch."""
    roads, pairs = city.roads, {}
    for source, target in zip(roads.source.tolist(), roads.target.tolist(), strict=True):
        if (target - source) % 8 and abs(target - source) > 1:
            pairs[min(source, target), max(source, target)] = roads.points[[source, target]]
    while True:
        points = []
        for street in lots.choice(6, 2, replace=False):
            share, (start, end) = lots.choice([0.13, 0.29, 0.71]), list(pairs.values())[3 * street]
            points.append(Point(*(start + share * (end - start)).tolist()))
        kerbs = [kerb_beside(city, point, math.inf).approaches for point in points]
        if not {way.vertex for way in kerbs[0]} & {way.vertex for way in kerbs[1]}:
            return points


@pytest.mark.parametrize("seed", range(8))
def test_the_chosen_directions_and_insertion_add_the_least_driving_and_pass_both_kerbs(seed):
    for dispatcher, schedules, ride in decisions(seed, in_mid_street, min_spare_s=120):
        ledger, dropoff_by_ms = dispatcher.ledger, ride.deadline_ms - schedules[0].dwell_ms
        starts, ends = (kerb_beside(ledger.city, point, math.inf).approaches for point in ride.request[1:3])
        least = min(
            schedule.least_added_ms((start, 1, ride.release_ms, ride.pickup_by_ms), (end, -1, 0, dropoff_by_ms))
            for schedule, start, end in itertools.product(schedules, starts, ends)
        )
        assert least == (ride.explanation.added_ms if ride.state is RideState.ASSIGNED else math.inf)
        for plan in map(ledger.plan, ledger.taxis):
            for stop in plan.stops:
                rider = ledger.rides[stop.ride_id]
                way = approach_at(
                    *((rider.origin, rider.pickup_place) if stop.pickup else (rider.destination, rider.dropoff_place))
                )
                assert plan.vertices[stop.step] == way.vertex
                assert stop.step == 0 or way.via in (-1, plan.vertices[stop.step - 1])
