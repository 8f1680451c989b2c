"""Step 2 of Algorithm 4: the paths over the landmark graph that gather the most π.

There are too many simple paths to list, as the paper does. We search those on which each step comes nearer to the
end. They form an acyclic graph, so one pass outward from the end finds the best few exactly.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Ints, Longs, kernel
from mtshare_core.model.records import NEVER_MS
from mtshare_core.routing.planners.partition_filter import Landmarks

ATTEMPTS = 5


class PartitionPaths(NamedTuple):
    gathered: Floats
    """(κ, ATTEMPTS) The π of the best paths from each partition to the end, falling; -1 where there are no more."""
    onward: Ints
    """(κ, ATTEMPTS) How each goes on: the next partition times ATTEMPTS, plus the rank of the path from there."""
    left_ms: Longs
    """(κ) The time to the end, from landmark to landmark."""
    order: Ints
    """(κ) The kept partitions, the nearest to the end first."""


def partition_paths_for(count: int) -> PartitionPaths:
    ranked = (count, ATTEMPTS)
    return PartitionPaths(
        np.zeros(ranked), np.zeros(ranked, np.int32), np.zeros(count, np.int64), np.zeros(count, np.int32)
    )


@kernel
def rank_paths(paths: PartitionPaths, marks: Landmarks, kept: Flags, chance: Floats, start: int, end: int) -> None:
    order, left_ms, count = paths.order, paths.left_ms, 0
    for partition in range(len(kept)):
        if kept[partition]:
            order[count], left_ms[partition], count = partition, NEVER_MS, count + 1
            for rank in range(ATTEMPTS):
                paths.gathered[partition, rank] = -1.0
    left_ms[end], paths.gathered[end, 0], paths.onward[end, 0] = 0, chance[end], -1
    for done in range(count):
        for place in range(done + 1, count):
            if left_ms[order[place]] < left_ms[order[done]]:
                order[place], order[done] = order[done], order[place]
        nearest = order[done]
        if nearest == start or left_ms[nearest] == NEVER_MS:
            return
        for place in range(done + 1, count):
            before = order[place]
            if marks.adjacent[before, nearest]:
                left_ms[before] = min(left_ms[before], marks.travel_ms[before, nearest] + left_ms[nearest])
                _offer_paths(paths, before, nearest, chance[before])


@kernel
def keep_path(paths: PartitionPaths, start: int, rank: int, kept: Flags) -> bool:
    """Keep only the partitions of the path of some rank. False if there are not that many paths."""
    if paths.gathered[start, rank] < 0:
        return False
    for partition in range(len(kept)):
        kept[partition] = False
    link = start * ATTEMPTS + rank
    while link >= 0:
        kept[link // ATTEMPTS] = True
        link = paths.onward[link // ATTEMPTS, link % ATTEMPTS]
    return True


@kernel
def _offer_paths(paths: PartitionPaths, before: int, after: int, chance: float) -> None:
    gathered, onward = paths.gathered[before], paths.onward[before]
    for rank in range(ATTEMPTS):
        total, place = paths.gathered[after, rank] + chance, ATTEMPTS - 1
        if paths.gathered[after, rank] < 0 or total <= gathered[place]:
            return
        while place > 0 and gathered[place - 1] < total:
            gathered[place], onward[place] = gathered[place - 1], onward[place - 1]
            place -= 1
        gathered[place], onward[place] = total, after * ATTEMPTS + rank
