"""What a policy sees, and its say in bookings, batches and fares. Corners are 20 s apart, and 0 to 7 lie in a row."""

import pytest

from mtshare_core import Cancel, Dispatcher, DispatchSettings, Duty, Policy, Reason, RequestRide, Step, UpdateTaxi
from mtshare_core.bookings.chosen_holds import FIRST_BIDS
from mtshare_core.model.commands import RequestBatch, UpdateRide
from mtshare_core.model.errors import PolicyError
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.tariff import Tariff
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import Scene, ms, square_town

point = square_town().roads.point


def policy_with(**members):
    return type("Own", (Policy,), members)()


def only(taxi_id):
    return policy_with(choose=lambda self, request, bids: next((bid for bid in bids if bid.taxi_id == taxi_id), None))


def batch_of(scene, *ends, waited_s=0):
    requests = [RequestRide(trip(scene.dispatcher, *pair)._replace(id=f"b{n}")) for n, pair in enumerate(ends)]
    return scene.dispatcher.request_batch(RequestBatch(requests, [1000 * waited_s] * len(ends)), ms(waited_s))


def test_a_policy_sees_each_bidders_place_seats_and_stops_and_the_whole_fleet():
    def choose(self, request, bids):
        self.bid, self.arrays = bids[0], self.fleet()
        return bids[0]

    scene = Scene([0, 63], policy=(policy := policy_with(choose=choose)))
    scene.confirm(scene.book(0, 7, passengers=2), Step.PICKED_UP, 0)
    scene.book(3, 6, time_s=30)
    assert (policy.bid.position, policy.bid.free_seats) == (point(2), 1)
    assert [(stop.ride_id, stop.pickup, stop.point, stop.arrival_ms) for stop in policy.bid.stops] == [
        ("r0", False, point(7), ms(140))
    ]
    assert [array.tolist() for array in policy.arrays] == [
        ["t0", "t1"],
        [[*point(2)], [*point(63)]],
        [True, True],
        [1, 3],
        [1, 0],
        [[*point(7)], [*point(63)]],
        [ms(140), ms(30)],
    ]
    with pytest.raises(PolicyError, match="only while the dispatcher is calling"):
        policy.fleet()


def test_a_policy_is_told_what_happens_to_rides_and_not_of_quotes():
    told = []
    scene = Scene([0], policy=policy_with(on_ride_event=lambda self, event: told.append(event)), fairness=True)
    scene.dispatcher.quote(trip(scene.dispatcher, 0, 2), ms(0))
    first, second = scene.book(0, 2), scene.book(5, 6)
    scene.confirm(first, Step.PICKED_UP, 0)
    scene.say(Cancel(second.id), 10)
    scene.confirm(first, Step.DROPPED_OFF, 40)
    assert [event.kind for event in told] == ["assign", "assign", "pickup", "cancel", "dropoff"]
    assert told[-1] == ("dropoff", first.id, "t0", ms(40), point(2))


def test_a_policy_that_refuses_everything_refuses_a_booking_too():
    ride = Scene([0, 1], policy=only("nobody")).book(0, 5, pickup_at_ms=ms(7200))
    why = ride.explanation
    assert (ride.reason, why.main_obstacle, why.feasible) == (Reason.REFUSED_BY_POLICY, Obstacle.POLICY, 2)


def test_a_booking_is_held_on_the_policys_taxi_and_sent_that_one_though_others_are_nearer():
    last = FIRST_BIDS + 5
    scene = Scene([0] * last + [63], policy=only(f"t{last}"), min_spare_s=30)
    ride = scene.book(0, 5, pickup_at_ms=ms(1500))
    assert [hold.taxi for hold in scene.ledger.holds.values()] == [last]
    for time_s in range(0, 1500, 20):
        scene.tick(time_s)
    assert scene.now(ride).taxi_id == f"t{last}"


def test_an_accepted_booking_gets_another_taxi_when_the_policys_own_is_lost():
    scene = Scene([0, 1], policy=only("t1"))
    ride = scene.book(0, 5, pickup_at_ms=ms(7200))
    scene.say(UpdateTaxi("t1", duty=Duty.BROKEN_DOWN))
    assert ([hold.taxi for hold in scene.ledger.holds.values()], scene.now(ride).attention) == ([0], None)


def test_a_request_whose_taxi_goes_to_an_earlier_one_of_its_batch_comes_back_with_new_bids():
    rounds = []

    def choose_batch(self, requests, bids):
        rounds.append({request.id: len(own[0].stops) for request, own in zip(requests, bids, strict=True)})
        return {request.id: own[0] for request, own in zip(requests, bids, strict=True) if request.id != "b2"}

    scene = Scene([0], policy=policy_with(batch_s=10, choose_batch=choose_batch))
    rides = batch_of(scene, (1, 5), (2, 6), (3, 7), waited_s=10)
    assert rounds == [{"b0": 0, "b1": 0, "b2": 0}, {"b1": 2, "b2": 2}, {"b2": 4}]
    assert [ride.taxi_id or ride.reason for ride in rides] == ["t0", "t0", Reason.REFUSED_BY_POLICY]
    # The 80 s of the trip and the 300 s to spare count from the request, not from the answer.
    assert rides[0].deadline_ms == ms(380)


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        (lambda bids: [], "a dict"),
        (lambda bids: {"other": None}, "not the id of a request"),
        (lambda bids: {"b0": bids[1][0]}, "one of the bids"),
    ],
)
def test_a_batch_that_is_answered_wrongly_changes_nothing(chosen, cause):
    scene = Scene([0], policy=policy_with(batch_s=1, choose_batch=lambda self, requests, bids: chosen(bids)))
    assert all(cause in str(answer) for answer in batch_of(scene, (1, 5), (2, 7)))
    assert not scene.ledger.rides


@pytest.mark.parametrize("members", [{"batch_s": 61}, {"batch_s": "5"}, {"choose_batch": lambda *_: {}}])
def test_a_batch_needs_a_sound_time(members):
    with pytest.raises(PolicyError, match="batch_s"):
        Scene([0], policy=policy_with(**members))


def priced_dispatcher(share):
    settings = DispatchSettings(policy_with(fare_discount=lambda *_: share), min_spare_s=300)
    rules = ServiceRules(Tariff("EUR", base=0, per_km=0, per_minute=600, booking_fee=100))
    dispatcher = Dispatcher(square_town(), settings, rules=rules)
    dispatcher.handle(UpdateTaxi("t0", point(0)), ms(0))
    return dispatcher


@pytest.mark.parametrize(("booked", "fee"), [({}, 0), ({"pickup_at_ms": ms(7200)}, 100)])
def test_a_discount_is_in_the_quote_spares_the_fees_and_outlasts_a_change(booked, fee):
    # Four blocks take 80 s, which cost 800.
    dispatcher = priced_dispatcher(0.25)
    request = trip(dispatcher, 1, 5, **booked)
    quoted, ride = dispatcher.quote(request, ms(0)), dispatcher.handle(RequestRide(request), ms(0))
    assert (quoted.fare.solo, ride.fare.solo, ride.fare.parts.discount) == (600 + fee, 600 + fee, -200)
    assert ride.fare.settled().final == 600 + fee
    assert dispatcher.handle(UpdateRide(ride.id, dropoff=point(7)), ms(0)).fare.solo == 900 + fee


@pytest.mark.parametrize("share", [-0.1, 1.5, None, float("nan")])
def test_a_discount_cannot_raise_a_fare_or_make_it_negative(share):
    dispatcher = priced_dispatcher(share)
    with pytest.raises(PolicyError, match="a share from 0 to 1"):
        dispatcher.handle(RequestRide(trip(dispatcher, 1, 5)), ms(0))
