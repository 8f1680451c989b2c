"""What one more taxi is worth in each partition, and the flow of idle taxis that this calls for.

The rides served in a partition over the next minutes grow with the taxis that can reach it, ever more slowly:
`demand * (1 - exp(-taxis in reach / taxis needed))`. A short trip waits less than a long one, so each partition has
two *segments* of demand, each with its own reach. The slope of the sum over all segments is a taxi's worth.
The constants were fitted on Manhattan's history, and serve for every city.
"""

import math
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, Longs, kernel
from mtshare_core.intrinsics import prefetch
from mtshare_core.model.records import MAP_PACE, Plans

HORIZON_MS = 900_000
_HOUR_MS = 3_600_000
_LEAST_NEEDED = 1.8, 9.0
_NEEDED_PER_REQUEST = 0.1
_UNDER_WAY_MS = 600_000
"""A taxi on an empty move is often taken on the way, so this far from its target it counts there by only 1/e."""
_SAMPLED_VERTICES = 5000
_AHEAD = 16
"""How many taxis ahead their routes are prefetched."""


class SupplyDemand(NamedTuple):
    reach: Floats
    """(κ, segments) The share of a segment's requests that a taxi in a partition can reach in time."""
    reached_by: Floats
    """The same, transposed."""
    travel_h: Floats
    """(κ, κ)"""
    wanted: Floats
    """Each segment's requests over the horizon."""
    needed: Floats
    slope: Floats
    """The rides that a segment gains from one more taxi in reach."""
    worth: Floats
    """The rides gained by one more taxi in a partition."""


class PartitionReach:
    def __init__(self, city: City, wait_limits: tuple[float, float]) -> None:
        partitions, self._wait_limits = city.partitions, wait_limits
        vertices = np.arange(0, len(city.roads), max(len(city.roads) // _SAMPLED_VERTICES, 1), dtype=np.int32)
        homes, size = partitions.of_vertex[vertices], len(partitions)
        out_ms = city.times.between_many(partitions.landmarks[homes], vertices)
        radius_ms = np.bincount(homes, out_ms, size) / np.maximum(np.bincount(homes, minlength=size), 1)
        self._travel_h = partitions.landmark_ms / _HOUR_MS
        self._squared_ms = np.square(partitions.landmark_ms, dtype=np.float64) + (0.8 * radius_ms) ** 2

    def balance(self, per_hour: Floats, wait_limit_ms: float, pace: int, supply: Floats, load: float) -> SupplyDemand:
        """`load` is how busy the fleet is, with 1 for usual."""
        slowness, demand = pace / MAP_PACE, per_hour * (HORIZON_MS / _HOUR_MS)
        squared = self._squared_ms * (slowness / wait_limit_ms) ** 2
        reach = np.hstack([np.exp(-np.minimum(squared / wait_limit**2, 30)) for wait_limit in self._wait_limits])
        wanted = np.tile(demand / len(self._wait_limits), len(self._wait_limits))
        # No BLAS: its sums depend on how many threads it has, and the services must decide as the simulator does.
        needed = _NEEDED_PER_REQUEST * np.einsum("p,ps", demand, reach)
        needed += np.repeat(_LEAST_NEEDED, len(demand))
        # A busy fleet does better to gather, and an idle one to spread.
        needed *= load**2
        slope = wanted / needed * np.exp(-np.einsum("p,ps", supply, reach) / needed)
        worth = np.einsum("ps,s", reach, slope)
        return SupplyDemand(reach, reach.T.copy(), self._travel_h * slowness, wanted, needed, slope, worth)


@kernel
def count_supply(
    table: Plans, commitments: Longs, partition_of: Ints, now_ms: int, supply: Floats, homes: Ints
) -> None:
    """Count each taxi where its plan ends, the less the later that is. `homes` gets where each stands idle, or -1."""
    for number in range(len(homes)):
        taxi, homes[number] = table.taxis[number], -1
        coming = table.taxis[min(number + _AHEAD, len(homes) - 1)]
        prefetch(table.points, coming.first_point + coming.points - 1)
        until_ms = min(taxi.until_ms, commitments[number]) if len(commitments) > 0 else taxi.until_ms
        if not taxi.available or until_ms < now_ms + HORIZON_MS:
            continue
        end = table.points[taxi.first_point + taxi.points - 1]
        left_ms = max(end.time_ms - now_ms, 0)
        if taxi.stops > 0:
            supply[partition_of[end.vertex]] += max(1 - left_ms / HORIZON_MS, 0.0)
        elif taxi.cursor < taxi.points - 1:
            share = math.exp(-left_ms / _UNDER_WAY_MS)
            supply[partition_of[end.vertex]] += share
            supply[partition_of[taxi.vertex]] += 1 - share
        else:
            homes[number] = partition_of[taxi.vertex]
            supply[homes[number]] += 1


@kernel
def flow(balance: SupplyDemand, idle: Ints, price: float, gains: Floats, moves: Ints) -> int:
    """Build the flow one taxi at a time, always along the move that gains most over its price, in rides an hour.

    Writes rows of source and goal, and returns how many. `gains` is scratch space.
    """
    count = 0
    for source in range(len(idle)):
        gains[source] = _best_goal(balance, source, price)[1] if idle[source] > 0 else 0.0
    while count < len(moves):
        source = 0
        for other in range(len(idle)):
            if gains[other] > gains[source]:
                source = other
        if gains[source] <= 0:
            break
        # Other moves have filled goals since this gain was worked out. If it has fallen much, another may be better.
        goal, best = _best_goal(balance, source, price)
        stale, gains[source] = best < 0.9 * gains[source], best
        if stale:
            continue
        idle[source] -= 1
        # The slopes overstate a whole taxi's gain, so the move is judged by their mean before and after it.
        _shift(balance, source, goal)
        if best + balance.worth[goal] - balance.worth[source] - price * balance.travel_h[source, goal] > 0:
            moves[count, 0], moves[count, 1] = source, goal
            count += 1
        else:
            _shift(balance, goal, source)
            idle[source] = 0
        if idle[source] == 0:
            gains[source] = 0.0
    return count


@kernel
def _best_goal(balance: SupplyDemand, source: int, price: float) -> tuple[int, float]:
    goal, best = source, balance.worth[source]
    for other in range(len(balance.worth)):
        worth = balance.worth[other] - price * balance.travel_h[source, other]
        if worth > best:
            goal, best = other, worth
    return goal, best - balance.worth[source]


@kernel
def _shift(balance: SupplyDemand, source: int, goal: int) -> None:
    for segment in range(len(balance.slope)):
        change = balance.reach[goal, segment] - balance.reach[source, segment]
        if abs(change) > 0.01:
            rise = balance.slope[segment] * (math.exp(-change / balance.needed[segment]) - 1)
            balance.slope[segment] += rise
            worth, row = balance.worth, balance.reached_by[segment]
            for partition in range(len(worth)):
                worth[partition] += row[partition] * rise
