import json
import shutil

import pyproj
import pytest
import shapefile

from mtshare_io.errors import FileError
from tests.mtshare_io.samples import plain, skipped


def ring(west, south, east, north):
    return [(west, south), (west, north), (east, north), (east, south), (west, south)]


# Zone 1 is the grid's west half less a hole, 2 comes in two shapes of one corner each, and 3 is out at sea.
ZONES = [
    (1, [ring(-8.601, 41.149, -8.595, 41.161), ring(-8.599, 41.151, -8.597, 41.159)[::-1]]),
    (2, [ring(-8.591, 41.149, -8.589, 41.151)]),
    (2, [ring(-8.591, 41.159, -8.589, 41.161)]),
    (3, [ring(-9.1, 41.1, -9.0, 41.2)]),
]


def between(*pairs):
    rows = [f"2024-03-15 08:00:01,{start},{end}" for start, end in pairs]
    return "\n".join(["tpep_pickup_datetime,PULocationID,DOLocationID", *rows]) + "\n"


def geojson(field="LocationID"):
    features = [
        {"properties": {"name": "x", field: zone}, "geometry": {"type": "MultiPolygon", "coordinates": [rings]}}
        for zone, rings in ZONES
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def zones(file):
    return file(geojson(), "zones.geojson")


@pytest.fixture
def projected(tmp_path):
    """The same zones as a shapefile in metres."""
    path = tmp_path / "layer/inner/zones.shp"
    project = pyproj.Transformer.from_crs(4326, 3763, always_xy=True).transform
    with shapefile.Writer(path) as writer:
        writer.field("OBJECTID", "N")
        writer.field("LocationID", "N", decimal=1)
        for number, (zone, rings) in enumerate(ZONES):
            writer.poly([[project(*point) for point in points] for points in rings])
            writer.record(number, zone)
    path.with_suffix(".prj").write_text(pyproj.CRS(3763).to_wkt("WKT1_ESRI"))
    return path


def test_points_cover_the_zones_roads_and_avoid_its_hole(read, zones):
    trips = read(between(*[(1, 2)] * 300), zones=zones)
    pickups = set(map(tuple, trips.pickup.tolist()))
    assert len(pickups) == 3 * 6 - 4
    assert all(lon < -8.595 and not (lon == -8.5981 and 41.151 < lat < 41.159) for lon, lat in pickups)
    assert set(map(tuple, trips.dropoff.tolist())) == {(-8.5901, 41.1501), (-8.5901, 41.1601)}


def test_a_trip_within_one_zone_has_two_ends(read, zones):
    assert len(read(between(*[(2, 2)] * 40), zones=zones)) == 40


def test_the_draw_follows_the_seed(read, zones):
    content = between(*[(1, 2)] * 20)
    assert plain(read(content, zones=zones)) == plain(read(content.replace("\n", "\n\n"), zones=zones))
    assert plain(read(content, zones=zones)) != plain(read(content, zones=zones, zone_seed=1))


def test_unknown_empty_and_roadless_zones_have_their_own_reasons(read, zones):
    trips = read(between(("1.0", "02"), (1, 264), ("", 1), (3, 1)), zones=zones)
    assert skipped(trips) == [(3, "unknown zone"), (4, "no point"), (5, "off the map")]


def test_a_projected_shapefile_its_folder_and_its_zip_equal_geojson(read, zones, projected, tmp_path):
    content = between(*[(1, 2)] * 20)
    archive = tmp_path / shutil.make_archive(tmp_path / "zones", "zip", tmp_path / "layer")
    for path in projected, projected.parent, archive:
        assert plain(read(content, zones=path)) == plain(read(content, zones=zones))


@pytest.mark.parametrize("part", [".prj", ".dbf"])
def test_a_missing_part_of_a_shapefile_is_named(read, projected, part):
    projected.with_suffix(part).unlink()
    with pytest.raises(FileError, match=part):
        read(between((1, 2)), zones=projected)


def test_zone_ids_without_shapes_name_the_flag(read):
    with pytest.raises(FileError, match=r"zone ids \(PULocationID\).*--zones"):
        read(between((1, 2)))


def test_an_unusual_id_attribute_can_be_named(read, file):
    zones = file(geojson("wijk"), "zones.json")
    with pytest.raises(FileError, match=r"\(name, wijk\).*--zone-field"):
        read(between((1, 2)), zones=zones)
    assert len(read(between((1, 2)), zones=zones, zone_field="wijk")) == 1
