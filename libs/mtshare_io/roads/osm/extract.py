"""Collects the nodes, ways and restrictions of an OpenStreetMap file, in whatever order they come."""

from array import array
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Longs
from mtshare_core.roads.gazetteer import Place
from mtshare_core.roads.ragged import starts_of
from mtshare_io import limits
from mtshare_io.coordinates import distances_m, on_globe
from mtshare_io.errors import FileError, LimitError, counted
from mtshare_io.options import TaxiAccess
from mtshare_io.roads.graph.segments import Segments, Trait, driving_ms
from mtshare_io.roads.osm import car_profile, foot_profile
from mtshare_io.roads.osm.car_profile import Road, Tags, Wait
from mtshare_io.roads.osm.places import PlaceCollector
from mtshare_io.roads.osm.restrictions import Member, Restriction, Rule, restrictions_of, rule_for
from mtshare_io.roads.osm.stopping import without_stops_out_of_reach

_CLOSED = Road(0, 0, False)


class OsmDetail(NamedTuple):
    """What a map says beyond its m drivable segments. Nodes are rows of the segments' nodes."""

    ends: Longs
    """(m, 2) The nodes of each segment as it was read, by `Segments.origin`."""
    priority: Longs
    """(m) As `Road.priority`."""
    at_signal: Flags
    """(m) Whether the segment ends at traffic lights that face it."""
    restrictions: list[Restriction]
    """In OpenStreetMap's node ids."""
    walkable: Longs
    """(w, 2) The pairs of nodes between which people may walk."""
    counts: dict[str, int]
    """How many relations for the fleet are `honoured`, how many of those `part_time`, and how many `unusable`."""
    places: list[Place]


class OsmMap(NamedTuple):
    """A map as it was read, with what the user should know about it."""

    segments: Segments
    notes: list[str]
    detail: OsmDetail


class Extract:
    """A reader adds each element, and then asks for the `map`."""

    def __init__(self, path: Path, access: TaxiAccess) -> None:
        self.places = PlaceCollector()
        """The reader gives it each element too."""
        self._path = path
        self._access = access
        self._node_ids = array("q")
        self._coordinates = array("d")
        self._car_barriers = array("q")
        self._local_gates = array("q")
        self._foot_barriers = array("q")
        self._waits: dict[int, Wait] = {}
        self._refs = array("q")
        self._way_sizes = array("q")
        self._roads: list[Road] = []
        self._walkable: list[bool] = []
        self._names: list[str] = []
        self._road_rows: dict[int, int] = {}
        self._relations: dict[tuple[Rule, tuple[Member, ...]], None] = {}
        self._has_restrictions = False

    def add_node(self, node_id: int, lon: float, lat: float) -> None:
        """Note where a node lies."""
        self._node_ids.append(node_id)
        self._coordinates.append(lon)
        self._coordinates.append(lat)

    def tag_node(self, node_id: int, tags: Tags) -> None:
        """Note a node that is a barrier, a ford, a signal or a stop sign."""
        if car_profile.blocks_cars(tags, self._access.bus_lanes):
            self._car_barriers.append(node_id)
        elif "barrier" in tags and car_profile.is_for_local_traffic(tags, self._access.bus_lanes):
            self._local_gates.append(node_id)
        if foot_profile.blocks_walkers(tags):
            self._foot_barriers.append(node_id)
        if wait := car_profile.wait_at(tags):
            self._waits[node_id] = wait

    def add_way(self, way_id: int, refs: Sequence[int], tags: Tags) -> None:
        """Keep a way if it is a road or a footway. A restriction may name a closed road."""
        if "highway" not in tags:
            return
        is_road, walkable = car_profile.is_road(tags), foot_profile.may_walk(tags)
        if not (is_road or walkable):
            return
        if is_road:
            self._road_rows[way_id] = len(self._roads)
        self._refs.extend(refs)
        self._way_sizes.append(len(refs))
        self._roads.append((is_road and car_profile.road_for_cars(tags, self._access.bus_lanes)) or _CLOSED)
        self._walkable.append(walkable)
        self._names.append(tags.get("name") or tags.get("ref", ""))
        if len(self._refs) > limits.ROAD_NODES:
            raise LimitError(
                self._path,
                f"the roads have more than the limit of {limits.ROAD_NODES:,} nodes. "
                "Cut your city out first, as with `osmium extract`.",
            )

    def add_relation(self, members: Sequence[Member], tags: Tags) -> None:
        """Keep a relation if it restricts the fleet's turns."""
        self._has_restrictions |= tags.get("type", "").startswith("restriction")
        if rule := rule_for(tags, self._access):
            self._relations[rule, tuple(members)] = None

    def map(self) -> OsmMap:
        """The drivable segments and the rules on them. A way is cut at an absent node or a barrier."""
        way = np.repeat(np.arange(len(self._roads)), self._way_sizes)
        driven = np.array([road is not _CLOSED for road in self._roads], np.bool_)[way]
        if not driven.any():
            raise FileError(self._path, "the map has no road that a car may use. Export ways with a `highway` tag.")
        ids, node = np.unique(np.array(self._refs, np.int64), return_inverse=True)
        points = self._points(ids)
        present, on_road = on_globe(points), np.bincount(node[driven], minlength=len(ids)) > 0
        if not present[on_road].any():
            raise FileError(
                self._path, "the ways name nodes that are not in the file. In Overpass, end with `(._;>;); out;`."
            )
        barrier = np.isin(ids, self._car_barriers)

        def steps(usable: Flags, passable: Flags) -> Longs:
            """The places in `node` from which a usable way goes on between two passable nodes."""
            return np.flatnonzero((way[:-1] == way[1:]) & usable[:-1] & passable[node[:-1]] & passable[node[1:]])

        drive = steps(driven, present & ~barrier)
        walk = steps(np.array(self._walkable)[way], present & ~np.isin(ids, self._foot_barriers))
        segments, priority, at_signal = self._segments(ids, points, node[drive], node[drive + 1], way[drive])
        restrictions, counts = self._restrictions()
        ends, walkable = np.c_[segments.source, segments.target], np.c_[node[walk], node[walk + 1]]
        notes = self._notes(int((on_road & ~present).sum()), int((on_road & barrier).sum()), counts)
        detail = OsmDetail(ends, priority, at_signal, restrictions, walkable, counts, self.places.places(self._points))
        segments = without_stops_out_of_reach(segments, priority, walkable)
        return OsmMap(segments.only(segments.travel_ms < np.inf), notes, detail)

    def _points(self, ids: Longs) -> Floats:
        known = np.frombuffer(self._node_ids, np.int64)
        row = np.minimum(np.searchsorted(ids, known), len(ids) - 1)
        wanted = ids[row] == known
        points = np.full((len(ids), 2), np.nan)
        points[row[wanted]] = np.frombuffer(self._coordinates).reshape(-1, 2)[wanted]
        return points

    def _segments(
        self, ids: Longs, points: Floats, start: Longs, end: Longs, way: Longs
    ) -> tuple[Segments, Longs, Flags]:
        """Each step in both directions, with its priority and signal. A closed direction takes for ever."""
        forward_kmh, backward_kmh, no_stopping, priority, traits = np.array(self._roads, np.float64)[way].T
        # A gate that is drawn in a junction does not say which of the roads it closes.
        gate = np.isin(ids, self._local_gates) & (np.bincount(np.r_[start, end], minlength=len(ids)) == 2)
        speed_kmh = np.concatenate([forward_kmh, backward_kmh])
        length_m = np.tile(distances_m(points[start], points[end]), 2)
        waits = np.zeros((len(ids), len(Wait._fields)))
        for row in np.flatnonzero(np.isin(ids, list(self._waits))).tolist():
            waits[row] = self._waits[int(ids[row])]
        wait_ms = np.concatenate([waits[end, 0], waits[start, 1]])
        target = np.concatenate([end, start])
        segments = Segments(
            ids=ids,
            names=np.empty(0, np.str_),
            points=points,
            pinned=np.zeros(len(ids), np.bool_),
            source=np.concatenate([start, end]),
            target=target,
            length_m=length_m,
            travel_ms=np.where(speed_kmh > 0, driving_ms(length_m, np.maximum(speed_kmh, 1)) + wait_ms, np.inf),
            no_stopping=np.tile(no_stopping > 0, 2),
            origin=np.arange(len(target)),
            traits=np.tile(traits.astype(np.int64) | (gate[start] | gate[end]) * int(Trait.LOCAL), 2),
        )
        at_signal = (wait_ms > 0) & (waits[target, 2] > 0)
        return segments.with_streets(self._names, np.tile(way, 2)), np.tile(priority, 2).astype(np.int64), at_signal

    def _restrictions(self) -> tuple[list[Restriction], dict[str, int]]:
        first = starts_of(np.array(self._way_sizes)).tolist()
        named = {member.ref for _, members in self._relations for member in members} & self._road_rows.keys()
        rows = {way_id: self._road_rows[way_id] for way_id in named}
        ways = {way_id: self._refs[first[row] : first[row + 1]].tolist() for way_id, row in rows.items()}
        restrictions, counts = [], Counter({"honoured": 0, "part_time": 0, "unusable": 0})
        for rule, members in self._relations:
            found = restrictions_of(rule, members, ways)
            restrictions += found
            counts["honoured" if found else "unusable"] += 1
            counts["part_time"] += bool(found) and rule.part_time
        return restrictions, dict(counts)

    def _notes(self, absent: int, barriers: int, counts: dict[str, int]) -> list[str]:
        notes = [
            (absent, f"Ways were cut at {counted(absent, 'node')} that the file lacks."),
            (barriers, f"Ways were cut at {counted(barriers, 'barrier')} that a car may not pass."),
            (
                counts["part_time"],
                f"Treated as always on: {counted(counts['part_time'], 'turn restriction')} for certain times only.",
            ),
            (
                counts["unusable"],
                f"Left out {counted(counts['unusable'], 'turn restriction')} whose roads are absent or do not join.",
            ),
            (
                not self._has_restrictions,
                "The file has no turn restrictions. If the city has some, export its `restriction` relations too.",
            ),
        ]
        return [note for applies, note in notes if applies]
