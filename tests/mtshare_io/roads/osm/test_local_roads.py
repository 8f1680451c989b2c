"""Roads that end a trip and are no short cut, roads that no car fits through, and roads where nobody can stand."""

import numpy as np
import pytest

from mtshare_core.model.geometry import Point
from mtshare_core.roads.direct_routes import DirectRouter
from mtshare_core.routing.doors import door_to_door, kerb_beside
from mtshare_io.city.making import Recipe, make_city
from mtshare_io.city.speeds import update_city
from mtshare_io.roads.osm.car_profile import blocks_cars, forbids_stopping, road_for_cars
from tests.mtshare_io.roads.maps import STEP, STREET, city_from, place

MAIN = {(1, 11): STREET, (11, 15, 45, 41): STREET, (41, 51): STREET}
"""From 11 to 41 is 1,100 m by this road, and 300 m straight across."""
ACROSS = (11, 21, 31, 41)


def route(city, start, end):
    return DirectRouter(city.roads, city.times).route(np.array(place(start)), np.array(place(end)))


@pytest.mark.parametrize(
    ("tags", "gate"),
    [
        ({"motor_vehicle": "destination"}, {}),
        ({"access": "no", "motorcar": "residents"}, {}),
        ({"access": "customers", "oneway": "yes"}, {}),
        ({"highway": "service", "service": "parking_aisle"}, {}),
        ({"highway": "service", "service": "driveway"}, {}),
        ({}, {"barrier": "lift_gate", "access": "destination"}),
    ],
)
def test_a_local_road_ends_a_trip_in_its_own_time_and_is_no_short_cut(tmp_path, tags, gate):
    city = city_from(tmp_path, MAIN | {ACROSS: STREET | tags}, node_tags={21: gate})
    assert route(city, 1, 51).length_m == pytest.approx(1300, abs=1)
    assert (route(city, 1, 31).length_m, route(city, 1, 31).map_ms) == pytest.approx((300, 30_000), abs=5)
    assert route(city, 31, 51).length_m == pytest.approx(200, abs=1)


def test_a_more_specific_tag_opens_a_local_road_to_all(tmp_path):
    city = city_from(tmp_path, MAIN | {ACROSS: STREET | {"access": "destination", "motorcar": "yes"}})
    assert route(city, 1, 51).length_m == pytest.approx(500, abs=1)


def test_a_jam_makes_no_short_cut_of_a_local_road_but_a_closure_of_the_only_other_way_does(tmp_path):
    city = city_from(tmp_path, MAIN | {ACROSS: STREET | {"access": "destination"}})

    def updated(city, speed):
        (tmp_path / "speeds.csv").write_text(f"15,45,{speed}\n45,15,{speed}\n")
        return update_city(city, tmp_path / "speeds.csv")

    jammed = updated(city, 1)
    assert route(jammed, 1, 51).length_m == pytest.approx(1300, abs=1)
    closed = updated(jammed, 0)
    assert route(closed, 1, 51).map_ms == pytest.approx(50_000, abs=5)
    assert np.array_equal(update_city(closed, None, reset=True).roads.travel_ms, city.roads.travel_ms)


def test_a_table_with_access_tags_has_local_roads_too(tmp_path):
    (tmp_path / "nodes.csv").write_text(
        "id,lon,lat\n" + "".join(f"{n},{place(n)[0]},{place(n)[1]}\n" for n in (11, 15, 45, 41))
    )
    rows = "11,15,no,\n15,45,no,\n45,41,no,\n11,41,no,destination\n"
    (tmp_path / "edges.csv").write_text("source,target,oneway,access\n" + rows)
    assert route(make_city(Recipe(tmp_path)), 11, 41).length_m == pytest.approx(1100, abs=1)


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"maxheight": "1.8"}, False),
        ({"maxheight": "1,9 m"}, False),
        ({"maxheight": "5'6\""}, False),
        ({"maxwidth": "150 cm"}, False),
        ({"maxwidth:physical": "1.2"}, False),
        ({"maxheight": "2"}, True),
        ({"maxheight": "7'"}, True),
        ({"maxwidth": "6'6\""}, True),
        ({"maxheight": "default"}, True),
        ({"maxheight": "0"}, True),
    ],
)
def test_a_limit_that_no_car_passes_closes_a_way_or_a_gate(tags, passes):
    assert (road_for_cars(STREET | tags) is not None, not blocks_cars({"barrier": "gate"} | tags)) == (passes, passes)


def test_a_locked_gate_and_a_bollard_for_residents_are_closed():
    assert blocks_cars({"barrier": "gate", "locked": "yes", "motorcar": "yes"})
    assert blocks_cars({"barrier": "bollard", "access": "residents"})
    assert not blocks_cars({"barrier": "gate", "locked": "no"})


@pytest.mark.parametrize(
    ("tags", "forbidden"),
    [
        ({"highway": "primary", "foot": "no"}, True),
        ({"highway": "trunk", "sidewalk": "no"}, True),
        ({"highway": "trunk_link"}, True),
        ({"highway": "secondary", "bridge": "viaduct"}, True),
        ({"highway": "service", "service": "drive-through"}, True),
        ({"highway": "primary", "foot": "no", "sidewalk": "separate"}, False),
        ({"highway": "secondary", "bridge": "yes", "sidewalk": "both"}, False),
        ({"highway": "residential", "sidewalk": "no"}, False),
        ({"highway": "trunk"}, False),
    ],
)
def test_nobody_gets_on_where_there_is_no_place_to_stand(tags, forbidden):
    assert forbids_stopping(tags) == forbidden


def test_nobody_gets_on_between_two_tunnels_where_no_footway_leads(tmp_path):
    main = {"highway": "primary"}
    ways = MAIN | {(11, 21): main | {"tunnel": "yes"}, (21, 31): main, (31, 41): main | {"tunnel": "yes"}}
    beside = Point(2.4 * STEP, STEP)
    assert kerb_beside(city_from(tmp_path, ways), beside, 250).point == pytest.approx(place(11))
    with_steps = city_from(tmp_path, ways | {(21, 22): {"highway": "steps"}})
    assert kerb_beside(with_steps, beside, 250).point == pytest.approx(beside, abs=1e-6)


def test_a_rider_on_a_footway_is_met_where_it_comes_out_and_not_across_the_river(tmp_path):
    # The footway runs from 11 to 31. The road through 41 is 100 m from its end, and 1,300 m on foot.
    rider, goal, footway = Point(2.95 * STEP, STEP), Point(*place(15)), {"highway": "footway"}

    def met_at(ways):
        city = city_from(tmp_path, MAIN | ways)
        return city.roads.ids[door_to_door(city, rider, goal, 250).origin]

    assert (met_at({(11, 21, 31): footway}), met_at({ACROSS: footway})) == (11, 41)
