"""The rides and plans that reports are compared with, rebuilt from the journal."""

import asyncio

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_api.entries import read_entry
from mtshare_api.journal_replica import JournalReplica
from mtshare_core.city import City
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.city_version import map_of
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
from mtshare_core.tracking.tracker import Tracker
from mtshare_indexing.read_progress import ReadProgress
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.errors import TrimmedError, UnavailableError
from mtshare_runtime.journal.follower import Journal

log = structlog.get_logger()

_RETRY_S = 0.25


class Replica:
    """A ledger that follows the journal, on the city that the journal names, and the tracker that reads it."""

    def __init__(self, cities: CityFollower) -> None:
        self._cities = cities
        self.city = cities.newest
        self.entries = ReadProgress("the journal")
        self.caught_up = asyncio.Event()
        self._skipped_map = ""
        self._start_over(SERVICE_DEFAULTS)

    async def follow(self, bus: Bus) -> None:
        """Read the journal until cancelled."""
        journal = Journal(bus)
        try:
            while True:
                try:
                    await self._rebuild_and_follow(journal)
                except (UnavailableError, TrimmedError) as error:
                    log.warning("reading the journal again", cause=str(error))
                    await asyncio.sleep(_RETRY_S)
        finally:
            await journal.close()

    async def _rebuild_and_follow(self, journal: Journal) -> None:
        self.entries.move_to(0)
        snapshot, self._skipped_map = await journal.restore(), ""
        self._start_over(self.ledger.settings)
        if snapshot is not None:
            self._apply(snapshot, latest_only=True)
        await journal.catch_up(self._apply)
        self.caught_up.set()
        await journal.follow_between_calls(self._apply, self.entries.gather)

    def _apply(self, data: bytes, latest_only: bool = False) -> None:
        entry = read_entry(data, latest_only)
        if (city := self._city_for(entry.city_version)) is None:
            # What was planned on a map that is not here means nothing. A move from it is a whole entry.
            self._skipped_map = map_of(entry.city_version)
        elif self._skipped_map == map_of(city.version):
            raise UnavailableError("the journal's map has been loaded only now")
        else:
            self._skipped_map = ""
            if city is not self.city:
                self._use_city(city)
            self._journal.apply(entry)
            if self._journal.recorded is not self.ledger:
                self._track_anew()
        self.entries.move_to(entry.number)

    def _city_for(self, version: str) -> City | None:
        """The city of this version, or else the newest that has its map."""
        if version == self.city.version:
            return self.city
        same_map = [city for city in self._cities.loaded.values() if map_of(city.version) == map_of(version)]
        return self._cities.loaded.get(version) or (same_map[-1] if same_map else None)

    def _use_city(self, city: City) -> None:
        """With other times on the same map the ledger stands: their entry brings the routes that change."""
        old, self.city = self.city, city
        if map_of(old.version) != map_of(city.version):
            self._start_over(self.ledger.settings)
            return
        self.ledger.use_times(city)
        self._track_anew()

    def _start_over(self, settings: DispatchSettings) -> None:
        self._journal = JournalReplica(lambda settings: Ledger(self.city, settings), settings)
        self._track_anew()

    def _track_anew(self) -> None:
        self.ledger: Ledger = self._journal.recorded
        self.tracker = Tracker(self.city, self.ledger)
