"""Collects the house numbers and the named places of an OpenStreetMap file."""

from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.geometry import Point
from mtshare_core.roads.gazetteer import Place, PlaceKind
from mtshare_io.coordinates import on_globe
from mtshare_io.roads.graph.segments import tidy_name
from mtshare_io.roads.osm.car_profile import Tags
from mtshare_io.roads.osm.restrictions import Member

PLACE_KEYS = ("name", "addr:housenumber")
"""An element that has neither is no place."""
_CATEGORIES: dict[str, set[str] | None] = {
    "aeroway": {"aerodrome", "terminal", "heliport"},
    "railway": {"station", "halt", "tram_stop"},
    "public_transport": {"station"},
    **dict.fromkeys(("amenity", "healthcare", "tourism", "leisure", "historic", "shop", "office", "craft")),
    "natural": {"beach"},
    "landuse": {"cemetery", "industrial", "retail", "commercial"},
    "building": None,
}
"""The keys that make a named element a place, each with its values; None stands for any."""
_DISTRICTS = {"city", "town", "village", "hamlet", "borough", "suburb", "quarter", "neighbourhood"}
_STREETS_ON_FOOT = {"pedestrian", "footway", "steps", "residential", "living_street", "service", "unclassified"}
_OTHER_NAMES = ("name:en", "int_name", "alt_name", "short_name", "official_name", "loc_name", "iata")
_MOST_CORNERS = 8


class _Found(NamedTuple):
    """An element that is a place. It lies in the middle of some nodes and of some ways."""

    element: tuple[str, int]
    tags: Tags
    nodes: Sequence[int]
    ways: Sequence[int] = ()


class PlaceCollector:
    """A reader adds each element, in any order. The methods say which nodes or ways it must then also add."""

    def __init__(self) -> None:
        self._found: list[_Found] = []
        self._outlines = array("q")
        """Rows of a way's id and two of its nodes."""
        self._streets: dict[tuple[str, int], str] = {}

    def add_node(self, node_id: int, tags: Tags) -> bool:
        """Keep a node if it is a place, and say whether it was."""
        return self._add(_Found(("n", node_id), tags, [node_id]))

    def add_way(self, way_id: int, refs: Sequence[int], tags: Tags) -> bool:
        """Keep a way if it is a place, and say whether it was. A street's point is one of its own nodes."""
        corners = refs[len(refs) // 2 :][:1] if "highway" in tags else refs[1 :: len(refs) // _MOST_CORNERS + 1]
        return self._add(_Found(("w", way_id), tags, corners))

    def add_outline(self, way_id: int, refs: Sequence[int]) -> None:
        """Note where a way lies, in case it is a part of a place's outline."""
        if refs:
            self._outlines.extend((way_id, refs[0], refs[len(refs) // 2]))

    def add_relation(self, members: Sequence[Member], tags: Tags) -> Sequence[int]:
        """Keep an area that is a place, and return the ways of its outline. Also note the street of some houses."""
        if tags.get("type") == "associatedStreet" and "name" in tags:
            self._streets |= {(member.kind, member.ref): tags["name"] for member in members}
        if tags.get("type") != "multipolygon":
            return ()
        ways = [member.ref for member in members if member.kind == "w" and member.role != "inner"]
        return ways if self._add(_Found(("r", 0), tags, (), ways)) else ()

    def places(self, points_of: Callable[[Longs], Floats]) -> list[Place]:
        """`points_of` locates some sorted node ids. A place none of whose nodes is in the file is left out."""
        outlines = np.frombuffer(self._outlines, np.int64).reshape(-1, 3)
        wanted = outlines[np.isin(outlines[:, 0], [way for found in self._found for way in found.ways])]
        corners = {way: nodes for way, *nodes in wanted.tolist()}
        nodes = [[*each.nodes, *(node for way in each.ways for node in corners.get(way, ()))] for each in self._found]
        if not any(nodes):
            return []
        ids, rows = np.unique(np.array([node for each in nodes for node in each], np.int64), return_inverse=True)
        points, owner = points_of(ids)[rows], np.repeat(np.arange(len(nodes)), [len(each) for each in nodes])
        known = on_globe(points)
        counts, *sums = (np.bincount(owner[known], axis, len(nodes)) for axis in (None, *points[known].T))
        middles = (np.column_stack(sums) / np.maximum(counts, 1)[:, None]).round(7).tolist()
        located = (row for row in zip(self._found, middles, counts.tolist(), strict=True) if row[2])
        return sorted({place for found, middle, _ in located for place in self._places_of(found, Point(*middle))})

    def _add(self, found: _Found) -> bool:
        tags = found.tags
        if is_place := "addr:housenumber" in tags or ("name" in tags and _kind_of(tags) is not None):
            self._found.append(found)
        return is_place

    def _places_of(self, found: _Found, point: Point) -> list[Place]:
        tags, places = found.tags, []
        street = tags.get("addr:street") or tags.get("addr:place") or self._streets.get(found.element, "")
        number = tags.get("addr:housenumber", "").replace(";", ", ")
        address = tidy_name(f"{street} {number}" if street else "")
        if street and number:
            places.append(Place(address, point, PlaceKind.ADDRESS))
        if (name := tidy_name(tags.get("name", ""))) and (kind := _kind_of(tags)):
            detail = ", ".join(filter(None, (_category(tags), address))) if kind is PlaceKind.NAMED else ""
            others = " ".join(tidy_name(tags[key]) for key in _OTHER_NAMES if key in tags)
            places.append(Place(name, point, kind, detail, others))
        return places


def _kind_of(tags: Tags) -> PlaceKind | None:
    if tags.get("place") in _DISTRICTS:
        return PlaceKind.DISTRICT
    if tags.get("highway") in _STREETS_ON_FOOT or tags.get("place") == "square":
        return PlaceKind.STREET
    return PlaceKind.NAMED if _category(tags) else None


def _category(tags: Tags) -> str:
    """Such as "Hospital", in OpenStreetMap's own word; or "" for what nobody is driven to."""
    for key, values in _CATEGORIES.items():
        if (value := tags.get(key, "no")) != "no" and (values is None or value in values):
            word = "airport" if value == "aerodrome" else key if value == "yes" else value
            return tidy_name(word.replace("_", " ")).capitalize()
    return ""
