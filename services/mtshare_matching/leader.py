"""One term as leader: a dispatcher rebuilt from the journal, and all that feeds it and follows from it."""

import asyncio
from dataclasses import dataclass

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_api.presenter import Presenter
from mtshare_core.city import City
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.city_version import map_of
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.commands import UpdateFleet
from mtshare_core.model.errors import PolicyError, WrongStateError
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching.answer_metrics import AnswerMetrics
from mtshare_matching.archive_calls import ArchiveLink
from mtshare_matching.batching import BatchingDecider
from mtshare_matching.call_order import CallOrder
from mtshare_matching.city_switch import CitySwitch
from mtshare_matching.clock import Clock
from mtshare_matching.decider import Decider
from mtshare_matching.fleet_gauges import FleetGauges
from mtshare_matching.history import History
from mtshare_matching.journal_writer import JournalWriter
from mtshare_matching.news_poller import NewsPoller
from mtshare_matching.outbox import Outbox
from mtshare_matching.remote import Links, RemoteIndex, RemoteRouter
from mtshare_matching.request_consumer import RequestConsumer
from mtshare_matching.settings import MatchingSettings
from mtshare_matching.snapshots import Snapshots
from mtshare_matching.state import State
from mtshare_matching.tap_fixes import TapFixes
from mtshare_matching.tariff_file import TariffFile
from mtshare_matching.watches import Watches
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.journal.term import Term
from mtshare_runtime.tasks import until_first_ends

log = structlog.get_logger()


@dataclass(frozen=True)
class ProcessResources:
    """What a process keeps from term to term."""

    cities: CityFollower
    dispatching: DispatchSettings
    settings: MatchingSettings
    bus: Bus
    links: Links
    outcomes: AnswerMetrics
    consumers: tuple[RequestConsumer, ...]
    rules: ServiceRules
    fleet: UpdateFleet | None
    """What the files given at start-up say."""
    archive: ArchiveLink
    tariff_file: TariffFile | None = None

    async def check_map(self, state: State) -> None:
        """Refuse a journal of another map, unless an operator has asked for the move."""
        if state.city_version not in ("", self.cities.newest.version):
            await self.cities.refresh()  # The last leader may have switched a moment ago.
        version = self.cities.newest.version
        if map_of(state.city_version) not in ("", map_of(version)) and not (
            self.settings.new_map or self.cities.switched
        ):
            raise SettingsError(
                f"The journal is of city {state.city_version}, and this is city {version}. To carry its "
                "rides and taxis over to this map, start with --new-map. To start afresh, choose another --city-name."
            )


class Leader:
    """The parts of one term. Read `city` and `presenter` anew for each call: a switch of city replaces them."""

    def __init__(self, resources: ProcessResources, term: Term, state: State) -> None:
        self.resources = resources
        self.term = term
        self.state = state
        self.clock = Clock(resources.settings.replay_clock, state.recorded.now_ms)
        self.writer = JournalWriter(term, state, state.city_version)
        self.watches = Watches()
        self.order = CallOrder()
        self.tap_fixes = TapFixes(resources.links)
        self._switch = CitySwitch(
            resources.cities, resources.links, state, self.clock, self._new_dispatcher, lambda: self.calendar
        )
        history = History(state, resources.rules.local_time.name) if resources.archive.address else None
        self._outbox = Outbox(resources.bus, state, self._switch.presenters, history)
        self._snapshots = Snapshots(term, state, resources.settings.snapshot_every)
        self.writer.listeners += [self.watches.notice, self._outbox.notice, self._snapshots.notice]

    @property
    def presenter(self) -> Presenter:
        """For the map that the journal is on."""
        return self._switch.presenters[map_of(self.state.city_version)]

    @property
    def city(self) -> City:
        """The city that decisions are made on."""
        return self.presenter.city

    @property
    def calendar(self) -> ClosureCalendar:
        """The closures of the file and of the journal."""
        rules = self.resources.rules
        return ClosureCalendar(self.state.recorded.closures, rules.closures, rules.local_time)

    async def follow_closures(self) -> None:
        """In a replay, begin and end the closures that are due."""
        await self._switch.catch_up(self.decider, self.writer, self.tracking.forget_news)

    async def begin(self) -> None:
        """Rebuild the dispatcher, on the newest city, and write the term's first entry."""
        resources = self.resources
        await resources.check_map(self.state)
        if resources.tariff_file:
            await asyncio.to_thread(resources.tariff_file.read)  # It may have changed while this replica stood by.
        dispatcher, move = await self._switch.recover()
        if resources.fleet:
            await asyncio.to_thread(self._load_fleet, dispatcher, resources.fleet)
            move = move._replace(changes=[*move.changes, dispatcher.drain()])
        await self.writer.begin(resources.dispatching, move)
        settings = resources.settings
        decider = BatchingDecider if dispatcher.batch_ms else Decider
        self.decider: Decider = decider(dispatcher, self.clock, self.writer, settings.max_queue_s, settings.gather_s)
        self.tracking = NewsPoller(resources.links, self.state, self.clock, self.decider, self.writer)

    async def run(self) -> None:
        """Until the term ends, or any part fails."""
        gauges = FleetGauges(self.state)
        gauges.open()
        self.writer.listeners.append(gauges.notice)
        parts = [self.term.ended(), self.decider.run(), self.writer.run(), self._outbox.run(), self._snapshots.run()]
        for consumer in self.resources.consumers:
            parts.append(consumer.run(self.state.handled_ends, self.decider, self.writer, self.order))
        parts.append(self._switch.follow(self.decider, self.writer, self.tracking.forget_news))
        if self.resources.tariff_file:
            parts.append(self.resources.tariff_file.follow(self.decider))
        if not self.clock.replayed:
            parts += [
                self.tracking.run(),
                self.tracking.send_idle_taxis(),
                self._snapshots.keep_due(self.decider, self.writer),
            ]
        try:
            await until_first_ends(*parts)
        finally:
            self.decider.close()
            self.writer.close()
            self.watches.close()
            gauges.close()

    def _load_fleet(self, dispatcher: Dispatcher, fleet: UpdateFleet) -> None:
        """Files that cannot be worked stop the start. One that only comes at a bad moment does not."""
        try:
            uncovered = dispatcher.update_fleet(fleet, self.clock.now_ms())
        except WrongStateError as error:
            log.error("the fleet's files were not loaded. Load them with `mtshare fleet load`", cause=str(error))
        else:
            if uncovered:
                log.warning("the fleet's files leave bookings uncovered", rides=[ride.id for ride in uncovered])

    def _new_dispatcher(self, city: City) -> Dispatcher:
        resources, links = self.resources, self.resources.links
        return Dispatcher(
            city,
            resources.dispatching,
            index=lambda fleet: RemoteIndex(links, fleet),
            router=RemoteRouter(links),
            on_policy_error=_log_policy_error,
            rules=resources.rules._replace(tariff=resources.tariff_file.tariff)
            if resources.tariff_file
            else resources.rules,
            last_fixes=self.tap_fixes.last_fixes,
            trail=links.trail,
            moves_wait=not self.clock.replayed,
        )


def _log_policy_error(error: PolicyError) -> None:
    log.error("the policy failed, and the built-in choice was taken", cause=str(error))
