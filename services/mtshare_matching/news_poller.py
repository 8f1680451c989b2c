"""What drives the dispatcher besides its clients: the news from indexing, and the ticks."""

import asyncio
import time
from collections import deque

import structlog

from mtshare_api.news import read_news
from mtshare_api.v1.indexing_service_pb2 import TrackRequest
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import TICK_MS, Tick
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.news import News
from mtshare_matching.clock import Clock
from mtshare_matching.decider import Decider
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.remote import Links
from mtshare_matching.state import State
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.metrics import TRACKING_FAILURES

log = structlog.get_logger()

_TRACK_EVERY_S = 0.25
_RECEIPTS_KEPT = 40
"""Behind a proxy that balances calls, a replica of indexing may be passed over many times in a row."""
_TURN_S = 0.002
"""For how long news may hold up a ride request."""
_MOVES_AT_ONCE = 20
_BETWEEN_MOVES_S = 0.05
"""So the most moves that a tick makes are all sent well before the next."""


class NewsPoller:
    """Asks indexing for news four times a second, and ticks."""

    def __init__(self, links: Links, state: State, clock: Clock, decider: Decider, writer: JournalWriter) -> None:
        self._links = links
        self._state = state
        self._clock = clock
        self._decider = decider
        self._writer = writer
        self._news: deque[News] = deque()
        self._receipts: deque[str] = deque([""], maxlen=_RECEIPTS_KEPT)
        self._switches = 0
        self._ticked = asyncio.Event()

    async def run(self) -> None:
        """On the wall's clock. The ticks go on while indexing is away."""
        next_tick = time.monotonic()
        while True:
            due = time.monotonic() >= next_tick
            try:
                await self.track(sweep=due)
            except MtShareError as error:
                TRACKING_FAILURES.inc()
                log.warning("no news of the taxis", cause=str(error))
            if due:
                next_tick = max(next_tick + TICK_MS / 1000, time.monotonic())
                try:
                    await self._decider.handle(Tick())
                except MtShareError as error:
                    log.warning("a tick was cut short", cause=str(error))
                self._ticked.set()
            await asyncio.sleep(_TRACK_EVERY_S)

    async def send_idle_taxis(self) -> None:
        """After each tick, route the empty moves that it chose, a few at a time between requests."""
        while await self._ticked.wait():
            self._ticked.clear()
            try:
                while await self._decider.decide(_send_some_idle_taxis):
                    await asyncio.sleep(_BETWEEN_MOVES_S)
            except MtShareError as error:
                log.warning("idle taxis were not sent", cause=str(error))

    async def track(self, sweep: bool, reports_end: int = 0) -> None:
        """Have the reports compared with all that has been decided, and handle the news."""
        await self._handle_news()
        await self._writer.durable()
        request = TrackRequest(
            now_ms=self._clock.now_ms(),
            entry_number=self._state.number,
            reports_end=reports_end,
            sweep=sweep,
            receipt=self._receipts[-1],
            earlier_receipts=list(self._receipts)[:-1],
        )
        switches = self._switches
        answer = await asyncio.to_thread(self._links.track, request)
        self._receipts.append(answer.receipt)
        if switches == self._switches:
            self._news.extend(map(read_news, answer.news))
        await self._handle_news()

    def forget_news(self) -> None:
        """After a change of city: what is known or on its way names the old one's vertices."""
        self._news.clear()
        self._switches += 1

    async def _handle_news(self) -> None:
        while self._news:
            await self._decider.decide(self._handle_some_news)

    def _handle_some_news(self, dispatcher: Dispatcher, now_ms: int) -> None:
        """News that fails for want of routing stays, for another try."""
        until = time.perf_counter() + _TURN_S
        while self._news and time.perf_counter() < until:
            try:
                dispatcher.handle(self._news[0], now_ms)
            except (UnavailableError, OverloadedError):
                raise
            except MtShareError as error:
                log.warning("news refused", cause=str(error))
            self._news.popleft()


def _send_some_idle_taxis(dispatcher: Dispatcher, now_ms: int) -> bool:
    return dispatcher.send_idle_taxis(_MOVES_AT_ONCE, now_ms)
