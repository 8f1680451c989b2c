"""New speeds and new maps. Corners 0 to 7 lie along the southern street, 20 s apart, and 8 to 15 along the next."""

import pytest

from mtshare_core import Dispatcher, Step
from mtshare_core.matching.map_change import carry_over
from mtshare_core.model.errors import MtShareError
from mtshare_io.city.served import load_served_city, switch_city
from mtshare_io.city.speeds import update_city
from mtshare_io.city.store import load_city, save_city
from mtshare_io.generated.town import demo_roads
from mtshare_io.options import RoadOptions
from tests.mtshare_core.grids import city_of, districts, grid_roads
from tests.mtshare_core.street_scene import Scene, ms, square_town


def closed(tmp_path, city, *pairs):
    (path := tmp_path / "speeds.csv").write_text("".join(f"{source},{target},0\n" for source, target in pairs))
    return update_city(city, path)


def moved_to(scene, city, time_s, snapshot=None):
    dispatcher = Dispatcher(city, scene.dispatcher.settings)
    dispatcher.ledger.apply(snapshot or scene.ledger.snapshot())
    dispatcher.lay_routes_again(ms(time_s))
    return dispatcher.ledger


def test_a_taxi_goes_round_a_closure_from_where_it_is_and_its_rider_is_told(tmp_path):
    scene = Scene([0], min_spare_s=0, flex=1.1)
    ride = scene.confirm(scene.book(0, 7), Step.PICKED_UP, 0)
    ledger = moved_to(scene, closed(tmp_path, scene.city, (3, 4)), 50)
    assert ledger.plan("t0").vertices[:3].tolist() == [3, 11, 12]
    assert (ledger.rides[ride.id].dropoff_ms, ledger.rides[ride.id].at_risk) == (ms(180), True)


def test_a_stop_that_is_cut_off_moves_to_the_nearest_place_that_is_not(tmp_path):
    scene = Scene([0])
    ride = scene.book(1, 7)
    ledger = moved_to(scene, closed(tmp_path, scene.city, (6, 7), (15, 7)), 0)
    assert ledger.rides[ride.id].destination == ledger.plan("t0").vertices[-1] == 6


def test_on_another_map_a_taxi_carries_on_from_where_it_has_come_to():
    scene, wider = Scene([8]), city_of(grid_roads(10, 10), districts(10, 10, 5))
    scene.confirm(scene.book(8, 15), Step.PICKED_UP, 0)
    snapshot = carry_over(scene.ledger.snapshot()._replace(now_ms=ms(90)), wider, scene.city)
    plan = moved_to(scene, wider, 90, snapshot).plan("t0")
    assert (plan.vertices.tolist(), plan.stops[0].arrival_ms) == ([15, 16, 17], ms(140))


def test_switches_add_up_and_leave_the_built_city_as_it_was(tmp_path):
    built = save_city(square_town(), folder := tmp_path / "city")
    for pair in (0, 1), (8, 9):
        version = switch_city(folder, lambda city, pair=pair: closed(tmp_path, city, pair))
    served = load_served_city(folder)
    assert served.version == version
    assert version.startswith(f"{built.version}+")
    assert (served.times.between(0, 1), load_city(folder).times.between(0, 1)) == (100_000, 20_000)
    assert switch_city(folder, lambda city: update_city(city, None, reset=True)) == built.version


def test_a_map_of_another_place_is_refused(tmp_path):
    built, roads = save_city(square_town(), folder := tmp_path / "city"), demo_roads(RoadOptions()).network
    with pytest.raises(MtShareError, match="another place"):
        switch_city(folder, lambda _: built.__class__(roads, built.times, built.partitions, built.demand))
    assert load_served_city(folder).version == built.version
