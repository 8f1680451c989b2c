"""Building a city from roads and, if there are any, past trips."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from mtshare_core.city import City
from mtshare_core.model.history import History
from mtshare_core.partitioning.counting import count_trips, demand_by_partition
from mtshare_core.partitioning.demand import PastTrips
from mtshare_core.partitioning.landmarks import with_landmarks
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.roads.hourly_pace import hourly_facts
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.through_traffic import with_delays
from mtshare_core.roads.travel_times import TravelTimes

Progress = Callable[[str, float], None]
"""Hears the stage of the work, and the share of that stage that is done."""


def build_city(
    roads: RoadNetwork,
    history: History | None = None,
    settings: PartitionSettings | None = None,
    progress: Progress = lambda *_: None,
    times: TravelTimes | None = None,
) -> City:
    """Index and partition roads. `times` is their index, if the caller already has it."""
    times = times or build_travel_times(roads, progress)
    past, facts = count_trips(history, len(roads)), hourly_facts(history, times, roads)
    return _partitioned(roads, times, past, facts, settings or PartitionSettings(), progress)


def repartition(city: City, settings: PartitionSettings, progress: Progress = lambda *_: None) -> City:
    """The city as it would have been built with other settings."""
    again = _partitioned(city.roads, city.times, city.demand.past, city.facts, settings, progress)
    return replace(city, partitions=again.partitions, demand=again.demand, facts=again.facts, version="")


def with_roads(city: City, roads: RoadNetwork, progress: Progress = lambda *_: None) -> City:
    """The city with other times on the same vertices. Partitions and demand stay; landmarks may move."""
    roads, tags = with_delays(roads, city.road_tags)
    times = build_travel_times(roads, progress)
    partitions = with_landmarks(city.partitions.of_vertex, roads, times, partial(progress, "Landmarks"))
    progress("Landmarks", 1.0)
    return replace(city, roads=roads, times=times, partitions=partitions, road_tags=tags, version="")


def _partitioned(
    roads: RoadNetwork,
    times: TravelTimes,
    past: PastTrips,
    facts: dict[str, Any],
    settings: PartitionSettings,
    progress: Progress,
) -> City:
    # scikit-learn takes seconds to load, and new speeds need none of it.
    from mtshare_core.partitioning.bipartite import partition_map

    of_vertex = partition_map(roads.xy_m, past.by_destination, settings, partial(progress, "Partitions"))
    progress("Partitions", 1.0)
    partitions = with_landmarks(of_vertex, roads, times, partial(progress, "Landmarks"))
    progress("Landmarks", 1.0)
    demand = demand_by_partition(past, of_vertex)
    return City(roads, times, partitions, demand, facts | {"partitioning": asdict(settings)})
