"""The public calls that only read. They see what is in the journal, and ask first whether this replica still leads."""

import asyncio
import itertools
import math
from collections.abc import AsyncIterator, Callable
from functools import partial

from mtshare_api.checks import checked_duration, checked_id, checked_keep_alive_s, checked_page, checked_states
from mtshare_api.polyline import encode_polyline
from mtshare_api.rides import write_explanation
from mtshare_api.taxis import taxi_message
from mtshare_api.times import set_time
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import ride_pb2, taxi_pb2
from mtshare_core.closures.cities import open_version_of
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.rides import FINAL_STATES, Ride, RideState
from mtshare_matching.access import (
    check_key,
    check_ride,
    check_taxi,
    hide_private_fields,
    may_follow_taxi,
    may_see,
    ride_key,
)
from mtshare_matching.clock import wall_ms
from mtshare_matching.leader import Leader
from mtshare_matching.positions import Positions
from mtshare_matching.stale_views import taxi_etag
from mtshare_runtime.auth import Caller
from mtshare_runtime.rpc.encoded import EncodedMessage

RIDE_TOKEN_LIFETIME_MS = 2 * 3_600_000
_MAX_LOOKED_AT = 10_000
_TIMER_SLACK_S = 0.01
"""The event loop's timers may fire this early."""


class _KeepAlive:
    """Tells a watch when it has been quiet for as long as its caller allows."""

    def __init__(self, call: calls.WatchRideRequest | calls.WatchTaxiPlanRequest) -> None:
        self._every_s = checked_keep_alive_s(call.keep_alive, call.HasField("keep_alive")) or math.inf
        self._clock = asyncio.get_running_loop().time
        self.begin_again()

    def begin_again(self) -> None:
        self._due = self._clock() + self._every_s

    def is_due(self) -> bool:
        return self._due <= self._clock() + _TIMER_SLACK_S

    def or_sooner(self, other: float) -> float | None:
        """The sooner of when it is due and another time, or None if neither ever comes."""
        return None if (soonest := min(self._due, other)) == math.inf else soonest


class ReadCalls:
    """The leader's handlers of the calls that only read. The protos say what each does."""

    def __init__(self, leader: Leader) -> None:
        self._leader = leader
        self._confirm = leader.term.confirm
        self._state = leader.state
        self._watches = leader.watches
        self._positions = Positions(leader.state, lambda: leader.city.roads, leader.resources.links.last_fixes)
        leader.writer.listeners.append(self._positions.notice)

    async def GetRide(self, call: calls.GetRideRequest, caller: Caller) -> ride_pb2.Ride:
        await self._confirm_ride(call.ride_id)
        ride = self._ride(call.ride_id, caller)
        return self._shown(ride, caller, await self._taxi_position(ride, caller))

    async def ExplainRide(self, call: calls.ExplainRideRequest, caller: Caller) -> ride_pb2.Explanation:
        await self._confirm_ride(call.ride_id)
        explanation = (ride := self._ride(call.ride_id, caller)).explanation
        if ride.state is RideState.SCHEDULED:
            explanation = await self._leader.decider.answer(lambda it, now_ms: it.explain(ride.id, now_ms))
        write_explanation(message := ride_pb2.Explanation(), explanation)
        return message

    async def ListRides(self, call: calls.ListRidesRequest, caller: Caller) -> calls.ListRidesResponse:
        size, start = checked_page(call.page_size, call.page_token)
        states = checked_states(call.states)
        await self._confirm()
        page = calls.ListRidesResponse()
        for looked_at, ride in enumerate(self._state.recorded.rides_from(start)):
            if len(page.rides) == size or looked_at == _MAX_LOOKED_AT:
                page.next_page_token = str(ride.number)
                break
            wanted = ride.state in states and call.taxi_id in ("", ride.taxi_id)
            if wanted and (ride.flag or not call.needs_attention) and may_see(caller, ride):
                page.rides.append(self._shown(ride, caller, None))
        return page

    async def WatchRide(self, call: calls.WatchRideRequest, caller: Caller) -> AsyncIterator[EncodedMessage]:
        quiet = _KeepAlive(call)
        await self._confirm_ride(call.ride_id)
        seen, shown, turn, clock = call.after_sequence, None, 0.0, asyncio.get_running_loop().time
        with self._watches.subscription(("ride", call.ride_id), caller) as (subject, changed):
            while True:
                check_key(caller, self._state.taxis)
                ride = self._ride(call.ride_id, caller)
                updates = self._state.recorded.updates(call.ride_id, seen) or ([ride] if quiet.is_due() else [])
                follows = call.with_positions and may_follow_taxi(caller, ride)
                position = await self._taxi_position(ride, caller) if updates or follows else None
                if follows and not updates and position != shown:
                    updates = [ride]
                for update in updates:
                    seen, shown = max(seen, update.sequence), position
                    place = position if update.sequence == ride.sequence else None
                    view = caller.role, caller.name == update.taxi_id
                    version = update.number, update.sequence, view, place and place.SerializeToString()
                    yield subject.message(version, partial(self._shown, update, caller, place))
                    quiet.begin_again()
                if ride.state in FINAL_STATES:
                    return
                if follows and turn <= clock() + _TIMER_SLACK_S:
                    turn = self._positions.next_turn()
                await self._watches.wait(changed, quiet.or_sooner(turn if follows else math.inf))

    async def CreateRideToken(
        self, call: calls.CreateRideTokenRequest, caller: Caller, sign: Callable[[str, int], str] | None
    ) -> calls.RideToken:
        """`sign` makes a token from a ride's key and the time when it expires. A service without tokens has none."""
        lifetime_ms = checked_duration("lifetime", call.lifetime, call.HasField("lifetime"))
        await self._confirm_ride(call.ride_id)
        key = ride_key(self._ride(call.ride_id, caller))
        expires_ms = wall_ms() + (RIDE_TOKEN_LIFETIME_MS if lifetime_ms is None else lifetime_ms)
        answer = calls.RideToken(token=sign(key, expires_ms) if sign else "")
        set_time(answer.expire_time, expires_ms)
        return answer

    async def GetTaxi(self, call: calls.GetTaxiRequest, caller: Caller) -> taxi_pb2.Taxi:
        await self._check_known(call.taxi_id, caller)
        message = taxi_message(taxi := self._state.taxis[call.taxi_id])
        message.etag = taxi_etag(taxi)
        [position] = await self._positions.of(call.taxi_id)
        message.position.CopyFrom(position)
        return message

    async def ListTaxis(self, call: calls.ListTaxisRequest, caller: Caller) -> calls.ListTaxisResponse:
        size, start = checked_page(call.page_size, call.page_token)
        await self._confirm()
        page = calls.ListTaxisResponse()
        for place, taxi_id in itertools.islice(enumerate(self._state.recorded.taxi_ids), start, None):
            if (taxi := self._state.taxis[taxi_id]).retired:
                continue
            if len(page.taxis) == size:
                page.next_page_token = str(place)
                break
            page.taxis.append(taxi_message(taxi))
        if call.with_positions:
            positions = await self._positions.of(*(shown.id for shown in page.taxis))
            for shown, position in zip(page.taxis, positions, strict=True):
                shown.position.CopyFrom(position)
        return page

    async def GetTaxiPlan(self, call: calls.GetTaxiPlanRequest, caller: Caller) -> taxi_pb2.TaxiPlan:
        await self._check_known(call.taxi_id, caller)
        return self._plan(call.taxi_id)

    async def WatchTaxiPlan(self, call: calls.WatchTaxiPlanRequest, caller: Caller) -> AsyncIterator[EncodedMessage]:
        quiet = _KeepAlive(call)
        await self._check_known(call.taxi_id, caller)
        seen = call.after_version if call.HasField("after_version") else -1
        with self._watches.subscription(("plan", call.taxi_id), caller) as (subject, changed):
            while True:
                check_key(caller, self._state.taxis)
                if (version := self._state.recorded.plan(call.taxi_id).public_version) > seen or quiet.is_due():
                    seen = max(seen, version)
                    yield subject.message(version, partial(self._plan, call.taxi_id))
                    quiet.begin_again()
                await self._watches.wait(changed, quiet.or_sooner(math.inf))

    async def GetDemand(self, call: calls.GetDemandRequest, caller: Caller) -> calls.Demand:
        await self._confirm()
        return calls.Demand(requests_per_hour=self._state.recorded.learned.get("expected_demand"))

    async def GetStatus(self, call: calls.GetStatusRequest, caller: Caller) -> calls.Status:
        await self._confirm()
        resources = self._leader.resources
        status = calls.Status(
            city_version=self._leader.city.version,
            open_city_version=open_version_of(self._leader.city),
            timezone=resources.rules.local_time.name,
            policy=resources.dispatching.policy,
            taxis=sum(not taxi.retired for taxi in self._state.taxis.values()),
            open_rides=len(self._state.recorded.under_way),
        )
        set_time(status.time, self._leader.clock.now_ms())
        status.response_p50.FromMicroseconds(round(resources.outcomes.percentile_s(0.5) * 1e6))
        status.response_p99.FromMicroseconds(round(resources.outcomes.percentile_s(0.99) * 1e6))
        return status

    async def _confirm_ride(self, ride_id: str) -> None:
        await self._leader.order.wait_for(ride_id)
        await self._confirm()

    async def _taxi_position(self, ride: Ride, caller: Caller) -> taxi_pb2.TaxiPosition | None:
        return (await self._positions.of(ride.taxi_id))[0] if may_follow_taxi(caller, ride) else None

    def _shown(self, ride: Ride, caller: Caller, position: taxi_pb2.TaxiPosition | None) -> ride_pb2.Ride:
        message = self._leader.presenter.ride(ride)
        if position is not None:
            message.taxi_position.CopyFrom(position)
        if taxi := self._state.taxis.get(ride.taxi_id):
            message.taxi_plate, message.taxi_description = taxi.plate, taxi.description
            if ride.state not in FINAL_STATES:  # Another driver may have the taxi by now.
                message.driver_id = taxi.driver_id
        return hide_private_fields(message, caller)

    def _plan(self, taxi_id: str) -> taxi_pb2.TaxiPlan:
        message = self._leader.presenter.plan(self._state.recorded.plans[taxi_id])
        message.route_polyline = encode_polyline(list(message.route_lon_lat))
        return message

    def _ride(self, ride_id: str, caller: Caller) -> Ride:
        ride = self._state.rides.get(checked_id("ride_id", ride_id))
        if ride is None:
            raise NotFoundError(f"no ride has the id {ride_id!r}, or it ended too long ago")
        check_ride(caller, ride)
        return ride

    async def _check_known(self, taxi_id: str, caller: Caller) -> None:
        check_taxi(caller, checked_id("taxi_id", taxi_id))
        await self._confirm()
        if taxi_id not in self._state.taxis:
            raise NotFoundError(f"no taxi has the id {taxi_id!r}")
