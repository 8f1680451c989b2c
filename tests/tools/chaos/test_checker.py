"""Each promise can be found broken, and only by its own kind of breach."""

import pytest

from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.ride_pb2 import Ride, RideRequest
from mtshare_api.v1.taxi_pb2 import TaxiPlan
from tools.chaos.checker import PROMISES, judge
from tools.chaos.history import Evidence

LOST, TWO_TAXIS, OWN_PLAN, REVIVED, ANSWERS, SKIPPED, ARCHIVE, WEBHOOKS, OUTAGE, SURPRISES = PROMISES


def plan(taxi, version, *rides):
    return TaxiPlan(taxi_id=taxi, version=version, stops=[{"ride_id": ride} for ride in rides])


def update(sequence, taxi, state="ASSIGNED", **more):
    """A minute after the one before."""
    time = {"seconds": 60 * sequence}
    return Ride(id="r", sequence=sequence, taxi_id=taxi, state=f"RIDE_STATE_{state}", update_time=time, **more)


def history(updates, plans):
    """A run whose last look agrees with the end of its topics."""
    last_plans = {one.taxi_id: one for one in sorted(plans, key=lambda one: one.version)}
    return Evidence(
        asked={"r": RideRequest(id="r")},
        answers=updates[:1],
        published=updates,
        plans=plans,
        taxis=set(last_plans),
        last_rides={"r": max(updates, key=lambda one: one.sequence)},
        last_plans=last_plans,
    )


def sound_run():
    """A ride goes to taxi a and then moves to b. The topics repeat old messages, as they may."""
    plans = [plan("a", 1, "r"), plan("b", 1, "r"), plan("a", 2), plan("a", 1, "r")]
    seen = history([update(1, "a"), update(2, "b"), update(1, "a")], plans)
    seen.malformed, seen.dead_letters = {("ride-requests/2", 4)}, {("ride-requests/2", 4)}
    seen.outages_s = [("freeze broker", 19.9)]
    return seen


def broken(seen):
    return [promise for promise, breaches in judge(seen).items() if breaches]


@pytest.mark.parametrize(
    ("spoil", "promises"),
    [
        (lambda seen: None, []),
        (lambda seen: seen.later.append(update(3, "", "SCHEDULED")), []),
        (lambda seen: seen.later_plans.append(plan("a", 3)), []),
        (lambda seen: seen.last_rides.clear(), [LOST]),
        (lambda seen: seen.told.append(update(3, "b")), [LOST]),
        (lambda seen: seen.last_plans.update(a=plan("a", 1, "r")), [LOST, TWO_TAXIS]),
        (lambda seen: seen.later_plans.append(plan("c", 1, "r")), [OWN_PLAN]),
        (lambda seen: seen.told.append(update(1, "c")), [TWO_TAXIS, ANSWERS]),
        (lambda seen: seen.asked.update(other=RideRequest()), [ANSWERS]),
        (lambda seen: seen.answers.append(seen.last_rides["r"]), [ANSWERS]),
        (lambda seen: seen.published.pop(1), [SKIPPED]),
        (lambda seen: seen.plans.pop(2), [SKIPPED]),
        (lambda seen: seen.dead_letters.clear(), [SKIPPED]),
        (lambda seen: seen.outages_s.append(("freeze broker", 20.1)), [OUTAGE]),
        (lambda seen: seen.surprises.append("INTERNAL"), [SURPRISES]),
    ],
)
def test_verdict(spoil, promises):
    seen = sound_run()
    spoil(seen)
    assert broken(seen) == promises


MOVED_AND_DELIVERED = [update(1, "a"), update(2, "b"), update(3, "b", "COMPLETED")]


def test_ride_in_two_taxis_plans_until_it_ends():
    plans = [plan("a", 1, "r"), plan("b", 1, "r"), plan("b", 2), plan("a", 2)]
    assert broken(history(MOVED_AND_DELIVERED, plans)) == [TWO_TAXIS]


def test_old_taxi_that_lets_go_only_in_a_later_write():
    seen = history(MOVED_AND_DELIVERED, [plan("a", 1, "r"), plan("b", 1, "r"), plan("a", 2), plan("b", 2)])
    assert broken(seen) == []
    seen.plan_times_ms = {("b", 1): 1000, ("a", 2): 60_000}
    assert broken(seen) == [TWO_TAXIS]


@pytest.mark.parametrize("end", [[], [update(2, "a", "COMPLETED")]])
def test_assigned_ride_in_no_plan(end):
    assert broken(history([update(1, "a"), *end], [plan("a", 1)])) == [OWN_PLAN]


def test_booking_that_is_pinned_to_a_taxi_is_in_no_plan_yet():
    assert broken(history([update(1, "a", "SCHEDULED", pinned=True)], [plan("a", 1)])) == []


def test_assigned_ride_that_drops_out_of_its_plan():
    assert broken(history([update(1, "a")], [plan("a", 1, "r"), plan("a", 2)])) == [OWN_PLAN]


def test_assigned_ride_in_the_wrong_taxis_plan():
    # The rider is told of b, while a, which was named before, drives the ride to its end.
    assert broken(history(MOVED_AND_DELIVERED, [plan("a", 1, "r"), plan("b", 1), plan("a", 2)])) == [OWN_PLAN]


@pytest.mark.parametrize(
    "plans",
    [
        pytest.param([plan("a", 2, "r"), plan("a", 1, "r")], id="goes back"),
        pytest.param([plan("a", 1, "r"), plan("a", 3, "r")], id="skips"),
        pytest.param([plan("a", 1, "r"), plan("a", 1, "r", "r")], id="has two forms"),
    ],
)
def test_plans_version(plans):
    assert broken(history([update(1, "a")], plans)) == [SKIPPED]


def test_every_taxi_lost():
    seen = history([update(1, "", "REJECTED")], [plan("a", 1), plan("b", 1)])
    seen.last_plans = {}
    assert broken(seen) == [LOST]
    seen.retired = {"a", "b"}
    assert broken(seen) == []


def test_cancelled_ride_revived():
    updates = [update(1, "a"), update(2, "a", "CANCELLED"), update(3, "a")]
    plans = [plan("a", 1, "r"), plan("a", 2), plan("a", 3, "r")]
    assert broken(history(updates, plans)) == [REVIVED]
    assert broken(history(updates[:2], [*plans, plan("a", 4)])) == [OWN_PLAN]  # Revived for the driver alone.


def test_request_that_was_refused_as_invalid_may_be_sent_again_mended():
    refused = update(1, "", "REJECTED", reason=ride_pb2.REASON_INVALID_REQUEST)
    assert broken(history([refused, update(2, "a")], [plan("a", 1, "r")])) == []


@pytest.mark.parametrize(
    ("spoil", "promises"),
    [
        (lambda seen: None, []),
        (lambda seen: seen.archived.clear(), [ARCHIVE]),
        (lambda seen: seen.archived.append(update(2, "b")), [ARCHIVE]),
        (lambda seen: seen.archived[0].CopyFrom(update(1, "a")), [ARCHIVE]),
        (lambda seen: seen.archived[0].fare.MergeFrom(ride_pb2.Fare(final_minor_units=1)), [ARCHIVE]),
        (lambda seen: seen.webhooks.pop(0), [WEBHOOKS]),
        (lambda seen: seen.webhooks.reverse(), [WEBHOOKS]),
    ],
)
def test_verdict_on_the_archive(spoil, promises):
    seen = sound_run()
    seen.archived, seen.webhooks = [update(2, "b")], [("r", 1, "ride.assigned"), ("r", 2, "ride.assigned")]
    spoil(seen)
    assert broken(seen) == promises
