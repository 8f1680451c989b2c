"""The Kustomize base, run from its own commands and variables: TLS, tokens, SASL and a standby."""

import http.client
import json
import shutil
import socket
import ssl

import grpc
import pytest

from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1.archive_pb2 import SearchRidesRequest
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from tests.certificates import make_certificates
from tests.deployment.containers import kubernetes_containers, pod_of, resources
from tests.deployment.host import Host, get
from tests.secured_kafka import PASSWORD

TOKENS = {"service": "service-0123456789abcdef", "operator": "operator-0123456789abcdef"}


def make_volumes(folder, image_home, kafka):
    """What the manual tells an operator to create, under the names of the pods' volumes."""
    make_certificates(folder / "tls", resources("Service"))
    (folder / "secrets").mkdir()
    (folder / "secrets/tokens").write_text("".join(f"{role} {role} {token}\n" for role, token in TOKENS.items()))
    shutil.copy(kafka.kafka_ca, folder / "secrets/kafka-ca.crt")
    shutil.copy(kafka.kafka_password_file, folder / "secrets/kafka-password")
    shutil.copytree(image_home / "demo-city", folder / "cities/current")
    mounts = pod_of(resources("Deployment")["partitioning"])["containers"][0]["volumeMounts"]
    return {mount["mountPath"]: folder / mount["name"] for mount in mounts}


@pytest.fixture
def cluster(tmp_path, image_home, secured_kafka, postgres):
    with Host(tmp_path, make_volumes(tmp_path, image_home, secured_kafka.settings)) as host:
        host.place("kafka", 9093, secured_kafka.settings.kafka)
        postgres.new_database("mtshare")
        host.place("postgres", 5432, postgres.address)
        containers = kubernetes_containers()
        for container in containers.values():
            host.start(container)
        assert resources("Deployment")["matching"]["spec"]["replicas"] == 2
        host.start(containers["matching"], replica="-2")
        host.until_ready()
        yield host


def answered(host, call, request, credentials):
    def attempt():
        try:
            return call(request, metadata=credentials.metadata, timeout=10)
        except grpc.RpcError as failure:
            assert failure.code() is grpc.StatusCode.UNAVAILABLE, failure

    return host.until(attempt)


def ride_over_https(host, name, ride_id, credentials):
    """As a client that dials the Service's name."""
    context = ssl.create_default_context(cafile=credentials.ca_file)
    plain = socket.create_connection(("127.0.0.1", host.port(name, 7480)))
    with context.wrap_socket(plain, server_hostname="matching") as secured:
        connection = http.client.HTTPConnection("matching")
        connection.sock = secured
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {credentials.token}"}
        connection.request("POST", "/mtshare.v1.DispatchService/GetRide", json.dumps({"rideId": ride_id}), headers)
        return json.load(connection.getresponse())


def test_standby_forwards_then_takes_over_and_no_secret_or_place_is_logged(cluster, image_home):
    def role(name):
        return "mtshare_leader 1.0" in get(f"http://{cluster.metrics[name]}/metrics")

    cluster.until(lambda: role("matching") != role("matching-2"))
    standby, leader = sorted(["matching", "matching-2"], key=role)
    trips = generate_trips(load_city(image_home / "demo-city"), 1)
    pickup, dropoff = ({"lon": lon, "lat": lat} for lon, lat in (trips.pickup[0], trips.dropoff[0]))
    booking = calls.CreateRideRequest(request=RideRequest(id="r", pickup=pickup, dropoff=dropoff))
    operator = Credentials(ca_file=str(cluster.folder / "tls/ca.crt"), token=TOKENS["operator"], server_name="matching")
    with open_blocking_channel(cluster.address(standby, 7400), operator) as channel:
        stub = DispatchServiceStub(channel)
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            stub.CreateRide(booking)
        answered(cluster, stub.UpdateTaxi, calls.UpdateTaxiRequest(taxi_id="t", position=pickup), operator)
        ride = answered(cluster, stub.CreateRide, booking, operator)
        assert ride_over_https(cluster, standby, "r", operator)["taxiId"] == "t"
        stopped = cluster.processes.pop(leader)
        stopped.terminate()
        assert stopped.wait() == 0
        assert (ride.taxi_id, answered(cluster, stub.CreateRide, booking, operator)) == ("t", ride)
        search = SearchRidesRequest(query="r")
        cluster.until(lambda: answered(cluster, stub.SearchRides, search, operator).rides)
    logs = "".join(cluster.log(name) for name in cluster.metrics)
    assert '"leading"' in logs
    assert [secret for secret in (*TOKENS.values(), PASSWORD, str(pickup["lon"])[:7]) if secret in logs] == []
