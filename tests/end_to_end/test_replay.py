"""The services decide exactly as the simulator does."""

import dataclasses
import json
import os
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.tables import NOT_SET
from mtshare_io.writing import write_trips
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
        ("--policy soonest-pickup", False, 1),
    ],
    ids=["default", "mt-share-pro on Kafka", "mt-share with troubles", "an installed policy"],
)
def test_replay_writes_the_events_of_simulate(town, tmp_path, request, flags, on_kafka, replicas):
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
    assert ",schedule," in simulated
    summary = json.loads((tmp_path / "replayed/summary.json").read_text())
    assert 0 < summary["hails_served"] < summary["served"] < summary["requests"]
