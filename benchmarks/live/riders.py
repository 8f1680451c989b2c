"""Riders. Each request leaves when it is due, unless a set number of earlier ones are still unanswered."""

import threading
import time
from functools import partial

import grpc
import numpy as np

from benchmarks.generated import ENDS
from benchmarks.live.answers import ACCEPTED, FAILED, REJECTED, SHED, Answers
from benchmarks.workload import Workload, read_trips
from mtshare_api.v1 import dispatch_service_pb2 as api
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.point_pb2 import Point
from mtshare_core.compiled import Floats

_PATIENCE_S = 10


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
    answers = Answers(due_s, np.zeros(len(calls)), np.zeros(len(calls)), np.full(len(calls), FAILED, np.int8))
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


def _outcome(call: "grpc.Future[ride_pb2.Ride]") -> int:
    if isinstance(error := call.exception(), grpc.RpcError):
        return SHED if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED else FAILED
    return REJECTED if call.result().state == ride_pb2.RIDE_STATE_REJECTED else ACCEPTED
