"""Bookings hold taxis. The town's corners are 20 s apart, and a rider waits for 300 s."""

import random
from collections import Counter

import pytest

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import (
    AssignRide,
    Cancel,
    ReportHail,
    RequestRide,
    RetireTaxi,
    Step,
    UpdateTaxi,
)
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.news import TaxiSilent
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import RideState, Sighting
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.policies.policy import Policy
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import Scene, ToTheFarCorner, ms

HOUR = ms(3600)
UNCOVERED = True, Attention.BOOKING_UNCOVERED


def drive(scene, start_s, end_s):
    """Tick every 5 s, with drivers who keep to their plans. Returns the second of each pickup."""
    pickups = {}
    for time_s in range(start_s, end_s, 5):
        scene.tick(time_s)
        for taxi_id in scene.ledger.taxis:
            while stops := scene.ledger.plan(taxi_id).stops:
                ride = scene.ledger.rides[stops[0].ride_id]
                if max(stops[0].arrival_ms, ride.earliest_ms) > ms(time_s):
                    break
                scene.confirm(ride, Step.PICKED_UP if stops[0].pickup else Step.DROPPED_OFF, time_s)
                pickups.setdefault(ride.id, time_s)
    return pickups


def warning(scene, ride):
    return scene.now(ride).at_risk, scene.now(ride).attention


def restart(scene):
    snapshot = scene.ledger.snapshot()
    scene.dispatcher = Dispatcher(scene.city, scene.dispatcher.settings)
    scene.ledger = scene.dispatcher.ledger
    scene.ledger.apply(snapshot)


@pytest.mark.parametrize(("policy", "accepted"), [("pgreedydp", 6), ("no-sharing", 2)])
def test_as_many_bookings_are_accepted_as_there_are_places_for_and_all_are_kept(policy, accepted):
    # Two taxis of three seats. The trip takes 280 s each way, so neither can be back within the wait.
    scene = Scene([0, 7], policy=policy)
    rides = [scene.book(0, 63, pickup_at_ms=ms(900)) for _ in range(8)]
    assert [ride.reason for ride in rides] == [None] * accepted + [Reason.FULLY_BOOKED] * (8 - accepted)
    assert list(drive(scene, 0, 1300).values()) == [900] * accepted


def test_a_taxi_sets_out_before_the_lead_if_the_way_needs_it():
    scene = Scene([63], booking_lead_s=30)
    ride = scene.book(0, 2, pickup_at_ms=ms(900), max_wait_ms=0)
    assert drive(scene, 0, 1000) == {ride.id: 900}


@pytest.mark.parametrize(
    ("taxi", "asked", "reason", "words"),
    [
        ({}, {"features": ("ramp",)}, Reason.NO_SUITABLE_TAXI, "has ramp"),
        ({}, {"passengers": 4}, Reason.NO_SUITABLE_TAXI, "4 seats"),
        ({}, {"wheelchairs": 1}, Reason.NO_SUITABLE_TAXI, "wheelchair places"),
        ({"luggage_places": 1}, {"luggage": 2}, Reason.NO_SUITABLE_TAXI, "luggage places"),
        ({"duty": Duty.BROKEN_DOWN}, {}, Reason.FULLY_BOOKED, "broken down"),
        ({"shift": Period(None, ms(3700))}, {}, Reason.FULLY_BOOKED, "on shift"),
        ({"shift": Period(ms(4000))}, {}, Reason.FULLY_BOOKED, "on shift"),
        ({"rest": Period(ms(3700), ms(5000))}, {}, Reason.FULLY_BOOKED, "a break"),
        # On shift within the wait, but 280 s away.
        ({"shift": Period(ms(3700))}, {}, Reason.NO_TAXI_IN_RANGE, "get to it"),
    ],
)
def test_a_rejection_names_its_cause(taxi, asked, reason, words):
    scene = Scene([63])
    scene.say(UpdateTaxi("t0", **taxi))
    ride = scene.book(0, 7, pickup_at_ms=HOUR, **asked)
    assert (ride.state, ride.reason) == (RideState.REJECTED, reason)
    assert words in ride.advice


@pytest.mark.parametrize("hours", [{"shift": Period(ms(120))}, {"rest": Period(ms(0), ms(120))}])
def test_a_taxi_that_starts_work_before_the_pickup_counts(hours):
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", **hours))
    ride = scene.book(2, 7, pickup_at_ms=ms(200))
    assert drive(scene, 0, 400) == {ride.id: 200}


def test_wheelchair_places_are_counted():
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", wheelchair_places=2))
    reasons = [scene.book(0, 63, pickup_at_ms=HOUR, wheelchairs=1).reason for _ in range(3)]
    assert reasons == [None, None, Reason.FULLY_BOOKED]


def test_a_booking_moves_off_the_only_ramp_van_for_one_that_needs_it():
    scene = Scene([0])
    scene.say(UpdateTaxi("t0", features=("ramp",)))
    plain = scene.book(0, 63, pickup_at_ms=ms(600), private=True)
    scene.say(UpdateTaxi("t1", scene.city.roads.point(9)))
    ramp = scene.book(0, 63, pickup_at_ms=ms(700), features=("ramp",), max_wait_ms=60_000)
    assert drive(scene, 0, 800) == {plain.id: 600, ramp.id: 700}


def test_an_immediate_ride_or_a_hail_gets_the_held_taxi_only_if_it_is_back_in_time():
    scene = Scene([0])
    booking = scene.book(0, 7, pickup_at_ms=ms(400), max_wait_ms=20_000)
    # To the far corner and back takes 560 s.
    refused = scene.book(0, 63)
    assert refused.reason is Reason.FULLY_BOOKED
    assert "booked ahead" in refused.advice
    assert scene.say(ReportHail(trip(scene.dispatcher, 0, 63), Sighting("t0", 0))).state is RideState.REJECTED
    short = scene.book(0, 5)
    assert drive(scene, 0, 500) == {short.id: 0, booking.id: 400}


def test_a_hold_moves_to_another_taxi_to_free_the_one_that_a_rider_needs():
    scene = Scene([0, 7])
    booking = scene.book(0, 7, pickup_at_ms=ms(400), max_wait_ms=20_000)
    now = scene.book(0, 63, max_wait_ms=10_000)
    assert drive(scene, 0, 500) == {now.id: 0, booking.id: 400}


def test_a_list_of_requests_cannot_take_the_taxi_of_a_booking_in_it():
    scene = Scene([0])
    booking = trip(scene.dispatcher, 0, 7, pickup_at_ms=ms(400), max_wait_ms=20_000)
    requests = [RequestRide(booking), RequestRide(trip(scene.dispatcher, 0, 63)._replace(id="now"))]
    assert [ride.reason for ride in scene.dispatcher.request_rides(requests, ms(0))] == [None, Reason.FULLY_BOOKED]


def test_an_empty_move_does_not_lead_a_taxi_away_before_its_break():
    scene = Scene([0], policy=ToTheFarCorner())
    scene.say(UpdateTaxi("t0", rest=Period(ms(300), ms(600))))
    ride = scene.book(0, 7, pickup_at_ms=ms(620), max_wait_ms=20_000)
    assert drive(scene, 0, 700) == {ride.id: 620}


def test_a_users_policy_chooses_the_taxi_of_a_booking():
    class Dearest(Policy):
        def choose(self, request, bids):
            return bids[-1] if bids else None

    scene = Scene([0, 3], policy=Dearest())
    ride = scene.book(0, 7, pickup_at_ms=ms(900))
    drive(scene, 700, 910)
    assert scene.now(ride).taxi_id == "t1"


@pytest.mark.parametrize(
    ("loss", "mend"),
    [
        (UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), UpdateTaxi("t0", duty=Duty.ON_DUTY)),
        (UpdateTaxi("t0", shift=Period(None, ms(1800))), UpdateTaxi("t0", shift=Period())),
        (UpdateTaxi("t0", rest=Period(ms(3000), ms(5000))), UpdateTaxi("t0", rest=Period())),
        (UpdateTaxi("t0", seats=1), UpdateTaxi("t0", seats=2)),
    ],
)
def test_a_rider_is_told_at_once_when_cover_is_lost_and_when_it_returns(loss, mend):
    scene = Scene([0])
    ride = scene.book(0, 7, pickup_at_ms=HOUR, passengers=2)
    scene.say(loss, 10)
    assert warning(scene, ride) == UNCOVERED
    scene.say(mend, 20)
    assert (*warning(scene, ride), scene.now(ride).sequence) == (False, None, 3)


def test_a_cancellation_gives_its_place_to_a_booking_without_cover():
    scene = Scene([0, 0])
    first, second = (scene.book(0, 63, pickup_at_ms=HOUR, private=True) for _ in range(2))
    scene.say(RetireTaxi("t0"))
    lost, kept = (first, second) if scene.now(first).at_risk else (second, first)
    assert (warning(scene, lost), scene.now(kept).sequence) == (UNCOVERED, 1)
    scene.say(Cancel(kept.id))
    assert warning(scene, lost) == (False, None)


def test_a_silent_taxi_counts_until_shortly_before_it_must_set_out():
    scene = Scene([0])
    ride = scene.book(0, 7, pickup_at_ms=HOUR)
    scene.say(TaxiSilent("t0"))
    scene.tick(1800)
    assert warning(scene, ride) == (False, None)
    scene.tick(3200)
    assert warning(scene, ride) == UNCOVERED


def test_a_pinned_booking_holds_its_own_taxi():
    scene = Scene([0, 63])
    ride = scene.book(0, 7, pickup_at_ms=ms(900))
    scene.say(AssignRide(ride.id, "t1"))
    assert drive(scene, 0, 950) == {ride.id: 900}
    assert scene.now(ride).taxi_id == "t1"


def test_a_pickup_time_is_refused_once_its_wait_has_run_out():
    scene = Scene([0])
    assert scene.book(0, 7, pickup_at_ms=ms(-301)).reason is Reason.EXPIRED
    assert scene.book(0, 7, pickup_at_ms=ms(-299)).state is RideState.ASSIGNED


def test_an_arrival_time_is_the_deadline_and_the_pickup_is_worked_back_from_it():
    # 140 s of driving, 300 s to spare, and 10 s at each end.
    scene = Scene([0], dwell_s=10)
    ride = scene.book(0, 7, arrive_by_ms=HOUR)
    assert (ride.earliest_ms, ride.pickup_by_ms, ride.deadline_ms) == (ms(3140), ms(3440), HOUR)
    soon = scene.book(0, 7, arrive_by_ms=ms(200))
    assert (soon.state, soon.pickup_by_ms, soon.deadline_ms) == (RideState.ASSIGNED, ms(40), ms(200))
    assert "arrive after" in scene.book(0, 7, arrive_by_ms=ms(159)).advice
    for more in ({"pickup_at_ms": ms(900), "arrive_by_ms": HOUR}, {"arrive_by_ms": ms(31 * 86_400)}):
        with pytest.raises(InvalidFieldError, match=r"^arrive_by"):
            scene.book(0, 7, **more)


def test_a_quote_holds_nothing():
    scene = Scene([0])
    request = trip(scene.dispatcher, 0, 63, pickup_at_ms=HOUR, private=True)
    scene.say(UpdateTaxi("t0"))
    scene.dispatcher.drain()
    assert [scene.dispatcher.quote(request, ms(0)).state for _ in range(2)] == [RideState.SCHEDULED] * 2
    scene.say(UpdateTaxi("t0"))
    assert not scene.dispatcher.drain()


@pytest.mark.parametrize("journal_has_holds", [True, False])
def test_a_restart_keeps_the_holds_and_finds_them_for_a_journal_that_has_none(journal_has_holds):
    scene = Scene([0])
    rides = [scene.book(0, 63, pickup_at_ms=ms(900)) for _ in range(3)]
    if not journal_has_holds:
        scene.ledger.learned.clear()
    restart(scene)
    assert scene.book(0, 63, pickup_at_ms=ms(900)).reason is Reason.FULLY_BOOKED
    assert [scene.now(ride).sequence for ride in rides] == [1, 1, 1]
    assert drive(scene, 0, 950) == {ride.id: 900 for ride in rides}


def busy_hour(seed, taxis, policy, restarts):
    """A small fleet with ramps, shifts and breaks, and more bookings and immediate rides than it can serve."""
    draw = random.Random(seed)
    scene, pickups = Scene(draw.choices(range(64), k=taxis), policy=policy, min_spare_s=150, remember_s=1e5), {}
    for taxi_id in scene.ledger.taxis:
        start_s, rest_s = draw.choice([0, 0, 700]), draw.randrange(600, 2000)
        hours = {"shift": Period(ms(start_s), ms(start_s + 1800)), "rest": Period(ms(rest_s), ms(rest_s + 300))}
        scene.say(UpdateTaxi(taxi_id, seats=draw.randint(2, 5), features=draw.choice([(), ("ramp",)]), **hours))
    for time_s in range(0, 2800, 100):
        for _ in range(2 * taxis if time_s < 1800 else 0):
            at_ms = draw.choice([None, ms(time_s + draw.randrange(60, 1200))])
            needs = {"features": draw.choice([(), (), ("ramp",)]), "passengers": draw.choice([1, 1, 2])}
            scene.book(
                *draw.sample(range(64), 2), time_s, **{draw.choice(["pickup_at_ms", "arrive_by_ms"]): at_ms}, **needs
            )
        if restarts and time_s % 500 == 0:
            restart(scene)
        pickups |= drive(scene, time_s, time_s + 100) | pickups
    return scene.ledger.rides, pickups


@pytest.mark.parametrize(
    ("seed", "taxis", "policy"),
    [(0, 1, "mt-share-plus"), (1, 3, "no-sharing"), (2, 4, "mt-share"), (3, 9, "mt-share-plus")],
)
def test_a_small_overloaded_fleet_keeps_every_booking_that_it_accepts(seed, taxis, policy):
    rides, pickups = busy_hour(seed, taxis, policy, restarts=True)
    accepted = [ride for ride in rides.values() if ride.state is not RideState.REJECTED]
    assert 2 * taxis <= len(accepted) < len(rides)
    for ride in accepted:
        # `drive` confirms each stop up to 5 s after the taxi is there.
        assert ride.state is RideState.COMPLETED
        assert ride.earliest_ms <= ms(pickups[ride.id]) <= ride.pickup_by_ms + 15_000
        assert ride.dropoff_ms <= ride.deadline_ms + 15_000


def test_a_restart_changes_no_decision():
    assert busy_hour(4, 4, "pgreedydp", restarts=True) == busy_hour(4, 4, "pgreedydp", restarts=False)


def test_bookings_for_quiet_hours_far_ahead_are_spread_over_the_fleet():
    # A taxi's chain is timed anew at each change, so one that held them all would slow every acceptance.
    scene = Scene([0] * 40)
    rides = [scene.book(0, 63, pickup_at_ms=ms((24 + hour) * 3600)) for hour in range(80)]
    taxis = Counter(scene.ledger.holds[ride.number].taxi for ride in rides)
    assert max(taxis.values()) <= 6


def test_an_hour_far_ahead_takes_a_booking_for_every_seat_though_its_first_were_spread():
    scene = Scene([0] * 12)
    rides = [scene.book(0, 63, pickup_at_ms=ms(86_400)) for _ in range(4)]
    restart(scene)
    rides += [scene.book(0, 63, pickup_at_ms=ms(86_400)) for _ in range(33)]
    assert [ride.reason for ride in rides] == [None] * 36 + [Reason.FULLY_BOOKED]
