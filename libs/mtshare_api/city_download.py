"""How a service gets its city: from partitioning, by way of a copy on disk that the machine's services share."""

import asyncio
import fcntl
import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import grpc
import structlog

from mtshare_api.v1.partitioning_service_pb2 import CityChunk, DownloadCityRequest, GetCityRequest
from mtshare_api.v1.partitioning_service_pb2_grpc import PartitioningServiceStub
from mtshare_core.city import City
from mtshare_io.city_store import load_city, staged_city
from mtshare_io.errors import DamagedCityError
from mtshare_runtime.channels import Credentials, open_blocking_channel
from mtshare_runtime.errors import FormatError, SettingsError, UnavailableError
from mtshare_runtime.statuses import error_of

log = structlog.get_logger()

_PLAIN_NAME = re.compile(r"\w[\w.-]*")
_VERSIONS_KEPT = 3
_RETRY_S = 0.25
_ASK_TIMEOUT_S = 2.0
_DOWNLOAD_TIMEOUT_S = 600.0


async def fetch_city(partitioning: str, credentials: Credentials, cache_dir: str = "") -> City:
    """Wait for partitioning, however long, since services start in any order."""
    cache = Path(cache_dir or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mtshare", "cities"))
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(f"Cannot keep the city in {cache}: {error.strerror}. Choose another --cache-dir.") from None
    said = ""
    with open_blocking_channel(partitioning, credentials) as channel:
        while True:
            try:
                return await asyncio.to_thread(_fetch, PartitioningServiceStub(channel), credentials, cache)
            except grpc.RpcError as failure:
                if not isinstance(refusal := error_of(failure), UnavailableError):
                    raise SettingsError(f"partitioning at {partitioning} refuses this service: {refusal}") from None
                if said != str(refusal):
                    log.info("waiting for partitioning", address=partitioning, cause=(said := str(refusal)))
            await asyncio.sleep(_RETRY_S)


def _fetch(stub: PartitioningServiceStub, credentials: Credentials, cache: Path) -> City:
    version = stub.GetCity(GetCityRequest(), timeout=_ASK_TIMEOUT_S, metadata=credentials.metadata).version
    folder = cache / _plain(version)
    # One downloads and the others wait, so that all map the same files.
    with (cache / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if folder.exists():
            try:
                folder.touch()
                return load_city(folder)
            except DamagedCityError as error:
                log.warning("fetching the city again", cause=str(error))
        request = DownloadCityRequest(version=version)
        _store(stub.DownloadCity(request, timeout=_DOWNLOAD_TIMEOUT_S, metadata=credentials.metadata), folder)
        _drop_old_versions(cache)
        return load_city(folder)


def _store(chunks: Iterable[CityChunk], folder: Path) -> None:
    with staged_city(folder) as staging:
        for chunk in chunks:
            with (staging / _plain(chunk.name)).open("ab") as file:
                file.write(chunk.data)


def _drop_old_versions(cache: Path) -> None:
    """A service that still maps the files of one keeps them."""
    copies = [path.parent for path in cache.glob("*/city.json") if re.fullmatch("[0-9a-f]{16}", path.parent.name)]
    for folder in sorted(copies, key=lambda path: path.stat().st_mtime)[:-_VERSIONS_KEPT]:
        shutil.rmtree(folder, ignore_errors=True)


def _plain(name: str) -> str:
    if not _PLAIN_NAME.fullmatch(name):
        raise FormatError(f"partitioning sent {name!r}, which is no plain file name.")
    return name
