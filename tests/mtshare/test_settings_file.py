"""`--config`, through the commands and the Python API."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import mtshare
from mtshare.app import app
from mtshare.settings.config_option import make_configurable
from mtshare.settings.file import SettingsFile
from mtshare.settings.flags import flags
from mtshare_core.model.settings import SERVICE_DEFAULTS
from tests.needs import ROOT

QUICK = 'city = "city"\ntrips = "trips.csv"\nfleet = 3\npolicy = "no-sharing"\nbaseline = false\n'


def written(text, name="fleet.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def read(text, name="fleet.toml"):
    return SettingsFile(written(text, name), typer.main.get_command(app))


def summary():
    return json.loads(Path("run/summary.json").read_text())


@pytest.fixture
def started(trips, command, monkeypatch):
    """Run `up` or `replay` until it would start its services, and return what it would start them with."""

    def stop(settings):
        raise StopIteration(settings)

    monkeypatch.setattr("mtshare.cluster.Cluster.__enter__", lambda cluster: stop(cluster.settings))

    def run(words):
        with pytest.raises((StopIteration, RuntimeError)) as stopped:
            command(words)
        return (stopped.value.__cause__ or stopped.value).value

    return run


def test_a_flag_beats_a_variable_which_beats_a_table_which_beats_the_top(trips, command, monkeypatch):
    written(
        QUICK + "seats = 2\nflex = 2\ndwell = 2\nwalk_m = 0\ntracks = true\n[simulate]\nflex = 3\ndwell = 3\nseats = 3"
    )
    monkeypatch.setenv("MTSHARE_SEATS", "4")
    monkeypatch.setenv("MTSHARE_DWELL", "4")
    monkeypatch.setenv("MTSHARE_OUT", "run")
    command("simulate --config fleet.toml --seats 5 --no-tracks")
    settings = summary()["settings"]
    assert (settings["seats"], settings["dwell_s"], settings["flex"], summary()["fleet"]) == (5, 4, 3, 3)
    assert not Path("run/tracks.geojson").exists()


@pytest.mark.parametrize(("line", "spare_s"), [("", SERVICE_DEFAULTS.min_spare_s), ('promises = "paper"\n', 0)])
def test_the_manuals_file_gives_simulate_up_and_python_the_same_settings(started, command, line, spare_s):
    manual = re.search(r"```toml\n(.*?)```", (ROOT / "docs/reference/settings.md").read_text(), re.DOTALL)[1]
    written(f'policy = "no-sharing"\nbaseline = false\n{line}{manual}')
    command("simulate --config fleet.toml --out run")
    live = started("up --config fleet.toml")
    assert (live.dispatching.min_spare_s, live.dispatching.max_wait_s, live.matching.http_port) == (spare_s, 420, 7480)
    assert mtshare.simulate(config="fleet.toml", quiet=True).scenario.settings == live.dispatching
    assert summary()["settings"].items() >= {"min_spare_s": spare_s, "dwell_s": live.dispatching.dwell_s}.items()


def test_a_replay_keeps_out_of_the_fleets_journal_unless_its_own_table_names_it(started):
    written(QUICK + 'log-dir = "live"\ncity-name = "live"\n[replay]\ncity-name = "rehearsal"')
    bus = started("replay --config fleet.toml --out run").bus
    assert bus.city_name == "rehearsal" and not Path("live").exists() and bus.log_dir != "live"


def test_a_keyword_beats_the_file_under_any_of_its_names(trips):
    written(QUICK + 'dwell = 7\ncount = 5\nout = "run"\npolicies = ["no-sharing", "t-share"]')
    run = mtshare.simulate(config="fleet.toml", dwell_s=9, quiet=True)
    assert (run.scenario.settings.dwell_s, run.summary["fleet"]) == (9, 3) and not Path("run").exists()
    assert [len(mtshare.generate_trips(count=count, config="fleet.toml")) for count in (None, 2000)] == [5, 2000]
    table = mtshare.compare(config="fleet.toml", jobs=1, quiet=True)
    assert table["policy"].to_list() == ["no-sharing", "t-share"]


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = """
        city = "c"
        tls-key = "k.pem"
        log-dir = "/log"
        tls-ca = ""
        kafka = ["a:1", "b:2"]
        ["city build"]
        roads = "demo"
    """
    file = read(text, "etc/fleet.toml")
    assert file.values_for("up") == {
        "promises": "service",
        "city": Path("etc/c"),
        "tls_key": "etc/k.pem",
        "log_dir": "/log",
        "tls_ca": "",
        "kafka": "a:1,b:2",
    }
    assert file.values_for("city build") == {"roads": "demo"}
    assert read('city = "new\u00a0york"').values_for("city info") == {"folder": Path("new\u00a0york")}


def test_an_empty_file_sets_only_the_promises(tmp_path):
    assert read("", tmp_path / "fleet.toml").values_for("simulate") == {"promises": "service"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max-wiat-s = 1", "max-wiat-s is no setting. Did you mean max_wait_s?"),
        ("[up]\nhtp_port = 1", "htp_port in [up] is no setting. Did you mean http_port?"),
        ("[up]\nfleet = 1", "fleet in [up] is no setting of `mtshare up`"),
        ("no-replan = true", "Did you mean replan = false?"),
        ("[simulat]\nfleet = 1", "Did you mean [simulate]?"),
        ("[serve.matchng]\nport = 1", "Did you mean [serve.matching]?"),
        ('port = "7400"', "port must be a whole number, not '7400'"),
        ("seats = 2.5", "seats must be a whole number, not 2.5"),
        ("seats = true", "seats must be a whole number, not True"),
        ("replan = 0", "replan must be true or false, not 0"),
        ('tariff = "C:\\tariff.toml"', "Put the path in 'single quotes'"),
        ("dwell = 1\ndwell_s = 2", "dwell_s is given twice, also as dwell"),
        ("seats = 2\nflex = 1,4", "this is not TOML: Expected newline or end of document after a statement (at line 2"),
        ("remember-s = 3e6", "remember_s: 3,000,000 is not between 60 and 2,592,000"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, monkeypatch, command, text, message):
    monkeypatch.chdir(tmp_path)
    written(text)
    with pytest.raises(mtshare.MtShareError, match=f"^fleet.toml: .*{re.escape(message)}"):
        command("simulate city --trips trips.csv --out run --config fleet.toml")


def test_a_new_command_and_its_flags_need_no_entry_anywhere(tmp_path, monkeypatch):
    @dataclass(frozen=True)
    class Archive:
        archive_dir: str = ""
        keep_days: int = 30

    later, seen = typer.Typer(), []
    later.callback()(lambda: None)

    @later.command()
    @flags
    def prune(batch: int = 1, archive: Archive = Archive()):
        seen.append((batch, archive))

    make_configurable(later)
    monkeypatch.chdir(tmp_path)
    written('batch = 2\narchive-dir = "past"\nkeep-days = 7', "etc/fleet.toml")
    CliRunner().invoke(later, "prune", env={"MTSHARE_CONFIG": "etc/fleet.toml"}, catch_exceptions=False)
    assert seen == [(2, Archive("etc/past", 7))]
