"""Which city the fleet should be on at a time, and asking partitioning for it."""

import asyncio
import math

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_core.city import City
from mtshare_core.closures.cities import closures_key, key_of, open_version_of
from mtshare_core.model.closures import ClosureCalendar

log = structlog.get_logger()

_AHEAD_MS = 600_000
"""The city of the next change is built this long before it is needed."""
_ASK_EVERY_S = 1.0


class ClosureCities:
    """The newest city, under the closures of a calendar."""

    def __init__(self, cities: CityFollower) -> None:
        self.problems: list[str] = []
        """Why partitioning cannot build what it was last asked for."""
        self._cities = cities
        self._asked: list[str] = []
        self._asked_at = -math.inf

    async def at(self, calendar: ClosureCalendar, time_ms: int) -> City | None:
        """None while it is not loaded. Call this often: a partitioning replica that restarts must be told again."""
        sets = [calendar.in_force(time_ms)]
        if (next_ms := calendar.next_change_ms(time_ms)) <= time_ms + _AHEAD_MS:
            sets.append(calendar.in_force(int(next_ms)))
        keys, clock = [closures_key(closures) for closures in sets if closures], asyncio.get_running_loop().time
        if keys != self._asked or (keys and clock() > self._asked_at + _ASK_EVERY_S):
            self._asked, self._asked_at = keys, clock()
            problems = await self._cities.ask_for([closures for closures in sets if closures])
            for problem in set(problems) - set(self.problems):
                log.error("cannot apply the closures, so the roads stay as they are", cause=problem)
            self.problems = problems
        wanted = closures_key(sets[0]), self._cities.newest.version
        return next(
            (city for city in self._cities.loaded.values() if (key_of(city), open_version_of(city)) == wanted), None
        )
