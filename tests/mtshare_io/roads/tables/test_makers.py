"""Road tables in each maker's own layout. All draw one block with sides of 222 m, and a dead end from 2 to 5.

4 - 3
|   |
1 - 2 - 5
"""

import struct
import zipfile

import networkx as nx
import numpy as np
import polars as pl
import pyproj
import pytest
import shapefile

from mtshare_io.errors import FileError
from mtshare_io.roads import RoadOptions, read_roads

PLACES = {1: (10.0, 50.0), 2: (10.003111, 50.0), 3: (10.003111, 50.002), 4: (10.0, 50.002), 5: (10.006222, 50.0)}
SIDES = ((1, 2), (2, 3), (3, 4), (4, 1), (2, 5))
ALL = {12, 21, 23, 32, 34, 43, 41, 14, 25, 52}
"""Each edge as its two nodes' digits."""


def nodes(header="id,lon,lat", row="{0},{1},{2}", project=lambda *point: point):
    return "\n".join([header, *(row.format(node, *project(*place)) for node, place in PLACES.items()), ""])


def sides(names, *cells):
    """An edge table with some more columns, whose cells are given for each side or once for all."""
    rows = (f"{a},{b},{more}" for (a, b), more in zip(SIDES, cells * (5 // len(cells)), strict=True))
    return "\n".join([f"source,target,{names}", *rows, ""])


def seconds(roads):
    network = roads.network
    node = [min(PLACES, key=lambda n: np.abs(point - PLACES[n]).sum()) for point in network.points]
    edges = zip(network.source, network.target, network.travel_ms, strict=True)
    return {node[a] * 10 + node[b]: round(ms / 1000) for a, b, ms in edges}


def said(roads, words):
    return any(words in note for note in roads.facts["notes"])


def in_utm(*point):
    return pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*point)


@pytest.fixture
def folder(file):
    def read(edges=None, options=None, **tables):
        tables |= {} if edges is None else {"nodes": tables.get("nodes", nodes()), "edges": edges}
        paths = [file(content, f"roads/{stem}.csv") for stem, content in tables.items()]
        return read_roads(paths[0].parent, options)

    return read


def test_pyrosm_leaves_oneway_empty_and_keeps_openstreetmaps_tags(folder):
    edges = """access,highway,junction,maxspeed,motor_vehicle,name,oneway,id,tags,osm_type,u,v,length
,residential,roundabout,,,,,1,,way,1,2,222
,primary,,40,,Mill Lane,,2,"{""maxspeed:backward"":""20""}",way,2,3,222
no,residential,,,destination,,-1,3,,way,4,3,222
,residential,,,,,,4,,way,4,1,222
private,service,,,,,,5,,way,2,5,222
,footway,,,,,,6,,way,3,2,222
"""
    roads = folder(edges, nodes=nodes("lon,lat,tags,timestamp,version,changeset,id", "{1},{2},,0,0,0,{0}"))
    assert seconds(roads) == {12: 32, 23: 20, 32: 40, 34: 32, 41: 32, 14: 32}
    assert said(roads, "2 edges that a car may not use: 1 access=private, 1 footway")
    assert "Mill Lane" in roads.network.streets.names


def test_a_bollard_in_pyrosms_nodes_cuts_the_road(folder):
    tagged = nodes("id,lon,lat,tags", "{0},{1},{2},").replace(
        "10.006222,50.0,", "10.006222,50.0,{'barrier': 'bollard'}"
    )
    assert seconds(folder(sides("oneway", ""), nodes=tagged)).keys() == ALL - {25, 52}


def test_two_streets_between_the_same_corners_are_each_two_way(folder):
    assert seconds(folder(sides("length,oneway", "222,no") + "2,1,400,no\n"))[21] == 32


def test_a_table_that_lists_each_direction_keeps_the_time_of_each(folder):
    assert seconds(folder("u,v,length,travel_time,oneway\n1,2,222,20,False\n2,1,240,50,False\n")) == {12: 20, 21: 50}


@pytest.mark.parametrize("name", ["construction", "proposed", "track", "busway", "Footway", "\"['track', 'service']\""])
def test_what_is_no_road_for_cars_is_left_out(folder, name):
    edges = sides("oneway,highway", *["no,residential"] * 4, f"no,{name}")
    assert seconds(folder(edges)).keys() == ALL - {25, 52}


@pytest.mark.parametrize(
    ("cells", "closed", "note"),
    [
        (("F", "B", "F", "B", "B"), {21, 43}, None),
        (("T", "B", "B", "B", "B"), {12}, None),
        (("t", "f", "f", "f", "f"), {21}, None),  # PostgreSQL's true and false.
        (("T", "F", "F", "F", "F"), {21}, "taken as true and false"),
        (("FT", "", "TF", "", ""), None, None),
        (("no", "no", "no", "no", "reversible"), {25, 52}, "closed in both directions"),
    ],
)
def test_each_tools_words_for_one_way(folder, cells, closed, note):
    roads = folder(sides("oneway", *cells))
    # With both 1 to 2 and 4 to 3 one-way, the west side can only be left.
    assert seconds(roads).keys() == ({23, 32, 25, 52} if closed is None else ALL - closed)
    assert note is None or said(roads, note)


def test_an_unknown_value_is_refused_or_told(folder):
    with pytest.raises(FileError, match="line 3: oneway 'sometimes' is no known value"):
        folder(sides("oneway", "no", "sometimes", "no", "no", "no"))
    roads = folder(sides("oneway,highway,access,maxspeed", "no,boulevard,locals,fast"))
    assert seconds(roads).keys() == ALL
    assert all(said(roads, f"'{value}'") for value in ("boulevard", "locals", "fast"))


@pytest.mark.parametrize("kind", ["shapefile", "folder", "zip", "csv"])
def test_geofabriks_lines_join_where_they_share_a_point(tmp_path, kind):
    lines = [((1, 2, 5), "residential", "B", 0), ((2, 3), "primary", "F", 40), ((1, 4, 3), "tertiary", "T", 0)]
    lines.append(((1, 3), "track_grade2", "B", 0))
    path = tmp_path / "city" / "gis_osm_roads_free_1.shp"
    with shapefile.Writer(path) as layer:
        for name in ("osm_id", "fclass", "oneway", "tunnel"):
            layer.field(name, "C")
        layer.field("maxspeed", "N")
        for number, (corners, fclass, oneway, limit) in enumerate(lines):
            layer.line([[PLACES[corner] for corner in corners]])
            layer.record(str(number), fclass, oneway, "F", limit)
    with zipfile.ZipFile(tmp_path / "city.shp.zip", "w") as archive:
        for part in path.parent.iterdir():
            archive.write(part, part.name)
            archive.write(part, part.name.replace("roads", "railways"))
    rows = [("LINESTRING (" + ",".join("{} {}".format(*PLACES[c]) for c in line[0]) + ")", *line[1:]) for line in lines]
    pl.DataFrame(rows, ["WKT", "fclass", "oneway", "maxspeed"], orient="row").write_csv(tmp_path / "lines.csv")
    source = {"shapefile": path, "folder": path.parent, "zip": "city.shp.zip", "csv": "lines.csv"}[kind]
    roads = read_roads(tmp_path / source, RoadOptions(simplify=False))
    assert seconds(roads) == {12: 32, 21: 32, 25: 32, 52: 32, 23: 20, 31: 40}
    assert roads.network.stoppable.all()


def ways(tag_ids, priority):
    """osm2pgrouting's `ways`: 1 to 2 is one-way and bent, and 4 to 3 is one-way against its line."""
    header = "gid,osm_id,tag_id,length,length_m,source,target,source_osm,target_osm,cost,reverse_cost,cost_s,"
    header += "reverse_cost_s,one_way,oneway,maxspeed_forward,maxspeed_backward,priority,the_geom"
    bent = struct.pack("<BIII6d", 1, 0x20000002, 4326, 3, *PLACES[1], 10.0015, 50.0001, *PLACES[2]).hex()
    cells = [
        ("1,2", "0.003,-0.003,16,-16,1,YES", bent),
        ("2,3", "0.002,0.002,16,20,2,NO", ""),
        ("4,3", "-0.003,0.003,-16,16,-1,REVERSED", ""),
        ("4,1", "0.002,0.002,16,16,0,UNKNOWN", ""),
        ("2,5", "0.003,0.003,16,16,0,UNKNOWN", ""),
    ]
    rows = (
        f"1,9,{tag},0.003,222,{ends},70,80,{costs},50,50,{priority},{line}"
        for tag, (ends, costs, line) in zip(tag_ids, cells, strict=True)
    )
    return {"ways": "\n".join([header, *rows, ""]), "ways_vertices_pgr": nodes("id,osm_id,lon,lat", "{0},7{0},{1},{2}")}


def test_osm2pgrouting_has_lengths_in_degrees_and_closes_a_direction_by_its_cost(folder):
    roads = folder(**ways([112] * 4 + [114], priority=2.5))
    assert seconds(roads) == {12: 16, 23: 16, 32: 20, 34: 16, 41: 16, 14: 16, 25: 16, 52: 16}
    assert roads.network.length_m == pytest.approx([222] * 8)
    assert roads.network.shape.tolist() == [[10.0015, 50.0001]]
    assert said(roads, "mapconfig_for_cars.xml")


def test_osm2pgroutings_classes_follow_its_configuration(folder):
    # 114 is a service road in the configuration for cars, and a pedestrian street in the default one.
    assert 25 not in seconds(folder(**ways([110] * 4 + [114], priority=0)))
    configuration = "id,tag_id,tag_key,tag_value\n1,7,highway,primary\n2,8,highway,steps\n"
    assert seconds(folder(**ways([7] * 4 + [8], priority=1), configuration=configuration)).keys() == ALL - {
        21,
        43,
        25,
        52,
    }


@pytest.mark.parametrize(
    ("names", "words"),
    [("car_forward,car_backward", ("Forbidden", "Residential", "Primary")), ("car,car reverse", ("0", "1", "4"))],
)
def test_osm4routing_gives_a_class_for_each_direction(folder, names, words):
    no, street, main = words
    cars = [f"{main},{no}", f"{street},{street}", f"{street},{street}", f"{street},{street}", f"{no},{no}"]
    roads = folder(sides(f"length,foot,{names}", *(f"222,Allowed,{car}" for car in cars)))
    assert seconds(roads) == {12: 16, 23: 32, 32: 32, 34: 32, 43: 32, 41: 32, 14: 32}


GMNS_LINKS = """link_id,name,from_node_id,to_node_id,directed,geometry_id,dir_flag,length,\
facility_type,free_speed,allowed_uses
a,,1,2,TRUE,g,1,0.138,arterial,25,"auto, bike"
b,,2,3,FALSE,,0,0.138,local,10,
c,,3,4,FALSE,,0,0.138,local,10,MOTOR
d,,4,1,TRUE,,1,0.138,local,10,all
e,,2,5,FALSE,,0,0.138,local,10,walk;bike;bus
"""
GMNS = {
    "node": nodes("node_id,name,x_coord,y_coord,zone_id", "{0},,{1},{2},", in_utm),
    "link": GMNS_LINKS,
    "config": "dataset_name,short_length,long_length,speed,crs\nblock,foot,mile,mph,32632\n",
    "use_group": 'use_group,uses\nmotor,"sov, truck"\n',
    "geometry": 'geometry_id,geometry\ng,"LINESTRING ({} {}, {} {}, {} {})"\n'.format(
        *in_utm(*PLACES[1]), *in_utm(10.0015, 50.0001), *in_utm(*PLACES[2])
    ),
}


def test_gmns_takes_its_units_and_its_projection_from_its_config(folder):
    # 0.138 miles take 20 s at 25 mph, and 50 s at 10.
    roads = folder(**GMNS)
    assert seconds(roads) == {12: 20, 23: 50, 32: 50, 34: 50, 43: 50, 41: 50}
    assert roads.network.shape == pytest.approx(np.array([[10.0015, 50.0001]]))


def test_a_gmns_config_that_the_lengths_contradict_is_refused_and_a_name_overrules_it(folder):
    in_feet = GMNS_LINKS.replace("0.138", "728.64")
    with pytest.raises(FileError, match=r"read as miles, length is .* rename it to length_ft"):
        folder(**GMNS | {"link": in_feet})
    assert seconds(folder(**GMNS | {"link": in_feet.replace("length", "length_ft")}))[12] == 20
    with pytest.raises(FileError, match=r"config.csv: long_length 'league' is no known unit"):
        folder(**GMNS | {"config": GMNS["config"].replace("mile", "league")})


def test_fleetpy_keeps_its_tables_and_its_projection_in_base(file):
    file(nodes("node_index,is_stop_only,pos_x,pos_y", "{0},False,{1},{2}", in_utm), "net/base/nodes.csv")
    file("from_node,to_node,distance,travel_time,source_edge_id\n1,2,222,30,8\n2,1,222,40,8\n", "net/base/edges.csv")
    roads = read_roads(file("epsg:32632", "net/base/crs.info").parent.parent)
    assert seconds(roads) == {12: 30, 21: 40}
    assert roads.network.points == pytest.approx(np.array([PLACES[1], PLACES[2]]))


def fleetpy_block(file, stop_only):
    """Every side takes 20 s, but those at corner 4 take 50."""
    rows = [f"{node},{node in stop_only},{lon},{lat}" for node, (lon, lat) in PLACES.items()]
    file("\n".join(["node_index,is_stop_only,pos_x,pos_y", *rows, ""]), "net/nodes.csv")
    rows = [f"{edge // 10},{edge % 10},222,{50 if '4' in str(edge) else 20}" for edge in sorted(ALL)]
    return read_roads(file("\n".join(["from_node,to_node,distance,travel_time", *rows, ""]), "net/edges.csv").parent)


def test_no_quickest_way_passes_a_stop_only_node(file):
    # From 1 to 3, the way round by 4 takes 100 s. Through 2 it must take more. The dead end lies behind 2.
    roads = fleetpy_block(file, {2})
    assert seconds(roads) == {12: 20, 32: 20, 21: 81, 23: 81, 14: 50, 41: 50, 34: 50, 43: 50}
    assert said(roads, "2 edges out of them got up to 61 s slower")


@pytest.mark.parametrize("stop_only", [{4}, {5}, {4, 5}])
def test_a_stop_only_node_that_is_no_short_cut_keeps_its_times(file, stop_only):
    assert seconds(fleetpy_block(file, stop_only)) == {edge: 50 if "4" in str(edge) else 20 for edge in ALL}


@pytest.mark.parametrize("stop_only", [{2, 4}, set(PLACES)])
def test_a_map_with_no_street_between_its_stop_only_nodes_is_refused(file, stop_only):
    with pytest.raises(FileError, match="every round trip passes a node with is_stop_only"):
        fleetpy_block(file, stop_only)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("length,length_m,travel_time,time_min", "0.002,222,1,0.33333"),
        ("length_yd,speed_m_s", "242.8,11.1"),
        ("Length (m),Speed (km/hr)", "222,40"),
        ("length,maxspeed (mph)", "222,25"),
        ("length,speed_limit_mph", "222,25"),
        ("length,maxspeed_mph", '222,"24,9"'),
        ("length_mi,free_speed", "0.138,25"),
        ("length,freespeed", "222,11.1"),
        ("km,free_flow_time_h", "0.222,0.005556"),
    ],
)
def test_a_stated_unit_is_believed_and_wins(folder, names, cells):
    assert set(seconds(folder(sides(f"oneway,{names}", f"no,{cells}"))).values()) == {20}


@pytest.mark.parametrize(
    ("name", "value", "unit", "renamed"),
    [
        ("length", "0.222", "kilometres", "length_km"),
        ("length", "0.138", "miles", "length_mi"),
        ("distance", "728", "feet", "length_ft"),
        ("metres", "0.222", "kilometres", "length_km"),
        ("travel_time", "0.533", "minutes", "travel_time_min"),
        ("travel_time", "0.0089", "hours", "travel_time_h"),
        ("travel_time", "32000", "milliseconds", "travel_time_ms"),
    ],
)
def test_numbers_that_cannot_be_are_refused_with_a_name_that_works(folder, name, value, unit, renamed):
    with pytest.raises(FileError, match=rf"edges.csv: .*{name} .*likely in {unit}: if so, rename it to {renamed}\."):
        folder(sides(f"oneway,{name}", f"no,{value}"))
    assert set(seconds(folder(sides(f"oneway,{renamed}", f"no,{value}"))).values()) == {32}


def test_degrees_and_speeds_of_no_car_are_refused_unless_one_speed_replaces_them(folder):
    with pytest.raises(FileError, match="likely in degrees"):
        folder(sides("oneway,length", "no,0.0025"))
    with pytest.raises(FileError, match="speed_kmh read as km/h, cars drive at 900 km/h"):
        folder(sides("oneway,speed_kmh", "no,900"))
    assert seconds(folder(sides("oneway,travel_time", "no,0.5"), RoadOptions(speed_kmh=40)))[12] == 20


def test_a_map_across_the_180th_meridian_is_refused_and_one_side_of_it_is_not(folder):
    across = "id,lon,lat\n1,179.998,-16.8\n2,179.9995,-16.8\n3,-179.999,-16.8\n"
    with pytest.raises(FileError, match="180th meridian"):
        folder("u,v,oneway\n1,2,no\n2,3,no\n", nodes=across)
    assert len(folder("u,v,oneway\n1,2,no\n2,3,no\n", RoadOptions(bbox="170,-90,180,90"), nodes=across).network) == 2


@pytest.fixture
def graphml(file):
    def read(dead_end=(), facts=(), **attributes):
        graph = nx.MultiDiGraph(**dict(facts))
        graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACES.items())
        for a, b in SIDES:
            graph.add_edges_from([(a, b), (b, a)], **attributes | (dict(dead_end) if b == 5 else {}))
        return read_roads(file("\n".join(nx.generate_graphml(graph)), "block.graphml"), RoadOptions(simplify=False))

    return read


def test_graphml_has_the_same_units_checks_and_closed_roads(graphml):
    assert set(seconds(graphml(length="1", length_km="0.222", speed_mph="25")).values()) == {20}
    with pytest.raises(FileError, match="rename it to travel_time_min"):
        graphml(travel_time="0.5")
    for closed in ({"highway": "construction"}, {"access": "no"}, {"motor_vehicle": "private"}):
        assert seconds(graphml(closed)).keys() == ALL - {25, 52}


def test_osmnxs_choice_of_roads_stands_where_it_dropped_the_tags_that_it_chose_by(graphml):
    roads = graphml({"access": "no"}, {"simplified": "True"})
    assert seconds(roads).keys() == ALL
    assert said(roads, "Kept 2 edges with access=no")
