import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mtshare_core.roads.walkways import walkways_along
from mtshare_io.roads import RoadOptions, make_network, read_roads
from tests.mtshare_io.roads.maps import STREET, place, write_map

HORSESHOE = {(11, 13, 33, 31): STREET}
"""600 m from end to end, and the ends are 200 m apart."""


def walk_m(roads, start, end):
    ways = roads.walkways
    start, end = (ways.of_vertex[np.flatnonzero(roads.network.ids == node)[0]] for node in (start, end))
    return dijkstra(csr_array((ways.length_m, ways.target, ways.first), (len(ways.points),) * 2), indices=start)[end]


@pytest.mark.parametrize(
    ("tags", "metres"),
    [
        ({"highway": "footway"}, 200),
        ({"highway": "steps", "oneway": "yes"}, 200),
        ({"highway": "residential", "oneway": "-1"}, 200),
        ({"highway": "service", "access": "private", "foot": "yes"}, 200),
        ({"highway": "cycleway", "foot": "designated"}, 200),
        ({"highway": "cycleway"}, 600),
        ({"highway": "footway", "access": "private"}, 600),
        ({"highway": "path", "ford": "yes"}, 600),
        ({"highway": "motorway"}, 600),
        ({"highway": "trunk", "motorroad": "yes"}, 600),
        ({"highway": "primary", "foot": "no"}, 600),
        ({"highway": "primary", "tunnel": "yes"}, 600),
        ({"route": "ferry", "foot": "yes"}, 600),
    ],
)
def test_a_short_cut_is_walked_only_if_it_is_open_to_walkers(tmp_path, tags, metres):
    roads = read_roads(write_map(tmp_path, HORSESHOE | {(11, 21, 31): tags}), RoadOptions(simplify=False))
    assert [walk_m(roads, 11, 31), walk_m(roads, 31, 11)] == pytest.approx([metres] * 2, abs=0.1)


@pytest.mark.parametrize(
    ("tags", "metres"), [({"barrier": "bollard"}, 200), ({"barrier": "gate", "access": "private"}, 600)]
)
@pytest.mark.parametrize("form", ["xml", "pbf"])
def test_walkers_pass_a_bollard_but_not_a_private_gate(tmp_path, form, tags, metres):
    path = write_map(tmp_path, HORSESHOE | {(11, 21, 31): STREET}, node_tags={21: tags}, form=form)
    assert walk_m(read_roads(path), 11, 31) == pytest.approx(metres, abs=0.1)


def test_each_road_vertex_is_on_the_walking_network_and_a_lone_footway_is_not(tmp_path):
    roads = read_roads(write_map(tmp_path, HORSESHOE | {(55, 56): {"highway": "footway"}}), RoadOptions(spacing_m=45))
    ways = roads.walkways
    assert np.array_equal(ways.points[ways.of_vertex], roads.network.points)
    assert len(ways.points) == 16
    assert ways.length_m.sum() == pytest.approx(2 * 600, abs=0.1)


def test_a_walk_is_drawn_with_its_bends_in_either_direction(tmp_path):
    ways = read_roads(write_map(tmp_path, {(11, 21): STREET, (21, 22, 32, 33): {"highway": "path"}})).walkways
    line = [list(place(node)) for node in (11, 21, 22, 32, 33)]
    assert (ways.line([0, 1, 2]).tolist(), ways.line([2, 1, 0]).tolist()) == (line, line[::-1])


def test_on_tables_people_walk_the_edges_metres_against_one_way_streets_too():
    roads = make_network([place(11), place(12), place(22)], [0, 1, 2, 1], [1, 2, 0, 0], 1000, length_m=[70, 80, 90, 60])
    ways = walkways_along(roads)
    assert csr_array((ways.length_m, ways.target, ways.first)).toarray().tolist() == [
        [0, 60, 90],
        [60, 0, 80],
        [90, 80, 0],
    ]
