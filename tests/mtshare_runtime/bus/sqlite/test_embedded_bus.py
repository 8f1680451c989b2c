import asyncio
import os
import sqlite3
import sys
import time
from contextlib import closing as closing_file

import pytest
from structlog.testing import capture_logs

from mtshare_runtime.bus.contract import Message
from mtshare_runtime.bus.sqlite import busy_retry, reader
from mtshare_runtime.bus.sqlite.bus import EmbeddedBus
from mtshare_runtime.bus.sqlite.damage import identity, set_aside
from mtshare_runtime.bus.sqlite.topic_file import TopicFile
from mtshare_runtime.errors import FormatError, JournalBusyError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing

ECHO = """
import asyncio, pathlib, sys
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.bus.sqlite.bus import EmbeddedBus
from mtshare_runtime.topics import Topic

async def echo():
    bus = EmbeddedBus(pathlib.Path(sys.argv[1]))
    election = await bus.election()
    reader = await bus.reader(Topic.RIDE_REQUESTS)
    while True:
        await bus.publish(Topic.RIDE_UPDATES, [Message(record.value) for record in await reader.read()])

asyncio.run(echo())
"""


@pytest.fixture
def bus_settings(tmp_path):
    return BusSettings(log_dir=str(tmp_path))


@pytest.fixture
async def echo(bus, tmp_path):
    process = await asyncio.create_subprocess_exec(sys.executable, "-c", ECHO, str(tmp_path / "default"))
    await bus.publish(Topic.RIDE_REQUESTS, [Message(b"hello")])
    async with closing(await bus.reader(Topic.RIDE_UPDATES)) as answers:
        await answers.read()
    yield process
    if process.returncode is None:
        process.kill()
        await process.wait()


async def test_reader_is_woken_by_a_writer_in_another_process(bus, echo, monkeypatch):
    monkeypatch.setattr(reader, "_LOOK_AGAIN_S", 1e6)
    async with closing(await bus.reader(Topic.RIDE_UPDATES, None)) as answers:
        for number in range(200):
            await bus.publish(Topic.RIDE_REQUESTS, [Message(b"%d" % number)])
            assert [record.value for record in await answers.read()] == [b"%d" % number]


async def test_second_writer_is_refused_until_the_first_is_dead(bus, echo, tmp_path):
    with pytest.raises(JournalBusyError, match="another matching service"):
        await bus.election()
    echo.kill()
    await echo.wait()
    await (await bus.election()).close()
    await bus.publish(Topic.RIDE_REQUESTS, [Message(b"sweeps up the dead reader's pipe")])
    assert list((tmp_path / "default/readers/ride-requests").iterdir()) == []


async def test_old_messages_expire_but_the_journal_never_does(bus, connect, monkeypatch):
    topics = (Topic.TAXI_REPORTS, Topic.RIDE_UPDATES, Topic.JOURNAL)
    for topic in topics:
        await bus.publish(topic, [Message(b"old")] * 3)
    starts = []
    for hours in (2, 25):
        monkeypatch.setattr(time, "time_ns", lambda hours=hours: int((time.time() + hours * 3600) * 1e9))
        later = await connect()
        for topic in topics:
            await later.publish(topic, [Message(b"new")])
        starts.append([(await later.span(topic)).start for topic in topics])
    assert starts == [[3, 0, 0], [4, 3, 0]]


async def test_full_disk_is_unavailable_and_stores_nothing(bus):
    await bus.publish(Topic.JOURNAL, [Message(b"fits")])
    database = bus._files[Topic.JOURNAL]._db
    database.execute("PRAGMA max_page_count = 1")  # SQLite's own way to run out of disk.
    with pytest.raises(UnavailableError, match="disk is full"):
        await bus.publish(Topic.JOURNAL, [Message(b"fits"), Message(bytes(100_000))])
    database.execute("PRAGMA max_page_count = 1000")
    assert await bus.publish(Topic.JOURNAL, [Message(bytes(100_000))]) == 2


async def test_held_lock_delays_one_topic_and_then_fails(bus, tmp_path, monkeypatch):
    monkeypatch.setattr(busy_retry, "LOCK_WAIT_S", 0.05)
    await bus.span(Topic.TAXI_REPORTS)
    with closing_file(sqlite3.connect(tmp_path / "default/taxi-reports.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert await bus.publish(Topic.JOURNAL, [Message(b"unhindered")]) == 1
        with pytest.raises(UnavailableError, match="locked"):
            await bus.publish(Topic.TAXI_REPORTS, [Message(b"hindered")])


def test_synced_file_is_written_through_the_drives_cache_on_macos_too(tmp_path):
    with closing_file(TopicFile(tmp_path / "journal.sqlite", synced=True)) as file:
        pragmas = [file._db.execute(f"PRAGMA {name}").fetchone() for name in ("synchronous", "fullfsync")]
    assert pragmas == [(2,), (1,)]  # FULL and ON.


async def test_file_of_a_later_release_is_refused(tmp_path):
    with closing_file(sqlite3.connect(tmp_path / "journal.sqlite")) as later:
        later.execute("PRAGMA user_version = 2")
    with pytest.raises(FormatError, match="format 2"):
        await EmbeddedBus(tmp_path).span(Topic.JOURNAL)


@pytest.mark.parametrize("topic", [Topic.TAXI_REPORTS, Topic.RIDE_UPDATES])
@pytest.mark.parametrize("harm", [lambda data: data[:5000], lambda data: data[:4096] + bytes(4096) + data[8192:]])
async def test_disposable_topic_is_made_anew_and_its_readers_go_on(connect, tmp_path, topic, harm):
    async with closing(await connect()) as before:
        await before.publish(topic, [Message(bytes(1000))] * 20)
    path = tmp_path / f"default/{topic}.sqlite"
    path.write_bytes(damaged := harm(path.read_bytes()))
    with capture_logs() as logs:
        end = await (await connect()).publish(topic, [Message(b"new")])
    # Whoever follows an outgoing topic by offset must not be given the old offsets again.
    assert end == (1 if topic.is_gps else 21)
    assert [entry["file"] for entry in logs] == [str(path)]
    assert (tmp_path / f"default/damaged/{topic}.sqlite").read_bytes() == damaged


async def test_reader_moves_to_the_file_that_another_process_has_made_anew(bus, connect, tmp_path):
    await bus.publish(Topic.TAXI_REPORTS, [Message(b"old")] * 3)
    async with closing(await bus.reader(Topic.TAXI_REPORTS)) as reports:
        await reports.read()
        set_aside(path := tmp_path / "default/taxi-reports.sqlite", identity(path))
        await (await connect()).publish(Topic.TAXI_REPORTS, [Message(b"new")])
        assert [record.value for record in await reports.read()] == [b"new"]
    assert [record.value for record in await scan(await connect(), Topic.TAXI_REPORTS, 0, 1)] == [b"new"]


async def test_other_users_cannot_enter_the_folder(bus, tmp_path):
    assert not (tmp_path / "default").stat().st_mode & (os.R_OK | os.X_OK)


async def test_backup_by_the_manual_restores_though_the_leader_went_on_writing(bus, tmp_path):
    def copy(topic):
        with closing_file(sqlite3.connect(tmp_path / f"default/{topic}.sqlite")) as live:
            live.execute("VACUUM INTO ?", [str(tmp_path / f"backup/{topic}.sqlite")])

    (tmp_path / "backup").mkdir()
    async with closing(Journal(bus)) as journal:
        await journal.restore()
        term = await journal.lead("here", print)
        for topic in ("snapshots", "journal"):
            await term.append(b"before the copy of " + topic.encode())
            await term.save_snapshot(b"state at " + topic.encode(), term.position)
            copy(topic)
    async with closing(EmbeddedBus(tmp_path / "backup")) as restored, closing(Journal(restored)) as journal:
        found = [await journal.restore()]
        await journal.lead("there", found.append)
    assert found == [b"state at snapshots", b"before the copy of journal"]
