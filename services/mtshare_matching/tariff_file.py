"""Follows the tariff's file, so that new prices need no restart."""

import asyncio
from pathlib import Path

import structlog

from mtshare_core.model.errors import MtShareError
from mtshare_core.model.tariff import Tariff
from mtshare_io.rules.tariffs import read_tariff
from mtshare_matching.decider import Decider

log = structlog.get_logger()

_LOOK_EVERY_S = 1.0


class TariffFile:
    """The last good tariff that a file has held."""

    def __init__(self, path: Path, tariff: Tariff) -> None:
        self.tariff, self._path = tariff, path
        self._seen = self._stamp()
        self._read: tuple[int, ...] | None = None

    async def follow(self, decider: Decider) -> None:
        """Give each new tariff to the dispatcher, until cancelled."""
        while True:
            if await asyncio.to_thread(self.look):
                await decider.decide(lambda dispatcher, _: dispatcher.use_tariff(self.tariff))
            await asyncio.sleep(_LOOK_EVERY_S)

    def look(self) -> bool:
        """Whether there is a new tariff. A file that has changed since the last look may be half written, and waits."""
        before, self._seen = self._seen, self._stamp()
        return before == self._seen != self._read and self.read()

    def read(self) -> bool:
        """Read the file now, and say whether the tariff is new. A bad one is logged, and the old one stays."""
        self._read = self._stamp()
        try:
            tariff = read_tariff(self._path)
            if (tariff.currency, tariff.decimals) != (self.tariff.currency, self.tariff.decimals):
                raise MtShareError(f"{self._path}: another currency, or other decimals, need a restart.")
        except MtShareError as error:
            log.error("the tariff is refused, and the old prices stay", cause=str(error))
            return False
        is_new, self.tariff = tariff != self.tariff, tariff
        if is_new:
            log.info("new tariff", file=str(self._path))
        return is_new

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
