"""Reads OpenStreetMap's XML, of any version, and Overpass's JSON.

osmium reads only version 0.6, and takes neither an editor's deletions nor the points that Overpass puts inside ways.
"""

from pathlib import Path
from typing import Any
from xml.parsers import expat

from mtshare_io import limits
from mtshare_io.errors import FileError, shown
from mtshare_io.roads.car_profile import road_for_cars
from mtshare_io.roads.osm_extract import Extract
from mtshare_io.roads.xml_text import xml_blocks
from mtshare_io.unpacking import damaged, parse_json, read_whole


def read_xml(path: Path) -> Extract:
    parser = expat.ParserCreate()
    reader = _XmlReader(path, parser)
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


def read_overpass_json(path: Path) -> Extract:
    extract = Extract(path)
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
    def __init__(self, path: Path, parser: expat.XMLParserType) -> None:
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        self._parser = parser
        self.extract = Extract(path)
        self.remark = ""
        self._attributes: dict[str, str] = {}
        self._tags: dict[str, str] = {}
        self._refs: list[int] = []

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "tag":
            self._tags[attributes.get("k", "")] = attributes.get("v", "")
        elif name == "nd" and "ref" in attributes:
            self._refs.append(int(attributes["ref"]))
            self._add_point(self._refs[-1], attributes)
        elif name in ("node", "way", "relation"):
            self._attributes, self._tags, self._refs = attributes, {}, []
        elif name == "remark":
            self._parser.CharacterDataHandler = self._add_remark

    def _end(self, name: str) -> None:
        if name == "node" and not self._deleted():
            self._add_point(int(self._attributes["id"]), self._attributes)
            if self._tags:
                self.extract.tag_node(int(self._attributes["id"]), self._tags)
        elif name == "way" and not self._deleted() and (road := road_for_cars(self._tags)):
            self.extract.add_way(self._refs, road)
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
    tags = element.get("tags", {})
    if element["type"] == "node" and "lat" in element:
        extract.add_node(int(element["id"]), float(element["lon"]), float(element["lat"]))
        extract.tag_node(int(element["id"]), tags)
    elif element["type"] == "way" and (road := road_for_cars(tags)):
        refs = list(map(int, element.get("nodes", [])))
        extract.add_way(refs, road)
        for ref, point in zip(refs, element.get("geometry", []), strict=False):
            if point:
                extract.add_node(ref, float(point["lon"]), float(point["lat"]))


def _check_remark(path: Path, remark: str) -> None:
    """Overpass ends a query that failed half-way with a remark, in an otherwise well-formed file."""
    if "error" in remark:
        problem = f"Overpass did not finish this export ({shown(remark.strip(), 120)})"
        raise FileError(path, f"{problem}. Ask it for a smaller area or a longer timeout.")
