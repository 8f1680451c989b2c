"""Topics that somebody else made, or that a managed cluster will not make as we ask."""

import socket
import uuid
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaProducer
from structlog.testing import capture_logs

from mtshare_runtime.bus.contract import Message, Partition
from mtshare_runtime.bus.kafka import admin as creating
from mtshare_runtime.bus.kafka import cluster
from mtshare_runtime.bus.kafka.topic_settings import TopicState, problems, wanted_settings
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing
from tools.kafka.admin import topic_admin


@pytest.fixture
def bus_settings(kafka):
    return BusSettings(kafka=kafka, city_name=uuid.uuid4().hex)


@pytest.fixture
async def admin(kafka):
    async with topic_admin(kafka) as admin:
        yield admin


async def test_journal_with_kafkas_default_retention_is_refused_until_the_remedy(admin, connect, bus_settings):
    name = Topic.JOURNAL.name_in(bus_settings.city_name)
    await admin.create(name)
    with pytest.raises(SettingsError, match=f"retention.ms=604800000.* {name} --add-config retention.ms=-1"):
        await connect()
    with capture_logs() as logs:
        await connect(replace(bus_settings, kafka_allow_unsafe_topics=True))
    assert "retention.ms=604800000" in logs[0]["problem"]
    await admin.replace_settings(name, {"retention.ms": "-1"})
    with capture_logs() as logs:
        await connect()
    assert logs == []


@pytest.mark.parametrize(
    ("topic", "partitions", "changed", "remedy", "loses_data"),
    [
        (Topic.JOURNAL, 1, {"retention.bytes": "1000000"}, "retention.bytes=-1", True),
        (Topic.SNAPSHOTS, 1, {"cleanup.policy": "compact,delete"}, "cleanup.policy=delete", True),
        (Topic.JOURNAL, 1, {"min.insync.replicas": "1"}, "min.insync.replicas=2", True),
        (Topic.JOURNAL, 1, {"min.insync.replicas": "3"}, "min.insync.replicas=2", False),
        (Topic.JOURNAL, 1, {"min.insync.replicas": "4"}, "may refuse every write", False),
        (Topic.JOURNAL, 1, {"unclean.leader.election.enable": "true"}, "unclean.leader.election.enable=false", True),
        (Topic.JOURNAL, 2, {}, "Create it again with one", True),
        (Topic.RIDE_UPDATES, 1, {"cleanup.policy": "compact"}, "cleanup.policy=delete", False),
    ],
)
def test_each_wrong_setting_has_its_remedy(topic, partitions, changed, remedy, loses_data):
    state = TopicState("name", partitions, 3, wanted_settings(topic, 3) | changed)
    (problem,) = problems(topic, state, 3, "broker:9092")
    assert remedy in problem.text
    assert problem.loses_data == loses_data


async def test_topics_are_created_without_the_settings_that_the_cluster_refuses(
    admin, connect, bus_settings, monkeypatch
):
    refused = {"segment.bytes": "1", "segment.ms": "0"}  # Each is below what any broker allows.
    monkeypatch.setattr(creating, "wanted_settings", lambda topic, replicas: wanted_settings(topic, replicas) | refused)
    await connect()
    kept = {key: value for key, value in wanted_settings(Topic.JOURNAL, 1).items() if key not in refused}
    assert await admin.settings(Topic.JOURNAL.name_in(bus_settings.city_name)) == kept


async def test_seed_broker_that_never_answers_is_not_waited_for(connect, bus_settings, monkeypatch):
    monkeypatch.setattr(cluster, "REQUEST_TIMEOUT_MS", 3_600_000)  # So that any wait for it would hang the test.
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        bus = await connect(replace(bus_settings, kafka=f"127.0.0.1:{frozen.getsockname()[1]},{bus_settings.kafka}"))
        assert await bus.publish(Topic.JOURNAL, [Message(b"entry")]) == 1


async def values_by_partition(reader, count):
    found = []
    while len(found) < count:
        found += await reader.read(limit=2)
    return sorted((record.partition.key(Topic.RIDE_REQUESTS), record.value) for record in found)


async def test_every_partition_of_our_topic_and_the_fleets_is_read_and_so_is_a_new_one(admin, connect, bus_settings):
    theirs = f"bookings_{bus_settings.city_name}"
    await admin.create(theirs, partitions=2)
    bus = await connect(replace(bus_settings, ride_requests_topic=theirs))
    await bus.publish(Topic.RIDE_REQUESTS, [Message(b"handled"), Message(b"ours")])
    handled = {Partition(): 1}
    async with (
        AIOKafkaProducer(bootstrap_servers=bus_settings.kafka) as producer,
        closing(await bus.reader_of_all(Topic.RIDE_REQUESTS, lambda which, _: handled.get(which, 0))) as reader,
    ):
        for number in range(2):
            await producer.send_and_wait(theirs, b"%d" % number, partition=number)
        assert await values_by_partition(reader, 3) == [
            ("ride-requests", b"ours"),
            (f"ride-requests@{theirs}", b"0"),
            (f"ride-requests@{theirs}/1", b"1"),
        ]
        await admin.grow(theirs, 3)
        await producer.client.force_metadata_update()
        await producer.send_and_wait(theirs, b"2", partition=2)
        assert await values_by_partition(reader, 1) == [(f"ride-requests@{theirs}/2", b"2")]


async def test_aborted_transaction_of_a_producer_is_not_read(bus, bus_settings):
    name = Topic.RIDE_REQUESTS.name_in(bus_settings.city_name)
    async with AIOKafkaProducer(bootstrap_servers=bus_settings.kafka, transactional_id=name) as producer:
        for value, end in (b"aborted", producer.abort_transaction), (b"committed", producer.commit_transaction):
            await producer.begin_transaction()
            await producer.send_and_wait(name, value)
            await end()
    async with closing(await bus.reader(Topic.RIDE_REQUESTS)) as reader:
        assert [record.value for record in await reader.read()] == [b"committed"]
