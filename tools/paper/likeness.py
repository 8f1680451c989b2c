"""Whether history makes partitions more alike inside, in where their riders go, than plain k-means does."""

from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints
from mtshare_core.partitioning.bipartite import partition_map
from mtshare_core.partitioning.counting import count_trips
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.tables import Trips

ZONES = 20
_SEEDS = range(3)


class Likeness(NamedTuple):
    """The `unlikeness` of each kind of partitions, for each seed."""

    bipartite: list[float]
    plain: list[float]


def likeness(city: City, unseen: Trips) -> Likeness:
    """Destinations are counted by zones that belong to neither partitioning."""
    past, no_past = city.demand.past.by_destination, count_trips(None, len(city.roads)).by_destination

    def cut(with_history: bool, count: int, seed: int) -> Ints:
        settings = PartitionSettings(partitions=count, seed=seed)
        return partition_map(city.roads.xy_m, past if with_history else no_past, settings, lambda _: None)

    origins, destinations = (city.snapper.nearest_many(points, 1e6) for points in (unseen.pickup, unseen.dropoff))
    zones = cut(False, ZONES, len(_SEEDS))[destinations]
    count = len(city.partitions)
    return Likeness(
        *([unlikeness(cut(kind, count, seed), origins, zones) for seed in _SEEDS] for kind in (True, False))
    )


def unlikeness(of_vertex: Ints, origins: Ints, zones: Ints) -> float:
    """The share of trips that would have to change their zone for each vertex's riders to go as its partition's do."""
    by_vertex = np.zeros((len(of_vertex), zones.max() + 1))
    np.add.at(by_vertex, (origins, zones), 1)
    by_partition = np.zeros((of_vertex.max() + 1, zones.max() + 1))
    np.add.at(by_partition, of_vertex, by_vertex)
    shares = by_partition / np.maximum(by_partition.sum(axis=1, keepdims=True), 1)
    expected = by_vertex.sum(axis=1, keepdims=True) * shares[of_vertex]
    return float(np.abs(by_vertex - expected).sum() / 2 / len(origins))
