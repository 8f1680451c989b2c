"""The whole decision, index and pruning included, against trying every place in every schedule."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core.model.commands import Confirm, RequestRide, Step
from mtshare_core.model.rides import RideState
from tests.mtshare_core.grids import NOON_MS, book, dispatcher_with, trip
from tests.mtshare_core.random_towns import all_times_ms, one_way_city, seeds
from tests.mtshare_core.street_scene import Scene


def schedule_of(ledger, taxi_id, now_ms):
    """Where and when a taxi can next turn, its load, and each stop's vertex, change of load and deadline."""
    plan, stops = ledger.plan(taxi_id), []
    last = plan.stops[0].step if plan.stops else len(plan.vertices) - 1
    step = min(np.searchsorted(plan.times_ms, now_ms), last)
    for stop in plan.stops:
        stops.append(stops_of(ledger.rides[stop.ride_id])[not stop.pickup])
    return plan.vertices[step], max(plan.times_ms[step], now_ms), plan.aboard, stops


def stops_of(ride):
    party = ride.request.passengers
    return (ride.origin, party, ride.pickup_by_ms), (ride.destination, -party, ride.deadline_ms)


def driving_ms(times_ms, seats, vertex, start_ms, load, stops):
    """None if a rider would be late or have no seat."""
    time_ms = start_ms
    for to, change, deadline_ms in stops:
        time_ms, load, vertex = time_ms + times_ms[vertex, to], load + change, to
        if time_ms > deadline_ms or load > seats:
            return None
    return time_ms - start_ms


def least_added_ms(times_ms, seats, schedules, ride):
    pickup, dropoff = stops_of(ride)
    added = []
    for *start, stops in schedules:
        for first, second in itertools.combinations_with_replacement(range(len(stops) + 1), 2):
            trial = [*stops[:first], pickup, *stops[first:second], dropoff, *stops[second:]]
            if (total_ms := driving_ms(times_ms, seats, *start, trial)) is not None:
                added.append(total_ms - driving_ms(times_ms, seats, *start, stops))
    return min(added, default=None)


def confirm_stops_until(dispatcher, now_ms):
    ledger = dispatcher.ledger
    while True:
        due = [
            (plan.stops[0].arrival_ms, plan.taxi_id, plan.stops[0])
            for plan in map(ledger.plan, ledger.taxis)
            if plan.stops
        ]
        if not due or min(due)[0] > now_ms:
            return
        time_ms, taxi_id, stop = min(due)
        dispatcher.handle(Confirm(stop.ride_id, taxi_id, Step.PICKED_UP if stop.pickup else Step.DROPPED_OFF), time_ms)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seeds, st.booleans(), st.integers(1, 4), st.sampled_from([1.3, 2.0, 4.0]), st.sampled_from([None, 1e6]))
def test_the_chosen_insertion_adds_the_least_driving_of_all(seed, with_table, seats, flex, range_m):
    # A fixed range, however wide, takes the search through the partitions' lists.
    lots, size = np.random.default_rng(seed), 30
    city = one_way_city(lots, size, with_table)
    times_ms, now_ms = all_times_ms(city.roads), NOON_MS
    starts = lots.integers(0, size, 4)
    dispatcher = dispatcher_with(city, starts, policy="pgreedydp", seats=seats, flex=flex, range_m=range_m)
    for _ in range(40):
        now_ms += int(lots.integers(0, 15_000))
        confirm_stops_until(dispatcher, now_ms)
        schedules = [schedule_of(dispatcher.ledger, taxi_id, now_ms) for taxi_id in dispatcher.ledger.taxis]
        request = trip(dispatcher, *lots.choice(size, 2, replace=False), passengers=int(lots.choice([1, 1, 1, 2])))
        ride = dispatcher.handle(RequestRide(request), now_ms)

        chosen_ms = ride.explanation.added_ms if ride.state is RideState.ASSIGNED else None
        assert chosen_ms == least_added_ms(times_ms, seats, schedules, ride)


def test_of_two_equal_taxis_the_one_that_joined_first_is_taken():
    assert Scene([2, 0, 2]).book(1, 9).taxi_id == "t0"


def test_a_rider_aboard_is_not_made_late_by_a_new_pickup():
    # The first rider has 42 s to spare. The pickup one street over costs 40 s, and two streets over 80 s.
    scene = Scene([0], min_spare_s=0)
    scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    assert scene.book(17, 7, max_wait_ms=70_000).state is RideState.REJECTED
    assert scene.book(9, 7, max_wait_ms=70_000).state is RideState.ASSIGNED


def test_riders_get_off_before_others_get_on_at_the_same_corner():
    scene = Scene([0])
    scene.book(0, 3), scene.book(3, 6)
    assert scene.stops() == ["+r0", "-r0", "+r1", "-r1"]


def test_no_sharing_takes_the_nearest_vacant_taxi_and_never_a_busy_one():
    dispatcher = Scene([0, 3, 7], policy="no-sharing").dispatcher
    assert [book(dispatcher, 2, 10).taxi_id for _ in range(4)] == ["t1", "t0", "t2", ""]


def test_mt_share_passes_over_a_taxi_that_heads_the_other_way():
    # With five minutes to spare the eastbound taxi could turn round, and pGreedyDP has it do so.
    answers = {}
    for policy in ("pgreedydp", "mt-share"):
        scene = Scene([3], policy=policy)
        scene.book(3, 7)
        answers[policy] = scene.book(3, 0).state
    assert answers == {"pgreedydp": RideState.ASSIGNED, "mt-share": RideState.REJECTED}
