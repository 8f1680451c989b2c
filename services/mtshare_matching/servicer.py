"""The public API. The leader serves calls; a standby forwards them."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from mtshare_api.replay_clock import CLOCK_HEADER
from mtshare_api.v1 import archive_pb2
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import standing_order_pb2 as orders
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_matching.access import RateLimit, check_key
from mtshare_matching.archive_calls import ArchiveCalls
from mtshare_matching.closure_calls import ClosureCalls
from mtshare_matching.key_calls import KeyCalls
from mtshare_matching.leader import Leader
from mtshare_matching.place_calls import PlaceCalls
from mtshare_matching.read_calls import ReadCalls
from mtshare_matching.week_calls import WeekCalls
from mtshare_matching.write_calls import MAX_REQUESTS, WriteCalls
from mtshare_runtime.auth import CallContext as Context
from mtshare_runtime.auth import (
    Caller,
    Metadata,
    Role,
    Tokens,
    authorization_of,
    current_caller,
    forwarded,
    unsigned_key,
)
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_channel
from mtshare_runtime.rpc.encoded import EncodedMessage

SERVICE = calls.DESCRIPTOR.services_by_name["DispatchService"]

_FORWARDED = ("mtshare-forwarded", "1")
_FORWARD_TIMEOUT_S = 5.0


M = TypeVar("M", bound=Message)
Answer = Awaitable[Message]
Answers = AsyncIterator[Message | EncodedMessage]


class DispatchServicer:
    """One method for each call of `DispatchService`, which names its handler."""

    def __init__(self, credentials: Credentials, max_rate: float, tokens: Tokens | None = None) -> None:
        self.other_leader: Callable[[], str] = str
        """Gives the address of the replica that leads, if that is another."""
        self.leader: Leader | None = None
        self.places = PlaceCalls()
        self._credentials = credentials
        self._tokens = tokens
        self._rate = RateLimit(max_rate)
        self._link: tuple[str, DispatchServiceStub] | None = None

    def open(self, leader: Leader) -> None:
        """Serve calls from now on."""
        self.leader, self._writes, self._reads = leader, WriteCalls(leader), ReadCalls(leader)
        self._archive = ArchiveCalls(leader.resources.archive, leader.state)

    def close(self) -> None:
        """Forward calls from now on."""
        self.leader = None
        del self._writes, self._reads, self._archive

    def CreateRide(self, request: calls.CreateRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.CreateRide, request, context)

    def CreateRides(self, request: calls.CreateRidesRequest, context: Context) -> Answer:
        return self._write(WriteCalls.CreateRides, request, context, min(len(request.requests), MAX_REQUESTS) or 1)

    def QuoteRide(self, request: calls.QuoteRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.QuoteRide, request, context)

    def GetRide(self, request: calls.GetRideRequest, context: Context) -> Answer:
        return self._read(ReadCalls.GetRide, request, context)

    def ListRides(self, request: calls.ListRidesRequest, context: Context) -> Answer:
        return self._read(ReadCalls.ListRides, request, context)

    def WatchRide(self, request: calls.WatchRideRequest, context: Context) -> Answers:
        return self._watch(ReadCalls.WatchRide, request, context)

    def CancelRide(self, request: calls.CancelRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.CancelRide, request, context)

    def ConfirmRide(self, request: calls.ConfirmRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.ConfirmRide, request, context)

    def ExplainRide(self, request: calls.ExplainRideRequest, context: Context) -> Answer:
        return self._read(ReadCalls.ExplainRide, request, context)

    def ReportHail(self, request: calls.ReportHailRequest, context: Context) -> Answer:
        return self._write(WriteCalls.ReportHail, request, context)

    def UpdateTaxi(self, request: calls.UpdateTaxiRequest, context: Context) -> Answer:
        return self._write(WriteCalls.UpdateTaxi, request, context)

    def SendReports(self, request: calls.SendReportsRequest, context: Context) -> Answer:
        return self._write(WriteCalls.SendReports, request, context)

    def GetTaxi(self, request: calls.GetTaxiRequest, context: Context) -> Answer:
        return self._read(ReadCalls.GetTaxi, request, context)

    def ListTaxis(self, request: calls.ListTaxisRequest, context: Context) -> Answer:
        return self._read(ReadCalls.ListTaxis, request, context)

    def GetTaxiPlan(self, request: calls.GetTaxiPlanRequest, context: Context) -> Answer:
        return self._read(ReadCalls.GetTaxiPlan, request, context)

    def WatchTaxiPlan(self, request: calls.WatchTaxiPlanRequest, context: Context) -> Answers:
        return self._watch(ReadCalls.WatchTaxiPlan, request, context)

    def GetDemand(self, request: calls.GetDemandRequest, context: Context) -> Answer:
        return self._read(ReadCalls.GetDemand, request, context)

    def GetStatus(self, request: calls.GetStatusRequest, context: Context) -> Answer:
        return self._read(ReadCalls.GetStatus, request, context)

    def UpdateRide(self, request: calls.UpdateRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.UpdateRide, request, context)

    def AssignRide(self, request: calls.AssignRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.AssignRide, request, context)

    def EndRide(self, request: calls.EndRideRequest, context: Context) -> Answer:
        return self._write(WriteCalls.EndRide, request, context)

    def RetireTaxi(self, request: calls.RetireTaxiRequest, context: Context) -> Answer:
        return self._write(WriteCalls.RetireTaxi, request, context)

    def UpdateFleet(self, request: calls.UpdateFleetRequest, context: Context) -> Answer:
        return self._week(WeekCalls.UpdateFleet, request, context)

    def ListRosters(self, request: calls.ListRostersRequest, context: Context) -> Answer:
        return self._week(WeekCalls.ListRosters, request, context)

    def CreateStandingOrder(self, request: orders.CreateStandingOrderRequest, context: Context) -> Answer:
        return self._week(WeekCalls.CreateStandingOrder, request, context)

    def GetStandingOrder(self, request: orders.GetStandingOrderRequest, context: Context) -> Answer:
        return self._week(WeekCalls.GetStandingOrder, request, context)

    def ListStandingOrders(self, request: orders.ListStandingOrdersRequest, context: Context) -> Answer:
        return self._week(WeekCalls.ListStandingOrders, request, context)

    def UpdateStandingOrder(self, request: orders.UpdateStandingOrderRequest, context: Context) -> Answer:
        return self._week(WeekCalls.UpdateStandingOrder, request, context)

    def CreateRideToken(self, request: calls.CreateRideTokenRequest, context: Context) -> Answer:
        caller = self._admit(context)
        if not self.leader:
            return self._ask_leader(ReadCalls.CreateRideToken, request, context)
        sign = partial(self._tokens.ride_token, authorization_of(context)) if self._tokens else None
        return self._reads.CreateRideToken(request, caller, sign)

    def CreateDriverKey(self, request: calls.CreateDriverKeyRequest, context: Context) -> Answer:
        return self._key(KeyCalls.CreateDriverKey, request, context)

    def CreateDeviceKey(self, request: calls.CreateDeviceKeyRequest, context: Context) -> Answer:
        return self._key(KeyCalls.CreateDeviceKey, request, context)

    def _key(self, handler: Callable[[KeyCalls, M, Caller], Answer], request: M, context: Context) -> Answer:
        caller = self._admit(context)
        if not self.leader:
            return self._ask_leader(handler, request, context)
        sign = partial(self._tokens.key, authorization_of(context)) if self._tokens else unsigned_key
        return handler(KeyCalls(self.leader, sign), request, caller)

    def SearchRides(self, request: archive_pb2.SearchRidesRequest, context: Context) -> Answer:
        return self._archived(ArchiveCalls.SearchRides, request, context)

    def GetRideHistory(self, request: archive_pb2.GetRideHistoryRequest, context: Context) -> Answer:
        return self._archived(ArchiveCalls.GetRideHistory, request, context)

    def CorrectFare(self, request: archive_pb2.CorrectFareRequest, context: Context) -> Answer:
        return self._archived(ArchiveCalls.CorrectFare, request, context)

    def GetStatement(self, request: archive_pb2.GetStatementRequest, context: Context) -> Answer:
        return self._archived(ArchiveCalls.GetStatement, request, context)

    def WatchRides(self, request: archive_pb2.WatchRidesRequest, context: Context) -> Answers:
        caller = self._admit(context)
        if not self.leader:
            return self._watch_leader(ArchiveCalls.WatchRides, request, context)
        return self._archive.WatchRides(request, caller)

    def _archived(self, handler: Callable[[ArchiveCalls, M, Caller], Answer], request: M, context: Context) -> Answer:
        caller = self._admit(context)
        return handler(self._archive, request, caller) if self.leader else self._ask_leader(handler, request, context)

    def SearchPlaces(self, request: calls.SearchPlacesRequest, context: Context) -> Answer:
        self._admit(context)
        return self.places.SearchPlaces(request)

    def DescribePoint(self, request: calls.DescribePointRequest, context: Context) -> Answer:
        self._admit(context)
        return self.places.DescribePoint(request)

    def CreateClosure(self, request: calls.CreateClosureRequest, context: Context) -> Answer:
        return self._closure(ClosureCalls.CreateClosure, request, context)

    def ListClosures(self, request: calls.ListClosuresRequest, context: Context) -> Answer:
        return self._closure(ClosureCalls.ListClosures, request, context)

    def EndClosure(self, request: calls.EndClosureRequest, context: Context) -> Answer:
        return self._closure(ClosureCalls.EndClosure, request, context)

    def _closure(self, handler: Callable[[ClosureCalls, M], Answer], request: M, context: Context) -> Answer:
        self._admit(context)
        return (
            handler(ClosureCalls(self.leader), request) if self.leader else self._ask_leader(handler, request, context)
        )

    def _write(
        self, handler: Callable[[WriteCalls, M, Caller], Answer], request: M, context: Context, counts_as: int = 1
    ) -> Answer:
        caller = self._admit(context, counts_as)
        return handler(self._writes, request, caller) if self.leader else self._ask_leader(handler, request, context)

    def _read(self, handler: Callable[[ReadCalls, M, Caller], Answer], request: M, context: Context) -> Answer:
        caller = self._admit(context)
        return handler(self._reads, request, caller) if self.leader else self._ask_leader(handler, request, context)

    def _week(self, handler: Callable[[WeekCalls, M, Caller], Answer], request: M, context: Context) -> Answer:
        caller, leader = self._admit(context), self.leader
        return handler(WeekCalls(leader), request, caller) if leader else self._ask_leader(handler, request, context)

    def _watch(self, handler: Callable[[ReadCalls, M, Caller], Answers], request: M, context: Context) -> Answers:
        caller = self._admit(context)
        return handler(self._reads, request, caller) if self.leader else self._watch_leader(handler, request, context)

    async def _ask_leader(self, handler: Callable[..., Any], request: Message, context: Context) -> Any:
        method, metadata = self._forward(handler.__name__, context)
        left_s = context.time_remaining()
        timeout_s = _FORWARD_TIMEOUT_S if left_s is None else min(left_s, _FORWARD_TIMEOUT_S)
        with _as_unavailable():
            return await method(request, metadata=metadata, timeout=timeout_s)

    async def _watch_leader(self, handler: Callable[..., Any], request: Message, context: Context) -> Answers:
        method, metadata = self._forward(handler.__name__, context)
        call = method(request, metadata=metadata)
        try:
            with _as_unavailable():
                async for message in call:
                    yield message
        finally:
            call.cancel()

    def _admit(self, context: Context, counts_as: int = 1) -> Caller:
        if (left_s := context.time_remaining()) is not None and left_s <= 0:
            raise TimeoutError  # Its caller has given up, so it is neither served nor forwarded.
        caller = current_caller()
        self._rate.admit(caller, counts_as)
        if self.leader is not None:
            check_key(caller, self.leader.state.taxis)
        if self.leader is not None and self.leader.clock.replayed and caller.role is Role.SERVICE:
            self.leader.clock.advance(int(dict(context.invocation_metadata() or ()).get(CLOCK_HEADER, 0)))
        return caller

    def _forward(self, name: str, context: Context) -> tuple[Any, Metadata]:
        """A call is passed on only once, or two standbys could pass it to and fro."""
        address = self.other_leader()
        if not address or _FORWARDED in tuple(context.invocation_metadata() or ()):
            raise UnavailableError("no replica leads just now. Try again shortly")
        if self._link is None or self._link[0] != address:
            self._link = address, DispatchServiceStub(open_channel(address, self._credentials))  # type: ignore[arg-type]
        return getattr(self._link[1], name), (*forwarded(context), _FORWARDED)


@contextlib.contextmanager
def _as_unavailable() -> Iterator[None]:
    """The leader's refusals pass through. Its silence, or its end, is a reason to call again."""
    try:
        yield
    except grpc.aio.AioRpcError as failure:
        if failure.code() in (grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED):
            raise UnavailableError("the leader did not answer. Try again shortly") from None
        raise
