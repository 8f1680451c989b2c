"""Tokens, roles and owners, for every call."""

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass
from grpc import StatusCode

from mtshare import Client, ride_request
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import indexing_service_pb2, partitioning_service_pb2, routing_service_pb2
from mtshare_api.v1.ride_pb2 import (
    ACTOR_ROLE_OPERATOR,
    ACTOR_ROLE_RIDER,
    RIDE_STATE_ASSIGNED,
    RIDE_STATE_COMPLETED,
    UPDATE_CAUSE_CANCELLATION,
)
from mtshare_api.v1.taxi_pb2 import DUTY_ON_DUTY, TaxiReport
from mtshare_core.model.errors import AlreadyExistsError
from mtshare_runtime.errors import ForbiddenError
from tests.end_to_end.conftest import CALLERS, TOKENS
from tests.end_to_end.town import corner, trip

MODULES = {
    "matching": calls,
    "indexing": indexing_service_pb2,
    "routing-1": routing_service_pb2,
    "partitioning": partitioning_service_pb2,
}
METHODS = [
    pytest.param(process, method, id=method.name)
    for process, module in MODULES.items()
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
]
SHARED = {"GetRide", "ListRides", "WatchRide", "CancelRide", "GetStatus", "SearchRides", "GetRideHistory"}
SHARED |= {"SearchPlaces", "DescribePoint"}
DRIVERS = {"ConfirmRide", "ReportHail", "UpdateTaxi", "SendReports", "GetTaxi", "GetTaxiPlan", "WatchTaxiPlan"}
ALLOWED = {
    "app": SHARED | {"CreateRide", "CreateRides", "QuoteRide", "UpdateRide", "CreateRideToken"},
    "cab": SHARED | DRIVERS | {"GetDemand", "UpdateRide", "ListClosures", "GetStatement"},
    "operator": set(calls.DESCRIPTOR.services_by_name["DispatchService"].methods_by_name),
}


def status_of(address, method, token):
    """Of a call with an empty input."""
    with grpc.insecure_channel(address) as channel:
        call = channel.unary_stream(f"/{method.containing_service.full_name}/{method.name}")
        metadata = [("authorization", f"Bearer {token}")] if token else []
        try:
            list(call(GetMessageClass(method.input_type)().SerializeToString(), metadata=metadata, timeout=30))
        except grpc.RpcError as failure:
            return failure.code()
    return StatusCode.OK


@pytest.mark.parametrize(("process", "method"), METHODS)
def test_each_call_needs_a_token_of_the_right_role(guarded, process, method):
    address = guarded.services[process].address
    assert status_of(address, method, "") == StatusCode.UNAUTHENTICATED
    assert status_of(address, method, "not-a-token-that-was-issued") == StatusCode.UNAUTHENTICATED
    for caller, allowed in ALLOWED.items():
        status = status_of(address, method, TOKENS[caller])
        if method.name in allowed:
            assert status in (StatusCode.OK, StatusCode.INVALID_ARGUMENT, StatusCode.FAILED_PRECONDITION), caller
        else:
            assert status == StatusCode.PERMISSION_DENIED, caller


@pytest.fixture
def callers(guarded, client, name):
    """A client for each token. The ride `name` is the app's, and assigned to the cab."""
    clients = {caller: Client(guarded.address, token=token) for caller, token in TOKENS.items()}
    clients["cab"].update_taxi("cab", corner(0, 0), duty=DUTY_ON_DUTY)
    assert clients["app"].create_ride(trip(name)).taxi_id == "cab"
    yield clients
    if client.get_ride(name).state == RIDE_STATE_ASSIGNED:
        client.cancel_ride(name)
    for each in clients.values():
        each.close()


REPORT = TaxiReport(taxi_id="cab", point={"lon": 0, "lat": 0})
TRESPASSES = {
    "app gets": ("other-app", lambda client, ride: client.get_ride(ride)),
    "app watches": ("other-app", lambda client, ride: next(client.watch_ride(ride))),
    "app cancels": ("other-app", lambda client, ride: client.cancel_ride(ride)),
    "owner cancels as the driver": ("app", lambda client, ride: client.cancel_ride(ride, "cab")),
    "driver cancels as the rider": ("cab", lambda client, ride: client.cancel_ride(ride)),
    "driver gets": ("other-cab", lambda client, ride: client.get_ride(ride)),
    "driver watches": ("other-cab", lambda client, ride: next(client.watch_ride(ride))),
    "driver cancels": ("other-cab", lambda client, ride: client.cancel_ride(ride, "other-cab")),
    "driver cancels as another": ("other-cab", lambda client, ride: client.cancel_ride(ride, "cab")),
    "driver confirms": ("other-cab", lambda client, ride: client.confirm_ride(ride, "other-cab", 1)),
    "driver confirms as another": ("other-cab", lambda client, ride: client.confirm_ride(ride, "cab", 1)),
    "driver reports a hail": ("other-cab", lambda client, ride: client.report_hail(trip("hail"), "cab")),
    "driver updates": ("other-cab", lambda client, ride: client.update_taxi("cab", seeks_hails=False)),
    "driver sends GPS": ("other-cab", lambda client, ride: client.send_reports([REPORT])),
    "driver gets the taxi": ("other-cab", lambda client, ride: client.get_taxi("cab")),
    "driver gets the plan": ("other-cab", lambda client, ride: client.get_taxi_plan("cab")),
    "driver watches the plan": ("other-cab", lambda client, ride: next(client.watch_taxi_plan("cab"))),
}


@pytest.mark.parametrize(("caller", "act"), TRESPASSES.values(), ids=TRESPASSES)
def test_nobody_acts_on_anothers_ride_or_taxi(callers, name, caller, act):
    with pytest.raises(ForbiddenError):
        act(callers[caller], name)
    assert callers["app"].get_ride(name).sequence == 1


def test_a_list_holds_only_the_callers_rides(callers, name):
    seen_by = {caller for caller, client in callers.items() if name in [ride.id for ride in client.list_rides()]}
    assert seen_by == {"app", "cab", "operator", "service"}


def test_each_caller_is_shown_only_its_share_of_the_rider_and_the_taxi(guarded, callers, name):
    callers["app"].cancel_ride(name)
    callers["cab"].update_taxi("cab", plate="AA-01", description="Black", driver_id="d7")
    who = {"rider_id": "p1", "rider_name": "Inês", "rider_phone": "912", "account_id": "clinic"}
    ride_id = callers["app"].create_ride(trip(f"{name}-2", **who)).id

    def shown(ride):
        rider = ride.request.rider
        fields = rider.id, rider.name, rider.phone, ride.request.account_id, ride.taxi_plate, ride.driver_id
        return " ".join(filter(None, fields))

    assert shown(callers["operator"].get_ride(ride_id)) == "p1 Inês 912 clinic AA-01 d7"
    assert shown(callers["app"].get_ride(ride_id)) == "p1 Inês 912 clinic AA-01"
    assert shown(callers["cab"].get_ride(ride_id)) == "Inês 912 AA-01 d7"
    with Client(guarded.address, token=callers["app"].create_ride_token(ride_id).token) as link:
        assert shown(link.get_ride(ride_id)) == shown(next(link.watch_ride(ride_id))) == ""
    assert shown(callers["cab"].cancel_ride(ride_id, "cab")) == shown(callers["cab"].get_ride(ride_id)) == ""
    callers["app"].cancel_ride(ride_id)


def test_repeating_another_apps_request_does_not_show_its_ride(callers, name):
    with pytest.raises(AlreadyExistsError):
        callers["other-app"].create_ride(trip(name))


def test_the_owners_carry_a_ride_through(callers, name):
    for step in calls.RIDE_STEP_PICKED_UP, calls.RIDE_STEP_DROPPED_OFF:
        callers["cab"].confirm_ride(name, "cab", step)
    assert list(callers["app"].watch_ride(name))[-1].state == RIDE_STATE_COMPLETED


def test_an_update_names_the_holder_of_the_token_that_made_it(callers, name):
    created, cancelled = callers["app"].get_ride(name), callers["operator"].cancel_ride(name)
    assert (created.actor.role, created.actor.name) == (ACTOR_ROLE_RIDER, CALLERS["app"][1])
    assert (cancelled.actor.role, cancelled.update_cause) == (ACTOR_ROLE_OPERATOR, UPDATE_CAUSE_CANCELLATION)
    assert cancelled.actor.name == CALLERS["operator"][1]


def test_only_an_operator_agrees_on_a_price(guarded, name):
    request = ride_request(name, corner(0, 0), corner(3, 3), agreed_fare_minor_units=1)
    with Client(guarded.address, token=TOKENS["app"]) as app:
        for call in lambda: app.create_ride(request), lambda: app.update_ride(name, agreed_fare_minor_units=1):
            with pytest.raises(ForbiddenError, match="only an operator can agree"):
                call()
