import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from mtshare.app import app
from mtshare_io.city.store import save_city
from tests.mtshare_io.samples import HEADER


def mtshare(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_route_gives_each_trip_its_times_for_the_hour_of_the_week_and_goes_round_a_closure(city, file, tmp_path):
    # The first block east takes 30 s, and twice that from Friday's midnight to Saturday's.
    pace = [1.0] * 96 + [2.0] * 24 + [1.0] * 48
    save_city(replace(city, facts={"weekly_pace": pace}), built := tmp_path / "city")
    block = "-8.6001,41.1501,-8.5981,41.1501"
    trips = file(f"{HEADER}\nthursday,2024-03-14T12:00:00,{block}\nfriday,2024-03-15T12:00:00,{block}\nlost,x,{block}")

    def routes(folder):
        said = mtshare("route", folder, "--trips", trips, "--out", tmp_path / "routes.geojson").stderr
        assert "empty streets" in said
        return json.loads((tmp_path / "routes.geojson").read_text())["features"]

    thursday, friday = routes(built)
    assert thursday["geometry"] == {"type": "LineString", "coordinates": [[-8.6001, 41.1501], [-8.5981, 41.1501]]}
    # With no spread learned, nine in ten stay within 1.47 times the expected time.
    assert thursday["properties"] == pytest.approx(
        {"id": "thursday", "metres": 167.5, "seconds": 30, "seconds_p90": 44.1}
    )
    assert friday["properties"]["seconds"] == 60

    updated = mtshare("city", "update", built, "--speeds", file("0,1,0", "closed.csv"), "--out", tmp_path / "closed")
    assert "1 segment closed" in updated.stdout
    assert routes(tmp_path / "closed")[0]["properties"]["seconds"] == 90
