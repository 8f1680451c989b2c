"""Reads OSRM's segment-speed CSV, and applies it to a city."""

import csv
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City, built_roads
from mtshare_core.city_building import Progress, with_roads
from mtshare_core.compiled import Floats
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.speed_updates import segment_stretches, with_speeds
from mtshare_io.errors import FileError, counted, shown
from mtshare_io.unpacking import read_whole

REOPEN = "open"
"""In place of a speed: drive the segment as it was built."""
_SPEEDS_KMH = 0.1, 300
_SPEED_NAME = re.compile(r"speed|km.?h|kph|mph", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}([.,\s]\d{3})+")
_FORM = "Write FROM_NODE,TO_NODE,KMH on each line, such as 1234,5678,0."


class SpeedRow(NamedTuple):
    """A line of the file. The speed is NaN for `open`."""

    line: int
    source: str
    target: str
    speed_kmh: float


def update_city(
    city: City,
    speeds: Path | None,
    reset: bool = False,
    progress: Progress = lambda *_: None,
    tell: Callable[[str], None] = lambda _: None,
) -> City:
    """The city with a file's speeds and closures on top of its earlier ones or, with `reset`, in place of them.

    Vertices and partitions keep their numbers. The result has no version until it is saved.
    """
    built, earlier = built_roads(city), None if reset else city.roads.updates
    speed_kmh = np.array(earlier.speed_kmh) if earlier else np.full(len(segment_stretches(built)), np.nan)
    if speeds is not None:
        _set_speeds(speeds, built, speed_kmh, tell)
    return with_roads(city, with_speeds(built, speed_kmh), progress)


def read_speeds(path: Path) -> Iterator[SpeedRow]:
    """The rows of a file, packed or not. Comments and further fields are passed over."""
    content = read_whole(path)
    lines = content.decode(json.detect_encoding(content), "replace").splitlines()
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;"\x1a')[:1] not in ("", "#")]
    rows = [row for row in rows if not row[1].lower().startswith("sep=")]
    delimiter = next((mark for mark in ";\t|" if rows and rows[0][1].count(mark) >= 2), ",")
    columns = [0, 1, 2]
    for number, line in rows:
        try:
            fields = [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise FileError(path, f"this is no text. {_FORM}", number) from error
        if number == rows[0][0] and (named := _header_columns(path, number, fields)):
            columns = named
        elif len(fields) > max(columns) and all(fields[column] for column in columns):
            source, target, speed = (fields[column] for column in columns)
            yield SpeedRow(number, source, target, _speed_kmh(path, number, speed))
        else:
            raise FileError(path, f"'{shown(line)}' is not two node ids and a speed. {_FORM}", number)


def _header_columns(path: Path, line: int, fields: list[str]) -> list[int]:
    """The places of the two nodes and the speed; empty if the line is no header."""
    speeds = [place for place, field in enumerate(fields) if _SPEED_NAME.search(field)]
    nodes = [place for place, field in enumerate(fields) if field and place not in speeds][:2]
    if not speeds or len(nodes) < 2 or any(field[:1].isdigit() for field in fields[:3]):
        return []
    if "mph" in fields[speeds[0]].lower():
        raise FileError(path, f"'{shown(fields[speeds[0]])}' is in miles an hour. Give km/h, as OSRM takes.", line)
    backward = fields[nodes[0]].lower().startswith(("to", "target", "end"))
    return [*(nodes[::-1] if backward else nodes), speeds[0]]


def _plain_id(text: str) -> str:
    """An id without what a spreadsheet adds to a whole number: a point and zeros, or marks between the thousands."""
    return re.sub(r"[.,\s]", "", text) if _GROUPED.fullmatch(text) else re.sub(r"(?<=\d)[.,]0+$", "", text)


def _speed_kmh(path: Path, line: int, text: str) -> float:
    if text.lower() == REOPEN:
        return math.nan
    try:
        speed_kmh = float(text.replace(",", "."))
    except ValueError:
        speed_kmh = math.nan
    if speed_kmh != 0 and not _SPEEDS_KMH[0] <= speed_kmh <= _SPEEDS_KMH[1]:
        way_out = f"Give {_SPEEDS_KMH[0]} to {_SPEEDS_KMH[1]} km/h, 0 to close the road, or `{REOPEN}`."
        raise FileError(path, f"'{shown(text)}' is no speed. {way_out}", line)
    return speed_kmh


def _set_speeds(path: Path, roads: RoadNetwork, speed_kmh: Floats, tell: Callable[[str], None]) -> None:
    """A later line overrules an earlier one. A feed may cover more than the city, so unknown pairs are only counted."""
    rows, finder, unknown = list(read_speeds(path)), _SegmentFinder(roads), []
    for row in rows:
        segments = finder.between(row.source, row.target)
        if segments := segments or finder.between(_plain_id(row.source), _plain_id(row.target)):
            speed_kmh[segments] = row.speed_kmh
        else:
            unknown.append(row)
    if not rows:
        tell("The file has no speeds, so it changes nothing.")
    if not unknown:
        return
    closures = [row for row in unknown if row.speed_kmh == 0]
    first = (closures or unknown)[0]
    cause = f"no road leads straight from node {shown(first.source)} to node {shown(first.target)}"
    if finder.between(first.target, first.source):
        cause += ": it is one-way in the other direction"
    if len(unknown) == len(rows):
        which = "the map" if roads.segments else "the city's vertices"
        way_out = (
            f"No line of the file fits. Name neighbouring nodes of {which}, in the order in which they are driven."
        )
        raise FileError(path, f"{cause}. {way_out}", first.line)
    left_out = f"{counted(len(unknown), 'line')} of {len(rows):,}, with {counted(len(closures), 'closure')}"
    tell(f"Left out {left_out}. On line {first.line}, {cause}.")


class _SegmentFinder:
    """Finds the segments between two ids: neighbouring nodes of the map, or the two ends of an edge."""

    def __init__(self, roads: RoadNetwork) -> None:
        self._by_pair: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for row, pair in enumerate(roads.segments.node_ids.tolist() if roads.segments else []):
            self._by_pair[str(pair[0]), str(pair[1])].append(row)
        self._first = np.searchsorted(segment_stretches(roads), np.arange(len(roads.opposite) + 1)).tolist()
        edges = roads.stretch_edges
        self._exits: dict[str, list[tuple[str, int]]] = defaultdict(list)
        ends = zip(roads.labels(roads.source[edges]), roads.labels(roads.target[edges]), strict=True)
        for stretch, (source, target) in enumerate(ends):
            self._exits[source].append((target, stretch))
        self._cuts = set(roads.labels(np.flatnonzero(roads.ids < 0).astype(np.int32)))

    def between(self, source: str, target: str) -> list[int]:
        """Empty if no road joins the two directly."""
        if (source, target) in self._by_pair:
            return self._by_pair[source, target]
        stretches = self._stretches(source, target)
        return [row for stretch in stretches for row in range(self._first[stretch], self._first[stretch + 1])]

    def _stretches(self, source: str, target: str) -> list[int]:
        """One stretch, or else all those of the roads that pass only vertices that the build added."""
        exits = self._exits.get(source, [])
        found = [stretch for node, stretch in exits if node == target]
        for node, stretch in [] if found else exits:
            before, chain = source, [stretch]
            while node in self._cuts and node != target and len(chain) <= len(self._cuts):
                onward = [exit for exit in self._exits[node] if exit[0] != before]
                if len(onward) != 1:
                    break
                before, (node, stretch) = node, onward[0]
                chain.append(stretch)
            found += chain if node == target else []
        return found
