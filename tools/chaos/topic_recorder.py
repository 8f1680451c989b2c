"""Takes down the outgoing topics, and has the last look at every ride and plan."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from grpc import StatusCode

from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_api.v1.dispatch_service_pb2 import GetRideRequest, GetTaxiPlanRequest
from mtshare_api.v1.ride_pb2 import Ride
from mtshare_api.v1.taxi_pb2 import TaxiPlan
from mtshare_runtime.bus.contract import Partition, Record
from mtshare_runtime.topics import Topic
from tools.chaos.checker import last_disagreements
from tools.chaos.clients import Clients
from tools.chaos.drivers import Drivers
from tools.chaos.history import as_published

_AT_ONCE = 50
_PATIENCE_S = 120


class TopicRecorder:
    """Also passes each plan to its driver."""

    def __init__(self, clients: Clients, drivers: Drivers) -> None:
        self._clients = clients
        self._drivers = drivers
        self._seen = clients.seen
        self._updates, self._plans = self._seen.published, self._seen.plans

    async def keep_recording(self) -> None:
        """Until cancelled."""
        await asyncio.gather(
            self._follow(Topic.RIDE_UPDATES, lambda record: self._updates.append(Ride.FromString(record.value))),
            self._follow(Topic.TAXI_PLANS, self._hear_plan),
            self._follow(Topic.DEAD_LETTERS, self._hear_dead_letter),
        )

    async def look_last(self) -> None:
        """Ask for every ride and plan that anyone has asked for or heard of."""
        seen = self._seen
        self._updates, self._plans = seen.later, seen.later_plans
        rides = seen.asked.keys() | {ride.id for ride in seen.heard()}
        taxis = seen.taxis | {plan.taxi_id for plan in seen.plans}
        # A ride may move between two reads. All that read the same twice were current in between.
        while await self._read(rides, taxis):
            differing = last_disagreements(seen)
            rides = set(differing)
            taxis = {seen.last_rides[ride_id].taxi_id for ride_id in rides}.union(*differing.values()) - {""}

    async def _read(self, ride_ids: Iterable[str], taxis: Iterable[str]) -> bool:
        """Return whether any has changed."""
        seen = self._seen
        before = dict(seen.last_rides), dict(seen.last_plans)
        rides = await self._get("GetRide", [GetRideRequest(ride_id=ride_id) for ride_id in ride_ids])
        plans = await self._get("GetTaxiPlan", [GetTaxiPlanRequest(taxi_id=taxi) for taxi in taxis])
        seen.last_rides |= {ride.id: as_published(ride) for ride in rides}
        seen.last_plans |= {plan.taxi_id: _compact(plan) for plan in plans}
        return before != (seen.last_rides, seen.last_plans)

    async def _get(self, method: str, requests: list[Any]) -> list[Any]:
        found = []
        for first in range(0, len(requests), _AT_ONCE):
            calls = (self._clients.call(method, one, [StatusCode.NOT_FOUND]) for one in requests[first:][:_AT_ONCE])
            found += await asyncio.wait_for(asyncio.gather(*calls), _PATIENCE_S)
        return [one for one in found if one is not None]

    async def _follow(self, topic: Topic, hear: Callable[[Record], None]) -> None:
        reader = await self._clients.bus.reader(topic)
        async with contextlib.AsyncExitStack() as exits:
            exits.push_async_callback(reader.close)
            while True:
                for record in await reader.read():
                    hear(record)

    def _hear_plan(self, record: Record) -> None:
        plan = TaxiPlan.FromString(record.value)
        self._drivers.hear(plan)
        self._plans.append(_compact(plan))
        self._seen.plan_times_ms.setdefault((plan.taxi_id, plan.version), record.time_ms)

    def _hear_dead_letter(self, record: Record) -> None:
        letter = DeadLetter.FromString(record.value)
        self._seen.dead_letters.add((Partition("", letter.partition).key(Topic(letter.topic)), letter.offset))


def _compact(plan: TaxiPlan) -> TaxiPlan:
    """The route's sum tells two routes apart in a fraction of the memory."""
    return TaxiPlan(
        taxi_id=plan.taxi_id,
        version=plan.version,
        route_version=plan.route_version,
        stops=plan.stops,
        route_lon_lat=[sum(plan.route_lon_lat)],
        start_time=plan.start_time,
        end_time=plan.end_time,
        aboard=plan.aboard,
    )
