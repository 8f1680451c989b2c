"""The public calls that the archive answers. Matching says whose rides the caller may see, and passes them on."""

import contextlib
from collections.abc import AsyncIterator, Iterator
from typing import Any

import grpc

from mtshare_api.v1 import archive_pb2, ride_pb2
from mtshare_api.v1.archive_service_pb2 import ArchiveCall
from mtshare_api.v1.archive_service_pb2_grpc import ArchiveServiceStub
from mtshare_core.model.errors import WrongStateError
from mtshare_matching.access import hide_private_fields, owner_of
from mtshare_matching.state import State
from mtshare_runtime.auth import Caller, Role, SignedRole
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_channel

_TIMEOUT_S = 30.0
_NO_ANSWER = grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED


class ArchiveLink:
    """The connection to the archive, which is made at the first call."""

    def __init__(self, address: str, credentials: Credentials) -> None:
        self.address = address
        """Empty if the fleet runs no archive."""
        self._credentials = credentials
        self._stub: ArchiveServiceStub | None = None

    def start(self, method: str, call: ArchiveCall, timeout_s: float | None) -> Any:
        """Begin a call, to be awaited or iterated."""
        if not self.address:
            raise WrongStateError("This fleet runs no archive. Start one, and name it to matching with --archive.")
        if self._stub is None:
            self._stub = ArchiveServiceStub(open_channel(self.address, self._credentials))  # type: ignore[arg-type]
        return getattr(self._stub, method)(call, metadata=self._credentials.metadata, timeout=timeout_s)


class ArchiveCalls:
    """The leader's handlers of these calls. The protos say what each does."""

    def __init__(self, link: ArchiveLink, state: State) -> None:
        self._link = link
        self._state = state

    async def SearchRides(
        self, call: archive_pb2.SearchRidesRequest, caller: Caller
    ) -> archive_pb2.SearchRidesResponse:
        if caller.role is SignedRole.DEVICE:
            call.rider_id = caller.name  # The archive has an index on this, and none on the owner.
        page: archive_pb2.SearchRidesResponse = await self._ask("SearchRides", ArchiveCall(search=call), caller)
        for ride in page.rides:
            hide_private_fields(ride, caller)
        return page

    async def GetRideHistory(self, call: archive_pb2.GetRideHistoryRequest, caller: Caller) -> archive_pb2.RideHistory:
        history: archive_pb2.RideHistory = await self._ask("GetRideHistory", ArchiveCall(history=call), caller)
        hide_private_fields(history.ride, caller)
        return history

    async def CorrectFare(self, call: archive_pb2.CorrectFareRequest, caller: Caller) -> ride_pb2.Ride:
        ride: ride_pb2.Ride = await self._ask("CorrectFare", ArchiveCall(correction=call), caller)
        return ride

    async def GetStatement(self, call: archive_pb2.GetStatementRequest, caller: Caller) -> archive_pb2.Statement:
        statement: archive_pb2.Statement = await self._ask("GetStatement", ArchiveCall(statement=call), caller)
        return statement

    async def WatchRides(
        self, call: archive_pb2.WatchRidesRequest, caller: Caller
    ) -> AsyncIterator[archive_pb2.RideUpdate]:
        stream = self._link.start("WatchRides", self._in_name_of(caller, ArchiveCall(watch=call)), None)
        try:
            with _archive_may_be_down():
                async for update in stream:
                    yield update
        finally:
            stream.cancel()

    async def _ask(self, method: str, call: ArchiveCall, caller: Caller) -> Any:
        with _archive_may_be_down():
            return await self._link.start(method, self._in_name_of(caller, call), _TIMEOUT_S)

    def _in_name_of(self, caller: Caller, call: ArchiveCall) -> ArchiveCall:
        call.caller_name, call.entry = caller.name, self._state.number
        if caller.role is Role.DRIVER:
            call.taxi_id = caller.name
        elif caller.role not in (Role.OPERATOR, Role.SERVICE):
            call.owner = owner_of(caller) or caller.name
        return call


@contextlib.contextmanager
def _archive_may_be_down() -> Iterator[None]:
    """Its refusals pass through."""
    try:
        yield
    except grpc.aio.AioRpcError as failure:
        if failure.code() in _NO_ANSWER:
            raise UnavailableError("the archive or its database does not answer. Rides go on. Try again") from None
        raise
