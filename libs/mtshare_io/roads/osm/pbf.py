"""Reads OpenStreetMap's binary format."""

from pathlib import Path
from typing import cast

import osmium
from osmium.osm import Node, Relation, Way

from mtshare_io import limits
from mtshare_io.options import TaxiAccess
from mtshare_io.roads.osm.extract import Extract
from mtshare_io.roads.osm.places import PLACE_KEYS
from mtshare_io.roads.osm.restrictions import Member
from mtshare_io.unpacking import check_unpacked, damaged


def read_pbf(path: Path, access: TaxiAccess) -> Extract:
    """Nodes are read in a pass of their own, since a file need not put them before the ways."""
    check_unpacked(path, path.stat().st_size, path.stat().st_size, limits.PBF_BYTES)
    extract = Extract(path, access)
    # An absolute path, because osmium would take a name that starts with "http:" for an address to fetch.
    file = osmium.io.File(str(path.absolute()), "pbf")
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    try:
        nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations)
        for node in nodes.with_filter(osmium.filter.KeyFilter("barrier", "highway", "ford", *PLACE_KEYS)):
            _add_node(extract, cast(Node, node))
        ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway", *PLACE_KEYS))
        drawn_by_hand = [_add_way(extract, cast(Way, way)) for way in ways.with_filter(locations)]
        if any(drawn_by_hand):
            _add_unsaved_nodes(extract, file)
        outlines: list[int] = []
        for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter("type")):
            members = [Member(member.role, member.type, member.ref) for member in cast(Relation, relation).members]
            extract.add_relation(members, tags := dict(relation.tags))
            outlines += (way_id for way_id in extract.places.add_relation(members, tags) if way_id > 0)
        if outlines:
            ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.IdFilter(outlines))
            for way in ways.with_filter(locations):
                extract.places.add_outline(way.id, _add_nodes_of(extract, cast(Way, way)))
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise damaged(path, error) from error
    return extract


def _add_node(extract: Extract, node: Node) -> None:
    extract.tag_node(node.id, tags := dict(node.tags))
    if extract.places.add_node(node.id, tags) and node.location.valid():
        extract.add_node(node.id, node.lon, node.lat)


def _add_way(extract: Extract, way: Way) -> bool:
    """Add a way, and say whether it has nodes with negative ids, which osmium does not locate."""
    refs, tags = _add_nodes_of(extract, way), dict(way.tags)
    extract.add_way(way.id, refs, tags)
    extract.places.add_way(way.id, refs, tags)
    return min(refs, default=0) < 0


def _add_nodes_of(extract: Extract, way: Way) -> list[int]:
    nodes = [(node.ref, node.location) for node in way.nodes]
    for ref, location in nodes:
        if location.valid():
            extract.add_node(ref, location.lon, location.lat)
    return [ref for ref, _ in nodes]


def _add_unsaved_nodes(extract: Extract, file: osmium.io.File) -> None:
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if node.id < 0:
            extract.add_node(node.id, cast(Node, node).lon, cast(Node, node).lat)
