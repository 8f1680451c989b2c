import json
import subprocess
import sys

from mtshare_io.city.store import load_city
from tests.mtshare_io.samples import osm


def mtshare(*words, cwd):
    return subprocess.run([sys.executable, "-m", "mtshare", *words], cwd=cwd, capture_output=True, text=True)


def test_a_map_and_a_history_become_a_calibrated_and_described_city(file, tmp_path):
    # The street is 1,112 m long: 111 s at 36 km/h, where the trips took 222 s.
    file(osm({1: (7.42, 43.73), 2: (7.42, 43.74)}, [([1, 2], {"highway": "primary"})]), "map.osm")
    file("when,o_lon,o_lat,d_lon,d_lat,trip_seconds\n" + "1710507901,7.42,43.73,7.42,43.74,222.4\n" * 20, "past.csv")
    flags = "--history past.csv --column time=when --calibrate --speed-kmh 36 --partitions 2 --timezone Europe/Monaco"
    built = mtshare("city", "build", "map.osm", "--out", "city", *flags.split(), cwd=tmp_path)
    assert "past.csv: Columns taken: time=when" in built.stderr
    assert "times × 2.00, from 16 trips. On 4 held back, the median error is 0% (0 s); it was 50%" in built.stdout
    city = load_city(tmp_path / "city")
    # A taxi that has come to this dead end must turn round before it drives the street.
    street_ms = city.times.between(0, 1) - city.roads.turn_ms[0]
    assert (round(street_ms / 1000), city.facts["timezone"]) == (222, "Europe/Monaco")

    info = mtshare("city", "info", "city", "--geojson", "parts.geojson", cwd=tmp_path)
    assert info.stdout.startswith(built.stdout)
    features = json.loads((tmp_path / "parts.geojson").read_text())["features"]
    assert [feature["properties"]["kind"] for feature in features] == ["partition"] * 2 + ["landmark"] * 2
    assert sum(feature["properties"].get("vertices", 0) for feature in features) == len(city.roads)

    generated = mtshare("demand", "city", "--count", "10", "--hail-share", "0.3", "--out", "trips.csv", cwd=tmp_path)
    assert generated.stdout == "Wrote 10 generated trips (3 hails) to trips.csv\n"


def test_a_failed_build_is_one_message_and_leaves_nothing(file, tmp_path):
    file("<osm><node", "map.osm")
    built = mtshare("city", "build", "map.osm", "--out", "city", cwd=tmp_path)
    assert built.returncode == 1
    assert built.stderr.startswith("mtshare: map.osm: the file is damaged or cut short")
    assert [path.name for path in tmp_path.iterdir()] == ["map.osm"]
