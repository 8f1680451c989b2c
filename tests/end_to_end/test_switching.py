"""`mtshare city switch` under real services, in the town of 12 by 12 corners."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import grpc
import psutil
import pytest

from mtshare import Client
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP, QuoteRideRequest
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.ride_pb2 import RIDE_STATE_COMPLETED
from mtshare_api.v1.taxi_pb2 import TaxiPlan
from mtshare_io.city.served import switch_city
from mtshare_io.city.speeds import update_city
from mtshare_io.city.store import load_city
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import cluster_of, corner, eventually, kill, messages, restart, save_town, trip


@pytest.fixture
def cluster(town, tmp_path):
    city = shutil.copytree(town, tmp_path / "city")
    with cluster_of(city, tmp_path, BusSettings(log_dir=str(tmp_path / "log"))) as cluster:
        yield cluster


def route(plan):
    return list(zip(plan.route_lon_lat[::2], plan.route_lon_lat[1::2], strict=True))


def quote_without_retries(address, done):
    with grpc.insecure_channel(address) as channel:
        for quotes in range(1, 2000):
            DispatchServiceStub(channel).QuoteRide(QuoteRideRequest(request=trip("quote")), timeout=60)
            if done.wait(0.05):
                return quotes
    return 0


def test_a_closure_and_then_a_new_map_reach_a_running_fleet_and_no_call_fails(cluster, tmp_path):
    folder, done = cluster.settings.city, Event()
    with Client(cluster.address) as client, ThreadPoolExecutor() as pool:
        client.update_taxi("cab", corner(2, 0))
        client.create_ride(trip("r"))
        before = client.confirm_ride("r", "cab", RIDE_STEP_PICKED_UP)
        client.update_taxi("idle", corner(0, 5))
        quoting = pool.submit(quote_without_retries, cluster.address, done)
        try:
            # The last block of the trip. Going round it takes two blocks more.
            (closure := tmp_path / "closure.csv").write_text("7,8,0\n")
            command = ["-m", "mtshare", "city", "switch", folder, "--speeds", closure, "--wait", cluster.address]
            subprocess.run([sys.executable, *command], check=True)
            assert route(client.get_taxi_plan("cab"))[-2:] == [corner(8, 1), corner(8, 0)]
            told = client.get_ride("r")
            assert told.dropoff_time.ToMilliseconds() - before.dropoff_time.ToMilliseconds() == 40_000
            assert told.dropoff_deadline == before.dropoff_deadline
            published = lambda: messages(cluster.settings.bus, Topic.TAXI_PLANS, TaxiPlan)  # noqa: E731
            eventually(lambda: any(route(plan)[-2:] == [corner(8, 1), corner(8, 0)] for plan in published()))

            # A wider town, in which the same corners have other numbers, and nothing is closed.
            version = switch_city(folder, lambda _: load_city(save_town(tmp_path / "wider", side=16)))
            eventually(lambda: client.get_status().city_version == version)
        finally:
            done.set()
        assert quoting.result() > 1
        assert route(client.get_taxi_plan("cab"))[-1] == corner(8, 0)
        assert route(client.get_taxi_plan("idle")) == [corner(0, 5)]

        # The leader dies before it has seen the next switch, and indexing has to read a journal of two maps.
        kill(cluster.services["matching"])
        version = switch_city(folder, lambda _: load_city(folder))
        restart(cluster.services["matching"], cluster.services["indexing"])
        assert client.get_status().city_version == version
        assert client.create_ride(trip("later")).taxi_id
        assert client.confirm_ride("r", "cab", RIDE_STEP_DROPPED_OFF).state == RIDE_STATE_COMPLETED


def test_closure_after_closure_leaves_no_city_behind_in_a_service_or_on_disk(cluster, tmp_path):
    def cities_held():
        maps = {name: psutil.Process(service.process.pid).memory_maps() for name, service in cluster.services.items()}
        held = {name: sum("roads.travel_ms.npy" in each.path for each in maps[name]) for name in maps}
        return held | {"disk": len(list(tmp_path.rglob("city.json")))}

    (tmp_path / "cities" / ".0123456789abcdef.cut-short.partial").mkdir()
    with Client(cluster.address) as client:
        client.update_taxi("cab", corner(0, 0))
        for street in range(5):
            (closure := tmp_path / "closure.csv").write_text(f"{24 + street},{25 + street},0\n")
            version = switch_city(cluster.settings.city, lambda city, closure=closure: update_city(city, closure))
            eventually(lambda version=version: client.get_status().city_version == version)
            assert client.quote_ride(trip("quote")).available
    # On disk are the built city, two that it was switched to, and the services' three copies.
    assert cities_held() == {"partitioning": 1, "indexing": 3, "routing-1": 3, "matching": 3, "disk": 6}
    assert not list(tmp_path.rglob("*.partial"))
