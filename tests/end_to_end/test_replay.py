"""The services decide exactly as the simulator does."""

import json
import subprocess
import sys

import pytest

from mtshare_io.city_store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips


def events_of(command, town, trips, out, *flags):
    arguments = [command, town, "--trips", trips, "--fleet", "12", "--flex", "1.8", "--out", out, *flags]
    subprocess.run([sys.executable, "-m", "mtshare", *arguments], check=True)
    return (out / "events.csv").read_text()


TROUBLES = "--gps-noise 15 --gps-fault-share 0.05 --slowdown 1.2 --cancel-share 0.1 --dwell 10 --report-s 10"


@pytest.mark.parametrize(
    ("flags", "on_kafka", "replicas"),
    [("", False, 1), ("--policy mt-share-pro", True, 2), (f"--policy mt-share {TROUBLES}", False, 2)],
    ids=["default", "mt-share-pro on Kafka", "mt-share with troubles"],
)
def test_replay_writes_the_events_of_simulate(town, tmp_path, request, flags, on_kafka, replicas):
    trips = tmp_path / "trips.csv"
    write_trips(generate_trips(load_city(town), 120, minutes=10, hail_share=0.3), trips)
    services = [
        "--routing-replicas",
        str(replicas),
        *(["--kafka", request.getfixturevalue("kafka")] if on_kafka else []),
    ]

    simulated = events_of("simulate", town, trips, tmp_path / "simulated", *flags.split())
    replayed = events_of("replay", town, trips, tmp_path / "replayed", *flags.split(), *services)

    assert replayed == simulated
    summary = json.loads((tmp_path / "replayed/summary.json").read_text())
    assert 0 < summary["hails_served"] < summary["served"] < summary["requests"]
