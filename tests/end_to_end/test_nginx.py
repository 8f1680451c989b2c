"""Behind nginx, which routes by name, balances calls over two replicas of indexing, and cuts quiet streams."""

import copy
import itertools
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import closing, suppress
from types import SimpleNamespace

import grpc
import pytest

from benchmarks.live.usage import scrape
from mtshare import Client
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.replay_service_pb2 import AdvanceRequest, ReplayStep
from mtshare_api.v1.replay_service_pb2_grpc import ReplayServiceStub
from mtshare_api.v1.taxi_pb2 import TaxiReport
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.town import cluster_of, corner, eventually, restart, trip
from tests.needs import need
from tools.ports import free_port

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
QUIET_S = 2
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log error.log;
events {{}}
http {{
  access_log access.log;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  grpc_read_timeout {quiet_s}s; proxy_read_timeout {quiet_s}s;
  upstream indexing {{ server {indexing[0]}; server {indexing[1]}; }}
  server {{ listen 127.0.0.1:{grpc} http2 default_server; return 404; }}
  server {{
    listen 127.0.0.1:{grpc} http2; server_name localhost;
    location /mtshare.v1.IndexingService/ {{ grpc_pass grpc://indexing; }}
    location /mtshare.v1.RoutingService/ {{ grpc_pass grpc://{routing}; }}
    location / {{ grpc_pass grpc://{matching}; }}
  }}
  server {{ listen 127.0.0.1:{http}; location / {{ proxy_pass http://{matching_http}; }} }}
}}
"""


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@pytest.fixture(scope="module")
def proxied(town, tmp_path_factory):
    need(NGINX, "needs nginx")
    folder, grpc_port, http_port = tmp_path_factory.mktemp("nginx"), free_port(), free_port()
    settings = MatchingSettings(http_port=0, replay_clock=True)
    with cluster_of(town, folder, BusSettings(log_dir=str(folder / "log")), matching=settings) as cluster:
        first, matching = cluster.services["indexing"], cluster.services["matching"]
        cluster.services["indexing-2"] = second = copy.copy(first)
        second.variables = first.variables | {"MTSHARE_PORT": "0", "MTSHARE_METRICS_PORT": "0"}
        second.start()
        second.wait_until_ready()
        config = CONFIG.format(
            quiet_s=QUIET_S,
            grpc=grpc_port,
            http=http_port,
            indexing=[first.address, second.address],
            routing=cluster.services["routing-1"].address,
            matching=matching.address,
            matching_http=matching.http,
        )
        (folder / "nginx.conf").write_text(config)
        with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]) as nginx:
            try:
                eventually(lambda: listens(grpc_port))
                address = f"localhost:{grpc_port}"
                matching.variables |= {"MTSHARE_INDEXING": address, "MTSHARE_ROUTERS": address}
                restart(matching)
                with Client(address) as client, grpc.insecure_channel(address) as channel:
                    ReplayServiceStub(channel).Advance(AdvanceRequest(now_ms=time.time_ns() // 1_000_000))
                    client.update_taxi("cab", corner(0, 0))
                    yield SimpleNamespace(
                        client=client, channel=channel, folder=folder, http_port=http_port, indexing=(first, second)
                    )
            finally:
                nginx.terminate()


def test_a_watch_that_nginx_resets_resumes_and_rides_are_decided_after_the_quiet(proxied):
    client, log = proxied.client, proxied.folder / "error.log"
    assert client.quote_ride(trip("opens the streams to indexing and routing")).available
    with closing(client.watch_taxi_plan("cab")) as plans:
        next(plans)
        eventually(lambda: all(name in log.read_text() for name in ("WatchTaxiPlan", "FindCandidates", "Propose")))
        assert client.create_ride(trip("after the quiet")).taxi_id == "cab"
        assert [stop.ride_id for stop in next(plans).stops] == ["after the quiet"] * 2
    client.cancel_ride("after the quiet")


def test_a_quiet_watch_keeps_itself_alive_over_grpc_and_http(proxied):
    version = proxied.client.get_taxi_plan("cab").version
    request = calls.WatchTaxiPlanRequest(taxi_id="cab", after_version=version, keep_alive={"seconds": 1})
    over_grpc = DispatchServiceStub(proxied.channel).WatchTaxiPlan(request)
    over_http = urllib.request.Request(
        f"http://127.0.0.1:{proxied.http_port}/mtshare.v1.DispatchService/WatchTaxiPlan",
        json.dumps({"taxiId": "cab", "afterVersion": version, "keepAlive": "1s"}).encode(),
        {"Content-Type": "application/json", "Accept": "application/x-ndjson"},
    )
    repeats = QUIET_S + 1  # One a second, for longer than nginx lets a stream be quiet.
    with urllib.request.urlopen(over_http) as lines:
        assert [int(json.loads(line)["version"]) for line in itertools.islice(lines, repeats)] == [version] * repeats
    assert [plan.version for plan in itertools.islice(over_grpc, repeats)] == [version] * repeats
    over_grpc.cancel()


def test_a_dead_taxi_goes_silent_though_calls_are_balanced_over_two_replicas(proxied):
    client, replay = proxied.client, ReplayServiceStub(proxied.channel)
    now = client.get_status().time
    client.send_reports([TaxiReport(taxi_id="cab", point={"lon": 0, "lat": 0.0001}, time=now)])
    steps = [ReplayStep(track_reports_end=1), ReplayStep(tick_utc_offset_s=0)]
    for seconds in range(5, 200, 5):
        replay.Advance(AdvanceRequest(now_ms=now.ToMilliseconds() + 1000 * seconds, steps=steps))
        if seconds == 30:
            assert not client.get_taxi("cab").silent
    assert client.get_taxi("cab").silent
    assert all(scrape(each.metrics, "mtshare_grpc_seconds_count")["Track"] > 30 for each in proxied.indexing)
