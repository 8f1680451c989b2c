"""The console's process: the screens for people, beside the four services that dispatch."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from functools import partial

import grpc

from mtshare_api.city_download import fetch_city
from mtshare_api.v1 import ride_pb2, taxi_pb2
from mtshare_console.api_calls import Matching
from mtshare_console.base_map import BaseMap
from mtshare_console.scene import Scene
from mtshare_console.scene_updates import (
    ask_dispatcher,
    check_bus,
    check_replicas,
    follow,
    follow_fleet,
    follow_open_rides,
    watch,
)
from mtshare_console.settings import NO_TILES, ConsoleSettings, MapSettings
from mtshare_console.site import make_site
from mtshare_core.model.city_version import map_of
from mtshare_runtime.addresses import join_address, split_address
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.http.server import serving_http, tls_context
from mtshare_runtime.monitor import Monitor
from mtshare_runtime.rpc.channels import Credentials, open_channel
from mtshare_runtime.rpc.server import write_addresses
from mtshare_runtime.settings import BusSettings, ServerSettings
from mtshare_runtime.topics import Topic

_NEW_MAP_CHECK_S = 5.0


async def serve(
    console: ConsoleSettings, server: ServerSettings, bus: BusSettings, background: MapSettings = NO_TILES
) -> None:
    """Run the console until it is cancelled."""
    credentials = Credentials.of_service(server)
    tls_context(server)  # A bad certificate is told now, not after the city has come.
    async with contextlib.AsyncExitStack() as exits:
        channels = await _open_channels(console, credentials, exits)
        monitor = exits.enter_context(Monitor(server))
        log = await open_bus(bus)
        exits.push_async_callback(log.close)
        scene = Scene(await _fetch_atlas(console, credentials))
        dispatcher = Matching(channels.pop("matching"))
        checks: dict[str, Callable[[], Awaitable[str]]] = {
            "matching": partial(ask_dispatcher, scene, dispatcher, credentials),
            **{name: partial(check_replicas, replicas) for name, replicas in channels.items()},
            "Kafka" if bus.kafka else "log": partial(check_bus, log),
        }
        site = make_site(scene, dispatcher, server, background)
        address = await exits.enter_async_context(serving_http(site, server, server.port, "--port"))
        write_addresses(server, address, monitor.address)
        monitor.ready = True
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(follow(log, Topic.RIDE_UPDATES, ride_pb2.Ride, scene.rides.hear))
            tasks.create_task(follow(log, Topic.TAXI_POSITIONS, taxi_pb2.TaxiPositions, scene.taxis.hear))
            tasks.create_task(follow_fleet(scene, dispatcher, credentials))
            tasks.create_task(follow_open_rides(scene, dispatcher, credentials))
            tasks.create_task(_follow_the_map(scene, console, credentials))
            for name, check in checks.items():
                tasks.create_task(watch(scene, name, check))


async def _open_channels(
    console: ConsoleSettings, credentials: Credentials, exits: contextlib.AsyncExitStack
) -> dict[str, list[grpc.aio.Channel]]:
    needed = {"matching": console.matching, "partitioning": console.partitioning}
    optional = {"indexing": console.indexing, "routing": console.routers}
    return {
        name: [
            await exits.enter_async_context(open_channel(join_address(*split_address(address)), credentials))
            for address in addresses.split(",")
        ]
        for name, addresses in (needed | optional).items()
        if addresses or name in needed
    }


async def _fetch_atlas(console: ConsoleSettings, credentials: Credentials) -> BaseMap:
    return await asyncio.to_thread(BaseMap.of, await fetch_city(console.partitioning, credentials, console.cache_dir))


async def _follow_the_map(scene: Scene, console: ConsoleSettings, credentials: Credentials) -> None:
    """When the fleet moves to a new map, so does the console, and its pages then load themselves again."""
    while True:
        await asyncio.sleep(_NEW_MAP_CHECK_S)
        if map_of(scene.status.city_version) not in ("", scene.atlas.version):
            scene.atlas = await _fetch_atlas(console, credentials)
