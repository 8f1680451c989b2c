"""Serves the taxi index, and the news that the GPS reports hold."""

import itertools
import time
import uuid
from functools import partial

from mtshare_api.city_download import CityFollower
from mtshare_api.city_source import CitySource
from mtshare_api.news import fixes_message, news_message, write_trail
from mtshare_api.packing import city_of_caller
from mtshare_api.telemetry.decoder import ReportDecoder
from mtshare_api.telemetry.field_map import FieldMap
from mtshare_api.v1 import indexing_service_pb2 as wire
from mtshare_core.city import City
from mtshare_core.model.clock import is_jump
from mtshare_core.policies.registry import schemes_to_expect
from mtshare_core.tracking.gps_state import DROP_REASONS
from mtshare_core.tracking.tracker import Tracker
from mtshare_indexing.candidates import Candidates
from mtshare_indexing.positions import Positions
from mtshare_indexing.replica import Replica
from mtshare_indexing.report_consumer import LOOK_BACK_S, ReportConsumer
from mtshare_indexing.warm_up import warm_up_indexing
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.metrics import DROPPED_FIXES
from mtshare_runtime.process import tune_garbage_collector
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.methods import Context
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import BusSettings, ServerSettings
from mtshare_runtime.tasks import until_first_ends

_MAX_UNHEARD = 100_000
_DROPPED = {reason: DROPPED_FIXES.labels(reason) for reason in DROP_REASONS}


class Indexing:
    """Matching asks for the news and brings its clock, so indexing needs neither a clock nor the leader's address.

    A standby is a replica that matching does not call. It follows the journal and the reports all the same.
    """

    def __init__(self, fields: FieldMap, cities: CityFollower) -> None:
        self._fields = fields
        self._cities = cities
        self._running = False
        self._receipt_prefix = uuid.uuid4().hex
        self._receipts = itertools.count()
        self._tracked_at = time.monotonic()
        self._told = wire.TrackResponse()

    async def run(self, bus: Bus, server: Server) -> None:
        """Follow the journal and the reports, until cancelled."""
        self._candidates = Candidates(self._cities.newest)
        self._replica = Replica(self._cities)
        self._inbox = ReportConsumer(bus, ReportDecoder(self._fields, self._cities.newest.roads.points.copy()))
        self._positions = Positions(bus, self._replica, self._candidates)
        self._running = True
        self._told_of = self._replica.city.version
        await until_first_ends(
            self._cities.follow(),
            self._replica.follow(bus),
            self._inbox.read(),
            self._inbox.send_dead_letters(),
            self._publish_once_ready(server),
        )

    def FindCandidates(self, request: wire.FindCandidatesRequest, context: Context) -> wire.FindCandidatesResponse:
        city = self._admit(request.footing)  # First, since a replica that is starting has no index yet.
        return self._candidates.find(city, request)

    async def Track(self, request: wire.TrackRequest, context: Context) -> wire.TrackResponse:
        self._admit(request.footing)
        await self._inbox.reach(request.reports_end)
        await self._replica.entries.reach(request.entry_number)
        if self._stood_by(request.receipt) or is_jump(self._positions.now_ms, request.now_ms):
            self._replica.tracker, self._told = Tracker(self._replica.city, self._replica.ledger), wire.TrackResponse()
        if self._told_of != self._replica.city.version:
            self._told_of, self._told = self._replica.city.version, wire.TrackResponse()
        self._tracked_at = time.monotonic()
        tracker, reports = self._replica.tracker, self._inbox.drain()
        news = [] if reports is None else tracker.observe(reports, request.now_ms)
        for reason, count in tracker.take_dropped().items():
            _DROPPED[reason].inc(count)
        if request.sweep:
            news += tracker.sweep(request.now_ms)
        self._positions.now_ms = request.now_ms
        heard = self._told.receipt in (request.receipt, *request.earlier_receipts)
        unheard = () if heard else self._told.news[-_MAX_UNHEARD:]
        receipt = f"{self._receipt_prefix}-{next(self._receipts)}"
        self._told = wire.TrackResponse(news=[*unheard, *map(news_message, news)], receipt=receipt)
        return self._told

    def LocateTaxis(self, request: wire.LocateTaxisRequest, context: Context) -> wire.LocateTaxisResponse:
        self._admit(request.footing)
        answer = fixes_message(request.taxi_ids, self._replica.tracker.last_fixes(request.taxi_ids))
        for fix in answer.fixes if request.with_trails else ():
            write_trail(fix, self._replica.tracker.trail(fix.taxi_id))
        return answer

    def _stood_by(self, receipt: str) -> bool:
        """Whether reports have been dropped while another replica tracked, so that what this one knows is old.

        Replicas that a proxy calls in turn each see every report, and keep their trackers.
        """
        return not receipt.startswith(self._receipt_prefix) and time.monotonic() - self._tracked_at > LOOK_BACK_S

    async def _publish_once_ready(self, server: Server) -> None:
        await self._replica.caught_up.wait()
        server.set_ready(True)
        await self._positions.publish()

    def _admit(self, callers_key: str) -> City:
        return city_of_caller("indexing", self._cities.loaded if self._running else {}, callers_key)


async def serve(source: CitySource, policy: str, settings: ServerSettings, bus_settings: BusSettings) -> None:
    """Run the service until cancelled."""
    cities = CityFollower(source.partitioning, Credentials.of_service(settings), source.cache_dir)
    cities.prepare = partial(warm_up_indexing, searches={scheme.search for scheme in schemes_to_expect(policy)})
    indexing = Indexing(FieldMap.parse(bus_settings.report_fields), cities)
    server = Server(settings)
    server.add(wire.DESCRIPTOR.services_by_name["IndexingService"], indexing)
    async with server:
        await cities.start()
        tune_garbage_collector()
        bus = await open_bus(bus_settings)
        try:
            await indexing.run(bus, server)
        finally:
            await bus.close()
