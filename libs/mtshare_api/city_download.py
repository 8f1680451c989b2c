"""How a service gets its city: from partitioning, by way of a copy on disk that the machine's services share."""

import asyncio
import contextlib
import dataclasses
import fcntl
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import grpc
import structlog

from mtshare_api.closures import closure_message
from mtshare_api.v1.partitioning_service_pb2 import (
    CityChunk,
    ClosureSet,
    DownloadCityRequest,
    GetCityRequest,
    PrepareClosuresRequest,
)
from mtshare_api.v1.partitioning_service_pb2_grpc import PartitioningServiceStub
from mtshare_core.city import City
from mtshare_core.model.city_version import content_of
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import MtShareError
from mtshare_io.city.store import load_city, staged_city
from mtshare_io.errors import DamagedCityError
from mtshare_runtime.errors import FormatError, SettingsError, UnavailableError
from mtshare_runtime.process import collect_garbage
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.rpc.statuses import error_of

log = structlog.get_logger()

_PLAIN_NAME = re.compile(r"\w[\w.-]*")
VERSIONS_KEPT = 3
_RETRY_S = 0.25
_LOOK_EVERY_S = 1.0
_ASK_TIMEOUT_S = 2.0
_DOWNLOAD_TIMEOUT_S = 600.0


class CityFollower:
    """Keeps up with the city that partitioning serves. A switched city is loaded beside those that are in use."""

    newest: City

    def __init__(self, partitioning: str, credentials: Credentials, cache_dir: str = "") -> None:
        self.prepare: Callable[[City], None] = lambda city: None
        """Runs in a thread on each city, before anything can use it."""
        self.loaded_changed: Callable[[], None] = lambda: None
        """Lets a service drop what it keeps for the cities that are no longer loaded."""
        self.switched = False
        """Whether an operator has switched to the newest city."""
        self._loaded: dict[str, City] = {}
        self._changed = asyncio.Event()
        self._refreshing = asyncio.Lock()
        self._address, self._credentials = partitioning, credentials
        self._channel = open_blocking_channel(partitioning, credentials)
        self._cache = Path(
            cache_dir or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mtshare", "cities")
        )

    @property
    def loaded(self) -> Mapping[str, City]:
        """The last few cities, and the newest under the closures that are asked for, by version."""
        return self._loaded

    async def start(self) -> City:
        """Wait for partitioning, however long, since services start in any order."""
        try:
            self._cache.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            problem = f"Cannot keep the city in {self._cache}: {error.strerror}. Choose another --cache-dir."
            raise SettingsError(problem) from None
        said = ""
        while True:
            try:
                await self._load_served()
                return self.newest
            except grpc.RpcError as failure:
                if not isinstance(refusal := error_of(failure), UnavailableError):
                    raise SettingsError(f"partitioning at {self._address} refuses this service: {refusal}") from None
                if said != str(refusal):
                    log.info("waiting for partitioning", address=self._address, cause=(said := str(refusal)))
            await asyncio.sleep(_RETRY_S)

    async def follow(self) -> None:
        """Look for a switch every second, until cancelled."""
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            await self.refresh()

    async def refresh(self) -> None:
        """Load a switched city, if there is one. Without partitioning, the service carries on as it is."""
        try:
            with contextlib.suppress(grpc.RpcError):
                await self._load_served()
        except (MtShareError, OSError) as error:
            log.warning("cannot load the new city", cause=str(error))

    async def next_loaded(self, most_s: float) -> None:
        """Wait until one more city is loaded, or for this long."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._changed.wait(), most_s)

    async def ask_for(self, sets: Sequence[Sequence[Closure]]) -> list[str]:
        """Have every service load the newest city under these sets of closures. Returns why some cannot be built."""
        request = PrepareClosuresRequest(sets=[ClosureSet(closures=map(closure_message, each)) for each in sets])
        # A new connection each time, so that every replica behind one address comes to hear it.
        with open_blocking_channel(self._address, self._credentials) as channel, contextlib.suppress(grpc.RpcError):
            call, metadata = PartitioningServiceStub(channel).PrepareClosures, self._credentials.metadata
            return list((await asyncio.to_thread(call, request, timeout=_ASK_TIMEOUT_S, metadata=metadata)).problems)
        return []

    def close(self) -> None:
        """Drop the connection to partitioning."""
        self._channel.close()

    async def _load_served(self) -> None:
        stub, metadata = PartitioningServiceStub(self._channel), self._credentials.metadata
        async with self._refreshing:
            served = await asyncio.to_thread(stub.GetCity, GetCityRequest(), timeout=_ASK_TIMEOUT_S, metadata=metadata)
            wanted = {served.version, *served.closure_versions}
            if not self._loaded or (served.version != self.newest.version and served.switched):
                self.newest, self.switched = await self._fetched(stub, served.version), served.switched
                self._keep(self.newest, wanted)
            for version in served.closure_versions if served.version == self.newest.version else ():
                if version not in self._loaded:
                    self._keep(await self._fetched(stub, version), wanted)

    async def _fetched(self, stub: PartitioningServiceStub, version: str) -> City:
        city = await asyncio.to_thread(_fetch, stub, self._credentials, self._cache, version)
        await asyncio.to_thread(self.prepare, city)
        return city

    def _keep(self, city: City, wanted: set[str]) -> None:
        """The last two cities that are no longer wanted stay, since the fleet may still be on one of them."""
        replaces = self._loaded.pop(city.version, None) is not None
        dropped = [version for version in self._loaded if version not in wanted][: 1 - VERSIONS_KEPT]
        for version in dropped:
            del self._loaded[version]
        self._loaded[city.version] = city
        self._changed.set()
        self._changed = asyncio.Event()
        self.loaded_changed()
        if replaces or dropped:
            collect_garbage()


async def fetch_city(partitioning: str, credentials: Credentials, cache_dir: str = "") -> City:
    """The city that partitioning serves now."""
    with contextlib.closing(CityFollower(partitioning, credentials, cache_dir)) as follower:
        return await follower.start()


def _fetch(stub: PartitioningServiceStub, credentials: Credentials, cache: Path, version: str) -> City:
    folder = cache / _plain(content_of(version))
    # One downloads and the others wait, so that all map the same files.
    with (cache / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if folder.exists():
            try:
                folder.touch()
                return dataclasses.replace(load_city(folder), version=version)
            except DamagedCityError as error:
                log.warning("fetching the city again", cause=str(error))
        request = DownloadCityRequest(version=version)
        _store(stub.DownloadCity(request, timeout=_DOWNLOAD_TIMEOUT_S, metadata=credentials.metadata), folder)
        _drop_old_versions(cache)
        return dataclasses.replace(load_city(folder), version=version)


def _store(chunks: Iterable[CityChunk], folder: Path) -> None:
    with staged_city(folder) as staging:
        for chunk in chunks:
            with (staging / _plain(chunk.name)).open("ab") as file:
                file.write(chunk.data)


def _drop_old_versions(cache: Path) -> None:
    """A service that still maps the files of one keeps them."""
    copies = [path.parent for path in cache.glob("*/city.json") if re.fullmatch("[0-9a-f]{16}", path.parent.name)]
    cut_short = [*cache.glob(".*.partial"), *cache.glob(".*.old")]  # Left by a service that was killed.
    for folder in sorted(copies, key=lambda path: path.stat().st_mtime)[:-VERSIONS_KEPT] + cut_short:
        shutil.rmtree(folder, ignore_errors=True)


def _plain(name: str) -> str:
    if not _PLAIN_NAME.fullmatch(name):
        raise FormatError(f"partitioning sent {name!r}, which is no plain file name.")
    return name
