import heapq
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_io.options import TaxiAccess
from mtshare_io.roads import RoadOptions, read_roads
from tests.mtshare_io.roads.maps import STREET, blocks, can_drive, place, relation, seconds_between, vertex, write_map

GRID = blocks()
EVERY_NODE = RoadOptions(simplify=False)


def roads_of(folder, ways=GRID, relations=(), node_tags=None, form="xml", options=EVERY_NODE, **access):
    return read_roads(write_map(folder, ways, relations, node_tags, form), options, TaxiAccess(**access))


@pytest.mark.parametrize("form", ["xml", "pbf", "json"])
def test_a_forbidden_turn_is_gone_and_the_others_stay(tmp_path, form):
    roads = roads_of(tmp_path, GRID, [relation(GRID, "no_left_turn", 21, 22, 12)], form=form).network
    assert [can_drive(roads, 21, 22, onward) for onward in (12, 23, 32)] == [False, True, True]
    assert can_drive(roads, 23, 22, 12)


def test_an_only_turn_forbids_every_other_and_turning_round(tmp_path):
    roads = roads_of(tmp_path, GRID, [relation(GRID, "only_straight_on", 21, 22, 23)]).network
    assert [can_drive(roads, 21, 22, onward) for onward in (12, 23, 32, 21)] == [False, True, False, False]


@pytest.mark.parametrize("form", ["xml", "pbf", "json"])
def test_a_restriction_via_a_way_binds_only_those_who_came_by_its_from_way(tmp_path, form):
    roads = roads_of(tmp_path, GRID, [relation(GRID, "no_u_turn", 11, 12, 22, 21)], form=form).network
    assert not can_drive(roads, 11, 12, 22, 21)
    assert can_drive(roads, 11, 12, 22, 23)
    assert can_drive(roads, 13, 12, 22, 21)


def test_via_ways_may_be_listed_in_any_order(tmp_path):
    (start, first, second, end), tags = relation(GRID, "no_right_turn", 11, 12, 22, 32, 31)
    assert not can_drive(roads_of(tmp_path, GRID, [([start, second, first, end], tags)]).network, 11, 12, 22, 32, 31)


def test_a_via_way_that_is_a_ring_is_restricted_in_both_directions(tmp_path):
    ways = {(10, 11): STREET, (11, 21, 22, 12, 11): STREET}
    members = [("way", 1, "from"), ("way", 2, "via"), ("way", 1, "to")]
    roads = roads_of(tmp_path, ways, [(members, {"type": "restriction", "restriction": "no_u_turn"})]).network
    assert [can_drive(roads, 10, 11, *ring, 11, 10) for ring in ((21, 22, 12), (12, 22, 21))] == [False, False]
    assert can_drive(roads, 10, 11, 21, 22, 12, 11, 21)


def test_a_restriction_holds_on_blocks_that_are_cut_into_shorter_edges(tmp_path):
    ban = relation(GRID, "no_u_turn", 11, 12, 22, 21)
    roads = roads_of(tmp_path, GRID, [ban], options=RoadOptions(spacing_m=30)).network
    times, ids = build_travel_times(roads), roads.ids
    passed = [
        ids[times.path(start, end)[0]] for start in np.flatnonzero(ids == 11) for end in np.flatnonzero(ids == 21)
    ]
    assert all("11 12 22 21" not in " ".join(map(str, nodes[nodes > 0])) for nodes in passed)
    # The way between has four pieces, and each has a second vertex for those who came from node 11.
    assert len(roads) == len(roads.stretch_edges) + 4


@pytest.mark.parametrize(
    ("rule", "tags", "for_taxis", "for_private_hire"),
    [
        ("no_left_turn", {"except": "bicycle"}, False, False),
        ("no_left_turn", {"except": "bus"}, False, False),
        ("no_left_turn", {"except": "bicycle; psv"}, True, False),
        ("no_left_turn", {"except": "taxi"}, True, False),
        ("no_left_turn", {"except": "motorcar"}, True, True),
        ("no_left_turn", {"type": "restriction:hgv"}, True, True),
        (None, {"restriction__hgv": "no_left_turn"}, True, True),
        (None, {"restriction__taxi": "no_left_turn"}, False, False),
        (None, {"restriction__motorcar": "no_left_turn"}, False, False),
        ("give_way", {}, True, True),
    ],
)
def test_a_restriction_binds_the_vehicles_that_it_names(tmp_path, rule, tags, for_taxis, for_private_hire):
    relations = [relation(GRID, rule, 21, 22, 12, **tags)]
    fleets = [roads_of(tmp_path, GRID, relations, private_hire=hire).network for hire in (False, True)]
    assert [can_drive(roads, 21, 22, 12) for roads in fleets] == [for_taxis, for_private_hire]


@pytest.mark.parametrize(
    ("rule", "tags"),
    [(None, {"restriction__conditional": "no_left_turn @ (7:00-9:00)"}), ("no_left_turn", {"hour_on": "7"})],
)
def test_a_part_time_restriction_is_always_on_and_the_build_says_so(tmp_path, rule, tags):
    roads = roads_of(tmp_path, GRID, [relation(GRID, rule, 21, 22, 12, **tags)])
    assert not can_drive(roads.network, 21, 22, 12)
    assert roads.facts["notes"] == ["Treated as always on: 1 turn restriction for certain times only."]


def test_a_broken_relation_is_counted_and_changes_nothing(tmp_path):
    members, tags = relation(GRID, "only_straight_on", 21, 22, 23)
    broken = [
        members[:2],
        members[1:],
        [members[0], ("node", 33, "via"), members[2]],
        [*members[:2], ("way", 99, "to")],
    ]
    roads = roads_of(tmp_path, GRID, [(some, tags) for some in broken])
    assert roads.facts["turn_rules"] == {"honoured": 0, "part_time": 0, "unusable": 4}
    assert can_drive(roads.network, 21, 22, 12)


def test_a_taxi_turns_round_at_a_dead_end_or_a_junction_but_not_at_lights_or_in_mid_street(tmp_path):
    roads = roads_of(tmp_path, GRID | {(32, 42): STREET}, node_tags={12: {"highway": "traffic_signals"}}).network
    times = build_travel_times(roads)
    # The turn, and then a block of 10 s.
    assert times.between(vertex(roads, 42, 32), vertex(roads, 32, 42)) == pytest.approx(30_000, abs=5)
    assert times.between(vertex(roads, 22, 21), vertex(roads, 21, 22)) == pytest.approx(40_000, abs=5)
    assert not can_drive(roads, 22, 12, 22)
    assert not can_drive(roads, 21, 11, 21)


def test_turning_giving_way_and_signals_take_time(tmp_path):
    cross = {(12, 22, 32): STREET | {"highway": "primary"}, (21, 22, 23): STREET}
    roads = roads_of(tmp_path, cross).network
    # Two blocks take 20 s. Add 4 s for a right angle, and 4 s for giving way.
    assert [seconds_between(roads, *ends) for ends in ((12, 32), (12, 23), (21, 23), (21, 32))] == [20, 24, 24, 28]
    lights = {22: {"highway": "traffic_signals"}, 32: {"highway": "stop", "direction": "backward"}}
    roads = roads_of(tmp_path, cross, node_tags=lights).network
    # Everyone waits 8 s for the lights instead, and the stop sign faces the other way.
    assert [seconds_between(roads, *ends) for ends in ((12, 32), (21, 23))] == [28, 28]


def test_a_turning_loop_and_the_slower_of_two_parallel_streets_are_kept(tmp_path):
    ways = {(11, 21, 31, 41): STREET, (21, 22, 32, 31): STREET, (41, 42, 52, 51, 41): STREET | {"oneway": "yes"}}
    roads = roads_of(tmp_path, ways, options=RoadOptions(spacing_m=1000))
    assert (roads.facts["road_km"], roads.facts["left_out_km"]) == (1.0, 0.0)


def turn_ms(neighbours, before, node, after):
    if before == after:
        return 30_000 if len(neighbours[node]) > 2 else 20_000
    return 4_000 * (len(neighbours[node]) > 2 and after - node != node - before)


def plain_search(neighbours, rules, start):
    """The time to each (node before, node), by Dijkstra's search over the last four nodes passed."""

    def is_legal(path):
        for only, nodes in rules:
            if not only and path[-len(nodes) :] == nodes:
                return False
            for size in range(2, len(nodes)) if only else ():
                if path[-size - 1 : -1] == nodes[:size] and path[-1] != nodes[size]:
                    return False
        return True

    best, seen, queue = {}, set(), [(0, start)]
    while queue:
        time_ms, path = heapq.heappop(queue)
        if path not in seen:
            seen.add(path)
            best.setdefault(path[-2:], time_ms)
            for after in neighbours[path[-1]]:
                if is_legal((*path, after)):
                    driving_ms = 100 * 111_195 * math.dist(place(path[-1]), place(after))
                    step_ms = turn_ms(neighbours, *path[-2:], after) + round(driving_ms)
                    heapq.heappush(queue, (time_ms + step_ms, (*path, after)[-4:]))
    return best


walks = st.tuples(st.booleans(), st.integers(0, 99), st.lists(st.integers(0, 3), min_size=2, max_size=4))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(walks, max_size=8))
def test_travel_times_are_those_of_a_plain_search_over_turns(tmp_path_factory, drawn):
    # A dead end at each corner makes every node a junction or a dead end, where a taxi may turn round.
    ways = blocks(4, 3) | dict.fromkeys([(10, 11), (13, 14), (40, 41), (43, 44)], STREET)
    neighbours = {node: sorted(sum(way) - node for way in ways if node in way) for way in ways for node in way}
    rules = []
    for only, start, choices in drawn:
        path = [sorted(neighbours)[start % len(neighbours)]]
        for choice in choices:
            path.append(neighbours[path[-1]][choice % len(neighbours[path[-1]])])
        if len(set(path)) == len(path) and 10 not in path:
            rules.append((only, tuple(path)))
    relations = [relation(ways, "only_this" if only else "no_this", *path) for only, path in rules]
    roads = roads_of(tmp_path_factory.mktemp("map"), ways, relations).network
    times = build_travel_times(roads)

    reached = times.between_many(vertex(roads, 10, 11), roads.target)
    ours = {}
    for before, node, time_ms in zip(roads.ids[roads.source], roads.ids[roads.target], reached.tolist(), strict=True):
        ours[before, node] = min(time_ms, ours.get((before, node), math.inf))
    theirs = plain_search(neighbours, rules, (11, 10))
    assert ours == pytest.approx({step: theirs[step] for step in ours}, abs=10)
    # A street is left out only if a taxi that entered it could never come back.
    assert all((11, 10) not in plain_search(neighbours, rules, step) for step in theirs.keys() - ours.keys())
