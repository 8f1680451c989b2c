"""A street of 200 m, a tunnel of 1,400 m and another street of 200 m, all driven at 10 m/s."""

import pytest

from mtshare_core.model.commands import RequestRide, UpdateTaxi
from mtshare_core.model.geometry import Point
from mtshare_core.model.news import TaxiSilent
from mtshare_core.model.rides import RideRequest
from tests.mtshare_core.street_scene import Scene
from tests.mtshare_io.roads.maps import STREET, city_from, place


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    ways = {(0, 20): STREET, (20, 160): STREET | {"tunnel": "yes"}, (160, 180): STREET, (180, 182): STREET}
    return city_from(tmp_path_factory.mktemp("tunnel"), ways)


def falls_silent_s(city, unheard_from_m, unheard_to_m):
    """When a taxi that drives to a rider beyond the tunnel is called silent, if it is."""
    scene = Scene([], city)
    scene.say(UpdateTaxi("t0", Point(*place(0))))
    scene.say(RequestRide(RideRequest("r", Point(*place(180)), Point(*place(182)))))
    for time_s in range(0, 300, 5):
        if not unheard_from_m < (east_m := min(10 * time_s, 1800)) < unheard_to_m:
            scene.report(time_s, east_m, heading=90)
        if any(isinstance(news, TaxiSilent) for news in scene.tick(time_s)):
            return time_s
    return None


def test_a_taxi_that_is_on_time_in_a_tunnel_is_not_silent(city):
    assert falls_silent_s(city, 200, 1600) is None


def test_a_taxi_that_does_not_come_out_of_a_tunnel_is_silent_a_minute_after_it_should_have(city):
    assert 220 <= falls_silent_s(city, 200, 9999) <= 230
