"""The commands on real trips, judged by the benchmark's own audit."""

import json
import subprocess
import sys

import polars as pl
import pytest

from mtshare_core.model.settings import POLICIES
from tests.needs import shared_path


def command(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def manhattan(tmp_path_factory):
    roads, city = shared_path("data", "manhattan"), tmp_path_factory.mktemp("manhattan") / "city"
    command("-m", "mtshare", "city", "build", roads, "--history", roads / "history.parquet", "--out", city)
    return roads, city


def audited_run(manhattan, trips, out, *flags, walk_m=0):
    roads, city = manhattan
    inputs = "--trips", trips, "--taxis", roads / "taxis.csv", "--walk-m", walk_m
    command("-m", "mtshare", "simulate", city, *inputs, *flags, "--no-baseline", "--out", out)
    audit = json.loads(command(shared_path("tools", "audit.py"), out, "--roads", roads, *inputs))
    summary = json.loads((out / "summary.json").read_text())
    assert not audit["broken"]
    assert (summary["served"], summary["hails_served"]) == (audit["served"], audit["hails_served"])
    assert summary["driven_hours"] == pytest.approx(audit["driven_hours"], abs=0.1)
    return summary


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_breaks_no_rule_with_street_hails(manhattan, policy, tmp_path):
    pl.read_csv(manhattan[0] / "offpeak.csv").head(2000).write_csv(tmp_path / "trips.csv")
    summary = audited_run(manhattan, tmp_path / "trips.csv", tmp_path / "run", "--policy", policy)
    assert summary["served"] > summary["hails_served"] > 0


def test_walking_breaks_no_rule_with_street_hails(manhattan, tmp_path):
    pl.read_csv(manhattan[0] / "offpeak.csv").head(2000).write_csv(tmp_path / "trips.csv")
    assert 0 < audited_run(manhattan, tmp_path / "trips.csv", tmp_path / "run", walk_m=250)["mean_walk_m"] <= 140


def test_the_default_policy_serves_two_fifths_more_at_the_peak_than_cheapest_insertion(manhattan, tmp_path):
    trips = manhattan[0] / "peak.csv"
    cheapest = audited_run(manhattan, trips, tmp_path / "cheapest", "--policy", "pgreedydp")
    default = audited_run(manhattan, trips, tmp_path / "default")
    assert cheapest["served"] == pytest.approx(10_786, rel=0.03)
    assert default["served"] > 1.4 * cheapest["served"]
    assert default["driven_hours"] < 0.75 * default["direct_hours_served"]
