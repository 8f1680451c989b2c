"""Taxis follow the plans on their topic, report where they are, and confirm their stops."""

import asyncio
import itertools
import json
import random
import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from grpc import StatusCode

from mtshare_api.v1 import dispatch_service_pb2 as api
from mtshare_api.v1.point_pb2 import Point
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN, DUTY_ON_DUTY, STOP_KIND_PICKUP, Duty, Stop, TaxiPlan, TaxiReport
from mtshare_runtime.topics import Topic
from tools.chaos.clients import Clients

_ROUNDS_PER_REPORT = 10
_ROUND_S = 0.5
_JOINING_AT_ONCE = 50
_AT_A_PICKUP = (api.RIDE_STEP_ARRIVED, api.RIDE_STEP_PICKED_UP)


class Drivers:
    """The whole fleet."""

    def __init__(self, clients: Clients, starts: Sequence[Point]) -> None:
        self.starts = {f"taxi-{number}": start for number, start in enumerate(starts)}
        self.reporting = True
        self._clients = clients
        self._plans: dict[str, TaxiPlan] = {}
        self._retired = self._broken = ""
        self._colours = itertools.cycle(("red", "green"))
        self._confirming: set[str] = set()
        self._reports: deque[bytes] = deque(maxlen=3 * len(starts))

    @property
    def _in_fleet(self) -> list[str]:
        """The services rightly refuse to change a retired taxi, unless it is given a position."""
        return [taxi for taxi in self.starts if taxi != self._retired]

    async def join(self) -> None:
        """Enter every taxi."""
        await self._update([api.UpdateTaxiRequest(taxi_id=taxi, position=start) for taxi, start in self.starts.items()])
        self._clients.seen.taxis.update(self.starts)

    async def change_features(self) -> None:
        """Make some updates that no ride depends on."""
        features = api.Features(names=[next(self._colours)])
        taxis = self._in_fleet[:_JOINING_AT_ONCE]
        await self._update([api.UpdateTaxiRequest(taxi_id=taxi, features=features) for taxi in taxis])

    async def set_duty(self, duty: Duty.ValueType) -> None:
        """Of every taxi."""
        await self._update([api.UpdateTaxiRequest(taxi_id=taxi, duty=duty) for taxi in self._in_fleet])

    async def retire_one(self, chance: random.Random) -> None:
        """Take out a taxi that is on its way to a rider, if one is, and bring back the one taken out before."""
        seen = self._clients.seen
        if self._retired:
            await self._update([api.UpdateTaxiRequest(taxi_id=self._retired, position=self.starts[self._retired])])
            seen.retired.discard(self._retired)
        fetching = [taxi for taxi, plan in self._plans.items() if plan.stops and not plan.aboard]
        self._retired = chance.choice(fetching or list(self.starts))
        seen.retired.add(self._retired)
        request = api.RetireTaxiRequest(taxi_id=self._retired)
        await self._clients.call("RetireTaxi", request, [StatusCode.FAILED_PRECONDITION])

    async def break_one_down(self, chance: random.Random) -> None:
        """One with a rider aboard, if there is one. The one that broke down before is mended."""
        if self._broken not in ("", self._retired):
            await self._update([api.UpdateTaxiRequest(taxi_id=self._broken, duty=DUTY_ON_DUTY)])
        working = self._in_fleet
        carrying = [taxi for taxi in working if taxi in self._plans and self._plans[taxi].aboard]
        self._broken = chance.choice(carrying or working)
        await self._update([api.UpdateTaxiRequest(taxi_id=self._broken, duty=DUTY_BROKEN_DOWN)])

    def place_of(self, taxi: str) -> Point:
        """Where it is now."""
        return _place(self._plans[taxi], time.time_ns() // 1_000_000) if taxi in self._plans else self.starts[taxi]

    async def _update(self, requests: list[api.UpdateTaxiRequest]) -> None:
        for first in range(0, len(requests), _JOINING_AT_ONCE):
            some = requests[first : first + _JOINING_AT_ONCE]
            await asyncio.gather(*(self._clients.call("UpdateTaxi", request) for request in some))

    def hear(self, plan: TaxiPlan) -> None:
        """Take a plan from the topic, unless it is a repeat of an old one."""
        if plan.version >= self._plans.get(plan.taxi_id, plan).version:
            self._plans[plan.taxi_id] = plan

    async def keep_driving(self) -> None:
        """Until cancelled."""
        taxis = list(self.starts)
        for turn in itertools.cycle(range(_ROUNDS_PER_REPORT)):
            await asyncio.sleep(_ROUND_S)
            now_ms = time.time_ns() // 1_000_000
            for taxi, plan in self._plans.items():
                if (
                    plan.stops
                    and plan.stops[0].arrival_time.ToMilliseconds() <= now_ms
                    and taxi not in self._confirming
                ):
                    self._confirming.add(taxi)
                    self._clients.begin(self._confirm(taxi, plan.stops[0]))
            if self.reporting and (reports := [self._report(taxi, now_ms) for taxi in taxis[turn::_ROUNDS_PER_REPORT]]):
                self._reports.extend(reports)
                await self._clients.publish(Topic.TAXI_REPORTS, reports)

    async def repeat(self) -> None:
        """Send the last reports again, newest first."""
        if self._reports:
            await self._clients.publish(Topic.TAXI_REPORTS, list(reversed(self._reports)))

    async def _confirm(self, taxi: str, stop: Stop) -> None:
        for step in _AT_A_PICKUP if stop.kind == STOP_KIND_PICKUP else (api.RIDE_STEP_DROPPED_OFF,):
            request = api.ConfirmRideRequest(ride_id=stop.ride_id, taxi_id=taxi, step=step)
            if (ride := await self._clients.call("ConfirmRide", request, [StatusCode.FAILED_PRECONDITION])) is not None:
                self._clients.seen.told.append(ride)
        self._confirming.discard(taxi)

    def _report(self, taxi: str, now_ms: int) -> bytes:
        """One taxi in ten reports through Traccar."""
        point = self.place_of(taxi)
        if taxi.endswith("7"):
            position = {"longitude": point.lon, "latitude": point.lat, "fixTime": now_ms, "valid": True}
            return json.dumps({"position": position, "device": {"id": 1, "uniqueId": taxi}}).encode()
        report = TaxiReport(taxi_id=taxi, point=point)
        report.time.FromMilliseconds(now_ms)
        return report.SerializeToString()


def _place(plan: TaxiPlan, now_ms: int) -> Point:
    """At an even speed along the route. Real speeds vary, so the dispatcher finds these taxis early and late."""
    line = np.reshape(plan.route_lon_lat, (-1, 2))
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    reached = np.interp(now_ms, [plan.start_time.ToMilliseconds(), plan.end_time.ToMilliseconds()], [0, along[-1]])
    return Point(lon=float(np.interp(reached, along, line[:, 0])), lat=float(np.interp(reached, along, line[:, 1])))
