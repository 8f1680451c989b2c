import json
import zipfile

import pytest
import shapefile

from mtshare_core.model.service_rules import NO_RULES
from mtshare_io.errors import FileError
from mtshare_io.rules.area import read_area
from mtshare_io.rules.files import RuleFiles, read_rules
from mtshare_io.rules.stops import read_stops
from mtshare_io.trips.zone_shapes import read_zones

GTFS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station
hall,,Town Hall station,41.1,-8.1,1,
007,x,"Town Hall, north",41.15,-8.6,0,hall
8,y,Mill,41.16,-8.59,,
stairs,,,,,3,hall
"""
STOPS = (["007", "8"], ["Town Hall, north", "Mill"], [[-8.6, 41.15], [-8.59, 41.16]])


def plain(stops):
    return stops.ids, stops.names, stops.points.tolist()


def features(*pairs):
    listed = [{"type": "Feature", "properties": properties, "geometry": geometry} for properties, geometry in pairs]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def square(west, side):
    return [[west, west], [west + side, west], [west + side, west + side], [west, west + side], [west, west]]


def gtfs_zip(path, stops):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("feed/agency.txt", "agency_name\nBuses\n")
        archive.writestr("feed/stops.txt", stops)
    return path


def test_gtfs_gives_the_stops_at_which_vehicles_call(file, tmp_path):
    path = file(GTFS, "feed/stops.txt")
    for source in (path, path.parent, gtfs_zip(tmp_path / "feed.zip", GTFS)):
        assert plain(read_stops(source)) == STOPS
    assert "Left out 2 rows" in read_stops(path).notes[0]


def test_stops_may_be_geojson_or_any_table(file):
    points = ({"type": "Point", "coordinates": point} for point in STOPS[2])
    properties = ({"id": id_, "Name": name} for id_, name, _ in zip(*STOPS, strict=True))
    assert plain(read_stops(file(features(*zip(properties, points, strict=True))))) == STOPS
    assert plain(read_stops(file("Latitude;Longitude\n41,15;-8,6\n"))) == (["s0"], [""], [[-8.6, 41.15]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,lon,lat\nMill,-8.6,41.15\nPond,,41\n", "line 3: stop s1 has no longitude"),
        ("name,x,y\nMill,532000,4555000\n", "in degrees"),
        ("name,street\nMill,Long Lane\n", "no lon and lat among"),
        ("name,lon,lat\n", "no stop in it"),
        (features(({"name": "Mill"}, {"type": "Polygon", "coordinates": []})), "Mill is Polygon, not a Point"),
        ('{"features": [', "damaged"),
    ],
)
def test_a_fault_in_the_stops_is_named(file, content, cause):
    with pytest.raises(FileError, match=cause):
        read_stops(file(content))


def test_a_fault_in_a_feed_names_the_feed(tmp_path):
    with pytest.raises(FileError, match=r"feed\.zip/stops\.txt, line 4: stop 8"):
        read_stops(gtfs_zip(tmp_path / "feed.zip", GTFS.replace("41.16", "")))


def corners(area):
    return [[list(map(list, ring)) for ring in polygon] for polygon in area]


def test_an_area_is_outlines_each_with_its_holes(file, tmp_path):
    # The third is an island in the first one's lake.
    polygons = [[square(0, 9), square(1, 5)], [square(10, 3)], [square(2, 1)]]
    shape = {"type": "MultiPolygon", "coordinates": polygons}
    with shapefile.Writer(tmp_path / "area.shp") as layer:
        layer.field("name", "C")
        layer.poly([ring for polygon in polygons for ring in polygon])
        layer.record("town")
    for path in (file(json.dumps(shape), "a.json"), file(features((None, shape)), "b.json"), tmp_path / "area.shp"):
        assert corners(read_area(path)) == polygons


def test_the_rules_hold_what_each_file_gives(file):
    area = file(json.dumps({"type": "Polygon", "coordinates": [square(0, 1)]}), "area.json")
    tariff = file('currency = "EUR"\nbase = 3\nper_km = 1\nper_minute = 0\n', "tariff.toml")
    notes = []
    rules = read_rules(RuleFiles(tariff, file(GTFS), area), lambda _, note: notes.append(note))
    assert (rules.tariff.base, rules.stops[1], corners(rules.area)) == (300, ((-8.59, 41.16), "Mill"), [[square(0, 1)]])
    assert len(notes) == 1
    assert read_rules(RuleFiles()) == NO_RULES


def test_an_area_needs_a_polygon(file):
    with pytest.raises(FileError, match="no polygon"):
        read_area(file(features(({}, {"type": "LineString", "coordinates": square(0, 1)}))))


def test_zones_are_merged_by_id_and_named(file):
    shape = {"type": "Polygon", "coordinates": [square(0, 1)]}
    zones = read_zones(file(features(*[({"LocationID": 4, "zone": "Docks"}, shape)] * 2)), None)
    assert [(zone.id, zone.name, len(zone.polygons)) for zone in zones] == [("4", "Docks", 2)]
    assert read_zones(file(features(({"area_name": "Docks", "size": 3}, shape))), None)[0][:2] == ("Docks", "Docks")


def test_outlines_are_found_inside_a_feeds_wrapper(file):
    zones = json.loads(features(({"name": "Centre"}, {"type": "Polygon", "coordinates": [square(1, 2)]})))
    zones["features"][0]["zone_id"] = "7"
    feed = file(json.dumps({"ttl": 86400, "version": "1.0", "data": {"zones": zones}}), "zones.json")
    assert corners(read_area(feed)) == [[square(1, 2)]]
    assert [(zone.id, zone.name) for zone in read_zones(feed, None)] == [("7", "Centre")]
