"""Algorithm 2: the partitions through which the way between two stops is likely to lead."""

from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Floats, Ints, Records, kernel
from mtshare_core.model.geometry import cosine


class Landmarks(NamedTuple):
    """The landmark graph, as kernels see it."""

    partition_of: Ints
    xy_m: Floats
    """(κ, 2)"""
    travel_ms: Ints
    """(κ, κ)"""
    adjacent: Flags
    """(κ, κ)"""


def landmarks_of(city: City) -> Landmarks:
    partitions = city.partitions
    xy_m = city.roads.xy_m[partitions.landmarks]
    return Landmarks(
        np.array(partitions.of_vertex), xy_m, np.array(partitions.landmark_ms), np.array(partitions.adjacent)
    )


@kernel
def filter_partitions(marks: Landmarks, source: int, target: int, params: Records, kept: Flags) -> None:
    """Keep the partitions that pass the direction rule and the cost rule, and those of the two vertices."""
    start, end, xy_m = marks.partition_of[source], marks.partition_of[target], marks.xy_m
    east, north = xy_m[end, 0] - xy_m[start, 0], xy_m[end, 1] - xy_m[start, 1]
    most_ms = (1 + params[0].spare_cost) * marks.travel_ms[start, end]
    for via in range(len(kept)):
        kept[via] = (
            marks.travel_ms[start, via] + marks.travel_ms[via, end] <= most_ms
            and cosine(xy_m[via, 0] - xy_m[start, 0], xy_m[via, 1] - xy_m[start, 1], east, north)
            >= params[0].min_cosine
        )
    kept[start] = kept[end] = True
