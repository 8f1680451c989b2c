"""Putting a term's dispatcher on the newest city: as the term begins, and at each switch."""

import asyncio
from collections.abc import Callable

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_api.presenter import Presenter
from mtshare_core.city import City
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.map_change import carry_over
from mtshare_core.matching.speed_change import SpeedChange
from mtshare_core.model.city_version import map_of
from mtshare_core.model.errors import MtShareError
from mtshare_matching.clock import Clock
from mtshare_matching.decider import Decider
from mtshare_matching.journal_writer import CityMove, JournalWriter
from mtshare_matching.remote import Links
from mtshare_matching.state import State
from mtshare_runtime.errors import OverloadedError
from mtshare_runtime.process import collect_garbage

log = structlog.get_logger()

_ASK_AGAIN_S = 0.25
_HOLDS_AT_ONCE = 200


class CitySwitch:
    """One journal entry holds a switch, so a leader that dies meanwhile has made all of it or none."""

    def __init__(
        self, cities: CityFollower, links: Links, state: State, clock: Clock, build: Callable[[City], Dispatcher]
    ) -> None:
        """`build` makes an empty dispatcher."""
        self.presenters: dict[str, Presenter] = {}
        """By the version of their map. It is always the same dict."""
        self._cities = cities
        self._links = links
        self._state = state
        self._clock = clock
        self._build = build

    async def recover(self) -> tuple[Dispatcher, CityMove]:
        """A dispatcher that can answer at once, and what the journal needs to be on its city."""
        dispatcher = await asyncio.to_thread(self._build, self._cities.newest)
        move = await self._move_state_into(dispatcher)
        collect_garbage()
        return dispatcher, move

    async def follow(self, decider: Decider, writer: JournalWriter, switched: Callable[[], None]) -> None:
        """Move to each new city once indexing and routing have it too. No call fails meanwhile."""
        tried = self._state.city_version
        while True:
            city = await self._cities.other_than(tried)
            if not await asyncio.to_thread(self._links.have_loaded, city.version):
                await asyncio.sleep(_ASK_AGAIN_S)
                continue
            tried = city.version
            try:  # With new speeds this dispatcher is not used, but it shows that the one in use can switch.
                dispatcher = await asyncio.to_thread(self._build, city)
            except MtShareError as error:
                log.error("cannot dispatch on the new city, so the old one stays", cause=str(error))
                continue
            if map_of(city.version) == map_of(self._state.city_version):
                await self._switch_speeds(city, decider, writer, switched)
                continue
            async with decider.paused():
                await writer.durable()
                await writer.switch_city(await self._move_state_into(dispatcher))
                decider.replace_dispatcher(dispatcher)
                switched()
            collect_garbage()

    async def _switch_speeds(
        self, city: City, decider: Decider, writer: JournalWriter, switched: Callable[[], None]
    ) -> None:
        """Calls wait only for the routes that change. Stops are checked before that, and most holds after it."""
        dispatcher, rides = self._dispatcher, list(self._state.recorded.under_way.values())
        change = await asyncio.to_thread(SpeedChange, dispatcher.ledger.city, city, rides)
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
        snapshot, old = self._state.whole(), self._cities.loaded.get(journalled)

        def move() -> CityMove:
            if journalled in ("", city.version):
                dispatcher.ledger.apply(snapshot)
                dispatcher.restore()
                return CityMove(city.version, [changes] if (changes := dispatcher.drain()) else [])
            log.warning("moving to another city", old=journalled, new=city.version)
            whole = map_of(journalled) != map_of(city.version)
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
    return dispatcher.retime_holds(_HOLDS_AT_ONCE, now_ms)
