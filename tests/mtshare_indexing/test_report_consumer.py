import asyncio
import json

import numpy as np
import pytest
from prometheus_client import REGISTRY

from mtshare_api.telemetry.decoder import ReportDecoder
from mtshare_api.telemetry.field_map import FieldMap
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_indexing import report_consumer
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.bus.sqlite.bus import EmbeddedBus
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing

HERE = {"lon": -73.98, "lat": 40.75}


@pytest.fixture
async def bus(tmp_path):
    async with closing(EmbeddedBus(tmp_path)) as bus:
        yield bus


@pytest.fixture
async def consumer(bus):
    consumer = report_consumer.ReportConsumer(bus, ReportDecoder(FieldMap(), np.array([[-74, 40.7], [-73.9, 40.8]])))
    tasks = [asyncio.create_task(consumer.read()), asyncio.create_task(consumer.send_dead_letters())]
    yield consumer
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


async def send(bus, consumer, *reports):
    await consumer.reach(await bus.publish(Topic.TAXI_REPORTS, [Message(json.dumps(one).encode()) for one in reports]))


def dropped():
    reasons = ("malformed", "swapped_axes", "no_fix", "overflow")
    return np.array([REGISTRY.get_sample_value("mtshare_dropped_fixes_total", {"reason": one}) for one in reasons])


async def test_dropped_fixes_are_counted_by_reason_and_the_producers_faults_are_told(bus, consumer):
    before = dropped()
    batch = [{"id": "good", "speed": 5, "accuracy": 9, **HERE}, {"id": "lost"}, {"id": "also lost"}]
    swapped, unsure = {"id": "swapped", "lon": 40.75, "lat": -73.98}, {"id": "unsure", "valid": False, **HERE}
    await send(bus, consumer, unsure, swapped, batch)
    reports = consumer.drain()
    assert (reports.ids, reports.speed_mps.tolist(), reports.accuracy_m.tolist()) == (["good"], [5], [9])
    assert (dropped() - before).tolist() == [2, 1, 1, 0]
    records = await scan(bus, Topic.DEAD_LETTERS, 0, 2)
    first, second = (DeadLetter.FromString(record.value) for record in records)
    assert (records[0].key, "swapped" in first.reason) == (b"swapped", True)
    assert records[1].key == b"lost"
    assert second.reason.startswith("[1].point") and second.reason.endswith("(and 1 more of its reports)")


async def test_standby_keeps_only_the_latest_fixes_and_counts_no_loss(bus, consumer, monkeypatch):
    before = dropped()
    await send(bus, consumer, {"id": "old", **HERE})
    monkeypatch.setattr(report_consumer, "LOOK_BACK_S", 0)
    await send(bus, consumer, {"id": "new", **HERE})
    assert consumer.drain().ids == ["new"]
    assert (dropped() == before).all()
