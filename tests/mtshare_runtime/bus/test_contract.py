"""The contract, on both buses."""

import asyncio
from dataclasses import replace

import pytest
from prometheus_client import REGISTRY
from structlog.testing import capture_logs

from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.bus import read_position
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import MAX_MESSAGE_BYTES, Message
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing, until

TOPIC = Topic.RIDE_REQUESTS


def numbered(count):
    return [Message(b"%d" % number) for number in range(count)]


async def test_messages_come_back_in_order_with_their_keys_and_offsets(bus, connect):
    assert await bus.publish(TOPIC, [Message(b"a", b"key"), Message(b"")]) == 2
    assert await bus.publish(TOPIC, [Message(b"\xff\0")]) == 3
    records = await scan(await connect(), TOPIC, 0, 3)
    assert [(r.offset, r.key, r.value) for r in records] == [(0, b"key", b"a"), (1, b"", b""), (2, b"", b"\xff\0")]
    assert all(record.time_ms > 1.6e12 for record in records)


async def test_reader_from_an_offset_keeps_to_its_limit_and_knows_its_lag(bus):
    await bus.publish(TOPIC, numbered(10))
    async with closing(await bus.reader(TOPIC, 3)) as reader:
        assert reader.lag == 7
        assert [record.value for record in await reader.read(limit=2)] == [b"3", b"4"]
        assert (reader.position, reader.lag) == (5, 5)


async def test_lag_grows_while_the_consumer_is_stuck_and_reads_nothing(bus, monkeypatch):
    monkeypatch.setattr(read_position, "STUCK_AFTER_S", 0.05)
    await bus.publish(TOPIC, numbered(1))
    async with closing(await bus.reader_of_all(TOPIC, lambda partition, span: 0)) as reader:
        await reader.read()
        await bus.publish(TOPIC, numbered(7))
        await until(lambda: REGISTRY.get_sample_value("mtshare_consumer_lag", {"topic": TOPIC.value}) == 7)


@pytest.mark.parametrize(("since", "first"), [(0, b"old"), (1, b"new"), (2, b"next")])
async def test_reader_of_all_can_leave_out_what_is_older_than_a_time(bus, since, first):
    times_ms = [1]
    for value in b"old", b"new":
        end = await bus.publish(TOPIC, [Message(value)])
        times_ms.append((await scan(bus, TOPIC, end - 1, end))[0].time_ms + 1)
        await asyncio.sleep(0.01)
    spans = []

    def start(partition, span):
        spans.append(span)
        return span.start

    async with closing(await bus.reader_of_all(TOPIC, start, times_ms[since])) as reader:
        await until(lambda: spans)
        await bus.publish(TOPIC, [Message(b"next")])
        assert (await reader.read())[0].value == first
    assert spans == [(since, 2)]


async def test_reader_at_the_end_waits_for_what_comes_next(bus, connect):
    await bus.publish(TOPIC, numbered(2))
    async with closing(await (await connect()).reader(TOPIC, None)) as reader:
        assert await reader.read(timeout_s=0.05) == []
        waiting = asyncio.create_task(reader.read())
        await bus.publish(TOPIC, [Message(b"new")])
        assert [record.value for record in await waiting] == [b"new"]


async def test_cancelled_reads_lose_nothing(bus):
    seen = []

    async def gather(reader):
        while True:
            seen.extend(await reader.read(limit=3))

    async with closing(await bus.reader(TOPIC)) as reader:
        for round_ in range(30):
            task = asyncio.create_task(gather(reader))
            await bus.publish(TOPIC, numbered(5))
            for _ in range(round_):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
        while len(seen) < 150:
            seen.extend(await reader.read())
    assert [record.offset for record in seen] == list(range(150))


async def test_trimming_keeps_offsets_even_when_nothing_is_left(bus):
    await bus.publish(TOPIC, numbered(5))
    await bus.trim(TOPIC, 3)
    await bus.trim(TOPIC, 1)
    assert await bus.span(TOPIC) == (3, 5)
    await bus.trim(TOPIC, 99)
    assert await bus.span(TOPIC) == (5, 5)
    assert await bus.publish(TOPIC, numbered(1)) == 6 == await bus.end(TOPIC)


@pytest.mark.parametrize(("start", "warnings"), [(0, 0), (1, 1), (50, 1)])
async def test_reader_whose_offset_is_gone_resumes_at_the_oldest_record(bus, start, warnings):
    await bus.publish(TOPIC, numbered(5))
    await bus.trim(TOPIC, 3)
    with capture_logs() as logs:
        async with closing(await bus.reader(TOPIC, start)) as reader:
            assert (await reader.read())[0].offset == 3
    assert len(logs) == warnings


async def test_batch_may_exceed_the_size_limit_but_a_message_may_not(bus):
    largest = [Message(bytes([number]) * MAX_MESSAGE_BYTES) for number in range(3)]
    assert await bus.publish(TOPIC, largest) == 3
    assert [record.value for record in await scan(bus, TOPIC, 0, 3)] == [message.value for message in largest]
    with pytest.raises(InvalidFieldError, match="the limit is 900,000"):
        await bus.publish(TOPIC, [Message(b"fits"), Message(bytes(MAX_MESSAGE_BYTES + 1))])
    assert await bus.end(TOPIC) == 3


async def test_concurrent_writers_each_learn_their_own_offset(connect):
    buses = [await connect(), await connect()]
    ends = await asyncio.gather(*(buses[n % 2].publish(TOPIC, [message]) for n, message in enumerate(numbered(40))))
    records = await scan(buses[0], TOPIC, 0, 40)
    assert [records[end - 1].value for end in ends] == [message.value for message in numbered(40)]


async def test_cities_have_their_own_topics_and_leaders(bus, connect, bus_settings):
    other = await connect(replace(bus_settings, city_name=bus_settings.city_name + "-b"))
    await bus.publish(TOPIC, numbered(1))
    assert (await other.end(TOPIC), await bus.end(Topic.JOURNAL), await bus.end(TOPIC)) == (0, 0, 1)
    async with closing(await bus.election()) as first, closing(await other.election()) as second:
        await asyncio.gather(first.won(), second.won())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (BusSettings(city_name="../up"), "letters, digits"),
        (BusSettings(kafka="localhost"), "HOST:PORT"),
        (BusSettings(log_dir=__file__), "--log-dir"),
        (BusSettings(kafka="127.0.0.1:1", kafka_user="u"), "needs a password"),
        (BusSettings(kafka="127.0.0.1:1", kafka_user="u", kafka_mechanism="PLAIN"), "in the clear"),
        (BusSettings(kafka="127.0.0.1:1", kafka_ca=__file__), "--kafka-ca"),
    ],
)
async def test_bad_settings_are_named_before_anything_is_dialled(settings, message):
    with pytest.raises(SettingsError, match=message):
        await open_bus(settings)
