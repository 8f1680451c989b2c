"""A start has every acknowledged ride, or says that it has not. The salvage then saves the rest."""

import asyncio
import contextlib
import random
import shutil
import sqlite3
import uuid
from collections import Counter

import pytest
from aiokafka.admin import AIOKafkaAdminClient

from mtshare_api.entries import Entry, entry_message
from mtshare_api.rides import ride_message
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import Cancel, Confirm, Step, Tick, UpdateTaxi
from mtshare_core.model.rides import RideState
from mtshare_matching.published_updates import refuse_if_behind
from mtshare_matching.salvage import salvage
from mtshare_matching.salvaged_state import salvaged_state
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.errors import DamageError, JournalBusyError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_core.grids import NOON_MS, book, city_of, dispatcher_with, districts, grid_roads
from tests.mtshare_runtime.waiting import closing
from tools.kafka.admin import topic_admin


@pytest.fixture(scope="module")
def city():
    return city_of(grid_roads(6, 6), districts(6, 6, 3))


@pytest.fixture(scope="module")
def entries(city):
    """Taxis join, and rides are booked for now and for later, picked up and cancelled. Each is one entry."""
    dispatcher, chance, made = dispatcher_with(city, [], policy="pgreedydp", min_spare_s=900), random.Random(1), []

    def journal():
        made.append(Entry(city.version, len(made) + 1, len(made), [dispatcher.drain()], {}, (), dispatcher.settings))

    for number in range(30):
        if number % 5 == 0:
            dispatcher.handle(UpdateTaxi(f"t{number}", city.roads.point(number)), NOON_MS)
            journal()
        later = {"pickup_at_ms": NOON_MS + (number + 2) * 3_600_000} if number % 2 else {}
        ride = book(dispatcher, *chance.sample(range(36), 2), **later)
        journal()
        if ride.state is RideState.ASSIGNED and number % 3:
            command = Cancel(ride.id) if number % 3 == 1 else Confirm(ride.id, ride.taxi_id, Step.PICKED_UP)
            dispatcher.handle(command, NOON_MS)
            journal()
    assert {RideState.ASSIGNED, RideState.ABOARD} <= {ride.state for ride in dispatcher.ledger.under_way.values()}
    # One that spills over a page of the file.
    made[-5] = made[-5]._replace(handled_ends={f"ride-requests/{number}": 1 for number in range(500)})
    return made


def encoded(entry):
    return entry_message(entry).SerializeToString()


def sequences(state):
    return {ride.id: ride.sequence for ride in state.rides.values()}


@contextlib.asynccontextmanager
async def leading(settings):
    """As matching starts."""
    async with closing(await open_bus(settings)) as bus, closing(Journal(bus)) as journal:
        state = State()
        if (snapshot := await journal.restore()) is not None:
            state.restore(snapshot)
        term = await journal.lead("here", state.follow)
        await refuse_if_behind(bus, state)
        yield bus, term, state


async def started(settings):
    async with leading(settings) as (_, term, state):
        await term.append(encoded(Entry(state.city_version, state.number + 1, state.published_number, [], {})))
        return state


async def play(bus, term, state, entries, unpublished=3):
    """With three snapshots. The last entries are acknowledged, and not yet on the outgoing topic."""
    for entry in entries:
        await term.append(encoded(entry))
        state.apply(entry)
        updates = [Message(ride_message(r, None).SerializeToString(), r.id.encode()) for r in entry.changes[0].rides]
        if updates and entry.number <= len(entries) - unpublished:
            await bus.publish(Topic.RIDE_UPDATES, updates)
        if entry.number in (8, 16, 24):
            await term.save_snapshot(encoded(entry._replace(changes=[state.whole()], whole=True)), term.position)


@pytest.fixture(scope="module")
def logs(entries, tmp_path_factory):
    """One log as a kill leaves it, with all in its WALs; the same after a stop; and the rides that they hold."""
    stopped, killed = tmp_path_factory.mktemp("stopped"), tmp_path_factory.mktemp("killed")

    async def write():
        async with leading(BusSettings(log_dir=str(stopped))) as (bus, term, state):
            await play(bus, term, state, entries)
            shutil.copytree(stopped, killed, ignore=shutil.ignore_patterns("readers"), dirs_exist_ok=True)
            return sequences(state)

    return killed, stopped, asyncio.run(write())


def copy_of(log, folder):
    shutil.copytree(log, folder, ignore=shutil.ignore_patterns("readers"))
    return BusSettings(log_dir=str(folder))


def damage(path, chance):
    data = bytearray(path.read_bytes())
    used = [at for at in (chance.randrange(len(data)) for _ in range(20)) if data[at]]
    at = chance.choice([chance.randrange(min(len(data), 130)), *used[:5]])
    block = slice(at // 4096 * 4096, min(len(data), at // 4096 * 4096 + 4096))
    kind = chance.choice(["bit", "bit", "bit", "zeroed block", "noise", "cut", "emptied", "deleted"])
    if kind == "bit":
        data[at] ^= 1 << chance.randrange(8)
    elif kind in ("zeroed block", "noise"):
        data[block] = (chance.randbytes if kind == "noise" else bytes)(len(data[block]))
    path.write_bytes(data[: {"cut": at, "emptied": 0}.get(kind)])
    if kind == "deleted":
        path.unlink()
    return f"{path.name}: {kind} at {at}"


def carries_on(city, state):
    """A dispatcher takes the state, and every ride in a plan can be driven to its end."""
    dispatcher = Dispatcher(city, state.settings)
    dispatcher.ledger.apply(state.whole())
    dispatcher.handle(Tick(), NOON_MS)
    for taxi_id in state.taxis:
        while stops := dispatcher.ledger.plan(taxi_id).stops:
            step = Step.PICKED_UP if stops[0].pickup else Step.DROPPED_OFF
            dispatcher.handle(Confirm(stops[0].ride_id, taxi_id, step), NOON_MS)
    return all(ride.state is RideState.SCHEDULED for ride in dispatcher.ledger.under_way.values())


async def test_after_200_kinds_of_damage_each_start_has_every_ride_or_says_so(logs, city, tmp_path):
    *originals, acknowledged = logs
    outcomes = Counter()
    for seed in range(200):
        chance, settings = random.Random(seed), copy_of(originals[seed % 2], tmp_path / str(seed))
        files = sorted(path for path in (tmp_path / f"{seed}/default").rglob("*") if path.is_file())
        files = [path for path in files if path.stat().st_size]
        path = chance.choices(files, [1 + 5 * path.name.startswith(("journal.", "snapshots.")) for path in files])[0]
        harm = damage(path, chance)
        try:
            assert sequences(await started(settings)) == acknowledged, harm
            outcomes["whole"] += 1
        except DamageError as refusal:
            assert f"{path.name.partition('.')[0]}.sqlite is damaged" in str(refusal), harm
            assert f"mtshare log salvage --log-dir {settings.log_dir}" in str(refusal)
            outcomes["refused"] += 1
            if seed % 5 < 2:
                done, state = await salvage(settings), await started(settings)
                assert sequences(state) == acknowledged or done.lost_entries, harm
                assert carries_on(city, state), harm
        shutil.rmtree(settings.log_dir)
    assert min(outcomes["whole"], outcomes["refused"]) > 40


async def test_zeroed_block_of_the_wal_loses_nothing_and_the_files_are_kept(logs, tmp_path):
    killed, _, acknowledged = logs
    settings, wal = copy_of(killed, tmp_path / "log"), tmp_path / "log/default/journal.sqlite-wal"
    with wal.open("r+b") as file:
        file.seek(40960)
        file.write(bytes(4096))
    damaged = wal.read_bytes()
    for _ in range(2):
        with pytest.raises(DamageError, match="the last that were acknowledged, are gone"):
            await started(settings)
    done = await salvage(settings)
    assert (done.lost_entries, done.lost_rides, (done.kept_in / wal.name).read_bytes()) == (0, [], damaged)
    assert sequences(await started(settings)) == acknowledged
    assert await salvage(settings) is None


async def test_damaged_snapshot_is_made_up_for_by_the_one_before(logs, tmp_path):
    _, stopped, acknowledged = logs
    settings = copy_of(stopped, tmp_path / "log")
    with contextlib.closing(sqlite3.connect(tmp_path / "log/default/snapshots.sqlite")) as file, file:
        file.execute("UPDATE records SET value = x'00' WHERE position = (SELECT max(position) FROM records)")
    with pytest.raises(DamageError, match=r"snapshots\.sqlite is damaged: record 2 fails its checksum"):
        await started(settings)
    assert (await salvage(settings)).lost_entries == 0
    assert sequences(await started(settings)) == acknowledged


def test_whichever_entry_is_lost_the_rest_can_be_carried_on_and_later_bookings_are_kept(entries, city):
    for lost in entries[:-1]:
        state, gaps = salvaged_state([], [entry for entry in entries if entry is not lost])
        assert gaps == [range(lost.number, lost.number + 1)]
        booked = {r.id for e in entries if e is not lost for r in e.changes[0].rides if r.state is RideState.SCHEDULED}
        assert booked
        assert booked <= state.rides.keys()
        assert carries_on(city, state), lost.number


@pytest.mark.parametrize("left", [bytes(12), b"", (3).to_bytes(8)])
async def test_power_cut_that_loses_the_unsynced_record_of_the_end_is_no_alarm(logs, tmp_path, left):
    killed, _, acknowledged = logs
    settings = copy_of(killed, tmp_path / "log")
    (tmp_path / "log/default/acknowledged/journal").write_bytes(left)
    assert sequences(await started(settings)) == acknowledged


async def test_salvage_refuses_while_matching_runs(logs, tmp_path):
    async with leading(settings := copy_of(logs[1], tmp_path / "log")):
        with pytest.raises(JournalBusyError):
            await salvage(settings)


@pytest.fixture
def on_kafka(kafka, tmp_path, monkeypatch):
    monkeypatch.setattr("mtshare_runtime.bus.kafka.bus._STALE_S", 0)
    return BusSettings(kafka=kafka, city_name=uuid.uuid4().hex, log_dir=str(tmp_path))


async def test_journal_on_kafka_that_is_shorter_than_its_leader_had_it_is_refused_until_salvaged(on_kafka, entries):
    async with leading(on_kafka) as (bus, term, state):
        await play(bus, term, state, entries)
        async with asyncio.timeout(30):
            while await term._election.acknowledged_end() < term.position.offset:
                await asyncio.sleep(0.02)
        await term._election.record_end(term.position.offset + 2)  # As if the brokers had lost the last two.
    with pytest.raises(DamageError, match=f"journal is damaged: it ends before .* --kafka {on_kafka.kafka}"):
        await started(on_kafka)
    done = await salvage(on_kafka)
    assert (done.lost_entries, (done.kept_in / "journal.jsonl").stat().st_size > 0) == (2, True)
    assert sequences(await started(on_kafka)) == sequences(state)


async def test_deleted_journal_on_kafka_is_told_by_the_ride_updates(on_kafka, entries):
    async with leading(on_kafka) as (bus, term, state):
        await play(bus, term, state, entries[:3], unpublished=0)
    name = Topic.JOURNAL.name_in(on_kafka.city_name)
    async with closing(AIOKafkaAdminClient(bootstrap_servers=on_kafka.kafka)) as client:
        await client.start()
        await client.delete_topics([name])
    async with topic_admin(on_kafka.kafka) as admin:
        while await admin.leaders(name):
            await asyncio.sleep(0.02)
    with pytest.raises(DamageError, match="lacks update 1 of ride 'r0'"):
        await started(on_kafka)
    assert [ride.id for ride in (await salvage(on_kafka)).lost_rides] == ["r0", "r1"]
    assert (await started(on_kafka)).rides == {}
