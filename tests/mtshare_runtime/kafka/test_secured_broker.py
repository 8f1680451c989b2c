"""A broker of its own, which demands TLS and SASL, and which a test may kill."""

import asyncio
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from mtshare_runtime.bus import Message
from mtshare_runtime.connect import open_bus
from mtshare_runtime.errors import SettingsError, UnavailableError
from mtshare_runtime.journal import Journal
from mtshare_runtime.kafka.admin import create_topics
from mtshare_runtime.kafka.connection import client_options
from mtshare_runtime.scanning import scan
from mtshare_runtime.topics import Topic
from tests.certificates import make_certificates
from tests.mtshare_runtime.waiting import closing
from tests.secured_kafka import PASSWORD


@pytest.fixture
def bus_settings(secured_kafka, request):
    return replace(secured_kafka.settings, city_name=f"city{abs(hash(request.node.name))}")


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
async def test_journal_works_over_tls_and_sasl(connect, bus_settings, mechanism, monkeypatch):
    monkeypatch.setenv("MTSHARE_KAFKA_PASSWORD", PASSWORD)
    bus = await connect(replace(bus_settings, kafka_mechanism=mechanism, kafka_password_file=""))
    async with closing(Journal(bus)) as journal:
        await journal.restore()
        term = await journal.lead("here", print)
        await term.append(b"entry")
        await term.save_snapshot(b"state", term.position)
        assert await journal.restore() == b"state"


async def test_wrong_password_is_named_and_not_repeated(bus_settings, monkeypatch, caplog):
    monkeypatch.setenv("MTSHARE_KAFKA_PASSWORD", "not-the-password")
    with pytest.raises(UnavailableError) as refusal:
        await create_topics(client_options(replace(bus_settings, kafka_password_file="")), "city")
    assert "Authentication failed" in caplog.text + str(refusal.value)
    assert "not-the-password" not in caplog.text + str(refusal.value)


async def test_broker_signed_by_another_authority_is_not_trusted(bus_settings, tmp_path, caplog):
    options = client_options(replace(bus_settings, kafka_ca=str(make_certificates(tmp_path).ca)))
    with pytest.raises(UnavailableError):
        await create_topics(options, "city")
    assert "CERTIFICATE_VERIFY_FAILED" in caplog.text


async def test_topic_with_several_partitions_is_refused(bus_settings):
    admin = AIOKafkaAdminClient(**client_options(bus_settings))
    async with closing(admin):
        await admin.start()
        await admin.create_topics([NewTopic(Topic.RIDE_REQUESTS.name_in(bus_settings.city_name), 2, 1)])
        while Topic.RIDE_REQUESTS.name_in(bus_settings.city_name) not in await admin.list_topics():
            await asyncio.sleep(0.05)
    with pytest.raises(SettingsError, match="several partitions"):
        await open_bus(bus_settings)


@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
async def test_other_producers_may_compress(bus, bus_settings, codec):
    async with AIOKafkaProducer(**client_options(bus_settings), compression_type=codec) as producer:
        await producer.send_and_wait(Topic.TAXI_REPORTS.name_in(bus_settings.city_name), b"report" * 100)
    assert [record.value for record in await scan(bus, Topic.TAXI_REPORTS, 0, 1)] == [b"report" * 100]


async def test_writes_fail_while_the_broker_is_dead_and_all_carries_on_after(secured_kafka, bus, connect):
    await bus.publish(Topic.RIDE_UPDATES, [Message(b"before")])
    async with closing(await bus.reader(Topic.RIDE_UPDATES)) as reader:
        secured_kafka.broker.kill()
        try:
            late_starter = asyncio.create_task(connect())
            with pytest.raises(UnavailableError):
                await bus.publish(Topic.RIDE_UPDATES, [Message(b"during")])
        finally:
            await asyncio.to_thread(secured_kafka.broker.start)
        await late_starter
        await bus.publish(Topic.RIDE_UPDATES, [Message(b"after")])
        seen = []
        while b"after" not in seen:
            seen += [record.value for record in await reader.read()]
    assert seen[0] == b"before"
