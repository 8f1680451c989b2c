"""Collects the nodes and ways of an OpenStreetMap file, in whatever order they come."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mtshare_core.compiled import Flags, Floats, Longs
from mtshare_io import limits
from mtshare_io.coordinates import distances_m, on_globe
from mtshare_io.errors import FileError, LimitError, counted
from mtshare_io.roads.car_profile import Road, Tags, blocks_cars
from mtshare_io.roads.segments import Segments, driving_ms


class Extract:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._node_ids = array("q")
        self._coordinates = array("d")
        self._barriers = array("q")
        self._refs = array("q")
        self._way_sizes = array("q")
        self._roads: list[Road] = []

    def add_node(self, node_id: int, lon: float, lat: float) -> None:
        self._node_ids.append(node_id)
        self._coordinates.append(lon)
        self._coordinates.append(lat)

    def tag_node(self, node_id: int, tags: Tags) -> None:
        if blocks_cars(tags):
            self._barriers.append(node_id)

    def add_way(self, refs: Sequence[int], road: Road) -> None:
        self._refs.extend(refs)
        self._way_sizes.append(len(refs))
        self._roads.append(road)
        if len(self._refs) > limits.ROAD_NODES:
            raise LimitError(
                self._path,
                f"the roads have more than the limit of {limits.ROAD_NODES:,} nodes. "
                "Cut your city out first, as with `osmium extract`.",
            )

    def segments(self) -> tuple[Segments, list[str]]:
        """The drivable segments, and what the user should know. A way is cut at an absent node or a barrier."""
        if not self._refs:
            raise FileError(self._path, "the map has no road that a car may use. Export ways with a `highway` tag.")
        ids, node = np.unique(np.array(self._refs, np.int64), return_inverse=True)
        points = self._points(ids)
        present = on_globe(points)
        if not present.any():
            raise FileError(
                self._path, "the ways name nodes that are not in the file. In Overpass, end with `(._;>;); out;`."
            )
        barrier = np.isin(ids, np.array(self._barriers, np.int64))
        notes = []
        if not present.all():
            notes.append(f"Ways were cut at {counted(int((~present).sum()), 'node')} that the file lacks.")
        if barrier.any():
            notes.append(f"Ways were cut at {counted(int(barrier.sum()), 'barrier')} that a car may not pass.")
        return self._join(ids, points, node, present & ~barrier), notes

    def _points(self, ids: Longs) -> Floats:
        known = np.frombuffer(self._node_ids, np.int64)
        row = np.minimum(np.searchsorted(ids, known), len(ids) - 1)
        wanted = ids[row] == known
        points = np.full((len(ids), 2), np.nan)
        points[row[wanted]] = np.frombuffer(self._coordinates).reshape(-1, 2)[wanted]
        return points

    def _join(self, ids: Longs, points: Floats, node: Longs, passable: Flags) -> Segments:
        way = np.repeat(np.arange(len(self._roads)), self._way_sizes)
        step = np.flatnonzero((way[:-1] == way[1:]) & passable[node[:-1]] & passable[node[1:]])
        start, end = node[step], node[step + 1]
        forward_kmh, backward_kmh, no_stopping = np.array(self._roads, np.float64)[way[step]].T
        speed_kmh = np.concatenate([forward_kmh, backward_kmh])
        length_m = np.tile(distances_m(points[start], points[end]), 2)
        both_ways = Segments(
            ids=ids,
            names=np.empty(0, np.str_),
            points=points,
            pinned=np.zeros(len(ids), np.bool_),
            source=np.concatenate([start, end]),
            target=np.concatenate([end, start]),
            length_m=length_m,
            travel_ms=driving_ms(length_m, np.maximum(speed_kmh, 1)),
            no_stopping=np.tile(no_stopping > 0, 2),
        )
        return both_ways.only(speed_kmh > 0)
