"""Step 1 of Algorithm 4: how many riders who go the taxi's way are to be met in a partition (π) or at a vertex (ψ).

Both are trips an hour at this time of day, not the paper's bare probabilities, by which one old trip would outweigh a
busy corner.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Floats, Ints, Records, kernel
from mtshare_core.partitioning.demand import SLOT_S, SLOTS

_UNIT_WEIGHT = 1024


class SuitableDemand(NamedTuple):
    first: Ints
    destination: Ints
    trips: Ints
    """With the two above, `Demand.transitions`."""
    flows: NDArray[np.float32]
    """(κ, κ) Trips from partition to partition."""
    east: NDArray[np.float32]
    north: NDArray[np.float32]
    """(κ, κ) The direction from landmark to landmark, of length 1; or 0 to itself."""
    per_hour: Floats
    """(48, κ) What one trip of the history stands for, by half-hour and partition."""
    vertices: Ints
    """(κ)"""

    suits: Flags
    """(κ, κ) For the leg in hand, as are the rest: from each partition, the destinations that suit the taxi."""
    scale: Floats
    """(κ) `per_hour`, over the mean ψ of the partitions weighed."""
    chance: Floats
    """(κ) π."""


def suitable_demand_of(city: City) -> SuitableDemand:
    demand, partition_of, count = city.demand, city.partitions.of_vertex, len(city.partitions)
    transitions = demand.transitions
    pairs = partition_of[transitions.rows()] * count + transitions.column
    flows = np.bincount(pairs, transitions.count, count * count).reshape(count, count)
    xy_m = city.roads.xy_m[city.partitions.landmarks]
    offsets = xy_m[None, :] - xy_m[:, None]
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-9)
    usual = demand.pickups_per_hour.sum(axis=0) / max(demand.covered.sum(), 1)
    per_hour = np.where(demand.covered[:, None], demand.pickups_per_hour, usual) / np.maximum(flows.sum(axis=1), 1)
    return SuitableDemand(
        first=np.array(transitions.first),
        destination=np.array(transitions.column),
        trips=np.array(transitions.count),
        flows=flows.astype(np.float32),
        east=directions[..., 0].astype(np.float32),
        north=directions[..., 1].astype(np.float32),
        per_hour=per_hour,
        vertices=np.bincount(partition_of).astype(np.int32),
        suits=np.zeros((count, count), np.bool_),
        scale=np.zeros(count),
        chance=np.zeros(count),
    )


@kernel
def weigh_partitions(demand: SuitableDemand, kept: Flags, east: float, north: float, params: Records) -> bool:
    """Work out π of the kept partitions for a taxi with some mobility vector. False if it is 0 in all of them."""
    per_hour = demand.per_hour[params[0].second_of_day // SLOT_S % SLOTS]
    # An empty taxi has a vector of no length, which every destination suits.
    least = params[0].min_cosine * math.sqrt(east * east + north * north)
    total, vertices = 0.0, 0
    for origin in range(len(kept)):
        if kept[origin]:
            trips = 0.0
            for other in range(len(kept)):
                suits = demand.east[origin, other] * east + demand.north[origin, other] * north >= least
                demand.suits[origin, other] = suits
                trips += demand.flows[origin, other] * suits
            demand.chance[origin] = trips * per_hour[origin]
            total, vertices = total + demand.chance[origin], vertices + demand.vertices[origin]
    if total == 0:
        return False
    for origin in range(len(kept)):
        demand.scale[origin] = per_hour[origin] * vertices / total
    return True


@kernel
def vertex_weight(demand: SuitableDemand, vertex: int, partition: int) -> int:
    """1/ψ, smoothed: the mean ψ is added first, so that a vertex without trips is dear but can be passed."""
    trips = 0
    for entry in range(demand.first[vertex], demand.first[vertex + 1]):
        trips += demand.trips[entry] * demand.suits[partition, demand.destination[entry]]
    return 1 + int(_UNIT_WEIGHT / (1 + trips * demand.scale[partition]))
