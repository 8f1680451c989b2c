from types import SimpleNamespace

import pytest

from mtshare_api.v1.dispatch_service_pb2 import CreateRideRequest
from mtshare_core.model.errors import InvalidFieldError
from mtshare_matching.servicer import DispatchServicer
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.auth import ANYONE, CALLER
from mtshare_runtime.http.connect import HttpContext
from mtshare_runtime.rpc.channels import Credentials


def standby(forwarded):
    async def create_ride(request, metadata, timeout):
        forwarded.append(timeout)

    CALLER.set(ANYONE)
    servicer = DispatchServicer(Credentials(), max_rate=500)
    servicer.other_leader, servicer._link = lambda: "leader:1", ("leader:1", SimpleNamespace(CreateRide=create_ride))
    return servicer


@pytest.mark.parametrize("left_s", [0, -1])
async def test_a_call_whose_deadline_has_passed_is_not_forwarded(left_s):
    context = SimpleNamespace(time_remaining=lambda: left_s, invocation_metadata=tuple)
    with pytest.raises(TimeoutError):
        await standby(forwarded := []).CreateRide(CreateRideRequest(), context)
    assert forwarded == []


async def test_a_forwarded_call_gets_no_more_time_than_its_caller_has():
    for timeout_s in 2, None:
        await standby(forwarded := []).CreateRide(CreateRideRequest(), HttpContext("", timeout_s))
        assert 0 < forwarded[0] <= (timeout_s or 5)


@pytest.mark.parametrize("gather_s", [-0.001, 15, float("nan")])
def test_wait_for_a_list_that_cannot_be_meant_is_refused(gather_s):
    with pytest.raises(InvalidFieldError, match="gather_s"):
        MatchingSettings(gather_s=gather_s)
