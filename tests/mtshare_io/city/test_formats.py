"""Cities in each stored format. Never make a fixture anew: a new format gets a new folder."""

from pathlib import Path

import pytest

from mtshare_core.roads.pace import WeeklyPace
from mtshare_io.city.speeds import update_city
from mtshare_io.city.store import load_city, save_city
from tests.mtshare_io.roads.maps import can_drive, seconds_between, vertex

FIRST, SECOND, THIRD = (Path(__file__).parents[2] / "formats" / number for number in "123")


def test_a_city_of_format_1_keeps_its_version_when_it_is_saved_again(tmp_path):
    city = load_city(FIRST / "city")
    assert save_city(city, tmp_path / "city").version == city.version
    assert (tmp_path / "city/city.json").read_bytes() == (FIRST / "city/city.json").read_bytes()


def test_a_city_of_format_2_opens_with_its_turns_names_walkways_pace_and_closure():
    # Three corners by three, 100 m apart, with no left turn from 21 over 22 to 12, and a footway from 11 to 22.
    # Trips took twice the map's time, and the road from 22 to 23 was then closed.
    city = load_city(SECOND / "city")
    roads = city.roads
    assert [can_drive(roads, 21, 22, onward) for onward in (12, 32)] == [False, True]
    assert city.place_name(vertex(roads, 22, 21)) == "Rua Um at Rua Dois"
    assert city.walkways.length_m.max() == pytest.approx(141.4, abs=0.1)
    assert (city.calibrated, WeeklyPace(city.facts).at(0), seconds_between(roads, 21, 22)) == (True, 1, 20)
    assert seconds_between(roads, 22, 23) > 60
    assert seconds_between(update_city(city, None, reset=True).roads, 22, 23) == 20


def test_a_city_of_format_3_opens_with_its_places_its_tunnel_and_its_local_road():
    # From 11 to 21 is a block for local traffic, or five blocks by way of a tunnel from 13 to 23.
    city = load_city(THIRD / "city")
    roads, tags = city.roads, city.road_tags
    assert [place[::3] for place in city.gazetteer.places()] == [("Estação", "Station, Rua Um 3"), ("Rua Um 3", "")]
    assert set(roads.ids[roads.target[tags.tunnel[roads.stretch_of]]]) == {13, 23}
    assert seconds_between(roads, 1, 21) == 20
    assert seconds_between(roads, 1, 31) > 70
