"""A broker of its own, which demands TLS and SASL, and which a test may kill."""

import asyncio
import base64
import json
import logging
import random
import ssl
import time
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from aiokafka import AIOKafkaProducer
from prometheus_client import REGISTRY

from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.bus.kafka.bus import KafkaBus
from mtshare_runtime.bus.kafka.cluster import REQUEST_TIMEOUT_MS
from mtshare_runtime.bus.kafka.options import client_options
from mtshare_runtime.errors import SettingsError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.framing import PART_BYTES, Position
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.journal.snapshots import read_snapshot, write_snapshot
from mtshare_runtime.topics import Topic
from tests.certificates import make_certificates
from tests.mtshare_runtime.waiting import closing
from tests.secured_kafka import PASSWORD, USER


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


async def test_each_refusal_to_connect_is_named_and_no_secret_repeated(bus_settings, secured_kafka, tmp_path, caplog):
    (tmp_path / "password").write_text("not-the-password")
    stranger = make_certificates(tmp_path)
    refused = {
        "Authentication failed": replace(bus_settings, kafka_password_file=str(tmp_path / "password")),
        "CERTIFICATE_VERIFY_FAILED": replace(bus_settings, kafka_ca=str(stranger.ca)),
        "--kafka-cert": replace(secured_kafka.mutual_tls, kafka_cert="", kafka_key=""),
        "OAuth token": with_token(bus_settings, tmp_path, token(USER, lifetime_s=-60)),
    }
    buses = [KafkaBus(settings) for settings in refused.values()]
    failures = await asyncio.gather(*(bus.end(Topic.JOURNAL) for bus in buses), return_exceptions=True)
    await asyncio.gather(*(bus.close() for bus in buses))
    for cause, failure in zip(refused, failures, strict=True):
        assert isinstance(failure, UnavailableError)
        assert cause in str(failure)
        assert "not-the-password" not in caplog.text + str(failure)


async def test_client_certificate_is_enough(connect, secured_kafka):
    bus = await connect(replace(secured_kafka.mutual_tls, city_name="mutual"))
    assert await bus.publish(Topic.JOURNAL, [Message(b"entry")]) == 1


def token(subject, lifetime_s=600):
    claims = {"sub": subject, "iat": time.time() - 100, "exp": time.time() + lifetime_s}
    parts = [base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in ({"alg": "none"}, claims)]
    return b".".join([*parts, b""]).decode()


def with_token(settings, folder, text):
    (folder / "token").write_text(text + "\n")
    return replace(settings, kafka_user="", kafka_token_file=str(folder / "token"))


async def test_token_from_a_file_is_enough(connect, bus_settings, tmp_path):
    bus = await connect(with_token(bus_settings, tmp_path, token(USER)))
    assert await bus.publish(Topic.JOURNAL, [Message(b"entry")]) == 1


async def test_one_token_from_the_issuer_serves_all_connections(connect, bus_settings):
    asked = []

    async def issue(request):
        asked.append((base64.b64decode(request.headers["Authorization"].split()[1]), dict(await request.post())))
        return web.json_response({"access_token": token(USER), "token_type": "Bearer", "expires_in": 600})

    app = web.Application()
    app.router.add_post("/token", issue)
    async with TestServer(app) as issuer:
        url = str(issuer.make_url("/token"))
        bus = await connect(replace(bus_settings, kafka_token_url=url, kafka_scope="kafka", kafka_extensions="pool=a"))
        await asyncio.gather(*(bus.publish(topic, [Message(b"one connection each")]) for topic in Topic))
    assert asked == [(f"{USER}:{PASSWORD}".encode(), {"grant_type": "client_credentials", "scope": "kafka"})]


async def test_user_who_may_not_create_topics_is_told_what_to_have_created(bus_settings, tmp_path):
    with pytest.raises(SettingsError, match="Kafka refuses to create topics") as refusal:
        await open_bus(with_token(bus_settings, tmp_path, token("nobody")))
    commands = str(refusal.value).splitlines()[1:]
    assert len(commands) == len(Topic)
    assert any(".journal --partitions 1" in one and "--config retention.ms=-1" in one for one in commands)


@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
async def test_other_producers_may_compress(bus, bus_settings, codec):
    async with AIOKafkaProducer(**client_options(bus_settings), compression_type=codec) as producer:
        await producer.send_and_wait(Topic.TAXI_REPORTS.name_in(bus_settings.city_name), b"report" * 100)
    assert [record.value for record in await scan(bus, Topic.TAXI_REPORTS, 0, 1)] == [b"report" * 100]


def bus_failures():
    return REGISTRY.get_sample_value("mtshare_bus_failures_total")


async def test_sessions_that_expire_are_no_failure(connect, secured_kafka, monkeypatch):
    logged = []
    monkeypatch.setattr(logging.getLogger(), "handle", logged.append)
    failures, bus = bus_failures(), await connect(replace(secured_kafka.short_sessions, city_name="short"))
    async with closing(await bus.reader(Topic.JOURNAL)) as reader, closing(await bus.election()) as election:
        await election.won()
        for number in range(3):
            assert await bus.publish(Topic.JOURNAL, [Message(b"entry")]) == number + 1 == await bus.end(Topic.JOURNAL)
            assert [record.offset for record in await reader.read()] == [number]
            await asyncio.sleep(0.6)  # The broker's clock cannot be driven.
        assert not election._lost.is_set()
    assert (bus_failures(), logged) == (failures, [])


async def test_quota_doubles_no_update_and_fails_no_snapshot(bus, bus_settings, secured_kafka):
    await asyncio.to_thread(secured_kafka.broker.limit_writes, f"mtshare.{bus_settings.city_name}", 5000)
    failures, state = bus_failures(), random.Random(1).randbytes(PART_BYTES + 1)
    updates = [Message(bytes([number]) * 200_000) for number in range(2)]
    began = time.monotonic()

    async def publish_each():
        return [await bus.publish(Topic.RIDE_UPDATES, [update]) for update in updates]

    ends, _ = await asyncio.gather(publish_each(), write_snapshot(bus, state, Position(1, 0, 1)))
    assert time.monotonic() - began > REQUEST_TIMEOUT_MS / 1000, "the quota held up no write for long enough"
    assert (ends, await bus.end(Topic.RIDE_UPDATES), await bus.end(Topic.SNAPSHOTS)) == ([1, 2], 2, 2)
    assert ((await read_snapshot(bus))[0], bus_failures()) == (state, failures)


def test_authority_is_not_held_to_the_strict_rules_of_python_3_13(bus_settings, monkeypatch):
    def as_from_3_13(make=ssl.create_default_context, **given):
        (context := make(**given)).verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    context = client_options(bus_settings)["ssl_context"]
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)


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
