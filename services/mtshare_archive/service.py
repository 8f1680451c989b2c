"""The archive service's life."""

import asyncio
import contextlib
import time

from mtshare_api.v1 import archive_service_pb2
from mtshare_archive.calls import ArchiveCalls
from mtshare_archive.database import Database
from mtshare_archive.follower import Follower
from mtshare_archive.forgetting import forget_old
from mtshare_archive.recorder import Recorder
from mtshare_archive.settings import ArchiveSettings
from mtshare_archive.tracks import RecentFixes
from mtshare_archive.webhooks.file import Webhook, read_webhooks
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import BusSettings, ServerSettings
from mtshare_runtime.tasks import until_first_ends

_FORGET_EVERY_S = 60.0
_BETWEEN_TRANSACTIONS_S = 0.05
_FIXES_FIRST_S = 30.0


def check_settings(settings: ArchiveSettings, bus: BusSettings) -> None:
    """Raise if the service could not start as it is set, or would have to wait for its database."""
    read_webhooks(settings.webhooks)
    with Database(settings.url(bus)) as database:
        database.prepare()
        Recorder(database, RecentFixes()).claim(bus.city_name)


async def serve(settings: ArchiveSettings, server_settings: ServerSettings, bus_settings: BusSettings) -> None:
    """Run the service until it is cancelled."""
    webhooks, fixes, server = read_webhooks(settings.webhooks), RecentFixes(), Server(server_settings)
    with Database(settings.url(bus_settings)) as database:
        recorder = Recorder(database, fixes, [webhook.name for webhook in webhooks])
        follower = Follower(database, recorder, bus_settings.city_name)
        server.add(archive_service_pb2.DESCRIPTOR.services_by_name["ArchiveService"], ArchiveCalls(database, follower))
        async with server:
            bus = await open_bus(bus_settings, needs_history=True)
            try:
                await until_first_ends(
                    fixes.follow(bus),
                    _follow(bus, follower, fixes, server),
                    _forget(database, settings, follower),
                    *(_send(database, webhook, follower) for webhook in webhooks),
                )
            finally:
                await bus.close()


async def _follow(bus: Bus, follower: Follower, fixes: RecentFixes, server: Server) -> None:
    """The fixes come first, or the rides that ended during a restart would have no tracks."""
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(fixes.caught_up.wait(), _FIXES_FIRST_S)
    await follower.run(bus, server.set_ready)


async def _forget(database: Database, settings: ArchiveSettings, follower: Follower) -> None:
    await follower.opened.wait()
    while True:
        more = False
        with contextlib.suppress(UnavailableError):  # The follower says so.
            more = await asyncio.to_thread(forget_old, database, settings, time.time_ns() // 1_000_000)
        await asyncio.sleep(_BETWEEN_TRANSACTIONS_S if more else _FORGET_EVERY_S)


async def _send(database: Database, webhook: Webhook, follower: Follower) -> None:
    # Imported here, since aiohttp would slow the start of a service that has no use for it.
    from mtshare_archive.webhooks.sender import Sender

    await follower.opened.wait()
    await Sender(database, webhook).run(follower)
