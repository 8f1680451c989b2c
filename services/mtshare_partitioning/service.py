"""Serves a built city to the other services."""

import asyncio
import mmap
from collections.abc import AsyncIterator
from pathlib import Path

import structlog

from mtshare_api.v1 import partitioning_service_pb2 as wire
from mtshare_io.city.served import Switch, last_switch
from mtshare_io.city.store import city_files, load_city
from mtshare_io.errors import FileError
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.methods import Context
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import ServerSettings

log = structlog.get_logger()

_CHUNK_BYTES = 2**20


class Partitioning:
    """It follows `mtshare city switch`. A city that is built anew in the same folder is not served until a restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loading = asyncio.Lock()
        self._load(last_switch(folder))

    async def GetCity(self, request: wire.GetCityRequest, context: Context) -> wire.City:
        # Looking at each call, and not on a timer, keeps two replicas from naming different cities.
        async with self._loading:
            try:
                if (switch := last_switch(self._folder)) and switch.version != self._city.version:
                    await asyncio.to_thread(self._load, switch)
            except (FileError, OSError) as error:
                log.warning("cannot switch to the new city", cause=str(error))
        return self._city

    async def DownloadCity(self, request: wire.DownloadCityRequest, context: Context) -> AsyncIterator[wire.CityChunk]:
        async with self._loading:
            version, files = self._city.version, self._files
        if request.version != version:
            raise UnavailableError(f"this replica serves city {version}, not the version asked for")
        for name, content in files.items():
            for start in range(0, len(content), _CHUNK_BYTES):
                yield wire.CityChunk(name=name, data=content[start : start + _CHUNK_BYTES])

    def _load(self, switch: Switch | None) -> None:
        city = load_city(folder := switch.folder if switch else self._folder)
        self._files = {file.name: _mapped(folder / file.name) for file in city_files(folder)}
        self._city = wire.City(
            version=switch.version if switch else city.version,
            vertices=len(city.roads),
            partitions=len(city.partitions),
            switched=switch is not None,
        )


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


async def serve(folder: Path, settings: ServerSettings) -> None:
    """Run the service until it is cancelled."""
    server = Server(settings)
    server.add(wire.DESCRIPTOR.services_by_name["PartitioningService"], Partitioning(folder))
    async with server:
        server.set_ready(True)
        await asyncio.Future()
