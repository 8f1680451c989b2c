from datetime import UTC, date, datetime, timedelta

import pytest
from typer.testing import CliRunner

from mtshare import Client
from mtshare.app import app
from mtshare_api.v1.ride_pb2 import ATTENTION_BOOKING_UNCOVERED
from mtshare_api.v1.standing_order_pb2 import STANDING_ORDER_STATE_ENDED, StandingOrder
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io.rules.fleet_files import FleetFiles
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.town import PATIENCE_S, cluster_of, restart, trip


def test_a_fleet_is_loaded_from_files_changed_by_calls_and_kept_across_a_restart(town, tmp_path):
    day = datetime.now(UTC).date() + timedelta(days=2)
    (tmp_path / "taxis.csv").write_text("id,lon,lat,seats,plate\ncab,0.002,0.002,4,AA-01\n")
    (tmp_path / "roster.csv").write_text("taxi,driver,days,start,end\ncab,ana,Mon-Sun,06:00,14:00\n")
    (tmp_path / "off.csv").write_text(f"taxi,start,end,kind\ncab,{day},,off\n")
    files, bus = FleetFiles(tmp_path / "taxis.csv", tmp_path / "roster.csv"), BusSettings(log_dir=str(tmp_path / "log"))
    order = StandingOrder(id="o", request=trip(""), rule="FREQ=DAILY;COUNT=3", start=f"{day}T08:00")

    with (
        cluster_of(town, tmp_path, bus, fleet_files=files) as cluster,
        Client(cluster.address, timeout_s=PATIENCE_S) as client,
    ):
        assert len(client.create_standing_order(order).occurrences) == 3
        load = [
            "fleet",
            "load",
            str(town),
            "--matching",
            cluster.address,
            "--roster",
            str(tmp_path / "off.csv"),
            "--add",
        ]
        assert f"o@{day}" in CliRunner().invoke(app, [*load, "--dry-run"], catch_exceptions=False).stdout
        assert not list(client.list_rides(needs_attention=True))
        assert f"o@{day}" in CliRunner().invoke(app, load, catch_exceptions=False).stdout
        client.update_taxi("cab", seats=6)
        changed = client.update_standing_order("o", skip=[day + timedelta(days=1)])
        with pytest.raises(InvalidFieldError, match="skip_dates"):
            client.update_standing_order("o", skip=[date(2020, 1, 1)])

        restart(cluster.services["matching"])
        assert (client.get_taxi("cab").seats, client.get_taxi("cab").plate) == (6, "AA-01")
        assert [len(roster.rows) for roster in client.list_rosters()] == [2]
        assert list(client.list_standing_orders()) == [changed] == [client.get_standing_order("o")]
        assert client.get_ride(f"o@{day}").attention == ATTENTION_BOOKING_UNCOVERED
        client.update_standing_order("o", state=STANDING_ORDER_STATE_ENDED)
        assert client.get_status().open_rides == 0
