"""What only Kafka has: tools that feed it, and a standby."""

import json
import re
import shutil
import subprocess
import sys
import uuid

import pytest

from mtshare import Client
from mtshare.cluster.process import ServiceProcess
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import RIDE_STATE_COMPLETED
from mtshare_api.v1.taxi_pb2 import TaxiPlan
from mtshare_core.model.errors import NotFoundError
from mtshare_runtime.bus.encoding import parse_outgoing
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import PATIENCE_S, cluster_of, corner, eventually, kill, trip
from tests.needs import ROOT, need
from tools.kafka.admin import topic_admin


@pytest.fixture(scope="module")
def cluster(town, kafka, tmp_path_factory):
    name = f"test-{uuid.uuid4().hex[:8]}"
    bus = BusSettings(kafka, city_name=name, taxi_reports_topic=f"{name}_positions", outgoing_format="json")
    with cluster_of(town, tmp_path_factory.mktemp("on-kafka"), bus) as cluster:
        yield cluster


def taxi_ids(client):
    return [taxi.id for taxi in client.list_taxis()]


def test_the_kcat_lines_of_the_docs_add_a_taxi_and_book_it(cluster, kafka):
    need(shutil.which("kcat"), "needs kcat")
    script = re.search(r"```shell\n(.*?)```", (ROOT / "docs/guide/connect.md").read_text(), re.DOTALL)[1]
    script = script.replace("127.0.0.1:9092", kafka).replace(".default.", f".{cluster.settings.bus.city_name}.")
    corners = iter([corner(0, 9), corner(2, 9), corner(8, 9)])
    script = re.sub(r'"lon": [-.\d]+, "lat": [.\d]+', lambda _: '"lon": {}, "lat": {}'.format(*next(corners)), script)
    report, request = re.split(r"\n(?=echo)", script)
    with Client(cluster.address) as client:
        subprocess.run(report, shell=True, check=True, timeout=PATIENCE_S)
        eventually(lambda: "cab-4" in taxi_ids(client))
        subprocess.run(request, shell=True, check=True, timeout=PATIENCE_S)
        assert [(ride.id, ride.taxi_id) for ride in eventually(lambda: list(client.list_rides()))] == [
            ("ride-3", "cab-4")
        ]


def test_the_telemetry_example_adds_its_taxis(cluster, kafka):
    command = [sys.executable, ROOT / "examples/telemetry_producer.py", kafka, cluster.settings.bus.city_name]
    fixes = "".join("{},{},{},90\n".format(taxi, *corner(11, 11)) for taxi in ("north-1", "north-2"))
    subprocess.run(command, input=fixes, text=True, check=True, timeout=PATIENCE_S)
    with Client(cluster.address) as client:
        eventually(lambda: {"north-1", "north-2"} <= set(taxi_ids(client)))


async def test_traccars_own_topic_is_read_once_it_appears_and_the_answers_are_json(cluster, kafka):
    need(shutil.which("kcat"), "needs kcat")
    bus, (lon, lat) = cluster.settings.bus, corner(5, 0)
    async with topic_admin(kafka) as admin:
        await admin.create(bus.taxi_reports_topic, partitions=3)
    forwarded = {"position": {"longitude": lon, "latitude": lat, "speed": 0}, "device": {"id": 1, "uniqueId": "860123"}}
    lines = f'1|{json.dumps(forwarded)}\n2|{{"id": "lost"}}'
    kcat = ["kcat", "-b", kafka, "-t"]
    subprocess.run([*kcat, bus.taxi_reports_topic, "-P", "-K|", "-p2"], input=lines, text=True, check=True)

    def first_with(text, topic):
        command = [*kcat, topic.name_in(bus.city_name), "-C", "-e", "-q", "-f", "%k|%s\n"]
        found = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        return next((line.split("|", 1) for line in found if text in line), None)

    key, plan = eventually(lambda: first_with("860123", Topic.TAXI_PLANS))
    assert (key, json.loads(plan)["stops"]) == ("860123", [])
    assert parse_outgoing(plan.encode(), TaxiPlan).route_lon_lat == pytest.approx([lon, lat])
    key, letter = eventually(lambda: first_with("positions", Topic.DEAD_LETTERS))
    letter = parse_outgoing(letter.encode(), DeadLetter)
    assert (key, letter.topic, letter.partition, letter.offset) == ("2", bus.taxi_reports_topic, 2, 1)


def test_a_standby_forwards_and_then_takes_over(cluster, name):
    leader = cluster.services["matching"]
    standby = ServiceProcess("standby", ["matching"], [], cluster.settings.folder, logs=True)
    standby.variables = leader.variables | standby.variables | {"MTSHARE_PORT": "0", "MTSHARE_METRICS_PORT": "0"}
    standby.start()
    cluster.services["standby"] = standby
    standby.wait_until_ready()
    with Client(standby.address, timeout_s=PATIENCE_S) as client:
        taxi = client.update_taxi(name, corner(2, 0)).id
        first = client.create_ride(trip(name))
        watch = client.watch_ride(name)
        (watched := next(watch)).ClearField("taxi_position")  # Only reads have it.
        assert watched == first
        with pytest.raises(NotFoundError):
            client.get_ride("never-made")
        assert "leading" not in standby.log_file.read_text()

        kill(leader)
        assert client.create_ride(trip(name)) == first
        for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
            client.confirm_ride(name, taxi, step)
        assert [ride.state for ride in watch][-1] == RIDE_STATE_COMPLETED
    cluster.services["matching"] = cluster.services.pop("standby")
