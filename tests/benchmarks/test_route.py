import pytest

from benchmarks.live.route import Route, road_times
from tests.benchmarks.towns import street

LINE = [4.0, 52.0, 4.001, 52.0, 4.001, 52.002]


@pytest.fixture
def roads(tmp_path):
    return road_times(street(tmp_path / "town"))


def test_a_taxi_drives_each_road_in_the_maps_time_and_then_stands(roads):
    route = Route([0.0], [(4.0, 52.0)]).then(100, 100, LINE, roads)

    assert route.at(105) == pytest.approx((4.0005, 52.0, 90))
    assert route.at(120) == pytest.approx((4.001, 52.001, 0))
    assert route.at(500) == (4.001, 52.002, None)


def test_a_diverted_taxi_finishes_its_road_before_it_turns(roads):
    route = Route([0.0], [(4.0, 52.0)]).then(100, 100, LINE, roads)
    diverted = route.then(104, 110, [4.001, 52.0, 4.0, 52.0], roads)

    assert diverted.at(107) == pytest.approx(route.at(107))
    assert diverted.at(115) == pytest.approx((4.0005, 52.0, 270))
