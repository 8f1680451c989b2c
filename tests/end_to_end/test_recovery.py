"""Services that die, come back, or come back on another map."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.live.usage import scrape
from mtshare import Client
from mtshare.cluster.process import ServiceFailedError
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import (
    ATTENTION_TAXI_SILENT,
    REASON_EXPIRED,
    REASON_FULLY_BOOKED,
    RIDE_STATE_ABOARD,
    RIDE_STATE_COMPLETED,
    Ride,
)
from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY
from mtshare_core.model.errors import NotFoundError
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import (
    cluster_of,
    corner,
    eventually,
    kill,
    messages,
    on_bus,
    publish,
    restart,
    save_town,
    trip,
)


@pytest.fixture(scope="module")
def cluster(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recovery")
    bus, matching = BusSettings(log_dir=str(folder / "log")), MatchingSettings(snapshot_every=10, call_timeout_s=1)
    with cluster_of(save_town(folder / "city"), folder, bus, matching=matching) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.address) as client:
        yield client
        for taxi in client.list_taxis():
            client.update_taxi(taxi.id, duty=DUTY_OFF_DUTY)


def test_a_ride_that_needs_attention_is_listed_and_counted_after_a_restart_too(cluster, client, taxi, name):
    def flagged():
        gauges = scrape(cluster.services["matching"].metrics, "mtshare_rides_needing_attention")
        return [(ride.id, ride.attention) for ride in client.list_rides(needs_attention=True)], gauges["taxi_silent"]

    client.create_ride(trip(name))
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)
    client.update_taxi(taxi, corner(100, 100))  # Off the map, with the rider aboard.
    assert flagged() == ([(name, ATTENTION_TAXI_SILENT)], 1)
    restart(cluster.services["matching"])
    assert flagged() == ([(name, ATTENTION_TAXI_SILENT)], 1)
    client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF)
    assert flagged() == ([], 0)


def test_a_service_comes_back_at_all_its_addresses(cluster):
    routing = cluster.services["routing-1"]
    before = routing.address, routing.metrics
    restart(routing)
    assert (routing.address, routing.metrics) == before


def test_matching_carries_on_from_a_snapshot_and_a_trimmed_journal(cluster, client, taxi, name):
    bus, matching = cluster.settings.bus, cluster.services["matching"]
    first = client.create_ride(trip(name))
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)
    watch = client.watch_ride(name)
    assert [next(watch).sequence, next(watch).sequence] == [1, 2]

    def trimmed():
        client.create_ride(trip(f"crowd-{time.monotonic()}", passengers=9))
        return on_bus(bus, lambda bus: bus.span(Topic.JOURNAL)).start > 3

    eventually(trimmed)
    before = list(client.list_rides()), list(client.list_taxis()), client.get_taxi_plan(taxi)
    kill(matching)
    hurried = trip(f"hurried-{name}", max_wait=timedelta(milliseconds=100))
    publish(bus, Topic.RIDE_REQUESTS, hurried.SerializeToString())
    restart(matching)

    assert eventually(lambda: list(client.list_rides())[len(before[0]) :])[0].reason == REASON_EXPIRED
    assert (list(client.list_rides())[:-1], list(client.list_taxis()), client.get_taxi_plan(taxi)) == before
    assert client.create_ride(trip(name)) == first
    client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF)
    assert [(ride.sequence, ride.state) for ride in watch] == [(3, RIDE_STATE_COMPLETED)]
    # Whatever the kill cut short, no update is missing from the topic.
    expected = {(ride.id, number + 1) for ride in client.list_rides() for number in range(ride.sequence)}
    eventually(lambda: {(ride.id, ride.sequence) for ride in messages(bus, Topic.RIDE_UPDATES, Ride)} == expected)


def test_commands_and_holds_outlive_the_leader_and_are_safe_to_repeat(cluster, client, taxi, name):
    far, spare = (client.update_taxi(f"{key}-{name}", corner(0, row)).id for key, row in (("far", 3), ("spare", 9)))
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    pinned, ended, booked = (f"{key}-{name}" for key in ("pinned", "ended", "booked"))
    client.update_taxi(taxi, features=["ramp"])
    # Too short a wait for one taxi to serve two such bookings in turn.
    needs = {"features": ["ramp"], "private": True, "max_wait": timedelta(seconds=20)}
    client.create_ride(trip(booked, pickup_at=tomorrow, **needs))
    for ride_id in (pinned, ended):
        client.create_ride(trip(ride_id))
    later = tomorrow + timedelta(hours=1)

    def command():
        client.assign_ride(pinned, far)
        client.end_ride(ended, "By phone.")
        client.update_ride(booked, dropoff=corner(9, 0), passengers=2, pickup_at=later, note="Gate 2")
        client.update_taxi(taxi, corner(1, 1))
        client.retire_taxi(spare)

    def state():
        rides = [client.get_ride(ride_id) for ride_id in (pinned, ended, booked)]
        return [(ride.state, ride.request, ride.taxi_id, ride.pinned) for ride in rides], list(client.list_taxis())

    command()
    before, sequences = state(), [client.get_ride(ride_id).sequence for ride_id in (ended, booked)]
    restart(cluster.services["matching"])
    assert state() == before
    command()
    assert (state(), [client.get_ride(ride_id).sequence for ride_id in (ended, booked)]) == (before, sequences)
    assert (client.get_ride(pinned).taxi_id, client.get_ride(booked).request.note) == (far, "Gate 2")
    assert client.get_taxi(spare).retired
    # The only taxi with a ramp is still held, for the new time.
    assert client.create_ride(trip(name, pickup_at=later, **needs)).reason == REASON_FULLY_BOOKED
    for ride_id in (pinned, booked):
        client.cancel_ride(ride_id)


def test_without_indexing_there_is_no_false_answer_and_a_new_one_knows_the_fleet(cluster, client, taxi, name):
    assert client.quote_ride(trip(name)).available
    kill(cluster.services["indexing"])
    with Client(cluster.address, timeout_s=3) as impatient, pytest.raises(UnavailableError):
        impatient.create_ride(trip(name))
    with pytest.raises(NotFoundError):
        client.get_ride(name)
    restart(cluster.services["indexing"])
    assert client.create_ride(trip(name)).taxi_id == taxi


def test_a_fleet_moves_to_a_new_map_with_its_rides(cluster, client, taxi, name):
    services, old_version = cluster.services, client.get_status().city_version
    waiting = client.create_ride(trip(f"waiting-{name}"))
    client.create_ride(trip(name))
    client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)

    # A wider town, in which the same corners have other numbers.
    save_town(cluster.settings.city, side=16)
    restart(services["partitioning"])
    restart(services["indexing"], services["routing-1"])
    with Client(cluster.address, timeout_s=5) as impatient, pytest.raises(UnavailableError, match=old_version):
        impatient.create_ride(trip(f"mixed-{name}"))
    with pytest.raises(ServiceFailedError, match="--new-map"):
        restart(services["matching"])
    services["matching"].variables["MTSHARE_NEW_MAP"] = "1"
    restart(services["matching"])

    assert client.get_status().city_version != old_version
    assert client.get_ride(name).state == RIDE_STATE_ABOARD
    moved = client.get_ride(waiting.id)
    assert (moved.taxi_id, moved.dropoff_deadline) == (taxi, waiting.dropoff_deadline)
    assert client.get_taxi_plan(taxi).route_lon_lat[-2:] == list(corner(8, 0))
    assert client.create_ride(trip(f"new-{name}")).taxi_id == taxi
    assert client.confirm_ride(name, taxi, RIDE_STEP_DROPPED_OFF).state == RIDE_STATE_COMPLETED


def test_sigterm_stops_each_service_cleanly(cluster):
    cluster.stop()
    assert {name: service.process.returncode for name, service in cluster.services.items()} == dict.fromkeys(
        ["partitioning", "indexing", "routing-1", "matching"], 0
    )
