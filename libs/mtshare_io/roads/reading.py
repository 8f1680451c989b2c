"""From a road file of any kind to the network of a city."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mtshare_core.compiled import Longs
from mtshare_core.roads.gazetteer import Place
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.road_tags import RoadTags
from mtshare_core.roads.walkways import Walkways
from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError
from mtshare_io.options import RoadOptions, TaxiAccess
from mtshare_io.roads.graph.assembly import fastest_edges, largest_part
from mtshare_io.roads.graph.box import Box
from mtshare_io.roads.graph.segments import Segments, Trait, driving_ms
from mtshare_io.roads.graph.simplifying import chain_segments, merge_chains
from mtshare_io.roads.graph.stop_only import without_through_traffic
from mtshare_io.roads.osm.extract import OsmDetail
from mtshare_io.roads.osm.footways import map_walkways
from mtshare_io.roads.osm.turns.graph import expand_turns, map_stretches
from mtshare_io.unpacking import first_bytes, read_start

_OSM, _GRAPHML, _TABLES, _LINES = "OpenStreetMap", "GraphML", "tables", "lines"
_LONGEST_EDGE_MS = 24 * 3_600_000
_LONGEST_EDGE_M = 1_000_000


@dataclass(frozen=True)
class Roads:
    """What a road file gives."""

    network: RoadNetwork
    facts: dict[str, Any]
    """For `City.facts`: source, kind, road_km, left_out_km, turn_rules, and notes to tell the user."""
    walkways: Walkways | None = None
    tags: RoadTags | None = None
    """The network has no delays yet."""
    places: Sequence[Place] = ()


class _Source(NamedTuple):
    kind: str
    segments: Segments
    notes: list[str]
    detail: OsmDetail | None = None


def read_roads(path: Path, options: RoadOptions | None = None, access: TaxiAccess | None = None) -> Roads:
    """Read OpenStreetMap, GraphML, or a folder with a table of nodes and one of edges."""
    options = options or RoadOptions()
    access = access or TaxiAccess()
    kind, segments, notes, detail = _read_source(path, options, access)
    if detail is None and access != TaxiAccess():
        notes = [*notes, "--bus-lanes and --private-hire change nothing here: they apply to OpenStreetMap files."]
    return roads_from(path, kind, segments, notes, options, detail)


def roads_from(
    path: Path, kind: str, segments: Segments, notes: list[str], options: RoadOptions, detail: OsmDetail | None = None
) -> Roads:
    """Clip segments, keep their largest strongly connected part, simplify it, and apply a map's turn rules."""
    if options.speed_kmh is not None:
        segments = replace(segments, travel_ms=driving_ms(segments.length_m, options.speed_kmh))
        notes = [*notes, f"Every road is driven at {options.speed_kmh:g} km/h, whatever the file says."]
    box = None if options.bbox is None else Box.parse(options.bbox)
    if box is not None and len(segments.source):
        segments = _clip(path, segments, box)
    segments = segments.only(fastest_edges(segments))
    connected = largest_part(segments)
    _check_meridian(path, connected)
    _check_drivable(path, connected)
    if connected.stop_only:
        connected, note = without_through_traffic(connected)
        if not len(connected.source):
            raise FileError(path, "every round trip passes a node with is_stop_only. Set it to False on junctions.")
        notes = [*notes, note]
    spacing_m = options.spacing_m if options.simplify and kind != _TABLES else math.inf
    if not options.simplify and not connected.pinned.any():
        connected = replace(connected, pinned=connected.used())
    road_km, all_km = connected.road_km(), segments.road_km()
    _check_size(path, max(int((connected.pinned & connected.used()).sum()), int(road_km * 1000 / spacing_m)))
    facts: dict[str, Any] = {"source": path.resolve().name, "kind": kind}
    if detail is None:
        chains = chain_segments(connected, spacing_m)
        network, walkways, traits = merge_chains(chains), None, chains.edge_traits()
    else:
        stretches = map_stretches(connected, detail, spacing_m)
        # One speed for every road is a mean, which has the waits at junctions in it.
        expanded = expand_turns(stretches, detail, junctions_cost=options.speed_kmh is None)
        if expanded is None:
            raise FileError(path, "the turn restrictions leave no round trip. Export a larger area.")
        network, kept = expanded
        walkways, traits = map_walkways(network, stretches.steps, detail, box), stretches.merged().only(kept).traits
        road_km, facts["turn_rules"] = _road_km(network), detail.counts
    _check_size(path, len(network))
    if not network.stoppable.any():
        raise FileError(path, "the connected roads are all motorways or tunnels. Export the streets too.")
    if road_km < all_km / 2:
        notes = [*notes, "Most roads are cut off from the largest part. Check that the map is whole, and of one city."]
    facts |= {"road_km": round(road_km, 1), "left_out_km": round(max(all_km - road_km, 0.0), 1), "notes": notes}
    return Roads(network, facts, walkways, _road_tags(network, traits), detail.places if detail else ())


def _road_tags(network: RoadNetwork, traits: Longs | None) -> RoadTags | None:
    if traits is None or not traits.any():
        return None
    tunnel, local = ((traits & int(trait)) > 0 for trait in (Trait.TUNNEL, Trait.LOCAL))
    return RoadTags(tunnel, local, np.zeros(len(network.source), np.int32))


def _road_km(network: RoadNetwork) -> float:
    """The length of all roads, counting a two-way street once."""
    return float(network.length_m[network.stretch_edges] @ np.where(network.opposite < 0, 1, 0.5)) / 1000


def _read_source(path: Path, options: RoadOptions, access: TaxiAccess) -> _Source:
    # Each reader is imported only when needed: osmium and NetworkX are slow to load.
    from mtshare_io.roads.tables.lines import find_lines, read_lines

    if lines := find_lines(path):
        return _Source(_LINES, *read_lines(lines, options))
    if path.is_dir():
        from mtshare_io.roads.tables.folder import read_tables

        return _Source(_TABLES, *read_tables(path, options))
    if b"OSMHeader" in first_bytes(path):
        from mtshare_io.roads.osm.pbf import read_pbf

        return _Source(_OSM, *read_pbf(path, access).map())
    # Without its zero bytes, UTF-16 reads as ASCII.
    start = read_start(path, 65536).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<") and b"<graphml" in start:
        from mtshare_io.roads.tables.graphml import read_graphml

        # OSMnx keeps each way's id. Maps of such roads must credit OpenStreetMap.
        kind = f"{_GRAPHML} from {_OSM}" if b'attr.name="osmid"' in start else _GRAPHML
        return _Source(kind, *read_graphml(path, options.roads_crs, check_times=options.speed_kmh is None))
    from mtshare_io.roads.osm.text import read_overpass_json, read_xml

    if start.startswith(b"<") and b"<osm" in start:
        return _Source(_OSM, *read_xml(path, access).map())
    if start.startswith(b"{"):
        return _Source(_OSM, *read_overpass_json(path, access).map())
    raise FileError(path, _why_unknown(start))


def _why_unknown(start: bytes) -> str:
    if b"OSMHeader" in start[:16]:
        return "this is a .osm.pbf file that was packed again. Unpack it first."
    if b"<html" in start.lower():
        return "this is a web page, not a map. The download may have failed: open the file to see why."
    return "this is no road file. Give .osm.pbf, .osm, GraphML, a shapefile, or a folder of nodes.csv and edges.csv."


def _clip(path: Path, segments: Segments, box: Box) -> Segments:
    clipped = segments.within(box.holds(segments.points))
    if not len(clipped.source):
        extent = Box.around(segments.points[segments.used()])
        raise FileError(path, f"no road lies within --bbox {box}. The map spans {extent} (west, south, east, north).")
    return clipped


def _check_drivable(path: Path, segments: Segments) -> None:
    if not len(segments.source):
        raise FileError(
            path, "no two places can be driven between both ways. A two-way street needs an edge in each direction."
        )
    for edge in np.flatnonzero((segments.travel_ms > _LONGEST_EDGE_MS) | (segments.length_m > _LONGEST_EDGE_M))[:1]:
        node = (segments.names if len(segments.names) else segments.ids)[segments.source[edge]]
        raise FileError(
            path, f"an edge from node {node} takes over a day or 1,000 km. Check its ends, its length and its time."
        )


def _check_size(path: Path, vertices: int) -> None:
    if vertices > limits.VERTICES:
        raise LimitError(
            path, f"the roads need more than the limit of {limits.VERTICES:,} vertices. Clip them with --bbox."
        )


def _check_meridian(path: Path, segments: Segments) -> None:
    """Refuse a map that crosses the 180th meridian, where the city's flat projection and its boxes do not hold."""
    starts, ends = segments.points[segments.source], segments.points[segments.target]
    for segment in np.flatnonzero(np.abs(starts[:, 0] - ends[:, 0]) > 180)[:1]:
        raise FileError(
            path,
            f"a road crosses the 180th meridian near latitude {starts[segment, 1]:.3f}, and a map may not. "
            "Keep one side with --bbox, such as --bbox 170,-90,180,90.",
        )
