"""Serves a built city to the other services."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator
from pathlib import Path

import structlog

from mtshare_api.closures import read_closure
from mtshare_api.v1 import partitioning_service_pb2 as wire
from mtshare_io.city.served import Switch, last_switch
from mtshare_io.city.store import load_city
from mtshare_io.errors import FileError
from mtshare_partitioning.closed_cities import ClosedCities
from mtshare_partitioning.served_files import served_files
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
        self._city.closure_versions[:] = [city.version for city in self._closed.ready]
        return self._city

    async def PrepareClosures(
        self, request: wire.PrepareClosuresRequest, context: Context
    ) -> wire.PrepareClosuresResponse:
        sets = [list(map(read_closure, each.closures)) for each in request.sets]
        return wire.PrepareClosuresResponse(problems=self._closed.want(sets))

    async def DownloadCity(self, request: wire.DownloadCityRequest, context: Context) -> AsyncIterator[wire.CityChunk]:
        async with self._loading:
            files = dict([self._served, *self._closed.ready]).get(request.version)
        if files is None:
            raise UnavailableError(f"this replica serves city {self._city.version}, not the version asked for")
        for name, content in files.items():
            for start in range(0, len(content), _CHUNK_BYTES):
                yield wire.CityChunk(name=name, data=content[start : start + _CHUNK_BYTES])

    def _load(self, switch: Switch | None) -> None:
        city = load_city(folder := switch.folder if switch else self._folder)
        self._served = served_files(folder, version := switch.version if switch else city.version)
        self._closed = ClosedCities(dataclasses.replace(city, version=version))
        self._city = wire.City(
            version=version,
            vertices=len(city.roads),
            partitions=len(city.partitions),
            switched=switch is not None,
        )


async def serve(folder: Path, settings: ServerSettings) -> None:
    """Run the service until it is cancelled."""
    server = Server(settings)
    server.add(wire.DESCRIPTOR.services_by_name["PartitioningService"], Partitioning(folder))
    async with server:
        server.set_ready(True)
        await asyncio.Future()
