"""Meeting points, licensed stops and the service area. A block is 200 m: 20 s by taxi, and 160 s on foot."""

import dataclasses

import numpy as np
import pytest

from mtshare_api.presenter import Presenter
from mtshare_core import Dispatcher, DispatchSettings, Duty, Point, RequestRide, RideRequest, RideState, UpdateTaxi
from mtshare_core.model.commands import ReportHail, UpdateRide
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import Sighting
from mtshare_core.model.service_rules import NO_RULES, NamedStop, ServiceRules
from mtshare_core.model.settings import POLICIES
from mtshare_io.roads import RoadOptions, read_roads
from mtshare_io.roads.graph.assembly import make_network
from tests.mtshare_core.grids import city_of
from tests.mtshare_core.street_scene import ms, square_town
from tests.mtshare_io.roads.maps import STREET, place, write_map


def at(east_m, north_m=0):
    return Point(east_m / METRES_PER_DEGREE, north_m / METRES_PER_DEGREE)


def fleet(starts, city=None, rules=NO_RULES, **settings):
    settings = {"policy": "pgreedydp", "min_spare_s": 600, "walk_m": 250} | settings
    dispatcher = Dispatcher(city or square_town(), DispatchSettings(**settings), rules=rules)
    for number, start in enumerate(starts):
        dispatcher.handle(UpdateTaxi(f"t{number}", at(*start), wheelchair_places=1), ms(0))
    return dispatcher


def ask(dispatcher, pickup, dropoff, **more):
    request = RideRequest(f"r{len(dispatcher.ledger.rides)}", at(*pickup), at(*dropoff), **more)
    return dispatcher.handle(RequestRide(request), ms(0))


def hail(dispatcher, pickup, dropoff):
    request = RideRequest(f"r{len(dispatcher.ledger.rides)}", at(*pickup), at(*dropoff))
    return dispatcher.handle(ReportHail(request, Sighting("t0", 0)), ms(0))


def walks_m(ride):
    return tuple(place.walk_m if place else 0 for place in (ride.pickup_place, ride.dropoff_place))


@pytest.fixture(scope="module")
def slow_lane():
    """A street 0-1-2 of two blocks, and a lane of 100 m from 1 to 3 that takes a taxi 400 s each way."""
    points, ends = [at(0), at(200), at(400), at(200, 100)], ([0, 1, 1, 2, 1, 3], [1, 0, 2, 1, 3, 1])
    return city_of(make_network(points, *ends, [20_000] * 4 + [400_000] * 2), [0] * 4)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_rider_walks_out_of_a_slow_lane_and_the_taxi_waits_for_them(slow_lane, policy):
    ride = ask(fleet([(0,)], slow_lane, policy=policy), (200, 100), (400,))
    assert (ride.origin, ride.destination, walks_m(ride)) == (1, 2, (100, 0))
    assert ride.pickup_ms == pytest.approx(ms(80), abs=1)


def test_the_quote_and_the_ride_say_where_to_go_and_by_when(slow_lane):
    dispatcher = fleet([(0,)], slow_lane)
    presenter = Presenter(slow_lane, dispatcher.settings)
    quote = presenter.quote(dispatcher.quote(RideRequest("q", at(200, 100), at(400)), ms(0)))
    shown = presenter.ride(ask(dispatcher, (200, 100), (400,)))
    assert shown.pickup_place == quote.pickup_place
    assert list(shown.pickup_place.walk_lon_lat) == pytest.approx([*at(200, 100), *at(200)], abs=1e-7)
    assert shown.pickup_place.be_there_time.ToMilliseconds() == pytest.approx(ms(80), abs=1)


@pytest.mark.parametrize(
    ("request_says", "walk_m"),
    [
        ({"max_walk_m": 0}, 0),
        ({"max_walk_m": 90}, 0),
        ({"max_walk_m": 110}, 100),
        ({"wheelchairs": 1}, 0),
        ({"wheelchairs": 1, "max_walk_m": 110}, 100),
    ],
)
def test_a_request_sets_its_own_limit_and_a_wheelchair_user_walks_only_if_they_offer(slow_lane, request_says, walk_m):
    ride = ask(fleet([(0,)], slow_lane), (200, 100), (400,), **request_says)
    assert (ride.state, walks_m(ride)) == (RideState.ASSIGNED, (walk_m, 0))


def test_nobody_walks_for_a_trifling_gain():
    # A block on foot would save the taxi 20 s.
    assert walks_m(ask(fleet([(0,)]), (200,), (1400,))) == (0, 0)


def test_nobody_walks_farther_than_to_their_own_destination():
    # The lane from the pickup is so slow that two walks and a drive on the next street would cost the fleet less.
    points = [at(0), at(200), at(0, 200), at(200, 200)]
    ways = [(0, 1, 900), (0, 2, 900), (1, 3, 900), (2, 3, 20)]
    source, target, seconds = np.array(ways + [(b, a, s) for a, b, s in ways]).T
    city = city_of(make_network(np.array(points), source, target, 1000 * seconds), np.zeros(4, int))
    ride = ask(fleet([(0, 200)], city, min_spare_s=3600), (0,), (200,))
    assert ride.state is RideState.ASSIGNED
    assert sum(walks_m(ride)) <= 200


def test_the_default_policy_does_not_keep_a_taxi_standing_to_save_less_driving():
    # Walking a block saves the taxi 60 s there and back, and would keep it standing for 160 s.
    points = [at(0), at(200), at(-2000)]
    source, target, seconds = np.array([(0, 1, 30), (1, 0, 30), (0, 2, 300), (2, 0, 300)]).T
    city = city_of(make_network(np.array(points), source, target, 1000 * seconds), np.zeros(3, int))
    assert walks_m(ask(fleet([(0,)], city, policy="pgreedydp"), (200,), (-2000,))) == (200, 0)
    assert walks_m(ask(fleet([(0,)], city, policy="mt-share-plus"), (200,), (-2000,))) == (0, 0)


def test_a_hail_is_picked_up_where_it_stands_and_may_walk_at_the_end(slow_lane):
    assert walks_m(hail(fleet([(200, 100)], slow_lane), (200, 100), (400,))) == (0, 0)
    assert walks_m(hail(fleet([(0,)], slow_lane), (0,), (200, 100))) == (0, 100)


def test_the_points_stay_when_the_taxi_changes(slow_lane):
    dispatcher = fleet([(0,), (200, 100)], slow_lane)
    before = ask(dispatcher, (200, 100), (400,))
    dispatcher.handle(UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), ms(1))
    after = dispatcher.ledger.rides[before.id]
    assert (before.taxi_id, after.taxi_id) == ("t0", "t1")
    assert (after.origin, after.pickup_place) == (1, before.pickup_place)


STOPS = ServiceRules(stops=(NamedStop(at(200), "Market"), NamedStop(at(1100, 5), "Baths"), NamedStop(at(9e3), "Far")))


@pytest.mark.parametrize("more", [{}, {"pickup_at_ms": ms(60)}, {"pickup_at_ms": ms(7200)}, {"arrive_by_ms": ms(7200)}])
def test_only_licensed_stops_are_used(more):
    ride = ask(fleet([(0,)], rules=STOPS), (0,), (1200,), **more)
    assert (ride.pickup_place.name, ride.dropoff_place.name) == ("Market", "Baths")
    assert (ride.reason, walks_m(ride)) == (None, pytest.approx((200, 100), abs=1))
    assert ride.pickup_ms >= ms(160)


def test_the_driver_is_sent_to_the_stops_by_their_names_and_points():
    dispatcher = fleet([(0,)], rules=STOPS)
    ride = ask(dispatcher, (0,), (1200,))
    stops = [(stop.name, stop.point) for stop in dispatcher.drain().plans[-1].stops]
    assert stops == [("Market", ride.pickup_place.point), ("Baths", ride.dropoff_place.point)]


def test_a_rider_who_can_reach_no_stop_is_told_so():
    dispatcher = fleet([(0,)], rules=STOPS)
    assert ask(dispatcher, (0, 400), (1200,)).reason is Reason.NO_STOP_NEARBY
    assert ask(dispatcher, (0,), (1200,), max_walk_m=0).reason is Reason.NO_STOP_NEARBY
    assert ask(dispatcher, (200,), (1100,), max_walk_m=0).state is RideState.ASSIGNED


def test_a_hail_must_stand_at_a_stop():
    assert hail(fleet([(0,)], rules=STOPS), (0,), (1200,)).reason is Reason.NO_STOP_NEARBY
    assert hail(fleet([(200,)], rules=STOPS), (200,), (1200,)).dropoff_place.name == "Baths"


def test_stops_that_all_lie_off_the_map_are_refused():
    with pytest.raises(InvalidFieldError, match="none lies within"):
        fleet([], rules=ServiceRules(stops=STOPS.stops[2:]))


def square(low_m, high_m):
    return at(low_m, low_m), at(high_m, low_m), at(high_m, high_m), at(low_m, high_m)


AREA = ServiceRules(area=((square(-50, 850), square(350, 450)),))


@pytest.mark.parametrize("outside", [(1000, 0), (400, 400), (90_000, 0)], ids=["beyond", "in a hole", "off the map"])
def test_a_request_a_booking_and_a_hail_outside_the_area_are_rejected_for_that(outside):
    dispatcher = fleet([(0,)], rules=AREA, walk_m=0)
    rides = [
        ask(dispatcher, outside, (0,)),
        ask(dispatcher, (0,), outside),
        ask(dispatcher, (0,), outside, pickup_at_ms=ms(7200)),
        hail(dispatcher, (0,), outside),
        dispatcher.quote(RideRequest("q", at(0), at(*outside)), ms(0)),
    ]
    assert {(ride.state, ride.reason) for ride in rides} == {(RideState.REJECTED, Reason.OUTSIDE_SERVICE_AREA)}


def test_a_drop_off_cannot_be_changed_to_outside_the_area():
    dispatcher = fleet([(0,)], rules=AREA)
    ride = ask(dispatcher, (0,), (800, 800))
    with pytest.raises(WrongStateError, match="service area"):
        dispatcher.handle(UpdateRide(ride.id, at(1000)), ms(0))


@pytest.mark.parametrize(("short_cut", "walk_m"), [({"highway": "footway"}, 100), ({"route": "ferry"}, 0)])
def test_on_a_map_people_walk_the_footways_to_a_corner_that_has_a_name(tmp_path, short_cut, walk_m):
    # The end of Long Lane is 1.1 km from the High Street's corner by road, and 100 m by the short cut.
    high, lane = STREET | {"name": "High Street"}, STREET | {"name": "Long Lane"}
    ways = {(11, 21): high, (21, 31): high, (31, 71): high, (71, 72, 22): lane, (21, 22): short_cut}
    ways[21, 20] = STREET | {"name": "Mill Road"}
    roads = read_roads(write_map(tmp_path, ways), RoadOptions())
    city = dataclasses.replace(city_of(roads.network, roads.network.node_of * 0), mapped_walkways=roads.walkways)
    dispatcher = fleet([(200, 0)], city)
    shown = Presenter(city, dispatcher.settings).ride(ask(dispatcher, (200, 0), (200, 200))).dropoff_place
    assert shown.walk_m == pytest.approx(walk_m, abs=1)
    assert shown.name.startswith("Mill Road at High Street" if walk_m else "Long Lane")
    assert list(shown.walk_lon_lat) == pytest.approx([*place(21), *place(22)] if walk_m else [], abs=1e-5)
