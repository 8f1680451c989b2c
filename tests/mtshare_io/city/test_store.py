import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from mtshare_io.city import store
from mtshare_io.city.served import last_switch, switch_city
from mtshare_io.city.store import checksum, city_files, load_city, save_city
from mtshare_io.errors import CityFormatError, DamagedCityError, FileError


@pytest.fixture
def folder(city, tmp_path):
    save_city(replace(city, facts={"source": "grid"}), tmp_path / "city")
    return tmp_path / "city"


def test_a_city_comes_back_as_plain_read_only_arrays(city, folder):
    loaded = load_city(folder)
    for name, array in loaded.arrays().items():
        assert type(array) is np.ndarray
        assert array.dtype == city.arrays()[name].dtype
        assert np.array_equal(array, city.arrays()[name])
    assert not loaded.roads.points.flags.writeable
    assert (loaded.facts, loaded.times.between(0, 35)) == ({"source": "grid"}, 300_000)


def test_the_version_follows_the_content_and_not_the_sources_name(city, folder, tmp_path):
    version = load_city(folder).version
    slower = replace(city.roads, travel_ms=city.roads.travel_ms + 1)
    assert save_city(replace(city, facts={"source": "copy"}), tmp_path / "a").version == version
    assert save_city(replace(city, roads=slower), tmp_path / "b").version != version
    assert save_city(replace(city, facts={"timezone": "Asia/Tokyo"}), tmp_path / "c").version != version


def test_copies_of_the_listed_files_are_the_same_city(folder, tmp_path):
    (copy := tmp_path / "copy").mkdir()
    for file in city_files(folder):
        shutil.copy(folder / file.name, copy)
        assert checksum(copy / file.name) == file.checksum
    assert load_city(copy).version == load_city(folder).version


DAMAGE = {
    "flipped": lambda path: path.write_bytes(path.read_bytes().replace(b"grid", b"grit").replace(b"\x01", b"\x03")),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "emptied": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["roads.target.npy", "city.json"])
def test_damage_is_named_and_a_rebuild_mends_it(city, folder, name, damage):
    DAMAGE[damage](folder / name)
    with pytest.raises(DamagedCityError, match=f"damaged: {name}"):
        load_city(folder)
    assert save_city(city, folder).version == load_city(folder).version


def test_a_newer_format_is_named(folder):
    (folder / "city.json").write_text(json.dumps({"format": store.FORMAT + 1}))
    with pytest.raises(CityFormatError, match="newer format"):
        load_city(folder)


def test_what_is_no_city_is_neither_loaded_nor_replaced(city, file):
    notes = file('{"name": "Porto"}', "mine/notes.txt")
    foreign = file('{"name": "Porto"}', "other/city.json")
    with pytest.raises(FileError, match="not a built city"):
        load_city(notes.parent)
    for place in notes, notes.parent, foreign.parent:
        with pytest.raises(FileError, match="hoose another"):
            save_city(city, place)
    assert notes.read_text() == foreign.read_text() == '{"name": "Porto"}'


def test_a_city_with_a_users_file_in_it_is_not_replaced(city, folder):
    (folder / "mine.geojson").write_text("{}")
    with pytest.raises(FileError, match=r"holds mine\.geojson"):
        save_city(city, folder)


def test_a_save_that_fails_leaves_the_old_city_and_nothing_else(city, folder):
    before = load_city(folder).version
    with pytest.raises(TypeError):
        save_city(replace(city, facts={"not json": object()}), folder)
    assert load_city(folder).version == before
    assert [path.name for path in folder.parent.iterdir()] == ["city"]


def test_a_loaded_city_outlives_its_replacement(city, folder):
    old = load_city(folder)
    save_city(replace(city, roads=replace(city.roads, travel_ms=city.roads.travel_ms * 2)), folder)
    assert (old.roads.travel_ms[0], load_city(folder).roads.travel_ms[0]) == (30_000, 60_000)


def test_a_rebuild_replaces_the_switches_but_not_a_users_array(city, folder):
    switch_city(folder, lambda served: replace(served, facts={"timezone": "Asia/Tokyo"}))
    save_city(city, folder)
    assert last_switch(folder) is None
    np.save(folder / "weights.npy", np.ones(3))
    with pytest.raises(FileError, match=r"holds weights\.npy"):
        save_city(city, folder)
