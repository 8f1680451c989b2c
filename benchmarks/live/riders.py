"""Riders. Each request leaves when it is due, unless a set number of earlier ones are still unanswered."""

import threading
import time
from functools import partial

import grpc

from benchmarks.generated import ENDS
from benchmarks.live.answers import ACCEPTED, FAILED, REJECTED, SHED, Answers
from benchmarks.workload import Workload, read_trips
from mtshare_api.v1 import dispatch_service_pb2 as api
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.point_pb2 import Point
from mtshare_core.compiled import Floats
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Message
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

_PATIENCE_S = 10
_LIST = 1000


def ride_requests(workload: Workload) -> list[ride_pb2.RideRequest]:
    return [
        ride_pb2.RideRequest(id=name, pickup=Point(lon=lon, lat=lat), dropoff=Point(lon=to_lon, lat=to_lat))
        for name, lon, lat, to_lon, to_lat in read_trips(workload.trips).select("id", *ENDS).iter_rows()
    ]


def send(
    stub: DispatchServiceStub, requests: list[ride_pb2.RideRequest], due_s: Floats, most_open: int | None = None
) -> Answers:
    """Calls go out from this thread, whose sleep is exact where an event loop's is rounded to milliseconds."""
    calls = [api.CreateRideRequest(request=request) for request in requests]
    answers = Answers.awaited(due_s)
    most_open = most_open or len(calls)
    may_open = threading.Semaphore(most_open)
    # While any call is open, gRPC keeps the thread that waits for answers, and does not start one for each request.
    open_call = stub.WatchTaxiPlan(api.WatchTaxiPlanRequest(taxi_id="t0"))
    began = time.perf_counter()

    def note(number: int, call: "grpc.Future[ride_pb2.Ride]") -> None:
        answers.answered_s[number] = time.perf_counter() - began
        answers.outcomes[number] = _outcome(call)
        may_open.release()

    for number, (call, due) in enumerate(zip(calls, due_s.tolist(), strict=True)):
        if (early_s := began + due - time.perf_counter()) > 0:
            time.sleep(early_s)
        may_open.acquire()
        answers.sent_s[number] = time.perf_counter() - began
        stub.CreateRide.future(call, timeout=_PATIENCE_S).add_done_callback(partial(note, number))
    for _ in range(most_open):
        may_open.acquire()
    open_call.cancel()
    return answers


def send_lists(stub: DispatchServiceStub, requests: list[ride_pb2.RideRequest], due_s: Floats) -> Answers:
    """By CreateRides, each call as soon as the one before is answered."""
    answers, began = Answers.awaited(due_s), time.perf_counter()
    for start in range(0, len(requests), _LIST):
        some = slice(start, start + _LIST)
        answers.sent_s[some] = time.perf_counter() - began
        response = stub.CreateRides(api.CreateRidesRequest(requests=requests[some]), timeout=_PATIENCE_S)
        answers.answered_s[some] = time.perf_counter() - began
        answers.outcomes[some] = [
            _decision(each.ride)
            if each.HasField("ride")
            else SHED
            if each.error.code == "resource_exhausted"
            else FAILED
            for each in response.answers
        ]
    return answers


async def send_by_topic(settings: BusSettings, requests: list[ride_pb2.RideRequest], due_s: Floats) -> Answers:
    """One list's worth stays on `ride-requests`. A request is answered when `ride-updates` has its first update."""
    answers, places = Answers.awaited(due_s), {request.id.encode(): place for place, request in enumerate(requests)}
    messages = [Message(request.SerializeToString(), request.id.encode()) for request in requests]
    bus = await open_bus(settings)
    try:
        updates, sent, began = await bus.reader(Topic.RIDE_UPDATES, None), 0, time.perf_counter()
        while places:
            if some := messages[sent : len(requests) - len(places) + _LIST]:
                answers.sent_s[sent : sent + len(some)] = time.perf_counter() - began
                await bus.publish(Topic.RIDE_REQUESTS, some)
                sent += len(some)
            if not (records := await updates.read(timeout_s=_PATIENCE_S)):
                break
            for record in records:
                if (place := places.pop(record.key, None)) is not None:
                    answers.answered_s[place] = time.perf_counter() - began
                    answers.outcomes[place] = _decision(ride_pb2.Ride.FromString(record.value))
        await updates.close()
    finally:
        await bus.close()
    return answers


def _decision(ride: ride_pb2.Ride) -> int:
    return REJECTED if ride.state == ride_pb2.RIDE_STATE_REJECTED else ACCEPTED


def _outcome(call: "grpc.Future[ride_pb2.Ride]") -> int:
    if isinstance(error := call.exception(), grpc.RpcError):
        return SHED if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED else FAILED
    return _decision(call.result())
