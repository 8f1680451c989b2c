"""The price of an insertion under `mt-share-plus`: its driving, the room that it uses up, and where it leaves the taxi.

Prices are in milliseconds of driving. The weights come with each call.
"""

from typing import NamedTuple

from mtshare_core.compiled import Floats, Ints, Record, Records, kernel
from mtshare_core.fleet.places import seats_in
from mtshare_core.fleet.timing import paced
from mtshare_core.model.records import END_VALUE, SEAT_DEMAND

_HALF_OPEN_SLACK_MS = 80_000
_LAST_SEAT_OPENNESS = 0.55
_QUIET_OPENNESS = 0.15


class Trial(NamedTuple):
    """An insertion being priced. The pickup goes before the stop at `pickup`, the drop-off before that at `dropoff`."""

    pickup: int
    dropoff: int
    boarded_ms: int
    alighted_ms: int
    detour_ms: int
    """The driving added before the stops between the two, on the map."""
    added_ms: int
    """That added in all."""


class PartitionValues(NamedTuple):
    """What is known of each partition's demand, at one moment."""

    partition_of: Ints
    values: Floats
    """As in `RoutingInputs`."""
    params: Records


@kernel
def look_ahead(around: PartitionValues, order: Record, taxi: Record, stops: Records, trial: Trial) -> int:
    """What to add to the price of a trial's driving."""
    without, params = Trial(-1, -1, 0, 0, 0, 0), around.params[0]
    used_up = _openness(around, order, taxi, stops, without) - _openness(around, order, taxi, stops, trial)
    price = params.openness_weight * used_up + params.wait_weight * (trial.boarded_ms - params.now_ms)
    if trial.dropoff == taxi.stops:
        end = stops[taxi.first_stop + taxi.stops - 1].vertex if taxi.stops > 0 else taxi.vertex
        price += params.end_value_weight * (
            _value(around, end, END_VALUE) - _value(around, order.destination, END_VALUE)
        )
    return int(price) + (params.vacant_ms if taxi.stops == 0 else 0)


@kernel
def _openness(around: PartitionValues, order: Record, taxi: Record, stops: Records, trial: Trial) -> float:
    """The time for which a schedule could take on more riders, each leg weighted by its seats, slack and bustle."""
    total, slack_ms, free = 0.0, 2**40, taxi.seats
    later_ms, later_demand = -1, 0.0
    # From the end backward. Before each old stop there is a slot for the new pickup, then one for the new drop-off.
    for slot in range(3 * taxi.stops + 1, -2, -1):
        place = slot // 3
        if slot < 0:
            time_ms, due_ms, load, vertex = around.params[0].now_ms, 0, 0, taxi.vertex
        elif slot == 3 * trial.pickup:
            time_ms, due_ms, load, vertex = trial.boarded_ms, order.pickup_by_ms, order.places, order.origin
        elif slot == 3 * trial.dropoff + 1:
            time_ms, due_ms, load, vertex = trial.alighted_ms, order.dropoff_by_ms, -order.places, order.destination
        elif slot % 3 == 2:
            stop = stops[taxi.first_stop + place]
            delay_ms = trial.added_ms if place >= trial.dropoff else trial.detour_ms if place >= trial.pickup else 0
            time_ms = stop.arrival_ms + paced(delay_ms, around.params[0].pace)
            due_ms, load, vertex = stop.deadline_ms, stop.load, stop.vertex
        else:
            continue
        seat_demand = _QUIET_OPENNESS + (1 - _QUIET_OPENNESS) * _value(around, vertex, SEAT_DEMAND)
        if later_ms >= 0 and free > 0 and slack_ms > 0:
            seats = _LAST_SEAT_OPENNESS if free == 1 else 1.0
            looseness = slack_ms / (slack_ms + _HALF_OPEN_SLACK_MS)
            total += (later_ms - time_ms) * seats * looseness * (seat_demand + later_demand) / 2
        slack_ms, free = min(slack_ms, due_ms - time_ms), free + seats_in(load)
        later_ms, later_demand = time_ms, seat_demand
    return total


@kernel
def _value(around: PartitionValues, vertex: int, kind: int) -> float:
    return float(around.values[2 * around.partition_of[vertex] + kind])
