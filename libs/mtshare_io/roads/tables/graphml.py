"""Reads GraphML as OSMnx writes it, where every attribute may be a string."""

import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from mtshare_io import limits
from mtshare_io.errors import FileError, counted, shown
from mtshare_io.options import WGS84
from mtshare_io.roads.graph.segments import Segments
from mtshare_io.roads.tables.checks import Column, UnitChecks
from mtshare_io.roads.tables.columns import AMOUNTS, EDGES
from mtshare_io.roads.tables.directions import ONEWAY_WORDS, AllowedDirections, Oneway
from mtshare_io.roads.tables.edge_list import LARGEST_AMOUNT, Edge, segments_of
from mtshare_io.roads.tables.tags import CarAccess, UnknownValues
from mtshare_io.roads.xml_text import xml_blocks
from mtshare_io.unpacking import damaged

_NUMBERS = ("metres", "seconds", "speed_kmh")
_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"))


def read_graphml(path: Path, crs: str | None, check_times: bool = True) -> tuple[Segments, list[str]]:
    """The segments that a car may drive, and notes. Times need no check if one speed will replace them."""
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml("".join(xml_blocks(path, limits.IN_MEMORY_BYTES)), force_multigraph=True)
    except (ParseError, nx.NetworkXError, LookupError, ValueError, TypeError) as error:
        raise damaged(path, error) from error
    # NetworkX makes up a bare node for each end of an edge that the file does not have.
    absent = [node for node, attributes in graph.nodes(data=True) if not attributes]
    if len(absent) < len(graph):
        graph.remove_nodes_from(absent)
    xy = np.array([_position(path, *node) for node in graph.nodes(data=True)], np.float64).reshape(-1, 2)
    keys = list(dict.fromkeys(key for *_, attributes in graph.edges(data=True) for key in attributes))
    names = {role: keys[place] for role, place in EDGES.match_names(keys).items() if role not in ("source", "target")}
    notes = [f"Edges were cut at {counted(len(absent), 'node')} that the file lacks."] if absent else []
    reader = _EdgeReader(path, graph, names)
    roads = list(reader.edges())
    checks = UnitChecks(path, reader.columns, check_times)
    segments = segments_of(path, list(graph), xy, roads, crs or str(graph.graph.get("crs", WGS84)), checks)
    return segments, [*notes, *reader.notes(), *checks.notes]


def _position(path: Path, node: str, attributes: Mapping[str, Any]) -> tuple[float, float]:
    for x, y in _AXES:
        try:
            return float(attributes[x]), float(attributes[y])
        except (KeyError, ValueError):
            continue
    raise FileError(path, f"node {shown(node)} has no position. Give every node `x` and `y`, as OSMnx does.")


class _EdgeReader:
    """The edges that a car may drive. Those of a directed graph run as they are given."""

    def __init__(self, path: Path, graph: Any, names: Mapping[str, str]) -> None:
        self._path = path
        self._graph = graph
        self._names = names
        self.columns = {role: Column.of(names[role], AMOUNTS[role]) for role in _NUMBERS if role in names}
        self._unknown = UnknownValues()
        self._access = CarAccess(names, {}, self._unknown)
        # OSMnx chooses roads by `motor_vehicle` and `motorcar`, which overrule `access=no`, and then drops those tags.
        self._lacks_exceptions = "simplified" in graph.graph and names.keys().isdisjoint(["motorcar", "motor_vehicle"])
        self._kept_closed = self._unoriented = 0

    def edges(self) -> Iterator[Edge]:
        row = {node: number for number, node in enumerate(self._graph)}
        for source, target, attributes in self._graph.edges(data=True):
            texts = {role: str(attributes.get(name, "")) for role, name in self._names.items()}
            filled = {role: text for role, text in texts.items() if text.lower() not in ("", "nan", "none")}
            doubtful = self._lacks_exceptions and filled.get("access") == "no" and filled.pop("access")
            if (tags := self._access.osm_tags(filled)) is None:
                continue
            self._kept_closed += bool(doubtful)
            if not self._graph.is_directed() and str(attributes.get("from")) == target:
                source, target = target, source
            length_m, seconds, speed_kmh = (self._number(source, target, role, tags) for role in _NUMBERS)
            edge = Edge(row[source], row[target], length_m, seconds, speed_kmh, tags)
            forward, backward = self._ways(tags, "from" in attributes)
            yield from [edge] * forward + [edge.reversed()] * backward

    def notes(self) -> list[str]:
        notes = [*self._access.notes(), *self._unknown.notes()]
        if self._kept_closed:
            notes.append(
                f"Kept {counted(self._kept_closed, 'edge')} with access=no, as OSMnx left out the tags that may open "
                "them to cars. To have them judged, add motor_vehicle and motorcar to its useful_tags_way."
            )
        if self._unoriented:
            notes.append(
                f"The graph is undirected, so {counted(self._unoriented, 'one-way edge')} with no `from` can be driven "
                "both ways. Export a directed graph."
            )
        return notes

    def _ways(self, tags: Mapping[str, str], oriented: bool) -> AllowedDirections:
        """Only `from` tells which way a one-way street of an undirected graph runs."""
        word = tags.get("oneway", "no").lower()
        if word == "reversible":
            self._access.close("oneway=reversible")
            return AllowedDirections(False, False)
        if self._graph.is_directed():
            return AllowedDirections(True, False)
        if word not in ONEWAY_WORDS:
            self._unknown.add(self._names["oneway"], word, "they are driven both ways")
        ways: AllowedDirections = ONEWAY_WORDS.get(word, Oneway.BOTH).value or AllowedDirections(True, True)
        self._unoriented += not (oriented or all(ways))
        return ways if oriented else AllowedDirections(True, True)

    def _number(self, source: str, target: str, role: str, tags: Mapping[str, str]) -> float:
        if role not in tags:
            return math.nan
        try:
            value = float(tags[role])
        except ValueError:
            value = -math.inf
        if value < 0 or value > LARGEST_AMOUNT:
            edge = f"the edge from {shown(source)} to {shown(target)}"
            problem = f"{edge} has '{shown(tags[role])}' as its {self._names[role]}. Make it a number of 0 or more."
            raise FileError(self._path, problem)
        return value * self.columns[role].unit.size
