"""A running dispatcher takes new speeds. It must end where one that is rebuilt from the journal on them would."""

import gc
import weakref

import numpy as np
import pytest

from mtshare_core import Dispatcher, Step
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import RideState
from mtshare_io.city.speeds import update_city
from tests.mtshare_core.matching.test_map_change import closed, moved_to
from tests.mtshare_core.street_scene import Scene, ms, square_town


def prepared(scene, city):
    return scene.dispatcher.speed_change(city, scene.ledger.under_way.values())


def told(ledger):
    return {r.id: (r.origin, r.destination, r.pickup_ms, r.dropoff_ms, r.at_risk) for r in ledger.rides.values()}


def test_only_the_taxi_that_has_yet_to_drive_a_closed_street_gets_a_new_plan(tmp_path):
    scene = Scene([0, 56])
    scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    scene.confirm(scene.book(56, 63), Step.PICKED_UP, 0)
    scene.dispatcher.drain()
    scene.dispatcher.switch_speeds(prepared(scene, closed(tmp_path, scene.city, (3, 4), (56, 57))), ms(50))
    assert [plan.taxi_id for plan in scene.dispatcher.drain().plans] == ["t0"]
    assert scene.route()[:3] == [3, 11, 12]


def test_a_taxi_on_a_detour_takes_the_street_that_has_opened_again(tmp_path):
    scene = Scene([3], city=closed(tmp_path, square_town(), (3, 4)))
    ride = scene.confirm(scene.book(3, 4), Step.PICKED_UP, 0)
    scene.dispatcher.switch_speeds(prepared(scene, square_town()), ms(0))
    assert (scene.route(), scene.now(ride).dropoff_ms) == ([3, 4], ms(20))


def test_a_ride_that_is_booked_while_the_switch_is_prepared_has_its_stop_moved_too(tmp_path):
    scene = Scene([0])
    change = prepared(scene, closed(tmp_path, scene.city, (6, 7), (15, 7)))
    ride = scene.book(1, 7)
    scene.dispatcher.switch_speeds(change, ms(0))
    assert scene.now(ride).destination == scene.route()[-1] == 6


@pytest.mark.parametrize("seed", range(8))
def test_riders_are_told_what_laying_every_route_again_would_tell_them(tmp_path, seed):
    random = np.random.default_rng(seed)
    scene = Scene(random.integers(64, size=12).tolist())
    for _ in range(20):
        scene.book(*random.choice(64, 2, replace=False).tolist())
    for _ in range(2):
        corners = random.choice(56, 5, replace=False).tolist()
        (speeds := tmp_path / "speeds.csv").write_text(
            "".join(f"{corner},{corner + 8},{random.choice([0, 9, 72])}\n" for corner in corners)
        )
        city = update_city(scene.city, speeds)
        rebuilt = moved_to(scene, city, 0)
        scene.dispatcher.switch_speeds(prepared(scene, city), ms(0))
        assert told(scene.ledger) == told(rebuilt)


@pytest.mark.parametrize("crashes", [False, True])
def test_a_hold_that_a_jam_makes_impossible_is_flagged_in_a_later_slice_or_by_the_next_leader(tmp_path, crashes):
    # Each taxi's second booking starts 7 blocks from where its first ends, which the jam makes 84 minutes.
    scene = Scene([0, 0], min_spare_s=20)
    bookings = [
        scene.book(start, start + 8, pickup_at_ms=ms(at_s), private=True)
        for start, at_s in [(0, 36_000), (7, 36_600)] * 2
    ]
    assert [(ride.state, ride.attention) for ride in bookings] == [(RideState.SCHEDULED, None)] * 4
    streets = [(corner, corner + 1) for corner in range(64) if corner % 8 < 7]
    (jam := tmp_path / "jam.csv").write_text("".join(f"{west},{east},1\n" for west, east in streets))
    dispatcher, city = scene.dispatcher, update_city(scene.city, jam)
    dispatcher.switch_speeds(prepared(scene, city), ms(0))
    assert dispatcher.retime_holds(1, ms(0))
    if crashes:
        dispatcher = Dispatcher(city, dispatcher.settings)
        dispatcher.ledger.apply(scene.ledger.snapshot())
        dispatcher.restore()
    else:
        while dispatcher.retime_holds(1, ms(0)):
            pass
    flags = [dispatcher.ledger.rides[ride.id].attention for ride in bookings]
    assert flags == [None, Attention.BOOKING_UNCOVERED] * 2


def test_a_dispatcher_lets_go_of_the_city_that_it_has_left(tmp_path):
    scene = Scene([0], city=closed(tmp_path, square_town(), (3, 4)), policy="mt-share-plus")
    scene.book(1, 7)
    scene.book(1, 7, pickup_at_ms=ms(36_000))
    scene.tick(5)
    left = weakref.ref(scene.city.times)
    scene.dispatcher.switch_speeds(prepared(scene, square_town()), ms(5))
    del scene.city, scene.tracker
    gc.collect()
    assert left() is None
