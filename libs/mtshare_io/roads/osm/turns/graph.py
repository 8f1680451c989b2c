"""Expands a map's stretches into a network in which every path is legal and pays for its turns."""

from dataclasses import replace

import numpy as np

from mtshare_core.compiled import Flags, Longs
from mtshare_core.model.geometry import Projection
from mtshare_core.roads.connectivity import largest_part_flags
from mtshare_core.roads.network import MapSegments, RoadNetwork, Streets, Turns
from mtshare_core.roads.ragged import take_lists
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.graph.simplifying import Chains, chain_segments, merge_chains
from mtshare_io.roads.osm.extract import OsmDetail
from mtshare_io.roads.osm.turns.costs import StretchEnds, turn_times_ms, without_illegal_u_turns
from mtshare_io.roads.osm.turns.forbidden import Moves, unrestricted_moves


def map_stretches(segments: Segments, detail: OsmDetail, spacing_m: float) -> Chains:
    """Chain strongly connected segments into stretches, which end wherever a restriction begins or ends."""
    vias = [node for rule in detail.restrictions for node in (rule.approach[1], rule.approach[-1])]
    pinned = segments.pinned | np.isin(segments.ids, vias)
    return chain_segments(replace(segments, pinned=pinned), spacing_m, keep_parallel=True)


def expand_turns(chains: Chains, detail: OsmDetail, junctions_cost: bool) -> tuple[RoadNetwork, Longs] | None:
    """The largest part of a map that can be driven both ways by legal turns, or None if there is none.

    With it comes the chain of each of its stretches.
    """
    stretches = merge_chains(chains)
    segments, ends = _map_segments(chains, detail), _stretch_ends(chains, stretches, detail)
    moves = without_illegal_u_turns(unrestricted_moves(stretches, segments, detail.restrictions), ends)
    kept = largest_part_flags(moves.source, moves.target, stretches.length_m[moves.stretch[moves.target]])
    if not kept.any():
        return None
    moves = Moves(moves.stretch, moves.source[kept], moves.target[kept])
    turn_ms = turn_times_ms(moves.stretch[moves.source], moves.stretch[moves.target], ends, junctions_cost)
    return _network(stretches, segments, ends, moves, turn_ms), np.unique(moves.stretch[moves.target])


def _map_segments(chains: Chains, detail: OsmDetail) -> MapSegments:
    steps, stretch = chains.steps, np.repeat(np.arange(len(chains.first) - 1), np.diff(chains.first))
    # A hair is added so that a stretch of no length still shares out its time.
    time_ms = steps.travel_ms + 1e-9
    return MapSegments(
        node_ids=steps.ids[detail.ends[steps.origin]],
        stretch=stretch.astype(np.int32),
        length_m=steps.length_m.astype(np.float32),
        time_share=(time_ms / np.bincount(stretch, time_ms)[stretch]).astype(np.float32),
    )


def _stretch_ends(chains: Chains, stretches: RoadNetwork, detail: OsmDetail) -> StretchEnds:
    steps, first, last = chains.steps, chains.first[:-1], chains.first[1:] - 1
    projection = Projection.around(stretches.points)
    heading = projection.metres(steps.points[steps.target]) - projection.metres(steps.points[steps.source])
    # Two one-way streets may join the same two nodes, and are not each other's opposite.
    back = stretches.opposite.astype(np.int64)
    opposite = np.where((back >= 0) & (steps.target[first[back]] == steps.source[last]), back, -1)
    priority = detail.priority[steps.origin][last]
    highest = np.zeros(len(stretches), np.int64)
    np.maximum.at(highest, stretches.target, priority)
    return StretchEnds(
        start_heading=heading[first],
        end_heading=heading[last],
        opposite=opposite,
        at_junction=steps.neighbours()[steps.target[last]] > 2,
        priority=priority,
        highest_priority=highest[stretches.target],
        has_signal=np.logical_or.reduceat(detail.at_signal[steps.origin], first),
        has_kerb=~steps.no_stopping[first],
    )


def _network(
    stretches: RoadNetwork, segments: MapSegments, ends: StretchEnds, moves: Moves, turn_ms: Longs
) -> RoadNetwork:
    """Number the states by node and the moves by state, leaving no gaps for what was dropped."""
    states = np.unique(moves.source)
    states = states[np.argsort(stretches.target[moves.stretch[states]], kind="stable")]
    node = stretches.target[moves.stretch[states]]
    vertex = np.full(len(moves.stretch), -1, np.int32)
    vertex[states] = np.arange(len(states))
    order = np.lexsort((vertex[moves.target], vertex[moves.source]))
    driven = moves.stretch[moves.target[order]]
    kept: Flags = np.bincount(driven, minlength=len(stretches.source)) > 0
    # The last entry gives -1, no stretch, the number -1.
    number = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
    shape_first, bends = take_lists(stretches.shape_first, driven)
    rows, streets = kept[segments.stretch], stretches.streets
    return RoadNetwork(
        ids=stretches.ids[node],
        names=stretches.names,
        points=stretches.points[node],
        stoppable=stretches.stoppable[node],
        source=vertex[moves.source[order]],
        target=vertex[moves.target[order]],
        length_m=stretches.length_m[driven],
        travel_ms=(stretches.travel_ms[driven] + turn_ms[order]).astype(np.int32),
        shape_first=shape_first,
        shape=stretches.shape[bends],
        turns=Turns(
            node_of=np.unique(node, return_inverse=True)[1].astype(np.int32),
            stretch_of=number[driven],
            turn_ms=turn_ms[order].astype(np.int32),
            opposite=number[ends.opposite[kept]],
            has_kerb=ends.has_kerb[kept],
        ),
        streets=Streets(streets.names, streets.of_edge[driven]) if streets else None,
        segments=MapSegments(
            segments.node_ids[rows], number[segments.stretch[rows]], segments.length_m[rows], segments.time_share[rows]
        ),
    )
