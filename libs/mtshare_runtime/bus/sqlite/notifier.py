"""Wakes readers in other processes. Each listens on a named pipe of its own, in a folder that writers ring."""

import asyncio
import contextlib
import errno
import os
import secrets
from pathlib import Path


def ring(folder: Path) -> None:
    with os.scandir(folder) as pipes:
        for pipe in pipes:
            if not pipe.name.startswith("."):
                _ring_one(pipe.path)


def _ring_one(path: str) -> None:
    try:
        pipe = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno == errno.ENXIO:  # Its reader was killed.
            Path(path).unlink(missing_ok=True)
        return
    with contextlib.suppress(BlockingIOError, BrokenPipeError):  # Already rung, or just closed.
        os.write(pipe, b"\0")
    os.close(pipe)


class Notifier:
    def __init__(self, folder: Path) -> None:
        self._path = folder / secrets.token_hex(8)
        # Hidden until it is open, or a writer would take it for a dead reader's.
        hidden = folder / f".{self._path.name}"
        os.mkfifo(hidden)
        self._pipe = os.open(hidden, os.O_RDWR | os.O_NONBLOCK)
        hidden.rename(self._path)
        self._rung = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._pipe, self._hear)

    def _hear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._pipe, 65536)
        self._rung.set()

    async def wait(self, timeout_s: float) -> None:
        """Return at the next ring, or after the timeout."""
        self._rung.clear()
        timer = self._loop.call_later(timeout_s, self._rung.set)
        try:
            await self._rung.wait()
        finally:
            timer.cancel()

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._loop.remove_reader(self._pipe)
        os.close(self._pipe)
