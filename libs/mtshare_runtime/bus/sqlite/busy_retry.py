"""Waits for SQLite's locks without holding up the event loop."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES

T = TypeVar("T")

LOCK_WAIT_S = 3.0


async def patiently(path: Path, action: Callable[[], T]) -> T:
    give_up = time.monotonic() + LOCK_WAIT_S
    while True:
        try:
            return action()
        except sqlite3.Error as error:
            busy = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_PROTOCOL"))
            if not busy or time.monotonic() > give_up:
                BUS_FAILURES.inc()
                raise UnavailableError(f"{path}: {error}") from error
        await asyncio.sleep(0.001)
