"""Algorithms 3 and 4, for one leg. Each leaves its way in `sub.path` and returns the size, or 0 if it found none."""

from typing import NamedTuple

from mtshare_core.city import City
from mtshare_core.compiled import Records, kernel
from mtshare_core.routing.planners.partition_filter import Landmarks, filter_partitions, landmarks_of
from mtshare_core.routing.planners.partition_paths import (
    ATTEMPTS,
    PartitionPaths,
    keep_path,
    partition_paths_for,
    rank_paths,
)
from mtshare_core.routing.planners.subgraph import Leg, Subgraph, search, subgraph_of
from mtshare_core.routing.planners.suitable_demand import SuitableDemand, suitable_demand_of, weigh_partitions


class LegWorkspace(NamedTuple):
    """What legs are planned on, and scratch space."""

    marks: Landmarks
    sub: Subgraph
    demand: SuitableDemand
    paths: PartitionPaths


def leg_workspace_of(city: City) -> LegWorkspace:
    paths = partition_paths_for(len(city.partitions))
    return LegWorkspace(landmarks_of(city), subgraph_of(city), suitable_demand_of(city), paths)


@kernel
def basic_leg(work: LegWorkspace, leg: Leg, params: Records) -> int:
    """Algorithm 3: the shortest way within the filtered partitions."""
    filter_partitions(work.marks, leg.source, leg.target, params, work.sub.kept)
    return search(work.sub, leg, work.demand, False)


@kernel
def probabilistic_leg(work: LegWorkspace, leg: Leg, east: float, north: float, params: Records) -> int:
    """Algorithm 4: the way on which a taxi with some mobility vector is likeliest to meet riders who suit it."""
    marks, sub, demand, paths = work
    filter_partitions(marks, leg.source, leg.target, params, sub.kept)
    if not weigh_partitions(demand, sub.kept, east, north, params):
        return 0
    start = marks.partition_of[leg.source]
    rank_paths(paths, marks, sub.kept, demand.chance, start, marks.partition_of[leg.target])
    size, attempt = 0, 0
    while size == 0 and attempt < ATTEMPTS and keep_path(paths, start, attempt, sub.kept):
        size, attempt = search(sub, leg, demand, True), attempt + 1
    return size
