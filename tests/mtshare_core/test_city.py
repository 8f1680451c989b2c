import subprocess
import sys

import numpy as np

from mtshare_core.city import City
from mtshare_core.city_building import build_city, repartition
from mtshare_core.partitioning.settings import PartitionSettings
from tests.mtshare_core.grids import grid_roads, history_of

ROADS = grid_roads(8, 8, seed=1)
HISTORY = history_of(*np.random.default_rng(0).integers(0, 64, (2, 500)))


def content(city):
    return {name: array.tobytes() for name, array in city.arrays().items()}


def test_a_city_comes_back_whole_from_read_only_arrays():
    city = build_city(ROADS, HISTORY)
    arrays = {name: array.copy() for name, array in city.arrays().items()}
    for array in arrays.values():
        array.flags.writeable = False
    again = City.from_arrays(arrays, city.facts, "v")
    assert content(again) == content(city)
    assert again.times.between(0, 63) == city.times.between(0, 63)
    assert again.snapper.nearest(ROADS.point(9), 10) == 9


def test_partitioning_again_gives_what_a_new_build_would():
    settings = PartitionSettings(partitions=6, transition_clusters=3)
    again = repartition(build_city(ROADS, HISTORY), settings)
    assert len(again.partitions) == 6
    assert content(again) == content(build_city(ROADS, HISTORY, settings))


def test_using_a_city_needs_none_of_the_libraries_that_build_one():
    code = "import sys, mtshare_core.city; print(*{'sklearn', 'networkx', 'scipy.sparse'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
