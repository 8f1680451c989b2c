"""Nothing on a fleet's topic stops a reader. aiokafka's own consumer raises at most of these, again and again."""

import asyncio
import uuid

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import KafkaError
from aiokafka.producer import message_accumulator
from aiokafka.record import default_records

from mtshare_api.incoming import dead_letter
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing
from tools.kafka.admin import topic_admin


@pytest.fixture
def bus_settings(secured_kafka):
    name = uuid.uuid4().hex
    return BusSettings(kafka=secured_kafka.broker.address, city_name=name, ride_requests_topic=f"fleet-{name}")


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def create(settings, partitions=1, **configs):
    async with topic_admin(settings.kafka) as admin:
        await admin.create(settings.ride_requests_topic, partitions, configs)


async def send_batch(settings, messages, partition=0, **options):
    """Each message is a value, or a value and its headers."""
    async with AIOKafkaProducer(bootstrap_servers=settings.kafka, **options) as producer:
        batch = producer.create_batch()
        for message in messages:
            value, headers = message if isinstance(message, tuple) else (message, [])
            batch.append(timestamp=None, key=None, value=value, headers=headers)
        await (await producer.send_batch(batch, settings.ride_requests_topic, partition=partition))


async def read_to_last(bus, partitions=1):
    """For each partition its values up to `last`, and each unreadable offset in its place."""
    found, letters = [[] for _ in range(partitions)], []
    async with closing(await bus.reader_of_all(Topic.RIDE_REQUESTS, lambda *_: 0)) as reader, asyncio.timeout(60):
        while not all(b"last" in values for values in found):
            for record in await reader.read():
                if record.unreadable:
                    letters.append(letter := dead_letter(Topic.RIDE_REQUESTS, record, ""))
                    found[letter.partition] += range(letter.offset, letter.last_offset + 1)
                else:
                    found[record.partition.number].append(record.value)
    return found, letters


async def test_header_name_in_latin_1_costs_only_the_rest_of_its_batch(bus, bus_settings, monkeypatch):
    # The compiled builder writes only UTF-8.
    monkeypatch.setattr(message_accumulator, "DefaultRecordBatchBuilder", default_records._DefaultRecordBatchBuilderPy)
    await create(bus_settings, partitions=2)
    await send_batch(bus_settings, [b"elsewhere", b"last"])
    for batch in [b"first"], [b"before", (b"odd", [(Latin1("région"), b"x")]), b"behind"], [b"last"]:
        await send_batch(bus_settings, batch, partition=1)
    found, letters = await read_to_last(bus, 2)
    assert found == [[b"elsewhere", b"last"], [b"first", b"before", 2, 3, b"last"]]
    assert (letters[0].topic, letters[0].reason) == (
        bus_settings.ride_requests_topic,
        "message: cannot be read: a header's name in its batch is not UTF-8",
    )


@pytest.mark.parametrize("codec", [None, "gzip"])
async def test_batch_damaged_on_the_brokers_disk_is_set_aside(bus, bus_settings, secured_kafka, codec):
    await create(bus_settings)
    (segment,) = (secured_kafka.broker.data / f"{bus_settings.ride_requests_topic}-0").glob("*.log")
    await send_batch(bus_settings, [b"first"])
    await send_batch(bus_settings, [b"damaged" * 20] * 3, compression_type=codec)
    with segment.open("r+b") as file:
        file.seek(-12, 2)
        file.write(b"????")
    await send_batch(bus_settings, [b"last"])
    found, letters = await read_to_last(bus)
    assert found == [[b"first", 1, 2, 3, b"last"]]
    assert "its batch is damaged" in letters[0].reason


async def test_tombstone_is_skipped_and_a_huge_message_is_delivered(bus, bus_settings):
    huge = bytes(6 * 2**20)  # More than a whole fetch.
    await create(bus_settings, **{"max.message.bytes": str(2**23)})
    for value in None, huge, b"", b"last":
        await send_batch(bus_settings, [value])
    assert await read_to_last(bus) == ([[huge, b"", b"last"]], [])


async def test_transaction_marker_that_compaction_has_emptied_is_passed_in_silence(bus, bus_settings):
    name, brokers = bus_settings.ride_requests_topic, bus_settings.kafka
    eager = {"segment.ms": "1", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    await create(bus_settings, **{"cleanup.policy": "compact"}, **eager)
    # A producer's successor aborts its open transaction. That marker is all that it wrote, so Kafka keeps its batch.
    async with AIOKafkaProducer(bootstrap_servers=brokers, transactional_id=name) as crashed:
        await crashed.begin_transaction()
        await crashed.send_and_wait(name, b"aborted", b"key")
        async with AIOKafkaProducer(bootstrap_servers=brokers, transactional_id=name):
            pass

    async def stock_consumer_fails():
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(name, bootstrap_servers=brokers, **options) as consumer:
            try:
                await consumer.getmany(timeout_ms=5000)
            except KafkaError as error:
                return "Control batch" in str(error)

    async with AIOKafkaProducer(bootstrap_servers=brokers) as producer, asyncio.timeout(30):
        while not await stock_consumer_fails():
            await producer.send_and_wait(name, b"newer", b"key")
            await asyncio.sleep(0.2)
        await producer.send_and_wait(name, b"last", b"another key")
    (values,), letters = await read_to_last(bus)
    assert (set(values), letters) == ({b"newer", b"last"}, [])
