"""Where each trip of a file starts and ends, however the file tells it: points, lines, zones or nodes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from mtshare_core.compiled import Floats, Ints, Longs
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.snapping import Snapper
from mtshare_io.errors import FileError, shown
from mtshare_io.options import TripOptions
from mtshare_io.sheets import cells
from mtshare_io.sheets.sheet import Sheet
from mtshare_io.trips.layouts import NODES
from mtshare_io.trips.points import NodeLookup, PointLocator
from mtshare_io.trips.zones import ZoneSampler


class End(NamedTuple):
    """One end of each trip in a batch."""

    vertices: Ints
    """Or why there is none, as in `PLACE_REASONS`."""
    points: Floats
    """(n, 2) lon, lat as the file gives them; for a zone or a node, those of the vertex."""


class TripEnds:
    """Reads the ends of trips in the one way that a file's columns allow."""

    def __init__(
        self, sheet: Sheet, places: Mapping[str, int], roads: RoadNetwork, snapper: Snapper, options: TripOptions
    ) -> None:
        self._roads = roads
        self._locator = PointLocator(roads, snapper, options)
        self._nodes = NodeLookup(roads, snapper, options.limit_m) if "pickup_node" in places else None
        self._node_names = [shown(sheet.header.names[places[role]]) for role in NODES if role in places]
        self._zones = None
        if "pickup_zone" in places:
            if options.zones is None:
                name = sheet.header.names[places["pickup_zone"]]
                problem = (
                    f"the trips have zone ids ({name}) in place of points. Give the zones' shapes with --zones FILE."
                )
                raise FileError(sheet.path, problem, sheet.header.line)
            self._zones = ZoneSampler(options.zones, options.zone_field, roads, options.zone_seed)

    def of(self, batch: pl.DataFrame, numbers: Longs) -> list[End]:
        """The pickups and the drop-offs. `numbers` are the rows' positions in the file."""
        if self._zones:
            return self._at_vertices(*self._zones.vertices(batch["pickup_zone"], batch["dropoff_zone"], numbers))
        if self._nodes:
            return self._at_vertices(*(self._nodes.vertices(batch[role]) for role in NODES))
        if "polyline" in batch.columns:
            ends = [cells.first_points(batch["polyline"]), cells.last_points(batch["polyline"])]
        elif "pickup_point" in batch.columns:
            ends = [cells.first_points(batch[f"{end}_point"]) for end in ("pickup", "dropoff")]
        else:
            ends = [cells.points(batch[f"{end}_lon"], batch[f"{end}_lat"]) for end in ("pickup", "dropoff")]
        return [End(*self._locator.place(xy)) for xy in ends]

    def notes(self) -> list[str]:
        """What the user should know about the places."""
        if self._nodes:
            return [f"{' and '.join(self._node_names)} were read as ids of the map's nodes."]
        return self._zones.notes() if self._zones else self._locator.notes()

    def _at_vertices(self, *ends: Ints) -> list[End]:
        return [End(vertices, self._roads.points[np.maximum(vertices, 0)]) for vertices in ends]
