"""Putting a term's dispatcher on the newest city and the closures in force: at its start, and at each change."""

import asyncio
import contextlib
from collections.abc import Callable

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_api.presenter import Presenter
from mtshare_core.city import City
from mtshare_core.closures.cities import key_of
from mtshare_core.matching.dispatcher import HOLDS_AT_ONCE, Dispatcher
from mtshare_core.matching.map_change import carry_over
from mtshare_core.model.city_version import map_of
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.errors import MtShareError
from mtshare_matching.clock import Clock
from mtshare_matching.closure_cities import ClosureCities
from mtshare_matching.decider import Decider
from mtshare_matching.journal_writer import CityMove, JournalWriter
from mtshare_matching.remote import Links
from mtshare_matching.state import State
from mtshare_runtime.errors import OverloadedError
from mtshare_runtime.process import collect_garbage

log = structlog.get_logger()

_ASK_AGAIN_S = 0.25
_CLOSURES_AT_START_S = 60.0
"""A new leader waits this long for the city of the closures in force, and then begins on the open roads."""


class CitySwitch:
    """One journal entry holds a switch, so a leader that dies meanwhile has made all of it or none."""

    def __init__(
        self,
        cities: CityFollower,
        links: Links,
        state: State,
        clock: Clock,
        build: Callable[[City], Dispatcher],
        calendar: Callable[[], ClosureCalendar],
    ) -> None:
        """`build` makes an empty dispatcher."""
        self.presenters: dict[str, Presenter] = {}
        """By the version of their map. It is always the same dict."""
        self._cities = cities
        self._links = links
        self._state = state
        self._clock = clock
        self._build = build
        self._calendar = calendar
        self._closure_cities = ClosureCities(cities)
        self._ticked_ms = state.recorded.now_ms or -1
        """In a replay, closures begin and end at the ticks, as in the simulator."""
        self._switching = asyncio.Lock()
        self._refused = ""
        """The version of the last city on which no dispatcher could be built."""

    async def recover(self) -> tuple[Dispatcher, CityMove]:
        """A dispatcher that can answer at once, and what the journal needs to be on its city."""
        city = self._cities.newest
        with contextlib.suppress(TimeoutError):
            city = await asyncio.wait_for(
                self._city_to_begin_on(), None if self._clock.replayed else _CLOSURES_AT_START_S
            )
        dispatcher = await asyncio.to_thread(self._build, city)
        move = await self._move_state_into(dispatcher)
        collect_garbage()
        return dispatcher, move

    async def follow(self, decider: Decider, writer: JournalWriter, switched: Callable[[], None]) -> None:
        """Move to each new city once indexing and routing have it too. Calls wait meanwhile."""
        while True:
            await self._try_switch(decider, writer, switched)
            await self._cities.next_loaded(_ASK_AGAIN_S)

    async def catch_up(self, decider: Decider, writer: JournalWriter, switched: Callable[[], None]) -> None:
        """At a tick of a replay: return once the fleet is under the closures of this time."""
        self._ticked_ms = self._clock.now_ms()
        while self._calendar() and not await self._try_switch(decider, writer, switched):
            if self._closure_cities.problems:
                raise MtShareError(self._closure_cities.problems[0])
            await self._cities.next_loaded(_ASK_AGAIN_S)

    async def _wanted(self) -> City | None:
        time_ms = self._ticked_ms if self._clock.replayed else self._clock.now_ms()
        return await self._closure_cities.at(self._calendar(), time_ms)

    async def _city_to_begin_on(self) -> City:
        """A standby has the city of the last leader, and need not wait for that of a closure that has just begun."""
        while (city := await self._wanted()) is None or (key_of(city) and not await self._others_have(city)):
            if (last := self._cities.loaded.get(self._state.city_version)) and not self._clock.replayed:
                return last
            if self._closure_cities.problems:
                return self._cities.newest
            await self._cities.next_loaded(_ASK_AGAIN_S)
        return city

    async def _others_have(self, city: City) -> bool:
        return await asyncio.to_thread(self._links.have_loaded, city.version)

    async def _try_switch(self, decider: Decider, writer: JournalWriter, switched: Callable[[], None]) -> bool:
        """Returns whether nothing is left to wait for."""
        async with self._switching:
            if (city := await self._wanted()) is not None and city.version in (self._state.city_version, self._refused):
                return True
            if city is None or not await self._others_have(city):
                return False
            try:  # With new speeds this dispatcher is not used, but it shows that the one in use can switch.
                dispatcher = await asyncio.to_thread(self._build, city)
            except MtShareError as error:
                log.error("cannot dispatch on the new city, so the old one stays", cause=str(error))
                self._refused = city.version
                return True
            if map_of(city.version) == map_of(self._state.city_version):
                await self._switch_speeds(city, decider, writer, switched)
                return True
            async with decider.paused():
                await writer.durable()
                await writer.switch_city(await self._move_state_into(dispatcher))
                decider.replace_dispatcher(dispatcher)
                switched()
            collect_garbage()
            return True

    async def _switch_speeds(
        self, city: City, decider: Decider, writer: JournalWriter, switched: Callable[[], None]
    ) -> None:
        """Calls wait only for the routes that change. Stops are checked before that, and most holds after it."""
        dispatcher, rides = self._dispatcher, list(self._state.recorded.under_way.values())
        change = await asyncio.to_thread(dispatcher.speed_change, city, rides)
        log.warning("moving to another city", old=self._state.city_version, new=city.version)

        def switch() -> bool:
            dispatcher.switch_speeds(change, self._clock.now_ms())
            return _retime_some_holds(dispatcher, self._clock.now_ms())

        async with decider.paused():
            await writer.durable()
            self._use_city(city)
            holds_left = await asyncio.to_thread(switch)
            await writer.switch_city(CityMove(city.version, [dispatcher.drain()]))
            switched()
        while holds_left:
            try:
                holds_left = await decider.decide(_retime_some_holds)
            except OverloadedError:
                await asyncio.sleep(_ASK_AGAIN_S)

    async def _move_state_into(self, dispatcher: Dispatcher) -> CityMove:
        """Fill a new dispatcher from the journal's state."""
        city, journalled, now_ms = dispatcher.ledger.city, self._state.city_version, self._clock.now_ms()
        whole = journalled != "" and map_of(journalled) != map_of(city.version)
        snapshot = self._state.whole() if whole else self._state.recorded.brief_snapshot()
        old = self._cities.loaded.get(journalled)

        def move() -> CityMove:
            if journalled in ("", city.version):
                dispatcher.ledger.apply(snapshot)
                dispatcher.restore()
                return CityMove(city.version, [changes] if (changes := dispatcher.drain()) else [])
            log.warning("moving to another city", old=journalled, new=city.version)
            # The journal's time stays, so that the dispatcher still sees a long stop or a jump of the clock.
            moved = (
                [carry_over(snapshot._replace(now_ms=now_ms), city, old)._replace(now_ms=snapshot.now_ms)]
                if whole
                else []
            )
            dispatcher.ledger.apply(moved[0] if whole else snapshot)
            dispatcher.lay_routes_again(now_ms)
            return CityMove(city.version, [*moved, dispatcher.drain()], whole)

        result = await asyncio.to_thread(move)
        self._dispatcher = dispatcher
        self._use_city(city)
        return result

    def _use_city(self, city: City) -> None:
        """The last map's presenter stays, for the entries that are still to be published."""
        self.presenters[map_of(city.version)] = Presenter(city, self._dispatcher.settings)
        for version in self.presenters.keys() - {map_of(self._state.city_version), map_of(city.version)}:
            del self.presenters[version]
        self._links.use_city(city.version)


def _retime_some_holds(dispatcher: Dispatcher, now_ms: int) -> bool:
    return dispatcher.retime_holds(HOLDS_AT_ONCE, now_ms)
