"""Files that a release has written must open in every later one.

Folder N holds a city, and an embedded log's journal and snapshot, as the services wrote them in format N. Never make
them anew: a new format gets a new folder.
"""

import shutil
from pathlib import Path

import pytest

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import Confirm, RequestRide, Step, Tick
from mtshare_core.model.rides import RideState
from mtshare_io.city.store import load_city
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.settings import BusSettings

FIRST, SECOND = (Path(__file__).parent / number for number in "12")


def states(state):
    return {ride.id: ride.state.value for ride in state.recorded.rides_from(0)}


async def recovered(folder, tmp_path):
    """In each format, the snapshot holds the ride "delivered", and only the journal after it has "waiting"."""
    bus = await open_bus(BusSettings(log_dir=str(shutil.copytree(folder / "log", tmp_path / "log"))))
    journal, state = Journal(bus), State()
    state.restore(await journal.restore())
    assert states(state)["delivered"] == "completed"
    assert "waiting" not in states(state)
    await journal.catch_up(state.follow)
    await journal.close()
    await bus.close()
    return state


def test_a_city_of_format_1_opens():
    city = load_city(FIRST / "city")
    # Four corners by four, 20 s apart, in four partitions.
    assert (len(city.roads), len(city.partitions), city.times.between(0, 15)) == (16, 4, 120_000)


async def test_a_dispatcher_carries_on_from_a_snapshot_and_a_journal_of_format_1(tmp_path):
    state = await recovered(FIRST, tmp_path)
    assert states(state) == {
        "delivered": "completed",
        "rejected": "rejected",
        "aboard": "aboard",
        "waiting": "assigned",
    }
    assert (state.taxis["cab"].seats, state.taxis["cab"].features, state.recorded.plans["cab"].aboard) == (
        4,
        ("ramp",),
        1,
    )

    city = load_city(FIRST / "city")
    assert state.city_version == city.version
    dispatcher = Dispatcher(city, state.settings)
    dispatcher.ledger.apply(state.whole())
    assert dispatcher.handle(RequestRide(state.rides.get("delivered").request), state.recorded.now_ms).sequence == 1
    assert (
        dispatcher.handle(Confirm("aboard", "cab", Step.DROPPED_OFF), state.recorded.now_ms).state
        is RideState.COMPLETED
    )


async def test_a_dispatcher_carries_on_from_a_snapshot_and_a_journal_of_format_2(tmp_path):
    state = await recovered(SECOND, tmp_path)
    assert states(state) == {
        "delivered": "completed",
        "ended": "cancelled",
        "booked": "scheduled",
        "aboard": "aboard",
        "waiting": "assigned",
    }
    rides, taxis = state.rides, state.taxis
    assert 0 < rides["delivered"].fare.final <= rides["delivered"].fare.solo
    assert (rides["ended"].detail, rides["waiting"].taxi_id, rides["waiting"].pinned) == ("Booked twice", "van", True)
    request = rides["aboard"].request
    assert (request.wheelchairs, request.luggage, request.note) == (1, 2, "Ring twice")
    assert rides["aboard"].dropoff_place is not None
    assert (taxis["cab"].wheelchair_places, taxis["cab"].luggage_places, taxis["sold"].retired) == (1, 2, True)

    dispatcher = Dispatcher(load_city(SECOND / "city"), state.settings)
    dispatcher.ledger.apply(state.whole())
    delivered = dispatcher.handle(Confirm("aboard", "cab", Step.DROPPED_OFF), state.recorded.now_ms)
    assert (delivered.state, delivered.fare.final) == (RideState.COMPLETED, delivered.fare.solo)


@pytest.mark.parametrize("name", ["2-holds", "3"])
async def test_each_booking_stays_held_on_its_taxi(name, tmp_path):
    # write_log.py tells what was booked. Release ad15ff3 ran it for 2-holds.
    log = shutil.copytree(Path(__file__).parent / name / "log", tmp_path / "log")
    bus = await open_bus(BusSettings(log_dir=str(log)))
    journal, state = Journal(bus), State()
    state.restore(await journal.restore())
    assert states(state) == dict.fromkeys(["shared-1", "shared-2", "party", "cancelled", "pinned"], "scheduled")
    await journal.catch_up(state.follow)
    await journal.close()
    await bus.close()
    assert (states(state)["cancelled"], states(state)["later"]) == ("cancelled", "scheduled")

    dispatcher = Dispatcher(load_city(SECOND / "city"), state.settings)
    dispatcher.ledger.apply(state.whole())
    dispatcher.handle(Tick(), state.recorded.now_ms)
    ledger, changes = dispatcher.ledger, dispatcher.drain()
    held = {
        (ledger.taxi_ids[hold.taxi], *sorted({ledger.under_way[number].id for number in hold.rides}))
        for hold in ledger.holds.values()
    }
    assert held == {("cab", "shared-1", "shared-2"), ("van", "party"), ("van", "pinned"), ("cab", "later")}
    assert changes.rides == []
    # The holds were read, not found anew; and a follower of the new leader has each of them once.
    assert sorted(hold[1:] for hold in state.recorded.holds.values()) == sorted(h[1:] for h in ledger.holds.values())
    state.recorded.apply(changes)
    assert state.recorded.holds == ledger.holds
