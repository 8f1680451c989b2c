"""The promises, each as a search of the whole history for its breaches."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.ride_pb2 import Ride
from mtshare_api.v1.taxi_pb2 import TaxiPlan
from tools.chaos.history import Evidence

LONGEST_OUTAGE_S = 20
_SAME_WRITE_MS = 1000
_ENDED = (
    ride_pb2.RIDE_STATE_COMPLETED,
    ride_pb2.RIDE_STATE_CANCELLED,
    ride_pb2.RIDE_STATE_NO_SHOW,
    ride_pb2.RIDE_STATE_REJECTED,
)


def lost_rides(seen: Evidence) -> Iterator[str]:
    """The journal alone must give back every ride, taxi and plan that anyone has heard of."""
    highest: dict[str, int] = defaultdict(int)
    for ride in seen.heard():
        highest[ride.id] = max(highest[ride.id], ride.sequence)
    for ride_id, sequence in highest.items():
        if ride_id not in seen.last_rides:
            yield f"{ride_id} was acknowledged, and is now unknown"
        elif seen.last_rides[ride_id].sequence < sequence:
            yield f"{ride_id} went back from update {sequence} to {seen.last_rides[ride_id].sequence}"
    versions = dict.fromkeys(seen.taxis, 0)
    for plan in seen.plans:
        versions[plan.taxi_id] = max(versions.get(plan.taxi_id, 0), plan.version)
    for taxi, version in versions.items():
        if taxi not in seen.last_plans:
            if taxi not in seen.retired:
                yield f"{taxi} had joined the fleet, and is now unknown"
        elif seen.last_plans[taxi].version < version:
            yield f"{taxi} went back from plan {version} to {seen.last_plans[taxi].version}"


def double_bookings(seen: Evidence) -> Iterator[str]:
    """Two taxis' plans may share a ride only within the one write that moves it."""
    named: dict[tuple[str, int], set[str]] = defaultdict(set)
    for ride in seen.every_update():
        named[ride.id, ride.sequence] |= {ride.taxi_id} - {""}
    for (ride_id, sequence), taxis in named.items():
        if len(taxis) > 1:
            yield f"update {sequence} of {ride_id} named each of {sorted(taxis)}"
    for ride_id, taxis in _holders(seen.last_plans.values()).items():
        if len(taxis) > 1:
            yield f"{ride_id} is in the plans of {sorted(taxis)}"
    yield from _overlaps(seen)


def _overlaps(seen: Evidence) -> Iterator[str]:
    """One write has at most one plan of each taxi, and one time."""
    current: dict[str, set[str]] = defaultdict(set)
    holders: dict[str, set[str]] = defaultdict(set)
    shared: dict[str, tuple[int, set[str]]] = {}  # For a ride that two have: since when, and whose plans came since.
    for plan in _new_plans(seen):
        taxi, time_ms = plan.taxi_id, seen.plan_times_ms.get((plan.taxi_id, plan.version), 0)
        rides = {stop.ride_id for stop in plan.stops}
        for ride_id, (since_ms, replanned) in list(shared.items()):
            kept = taxi in holders[ride_id] and ride_id in rides
            if kept or taxi in replanned or time_ms - since_ms > _SAME_WRITE_MS:
                yield f"{ride_id} was in the plans of {sorted(holders[ride_id])} at once"
                del shared[ride_id]
            replanned.add(taxi)
        for ride_id in current[taxi] - rides:
            holders[ride_id].discard(taxi)
            shared.pop(ride_id, None)
        for ride_id in rides - current[taxi]:
            holders[ride_id].add(taxi)
            if len(holders[ride_id]) > 1:
                shared[ride_id] = (time_ms, {taxi})
        current[taxi] = rides


def rides_and_plans_that_differ(seen: Evidence) -> Iterator[str]:
    """A taxi is sent for a ride as often as the rider is told of that taxi."""
    sent: Counter[tuple[str, str]] = Counter()
    current: dict[str, set[str]] = defaultdict(set)
    for plan in _new_plans(seen):
        rides = {stop.ride_id for stop in plan.stops}
        sent.update((ride_id, plan.taxi_id) for ride_id in rides - current[plan.taxi_id])
        current[plan.taxi_id] = rides
    told: Counter[tuple[str, str]] = Counter()
    for ride_id, updates in _histories(seen).items():
        stays = [(taxi, next(same)) for taxi, same in itertools.groupby(updates, _taxi_of)]
        for (taxi, first), following in itertools.zip_longest(stays, stays[1:]):
            told[ride_id, taxi] += 1
            if taxi and not sent[ride_id, taxi] and not (following and _in_one_write(first, following[1])):
                yield f"update {first.sequence} gave {ride_id} to {taxi}, in whose plans it never was"
    for (ride_id, taxi), times in sorted(sent.items()):
        if times > told[ride_id, taxi]:
            yield f"{taxi} was sent for {ride_id}, whose rider was not told so"
    for ride_id, taxis in last_disagreements(seen).items():
        if (taxi := _taxi_of(seen.last_rides[ride_id])) not in taxis:
            yield f"at the end {ride_id} has {taxi or 'no taxi'}, and is in the plans of {sorted(taxis)}"


def last_disagreements(seen: Evidence) -> dict[str, set[str]]:
    """The rides that are not in their own taxi's last plan and no other, with the taxis that do have them."""
    holders = _holders(seen.last_plans.values())
    return {
        ride.id: holders[ride.id] for ride in seen.last_rides.values() if holders[ride.id] != {_taxi_of(ride)} - {""}
    }


def revived_rides(seen: Evidence) -> Iterator[str]:
    """Only a rejected hail, or a request that was refused as invalid, may be made again."""
    for ride_id, updates in _histories(seen).items():
        for before, after in itertools.pairwise(updates):
            rejected_hail = before.hail and before.state == ride_pb2.RIDE_STATE_REJECTED
            may_return = rejected_hail or before.reason == ride_pb2.REASON_INVALID_REQUEST
            if before.state in _ENDED and after.state != before.state and not may_return:
                states = (ride_pb2.RideState.Name(one.state).removeprefix("RIDE_STATE_") for one in (before, after))
                yield f"update {after.sequence} took {ride_id} from {' to '.join(states)}"


def answers_other_than_one(seen: Evidence) -> Iterator[str]:
    """However often and by whichever way a request was sent."""
    for ride_id in sorted(seen.asked.keys() - {ride.id for ride in seen.heard()}):
        yield f"{ride_id} got no answer"
    first: dict[str, Ride] = {}
    for ride in seen.answers:
        if first.setdefault(ride.id, ride) != ride:
            yield f"{ride.id} got another answer when it was sent again"
    updates: dict[tuple[str, int], Ride] = {}
    for ride in seen.every_update():
        if updates.setdefault((ride.id, ride.sequence), ride) != ride:
            yield f"update {ride.sequence} of {ride.id} came in two forms"


def skipped_messages(seen: Evidence) -> Iterator[str]:
    """A topic may repeat a message. But a new one has the next number, and one number has one content."""
    updates = [(ride.id, ride.sequence) for ride in (*seen.published, *seen.later)]
    yield from _out_of_step("update", updates, {ride.id: ride.sequence for ride in seen.last_rides.values()})
    plans = [*seen.plans, *seen.later_plans]
    last_versions = {plan.taxi_id: plan.version for plan in seen.last_plans.values()}
    yield from _out_of_step("plan", [(plan.taxi_id, plan.version) for plan in plans], last_versions)
    forms: dict[tuple[str, int], TaxiPlan] = {}
    for plan in (*plans, *seen.last_plans.values()):
        if forms.setdefault((plan.taxi_id, plan.version), plan) != plan:
            yield f"plan {plan.version} of {plan.taxi_id} came in two forms"
    for topic, offset in sorted(seen.malformed - seen.dead_letters):
        yield f"bad message {offset} on {topic} is not among the dead letters"


def _out_of_step(kind: str, numbered: list[tuple[str, int]], at_last: dict[str, int]) -> Iterator[str]:
    highest: dict[str, int] = defaultdict(int)
    for subject, number in dict.fromkeys(numbered):
        if number != highest[subject] + 1:
            yield f"{kind} {number} of {subject} first came after {kind} {highest[subject]}"
        highest[subject] = max(highest[subject], number)
    for subject, number in at_last.items():
        if highest[subject] < number:
            yield f"{kind} {number} of {subject} is not on its topic"


def wrong_archive(seen: Evidence) -> Iterator[str]:
    """The archive has each ride that a client saw, once, with its last state, taxi and fare; and no other ride."""
    if seen.archived is None:
        return
    updates = {(ride.id, ride.sequence): ride for ride in seen.every_update()}
    latest = {ride.id: ride for ride in reversed(seen.archived)}
    begun = {(ride.id, ride.update_time.ToMilliseconds()) for ride in seen.every_update() if ride.sequence == 1}
    expected, found = Counter(ride_id for ride_id, _ in begun), Counter(ride.id for ride in seen.archived)
    for ride_id in sorted(expected | found):
        if expected[ride_id] != found[ride_id]:
            yield f"clients saw {expected[ride_id]} rides called {ride_id}, and the archive has {found[ride_id]}"
    for ride in latest.values():
        told = updates.get((ride.id, ride.sequence))
        if ride.sequence < seen.last_rides.get(ride.id, ride).sequence:
            yield f"the archive has {ride.id} only up to update {ride.sequence}"
        elif not told or (told.state, told.taxi_id, told.fare) != (ride.state, ride.taxi_id, ride.fare):
            yield f"update {ride.sequence} of {ride.id} is not in the archive as clients saw it"


def missed_webhooks(seen: Evidence) -> Iterator[str]:
    """One may come again, but none first comes after a later one of its ride."""
    if seen.archived is None:
        return
    taken, highest = set(seen.webhooks), Counter[str]()
    for ride_id, sequence, kind in dict.fromkeys(seen.webhooks):
        if sequence < highest[ride_id]:
            yield f"{kind} of {ride_id} first came after its update {highest[ride_id]}"
        highest[ride_id] = max(highest[ride_id], sequence)
    for ride_id, updates in _histories(seen).items():
        for before, ride in itertools.pairwise([Ride(), *updates]):
            state = ride_pb2.RideState.Name(ride.state).removeprefix("RIDE_STATE_").lower()
            for kind, is_due in (state, ride.state != before.state), ("at_risk", ride.at_risk > before.at_risk):
                in_time = ride.sequence <= seen.last_rides.get(ride_id, ride).sequence
                if is_due and in_time and (ride_id, ride.sequence, f"ride.{kind}") not in taken:
                    yield f"ride.{kind} of update {ride.sequence} of {ride_id} never came"


def long_outages(seen: Evidence) -> Iterator[str]:
    """Times in which no booking was answered at any address."""
    for fault, seconds in seen.outages_s:
        if seconds > LONGEST_OUTAGE_S:
            yield f"no booking was answered for {seconds:.1f} s, at: {fault}"


PROMISES: dict[str, Callable[[Evidence], Iterator[str]]] = {
    "No acknowledged ride, taxi or plan is lost": lost_rides,
    "No ride is given to two taxis at once": double_bookings,
    "Each ride is in its own taxi's plan": rides_and_plans_that_differ,
    "A ride that has ended stays so": revived_rides,
    "Every request has one answer": answers_other_than_one,
    "The outgoing topics skip nothing": skipped_messages,
    "The archive has exactly the rides and fares that clients saw": wrong_archive,
    "Every event reaches its webhook, in order": missed_webhooks,
    f"No outage lasts over {LONGEST_OUTAGE_S} s": long_outages,
    "No wrong status, crash or churn of terms": lambda seen: iter(seen.surprises),
}


def judge(seen: Evidence) -> dict[str, list[str]]:
    """Each promise with its breaches."""
    return {promise: list(breaches(seen)) for promise, breaches in PROMISES.items()}


def _holders(plans: Iterable[TaxiPlan]) -> dict[str, set[str]]:
    taxis: dict[str, set[str]] = defaultdict(set)
    for plan in plans:
        for stop in plan.stops:
            taxis[stop.ride_id].add(plan.taxi_id)
    return taxis


def _new_plans(seen: Evidence) -> Iterator[TaxiPlan]:
    """As a driver takes them: each that is above the last."""
    highest: dict[str, int] = defaultdict(int)
    for plan in (*seen.plans, *seen.later_plans):
        if plan.version > highest[plan.taxi_id]:
            highest[plan.taxi_id] = plan.version
            yield plan


def _histories(seen: Evidence) -> dict[str, list[Ride]]:
    by_ride: dict[str, dict[int, Ride]] = defaultdict(dict)
    for ride in seen.every_update():
        by_ride[ride.id].setdefault(ride.sequence, ride)
    return {ride_id: [updates[number] for number in sorted(updates)] for ride_id, updates in by_ride.items()}


def _taxi_of(ride: Ride) -> str:
    """The one whose plan must have it. A booking that is pinned to a taxi names it long before that is sent."""
    return "" if ride.state in (*_ENDED, ride_pb2.RIDE_STATE_SCHEDULED) else ride.taxi_id


def _in_one_write(first: Ride, second: Ride) -> bool:
    """A ride may gain and lose a taxi within one write, which has only that taxi's last plan."""
    apart_ms = second.update_time.ToMilliseconds() - first.update_time.ToMilliseconds()
    return first.HasField("update_time") and apart_ms <= _SAME_WRITE_MS
