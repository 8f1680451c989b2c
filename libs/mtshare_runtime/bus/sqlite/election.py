import asyncio
import fcntl
from pathlib import Path

from mtshare_runtime.errors import JournalBusyError


class FileLockElection:
    """The holder of a file lock leads until it closes or dies."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("a")
        self._closed = asyncio.Event()
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise JournalBusyError(
                f"{path.parent}: another matching service writes this journal. "
                "Stop it, choose another --log-dir, or use --kafka to run a standby."
            ) from None

    async def won(self) -> None:
        return

    async def lost(self) -> None:
        await self._closed.wait()

    def note_end(self, end: int) -> None:
        """Each topic's file has its own record of that, which is checked when it is opened."""

    async def record_end(self, end: int) -> None:
        return

    async def acknowledged_end(self) -> int:
        return 0

    async def close(self) -> None:
        self._file.close()
        self._closed.set()
