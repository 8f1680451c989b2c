"""The services decide exactly as the simulator does."""

import dataclasses
import json
import os
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from mtshare import Client, ride_request
from mtshare.cluster import Cluster, ClusterSettings
from mtshare.replay.playing import MATCHING
from mtshare_core.model.policy_names import installed_policies
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.tables import NOT_SET
from mtshare_io.writing import write_trips
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.town import SETTINGS, corner
from tests.needs import ROOT


def events_of(command, town, trips, out, *flags):
    arguments = [
        command,
        town,
        "--trips",
        trips,
        "--fleet",
        "12",
        "--flex",
        "1.8",
        "--no-baseline",
        "--out",
        out,
        *flags,
    ]
    subprocess.run([sys.executable, "-m", "mtshare", *arguments], check=True)
    return (out / "events.csv").read_text()


HABITS = (
    "ignore late-start forget early-confirm double-tap offline wrong-rider"
    " zero-heading bad-heading slow-report old-fix wrong-clock frozen-fix"
)
TROUBLES = (
    "--gps-noise 15 --gps-fault-share 0.05 --jump-share 0.02 --slowdown 1.2 --cancel-share 0.1 --dwell 10 --report-s 10"
    " --accept-s 20 --min-spare-s 180" + "".join(f" --{habit}-share 0.2" for habit in HABITS.split())
)


def with_bookings(trips):
    """Of every eight requests, one is booked for a pickup in 15 minutes, and one for an arrival in 25."""
    kinds = np.where(trips.hail, -1, np.arange(len(trips)) % 8)
    pickup_at_ms = np.where(kinds == 0, trips.release_ms + 900_000, NOT_SET)
    arrive_by_ms = np.where(kinds == 1, trips.release_ms + 1_500_000, NOT_SET)
    return dataclasses.replace(trips, pickup_at_ms=pickup_at_ms, arrive_by_ms=arrive_by_ms)


@pytest.fixture
def installed_example(tmp_path, monkeypatch):
    """examples/custom_policy as the commands would find it after `pip install`."""
    example = ROOT / "examples/custom_policy"
    points = tomllib.loads((example / "pyproject.toml").read_text())["project"]["entry-points"]["mtshare.policies"]
    (info := tmp_path / "site/custom_policy-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: custom-policy\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mtshare.policies]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    monkeypatch.setenv("PYTHONPATH", f"{info.parent}{os.pathsep}{example}")


@pytest.mark.usefixtures("installed_example")
@pytest.mark.parametrize(
    ("flags", "on_kafka", "replicas"),
    [
        ("", False, 1),
        ("--policy mt-share-pro", True, 2),
        (f"--policy mt-share {TROUBLES}", False, 2),
        ("--policy linear-assignment --cancel-share 0.1", False, 1),
        ("--policy off-peak-discount --tariff tariff.toml --rider-choice logit", False, 1),
    ],
    ids=["default", "mt-share-pro on Kafka", "mt-share with troubles", "batches", "discounts and declining riders"],
)
def test_replay_writes_the_events_of_simulate(town, tmp_path, request, monkeypatch, flags, on_kafka, replicas):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tariff.toml").write_text('currency = "EUR"\nbase = 3\nper_km = 9\nper_minute = 1\n')
    trips = tmp_path / "trips.csv"
    write_trips(with_bookings(generate_trips(load_city(town), 120, minutes=10, hail_share=0.3)), trips)
    services = [
        "--routing-replicas",
        str(replicas),
        *(["--kafka", request.getfixturevalue("kafka")] if on_kafka else []),
    ]

    simulated = events_of("simulate", town, trips, tmp_path / "simulated", *flags.split())
    replayed = events_of("replay", town, trips, tmp_path / "replayed", *flags.split(), *services)

    assert replayed == simulated
    assert pl.read_csv("replayed/rides.csv").equals(pl.read_csv("simulated/rides.csv"))
    assert (",decline," in simulated) == ("logit" in flags)
    assert ",schedule," in simulated
    summary = json.loads((tmp_path / "replayed/summary.json").read_text())
    assert 0 < summary["hails_served"] < summary["served"] < summary["requests"]


def test_each_service_loads_its_own_kernels_before_it_is_ready(town, tmp_path, monkeypatch):
    write_trips(with_bookings(generate_trips(load_city(town), 60, minutes=4, hail_share=0.3)), tmp_path / "trips.csv")
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    bus = BusSettings(log_dir=str(tmp_path / "log"))
    with Cluster(ClusterSettings(town, tmp_path, bus, matching=MATCHING)) as cluster:
        flags = f"--matching {cluster.address} --log-dir {bus.log_dir} --gps-noise 15 --slowdown 1.2 --report-s 20"
        events_of("replay", town, tmp_path / "trips.csv", tmp_path / "run", *flags.split(), "--cancel-share=0.1")
        for name in "routing-1", "indexing", "matching":
            early, late = cluster.services[name].log_file.read_text().split('"event": "ready"', 1)
            assert "data loaded" in early
            assert [line for line in late.splitlines() if "data loaded" in line] == []


@pytest.mark.usefixtures("installed_example")
def test_live_calls_wait_for_their_batch_and_are_assigned_together(town, tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "quick.py").write_text(
        "from custom_policy.linear_assignment import *\nclass Quick(LinearAssignment):\n    batch_s = 2\n"
    )
    with (site / "custom_policy-1.dist-info/entry_points.txt").open("a") as points:
        points.write("quick = quick:Quick\n")
    monkeypatch.setitem(installed_policies(), "quick", "quick:Quick")
    settings, bus = dataclasses.replace(SETTINGS, policy="quick", seats=1), BusSettings(log_dir=str(tmp_path / "log"))
    with Cluster(ClusterSettings(town, tmp_path, bus, settings)) as cluster, Client(cluster.address) as client:
        client.update_taxi("west", corner(0, 0))
        client.update_taxi("east", corner(5, 0))
        # Alone, the first rider would get the east taxi, which the second needs much more.
        requests = ride_request("first", corner(3, 0), corner(3, 6)), ride_request("second", corner(6, 0), corner(6, 6))
        began = time.monotonic()
        with ThreadPoolExecutor() as callers:
            rides = list(callers.map(client.create_ride, [*requests, requests[0]]))
        assert time.monotonic() - began >= 2
        assert [ride.taxi_id for ride in rides] == ["west", "east", "west"]
