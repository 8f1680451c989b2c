"""How far a topic's writes have been acknowledged, kept outside its file, so that a lost tail is noticed."""

import contextlib
import os
import zlib
from pathlib import Path


class AcknowledgedEnd:
    """It is written after each commit and never synced, so a power cut can leave it too low, but never too high."""

    def __init__(self, topic_file: Path) -> None:
        self._path = topic_file.parent / "acknowledged" / topic_file.stem
        self._file: int | None = None

    def read(self) -> int:
        """0 if it is missing or damaged."""
        with contextlib.suppress(OSError):
            content = self._path.read_bytes()
            if content == _encoded(end := int.from_bytes(content[:8])):
                return end
        return 0

    def write(self, end: int) -> None:
        """A failure is no reason to refuse what has been stored."""
        with contextlib.suppress(OSError):
            if self._file is None:
                self._path.parent.mkdir(exist_ok=True)
                self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o666)
                os.ftruncate(self._file, len(_encoded(end)))
            os.pwrite(self._file, _encoded(end), 0)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None


def _encoded(end: int) -> bytes:
    return end.to_bytes(8) + zlib.crc32(end.to_bytes(8)).to_bytes(4)
