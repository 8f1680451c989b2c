"""`mtshare archive` and `mtshare log`, on an archive that a real dispatcher has filled."""

import json
import re

import polars as pl
import pytest
from typer.testing import CliRunner

from mtshare.app import app
from mtshare_archive.database import Database
from mtshare_core.model.commands import Step
from mtshare_core.model.rides import Rider
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import on_bus, publish, save_town
from tests.mtshare_archive.fleet import START_MS, Fleet

SETTINGS = "--policy mt-share --promises service --dwell 0 --max-wait-s 120 --no-baseline"


def run(command):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def rides_of(folder, *columns):
    return pl.read_csv(folder / "rides.csv").select("request", *columns).rows()


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return save_town(tmp_path_factory.mktemp("town") / "city")


@pytest.fixture
def aboard_s():
    return 100


@pytest.fixture
def log(tmp_path, aboard_s):
    """One taxi carries a rider a kilometre, and is too far away for a second party."""
    with Database(f"sqlite:///{tmp_path}/log/default/archive.sqlite") as database:
        database.prepare()
        fleet = Fleet(database, dwell_s=0, max_wait_s=120)
        fleet.taxi("cab", 2, seats=3, driver_id="d1")
        fleet.book("served", 1, 6, passengers=3, rider=Rider("p1", "Zelda"))
        fleet.confirm("served", Step.PICKED_UP, 20)
        fleet.book("refused", 143, 138, passengers=3)
        fleet.confirm("served", Step.DROPPED_OFF, aboard_s)
        fleet.archive()
    return f"--log-dir {tmp_path}/log"


def test_an_export_plays_as_it_stands_and_taxis_can_be_added(city, log, tmp_path):
    run(f"archive export {log} --out {tmp_path}/day")
    files = " ".join(f"--{name} {tmp_path}/day/{name}.csv" for name in ("trips", "taxis", "roster"))
    for added in 0, 5:
        run(f"simulate {city} {files} {SETTINGS} --add-taxis {added} --out {tmp_path}/{added}")
    same = [("served", "completed", "cab"), ("refused", "rejected", None)]
    assert rides_of(tmp_path / "0", "state", "taxi") == rides_of(tmp_path / "day", "state", "taxi") == same
    summary = json.loads((tmp_path / "5/summary.json").read_text())
    assert (summary["fleet"], summary["served"]) == (6, 2)


def test_an_export_and_a_report_say_that_they_leave_out_a_booking_to_come(city, tmp_path):
    with Database(f"sqlite:///{tmp_path}/log/default/archive.sqlite") as database:
        database.prepare()
        fleet = Fleet(database)
        fleet.taxi("cab", 2)
        fleet.carry("done", 1, 6)
        fleet.book("tomorrow", 6, 1, pickup_at_ms=START_MS + 86_400_000)
        fleet.archive()
    for name, command in ("export", "export"), ("report", f"report {city} {SETTINGS}"):
        printed = run(f"archive {command} --log-dir {tmp_path}/log --out {tmp_path}/{name}")
        assert "Left out 1 booking still to come" in printed
        assert rides_of(tmp_path / name, "state") == [("done", "completed")]


def test_a_real_day_gets_a_runs_report(city, log, tmp_path):
    run(f"archive report {city} {log} {SETTINGS} --out {tmp_path}/real")
    assert rides_of(tmp_path / "real", "state", "wait_s", "detour_s", "fare") == [
        ("served", "completed", 20, 0, 4),
        ("refused", "rejected", None, None, None),
    ]
    summary = json.loads((tmp_path / "real/summary.json").read_text())
    assert (summary["driven_km"], summary["empty_km"], summary["fares"]) == (1.2, 0.2, 4)
    assert "From the archive" in (tmp_path / "real/report.html").read_text()


@pytest.mark.parametrize(
    ("aboard_s", "words"), [(70, "spent 30 s less time aboard"), (130, "spent 30 s longer aboard")]
)
def test_a_report_says_whether_riders_were_aboard_for_more_or_less_than_the_maps_time(city, log, tmp_path, words):
    run(f"archive report {city} {log} {SETTINGS} --out {tmp_path}/real")
    assert words in re.sub("<[^>]*>", "", (tmp_path / "real/report.html").read_text())


def test_a_restored_backup_has_the_journal_and_gives_the_statement_even_after_an_erasure(log, tmp_path):
    publish(BusSettings(log_dir=f"{tmp_path}/log"), Topic.JOURNAL, b"first", b"second")
    run(f"log backup {log} --out {tmp_path}/backup")
    run(f"log restore {tmp_path}/backup --log-dir {tmp_path}/new")
    assert on_bus(BusSettings(log_dir=f"{tmp_path}/new"), lambda bus: bus.end(Topic.JOURNAL)) == 2
    assert "from 1 ride" in run(f"archive erase --log-dir {tmp_path}/new --rider p1")
    day = "--from 2026-07-02 --to 2026-07-03"
    run(f"archive statement --log-dir {tmp_path}/new --by driver {day} --out {tmp_path}/s.csv")
    assert pl.read_csv(tmp_path / "s.csv").select("driver", "rides", "fares").rows() == [("d1", 1, 4)]
