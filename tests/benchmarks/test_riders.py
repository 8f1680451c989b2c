import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np

from benchmarks.live import riders
from benchmarks.live.answers import ACCEPTED, FAILED, REJECTED, SHED
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import (
    DispatchServiceServicer,
    DispatchServiceStub,
    add_DispatchServiceServicer_to_server,
)
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel


class Scripted(DispatchServiceServicer):
    """Answers as each request's id says, and holds the first answer back until the last request has come."""

    def __init__(self):
        self.last_came = threading.Event()

    def CreateRide(self, call, context):
        name = call.request.id
        if name == "first" and self.last_came.wait(5):
            return ride_pb2.Ride(state=ride_pb2.RIDE_STATE_ASSIGNED)
        if name == "last":
            self.last_came.set()
            return ride_pb2.Ride(state=ride_pb2.RIDE_STATE_REJECTED)
        code = grpc.StatusCode.RESOURCE_EXHAUSTED if name == "shed" else grpc.StatusCode.UNAVAILABLE
        return context.abort(code, name)


def test_requests_do_not_wait_for_earlier_answers_and_each_outcome_is_told_apart():
    server = grpc.server(ThreadPoolExecutor(4))
    add_DispatchServiceServicer_to_server(Scripted(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    requests = [ride_pb2.RideRequest(id=name) for name in ("first", "shed", "down", "last")]
    try:
        with open_blocking_channel(f"127.0.0.1:{port}", Credentials()) as channel:
            answers = riders.send(DispatchServiceStub(channel), requests, np.array([0, 0.01, 0.02, 0.03]))
    finally:
        server.stop(0).wait()

    assert answers.outcomes.tolist() == [ACCEPTED, SHED, FAILED, REJECTED]
    assert (answers.sent_s >= answers.due_s).all()


class Counting(DispatchServiceServicer):
    """Answers only when three calls are open, and notes the most that ever were."""

    def __init__(self):
        self.meeting, self.lock, self.open, self.most = threading.Barrier(3, timeout=20), threading.Lock(), 0, 0

    def CreateRide(self, call, context):
        with self.lock:
            self.open += 1
            self.most = max(self.most, self.open)
        self.meeting.wait()
        with self.lock:
            self.open -= 1
        return ride_pb2.Ride(state=ride_pb2.RIDE_STATE_ASSIGNED)


def test_at_saturation_just_so_many_requests_are_open():
    server = grpc.server(ThreadPoolExecutor(12))
    add_DispatchServiceServicer_to_server(counting := Counting(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with open_blocking_channel(f"127.0.0.1:{port}", Credentials()) as channel:
            answers = riders.send(DispatchServiceStub(channel), [ride_pb2.RideRequest()] * 12, np.zeros(12), 3)
    finally:
        server.stop(0).wait()

    assert (answers.count(ACCEPTED), counting.most) == (12, 3)
