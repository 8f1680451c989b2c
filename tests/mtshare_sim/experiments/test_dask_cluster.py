"""Experiments on two real Dask workers, each a process on loopback."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import LocalCluster

from mtshare_core import Policy
from mtshare_core.model.errors import InvalidFieldError
from mtshare_sim.experiments import dask_cluster
from mtshare_sim.experiments.runner import run_experiment
from mtshare_sim.experiments.variants import grid
from tools.ports import free_port


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    pages = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    home = str(tmp_path_factory.mktemp("workers"))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", local_directory=home, **pages) as cluster:
        yield cluster


def untimed(results):
    return results.table.select(name for name in results.table.columns if "_us" not in name)


@pytest.mark.filterwarnings("ignore:.* have been cancelled")
def test_a_sweep_gives_the_local_results_with_no_shared_disk_and_resumes(scenario, cluster, tmp_path, monkeypatch):
    def stop_half_way(stage, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    def send_and_hide(plugin, folder):
        send(plugin, folder)
        for city in folder.iterdir():
            city.rename(city.with_name(f"hidden-{city.name}"))

    variants, scenario = grid(fleet=[6, 12]), replace(scenario, resample=True)
    local = run_experiment(scenario, variants, tmp_path / "local", 2, jobs=1, keep_runs=True)
    # The workers have another working folder, so they cannot write to this one, and the cities' files are moved away.
    send = dask_cluster._Cities.__init__
    monkeypatch.setattr(dask_cluster._Cities, "__init__", send_and_hide)
    monkeypatch.chdir(tmp_path)
    given = {"folder": Path("far"), "repeats": 2, "keep_runs": True, "dask": cluster.scheduler_address}
    with pytest.raises(KeyboardInterrupt):
        run_experiment(scenario, variants, progress=stop_half_way, **given)
    before = {path: path.stat().st_mtime_ns for path in Path("far/trials").iterdir()}
    assert untimed(run_experiment(scenario, variants, **given)).equals(untimed(local))
    assert len(before) == 2
    assert before == {path: path.stat().st_mtime_ns for path in before}
    for events in Path("local/runs").glob("*/events.csv"):
        assert events.read_bytes() == Path("far", *events.parts[1:]).read_bytes()
    assert len(list(Path("far/runs").glob("*/report.html"))) == 4


def test_the_run_of_a_worker_that_is_killed_is_made_by_another(scenario, cluster, tmp_path):
    mark, parent = tmp_path / "killed", os.getpid()

    class KillsItsWorkerOnce(Policy):
        def choose(self, request, bids):
            if os.getpid() != parent and request.id == "r60" and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return bids[0] if bids else None

    scenario = replace(scenario, settings=replace(scenario.settings, policy=KillsItsWorkerOnce()))
    variants = grid(fleet=[4, 8])
    far = run_experiment(scenario, variants, tmp_path / "far", 2, dask=cluster.scheduler_address)
    assert mark.exists()
    assert untimed(far).equals(untimed(run_experiment(scenario, variants, tmp_path / "local", 2, jobs=1)))


def test_a_lone_worker_is_used_too(scenario, cluster, tmp_path):
    cluster.scale(1)
    with cluster.get_client() as client:
        while len(client.nthreads()) != 1:
            client.wait_for_workers(1)
    assert run_experiment(scenario, grid(seats=[3]), tmp_path, dask=cluster.scheduler_address).table["served"][0] > 0


def test_an_address_without_a_scheduler_is_named(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_CONNECT_S", 0.2)
    with pytest.raises(InvalidFieldError, match=r"no Dask scheduler answers at 127\.0\.0\.1:"):
        run_experiment(scenario, grid(seats=[3]), tmp_path, dask=f"127.0.0.1:{free_port()}")
