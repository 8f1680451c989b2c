"""The matching service's life: stand by, lead, and stand by again."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import structlog

from mtshare_api.city_download import CityFollower
from mtshare_api.city_source import CitySource
from mtshare_api.incoming import MAX_BATCH_BYTES, MAX_INCOMING_BYTES
from mtshare_core.city import City
from mtshare_core.closures.cities import check_listed
from mtshare_core.model.commands import UpdateFleet
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.service_rules import NO_RULES, ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching import replay, servicer
from mtshare_matching.access import ROLES
from mtshare_matching.answer_metrics import AnswerMetrics
from mtshare_matching.archive_calls import ArchiveLink
from mtshare_matching.decider import DispatcherFailedError
from mtshare_matching.leader import Leader, ProcessResources
from mtshare_matching.place_calls import own_places
from mtshare_matching.published_updates import refuse_if_behind
from mtshare_matching.remote import Links
from mtshare_matching.request_consumer import RequestConsumer
from mtshare_matching.settings import MatchingSettings, Peers
from mtshare_matching.state import State
from mtshare_matching.tariff_file import TariffFile
from mtshare_matching.warm_up import warm_up_matching
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.errors import TrimmedError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.process import tune_garbage_collector
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import BusSettings, ServerSettings
from mtshare_runtime.tasks import until_first_ends
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_RETRY_S = 0.2
_LOOK_EVERY_S = 0.1
_SWITCH_INTERVAL_S = 0.0002


class Matching:
    """One replica: its servers, and its turns as standby and as leader."""

    def __init__(self, settings: MatchingSettings, server_settings: ServerSettings, stands_by: bool) -> None:
        self.server = Server(server_settings, max_request_bytes=MAX_BATCH_BYTES)
        self._stands_by = stands_by
        credentials = Credentials.of_peer(server_settings)
        self._servicer = servicer.DispatchServicer(credentials, settings.max_rate, self.server.tokens)
        self.places = self._servicer.places
        self._replay = replay.Replay() if settings.replay_clock else None
        max_bytes = dict.fromkeys(ROLES, MAX_INCOMING_BYTES) | {"CreateRides": MAX_BATCH_BYTES}
        self.public_methods = self.server.add(servicer.SERVICE, self._servicer, ROLES, max_bytes)
        if self._replay:
            self.server.add(replay.SERVICE, self._replay)

    async def run(self, resources: ProcessResources) -> None:
        """Stand by or lead, until cancelled."""
        journal = Journal(resources.bus)
        if self._stands_by:
            self._servicer.other_leader = lambda: "" if journal.leader == self.server.address else journal.leader
        try:
            await until_first_ends(
                self._take_turns(resources, journal), self._show_readiness(), resources.cities.follow()
            )
        finally:
            await journal.close()

    async def _take_turns(self, resources: ProcessResources, journal: Journal) -> None:
        """After any failure the state is thrown away, since it may be ahead of the journal."""
        while True:
            try:
                await self._lead(await self._stand_by(resources, journal))
            except (UnavailableError, TrimmedError, DispatcherFailedError) as error:
                log.warning("recovering from the journal", cause=str(error))
                await asyncio.sleep(_RETRY_S)

    async def _stand_by(self, resources: ProcessResources, journal: Journal) -> Leader:
        state = State()
        if (snapshot := await journal.restore()) is not None:
            await asyncio.to_thread(state.restore, snapshot)
        await journal.catch_up(state.follow)
        await resources.check_map(state)
        term = await journal.lead(self.server.address, state.follow)
        await refuse_if_behind(resources.bus, state)
        leader = Leader(resources, term, state)
        await leader.begin()
        return leader

    async def _lead(self, leader: Leader) -> None:
        state = leader.state
        log.info("leading", entry=state.number, taxis=len(state.taxis), open_rides=len(state.recorded.under_way))
        servicers = [each for each in (self._servicer, self._replay) if each]
        for each in servicers:
            each.open(leader)
        try:
            await leader.run()
        finally:
            for each in servicers:
                each.close()

    async def _show_readiness(self) -> None:
        """A standby is ready too, once it knows where to forward."""
        shown = False
        while True:
            if shown != (ready := bool(self._servicer.leader or self._servicer.other_leader())):
                self.server.set_ready(shown := ready)
                if ready:
                    self.places.index_ahead()  # Not before, since rides come first after a restart.
            await asyncio.sleep(_LOOK_EVERY_S)


@contextlib.asynccontextmanager
async def _serving_http(matching: Matching, settings: MatchingSettings, server: ServerSettings) -> AsyncIterator[None]:
    if settings.http_port is None:
        yield
        return
    # Imported here, since aiohttp would slow the start of a service that has no use for it.
    from mtshare_matching.http_api import make_app
    from mtshare_runtime.http.server import serving_http

    app = make_app(matching.public_methods, settings, server)
    async with serving_http(app, server, settings.http_port, "--http-port") as address:
        matching.server.http_address = address
        yield


async def serve(
    source: CitySource,
    peers: Peers,
    settings: MatchingSettings,
    dispatching: DispatchSettings,
    server_settings: ServerSettings,
    bus_settings: BusSettings,
    rules: ServiceRules = NO_RULES,
    read_fleet: Callable[[City], UpdateFleet] | None = None,
    tariff_path: Path | None = None,
) -> None:
    """Run the matching service until it is cancelled."""
    credentials, own = Credentials.of_service(server_settings), own_places(settings.places_file, rules.stops)
    matching = Matching(settings, server_settings, stands_by=bool(bus_settings.kafka))
    http = _serving_http(matching, settings, server_settings)
    async with http, matching.server, contextlib.AsyncExitStack() as exits:
        cities = CityFollower(source.partitioning, credentials, source.cache_dir)
        exits.callback(cities.close)
        cities.prepare = lambda city: warm_up_matching(city, dispatching)
        await cities.start()
        matching.places.open(lambda: cities.newest, own)
        exits.callback(matching.places.close)
        rules = rules._replace(local_time=LocalTime.named(settings.timezone or cities.newest.facts.get("timezone")))
        fleet = read_fleet(cities.newest) if read_fleet else None
        check_listed(cities.newest, rules.closures)
        tune_garbage_collector()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)  # The event loop and the decision thread take turns often.
        links = exits.enter_context(
            contextlib.closing(Links(peers, credentials, cities.newest.version, settings.call_timeout_s))
        )
        bus = await open_bus(bus_settings, needs_history=bool(peers.archive))
        exits.push_async_callback(bus.close)
        outcomes = AnswerMetrics()
        consumers = (
            RequestConsumer(bus, Topic.RIDE_REQUESTS, outcomes),
            RequestConsumer(bus, Topic.HAIL_REPORTS, outcomes),
        )
        archive = ArchiveLink(peers.archive, credentials)
        tariff_file = TariffFile(tariff_path, rules.tariff) if tariff_path and rules.tariff else None
        await matching.run(
            ProcessResources(
                cities, dispatching, settings, bus, links, outcomes, consumers, rules, fleet, archive, tariff_file
            )
        )
