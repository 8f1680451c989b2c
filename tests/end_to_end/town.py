"""A town of 12 by 12 corners, 200 m and 20 s apart, and what the tests do with the services that run on it."""

import asyncio
import dataclasses
import time

from mtshare import ride_request
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.settings import SERVICE_DEFAULTS
from mtshare_io.city.store import save_city
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from tests.mtshare_core.grids import BLOCK_M, city_of, districts, grid_roads

PATIENCE_S = 60
# No taxi moves unless a test gives it a ride.
SETTINGS = dataclasses.replace(SERVICE_DEFAULTS, policy="mt-share", no_show_s=0)


def save_town(folder, side=12):
    save_city(city_of(grid_roads(side, side), districts(side, side, 4)), folder)
    return folder


def corner(column, row):
    return column * BLOCK_M / METRES_PER_DEGREE, row * BLOCK_M / METRES_PER_DEGREE


def trip(ride_id, **more):
    """Six blocks east, from two blocks east of where the tests' taxis stand."""
    return ride_request(ride_id, corner(2, 0), corner(8, 0), **more)


def cluster_of(city, folder, bus, **settings):
    return Cluster(ClusterSettings(city, folder, bus, SETTINGS, **settings))


def kill(service):
    service.process.kill()
    service.wait_until_stopped()


def restart(*services):
    for service in services:
        kill(service)
    for service in services:
        service.start()
    for service in services:
        service.wait_until_ready()


def eventually(look):
    give_up = time.monotonic() + PATIENCE_S
    while not (seen := look()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return seen


def on_bus(settings, action):
    async def act():
        bus = await open_bus(settings)
        try:
            return await action(bus)
        finally:
            await bus.close()

    return asyncio.run(act())


def publish(settings, topic, *values):
    on_bus(settings, lambda bus: bus.publish(topic, [Message(value) for value in values]))


def messages(settings, topic, kind):
    async def read(bus):
        end, reader, found = await bus.end(topic), await bus.reader(topic), []
        while reader.position < end:
            found += [kind.FromString(record.value) for record in await reader.read()]
        await reader.close()
        return found

    return on_bus(settings, read)
