import gzip
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mtshare_core.city_building import build_city
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_core.roads.speed_updates import as_built, with_speeds
from mtshare_io.city.speeds import update_city
from mtshare_io.city.store import load_city, save_city
from mtshare_io.errors import FileError
from mtshare_io.roads import RoadOptions, read_roads
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.graph.simplifying import chain_segments, merge_chains
from tests.mtshare_io.roads.maps import STREET, blocks, place, relation, seconds_between, write_map

LOOP = {(11, 21, 31, 41, 51): STREET, (11, 12, 52, 51): STREET, (10, 11): STREET, (51, 61): STREET}
"""From 11 to 51 takes 40 s along the bottom, and 60 s round the top."""


def osm_city(folder, spacing_m):
    roads = read_roads(write_map(folder, LOOP), RoadOptions(spacing_m=spacing_m))
    return build_city(roads.network, settings=PartitionSettings(partitions=1))


def test_a_closed_edge_of_a_table_is_driven_round_in_that_direction_only(city, file):
    closed = update_city(city, file("0,1,0\n"))
    assert (closed.times.between(0, 1), closed.times.between(1, 0)) == (90_000, 30_000)
    assert np.array_equal(closed.partitions.of_vertex, city.partitions.of_vertex)
    assert closed.roads.stoppable.all()


def test_a_new_speed_gives_whole_seconds_and_so_keeps_the_table_of_all_pairs(city, file):
    # The block is 167.5 m long.
    faster = update_city(city, file("0,1,50\n"))
    assert (faster.times.between(0, 1), faster.times.index.table.shape) == (12_000, (2, 36, 36))


def test_files_add_up_and_undoing_them_gives_the_same_version(city, file, tmp_path):
    version = save_city(city, tmp_path / "built").version
    save_city(update_city(update_city(city, file("0,1,0")), file("7,8,0")), tmp_path / "closed")
    closed = load_city(tmp_path / "closed")
    assert closed.roads.updates.closed.sum() == 2
    assert update_city(closed, file("0,1,20")).times.between(0, 1) == 30_000
    assert save_city(update_city(closed, file("0,1,open\n7,8,OPEN")), tmp_path / "reopened").version == version
    assert save_city(update_city(closed, None, reset=True), tmp_path / "reset").version == version


def test_a_place_that_is_cut_off_takes_no_riders_and_a_taxi_there_can_leave(city, file):
    closed = update_city(city, file("0,1,0\n1,0,0\n0,6,0\n6,0,0"))
    assert np.flatnonzero(~closed.roads.stoppable).tolist() == [0]
    assert closed.snapper.nearest(closed.roads.point(0), math.inf) == 1
    assert closed.times.between(0, 1) == 330_000


@pytest.mark.parametrize("spacing_m", [30, 150, 1000])
def test_nodes_inside_a_merged_edge_or_around_a_cut_one_can_be_named(tmp_path, file, spacing_m):
    city = osm_city(tmp_path, spacing_m)
    # Half the speed on one block adds its 10 s.
    assert seconds_between(update_city(city, file("21,31,18")).roads, 11, 51) == 50
    closed = update_city(city, file("21,31,0")).roads
    assert (seconds_between(closed, 11, 51), seconds_between(closed, 51, 11)) == (60, 40)


def test_a_street_that_is_closed_in_the_middle_is_still_served_from_both_ends(tmp_path, file):
    closed = update_city(osm_city(tmp_path, 150), file("21,31,0\n31,21,0")).roads
    assert set(closed.ids[closed.stoppable].tolist()) >= {21, 31, 41}
    assert set(closed.ids[closed.source[closed.updates.built_ms == 0]].tolist()) == {21, 31}


def test_an_edge_of_a_graph_that_was_cut_is_named_by_its_two_ends(file):
    source, target, length_m = np.array([0, 1]), np.array([1, 0]), np.array([400.0, 400])
    points, pinned = np.array([place(11), place(51)]), np.ones(2, bool)
    graph = Segments(
        np.array([7, 8]), np.array([], str), points, pinned, source, target, length_m, length_m * 100, ~pinned
    )
    slow = update_city(build_city(merge_chains(chain_segments(graph, 100))), file("7,8,18"))
    assert (slow.times.between(0, 1), slow.times.between(1, 0)) == (80_000, 40_000)


FORMS = {
    "a header": "from_node,to_node,speed\n0,1,0",
    "a header in another order": "speed_kmh,to_node2,from_node1\n0,1,0",
    "ids as a spreadsheet's numbers": "0.0,1.0,0",
    "a rate and a comment": "0,1,0,2.5,roadworks; until May\n",
    "a mark, blank lines and CRLF": "\ufeff\r\n# works\r\n0, 1, 0.0\r\n,,\r\n",
    "semicolons": '"0";"1";"0,0"',
    "a later line overrules": "0,1,50\n0,1,0",
    "utf-16 with tabs": "0\t1\t0".encode("utf-16"),
    "gzip": gzip.compress(b"0,1,0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_the_file_closes_the_road(city, file, form):
    assert update_city(city, file(FORMS[form])).times.between(0, 1) == 90_000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,0\n1,2", "line 2: '1,2' is not two node ids and a speed"),
        ("0,1,", "line 1: .* is not two node ids and a speed"),
        ("0,1,fast", "line 1: 'fast' is no speed"),
        ("u,v,speed_mph\n0,1,20", "line 1: 'speed_mph' is in miles an hour"),
        ("0,1,-5", "line 1: '-5' is no speed"),
        ("0,1,nan", "line 1: 'nan' is no speed"),
        ("0,2,0", "line 1: no road leads straight from node 0 to node 2"),
    ],
)
def test_a_bad_line_is_refused_with_its_number(city, file, content, message):
    with pytest.raises(FileError, match=message):
        update_city(city, file(content))


def test_lines_for_other_roads_are_counted_and_a_lost_closure_is_named(city, file):
    notes = []
    update_city(city, file("0,1,20\n98,99,20\n0,2,0"), tell=notes.append)
    assert notes == ["Left out 2 lines of 3, with 1 closure. On line 3, no road leads straight from node 0 to node 2."]


def test_closing_everything_is_refused(city):
    with pytest.raises(InvalidFieldError, match="no street"):
        with_speeds(city.roads, np.zeros(len(city.roads.source)))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    ways = blocks(4, 4)
    return read_roads(
        write_map(tmp_path_factory.mktemp("map"), ways, [relation(ways, "no_u_turn", 11, 12, 22, 21)])
    ).network


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(0, 47), st.sampled_from([0, 0, 0, 0.1, 90]), min_size=1, max_size=12))
def test_times_between_reachable_places_are_those_with_the_closed_edges_removed(town, speeds):
    speed_kmh = np.full(48, np.nan)
    speed_kmh[list(speeds)] = list(speeds.values())
    roads = with_speeds(town, speed_kmh)
    kept, places = ~roads.updates.closed, np.flatnonzero(roads.reachable)
    graph = csr_array((roads.travel_ms[kept], (roads.source[kept], roads.target[kept])), (len(roads),) * 2)
    ours = build_travel_times(roads).between_many(places[:, None], places)
    assert np.array_equal(ours, dijkstra(graph)[np.ix_(places, places)])
    assert ours.max() < (roads.travel_ms[roads.updates.closed & roads.reachable[roads.source]]).min(initial=2**30)
    undone = as_built(roads)
    assert all(
        np.array_equal(getattr(undone, part), getattr(town, part)) for part in ("source", "travel_ms", "turn_ms")
    )
