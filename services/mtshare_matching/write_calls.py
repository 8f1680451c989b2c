"""The public calls that do more than read."""

import asyncio
import contextlib
import time
from typing import cast

from mtshare_api.checks import checked_id
from mtshare_api.commands import (
    read_assign,
    read_cancel,
    read_confirm,
    read_end,
    read_hail,
    read_ride_update,
    read_update,
)
from mtshare_api.reports import read_fix
from mtshare_api.rides import read_request
from mtshare_api.taxis import taxi_message
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import ride_pb2, taxi_pb2
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model import commands
from mtshare_core.model.errors import InvalidFieldError, MtShareError
from mtshare_core.model.rides import FINAL_STATES, Ride, RideRequest, RideState
from mtshare_core.model.taxis import Taxi
from mtshare_matching.access import (
    actor_of,
    check_agreed_fare,
    check_change,
    check_not_retired,
    check_ride,
    check_taxi,
    hide_private_fields,
    owner_of,
)
from mtshare_matching.clock import wall_ms
from mtshare_matching.decider import Work, ride_after
from mtshare_matching.leader import Leader
from mtshare_matching.public_booking import PublicBooking
from mtshare_matching.stale_views import check_ride_view, check_taxi_view
from mtshare_runtime.auth import Caller, Role, SignedRole
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.errors import OverloadedError
from mtshare_runtime.rpc.statuses import BUG, connect_code, status_of
from mtshare_runtime.topics import Topic

MAX_REQUESTS = 1000
"""In one call of CreateRides."""
_REQUEST_MAY_FOLLOW_S = 0.1


class WriteCalls:
    """The leader's handlers of the calls that change something, or that need the dispatcher."""

    def __init__(self, leader: Leader) -> None:
        self._decider = leader.decider
        self._bus = leader.resources.bus
        self._leader = leader
        self._order = leader.order
        self._outcomes = leader.resources.outcomes
        self._public = PublicBooking(leader.resources.settings)

    async def CreateRide(self, call: calls.CreateRideRequest, caller: Caller) -> ride_pb2.Ride:
        command = commands.RequestRide(_read_request(call.request, caller), actor=actor_of(caller))
        work = self._device_booking(command, caller) if caller.role is SignedRole.DEVICE else command
        return self._leader.presenter.shared_ride(await self._request(command.request.id, work))

    async def CreateRides(self, call: calls.CreateRidesRequest, caller: Caller) -> calls.CreateRidesResponse:
        if len(call.requests) > MAX_REQUESTS:
            raise InvalidFieldError(
                "requests", f"has {len(call.requests):,}, and one call takes up to {MAX_REQUESTS:,}"
            )
        began, read = time.perf_counter(), [_command_or_error(request, caller) for request in call.requests]
        valid = [each for each in read if isinstance(each, commands.RequestRide)]
        async with self._order.turn(each.request.id for each in valid):
            decided = iter(await self._decider.decide_rides(valid, sheddable=True))
            await self._leader.writer.durable()
        response = calls.CreateRidesResponse()
        for each in read:
            if isinstance(result := each if isinstance(each, MtShareError) else next(decided), Ride):
                self._outcomes.answered(result, began)
                response.answers.add(ride=self._leader.presenter.shared_ride(result))
                continue
            if isinstance(result, OverloadedError):
                self._outcomes.shed()
            code, message = status_of(result) or BUG
            response.answers.add(error=calls.Error(code=connect_code(code), message=message))
        return response

    async def QuoteRide(self, call: calls.QuoteRideRequest, caller: Caller) -> ride_pb2.Quote:
        call.request.id = "quote"
        request = _read_request(call.request, caller)
        if caller.role is SignedRole.DEVICE:
            request = self._public.own_request(request, caller)
        ride = await self._decider.answer(lambda it, now_ms: it.quote(request, now_ms), sheddable=True)
        return self._leader.presenter.quote(ride)

    async def ReportHail(self, call: calls.ReportHailRequest, caller: Caller) -> calls.ReportHailResponse:
        command = read_hail(call.hail)
        command.actor = actor_of(caller)
        check_taxi(caller, command.sighting.taxi_id)
        check_agreed_fare(caller, command.request.agreed_fare)
        ride = await self._request(command.request.id, ride_after(command))
        outcome = _hail_outcome(ride, command.sighting.taxi_id)
        return calls.ReportHailResponse(
            outcome=outcome, ride=hide_private_fields(self._leader.presenter.ride(ride), caller)
        )

    async def CancelRide(self, call: calls.CancelRideRequest, caller: Caller) -> ride_pb2.Ride:
        check_taxi(caller, (command := read_cancel(call)).taxi_id)
        await self._let_request_in(command.ride_id)
        return await self._change_ride(command, caller, call.seen_sequence)

    async def ConfirmRide(self, call: calls.ConfirmRideRequest, caller: Caller) -> ride_pb2.Ride:
        check_taxi(caller, (command := read_confirm(call)).taxi_id)
        return await self._change_ride(command, caller)

    async def UpdateRide(self, call: calls.UpdateRideRequest, caller: Caller) -> ride_pb2.Ride:
        check_agreed_fare(caller, (command := read_ride_update(call)).agreed_fare)
        await self._let_request_in(command.ride_id)
        return await self._change_ride(command, caller, call.seen_sequence, call.dry_run)

    async def AssignRide(self, call: calls.AssignRideRequest, caller: Caller) -> ride_pb2.Ride:
        return await self._change_ride(read_assign(call), caller, call.seen_sequence, call.dry_run)

    async def EndRide(self, call: calls.EndRideRequest, caller: Caller) -> ride_pb2.Ride:
        return await self._change_ride(read_end(call), caller, call.seen_sequence)

    async def RetireTaxi(self, call: calls.RetireTaxiRequest, caller: Caller) -> taxi_pb2.Taxi:
        return await self._change_taxi(commands.RetireTaxi(checked_id("taxi_id", call.taxi_id)), caller)

    async def UpdateTaxi(self, call: calls.UpdateTaxiRequest, caller: Caller) -> taxi_pb2.Taxi:
        command = read_update(call)
        check_taxi(caller, command.taxi_id)
        return await self._change_taxi(command, caller, call.etag)

    async def SendReports(self, call: calls.SendReportsRequest, caller: Caller) -> calls.SendReportsResponse:
        for report in call.reports:
            check_taxi(caller, read_fix(report, wall_ms()).taxi_id)
        if call.reports:
            messages = [Message(report.SerializeToString(), report.taxi_id.encode()) for report in call.reports]
            await self._bus.publish(Topic.TAXI_REPORTS, messages)
        return calls.SendReportsResponse()

    def _device_booking(self, command: commands.RequestRide, device: Caller) -> Work[Ride]:
        """The limits are checked in the request's turn, so that two that come together cannot both pass."""
        command.request = self._public.own_request(command.request, device)

        def work(dispatcher: Dispatcher, now_ms: int) -> Ride:
            self._public.admit(command.request, dispatcher.ledger)
            return ride_after(command)(dispatcher, now_ms)

        return work

    async def _request(self, ride_id: str, work: Work[Ride] | commands.RequestRide) -> Ride:
        began = time.perf_counter()
        try:
            async with self._order.turn([ride_id]):
                ride = await self._decider.answer(work, sheddable=True)
        except OverloadedError:
            self._outcomes.shed()
            raise
        self._outcomes.answered(ride, began)
        return ride

    async def _change_taxi(
        self, command: commands.UpdateTaxi | commands.RetireTaxi, caller: Caller, etag: str = ""
    ) -> taxi_pb2.Taxi:
        command.actor = actor_of(caller)

        def work(dispatcher: Dispatcher, now_ms: int) -> Taxi:
            if taxi := dispatcher.ledger.taxis.get(command.taxi_id):
                check_not_retired(caller, taxi)
                if etag and isinstance(command, commands.UpdateTaxi):
                    check_taxi_view(etag, taxi, command)
            return cast(Taxi, dispatcher.handle(command, now_ms))

        return taxi_message(await self._decider.answer(work))

    async def _let_request_in(self, ride_id: str) -> None:
        """gRPC may hand over two calls that were sent together in either order. The ride's request goes first."""
        if ride_id not in self._leader.state.rides and ride_id not in self._order:
            await asyncio.sleep(_REQUEST_MAY_FOLLOW_S)

    async def _change_ride(
        self, command: commands.RideCommand, caller: Caller, seen_sequence: int = 0, dry_run: bool = False
    ) -> ride_pb2.Ride:
        command.actor = actor_of(caller) or command.actor

        def work(dispatcher: Dispatcher, now_ms: int) -> Ride:
            # In its turn, since the ride may be made, or change taxis, while this waits.
            if ride := dispatcher.ledger.rides.get(command.ride_id):
                check_ride(caller, ride)
                if isinstance(command, commands.UpdateRide):
                    check_change(caller, command, ride)
                if seen_sequence not in (0, ride.sequence):
                    check_ride_view(seen, ride, command)
            if dry_run and isinstance(command, commands.UpdateRide | commands.AssignRide):
                return dispatcher.dry_run(command, now_ms)
            return ride_after(command)(dispatcher, now_ms)

        seen = self._leader.state.recorded.update(command.ride_id, seen_sequence) if seen_sequence else None
        tapper = command.taxi_id if isinstance(command, commands.Confirm) else ""
        fixes = self._leader.tap_fixes.fetched(tapper) if tapper else contextlib.nullcontext()
        async with self._order.turn([command.ride_id]), fixes:
            ride = await self._decider.answer(work)
        if caller.role in (Role.DRIVER, SignedRole.DEVICE) and (ride.request.rider or ride.request.account_id):
            return hide_private_fields(self._leader.presenter.ride(ride), caller)
        return self._leader.presenter.shared_ride(ride)


def _read_request(message: ride_pb2.RideRequest, caller: Caller) -> RideRequest:
    check_agreed_fare(caller, (request := read_request(message, owner_of(caller))).agreed_fare)
    return request


def _command_or_error(request: ride_pb2.RideRequest, caller: Caller) -> commands.RequestRide | MtShareError:
    try:
        return commands.RequestRide(_read_request(request, caller), actor=actor_of(caller))
    except MtShareError as error:
        return error


def _hail_outcome(ride: Ride, taxi_id: str) -> calls.HailOutcome.ValueType:
    if not ride.taxi_id or ride.state in FINAL_STATES - {RideState.COMPLETED}:
        return calls.HAIL_OUTCOME_NO_TAXI
    return calls.HAIL_OUTCOME_TAKE_THEM if ride.taxi_id == taxi_id else calls.HAIL_OUTCOME_OTHER_TAXI_COMING
