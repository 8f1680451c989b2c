"""Exact travel times and paths at the map's speeds, without a search.

Each vertex has two hub labels: the times out of it to some hubs, and into it from some. A shortest way between any
two vertices passes a hub that both labels hold. A small city also has a table of all pairs, which is quicker still.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Ints, Longs, inlined_kernel, kernel
from mtshare_core.intrinsics import BOUND_COLUMNS, greatest_difference, prefetch

OUT_OF, INTO = 0, 1
BEACONS = BOUND_COLUMNS // 2
FAR_MS = 2**30 - 1
"""Marks a hub that a label lacks. The roads are strongly connected, so no query returns it."""
_ENTRIES_IN_A_LINE = 8
"""How many entries of a label share a line of the processor's cache."""


class Times(NamedTuple):
    """The label of vertex v on side s is the entries `first[2v + s]` up to `first[2v + s + 1]`, by rising hub."""

    first: Longs
    labels: Ints
    """(entries, 2) The hub's rank and the time."""
    links: Ints
    """(entries, 2) The next vertex toward the hub, and the entry for the same hub there."""
    beacons: Ints
    """(n, 16) By turns the time from a beacon and minus the time to it: one cache line a vertex."""
    table: NDArray[np.uint16]
    """(2, n, n) The times out of and into each vertex, in `unit_ms`; or empty."""
    unit_ms: int


class TravelTimes:
    """The shortest times and paths between a network's vertices, in milliseconds."""

    def __init__(self, times: Times) -> None:
        # Kernels are compiled for each mix of writable and read-only arrays, so a built index and a mapped one agree.
        for array in times[:-1]:
            array.flags.writeable = False
        self.index = times

    @property
    def longest_ms(self) -> int:
        """An upper bound on every time: no way is longer than that through the first beacon."""
        return int(self.index.beacons[:, 0].max() - self.index.beacons[:, 1].min())

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The index as named arrays, for storing."""
        return {**self.index._asdict(), "unit_ms": np.array([self.index.unit_ms], np.int64)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "TravelTimes":
        """The index from what `arrays` gave."""
        parts: dict[str, Any] = {name: arrays[name] for name in Times._fields}
        parts["unit_ms"] = int(arrays["unit_ms"][0])
        return cls(Times(**parts))

    def between(self, source: int, target: int) -> int:
        """The time from one vertex to another."""
        return between(self.index, source, target)

    def between_many(self, sources: Ints, targets: Ints) -> Ints:
        """The time of each pair. Either side may be a single vertex."""
        sources, targets = (np.array(side, np.int32) for side in np.broadcast_arrays(sources, targets))
        found = np.empty(sources.shape, np.int32)
        _between_many(self.index, sources.ravel(), targets.ravel(), found.ravel())
        return found

    def path(self, source: int, target: int) -> tuple[Ints, Ints]:
        """The vertices of a shortest way, both ends included, and the time to each."""
        path = np.empty((len(self.index.beacons), 2), np.int32)
        path = path[: unpack(self.index, source, target, path)]
        return path[:, 0].copy(), path[:, 1].copy()

    def scratch(self, points: int) -> Ints:
        """Rows for `scatter_label` to lay out the labels of some points in: one for each side of each."""
        return np.full((2 * points, 0 if self.index.table.size else len(self.index.beacons)), FAR_MS, np.int32)


@inlined_kernel
def lower_bound_ms(times: Times, source: int, target: int) -> int:
    """A lower bound on the time between two vertices, by the triangle inequality; commonly within a tenth."""
    return bound_ms(times.beacons, source, times.beacons, target)


@inlined_kernel
def bound_ms(sources: Ints, source: int, targets: Ints, target: int) -> int:
    """As `lower_bound_ms`, between rows of two tables of beacon times."""
    return int(greatest_difference(targets, target, sources, source))


@kernel
def between(times: Times, source: int, target: int) -> int:
    """The time from one vertex to another."""
    if times.table.shape[1] > 0:
        return int(times.table[OUT_OF, source, target] * times.unit_ms)
    return _meeting(times, source, target)[0]


@kernel
def _meeting(times: Times, source: int, target: int) -> tuple[int, int, int]:
    """The time, and the entry in each label of the hub that gives it."""
    prefetch_label(times, source, OUT_OF)
    prefetch_label(times, target, INTO)
    out, out_end = times.first[2 * source + OUT_OF], times.first[2 * source + OUT_OF + 1]
    into, into_end = times.first[2 * target + INTO], times.first[2 * target + INTO + 1]
    best_ms, best_out, best_into = FAR_MS, out, into
    while out < out_end and into < into_end:
        out_hub, into_hub = times.labels[out, 0], times.labels[into, 0]
        time_ms = times.labels[out, 1] + times.labels[into, 1]
        if (out_hub == into_hub) & (time_ms < best_ms):
            best_ms, best_out, best_into = time_ms, out, into
        out += out_hub <= into_hub
        into += into_hub <= out_hub
    return best_ms, best_out, best_into


@inlined_kernel
def prefetch_beacons(times: Times, vertex: int) -> None:
    """Start loading what `lower_bound_ms` reads of a vertex."""
    prefetch(times.beacons, 2 * BEACONS * vertex)


@inlined_kernel
def prefetch_label(times: Times, vertex: int, side: int) -> None:
    """Start loading a label."""
    for entry in range(times.first[2 * vertex + side], times.first[2 * vertex + side + 1], _ENTRIES_IN_A_LINE):
        prefetch(times.labels, 2 * entry)


@inlined_kernel
def prefetch_scattered(times: Times, vertex: int, side: int, other: int) -> None:
    """Start loading what `between_scattered` reads; of a label, its start."""
    size = times.table.shape[1]
    if size > 0:
        prefetch(times.table, (side * size + vertex) * size + other)
    else:
        prefetch(times.labels, 2 * times.first[2 * other + 1 - side])


@kernel
def scatter_label(times: Times, vertex: int, side: int, row: Ints, keep: bool) -> None:
    """Lay a label out by hub, so that each later query with it is one scan. With `keep` false, wipe it again."""
    if times.table.shape[1] == 0:
        for entry in range(times.first[2 * vertex + side], times.first[2 * vertex + side + 1]):
            row[times.labels[entry, 0]] = times.labels[entry, 1] if keep else FAR_MS


@inlined_kernel
def between_scattered(times: Times, vertex: int, side: int, row: Ints, other: int) -> int:
    """The time out of a scattered vertex to another, or into it from another, as `side` says."""
    if times.table.shape[1] > 0:
        return int(times.table[side, vertex, other] * times.unit_ms)
    best_ms = np.int32(FAR_MS)
    for entry in range(np.uint64(times.first[2 * other + 1 - side]), np.uint64(times.first[2 * other + 2 - side])):
        best_ms = min(best_ms, np.int32(row[np.uint32(times.labels[entry, 0])] + times.labels[entry, 1]))
    return int(best_ms)


@kernel
def unpack(times: Times, source: int, target: int, path: Ints) -> int:
    """Write a shortest way into `path` as rows of vertex and time, and return their number: at most n."""
    _, out, into = _meeting(times, source, target)
    return unpack_from(times, source, target, out, into, path)


@kernel
def meet_all(times: Times, ways: Ints) -> None:
    """Each row has a source and a target, and gets the two entries that `unpack_from` takes. Two more are scratch.

    Each step of a way is a cache miss that waits for the one before. So all the ways are walked here, together.
    """
    for way in ways:
        prefetch_label(times, way[0], OUT_OF)
        prefetch_label(times, way[1], INTO)
    for way in ways:
        _, way[2], way[3] = _meeting(times, way[0], way[1])
        way[4], way[5] = way[2], way[3]
    walking = True
    while walking:
        walking = False
        for row in range(len(ways)):
            for column in range(4, 6):
                if times.labels[ways[row, column], 1] > 0:
                    ways[row, column], walking = times.links[ways[row, column], 1], True


@kernel
def unpack_from(times: Times, source: int, target: int, out: int, into: int, path: Ints) -> int:
    """As `unpack`, given the entry in each label of the hub at which the two meet."""
    size, vertex, total_ms = 0, source, times.labels[out, 1] + times.labels[into, 1]
    while times.labels[out, 1] > 0:
        path[size, 0], path[size, 1] = vertex, total_ms - times.labels[into, 1] - times.labels[out, 1]
        size, vertex, out = size + 1, times.links[out, 0], times.links[out, 1]
    # The second half is met from its end, and is turned round afterwards.
    half, vertex = size, target
    while True:
        path[size, 0], path[size, 1] = vertex, times.labels[into, 1]
        size += 1
        if times.labels[into, 1] == 0:
            break
        vertex, into = times.links[into, 0], times.links[into, 1]
    hub_ms = total_ms - path[half, 1]
    for step in range(half, size):
        path[step, 1] += hub_ms
    for step in range((size - half) // 2):
        for column in range(2):
            near, far = half + step, size - 1 - step
            path[near, column], path[far, column] = path[far, column], path[near, column]
    return size


@kernel
def _between_many(times: Times, sources: Ints, targets: Ints, found: Ints) -> None:
    for pair in range(len(found)):
        found[pair] = between(times, sources[pair], targets[pair])
