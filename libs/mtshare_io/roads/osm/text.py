"""Reads OpenStreetMap's XML, of any version, and Overpass's JSON.

osmium reads only version 0.6, and takes neither an editor's deletions nor the points that Overpass puts inside ways.
"""

from pathlib import Path
from typing import Any
from xml.parsers import expat

from mtshare_io import limits
from mtshare_io.errors import FileError, shown
from mtshare_io.options import TaxiAccess
from mtshare_io.roads.osm.extract import Extract
from mtshare_io.roads.osm.restrictions import Member
from mtshare_io.roads.xml_text import xml_blocks
from mtshare_io.unpacking import damaged, parse_json, read_whole


def read_xml(path: Path, access: TaxiAccess) -> Extract:
    """Read an XML map, packed or not."""
    parser = expat.ParserCreate()
    reader = _XmlReader(Extract(path, access), parser)
    try:
        for block in xml_blocks(path, limits.OSM_XML_BYTES):
            parser.Parse(block)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise damaged(path, error) from error
    except (LookupError, ValueError, OverflowError) as error:
        problem = f"an element cannot be read ({shown(str(error))}). Export the map again."
        raise FileError(path, problem, parser.CurrentLineNumber) from error
    _check_remark(path, reader.remark)
    return reader.extract


def read_overpass_json(path: Path, access: TaxiAccess) -> Extract:
    """Read what Overpass gives for `[out:json]`."""
    extract = Extract(path, access)
    try:
        document = parse_json(read_whole(path))
        if not isinstance(document, dict) or "elements" not in document:
            raise FileError(path, "this JSON is not an Overpass export. Export the map as raw OpenStreetMap data.")
        _check_remark(path, document.get("remark", ""))
        for element in document["elements"]:
            _add_element(extract, element)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise damaged(path, error) from error
    return extract


class _XmlReader:
    def __init__(self, extract: Extract, parser: expat.XMLParserType) -> None:
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        self._parser = parser
        self.extract = extract
        self.remark = ""
        self._attributes: dict[str, str] = {}
        self._tags: dict[str, str] = {}
        self._refs: list[int] = []
        self._members: list[Member] = []

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "tag":
            self._tags[attributes.get("k", "")] = attributes.get("v", "")
        elif name == "nd" and "ref" in attributes:
            self._refs.append(int(attributes["ref"]))
            self._add_point(self._refs[-1], attributes)
        elif name == "member" and "ref" in attributes:
            self._members.append(_member(attributes))
        elif name in ("node", "way", "relation"):
            self._attributes, self._tags, self._refs, self._members = attributes, {}, [], []
        elif name == "remark":
            self._parser.CharacterDataHandler = self._add_remark

    def _end(self, name: str) -> None:
        if name == "node" and not self._deleted():
            self._add_point(int(self._attributes["id"]), self._attributes)
            if self._tags:
                _tag_node(self.extract, int(self._attributes["id"]), self._tags)
        elif name == "way" and not self._deleted():
            _add_way(self.extract, int(self._attributes.get("id", 0)), self._refs, self._tags)
        elif name == "relation" and not self._deleted():
            _add_relation(self.extract, self._members, self._tags)
        elif name == "remark":
            self._parser.CharacterDataHandler = None

    def _deleted(self) -> bool:
        return self._attributes.get("action") == "delete" or self._attributes.get("visible") == "false"

    def _add_point(self, node_id: int, attributes: dict[str, str]) -> None:
        if "lat" in attributes:
            self.extract.add_node(node_id, float(attributes["lon"]), float(attributes["lat"]))

    def _add_remark(self, text: str) -> None:
        self.remark = (self.remark + text)[:1000]


def _add_element(extract: Extract, element: dict[str, Any]) -> None:
    tags = {key: str(value) for key, value in element.get("tags", {}).items()}
    if element["type"] == "node" and "lat" in element:
        extract.add_node(int(element["id"]), float(element["lon"]), float(element["lat"]))
        _tag_node(extract, int(element["id"]), tags)
    elif element["type"] == "relation":
        _add_relation(extract, list(map(_member, element.get("members", []))), tags)
    elif element["type"] == "way":
        refs = list(map(int, element.get("nodes", [])))
        _add_way(extract, int(element.get("id", 0)), refs, tags)
        for ref, point in zip(refs, element.get("geometry", []), strict=False):
            if point:
                extract.add_node(ref, float(point["lon"]), float(point["lat"]))


def _tag_node(extract: Extract, node_id: int, tags: dict[str, str]) -> None:
    extract.tag_node(node_id, tags)
    extract.places.add_node(node_id, tags)


def _add_way(extract: Extract, way_id: int, refs: list[int], tags: dict[str, str]) -> None:
    extract.add_way(way_id, refs, tags)
    extract.places.add_way(way_id, refs, tags)
    extract.places.add_outline(way_id, refs)


def _add_relation(extract: Extract, members: list[Member], tags: dict[str, str]) -> None:
    extract.add_relation(members, tags)
    extract.places.add_relation(members, tags)


def _member(attributes: dict[str, Any]) -> Member:
    return Member(attributes.get("role", ""), attributes.get("type", "")[:1], int(attributes["ref"]))


def _check_remark(path: Path, remark: str) -> None:
    """Overpass ends a query that failed half-way with a remark, in an otherwise well-formed file."""
    if "error" in remark:
        problem = f"Overpass did not finish this export ({shown(remark.strip(), 120)})"
        raise FileError(path, f"{problem}. Ask it for a smaller area or a longer timeout.")
