"""One term as leader: a dispatcher rebuilt from the journal, and all that feeds it and follows from it."""

import asyncio
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import structlog

from mtshare_core.city import City
from mtshare_core.matching.changes import Changes
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.new_map import carry_over
from mtshare_core.settings import DispatchSettings
from mtshare_matching.census import Census
from mtshare_matching.clock import Clock
from mtshare_matching.decider import Decider
from mtshare_matching.intake import Intake
from mtshare_matching.outbox import Outbox
from mtshare_matching.outcomes import Outcomes
from mtshare_matching.remote import Links, RemoteIndex, RemoteRouter
from mtshare_matching.settings import MatchingSettings
from mtshare_matching.snapshots import Snapshots
from mtshare_matching.state import State
from mtshare_matching.tracking import Tracking
from mtshare_matching.watches import Watches
from mtshare_matching.writer import Writer
from mtshare_runtime.accept_queue import AcceptQueue
from mtshare_runtime.bus import Bus
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.tasks import until_first_ends
from mtshare_runtime.term import Term

log = structlog.get_logger()


@dataclass(frozen=True)
class Office:
    """What a process keeps from term to term."""

    city: City
    zone: ZoneInfo
    dispatching: DispatchSettings
    settings: MatchingSettings
    bus: Bus
    links: Links
    outcomes: Outcomes
    intakes: tuple[Intake, ...]
    accept_queue: AcceptQueue

    def check_map(self, state: State) -> None:
        if state.city_version not in ("", self.city.version) and not self.settings.new_map:
            raise SettingsError(
                f"The journal is of city {state.city_version}, and this is city {self.city.version}. To carry its "
                "rides and taxis over to this map, start with --new-map. To start afresh, choose another --city-name."
            )


class Leader:
    def __init__(self, office: Office, term: Term, state: State) -> None:
        self.office = office
        self.term = term
        self.state = state
        self.clock = Clock(office.settings.replay_clock, state.now_ms)
        self.writer = Writer(term, state, office.city.version)
        self.watches = Watches()
        self._outbox = Outbox(office.bus, state, office.city)
        self._snapshots = Snapshots(term, state, office.settings.snapshot_every)
        self.writer.listeners += [self.watches.notice, self._outbox.notice, self._snapshots.notice]

    async def begin(self) -> None:
        office = self.office
        office.check_map(self.state)
        moved = None
        if self.state.city_version not in ("", office.city.version):
            log.warning("moving to a new map", old=self.state.city_version, new=office.city.version)
            moved = await asyncio.to_thread(carry_over, self.state.whole(), office.city)
        dispatcher = await asyncio.to_thread(self._dispatcher, self.state.whole() if moved is None else moved)
        await self.writer.begin(office.dispatching, moved)
        max_queue_s = office.settings.max_queue_s
        self.decider = Decider(dispatcher, self.clock, self.writer, max_queue_s, office.accept_queue.wait_s)
        self.tracking = Tracking(office.links, self.state, self.clock, self.decider, self.writer)

    async def run(self) -> None:
        """Until the term ends, or any part fails."""
        census = Census(self.state)
        census.open()
        self.writer.listeners.append(census.notice)
        parts = [self.term.ended(), self.decider.run(), self.writer.run(), self._outbox.run(), self._snapshots.run()]
        for intake in self.office.intakes:
            parts.append(intake.run(self.state.handled_ends, self.decider, self.writer))
        if not self.clock.replayed:
            parts.append(self.tracking.run(self.office.zone))
        try:
            await until_first_ends(*parts)
        finally:
            self.decider.close()
            self.writer.close()
            self.watches.close()
            census.close()

    def _dispatcher(self, state: Changes) -> Dispatcher:
        city, links = self.office.city, self.office.links
        dispatcher = Dispatcher(
            city, self.office.dispatching, lambda fleet: RemoteIndex(links, fleet), RemoteRouter(links)
        )
        dispatcher.ledger.apply(state)
        return dispatcher
