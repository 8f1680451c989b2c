"""The core's `TaxiIndex` and `Router`, as blocking calls to indexing and routing."""

import time
import uuid

import numpy as np

from mtshare_api.packing import footing, read_plans, unpack, write_plans
from mtshare_api.v1 import routing_service_pb2 as routing_wire
from mtshare_api.v1.indexing_service_pb2 import (
    FindCandidatesRequest,
    FindCandidatesResponse,
    TrackRequest,
    TrackResponse,
)
from mtshare_api.v1.indexing_service_pb2_grpc import IndexingServiceStub
from mtshare_api.v1.routing_service_pb2_grpc import RoutingServiceStub
from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet import Fleet
from mtshare_core.records import ORDER, Outlook, Proposal, Schedules
from mtshare_matching.settings import Peers
from mtshare_runtime.channels import Credentials
from mtshare_runtime.metrics import STAGE_SECONDS
from mtshare_runtime.replicas import Replicas

_CANDIDATES_SECONDS = STAGE_SECONDS.labels("candidates")
_ROUTING_SECONDS = STAGE_SECONDS.labels("routing")


class Links:
    """The connections to indexing and routing, which outlast a term."""

    def __init__(self, peers: Peers, credentials: Credentials, city_version: str, timeout_s: float) -> None:
        self._footing = footing(city_version)
        self._timeout_s = timeout_s
        self._indexing = Replicas(peers.indexing, IndexingServiceStub, credentials)
        self._routing = Replicas(peers.routers, RoutingServiceStub, credentials)

    def find_candidates(self, request: FindCandidatesRequest) -> FindCandidatesResponse:
        request.footing = self._footing
        return self._indexing.ask(lambda stub: stub.FindCandidates, request, self._timeout_s)

    def track(self, request: TrackRequest) -> TrackResponse:
        request.footing = self._footing
        return self._indexing.call(lambda stub: stub.Track, request, self._timeout_s)

    def propose(self, request: routing_wire.ProposeRequest) -> routing_wire.Proposal:
        request.footing = self._footing
        return self._routing.ask(lambda stub: stub.Propose, request, self._timeout_s)

    def close(self) -> None:
        self._indexing.close()
        self._routing.close()


class RemoteIndex:
    """Each call carries the plans that changed since the last answer, so the index never lags a decision."""

    def __init__(self, links: Links, fleet: Fleet) -> None:
        self._links = links
        self._fleet = fleet
        self._fleet_id = uuid.uuid4().hex
        self._watch = fleet.watch()
        self._unconfirmed: Ints | None = None

    def candidates(self, orders: Records, terms: Records) -> Ints:
        began = time.perf_counter()
        changed = self._watch.take()
        self._unconfirmed = changed if self._unconfirmed is None else np.union1d(self._unconfirmed, changed)
        request = FindCandidatesRequest(fleet_id=self._fleet_id, orders=orders.tobytes(), terms=terms.tobytes())
        answer = self._ask(request, self._unconfirmed)
        if answer.needs_whole_fleet:
            request.whole_fleet = True
            answer = self._ask(request, np.arange(len(self._fleet), dtype=np.int32))
        self._unconfirmed = None
        _CANDIDATES_SECONDS.observe(time.perf_counter() - began)
        return unpack(answer.candidates, np.int32)

    def _ask(self, request: FindCandidatesRequest, taxis: Ints) -> FindCandidatesResponse:
        if len(taxis):
            write_plans(request.plans, self._fleet.export(taxis))
        return self._links.find_candidates(request)


class RemoteRouter:
    def __init__(self, links: Links) -> None:
        self._links = links

    def insert(self, orders: Records, schedules: Schedules, outlook: Outlook) -> Proposal:
        return self._ask(routing_wire.ROUTING_TASK_INSERT, orders, schedules, outlook)

    def make_room(self, orders: Records, schedules: Schedules, outlook: Outlook) -> Proposal:
        return self._ask(routing_wire.ROUTING_TASK_MAKE_ROOM, orders, schedules, outlook)

    def improve(self, orders: Records, schedules: Schedules, outlook: Outlook) -> Proposal:
        return self._ask(routing_wire.ROUTING_TASK_IMPROVE, orders, schedules, outlook)

    def route(self, orders: Records, schedules: Schedules, outlook: Outlook) -> Proposal:
        return self._ask(routing_wire.ROUTING_TASK_ROUTE, orders, schedules, outlook)

    def _ask(
        self, task: routing_wire.RoutingTask.ValueType, orders: Records, schedules: Schedules, outlook: Outlook
    ) -> Proposal:
        began = time.perf_counter()
        request = routing_wire.ProposeRequest(
            task=task, orders=orders.tobytes(), terms=outlook.terms.tobytes(), values=outlook.values.tobytes()
        )
        write_plans(request.schedules, schedules)
        answer = self._links.propose(request)
        _ROUTING_SECONDS.observe(time.perf_counter() - began)
        return Proposal(read_plans(answer.plans), unpack(answer.tally, np.int64), unpack(answer.displaced, ORDER))
