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
from mtshare_io.roads.edge_list import LARGEST_AMOUNT, Edge, is_for_cars, segments_of
from mtshare_io.roads.segments import Segments
from mtshare_io.roads.xml_text import xml_blocks
from mtshare_io.unpacking import damaged

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"))


def read_graphml(path: Path, crs: str | None) -> tuple[Segments, list[str]]:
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
    edges = list(_edges(path, graph))
    roads = list(filter(is_for_cars, edges))
    notes = [f"Edges were cut at {counted(len(absent), 'node')} that the file lacks."] if absent else []
    if len(roads) < len(edges):
        notes.append(f"Left out {counted(len(edges) - len(roads), 'edge')} for walkers or cyclists.")
    return segments_of(path, list(graph), xy, roads, crs or str(graph.graph.get("crs", WGS84))), notes


def _position(path: Path, node: str, attributes: Mapping[str, Any]) -> tuple[float, float]:
    for x, y in _AXES:
        try:
            return float(attributes[x]), float(attributes[y])
        except (KeyError, ValueError):
            continue
    raise FileError(path, f"node {shown(node)} has no position. Give every node `x` and `y`, as OSMnx does.")


def _edges(path: Path, graph: Any) -> Iterator[Edge]:
    row = {node: number for number, node in enumerate(graph)}
    for source, target, attributes in graph.edges(data=True):
        tags = {key: str(value) for key, value in attributes.items()}
        if not graph.is_directed() and tags.get("from") == target:
            source, target = target, source
        numbers = [_number(path, source, target, key, tags) for key in ("length", "travel_time", "speed_kph")]
        length_m, seconds, speed_kmh = numbers
        yield Edge(row[source], row[target], length_m, seconds, speed_kmh, tags)
        # Only `from` tells which way a one-way street of an undirected graph runs.
        if not graph.is_directed() and not ("from" in tags and tags.get("oneway", "").lower() == "true"):
            yield Edge(row[target], row[source], length_m, seconds, speed_kmh, tags)


def _number(path: Path, source: str, target: str, key: str, tags: Mapping[str, str]) -> float:
    try:
        value = float(tags.get(key) or "nan")
    except ValueError:
        value = -math.inf
    if value < 0 or value > LARGEST_AMOUNT:
        edge = f"the edge from {shown(source)} to {shown(target)}"
        raise FileError(path, f"{edge} has '{shown(tags[key])}' as its {key}. Make it a number of 0 or more.")
    return value
