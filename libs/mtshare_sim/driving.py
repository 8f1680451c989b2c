"""Simulated taxis on the roads, vertex by vertex. Each knows only the leg to its next stop."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, Longs, Records, entry_kernel, kernel
from mtshare_core.model.records import NEVER_MS
from mtshare_core.roads.heap import pop, push
from mtshare_core.roads.network import Graph, edge_between
from mtshare_core.roads.travel_times import Times, between, unpack
from mtshare_sim.limits import MAX_TAXIS, TAXI_BITS
from mtshare_sim.troubles import Troubles

_TAXI = np.dtype(
    [
        ("reached_ms", "i8"),  # when it reached, or last stood at, `legs[cursor]`
        ("next_ms", "i8"),  # when it reaches the next vertex; NEVER_MS while it stands
        ("driven_ms", "i8"),
        ("empty_ms", "i8"),
        ("driven_m", "f8"),
        ("empty_m", "f8"),
        ("edge", "i4"),  # the edge that it is on
        ("cursor", "i4"),
        ("last", "i4"),  # the leg's last step
        ("logged_vertex", "i4"),  # the vertex of its last stop or via
        ("since_logged_ms", "i4"),  # driven since then, on the map
        ("edge_ms", "i4"),  # of the edge that it is on, on the map
        ("to_stop", "?"),  # the leg ends at a stop
        ("detouring", "?"),  # the way from that vertex to the leg's end is not the shortest
        ("loaded", "?"),
        ("tracked", "?"),  # each edge that it drives is recorded
    ],
    align=True,
)
TRACK_STEP = np.dtype([("left_ms", "i8"), ("reached_ms", "i8"), ("taxi", "i4"), ("edge", "i4"), ("loaded", "?")])
"""One edge that a taxi drove, from when it left the edge's source until it reached its target."""
VIA, AT_STOP, AT_HAIL, WRONG_TURN = range(4)
_QUEUED, _NOTED, _TRACKED = range(3)
_SLOWDOWN, _NOISE, _WRONG_TURNS, _SEED = range(4)
_CATCH_UP_MS = 90_000
_NEGLIGIBLE_MS = 10_000


class DrivingState(NamedTuple):
    """The arrays on which the kernels move the taxis."""

    taxis: Records
    legs: Ints
    """(taxis, steps)"""
    heap: Longs
    """Arrivals at vertices. One that no longer matches its taxi's `next_ms` is ignored."""
    notes: Longs
    """What the caller must act on: rows of kind, time, taxi and vertex."""
    counts: Longs
    """The rows in use of `heap`, `notes` and `track`."""
    hails_at: Ints
    """How many hails wait at each vertex."""
    traffic: Floats
    """The slowdown, the noise, the share of wrong turns, and the seed."""
    length_m: Floats
    """Of each edge."""
    track: Records
    """A buffer of `TRACK_STEP`, with room for at least two steps of each taxi."""


class Driving:
    """Moves every taxi along its leg. Times count from the start of the run."""

    def __init__(self, city: City, starts: Ints, troubles: Troubles, seed: int, tracked: Sequence[int] = ()) -> None:
        """`tracked` are the taxis whose every edge is kept for `track`."""
        self._graph, self._times = city.roads.forward, city.times.index
        self._path_between = city.times.path
        self._first_roads = city.roads
        self._first_edges = np.arange(len(city.roads.source))
        """For each edge, one of the first city that drives the same road. Closures add U-turns among them."""
        self._path = np.empty((len(city.roads), 2), np.int32)
        taxis, legs = np.zeros(len(starts), _TAXI), np.zeros((len(starts), 256), np.int32)
        taxis["next_ms"], taxis["logged_vertex"], legs[:, 0] = NEVER_MS, starts, starts
        taxis["tracked"][list(tracked)] = True
        self._track: list[Records] = []
        self.state = DrivingState(
            taxis,
            legs,
            np.empty(2 * len(starts) + 64, np.int64),
            np.empty((4 * len(starts) + 64, 4), np.int64),
            np.zeros(3, np.int64),
            np.zeros(len(city.roads), np.int32),
            np.array([troubles.slowdown, troubles.travel_noise, troubles.wrong_turn_share, seed % 2**31], np.float64),
            np.array(city.roads.length_m, np.float64),
            np.empty(2 * len(starts) + 65_536, TRACK_STEP),
        )

    def drive(self, until_ms: int) -> tuple[int, list[list[int]]]:
        """Drive on until this time, or the first at which taxis reach stops or hails. Returns that time, and notes."""
        time_ms, noted = _drive(self.state, self._graph, self._times, until_ms)
        if self.state.counts[_TRACKED] >= len(self.state.track) // 2:
            self._store_track()
        return time_ms, self.state.notes[:noted].tolist() if noted else []

    def follow(self, taxi: int, leg: Ints, to_stop: bool, loaded: bool, stopped: bool, now_ms: int) -> int:
        """Give a taxi a new leg. `stopped` says that a pickup or drop-off has just been logged where it stands.

        Returns AT_STOP if it is at that stop already, VIA if it comes to a halt with none, or else -1.
        """
        while True:
            result = _follow(
                self.state, self._graph, self._times, self._path, taxi, leg, to_stop, loaded, stopped, now_ms
            )
            if result >= -1:
                return result
            legs, heap = self.state.legs, self.state.heap
            if self.state.counts[_QUEUED] == len(heap):
                self.state = self.state._replace(heap=np.concatenate([heap, heap]))
            else:
                self.state = self.state._replace(legs=np.concatenate([legs, legs], axis=1))

    def use_city(self, city: City, now_ms: int) -> None:
        """Drive on under other closures. A taxi finishes its edge, and goes round what is closed ahead."""
        self._store_track()
        roads, first, (taxis, legs) = city.roads, self._first_roads, self.state[:2]
        self._graph, self._times, self._path_between = roads.forward, city.times.index, city.times.path
        self.state = self.state._replace(length_m=np.array(roads.length_m, np.float64))
        if first.turns:
            self._first_edges = np.unique(first.target, return_index=True)[1][roads.target]
        closed = roads.updates.closed if roads.updates else np.zeros(len(roads.source), np.bool_)
        for taxi in np.flatnonzero(taxis["next_ms"] != NEVER_MS).tolist():
            record = taxis[taxi]
            leg = legs[taxi, record["cursor"] : record["last"] + 1]
            if edge_between(self._graph, int(leg[0]), int(leg[1])) < 0:
                leg[0] = first.source[(first.target == leg[1]).argmax()]  # It is in a U-turn that is no longer allowed.
            record["edge"], *ahead = (edge_between(self._graph, *step) for step in pairwise(leg.tolist()))
            if min(ahead, default=0) < 0 or closed[ahead].any():
                way = self.way_to(taxi, int(leg[-1]), now_ms)
                self.follow(taxi, way, bool(record["to_stop"]), bool(record["loaded"]), False, now_ms)
                legs = self.state.legs

    def set_traffic(self, slowdown: float) -> None:
        """From now on, edges take this multiple of the map's time."""
        self.state.traffic[_SLOWDOWN] = slowdown

    def turn_wrongly(self, taxi: int, now_ms: int) -> None:
        """A taxi that has just reached a junction leaves it by another road, and then heads for its goal again."""
        record, own, graph = self.state.taxis[taxi], self.state.legs[taxi], self._graph
        came_from, here, meant = own[record["cursor"] - 1 : record["cursor"] + 2].tolist()
        others = [to for to in graph.target[graph.first[here] : graph.first[here + 1]] if to not in (came_from, meant)]
        if others:
            way, _ = self._path_between(int(others[now_ms % len(others)]), int(own[record["last"]]))
            leg = np.insert(way, 0, here)
            self.follow(taxi, leg, bool(record["to_stop"]), bool(record["loaded"]), False, now_ms)

    def vertex(self, taxi: int) -> int:
        """The vertex at which a taxi stands, or that it last passed."""
        return int(self.state.legs[taxi, self.state.taxis["cursor"][taxi]])

    def next_vertex(self, taxi: int, now_ms: int) -> int:
        """The first vertex at which a taxi can stop or turn."""
        record = self.state.taxis[taxi]
        under_way = record["next_ms"] != NEVER_MS and record["reached_ms"] < now_ms
        return int(self.state.legs[taxi, record["cursor"] + under_way])

    def way_to(self, taxi: int, goal: int, now_ms: int) -> Ints:
        """A taxi's quickest way to a vertex, as a leg."""
        return np.array(self._path_between(self.next_vertex(taxi, now_ms), goal)[0], np.int32)

    def standing_at(self, vertex: int, now_ms: int) -> list[int]:
        """The taxis that stand at a vertex, or pass it at this very time."""
        found = np.empty(len(self.state.taxis), np.int32)
        return list(found[: _standing_at(self.state, vertex, now_ms, found)].tolist())

    def odometer_m(self, taxi: int) -> float:
        """The length of the edges that a taxi has finished."""
        return float(self.state.taxis["driven_m"][taxi])

    def track(self) -> Records:
        """The `TRACK_STEP`s of the tracked taxis so far, in time order."""
        self._store_track()
        return np.concatenate(self._track)

    def stop_tracking(self) -> None:
        """Record no further steps."""
        self.state.taxis["tracked"] = False

    def _store_track(self) -> None:
        self._track.append(steps := self.state.track[: self.state.counts[_TRACKED]].copy())
        steps["edge"] = self._first_edges[steps["edge"]]
        self.state.counts[_TRACKED] = 0

    def final_vias(self) -> list[tuple[int, int, int]]:
        """The time, taxi and vertex of a last via for each taxi that has driven since its last stop or via."""
        taxis = self.state.taxis
        return [
            (int(taxis["reached_ms"][taxi]), taxi, self.vertex(taxi))
            for taxi in np.flatnonzero(taxis["since_logged_ms"]).tolist()
        ]


@entry_kernel
def _drive(state: DrivingState, graph: Graph, times: Times, until_ms: int) -> tuple[int, int]:
    state.counts[_NOTED] = 0
    while state.counts[_QUEUED] > 0 and state.heap[0] >> TAXI_BITS <= until_ms:
        time_ms, number = state.heap[0] >> TAXI_BITS, state.heap[0] & (MAX_TAXIS - 1)
        # With the notes a quarter full, this moment is finished, in which each taxi adds at most three.
        if state.counts[_NOTED] > len(state.taxis):
            until_ms = time_ms
        state.counts[_QUEUED] = pop(state.heap, state.counts[_QUEUED])
        taxi = state.taxis[number]
        if taxi.next_ms != time_ms:
            continue
        before, vertex = state.legs[number, taxi.cursor], state.legs[number, taxi.cursor + 1]
        if (
            taxi.detouring
            and taxi.since_logged_ms > 0
            and taxi.since_logged_ms + taxi.edge_ms > between(times, taxi.logged_vertex, vertex)
        ):
            _note(state, VIA, taxi.reached_ms, number, before)
            taxi.logged_vertex, taxi.since_logged_ms = before, 0
        taxi.since_logged_ms += taxi.edge_ms
        taxi.driven_ms += time_ms - taxi.reached_ms
        taxi.empty_ms += 0 if taxi.loaded else time_ms - taxi.reached_ms
        taxi.driven_m += state.length_m[taxi.edge]
        taxi.empty_m += 0.0 if taxi.loaded else state.length_m[taxi.edge]
        if taxi.tracked:
            step = state.track[state.counts[_TRACKED]]
            step.left_ms, step.reached_ms = taxi.reached_ms, time_ms
            step.taxi, step.edge, step.loaded = number, taxi.edge, taxi.loaded
            state.counts[_TRACKED] += 1
            # With the buffer half full, this moment is finished, in which each taxi adds at most one.
            if state.counts[_TRACKED] >= len(state.track) // 2:
                until_ms = time_ms
        taxi.cursor += 1
        _set_off(state, graph, number, time_ms)
        if taxi.cursor == taxi.last and taxi.to_stop:
            _note(state, AT_STOP, time_ms, number, vertex)
            until_ms = time_ms
        elif taxi.cursor == taxi.last:
            _note(state, VIA, time_ms, number, vertex)
            taxi.logged_vertex, taxi.since_logged_ms = vertex, 0
        elif state.traffic[_WRONG_TURNS] > 0 and _uniform(state, -1, number, time_ms) < state.traffic[_WRONG_TURNS]:
            _note(state, WRONG_TURN, time_ms, number, vertex)
            until_ms = time_ms
        if state.hails_at[vertex] > 0:
            _note(state, AT_HAIL, time_ms, number, vertex)
            until_ms = time_ms
    return until_ms, state.counts[_NOTED]


@kernel
def _note(state: DrivingState, kind: int, time_ms: int, taxi: int, vertex: int) -> None:
    note = state.notes[state.counts[_NOTED]]
    note[0], note[1], note[2], note[3] = kind, time_ms, taxi, vertex
    state.counts[_NOTED] += 1


@kernel
def _set_off(state: DrivingState, graph: Graph, number: int, now_ms: int) -> None:
    taxi = state.taxis[number]
    taxi.reached_ms, taxi.next_ms = now_ms, NEVER_MS
    if taxi.cursor == taxi.last:
        return
    edge = edge_between(graph, state.legs[number, taxi.cursor], state.legs[number, taxi.cursor + 1])
    taxi.edge, taxi.edge_ms = edge, graph.travel_ms[edge]
    factor = state.traffic[_SLOWDOWN]
    if state.traffic[_NOISE] > 0:
        radius = math.sqrt(-2 * math.log(_uniform(state, 2 * edge, number, now_ms)))
        normal = radius * math.cos(2 * math.pi * _uniform(state, 2 * edge + 1, number, now_ms))
        # Log-normal with a mean of 1: never negative, and with the long tail on the slow side.
        variance = math.log(1 + state.traffic[_NOISE] ** 2)
        factor *= math.exp(math.sqrt(variance) * normal - variance / 2)
    taxi.next_ms = now_ms + max(int(taxi.edge_ms * factor + 0.5), 1)
    state.counts[_QUEUED] = push(state.heap, state.counts[_QUEUED], (taxi.next_ms << TAXI_BITS) | number)


@kernel
def _uniform(state: DrivingState, key: int, taxi: int, time_ms: int) -> float:
    """A number above 0 and up to 1 that depends on the seed and its arguments alone, whatever else has happened."""
    bits = int(state.traffic[_SEED])
    for part in (key, taxi, time_ms, bits):
        bits = (bits ^ part) * 0x2545F4914F6CDD1D + 1
        bits ^= (bits >> 29) & (2**35 - 1)
    return ((bits >> 8 & 0xFFFFFF) + 1) / 2**24


@entry_kernel
def _follow(
    state: DrivingState, graph: Graph, times: Times, path: Ints,
    number: int, leg: Ints, to_stop: bool, loaded: bool, stopped: bool, now_ms: int,
) -> int:  # fmt: skip
    """As `Driving.follow`; -2, with nothing changed, if there is too little room."""
    taxi, own = state.taxis[number], state.legs[number]
    under_way = int(taxi.next_ms != NEVER_MS and taxi.reached_ms < now_ms)
    turn, goal = own[taxi.cursor + under_way], leg[len(leg) - 1]

    # A taxi that is ahead of its plan, or off it, finds its own way: to the route if that lies ahead, else to the stop.
    joins, link = 0, 0
    while joins < len(leg) and leg[joins] != turn:
        joins += 1
    if joins == len(leg):
        gap_ms = between(times, turn, leg[0])
        behind = gap_ms + between(times, leg[0], goal) <= between(times, turn, goal) + _NEGLIGIBLE_MS
        joins = 0 if behind and gap_ms <= _CATCH_UP_MS else len(leg) - 1
        link = unpack(times, turn, leg[joins], path) - 1
        # Nobody drives round the block only to stand at the vertex that they have just passed.
        if len(leg) == 1 and not to_stop and gap_ms > _NEGLIGIBLE_MS:
            path[0, 0], link, joins, goal = turn, 1, 1, turn
    if under_way + link + len(leg) - joins > len(own) or state.counts[_QUEUED] == len(state.heap):
        return -2

    own[0] = own[taxi.cursor]
    for step in range(link):
        own[under_way + step] = path[step, 0]
    for step in range(joins, len(leg)):
        own[under_way + link + step - joins] = leg[step]
    taxi.cursor, taxi.last = 0, under_way + link + len(leg) - joins - 1
    taxi.to_stop, taxi.loaded = to_stop, loaded
    if stopped:
        taxi.logged_vertex, taxi.since_logged_ms = own[0], 0
    map_ms = taxi.since_logged_ms
    for step in range(taxi.last):
        map_ms += graph.travel_ms[edge_between(graph, own[step], own[step + 1])]
    taxi.detouring = map_ms > between(times, taxi.logged_vertex, goal)
    if under_way:
        return -1
    if taxi.last == 0 and not to_stop and taxi.since_logged_ms > 0:
        taxi.logged_vertex, taxi.since_logged_ms = own[0], 0
        _set_off(state, graph, number, now_ms)
        return VIA
    _set_off(state, graph, number, now_ms)
    return AT_STOP if taxi.last == 0 and to_stop else -1


@entry_kernel
def _standing_at(state: DrivingState, vertex: int, now_ms: int, found: Ints) -> int:
    count = 0
    for number in range(len(state.taxis)):
        taxi = state.taxis[number]
        if (taxi.next_ms == NEVER_MS or taxi.reached_ms == now_ms) and state.legs[number, taxi.cursor] == vertex:
            found[count] = number
            count += 1
    return count
