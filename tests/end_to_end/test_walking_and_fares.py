"""The services choose the meeting points and settle the fares that the simulator does."""

import json

import numpy as np
import polars as pl

from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from tests.end_to_end.test_replay import events_of

TARIFF = 'currency = "EUR"\nbase = 3\nper_km = 1.5\nper_minute = 0.2\n'
PERIOD = 'waiting_per_minute = 0.1\n[[period]]\nfrom = "08:05"\nto = "09:00"\nbase = 4\n'


def test_replay_equals_simulate_with_walks_stops_an_area_a_tariff_and_fairness(town, tmp_path):
    city, trips = load_city(town), tmp_path / "trips.csv"
    write_trips(generate_trips(city, 120, minutes=10, hail_share=0.2), trips)
    points = np.unique(city.roads.points[city.roads.stoppable], axis=0)
    pl.DataFrame(points[1::2], ["lon", "lat"], orient="row").write_csv(tmp_path / "stops.csv")
    (west, south), (_, north), east = points.min(0) - 0.01, points.max(0) + 0.01, np.quantile(points[:, 0], 0.8)
    outline = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [outline]}))
    (tmp_path / "tariff.toml").write_text(TARIFF + PERIOD)
    flags = ["--fairness", "--walk-m", "250", "--min-spare-s", "400", "--tariff", tmp_path / "tariff.toml"]
    flags += ["--stops", tmp_path / "stops.csv", "--area", tmp_path / "area.geojson"]

    simulated, replayed = (events_of(way, town, trips, tmp_path / way, *flags) for way in ("simulate", "replay"))

    assert replayed == simulated
    rides, fleet = (pl.read_csv(tmp_path / "replay" / name) for name in ("rides.csv", "fleet.csv"))
    assert rides.equals(pl.read_csv(tmp_path / "simulate/rides.csv"))
    assert "outside_service_area" in rides["reason"].str.to_lowercase().str.replace_all("[- ]", "_")
    assert rides["walk_m"].sum() > 0
    assert round(100 * fleet["income"].sum()) == round(100 * rides["fare"].sum())
    assert rides["fare"].sum() < rides.filter(pl.col("fare").is_not_null())["solo_fare"].sum()
