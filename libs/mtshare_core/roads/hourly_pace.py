"""How much longer than the map's times the history's trips took, hour by hour."""

from typing import Any

import numpy as np

from mtshare_core.model.history import History
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.node_times import quickest_trips
from mtshare_core.roads.travel_times import TravelTimes

HOURLY_PACE = "hourly_pace"
"""Among a city's facts: 24 multiples of the map's times, from midnight. Absent if the history has no durations."""
BELIEVABLE = 0.1, 20.0
_HOURS = 24
_FEWEST_TRIPS = 30
_MOST_TRIPS = 500_000


def hourly_facts(history: History | None, times: TravelTimes, roads: RoadNetwork | None = None) -> dict[str, Any]:
    """Each hour's median of real over map time. An hour with few trips takes the whole day's.

    Given the `roads`, each trip is taken to have left and arrived in the quickest direction.
    """
    if history is None:
        return {}
    trips = np.flatnonzero((history.duration_ms > 0) & (history.origin != history.destination))
    if len(trips) < _FEWEST_TRIPS:
        return {}
    trips = trips[:: len(trips) // _MOST_TRIPS + 1]
    ends = history.origin[trips], history.destination[trips]
    map_ms = quickest_trips(roads, times, *ends).time_ms if roads and roads.turns else times.between_many(*ends)
    factors = history.duration_ms[trips] / map_ms
    all_day = np.median(factors)
    if not BELIEVABLE[0] <= all_day <= BELIEVABLE[1]:
        return {}
    hours = history.second_of_day[trips] // 3600
    by_hour = (factors[hours == hour] for hour in range(_HOURS))
    medians = [np.median(some) if len(some) >= _FEWEST_TRIPS else all_day for some in by_hour]
    return {HOURLY_PACE: np.clip(medians, *BELIEVABLE).round(3).tolist()}
