"""The core's `TaxiIndex` and `Router`, as blocking calls to indexing and routing."""

import math
import time
import uuid
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from mtshare_api.news import read_fixes
from mtshare_api.packing import compatibility_key, read_plans, unpack, write_plans
from mtshare_api.v1 import routing_service_pb2 as routing_wire
from mtshare_api.v1.indexing_service_pb2 import (
    FindCandidatesRequest,
    FindCandidatesResponse,
    LocateTaxisRequest,
    TrackRequest,
    TrackResponse,
)
from mtshare_api.v1.indexing_service_pb2_grpc import IndexingServiceStub
from mtshare_api.v1.routing_service_pb2_grpc import RoutingServiceStub
from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet.plan_table import Fleet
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
from mtshare_core.model.reports import LastFix
from mtshare_matching.settings import Peers
from mtshare_runtime.channels import Credentials
from mtshare_runtime.metrics import stage_seconds
from mtshare_runtime.replicas import Replicas

_CANDIDATES_SECONDS = stage_seconds("candidates")
_ROUTING_SECONDS = stage_seconds("routing")
_SHARE_WORTH_A_CALL_S = 0.005
"""So much routing time makes up for the cost of a call to one more replica."""
_SMOOTHING = 0.2
_LOCATE_TIMEOUT_S = 1.0


class Links:
    """The connections to indexing and routing, which outlast a term."""

    def __init__(self, peers: Peers, credentials: Credentials, city_version: str, timeout_s: float) -> None:
        self._key = compatibility_key(city_version)
        self._timeout_s = timeout_s
        self._indexing = Replicas(peers.indexing, IndexingServiceStub, credentials, sticky=True)
        self._routing = Replicas(peers.routers, RoutingServiceStub, credentials)
        self._problem_s: dict[int, float] = {}
        """By task, how long a replica has lately taken for one problem."""

    def use_city(self, city_version: str) -> None:
        """Make every call from now on about this city."""
        self._key = compatibility_key(city_version)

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
        """Each taxi's last fix. While indexing is away there are none: no command is to fail for want of one."""
        request = LocateTaxisRequest(footing=self._key, taxi_ids=taxi_ids)
        try:
            return read_fixes(taxi_ids, self._indexing.call(lambda stub: stub.LocateTaxis, request, _LOCATE_TIMEOUT_S))
        except MtShareError:
            return [None] * len(taxi_ids)

    def propose(self, problems: Sequence[routing_wire.RoutingProblem]) -> Sequence[routing_wire.Proposal]:
        """The problems are shared out among the replicas, if that saves more time than the further calls cost."""
        if not problems:
            return []
        task, began = problems[0].task, time.perf_counter()
        problem_s = self._problem_s.get(task, 0.0)
        shares = max(1, min(len(self._routing), len(problems), int(len(problems) * problem_s / _SHARE_WORTH_A_CALL_S)))
        size = math.ceil(len(problems) / shares)
        requests = [
            routing_wire.ProposeRequest(footing=self._key, problems=problems[start : start + size])
            for start in range(0, len(problems), size)
        ]
        answers: list[routing_wire.ProposeResponse]
        if len(requests) == 1:
            answers = [self._routing.ask(lambda stub: stub.Propose, requests[0], self._timeout_s)]
        else:
            answers = self._routing.ask_each(lambda stub: stub.Propose, requests, self._timeout_s)
        if len(problems) > 1:  # The time of a lone problem is mostly that of the call.
            self._problem_s[task] = problem_s + _SMOOTHING * ((time.perf_counter() - began) / size - problem_s)
        return [proposal for answer in answers for proposal in answer.proposals]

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
        _CANDIDATES_SECONDS.add(time.perf_counter() - began)
        return [unpack(found, np.int32) for found in answer.candidates]

    def _ask(self, request: FindCandidatesRequest, taxis: Ints) -> FindCandidatesResponse:
        if len(taxis):
            write_plans(request.plans, self._fleet.export(taxis))
        return self._links.find_candidates(request)


class RemoteRouter:
    """Sends each list of problems to the routing replicas."""

    def __init__(self, links: Links) -> None:
        self._links = links

    def solve(self, task: Task, problems: Iterable[tuple[Records, Schedules]], inputs: RoutingInputs) -> list[Proposal]:
        """As `Router.solve`."""
        kind, messages = cast(routing_wire.RoutingTask.ValueType, task), []
        params, values = inputs.params.tobytes(), inputs.values.tobytes()
        for orders, schedules in problems:
            messages.append(
                routing_wire.RoutingProblem(task=kind, orders=orders.tobytes(), terms=params, values=values)
            )
            write_plans(messages[-1].schedules, schedules)
        began = time.perf_counter()
        answers = self._links.propose(messages)
        _ROUTING_SECONDS.add(time.perf_counter() - began)
        return list(map(_read_proposal, answers))


def _read_proposal(answer: routing_wire.Proposal) -> Proposal:
    return Proposal(
        read_plans(answer.plans) if answer.plans.taxis else NO_PLANS,
        unpack(answer.tally, np.int64),
        unpack(answer.displaced, ORDER) if answer.displaced else NO_ORDERS,
        unpack(answer.bids, BID) if answer.bids else NO_BIDS,
    )
