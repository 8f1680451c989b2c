"""Serves a built city to the other services."""

import asyncio
import mmap
from collections.abc import AsyncIterator
from pathlib import Path

from mtshare_api.v1 import partitioning_service_pb2 as wire
from mtshare_io.city_store import city_files, load_city
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.methods import Context
from mtshare_runtime.server import Server
from mtshare_runtime.settings import ServerSettings

_CHUNK_BYTES = 2**20


class Partitioning:
    """It maps the files at the start, so a city rebuilt in the same folder is not served until a restart."""

    def __init__(self, folder: Path) -> None:
        city = load_city(folder)
        self._city = wire.City(version=city.version, vertices=len(city.roads), partitions=len(city.partitions))
        self._files = {file.name: _mapped(folder / file.name) for file in city_files(folder)}

    def GetCity(self, request: wire.GetCityRequest, context: Context) -> wire.City:
        return self._city

    async def DownloadCity(self, request: wire.DownloadCityRequest, context: Context) -> AsyncIterator[wire.CityChunk]:
        if request.version != self._city.version:
            raise UnavailableError(f"this replica serves city {self._city.version}, not the version asked for")
        for name, content in self._files.items():
            for start in range(0, len(content), _CHUNK_BYTES):
                yield wire.CityChunk(name=name, data=content[start : start + _CHUNK_BYTES])


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


async def serve(folder: Path, settings: ServerSettings) -> None:
    server = Server(settings)
    server.add(wire.DESCRIPTOR.services_by_name["PartitioningService"], Partitioning(folder))
    async with server:
        server.set_ready(True)
        await asyncio.Future()
