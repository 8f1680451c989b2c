"""The core's `TaxiIndex` and `Router`, as blocking calls to indexing and routing."""

import math
import time
import uuid
from collections.abc import Sequence
from typing import cast

import numpy as np

from mtshare_api.news import read_fixes, read_trail
from mtshare_api.packing import compatibility_key, read_plans, unpack, write_plans
from mtshare_api.v1 import routing_service_pb2 as routing_wire
from mtshare_api.v1.indexing_service_pb2 import (
    FindCandidatesRequest,
    FindCandidatesResponse,
    LocateTaxisRequest,
    LocateTaxisResponse,
    TrackRequest,
    TrackResponse,
)
from mtshare_api.v1.indexing_service_pb2_grpc import IndexingServiceStub
from mtshare_api.v1.routing_service_pb2_grpc import RoutingServiceStub
from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.shared_schedules import union_of
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.records import (
    BID,
    NO_BIDS,
    NO_ORDERS,
    NO_PLANS,
    ORDER,
    Proposal,
    RoutingInputs,
    Schedules,
    Task,
)
from mtshare_core.model.reports import LastFix, Whereabouts
from mtshare_matching.settings import Peers
from mtshare_runtime.metrics import STAGE_SECONDS
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.replicas import Replicas

_CANDIDATES_SECONDS = STAGE_SECONDS.labels("candidates")
_ROUTING_SECONDS = STAGE_SECONDS.labels("routing")
_SHARE_WORTH_A_CALL_S = 0.015
"""So much routing time makes up for a call to one more replica, which is sent most of the same schedules again."""
_SMOOTHING = 0.2
_LOCATE_TIMEOUT_S = 1.0
_LOCATE_PAUSE = 5
"""A look-up of fixes that fails is not tried again for this many times as long as it took."""


class Links:
    """The connections to indexing and routing, which outlast a term."""

    def __init__(self, peers: Peers, credentials: Credentials, city_version: str, timeout_s: float) -> None:
        self.use_city(city_version)
        self._timeout_s, self._locate_again_at = timeout_s, 0.0
        self._indexing = Replicas(peers.indexing, IndexingServiceStub, credentials, sticky=True)
        self._routing = Replicas(peers.routers, RoutingServiceStub, credentials)

    def use_city(self, city_version: str) -> None:
        """Make every call from now on about this city."""
        self.city_version, self._key = city_version, compatibility_key(city_version)

    def have_loaded(self, city_version: str) -> bool:
        """Whether indexing and a routing replica are ready to serve this city. A replica that is not yet is skipped."""
        key = compatibility_key(city_version)
        try:
            self._indexing.call(lambda stub: stub.LocateTaxis, LocateTaxisRequest(footing=key), _LOCATE_TIMEOUT_S)
            self._routing.ask(lambda stub: stub.Propose, routing_wire.ProposeRequest(footing=key), _LOCATE_TIMEOUT_S)
        except MtShareError:
            return False
        return True

    def find_candidates(self, request: FindCandidatesRequest) -> FindCandidatesResponse:
        request.footing = self._key
        return self._indexing.ask(lambda stub: stub.FindCandidates, request, self._timeout_s)

    def track(self, request: TrackRequest) -> TrackResponse:
        request.footing = self._key
        return self._indexing.call(lambda stub: stub.Track, request, self._timeout_s)

    def last_fixes(self, taxi_ids: Sequence[str]) -> list[LastFix | None]:
        """Each taxi's last fix."""
        return read_fixes(taxi_ids, self._locate(LocateTaxisRequest(footing=self._key, taxi_ids=taxi_ids)))

    def trail(self, taxi_id: str) -> list[Whereabouts]:
        """A taxi's recent fixes."""
        answer = self._locate(LocateTaxisRequest(footing=self._key, taxi_ids=[taxi_id], with_trails=True))
        return read_trail(answer.fixes[0]) if answer.fixes else []

    def _locate(self, request: LocateTaxisRequest) -> LocateTaxisResponse:
        """While indexing is away there are no fixes: no command is to fail for want of one, nor each tap to wait."""
        if (began := time.monotonic()) >= self._locate_again_at:
            try:
                return self._indexing.call(lambda stub: stub.LocateTaxis, request, _LOCATE_TIMEOUT_S)
            except MtShareError:
                self._locate_again_at = began + _LOCATE_PAUSE * (time.monotonic() - began)
        return LocateTaxisResponse()

    @property
    def routing_replicas(self) -> int:
        """How many are known."""
        return len(self._routing)

    def propose(self, requests: Sequence[routing_wire.ProposeRequest]) -> list[routing_wire.ProposeResponse]:
        """Put each request to another replica, all at the same time."""
        for request in requests:
            request.footing = self._key
        if len(requests) == 1:
            return [self._routing.ask(lambda stub: stub.Propose, requests[0], self._timeout_s)]
        return self._routing.ask_each(lambda stub: stub.Propose, requests, self._timeout_s)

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
        self._calls = self._last_answered = 0

    def candidates(self, searches: Sequence[Records], params: Records) -> list[Ints]:
        """As `TaxiIndex.candidates`."""
        began, changed, packed = time.perf_counter(), self._watch.take(), params.tobytes()
        self._unconfirmed = changed if self._unconfirmed is None else np.union1d(self._unconfirmed, changed)
        self._calls += 1
        request = FindCandidatesRequest(fleet_id=self._fleet_id, number=self._calls, last_answered=self._last_answered)
        for orders in searches:
            request.searches.add(orders=orders.tobytes(), terms=packed)
        answer = self._ask(request, self._unconfirmed)
        if answer.needs_whole_fleet:
            request.whole_fleet = True
            answer = self._ask(request, np.arange(len(self._fleet), dtype=np.int32))
        self._unconfirmed, self._last_answered = None, self._calls
        _CANDIDATES_SECONDS.observe(time.perf_counter() - began)
        return [unpack(found, np.int32) for found in answer.candidates]

    def _ask(self, request: FindCandidatesRequest, taxis: Ints) -> FindCandidatesResponse:
        if len(taxis):
            write_plans(request.plans, self._fleet.export(taxis))
        return self._links.find_candidates(request)


class RemoteRouter:
    """Shares a list of problems out among the routing replicas, if that saves more time than the further calls cost."""

    def __init__(self, links: Links) -> None:
        self._links = links
        self._problem_s: dict[Task, float] = {}
        """How long a replica has lately taken for one problem."""

    def solve(
        self, task: Task, orders: Sequence[Records], taxis: Sequence[Ints], fleet: Fleet, inputs: RoutingInputs
    ) -> list[Proposal]:
        """As `Router.solve`."""
        if len(orders) <= 1:
            return [self.solve_one(task, one, fleet.schedules(taxis[0], inputs.params), inputs) for one in orders]
        problem_s = self._problem_s.get(task, 0.0)
        worth_it = int(len(orders) * problem_s / _SHARE_WORTH_A_CALL_S)
        size = math.ceil(len(orders) / max(1, min(self._links.routing_replicas, worth_it)))
        shares = [slice(start, start + size) for start in range(0, len(orders), size)]
        requests = [_request_for(task, orders[share], taxis[share], fleet, inputs) for share in shares]
        began = time.perf_counter()
        answers = self._links.propose(requests)
        _ROUTING_SECONDS.observe(took_s := time.perf_counter() - began)
        self._problem_s[task] = problem_s + _SMOOTHING * (took_s / size - problem_s)
        return [_read_proposal(proposal) for answer in answers for proposal in answer.proposals]

    def solve_one(self, task: Task, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """As `Router.solve_one`."""
        request = routing_wire.ProposeRequest()
        problem = _add_problem(request, task, orders)
        problem.terms, problem.values = inputs.params.tobytes(), inputs.values.tobytes()
        write_plans(problem.schedules, schedules)
        began = time.perf_counter()
        (answer,) = self._links.propose((request,))
        _ROUTING_SECONDS.observe(time.perf_counter() - began)
        return _read_proposal(answer.proposals[0])


def _request_for(
    task: Task, orders: Sequence[Records], taxis: Sequence[Ints], fleet: Fleet, inputs: RoutingInputs
) -> routing_wire.ProposeRequest:
    """Requests that come together have many candidates in common, and each is sent once."""
    request, (numbers, rows) = routing_wire.ProposeRequest(), union_of(taxis, len(fleet))
    write_plans(request.schedules, fleet.schedules(numbers, inputs.params))
    for some_orders, some_rows in zip(orders, rows, strict=True):
        _add_problem(request, task, some_orders).rows = some_rows.tobytes()
    request.problems[0].terms, request.problems[0].values = inputs.params.tobytes(), inputs.values.tobytes()
    return request


def _add_problem(request: routing_wire.ProposeRequest, task: Task, orders: Records) -> routing_wire.RoutingProblem:
    return request.problems.add(task=cast("routing_wire.RoutingTask.ValueType", task), orders=orders.tobytes())


def _read_proposal(answer: routing_wire.Proposal) -> Proposal:
    return Proposal(
        read_plans(answer.plans) if answer.plans.taxis else NO_PLANS,
        unpack(answer.tally, np.int64),
        unpack(answer.displaced, ORDER) if answer.displaced else NO_ORDERS,
        unpack(answer.bids, BID) if answer.bids else NO_BIDS,
    )
