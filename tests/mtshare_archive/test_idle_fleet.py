"""A rider's data leaves the journal and the topics in time, even if nothing more is written to them."""

import asyncio
import time
from types import SimpleNamespace

from mtshare_matching import snapshots
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic


async def test_an_overdue_snapshot_gets_an_entry_to_follow(monkeypatch):
    async def decide(work):
        return work(SimpleNamespace(ledger=SimpleNamespace(now_ms=7)), 9)

    monkeypatch.setattr(snapshots, "_LOOK_EVERY_S", 0)
    written, taker = [], snapshots.Snapshots(None, State(), None)
    task = asyncio.create_task(taker.keep_due(SimpleNamespace(decide=decide), SimpleNamespace(add=written.append)))
    for longest_s, expected in (900, set()), (0, {7}):
        monkeypatch.setattr(snapshots, "_LONGEST_S", longest_s)
        for _ in range(5):
            await asyncio.sleep(0)
        assert {changes.now_ms for changes in written} == expected
    task.cancel()


async def test_a_trim_of_the_journal_wipes_what_has_expired_from_every_file(tmp_path, monkeypatch):
    bus, two_days_ago = await open_bus(BusSettings(log_dir=str(tmp_path))), time.time_ns() - 2 * 86_400 * 10**9
    with monkeypatch.context() as patch:
        patch.setattr(time, "time_ns", lambda: two_days_ago)
        for topic in Topic.JOURNAL, Topic.RIDE_UPDATES, Topic.HISTORY:
            await bus.publish(topic, [Message(b"Zelda")])
    await bus.trim(Topic.JOURNAL, 1)
    holders = [file.name for file in tmp_path.glob("default/*.sqlite*") if b"Zelda" in file.read_bytes()]
    await bus.close()
    assert holders == ["history.sqlite"]
