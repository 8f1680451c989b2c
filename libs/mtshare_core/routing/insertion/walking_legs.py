"""The legs between one vertex and all of an order's pickups, or all of its drop-offs, at once."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Record, Records, inlined_kernel, kernel
from mtshare_core.fleet.approaches import entry_of, is_on_stretch
from mtshare_core.model.records import MAX_MEETING_POINTS
from mtshare_core.roads.travel_times import FAR_MS, INTO, OUT_OF, Times, prefetch_label

PICKUPS, DROPOFFS = 0, 2
"""With `OUT_OF` or `INTO` added, these number the four groups of legs."""
_FEW = 4
"""So many meeting points, as at a crossroads, are scanned together in registers."""


class WalkLegs(NamedTuple):
    """The labels of each group's vertices side by side, so that one scan of another label meets them all."""

    ends: Ints
    """(4, 3, MAX_MEETING_POINTS) The vertex, via and via_ms of each meeting point."""
    counts: Ints
    slot_of: Ints
    """(n, 4) Each hub's place in a group's `hub_ms`, or 0 if no label of the group has it. Empty with a table."""
    hub_ms: Ints
    """(4, slots * MAX_MEETING_POINTS) From a hub's place on, its time for each meeting point. Place 0 holds FAR_MS."""
    found_ms: Ints
    """(4, MAX_MEETING_POINTS) The legs of each group that were last asked for."""


def walk_legs_for(times: Times) -> WalkLegs:
    """Make room for any order on a city."""
    hubs = 0 if times.table.size else len(times.beacons)
    slots = hubs and MAX_MEETING_POINTS * int(np.diff(times.first).max())
    shapes = (4, 3, MAX_MEETING_POINTS), (4,), (hubs, 4), (4, (slots + 1) * MAX_MEETING_POINTS), (4, MAX_MEETING_POINTS)
    return WalkLegs(*(np.zeros(shape, np.int32) for shape in shapes))


@kernel
def load_points(times: Times, legs: WalkLegs, pickups: Records, dropoffs: Records) -> None:
    """Lay out an order's meeting points. `wipe_points` must follow before the next order."""
    for group in range(4):
        ends = legs.ends[group]
        legs.counts[group] = len(pickups) if group < DROPOFFS else len(dropoffs)
        for point in range(legs.counts[group]):
            if group < DROPOFFS:
                end = pickups[point].origin, pickups[point].origin_via, pickups[point].origin_via_ms
            else:
                end = (
                    dropoffs[point].destination,
                    dropoffs[point].destination_via,
                    dropoffs[point].destination_via_ms,
                )
            ends[0, point], ends[1, point], ends[2, point] = end
            if times.table.shape[1] == 0:
                prefetch_label(times, _labelled(legs, group, point), group % 2)
    for group in range(4 if times.table.shape[1] == 0 else 0):
        _lay_out_labels(times, legs, group)


@inlined_kernel
def _lay_out_labels(times: Times, legs: WalkLegs, group: int) -> None:
    count, hub_ms = legs.counts[group], legs.hub_ms[group]
    used = width = MAX_MEETING_POINTS if count > 2 * _FEW else 2 * _FEW if count > _FEW else _FEW
    for place in range(width):
        hub_ms[place] = FAR_MS
    for point in range(count):
        first, last = _label(times, legs, group, point)
        for place in range(np.uint64(used), np.uint64(used + (last - first) * width)):
            hub_ms[place] = FAR_MS
        for entry in range(first, last):
            hub = times.labels[entry, 0]
            is_new = legs.slot_of[hub, group] == 0
            slot = legs.slot_of[hub, group] = used if is_new else legs.slot_of[hub, group]
            hub_ms[slot + point], used = times.labels[entry, 1], used + is_new * width


@kernel
def wipe_points(times: Times, legs: WalkLegs) -> None:
    """Undo `load_points`."""
    for group in range(4):
        for point in range(legs.counts[group]):
            first, last = _label(times, legs, group, point)
            for entry in range(first, last):
                legs.slot_of[times.labels[entry, 0], group] = 0


@kernel
def prefetch_legs(times: Times, taxi: Record, stops: Records) -> None:
    """Start loading the labels that a bid of this taxi is likeliest to scan."""
    if times.table.shape[1] == 0:
        prefetch_label(times, taxi.vertex, OUT_OF)
        if taxi.stops > 0:
            prefetch_label(times, stops[taxi.first_stop].vertex, OUT_OF)
            prefetch_label(times, stops[taxi.first_stop].vertex, INTO)


@kernel
def legs_into(times: Times, legs: WalkLegs, kind: int, here: int, came_from: int) -> None:
    """Find the legs from a vertex into each pickup or each drop-off."""
    _between_all(times, legs, kind + INTO, here)
    found_ms, ends = legs.found_ms[kind + INTO], legs.ends[kind + INTO]
    for point in range(legs.counts[kind]):
        on_stretch = is_on_stretch(here, came_from, ends[0, point], ends[1, point])
        found_ms[point] = 0 if on_stretch else found_ms[point] + ends[2, point]


@kernel
def legs_out_of(times: Times, legs: WalkLegs, kind: int, vertex: int, via: int, via_ms: int) -> None:
    """Find the legs out of each pickup or each drop-off to a stop."""
    _between_all(times, legs, kind + OUT_OF, entry_of(vertex, via))
    found_ms, ends = legs.found_ms[kind + OUT_OF], legs.ends[kind + OUT_OF]
    for point in range(legs.counts[kind] if via >= 0 else 0):
        found_ms[point] = 0 if is_on_stretch(ends[0, point], ends[1, point], vertex, via) else found_ms[point] + via_ms


@inlined_kernel
def _between_all(times: Times, legs: WalkLegs, group: int, other: int) -> None:
    found_ms = legs.found_ms[group]
    if times.table.shape[1] > 0:
        for point in range(legs.counts[group]):
            found_ms[point] = times.table[group % 2, _labelled(legs, group, point), other] * times.unit_ms
    else:
        label = 2 * other + 1 - group % 2
        entries = times.labels[times.first[label] : times.first[label + 1]]
        if legs.counts[group] > 2 * _FEW:
            _scan_all(entries, legs.slot_of, group, legs.hub_ms[group], found_ms)
        else:
            for first in range(0, legs.counts[group], _FEW):
                _scan_few(entries, legs.slot_of, group, legs.hub_ms[group, first:], found_ms[first:])


@kernel
def _scan_all(entries: Ints, slot_of: Ints, group: int, hub_ms: Ints, found_ms: Ints) -> None:
    """A loop of fixed length becomes a few vector instructions, so the unused columns cost nothing."""
    for point in range(MAX_MEETING_POINTS):
        found_ms[point] = FAR_MS
    for entry in range(len(entries)):
        slot, time_ms = np.uint64(slot_of[np.uint32(entries[entry, 0]), group]), entries[entry, 1]
        if slot > 0:
            for point in range(MAX_MEETING_POINTS):
                found_ms[point] = min(found_ms[point], np.int32(hub_ms[slot + np.uint64(point)] + time_ms))


@kernel
def _scan_few(entries: Ints, slot_of: Ints, group: int, hub_ms: Ints, found_ms: Ints) -> None:
    """It has no branch, so the hubs' cache misses overlap."""
    first = second = third = fourth = FAR_MS
    for entry in range(len(entries)):
        slot, time_ms = slot_of[np.uint32(entries[entry, 0]), group], entries[entry, 1]
        first, second = (
            min(first, hub_ms[np.uint32(slot)] + time_ms),
            min(second, hub_ms[np.uint32(slot + 1)] + time_ms),
        )
        third = min(third, hub_ms[np.uint32(slot + 2)] + time_ms)
        fourth = min(fourth, hub_ms[np.uint32(slot + 3)] + time_ms)
    found_ms[0], found_ms[1], found_ms[2], found_ms[3] = first, second, third, fourth


@inlined_kernel
def _labelled(legs: WalkLegs, group: int, point: int) -> int:
    """The vertex whose label serves a meeting point in a group."""
    vertex = legs.ends[group, 0, point]
    return int(entry_of(vertex, legs.ends[group, 1, point]) if group % 2 == INTO else vertex)


@inlined_kernel
def _label(times: Times, legs: WalkLegs, group: int, point: int) -> tuple[int, int]:
    """The range of a meeting point's entries; empty if the city has a table."""
    if times.table.shape[1] > 0:
        return 0, 0
    label = 2 * _labelled(legs, group, point) + group % 2
    return int(times.first[label]), int(times.first[label + 1])
