import asyncio
import dataclasses

from mtshare_api.entries import Entry
from mtshare_api.presenter import Presenter
from mtshare_api.v1.ride_pb2 import Ride
from mtshare_matching.outbox import Outbox
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.mtshare_api.samples import CHANGES, RIDE
from tests.mtshare_core.grids import city_of, districts, grid_roads


async def test_a_new_leader_publishes_all_that_the_last_one_had_not(tmp_path):
    city, state = dataclasses.replace(city_of(grid_roads(4, 4), districts(4, 4, 2)), version="new"), State()
    # The last leader got as far as entry 1. Entry 2 is of an older map, whose vertex numbers mean nothing now.
    for number, version, vertex in (1, "old", 999), (2, "old", 999), (3, "new", 5):
        changes = CHANGES._replace(rides=[RIDE._replace(sequence=number, origin=vertex, pickup_place=None)])
        state.apply(Entry(version, number, min(number - 1, 1), [changes], {}))

    bus = await open_bus(BusSettings(log_dir=str(tmp_path)))
    publishing = asyncio.create_task(Outbox(bus, state, {"new": Presenter(city, state.settings)}).run())
    reader = await bus.reader(Topic.RIDE_UPDATES)
    updates = [Ride.FromString(record.value) for record in await reader.read()]
    publishing.cancel()
    await reader.close()
    await bus.close()

    assert [(ride.sequence, ride.pickup_point.lon) for ride in updates] == [
        (2, RIDE.request.pickup.lon),
        (3, city.roads.point(5).lon),
    ]
