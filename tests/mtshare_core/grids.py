"""Towns of square blocks, with partitions and histories laid out by hand. Vertex numbers run row by row."""

import networkx as nx
import numpy as np

from mtshare_core.city import City
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import RequestRide, UpdateTaxi
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.history import History
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.partitioning.counting import count_trips, demand_by_partition
from mtshare_core.partitioning.landmarks import with_landmarks
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_io.roads.graph.assembly import make_network

BLOCK_M = 200
BLOCK_MS = 20_000
NOON_MS = 43_200_000


def grid_roads(columns, rows, seed=None):
    """With a seed, the blocks take uneven times and some inner streets are one-way."""
    number = np.arange(columns * rows).reshape(rows, columns)
    across = np.c_[number[:, :-1].ravel(), number[:, 1:].ravel()]
    up = np.c_[number[:-1].ravel(), number[1:].ravel()]
    edges, travel_ms = np.r_[across, up, up[:, ::-1], across[:, ::-1]], BLOCK_MS
    if seed is not None:
        lots = np.random.default_rng(seed)
        westward = (edges[:, 0] - edges[:, 1] == 1) & (edges[:, 0] >= columns)
        edges = edges[~westward | (lots.random(len(edges)) < 0.6)]
        travel_ms = lots.integers(10_000, 40_000, len(edges))
    points = np.c_[number.ravel() % columns, number.ravel() // columns] * BLOCK_M / METRES_PER_DEGREE
    return make_network(points, edges[:, 0], edges[:, 1], travel_ms)


def as_digraph(roads):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(np.c_[roads.source, roads.target, roads.travel_ms].tolist())
    return graph


def history_of(origins, destinations, days=0, hours=12.0):
    columns = np.broadcast_arrays(origins, destinations, days, np.multiply(hours, 3600), -1)
    return History(*(np.array(column, np.int32) for column in columns))


def districts(columns, rows, side):
    """Square partitions of `side` by `side` vertices, numbered row by row."""
    row, column = np.divmod(np.arange(columns * rows), columns)
    return (row // side * -(-columns // side) + column // side).astype(np.int32)


def city_of(roads, of_vertex, history=None):
    times, of_vertex = build_travel_times(roads), np.array(of_vertex, np.int32)
    partitions = with_landmarks(of_vertex, roads, times, lambda _: None)
    return City(roads, times, partitions, demand_by_partition(count_trips(history, len(roads)), of_vertex))


def dispatcher_with(city, starts, **settings):
    """At noon, with a taxi `t0`, `t1`... at each of some vertices."""
    dispatcher = Dispatcher(city, DispatchSettings(**settings))
    for number, vertex in enumerate(starts):
        dispatcher.handle(UpdateTaxi(f"t{number}", city.roads.point(vertex)), NOON_MS)
    return dispatcher


def trip(dispatcher, origin, destination, **more):
    roads = dispatcher.ledger.city.roads
    return RideRequest(f"r{len(dispatcher.ledger.rides)}", roads.point(origin), roads.point(destination), **more)


def book(dispatcher, origin, destination, **more):
    return dispatcher.handle(RequestRide(trip(dispatcher, origin, destination, **more)), NOON_MS)
