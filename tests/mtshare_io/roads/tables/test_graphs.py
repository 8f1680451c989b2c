import networkx as nx
import numpy as np
import pyproj
import pytest

from mtshare_io.errors import FileError
from mtshare_io.roads import RoadOptions, read_roads

NODES = "id,lon,lat\n10,4.35,52.0\n20,4.351,52.0\n9000000000,4.351,52.001\n"
EDGES = "source,target,metres,seconds\n10,20,68.5,16\n20,9000000000,1111.2,27\n9000000000,10,130.6,31.5\n"


@pytest.fixture
def tables(file):
    def read(nodes=NODES, edges=EDGES, **options):
        file(nodes, "roads/nodes.csv")
        return read_roads(file(edges, "roads/edges.csv").parent, RoadOptions(**options))

    return read


def osmnx(project=lambda *point: point, crs="epsg:4326"):
    """Two corners joined both ways by a bent street, and one way by a slower parallel road and by steps."""
    points = [project(*point) for point in ((4.35, 52.0), (4.3505, 52.0003), (4.351, 52.0))]
    graph = nx.MultiDiGraph(crs=crs)
    for node, (x, y) in ((1, points[0]), (2, points[2])):
        graph.add_node(node, x=str(x), y=str(y))
    for ends, line in (((1, 2), points), ((2, 1), points[::-1])):
        wkt = "LINESTRING (" + ", ".join(f"{x} {y}" for x, y in line) + ")"
        graph.add_edge(*ends, length="100.0", maxspeed="['50', '30']", highway="['primary', 'tertiary']", geometry=wkt)
    graph.add_edge(1, 2, length="70", highway="living_street")
    graph.add_edge(1, 2, length="5", highway="steps")
    return "\n".join(nx.generate_graphml(graph))


def test_graphml_with_osm_ids_is_known_to_come_from_openstreetmap(file):
    with_ids = osmnx().replace('attr.name="maxspeed"', 'attr.name="osmid"')
    kinds = [read_roads(file(text, "roads.graphml")).facts["kind"] for text in (osmnx(), with_ids)]
    assert kinds == ["GraphML", "GraphML from OpenStreetMap"]


def test_tables_keep_their_vertices_and_their_seconds(tables):
    network = tables().network
    assert network.ids.tolist() == [10, 20, 9_000_000_000]
    assert network.travel_ms.tolist() == [16_000, 27_000, 31_500]
    assert network.length_m.tolist() == [68.5, 1111.2, 130.6]


def test_untidy_tables_give_the_same_roads(tables):
    nodes = "Nodes\n" + NODES.replace("id,lon,lat", "OSMID,X,Y").replace(",", ";").replace(".", ",") + "Total;13;156\n"
    edges = EDGES.replace("source,target,metres,seconds", "u,v,length,travel_time").replace("10,20", "10.0,20.0")
    roads = tables(nodes.encode("utf-16"), edges + "10,77,1,1\n")
    assert roads.network.travel_ms.tolist() == [16_000, 27_000, 31_500]
    assert "Left out 1 edge with an unknown end, from line 5." in roads.facts["notes"]


@pytest.mark.parametrize(("metres", "seconds"), [("68,5", "1.075"), ("68.5", "1,075")])
def test_another_columns_decimal_mark_shows_which_mark_groups_thousands(tables, metres, seconds):
    edges = f"source;target;metres;seconds\n10;20;{metres};{seconds}\n20;10;{metres};16\n"
    assert tables(edges=edges).network.travel_ms.tolist() == [1_075_000, 16_000]


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("Length (km),Travel time (min)", "1.609344,2"),
        ("distance_mi,speed_mph", "1,30"),
        ("lengthFt,time_ms", "5280,120000"),
        ("length [m],Speed (m/s)", "1609.344,13.4112"),
    ],
)
def test_a_unit_in_a_columns_name_is_honoured(tables, names, values):
    network = tables(edges=f"source,target,{names}\n10,20,{values}\n20,10,{values}\n").network
    assert network.length_m == pytest.approx([1609.344] * 2)
    assert network.travel_ms.tolist() == [120_000] * 2


def test_ids_may_be_words_and_two_way_rows_need_no_twin(tables):
    nodes = "id,lon,lat\nmill,4.35,52.0\n007,4.35,52.001\n"
    network = tables(nodes, "from,to,oneway,speed_kph\nmill,007,no,36\n").network
    assert network.labels(np.arange(2)) == ["mill", "007"]
    assert network.travel_ms.tolist() == [11_120, 11_120]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"edges": EDGES.replace(",27", ",-27")}, r"edges.csv, line 3: seconds '-27' is not"),
        ({"edges": EDGES.replace(",27", ",1e12")}, "from node 20 takes over a day"),
        ({"edges": "a,b\n10,20\n"}, r"no source among the columns \(a, b\)"),
        ({"edges": "source,target\n1,2\n"}, "no edge between two known nodes"),
        ({"nodes": NODES.replace("4.35,", ",")}, "nodes.csv, line 2: a node needs"),
        ({"nodes": NODES + "20,5,52\n"}, "line 5: node 20 is given again"),
        ({"nodes": NODES.replace("4.35,", "592000,")}, "--roads-crs"),
    ],
)
def test_a_fault_in_a_table_is_named(tables, change, cause):
    with pytest.raises(FileError, match=cause):
        tables(**change)


def test_a_folder_without_tables_says_what_it_holds(file):
    with pytest.raises(FileError, match=r"no nodes\.csv in this folder, which holds map\.osm"):
        read_roads(file("x", "roads/map.osm").parent)


def test_graphml_keeps_the_fastest_road_with_its_stated_length_and_its_bend(file):
    network = read_roads(file(osmnx(), "town.graphml")).network
    assert network.travel_ms.tolist() == [12_000, 12_000]
    assert network.length_m == pytest.approx([100, 100])
    assert network.shape.tolist() == [[4.3505, 52.0003]] * 2


def test_a_street_whose_directions_list_its_names_in_another_order_stays_one_edge(file):
    graph = nx.parse_graphml(osmnx(), force_multigraph=True)
    for source, _, attributes in graph.edges(data=True):
        attributes["name"] = "['Mill Lane', 'Pond Road']" if source == "1" else "['Pond Road', 'Mill Lane']"
    network = read_roads(file("\n".join(nx.generate_graphml(graph)), "town.graphml")).network
    assert (len(network), network.streets.names.tolist()) == (2, ["", "Mill Lane"])


def test_projected_graphml_comes_back_to_degrees(file):
    content = osmnx(pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform, "EPSG:32631")
    assert read_roads(file(content, "town.graphml")).network.points == pytest.approx(
        np.array([[4.35, 52], [4.351, 52]])
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(">70<", ">far<", "'far' as its length"), ('"x"', '"e"', "no position"), ("</graphml>", "", "cut short")],
)
def test_a_fault_in_graphml_is_named(file, old, new, cause):
    with pytest.raises(FileError, match=cause):
        read_roads(file(osmnx().replace(old, new), "town.graphml"))
