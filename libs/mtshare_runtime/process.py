"""The life of a service's process."""

import asyncio
import contextlib
import ctypes
import gc
import platform
import resource
import signal
from collections.abc import Awaitable, Callable

import structlog
import uvloop

from mtshare_runtime.exposure import check_exposure
from mtshare_runtime.logs import configure_logs
from mtshare_runtime.settings import ServerSettings

log = structlog.get_logger()

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_KEPT_BYTES = 32 * 2**20
_IS_GLIBC = platform.libc_ver()[0] == "glibc"
_OPEN_FILES_WANTED, _OPEN_FILES_NEEDED = 65_536, 16_384
"""The second is room for the most watches that a service admits, each on a connection of its own."""


def run_service(name: str, settings: ServerSettings, main: Callable[[], Awaitable[None]]) -> None:
    """Run `main` until it returns, or until SIGTERM or SIGINT cancels it."""
    configure_logs(name, settings.log_level)
    check_exposure(settings)
    if settings.insecure:
        log.warning("--insecure: anyone who can reach this service may use it")
    _allow_many_connections()
    _keep_freed_memory()
    gc.freeze()
    gc.set_threshold(700, 10, 10)  # Python's own, which the command had raised while it loaded the code.
    uvloop.run(_until_signalled(main))
    log.info("stopped")


def tune_garbage_collector() -> None:
    """To be called once all is loaded. A collection stops every call, so young ones are small and full ones rare."""
    gc.freeze()
    gc.set_threshold(700, 0, 4000)


def collect_garbage() -> None:
    """To be called when a city or a dispatcher has been dropped. They lie in reference cycles, and may be frozen."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    if _IS_GLIBC:
        ctypes.CDLL(None).malloc_trim(0)


def _allow_many_connections() -> None:
    """Each connection is an open file, and a process starts with room for as few as 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):  # macOS has a lower ceiling than it states.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    if 0 <= soft < _OPEN_FILES_NEEDED:
        log.warning(
            "the limit of open files is low, and callers beyond it will hang",
            limit=soft,
            remedy=f"raise the hard limit to {_OPEN_FILES_WANTED}, with `ulimit -n` or systemd's LimitNOFILE",
        )


def _keep_freed_memory() -> None:
    """glibc gives a large message's buffers back to the system, and the next one then faults in each page anew."""
    if _IS_GLIBC:
        for parameter in _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD:
            ctypes.CDLL(None).mallopt(parameter, _KEPT_BYTES)
        # Or each thread would keep as much in a heap of its own, whose top `malloc_trim` does not give back.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


async def _until_signalled(main: Callable[[], Awaitable[None]]) -> None:
    task = asyncio.ensure_future(main())
    signalled = asyncio.Event()

    def stop() -> None:
        # Ctrl-C reaches a service twice, from the terminal and from its parent. The second must not cut its clean-up.
        if not signalled.is_set():
            signalled.set()
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await task
    except asyncio.CancelledError:
        if not signalled.is_set():
            raise
