"""A day that the services have played comes out of the archive as it went in."""

import json

import polars as pl
import pytest
from typer.testing import CliRunner

from mtshare import Client
from mtshare.app import app
from mtshare_archive.settings import ArchiveSettings
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.test_replay import events_of, with_bookings
from tests.end_to_end.town import cluster_of, corner, eventually, trip

PROMISES = "--policy mt-share --flex 1.8 --no-baseline --promises paper"


def run(command):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def rides_of(folder, *columns):
    return pl.read_csv(folder / "rides.csv").sort("request").select("request", *columns).rows()


@pytest.fixture(scope="module")
def day(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    write_trips(with_bookings(generate_trips(load_city(town), 100, minutes=10)), folder / "trips.csv")
    (folder / "tariff.toml").write_text('currency = "USD"\nbase = 2.5\nper_km = 1.5\nper_minute = 0.2\n')
    database = f"--database sqlite:///{folder}/a.sqlite"
    flags = f"--seed 1 --policy mt-share --cancel-share 0.1 --tariff {folder}/tariff.toml {database}"
    events_of("replay", town, folder / "trips.csv", folder / "live", *flags.split())
    return folder, database


def test_an_export_plays_to_the_same_rides_and_more_taxis_serve_more(town, day, tmp_path):
    folder, database = day
    run(f"archive export {database} --out {tmp_path}")
    files = " ".join(f"--{name} {tmp_path}/{name}.csv" for name in ("trips", "taxis", "roster"))
    for added in 0, 5:
        run(f"simulate {town} {files} {PROMISES} --add-taxis {added} --out {tmp_path}/{added}")
    with (tmp_path / "taxis.csv").open("a") as taxis, (tmp_path / "roster.csv").open("a") as roster:
        taxis.write("abroad,50,50,4,0,,,,\n")
        roster.write("abroad,,2030-01-01T00:00,2030-01-01T08:00\n")
    run(f"simulate {town} {files} {PROMISES} --out {tmp_path}/skipped")
    assert rides_of(tmp_path / "skipped", "taxi") == rides_of(tmp_path / "0", "taxi")
    columns = "state", "taxi", "pickup_s", "dropoff_s"
    assert rides_of(tmp_path / "0", *columns) == rides_of(folder / "live", *columns)
    before, after = (json.loads((tmp_path / f"{added}/summary.json").read_text()) for added in (0, 5))
    assert after["fleet"] == before["fleet"] + 5 and after["served"] > before["served"]


def test_the_statement_and_the_report_have_the_simulators_figures(town, day, tmp_path):
    folder, database = day
    run(f"archive statement {database} --by taxi --out {tmp_path}/taxis.csv")
    run(f"archive report {town} {database} {PROMISES} --out {tmp_path}/real")
    incomes = pl.read_csv(folder / "live/fleet.csv").select("taxi", "rides", "income").sort("taxi").rows()
    assert pl.read_csv(tmp_path / "taxis.csv").select("taxi", "rides", "fares").rows() == incomes
    columns = "state", "wait_s", "detour_s", "pooled", "fare"
    assert rides_of(tmp_path / "real", *columns) == rides_of(folder / "live", *columns)
    assert "From the archive" in (tmp_path / "real/report.html").read_text()


def test_services_restored_from_a_backup_of_running_ones_carry_on(town, tmp_path):
    def services(log):
        return cluster_of(town, tmp_path, BusSettings(log_dir=str(tmp_path / log)), archive=ArchiveSettings())

    with services("log") as cluster, Client(cluster.address) as client:
        client.update_taxi("cab", corner(0, 0))
        client.create_ride(trip("before", rider_id="p1", rider_name="Zelda"))
        run(f"log backup --log-dir {tmp_path}/log --out {tmp_path}/backup")
        client.create_ride(trip("after"))
    run(f"log restore {tmp_path}/backup --log-dir {tmp_path}/restored")
    with services("restored") as cluster, Client(cluster.address) as client:
        client.cancel_ride("before")
        eventually(lambda: client.get_ride_history("before").events[-1].kind == "cancelled")
        assert [ride.id for ride in client.search_rides()] == ["before"]
        assert not client.get_statement("taxi").incomplete
        run(f"archive erase --log-dir {tmp_path}/restored --rider p1")
        files = (tmp_path / "restored/default").glob("archive.sqlite*")
        assert b"zelda" not in b"".join(file.read_bytes() for file in files).lower()
