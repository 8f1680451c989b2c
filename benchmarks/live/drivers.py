"""A fleet as the services see a real one: it reads its plans from their topic, confirms each stop, and sends GPS."""

import asyncio
import gc
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, cast

import grpc

from benchmarks.live.child import Parent
from benchmarks.live.route import RoadTimes, Route, road_times
from benchmarks.workload import Workload
from mtshare_api.times import to_ms
from mtshare_api.v1 import dispatch_service_pb2 as api
from mtshare_api.v1 import taxi_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Bus, Message, Reader
from mtshare_runtime.rpc.channels import Credentials, open_channel
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

_BATCH_S = 0.1
"""Reports leave in batches, as from a fleet's gateway."""
_RETRY_S = 0.5
_RETRIED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.RESOURCE_EXHAUSTED, grpc.StatusCode.DEADLINE_EXCEEDED)
_STEPS = {taxi_pb2.STOP_KIND_PICKUP: api.RIDE_STEP_PICKED_UP, taxi_pb2.STOP_KIND_DROPOFF: api.RIDE_STEP_DROPPED_OFF}


@dataclass(slots=True)
class _Driver:
    id: str
    route: Route
    version: int = -1
    stops: deque[taxi_pb2.Stop] = field(default_factory=deque)
    alarm: asyncio.TimerHandle | None = None
    confirming: asyncio.Task[None] | None = None

    def report(self, now_s: float) -> Message:
        lon, lat, heading = self.route.at(now_s)
        report = taxi_pb2.TaxiReport(taxi_id=self.id, heading_deg=heading)
        report.point.lon, report.point.lat = lon, lat
        return Message(report.SerializeToString(), self.id.encode())


class _Fleet:
    def __init__(self, workload: Workload, bus: Bus, channel: grpc.aio.Channel) -> None:
        self.tally: Counter[str] = Counter()
        self.reports_sent = 0
        starts = enumerate(workload.points[workload.starts].tolist())
        self._drivers = {f"t{n}": _Driver(f"t{n}", Route([0.0], [(lon, lat)])) for n, (lon, lat) in starts}
        self._roads: RoadTimes = road_times(workload)
        self._bus = bus
        self._confirm_ride = cast(Any, DispatchServiceStub)(channel).ConfirmRide
        self._confirmed: set[tuple[str, int]] = set()

    async def report(self, every_s: float) -> None:
        """All report at once to join the fleet, and from then on in turn, evenly spread."""
        drivers = list(self._drivers.values())
        began = time.monotonic() - every_s
        while True:
            due, now_s = int((time.monotonic() - began) / every_s * len(drivers)), time.time()
            if due > self.reports_sent:
                reports = [drivers[turn % len(drivers)].report(now_s) for turn in range(self.reports_sent, due)]
                await self._bus.publish(Topic.TAXI_REPORTS, reports)
                self.reports_sent = due
            await asyncio.sleep(_BATCH_S)

    async def follow(self, plans: Reader) -> None:
        while True:
            for record in await plans.read():
                plan = taxi_pb2.TaxiPlan.FromString(record.value)
                if plan.version > self._drivers[plan.taxi_id].version:
                    self._adopt(self._drivers[plan.taxi_id], plan)
            await asyncio.sleep(_BATCH_S)

    def _adopt(self, driver: _Driver, plan: taxi_pb2.TaxiPlan) -> None:
        self.tally["plans"] += 1
        driver.version, driver.stops = plan.version, deque(plan.stops)
        driver.route = driver.route.then(time.time(), to_ms(plan.start_time) / 1000, plan.route_lon_lat, self._roads)
        self._await_stop(driver)

    def _await_stop(self, driver: _Driver, at_least_s: float = 0.0) -> None:
        if driver.alarm:
            driver.alarm.cancel()
        while driver.stops and (driver.stops[0].ride_id, driver.stops[0].kind) in self._confirmed:
            driver.stops.popleft()
        if driver.stops and not driver.confirming:
            wait_s = max(at_least_s, to_ms(driver.stops[0].arrival_time) / 1000 - time.time())
            driver.alarm = asyncio.get_running_loop().call_later(wait_s, self._reach_stop, driver)

    def _reach_stop(self, driver: _Driver) -> None:
        driver.confirming = asyncio.create_task(self._confirm(driver, driver.stops[0]))

    async def _confirm(self, driver: _Driver, stop: taxi_pb2.Stop) -> None:
        request = api.ConfirmRideRequest(ride_id=stop.ride_id, taxi_id=driver.id, step=_STEPS[stop.kind])
        pause_s = 0.0
        try:
            await self._confirm_ride(request, timeout=10)
            self._confirmed.add((stop.ride_id, stop.kind))
            self.tally["stops confirmed"] += 1
        except grpc.aio.AioRpcError as error:
            self.tally[f"confirmations {error.code().name}"] += 1
            pause_s = _RETRY_S
            if error.code() not in _RETRIED and driver.stops and driver.stops[0] is stop:
                driver.stops.popleft()
        driver.confirming = None
        self._await_stop(driver, pause_s)


async def drive(
    workload: Workload, every_s: float, matching: str, settings: BusSettings, parent: Parent
) -> Counter[str]:
    """Drive until told to stop, and return a count of what happened."""
    bus = await open_bus(settings)
    plans = await bus.reader(Topic.TAXI_PLANS)
    async with open_channel(matching, Credentials()) as channel, asyncio.TaskGroup() as group:
        fleet = _Fleet(workload, bus, channel)
        gc.freeze()
        parent.answer = lambda: fleet.reports_sent
        tasks = [group.create_task(fleet.report(every_s)), group.create_task(fleet.follow(plans))]
        parent.send("driving")
        await parent.wants_stop.wait()
        for task in tasks:
            task.cancel()
    await plans.close()
    await bus.close()
    return fleet.tally
