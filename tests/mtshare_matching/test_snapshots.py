import asyncio

import pytest

from mtshare_api.entries import read_entry
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.changes import Hold
from mtshare_core.model.commands import RequestRide
from mtshare_matching import snapshots
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.settings import BusSettings
from tests.mtshare_core.grids import NOON_MS, city_of, dispatcher_with, districts, grid_roads, trip
from tests.mtshare_runtime.waiting import until

CITY = city_of(grid_roads(6, 6), districts(6, 6, 3))


@pytest.fixture
async def bus(tmp_path):
    bus = await open_bus(BusSettings(log_dir=str(tmp_path)))
    yield bus
    await bus.close()


async def test_a_quiet_city_gets_a_snapshot_in_time_and_its_pieces_restore_every_plan(bus, monkeypatch):
    monkeypatch.setattr(snapshots, "_LONGEST_S", 0)
    monkeypatch.setattr(snapshots, "_AT_ONCE", 2)
    dispatcher = dispatcher_with(CITY, range(5), policy="pgreedydp")
    for origin in range(5):
        dispatcher.handle(RequestRide(trip(dispatcher, origin, 35)._replace(id=f"r{origin}")), NOON_MS)
    for number in range(5):
        dispatcher.ledger.learn(f"figure/{number}", [number])
        dispatcher.ledger.put_hold(Hold(number, number, 1.0, (number, number)))
    journal, state = Journal(bus), State()
    await journal.restore()
    term = await journal.lead("here", state.follow)
    writer, taker = JournalWriter(term, state, "city"), snapshots.Snapshots(term, state, every=None)
    writer.listeners += [taker.notice, lambda entry: state.mark_published(entry.number)]
    tasks = [asyncio.create_task(part.run()) for part in (writer, taker)]
    writer.add(dispatcher.ledger.snapshot())
    await until(lambda: term._snapshot.number)
    for task in tasks:
        task.cancel()

    ledger = Ledger(CITY, dispatcher.settings)
    for piece in read_entry(await journal.restore()).changes:  # As indexing does, one at a time.
        ledger.apply(piece)
    await journal.close()
    assert ledger.rides == dispatcher.ledger.rides
    assert (ledger.holds, ledger.learned) == (dispatcher.ledger.holds, dispatcher.ledger.learned)
    stops = [[each.plan(taxi).stops for taxi in each.taxi_ids] for each in (ledger, dispatcher.ledger)]
    assert stops[0] == stops[1] and sum(map(len, stops[0])) == 10
