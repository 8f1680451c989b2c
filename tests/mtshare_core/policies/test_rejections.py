"""Reasons are true. Corners 0 to 7 lie along the southern street, 20 s apart."""

import random
from collections import Counter

import pytest

from mtshare_api.rides import quote_message
from mtshare_api.v1 import ride_pb2
from mtshare_core import Cancel, Duty, Reason, RideState, Step, UpdateTaxi
from mtshare_core.model.commands import RetireTaxi
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.taxis import Period
from mtshare_core.model.updates import OPERATOR
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import Scene, ms

TOMORROW = ms(86_400)
ABSENCES = {
    Obstacle.RETIRED: ({"retired": True, "duty": Duty.OFF_DUTY}, "no taxis yet"),
    Obstacle.BROKEN_DOWN: ({"duty": Duty.BROKEN_DOWN}, "is broken down."),
    Obstacle.OFF_DUTY: ({"duty": Duty.OFF_DUTY}, "No taxi is on duty"),
    Obstacle.OFF_SHIFT: ({"shift": Period(ms(3600), ms(7200))}, "No taxi is on duty"),
    Obstacle.ON_BREAK: ({"rest": Period(ms(-60), ms(3600))}, "is on a break."),
    Obstacle.SILENT: ({"silent": True}, "is not reporting its position."),
    Obstacle.UNRESPONSIVE: ({"unresponsive": True}, "is not responding."),
}


def change(scene, taxi_id, **fields):
    scene.ledger.put_taxi(scene.ledger.taxis[taxi_id]._replace(**fields))


@pytest.mark.parametrize("absence", ABSENCES)
def test_a_quote_names_why_the_only_taxi_is_not_at_work(absence):
    scene, (fields, words) = Scene([0]), ABSENCES[absence]
    change(scene, "t0", **fields)
    ride = scene.dispatcher.quote(trip(scene.dispatcher, 1, 7), ms(0))
    assert (ride.reason, ride.explanation.obstacles) == (Reason.NO_TAXI_IN_RANGE, ((absence, 1),))
    quote = quote_message(ride, scene.city.roads)
    assert words in quote.advice
    assert ride_pb2.Obstacle.Name(quote.obstacle) in (f"OBSTACLE_{absence.name}", "OBSTACLE_NO_FLEET")


def test_a_break_is_counted_from_its_start_to_its_end():
    scene = Scene([0, 0])
    scene.say(UpdateTaxi("t0", rest=Period(ms(10), ms(20))))
    for time_s, obstacles in (5, ()), (10, ((Obstacle.ON_BREAK, 1),)), (20, ()):
        scene.tick(time_s)
        assert scene.book(1, 7, time_s).explanation.obstacles == obstacles


def test_a_wheelchair_user_hears_that_the_van_is_silent_and_not_that_there_is_none():
    scene = Scene([0, 0])
    change(scene, "t0", wheelchair_places=1, silent=True)
    assert "that suits the ride is not reporting" in scene.book(1, 7, wheelchairs=1).advice


def test_no_taxi_is_said_to_lack_what_one_of_them_has():
    scene = Scene([0, 0])
    change(scene, "t0", wheelchair_places=1, luggage_places=0)
    assert "wheelchair places as well as enough luggage" in scene.book(1, 7, wheelchairs=1, luggage=1).advice


@pytest.mark.parametrize(
    ("first", "obstacle"),
    [
        ({"wheelchairs": 1}, Obstacle.WHEELCHAIR_PLACES_TAKEN),
        ({"private": True}, Obstacle.PRIVATE_RIDE),
        ({"passengers": 3}, Obstacle.SEATS_TAKEN),
        ({"luggage": 2}, Obstacle.LUGGAGE_PLACES_TAKEN),
    ],
)
def test_only_the_kind_of_place_that_is_taken_is_said_to_be(first, obstacle):
    scene = Scene([0], min_spare_s=60)
    change(scene, "t0", wheelchair_places=1, luggage_places=2)
    scene.confirm(scene.book(0, 7, **first), Step.PICKED_UP, 0)
    ride = scene.book(1, 7, passengers=2, wheelchairs=1, luggage=1)
    assert (ride.explanation.main_obstacle, ride.explanation.obstacles) == (obstacle, ((obstacle, 1),))
    assert ("wheelchair" in ride.advice) == (obstacle is Obstacle.WHEELCHAIR_PLACES_TAKEN)


def test_a_wheelchair_place_that_is_free_by_then_is_not_blamed_for_a_detour():
    # The wheelchair leaves at corner 1. A way north from corner 2 would make the other rider late.
    scene = Scene([0], min_spare_s=60)
    change(scene, "t0", wheelchair_places=1)
    scene.book(0, 1, wheelchairs=1), scene.book(0, 7)
    ride = scene.book(2, 58, wheelchairs=1)
    assert (ride.explanation.main_obstacle, ride.advice) == (Obstacle.TOO_LATE, Reason.DEADLINES_TOO_TIGHT.advice)


def plain_lack(taxi, party):
    if party["features"] and "ramp" not in taxi.features:
        return Obstacle.LACKS_FEATURES
    if party["passengers"] - party["wheelchairs"] > taxi.seats:
        return Obstacle.TOO_FEW_SEATS
    if party["wheelchairs"] > taxi.wheelchair_places:
        return Obstacle.TOO_FEW_WHEELCHAIR_PLACES
    if taxi.luggage_places is not None and party["luggage"] > taxi.luggage_places:
        return Obstacle.TOO_FEW_LUGGAGE_PLACES
    return None


@pytest.mark.parametrize("seed", range(30))
def test_the_counts_and_the_main_obstacle_are_those_of_looking_at_each_taxi(seed):
    rng = random.Random(seed)
    starts = [rng.randrange(64) for _ in range(rng.randint(1, 6))]
    scene = Scene(starts, min_spare_s=100, flex=1.0)
    absences = [rng.choice([None] * 7 + list(ABSENCES)) for _ in starts]
    for number, absence in enumerate(absences):
        places = {"seats": rng.randint(1, 4), "wheelchair_places": rng.randint(0, 1)}
        places |= {"luggage_places": rng.choice([None, 1]), "features": rng.choice([(), ("ramp",)])}
        change(scene, f"t{number}", **places, **(ABSENCES[absence][0] if absence else {}))
    for _ in range(12):
        party = {"passengers": rng.randint(1, 3), "wheelchairs": rng.choice([0, 0, 1]), "luggage": rng.choice([0, 2])}
        party["features"] = rng.choice([(), (), ("ramp",)])
        origin, destination = rng.sample(range(64), 2)
        ride = scene.dispatcher.quote(trip(scene.dispatcher, origin, destination, **party), ms(0))
        lacks = [plain_lack(taxi, party) for taxi in scene.ledger.taxis.values()]
        causes = [absence or lack for absence, lack in zip(absences, lacks, strict=True)]
        near = [abs(start % 8 - origin % 8) + abs(start // 8 - origin // 8) <= 5 for start in starts]
        why = ride.explanation
        assert dict(why.obstacles) == Counter(filter(None, causes))
        assert why.fleet == len(starts) == why.candidates + why.out_of_range + len(list(filter(None, absences)))
        assert why.out_of_range <= sum(not is_near for is_near in near)
        could = any(is_near and not cause for is_near, cause in zip(near, causes, strict=True))
        assert (ride.state is RideState.ASSIGNED) == could == (why.main_obstacle is None)
        if why.main_obstacle in ABSENCES:
            assert why.main_obstacle in absences
            assert all(causes)
        elif why.main_obstacle is Obstacle.OUT_OF_RANGE:
            assert not any(is_near and not absence for is_near, absence in zip(near, absences, strict=True))
        elif why.main_obstacle is Obstacle.NO_FLEET:
            assert set(absences) == {Obstacle.RETIRED}
        elif why.main_obstacle:
            assert why.main_obstacle in causes


def test_a_driver_who_gave_the_ride_back_is_not_called_too_far():
    scene = Scene([0, 8])
    why = scene.say(Cancel(scene.book(1, 7).id, "t0")).explanation
    assert (why.obstacles, why.out_of_range, why.feasible) == (((Obstacle.HAD_THE_RIDE, 1),), 0, 1)


def test_a_held_booking_is_explained_by_the_fleet_at_its_time():
    scene = Scene([0] * 6)
    change(scene, "t0", duty=Duty.BROKEN_DOWN)
    change(scene, "t1", shift=Period(None, ms(3600)))
    change(scene, "t2", rest=Period(TOMORROW, TOMORROW + 3_600_000))
    change(scene, "t3", seats=1)
    why = scene.dispatcher.explain(scene.book(1, 7, passengers=2, pickup_at_ms=TOMORROW).id, ms(0))
    causes = Obstacle.BROKEN_DOWN, Obstacle.OFF_SHIFT, Obstacle.ON_BREAK, Obstacle.TOO_FEW_SEATS
    assert why.obstacles == tuple((cause, 1) for cause in causes)
    assert (why.fleet, why.candidates, why.unsuitable, why.outbid, why.feasible) == (6, 3, 1, 1, 1)


def test_a_booking_that_is_refused_counts_the_taxis_kept_for_others_and_names_a_breakdown():
    scene = Scene([0], min_spare_s=0)
    scene.book(0, 7, pickup_at_ms=TOMORROW, private=True)
    why = scene.book(56, 63, pickup_at_ms=TOMORROW).explanation
    assert (why.obstacles, why.main_obstacle) == (((Obstacle.KEPT_FOR_BOOKINGS, 1),), Obstacle.KEPT_FOR_BOOKINGS)
    scene.say(UpdateTaxi("t0", duty=Duty.BROKEN_DOWN))
    assert "that suits the ride is broken down." in scene.book(56, 63, pickup_at_ms=TOMORROW).advice


def test_an_operator_s_cancellation_is_not_the_rider_s():
    scene = Scene([0])
    ride = scene.say(Cancel(scene.book(1, 7).id, actor=OPERATOR))
    assert (ride.state, ride.reason) == (RideState.CANCELLED, Reason.ENDED_BY_OPERATOR)
    assert "operator cancelled" in ride.advice


@pytest.mark.parametrize(
    ("command", "words"),
    [(UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), "broke down."), (RetireTaxi("t0"), "out of the fleet.")],
)
def test_a_rider_hears_how_the_taxi_was_lost_and_at_last_that_no_other_was_found(command, words):
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.say(command)
    assert (scene.now(ride).reason, words in scene.now(ride).advice) == (Reason.TAXI_LOST, True)
    for time_s in range(600, 3001, 600):
        scene.tick(time_s)
    assert scene.now(ride).state is RideState.CANCELLED
    assert f"{words} No other taxi was found" in scene.now(ride).advice
