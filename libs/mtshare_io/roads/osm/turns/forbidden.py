"""Every turn that a map's restrictions leave, as a graph of what a taxi must remember of the way it came."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Longs
from mtshare_core.roads.network import MapSegments, RoadNetwork
from mtshare_core.roads.ragged import take_lists
from mtshare_io.roads.osm.restrictions import Restriction

Stretches = tuple[int, ...]


class Moves(NamedTuple):
    """States, and the moves between them.

    State i is a taxi at the end of stretch i. The states after those are taxis inside a restriction via ways.
    """

    stretch: Longs
    """The last stretch driven, for each state."""
    source: Longs
    target: Longs


def unrestricted_moves(stretches: RoadNetwork, segments: MapSegments, restrictions: Sequence[Restriction]) -> Moves:
    """The moves, U-turns included, that complete no forbidden sequence. The edges of `stretches` are the stretches."""
    forbidden = set(_forbidden_sequences(stretches, segments, restrictions))
    begun = sorted({sequence[:size] for sequence in forbidden for size in range(2, len(sequence))})
    count = len(stretches.source)
    numbers = {sequence: count + place for place, sequence in enumerate(begun)}
    watched = {sequence[:1]: sequence[0] for sequence in forbidden} | numbers

    free = np.setdiff1d(np.arange(count), list(watched.values()))
    first, onward = take_lists(stretches.forward.first, stretches.target[free])
    moves = []
    for driven, state in watched.items():
        for stretch in _exits(stretches, driven[-1]):
            endings = [(*driven[start:], stretch) for start in range(len(driven))]
            if forbidden.isdisjoint(endings):
                # The longest ending that begins a forbidden sequence is all that is worth remembering.
                moves.append((state, next((numbers[ending] for ending in endings if ending in numbers), stretch)))
    source, target = np.array(moves, np.int64).reshape(-1, 2).T
    return Moves(
        stretch=np.concatenate([np.arange(count), np.array([sequence[-1] for sequence in begun], np.int64)]),
        source=np.concatenate([np.repeat(free, np.diff(first)), source]),
        target=np.concatenate([onward, target]),
    )


def _exits(stretches: RoadNetwork, stretch: int) -> range:
    node = stretches.target[stretch]
    return range(stretches.forward.first[node], stretches.forward.first[node + 1])


def _forbidden_sequences(
    stretches: RoadNetwork, segments: MapSegments, restrictions: Sequence[Restriction]
) -> Iterator[Stretches]:
    along = _stretches_by_pair(stretches, segments, [node for rule in restrictions for node in rule.approach])
    for approach, exits, only in restrictions:
        pairs = [pair for pair in pairwise(approach) if pair[0] != pair[1]]
        if approach[0] == approach[1] or not all(pair in along for pair in pairs):
            continue
        driven = along[pairs[0]][-1:] + [stretch for pair in pairs[1:] for stretch in along[pair]]
        way = tuple(stretch for stretch, _ in groupby(driven))
        named = {along[approach[-1], node][0] for node in exits if (approach[-1], node) in along}
        yield from ((*way, stretch) for stretch in _exits(stretches, way[-1]) if (stretch in named) != only)
        for size in range(1, len(way)) if only else ():
            yield from ((*way[:size], other) for other in _exits(stretches, way[size - 1]) if other != way[size])


def _stretches_by_pair(
    stretches: RoadNetwork, segments: MapSegments, nodes: list[int]
) -> dict[tuple[int, int], list[int]]:
    """For each pair of map nodes that starts at one of `nodes`, the stretches that it lies in, in driving order."""
    rows = np.flatnonzero(np.isin(segments.node_ids[:, 0], nodes))
    found: dict[tuple[int, int], list[int]] = {}
    after_cut = {}
    for row in rows.tolist():
        (start, end), stretch = segments.node_ids[row].tolist(), int(segments.stretch[row])
        begins_stretch = row == 0 or segments.stretch[row - 1] != stretch
        if begins_stretch and stretches.ids[stretches.source[stretch]] != start:
            after_cut[start, end, stretches.source[stretch]] = stretch
        else:
            found[start, end] = [stretch]
    for pair, pieces in found.items():
        while (cut := (*pair, stretches.target[pieces[-1]])) in after_cut:
            pieces.append(after_cut.pop(cut))
    return found
