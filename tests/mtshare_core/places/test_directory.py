"""Finding the places of a small map, in each of OpenStreetMap's formats."""

import pytest

from mtshare_core.model.geometry import Point
from mtshare_core.places.directory import PlaceDirectory
from mtshare_core.roads.gazetteer import Place, PlaceKind
from tests.mtshare_io.roads.maps import STEP, STREET, city_from, place

WAYS = {
    (11, 41, 44): STREET | {"name": "Rua de São João"},  # It bends, so the middle of its box is on another street.
    (11, 12, 22, 32, 33): STREET | {"name": "Große Straße"},
    (33, 34, 44): STREET | {"name": "Rua Nova"},
    (44, 45): {"highway": "pedestrian", "name": "Passeio Alegre"},
    (51, 52, 62, 61, 51): {"building": "yes", "addr:housenumber": "120", "addr:street": "Rua de São João"},
    (13, 14, 4, 3, 13): {},
    (23, 24): {"barrier": "fence"},
    (998, 999): {"amenity": "school", "name": "Escola Distante"},
}
NODE_TAGS = {
    23: {"addr:housenumber": "12", "addr:street": "Rua de São João"},
    24: {"addr:housenumber": "7"},
    45: {"railway": "station", "name": "Estação Central", "name:en": "Main Station"},
    3: {"place": "suburb", "name": "Bonfim"},
}
RELATIONS = [
    ([("way", 6, "outer")], {"type": "multipolygon", "amenity": "hospital", "name": "Santa Maria"}),
    ([("node", 24, "house")], {"type": "associatedStreet", "name": "Rua Nova"}),
]


def town(folder, form="xml"):
    return city_from(folder, WAYS, relations=RELATIONS, node_tags=NODE_TAGS, form=form)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def directory(city):
    return PlaceDirectory(city, [Place("Depot", Point(*place(34)), PlaceKind.OWN)])


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("rua de sao joao", "Rua de São João"),
        ("SÃO JO", "Rua de São João"),
        ("r. sao joao", "Rua de São João"),
        ("grosse strasse", "Große Straße"),
        ("rua de sao joao 12", "Rua de São João 12"),
        ("12, Rua de São João", "Rua de São João 12"),
        ("120 sao joao", "Rua de São João 120"),
        ("rua nova 7", "Rua Nova 7"),
        ("rua nova 999", "Rua Nova"),
        ("rua nvoa", "Rua Nova"),
        ("rua de sao jaoo 12", "Rua de São João 12"),
        ("ruanova", "Rua Nova"),
        ("estcao cen", "Estação Central"),
        ("main station", "Estação Central"),
        ("hospital", "Santa Maria"),
        ("passeio", "Passeio Alegre"),
        ("rua nova at grosse", "Große Straße & Rua Nova"),
        ("grosse & nova", "Große Straße & Rua Nova"),
        ("dep", "Depot"),
    ],
)
def test_the_best_place_comes_first(directory, typed, found):
    assert directory.search(typed)[0].name == found


@pytest.mark.parametrize("typed", ["", " ,*(", "xylophone", "escola distante", "\x00 name:* OR"])
def test_nothing_is_found_for_what_is_not_in_the_city(directory, typed):
    assert directory.search(typed) == []


def test_a_place_says_what_and_where_it_is(directory):
    (hospital,) = directory.search("santa maria")
    assert (hospital.kind, hospital.detail) == (PlaceKind.NAMED, "Hospital, Bonfim")
    assert hospital.point == pytest.approx((0.5 * STEP, 3.5 * STEP), abs=1e-6)


@pytest.mark.parametrize("street", ["Rua de São João", "Große Straße", "Rua Nova"])
def test_a_streets_point_lies_on_that_street(city, directory, street):
    assert directory.describe(city, directory.search(street)[0].point).name.startswith(street)


def test_a_point_is_named_for_what_is_there(city, directory):
    names = [directory.describe(city, Point(*place(node))).name for node in (34, 23, 45, 99)]
    assert names == ["Depot", "Rua de São João 12", "Estação Central", ""]


@pytest.mark.parametrize("form", ["pbf", "json"])
def test_each_format_gives_the_same_places(city, tmp_path, form):
    assert town(tmp_path, form).gazetteer.places() == city.gazetteer.places()
