import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.records import CALL_PARAMS
from mtshare_core.routing.planners.partition_filter import filter_partitions, landmarks_of
from tests.mtshare_core.grids import (
    BLOCK_MS,
    NOON_MS,
    as_digraph,
    book,
    city_of,
    dispatcher_with,
    districts,
    grid_roads,
    history_of,
)

WEST, EAST = 12, 23
"""The ends of the middle street in a town of 12 by 3."""
SOUTH_STREET, NORTH_STREET = np.arange(1, 9), np.arange(25, 33)


def town(*histories):
    history = [np.concatenate(column) for column in zip(*histories, strict=True)]
    return city_of(grid_roads(12, 3), districts(12, 3, 3), type(histories[0])(*history))


def riders(street, destination, each=10, hours=12.0):
    return history_of(np.repeat(street, each), destination, hours=hours)


def route_east(city, seeks_hails=True, passengers=1, **chosen):
    dispatcher = dispatcher_with(city, [WEST], **{"policy": "mt-share-pro", "flex": 2.0} | chosen)
    dispatcher.handle(UpdateTaxi("t0", seeks_hails=seeks_hails), NOON_MS)
    book(dispatcher, WEST, EAST, passengers=passengers)
    return dispatcher.ledger.plan("t0").vertices.tolist()


STRAIGHT = list(range(WEST, EAST + 1))


def test_a_taxi_with_time_to_spare_takes_the_street_where_riders_go_its_way():
    # More riders start in the south street, but they go west.
    route = route_east(town(riders(NORTH_STREET, EAST), riders(SOUTH_STREET + 2, WEST, each=50)))
    assert set(NORTH_STREET) <= set(route)


def test_a_busy_street_outweighs_one_with_a_single_old_trip_at_each_corner():
    route = route_east(town(riders(NORTH_STREET, EAST, each=1), riders(SOUTH_STREET, EAST, each=50)))
    assert set(SOUTH_STREET) <= set(route)


@pytest.mark.parametrize(
    "hindrance",
    [
        {"flex": 1.15},  # The side street adds two blocks to eleven.
        {"seeks_hails": False},
        {"passengers": 2},
        {"passengers": 2, "seats": 4},  # Half the seats free is not more than half.
        {"policy": "mt-share"},
    ],
)
def test_a_taxi_that_cannot_or_may_not_seek_hails_drives_straight(hindrance):
    assert route_east(town(riders(NORTH_STREET, EAST)), **hindrance) == STRAIGHT


@pytest.mark.parametrize("policy", ["no-sharing", "t-share", "pgreedydp"])
def test_any_scheme_can_route_probabilistically(policy):
    route = route_east(town(riders(NORTH_STREET, EAST)), policy=policy, routing="probabilistic")
    assert set(NORTH_STREET) <= set(route)


def test_with_nothing_known_of_demand_the_way_is_the_shortest():
    assert route_east(city_of(grid_roads(12, 3), districts(12, 3, 3))) == STRAIGHT


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.sampled_from([1.05, 5.0]))
def test_basic_routing_is_dijkstra_on_the_filtered_partitions_unless_that_is_too_slow(seed, flex):
    lots, roads = np.random.default_rng(seed), grid_roads(8, 8, seed)
    city, graph = city_of(roads, districts(8, 8, 2)), as_digraph(roads)
    origin, destination = lots.choice(64, 2, replace=False).tolist()
    params, kept = np.zeros(1, CALL_PARAMS), np.zeros(16, np.bool_)
    params["min_cosine"], params["spare_cost"] = 0.9, 0.2
    filter_partitions(landmarks_of(city), origin, destination, params, kept)
    filtered = graph.subgraph(np.flatnonzero(kept[city.partitions.of_vertex]))
    direct_ms = nx.dijkstra_path_length(graph, origin, destination)
    within_ms = nx.single_source_dijkstra_path_length(filtered, origin).get(destination, np.inf)

    chosen = {"policy": "mt-share", "routing": "partition", "min_cosine": 0.9, "spare_cost": 0.2, "flex": flex}
    ride = book(dispatcher_with(city, [origin], **chosen), origin, destination)
    assert ride.dropoff_ms - NOON_MS == (within_ms if within_ms <= flex * direct_ms else direct_ms)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.sampled_from(["partition", "probabilistic"]), st.sampled_from([0, 15]))
def test_routes_follow_the_roads_and_keep_every_promise(seed, routing, dwell_s):
    lots, roads = np.random.default_rng(seed), grid_roads(8, 8, seed)
    city = city_of(roads, districts(8, 8, 2), history_of(*lots.integers(0, 64, (2, 100))))
    limits = {"flex": 2.0, "min_spare_s": 200, "max_aboard_s": 15 * BLOCK_MS / 1000, "dwell_s": dwell_s}
    dispatcher = dispatcher_with(city, [0, 36], policy="pgreedydp", routing=routing, seats=6, **limits)
    for _ in range(10):
        book(dispatcher, *lots.choice(64, 2, replace=False).tolist())
    plans = [dispatcher.ledger.plan(taxi) for taxi in ("t0", "t1")]
    assert any(plan.stops for plan in plans)
    for plan in plans:
        for stop in plan.stops:
            ride = dispatcher.ledger.rides[stop.ride_id]
            driven_ms = nx.path_weight(as_digraph(roads), plan.vertices[: stop.step + 1].tolist(), "weight")
            halts = len({earlier.step for earlier in plan.stops if earlier.step < stop.step})
            assert stop.arrival_ms == NOON_MS + driven_ms + halts * dwell_s * 1000
            assert plan.vertices[stop.step] == (ride.origin if stop.pickup else ride.destination)
            assert stop.arrival_ms <= (ride.pickup_by_ms if stop.pickup else ride.deadline_ms)
            assert stop.pickup or stop.arrival_ms - ride.pickup_ms <= ride.max_aboard_ms + dwell_s * 1000 + 1000
