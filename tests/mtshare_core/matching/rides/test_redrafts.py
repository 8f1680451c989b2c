"""Stops, times and fares follow the map from the rider's own points. A block is 200 m and 20 s, and costs 200."""

import pytest

from mtshare_api.rides import quote_message, ride_message
from mtshare_api.v1 import ride_pb2
from mtshare_core import Dispatcher, Step, UpdateTaxi
from mtshare_core.matching.map_change import carry_over
from mtshare_core.model.commands import RequestRide, UpdateRide
from mtshare_core.model.geometry import METRES_PER_DEGREE, Point
from mtshare_core.model.news import PaceSeen
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_core.model.service_rules import NamedStop, ServiceRules
from mtshare_core.model.tariff import Tariff
from mtshare_io.city.speeds import update_city
from tests.mtshare_core.grids import city_of, districts, grid_roads, trip
from tests.mtshare_core.matching.test_map_change import closed
from tests.mtshare_core.street_scene import Scene, ms, square_town

SOON, NEXT_WEEK = ms(3600), ms(7 * 86_400)
ROUND_CORNER_0 = (0, 1), (1, 0), (0, 8), (8, 0)


def priced_scene(stops=(), **settings):
    scene = Scene([], **settings)
    stops = tuple(NamedStop(scene.city.roads.point(stop)) for stop in stops)
    rules = ServiceRules(Tariff("EUR", base=0, per_km=500, per_minute=300), stops)
    scene.dispatcher = Dispatcher(scene.city, scene.dispatcher.settings, rules=rules)
    scene.ledger, scene.rules = scene.dispatcher.ledger, rules
    scene.say(UpdateTaxi("t0", scene.city.roads.point(3), wheelchair_places=1))
    return scene


def switch(scene, city):
    scene.dispatcher.switch_speeds(scene.dispatcher.speed_change(city, scene.ledger.under_way.values()), ms(0))
    while scene.dispatcher.retime_holds(1, ms(0)):
        pass


@pytest.fixture(scope="module")
def jammed(tmp_path_factory):
    """Every street at half its speed."""
    roads, path = square_town().roads, tmp_path_factory.mktemp("jam") / "jam.csv"
    path.write_text(
        "".join(f"{source},{target},18\n" for source, target in zip(roads.source, roads.target, strict=True))
    )
    return update_city(square_town(), path)


def derived(ride):
    return ride.origin, ride.destination, ride.direct_ms, ride.earliest_ms, ride.pickup_by_ms, ride.deadline_ms


@pytest.mark.parametrize("when", [{}, {"pickup_at_ms": NEXT_WEEK}, {"arrive_by_ms": SOON}])
@pytest.mark.parametrize("end", ["pickup", "drop-off"])
def test_a_stop_that_a_closure_moves_is_flagged_and_goes_back_to_the_door(tmp_path, when, end):
    scene = priced_scene()
    ride = scene.book(*((0, 7) if end == "pickup" else (7, 0)), max_walk_m=0, **when)
    switch(scene, closed(tmp_path, scene.city, *ROUND_CORNER_0))
    shown = ride_message(scene.now(ride), scene.city.roads)
    place = shown.pickup_place if end == "pickup" else shown.dropoff_place
    assert (shown.attention, place.walk_m, place.too_far) == (ride_pb2.ATTENTION_STOP_TOO_FAR, 200, True)
    assert f"200 m from the {end}" in shown.advice
    lowest = scene.now(ride).fare.solo
    switch(scene, square_town())
    assert (derived(scene.now(ride)), scene.now(ride).flag, scene.now(ride).advice) == (derived(ride), None, "")
    assert scene.now(ride).fare.solo == lowest <= ride.fare.solo
    assert (lowest == ride.fare.solo) == ("pickup_at_ms" in when)


def test_a_ride_that_is_booked_during_a_closure_comes_to_the_door_afterwards_at_the_same_fare(tmp_path):
    scene = priced_scene()
    switch(scene, closed(tmp_path, scene.city, *ROUND_CORNER_0))
    ride = scene.book(0, 7, pickup_at_ms=SOON)
    assert ride.flag is Attention.STOP_TOO_FAR
    switch(scene, square_town())
    now = scene.now(ride)
    assert (now.origin, now.direct_ms, now.flag, now.fare) == (0, 140_000, None, ride.fare)


def test_the_flag_outlasts_the_taxi_s_coming_and_ends_with_the_pickup(tmp_path):
    scene = priced_scene()
    switch(scene, closed(tmp_path, scene.city, *ROUND_CORNER_0))
    ride = scene.book(0, 7)
    assert scene.confirm(ride, Step.ARRIVED, 60).flag is Attention.STOP_TOO_FAR
    assert scene.confirm(ride, Step.PICKED_UP, 70).flag is None


@pytest.mark.parametrize(("max_walk_m", "far_m"), [(None, 90), (0, 90), (89, 90), (90, 0)])
def test_a_point_far_from_any_road_is_told_of_in_the_quote(max_walk_m, far_m):
    scene, in_the_park = priced_scene(), Point(100 / METRES_PER_DEGREE, 90 / METRES_PER_DEGREE)
    request = RideRequest("r", in_the_park, scene.city.roads.point(7), max_walk_m=max_walk_m)
    quote = quote_message(scene.dispatcher.quote(request, ms(0)), scene.city.roads)
    assert (quote.available, quote.pickup_place.walk_m, bool(quote.advice)) == (True, far_m, bool(far_m))
    assert scene.say(RequestRide(request)).far_m == (far_m, 0)


def test_a_closed_licensed_stop_gives_way_to_the_next_and_is_used_again_once_it_is_open(tmp_path):
    scene = priced_scene(stops=(0, 2, 7), walk_m=250)
    ride = scene.book(0, 7, pickup_at_ms=SOON)
    switch(scene, closed(tmp_path, scene.city, *ROUND_CORNER_0))
    assert (scene.now(ride).origin, scene.now(ride).far_m) == (2, (400, 0))
    switch(scene, square_town())
    assert (derived(scene.now(ride)), scene.now(ride).flag) == (derived(ride), None)


def test_a_meeting_point_stays_through_a_switch_and_is_too_far_once_the_party_has_a_wheelchair(tmp_path, jammed):
    scene = priced_scene(walk_m=250)
    switch(scene, jammed)
    ride = scene.book(11, 7)
    assert (ride.pickup_place or ride.dropoff_place).walk_m == 200
    switch(scene, closed(tmp_path, jammed, (62, 63)))
    assert scene.now(ride) == ride
    assert scene.say(UpdateRide(ride.id, wheelchairs=1)).flag is Attention.STOP_TOO_FAR


def test_today_s_jam_prices_a_ride_within_the_hour_and_not_next_week_s(jammed):
    scene = priced_scene()
    switch(scene, jammed)
    assert [scene.book(0, 7, pickup_at_ms=at_ms).fare.solo for at_ms in (SOON, NEXT_WEEK)] == [2100, 1400]


def test_nor_do_slow_taxis_price_next_week_s():
    scene = priced_scene()
    scene.say(PaceSeen(map_ms=10**7, real_ms=2 * 10**7))
    soon, later = (scene.book(0, 7, pickup_at_ms=at_ms).fare.solo for at_ms in (SOON, NEXT_WEEK))
    assert (soon > 2000, later) == (True, 1400)


@pytest.mark.parametrize("when", [{}, {"pickup_at_ms": SOON}, {"arrive_by_ms": NEXT_WEEK}])
def test_the_end_of_a_jam_lowers_a_fare_and_the_next_jam_does_not_raise_it(jammed, when):
    scene = priced_scene()
    fresh = scene.dispatcher.quote(trip(scene.dispatcher, 0, 7, **when), ms(0))
    switch(scene, jammed)
    ride = scene.book(0, 7, **when)
    switch(scene, square_town())
    assert scene.now(ride).fare == fresh.fare
    assert not when or derived(scene.now(ride)) == derived(fresh)
    switch(scene, jammed)
    assert scene.now(ride).fare == fresh.fare


def test_a_jam_brings_forward_the_pickup_of_a_ride_that_must_arrive_soon_and_leaves_next_week_s_alone(jammed):
    scene = priced_scene()
    soon, later = scene.book(0, 7, arrive_by_ms=SOON), scene.book(0, 7, arrive_by_ms=NEXT_WEEK)
    switch(scene, jammed)
    now = scene.now(soon)
    assert (now.state, now.flag, now.deadline_ms) == (RideState.SCHEDULED, None, SOON)
    assert now.pickup_ms == soon.pickup_ms - 140_000
    assert scene.now(later) == later


def test_on_a_new_map_a_stop_that_a_closure_had_moved_is_at_the_door_and_the_way_so_far_is_kept(tmp_path):
    scene, wider = priced_scene(), city_of(grid_roads(10, 10), districts(10, 10, 5))
    booking, aboard = scene.book(8, 0, pickup_at_ms=SOON), scene.confirm(scene.book(3, 7), Step.PICKED_UP, 0)
    switch(scene, closed(tmp_path, scene.city, *ROUND_CORNER_0, (8, 9), (9, 8), (8, 16), (16, 8)))
    scene.say(UpdateRide(aboard.id, scene.city.roads.point(13)), 40)
    moved = Dispatcher(wider, scene.dispatcher.settings, rules=scene.rules)
    moved.ledger.apply(carry_over(scene.ledger.snapshot(), wider, scene.ledger.city))
    moved.lay_routes_again(ms(40))
    booking = moved.ledger.rides[booking.id]
    assert (booking.origin, booking.destination, booking.direct_ms, booking.flag) == (10, 0, 20_000, None)
    # Two blocks to corner 5, and two back.
    assert moved.handle(UpdateRide(aboard.id, wider.roads.point(3)), ms(40)).fare.solo == 800
