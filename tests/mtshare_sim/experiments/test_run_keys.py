"""Which stored runs an experiment takes up again."""

import dataclasses
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import polars as pl
from typer.testing import CliRunner

from mtshare.app import app
from mtshare_core import Policy
from mtshare_core.model.policy_names import installed_policies
from mtshare_core.model.settings import DispatchSettings
from mtshare_sim.experiments.run_keys import run_key
from mtshare_sim.experiments.runner import run_experiment
from mtshare_sim.experiments.stored_runs import ExperimentRun, RunStore
from mtshare_sim.experiments.variants import grid

RELEASE = Path(__file__).with_name("release_0_1_0.tar.xz")
"""A town of nine corners, and what `demand`, `simulate` and `sweep` of release 0.1.0 wrote on it with these flags."""
INPUTS = "city --trips trips.csv --taxis taxis.csv --min-spare-s 120 --policy mt-share"


def test_the_first_releases_sweep_resumes_and_its_folders_can_be_written_again(tmp_path, monkeypatch):
    with tarfile.open(RELEASE) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    # As if that release had been stopped before its summary.
    shutil.copytree("run", "stopped", ignore=shutil.ignore_patterns("summary.json", "report.html"))
    stored = pl.read_csv("sweep/results.csv")
    for command in (
        f"sweep {INPUTS} --vary kappa=2,3,4 --repeats 2 --jobs 1 --out sweep",
        f"simulate {INPUTS} --fleet 1 --out run",
        f"simulate {INPUTS} --fleet 1 --out stopped",
        "demand city --count 9 --out trips.csv",
    ):
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    # A run made again would have other response times.
    assert pl.read_csv("sweep/results.csv").head(4).select(stored.columns).equals(stored)
    assert len(list(Path("sweep/trials").iterdir())) == 6
    assert len(pl.read_csv("run/fleet.csv")) == 1


def test_a_new_setting_changes_the_key_only_when_it_is_used(scenario):
    fields = [("walk_limits_m", object, dataclasses.field(default=None))]
    later = dataclasses.make_dataclass("DispatchSettings", fields, bases=(DispatchSettings,), frozen=True)

    def key(settings):
        return run_key("", dataclasses.replace(scenario, settings=settings), None)

    # These arrays differ only where their `repr` has dots.
    one, other = np.zeros(5000), np.zeros(5000) + (np.arange(5000) == 2500)
    assert key(later()) == key(DispatchSettings())
    assert len({key(later(walk_limits_m=limits)) for limits in (None, one, other)}) == 3


def test_an_installed_policys_runs_are_not_reused_once_a_file_of_its_package_has_changed(
    scenario, tmp_path, monkeypatch
):
    package = tmp_path / "own_policy"
    package.mkdir()
    (package / "__init__.py").write_text("import mtshare\nfrom .limits import *\nclass Own(mtshare.Policy): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(installed_policies(), "own", "own_policy:Own")
    keys = []
    for limit in 1, 1, 2:
        (package / "limits.py").write_text(f"LIMIT = {limit}\n")
        keys.append(RunStore(tmp_path / "trials", scenario).key(ExperimentRun({"policy": "own"}, 0)))
    del sys.modules["own_policy"], sys.modules["own_policy.limits"]
    assert keys[0] == keys[1] != keys[2]


def test_a_policy_object_is_run_afresh_each_time_and_keeps_nothing_between_runs(scenario, tmp_path):
    class Quota(Policy):
        def __init__(self, rides):
            self.left = rides

        def choose(self, request, bids):
            self.left -= bool(bids)
            return bids[0] if bids and self.left >= 0 else None

    for rides in 3, 5:
        variants = grid(policy=[DispatchSettings(policy=Quota(rides)).policy])
        results = run_experiment(scenario, variants, tmp_path, repeats=2, jobs=1)
        assert results.table["served"].to_list() == [rides, rides]
