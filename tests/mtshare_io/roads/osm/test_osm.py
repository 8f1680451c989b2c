import bz2
import gzip
import json

import numpy as np
import osmium
import pytest

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.roads.snapping import Snapper
from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError
from mtshare_io.roads import RoadOptions, read_roads
from tests.mtshare_io.samples import osm

STREET = {"highway": "residential", "name": "成都路"}
# A two-way street 1-2-3 with a bend at 2, and one-way streets 3→4→1 and 3→5, the last a trap.
NODES = {1: (7.42, 43.73), 2: (7.4203, 43.7303), 3: (7.42, 43.7306), 4: (7.4197, 43.7303), 5: (7.42, 43.7316)}
WAYS = [([1, 2, 3], STREET), ([1, 4, 3], STREET | {"oneway": "-1"}), ([3, 5], STREET | {"oneway": "yes"})]
TOWN = osm(NODES, WAYS)
ALL = RoadOptions(simplify=False)


def edges(roads):
    network = roads.network
    return sorted(map(tuple, network.ids[np.c_[network.source, network.target][network.stretch_edges]].tolist()))


def overpass_json():
    ways = [
        {
            "type": "way",
            "nodes": refs,
            "tags": tags,
            "geometry": [{"lon": NODES[r][0], "lat": NODES[r][1]} for r in refs],
        }
        for refs, tags in WAYS
    ]
    return json.dumps({"elements": ways})


def ways_first():
    root, *elements, end = TOWN.splitlines()
    return "\n".join([root, "<note>From Overpass</note><meta/>", *elements[::-1], *elements, end])


FORMS = {
    "plain": TOWN,
    "gzip": gzip.compress(TOWN.encode()),
    "bzip2": bz2.compress(TOWN.encode()),
    "version 0.5": TOWN.replace("0.6", "0.5"),
    "no version": TOWN.replace(' version="0.6"', ""),
    "odd element versions": TOWN.replace("<node ", '<node version="1.b" timestamp="then" '),
    "utf-16": TOWN.encode("utf-16"),
    "gbk": f'\n<?xml version="1.0" encoding="GBK"?>{TOWN}'.encode("gbk"),
    "ways first and all twice": ways_first(),
    "deleted in an editor": TOWN.replace(
        "</osm>", '<way id="9" action="delete"><nd ref="5"/><nd ref="1"/><tag k="highway" v="primary"/></way></osm>'
    ),
    "overpass json": overpass_json(),
    "overpass json in a code page": json.dumps(json.loads(overpass_json()), ensure_ascii=False).encode("gbk"),
    "overpass json with numbers as text": json.dumps(json.loads(overpass_json(), parse_int=str, parse_float=str)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_map_gives_its_strongly_connected_streets(file, form):
    roads = read_roads(file(FORMS[form], "map"), ALL)
    assert edges(roads) == [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 1)]
    assert roads.facts["left_out_km"] == 0.1


@pytest.mark.parametrize("sign", [1, -1])
def test_pbf_gives_what_xml_gives(file, tmp_path, sign):
    nodes = {sign * id_: place for id_, place in (NODES | {4: (*NODES[4], {"barrier": "bollard"})}).items()}
    xml = file(osm(nodes, [([sign * ref for ref in refs], tags) for refs, tags in WAYS]), "map.osm")
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for element in osmium.FileProcessor(xml):
            writer.add(element)
    assert edges(read_roads(tmp_path / "map.osm.pbf", ALL)) == edges(read_roads(xml, ALL))
    assert set(read_roads(xml, ALL).network.ids.tolist()) == {sign * 1, sign * 2, sign * 3}


def test_a_way_is_cut_at_an_absent_node_and_not_bridged(file):
    roads = read_roads(file(osm(NODES, [([1, 2, 3, 99, 4, 5], STREET)]), "map.osm"), ALL)
    assert edges(roads) == [(4, 5), (5, 4)]
    assert "1 node that the file lacks" in roads.facts["notes"][0]


def test_a_merged_chain_keeps_its_bend_and_its_time(file):
    path = file(osm(NODES, WAYS[:1]), "map.osm")
    network = read_roads(path).network
    assert network.line(np.array([1, 0])).tolist() == [list(NODES[node]) for node in (3, 2, 1)]
    assert network.travel_ms.sum() == pytest.approx(read_roads(path, ALL).network.travel_ms.sum(), abs=2)


def test_a_long_straight_street_gets_vertices_near_every_point_on_it(file):
    network = read_roads(file(osm({1: (7.42, 43.73), 2: (7.42, 43.74)}, [([1, 2], STREET)]), "map.osm")).network
    along = np.linspace((7.42, 43.73), (7.42, 43.74), 200)
    assert (Snapper(network).nearest_many(along, 75) >= 0).all()
    assert len(set(network.labels(np.arange(len(network))))) == network.node_of.max() + 1 == 9


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"highway": "motorway", "oneway": "no"}])
def test_a_point_above_a_tunnel_or_on_a_motorway_snaps_to_the_street(file, tags):
    nodes = {1: (7.42, 43.73), 2: (7.42, 43.7305), 3: (7.42, 43.7345), 4: (7.42, 43.735)}
    ways = [([1, 2], STREET), ([2, 3], STREET | tags), ([3, 4], STREET)]
    network = read_roads(file(osm(nodes, ways), "map.osm")).network
    assert network.ids[Snapper(network).nearest(Point(7.42, 43.7319), 250)] == 2


def test_nobody_stops_where_a_side_road_meets_a_motorway(file):
    ways = [([1, 3, 5], {"highway": "motorway", "oneway": "no"}), ([3, 2], STREET)]
    network = read_roads(file(osm(NODES, ways), "map.osm")).network
    assert network.ids[network.stoppable].tolist() == [2]


def test_one_speed_replaces_all_others(file):
    network = read_roads(file(TOWN, "map.osm"), RoadOptions(speed_kmh=15)).network
    assert network.length_m / (network.travel_ms - network.turn_ms) * 3600 == pytest.approx(15, rel=1e-3)
    # It is a mean speed, so junctions add nothing. Only turning round does.
    assert set(network.turn_ms.tolist()) == {0, 20_000}


def test_a_box_clips_and_an_empty_one_says_where_the_map_is(file):
    path = file(TOWN, "map.osm")
    assert edges(read_roads(path, RoadOptions(bbox="7.41,43.72,7.43,43.7304"))) == [(1, 2), (2, 1)]
    with pytest.raises(FileError, match=r"The map spans 7\.4197,43\.7300,7\.4203,43\.7316"):
        read_roads(path, RoadOptions(bbox="43.72,7.41,43.74,7.43"))
    with pytest.raises(InvalidFieldError, match="WEST,SOUTH,EAST,NORTH"):
        read_roads(path, RoadOptions(bbox="1,2,3"))


BAD = {
    "cut short": TOWN[:-30],
    "no road that a car may use": osm(NODES, [([1, 2], {"highway": "steps"})]),
    "nodes that are not in the file": osm({}, WAYS),
    "driven between both ways": osm(NODES, WAYS[2:]),
    "all motorways or tunnels": osm(NODES, [([1, 2], STREET | {"tunnel": "yes"})]),
    "line 2: an element cannot be read": TOWN.replace("43.73", "north", 1),
    "Overpass did not finish": TOWN.replace("</osm>", "<remark>runtime error: Query timed out</remark></osm>"),
    "declares entities": f'<!DOCTYPE osm [<!ENTITY a "b">]>{TOWN}',
    "web page": "<!DOCTYPE html><html>Too many requests</html>",
    "not an Overpass export": '{"type": "FeatureCollection"}',
    "no road file": "id,lon,lat\n",
    "damaged": b"\0\0\0\x0d\x0a\x09OSMHeader\x18\x7f" + bytes(20),
}


@pytest.mark.parametrize("cause", BAD)
def test_an_unusable_map_is_refused_with_its_cause(file, cause):
    with pytest.raises(FileError, match=cause):
        read_roads(file(BAD[cause], "map"))


@pytest.mark.parametrize("limit", ["VERTICES", "ROAD_NODES", "OSM_XML_BYTES"])
def test_too_large_a_map_is_refused(file, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(LimitError, match="limit of"):
        read_roads(file(TOWN, "map.osm"), ALL)
