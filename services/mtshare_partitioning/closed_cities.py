"""Builds the cities under timed closures that the leader asks for, one at a time and in the background."""

import asyncio
import tempfile
from collections.abc import Sequence
from pathlib import Path

import structlog

from mtshare_core.city import City
from mtshare_core.closures.cities import city_under, closures_key
from mtshare_core.model.city_version import map_of, with_times
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import MtShareError
from mtshare_io.city.store import save_city
from mtshare_partitioning.served_files import ServedFiles, served_files

log = structlog.get_logger()


class ClosedCities:
    """Those of one open city. They are kept in no folder, since the leader asks for them again after any restart."""

    def __init__(self, open_city: City) -> None:
        self._open_city = open_city
        self._wanted: dict[str, Sequence[Closure]] = {}
        self._built: dict[str, ServedFiles | str] = {}
        """By key, a city or why it cannot be built."""
        self._building: asyncio.Task[None] | None = None

    @property
    def ready(self) -> list[ServedFiles]:
        """The cities that are wanted and built."""
        return [city for city in self._built.values() if isinstance(city, ServedFiles)]

    def want(self, sets: Sequence[Sequence[Closure]]) -> list[str]:
        """Build these in their order, and drop all others. Returns why any of them cannot be built."""
        self._wanted = {closures_key(closures): closures for closures in sets if closures}
        self._built = {key: city for key, city in self._built.items() if key in self._wanted}
        if self._building is None or self._building.done():
            self._building = asyncio.create_task(self._build_wanted())
        return [problem for problem in self._built.values() if isinstance(problem, str)]

    async def _build_wanted(self) -> None:
        while key := next((key for key in self._wanted if key not in self._built), None):
            try:
                self._built[key] = await asyncio.to_thread(self._build, self._wanted[key])
            except (MtShareError, OSError) as error:
                self._built[key] = str(error)

    def _build(self, closures: Sequence[Closure]) -> ServedFiles:
        log.info("working out the travel times under closures", closures=[closure.id for closure in closures])
        with tempfile.TemporaryDirectory(prefix="mtshare-closures-") as folder:
            content = save_city(city_under(self._open_city, closures), Path(folder, "city")).version
            return served_files(Path(folder, "city"), with_times(map_of(self._open_city.version), content))
