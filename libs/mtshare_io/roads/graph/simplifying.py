"""Merges chains of segments into edges that keep their shape, and splits segments that are too long."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Longs
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.ragged import ranks, starts_of
from mtshare_io.roads.graph.assembly import assemble, fastest_edges
from mtshare_io.roads.graph.segments import Segments


class Chains(NamedTuple):
    """Chain i is the segments `first[i]` up to `first[i + 1]` of `steps`. Chains are sorted by their two ends."""

    steps: Segments
    first: Longs

    def merged(self) -> Segments:
        """Each chain as one segment, which has the street, the traits and the rule on stopping of its first step."""
        steps, starts = self.steps, self.first[:-1]
        return replace(
            steps.only(starts),
            target=steps.target[self.first[1:] - 1],
            length_m=np.add.reduceat(steps.length_m, starts),
            travel_ms=np.add.reduceat(steps.travel_ms, starts),
        )

    def edge_traits(self) -> Longs | None:
        """The traits of each edge that `merge_chains` makes."""
        merged = self.merged()
        return merged.only(fastest_edges(merged)).traits

    def bends(self) -> tuple[Longs, Floats]:
        """The points between each chain's ends, as `RoadNetwork.shape_first` and `shape`."""
        inner = np.delete(self.steps.target, self.first[1:] - 1)
        return self.first - np.arange(len(self.first)), self.steps.points[inner]


def merge_chains(chains: Chains) -> RoadNetwork:
    """The network with an edge for each chain. Loops, and the slower of parallel chains, are dropped.

    The time between any two of its vertices stays what it was.
    """
    return assemble(chains.merged(), *chains.bends())


def chain_segments(segments: Segments, spacing_m: float, keep_parallel: bool = False) -> Chains:
    """Join segments into chains of at most `spacing_m`.

    Chains end at pinned nodes, junctions, dead ends, and where a street's name, traits or rule on stopping change.
    With `keep_parallel` they also end at enough nodes that none is a loop and no two have the same ends.
    """
    segments = _split_long(segments, spacing_m)
    segments = segments.only(fastest_edges(segments))
    passing = _passing_nodes(segments) & ~segments.pinned
    if (segments.used() & ~passing).sum() < 2:
        # The roads are one ring, or rings that meet in one node, and need two vertices to be more than loops.
        passing[[segments.source[0], segments.target[0]]] = False
    onward = _onward_segments(segments)
    if math.isfinite(spacing_m):
        passing[_spaced_nodes(segments, passing, onward, spacing_m)] = False
    source, target = segments.source.tolist(), segments.target.tolist()
    while True:
        chains = sorted(_chains(segments, passing, onward), key=lambda chain: (source[chain[0]], target[chain[-1]]))
        if not keep_parallel or not (nodes := list(_nodes_to_part_parallels(chains, source, target))):
            break
        passing[nodes] = False
    steps = segments.only(np.array([segment for chain in chains for segment in chain]))
    return Chains(steps, starts_of(np.array([len(chain) for chain in chains])))


def _split_long(segments: Segments, spacing_m: float) -> Segments:
    """Cut each long segment into equal pieces. The two directions of a street share the new nodes."""
    _, first, pair = np.unique(segments.pairs(), return_index=True, return_inverse=True)
    longest_m = np.zeros(len(first))
    np.maximum.at(longest_m, pair, segments.length_m)
    cuts = np.maximum(np.ceil(longest_m / spacing_m).astype(np.int64) - 1, 0)
    if not cuts.any():
        return segments
    low = segments.points[np.minimum(segments.source, segments.target)[first]]
    high = segments.points[np.maximum(segments.source, segments.target)[first]]
    owner, rank = ranks(cuts)
    places = low[owner] + (high - low)[owner] * ((rank + 1) / (cuts[owner] + 1))[:, None]

    whole, piece = ranks(cuts[pair] + 1)
    pieces = segments.only(whole)
    own_cuts = cuts[pair][whole]
    first_cut = (len(segments.ids) + np.cumsum(cuts) - cuts)[pair][whole]
    upward = pieces.source < pieces.target

    def cut(number: Longs) -> Longs:
        return np.asarray(first_cut + np.where(upward, number, own_cuts - 1 - number))

    return replace(
        pieces.with_nodes(places.round(7)),
        source=np.where(piece == 0, pieces.source, cut(piece - 1)),
        target=np.where(piece == own_cuts, pieces.target, cut(piece)),
        length_m=pieces.length_m / (own_cuts + 1),
        travel_ms=pieces.travel_ms / (own_cuts + 1),
    )


def _passing_nodes(segments: Segments) -> Flags:
    """The nodes inside a one-way or a two-way street, where nothing that is kept of it changes."""
    size = len(segments.ids)
    leaving = np.bincount(segments.source, minlength=size)
    arriving = np.bincount(segments.target, minlength=size)
    mixed = segments.only(segments.no_stopping).used() & segments.only(~segments.no_stopping).used()
    for values in (segments.street, segments.traits):
        if values is not None:
            some_value = np.zeros(size, np.int64)
            some_value[segments.source] = values
            mixed[segments.target[some_value[segments.target] != values]] = True
    return np.asarray((segments.neighbours() == 2) & (leaving == arriving) & ~mixed)


def _onward_segments(segments: Segments) -> list[int]:
    """For each segment that ends at a passing node, the one that leaves it without turning back."""
    first_out = np.searchsorted(segments.source, segments.target)
    return list((first_out + (segments.target[first_out] == segments.source)).tolist())


def _chains(segments: Segments, passing: Flags, onward: list[int]) -> Iterator[list[int]]:
    goes_on = passing[segments.target].tolist()
    for segment in np.flatnonzero(~passing[segments.source]).tolist():
        chain = [segment]
        while goes_on[chain[-1]]:
            chain.append(onward[chain[-1]])
        yield chain


def _spaced_nodes(segments: Segments, passing: Flags, onward: list[int], spacing_m: float) -> list[int]:
    """Passing nodes to keep, at about even steps. The two directions of a street keep the same ones."""
    target, length_m = segments.target.tolist(), segments.length_m.tolist()
    walked: set[int] = set()
    kept = []
    for chain in _chains(segments, passing, onward):
        if len(chain) == 1 or target[chain[0]] in walked:
            continue
        walked.add(target[chain[-2]])
        total_m = sum(length_m[segment] for segment in chain)
        if total_m <= spacing_m:
            continue
        step_m = total_m / math.ceil(total_m / spacing_m)
        since_m = length_m[chain[0]]
        for before, segment in pairwise(chain):
            if since_m >= step_m or since_m + length_m[segment] > spacing_m:
                kept.append(target[before])
                since_m = 0.0
            since_m += length_m[segment]
    return kept


def _nodes_to_part_parallels(chains: list[list[int]], source: list[int], target: list[int]) -> Iterator[int]:
    """The middle node of each loop, and of all but one chain between two nodes. Both directions give the same node."""
    for (start, end), group in groupby(chains, key=lambda chain: (source[chain[0]], target[chain[-1]])):
        alike = list(group)
        if start == end or len(alike) > 1:
            inner = sorted(
                ([target[step] for step in chain[:-1]] for chain in alike), key=lambda n: (len(n), sorted(n))
            )
            yield from (min(nodes[len(nodes) // 2], nodes[(len(nodes) - 1) // 2]) for nodes in inner[start != end :])
