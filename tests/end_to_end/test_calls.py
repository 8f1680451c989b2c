"""The public API, against the real services."""

import contextlib
import http.client
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from mtshare import ride_request
from mtshare_api.times import to_ms
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import ride_pb2 as rides
from mtshare_api.v1 import taxi_pb2 as taxis
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, NotFoundError, WrongStateError
from mtshare_runtime.errors import OverloadedError
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.town import corner, trip


def without_position(ride):
    """Only GetRide and WatchRide add the taxi's position to an update."""
    ride.ClearField("taxi_position")
    return ride


def test_a_ride_goes_from_request_to_delivery_in_numbered_updates(client, taxi, name):
    ride = client.create_ride(trip(name))
    assert (ride.state, ride.taxi_id) == (rides.RIDE_STATE_ASSIGNED, taxi)
    # Two blocks to the pickup, and six from there, at 20 s each.
    assert to_ms(ride.pickup_time) - to_ms(ride.create_time) == 40_000
    assert to_ms(ride.direct_duration) == 120_000

    updates = client.watch_ride(name)
    assert without_position(next(updates)) == ride
    for step in calls.RIDE_STEP_ARRIVED, calls.RIDE_STEP_PICKED_UP, calls.RIDE_STEP_DROPPED_OFF:
        confirmed = client.confirm_ride(name, taxi, step)
        assert without_position(next(updates)) == confirmed
    assert (confirmed.state, confirmed.sequence) == (rides.RIDE_STATE_COMPLETED, 4)
    assert list(updates) == []
    assert [update.sequence for update in client.watch_ride(name, after_sequence=2)] == [3, 4]


def test_a_plan_has_the_stops_and_the_line_and_can_be_watched(client, taxi, name):
    plans = client.watch_taxi_plan(taxi)
    standing = next(plans)
    client.create_ride(trip(name))
    plan = next(plans)
    assert plan == client.get_taxi_plan(taxi) == next(client.watch_taxi_plan(taxi, standing.version))
    assert [(stop.ride_id, stop.kind, stop.point.lon) for stop in plan.stops] == [
        (name, taxis.STOP_KIND_PICKUP, corner(2, 0)[0]),
        (name, taxis.STOP_KIND_DROPOFF, corner(8, 0)[0]),
    ]
    assert plan.route_lon_lat == [degrees for column in range(9) for degrees in corner(column, 0)]


def test_a_repeated_request_gets_its_first_answer_and_other_content_is_refused(client, taxi, name):
    with ThreadPoolExecutor(8) as pool:
        first, *others = pool.map(client.create_ride, [trip(name)] * 8)
    client.cancel_ride(name)
    assert [*others, client.create_ride(trip(name))] == [first] * 8
    assert client.get_ride(name).state == rides.RIDE_STATE_CANCELLED
    with pytest.raises(AlreadyExistsError):
        client.create_ride(trip(name, passengers=2))


def test_each_request_of_a_list_is_answered_as_its_own_call_would_be(client, taxi, name):
    requests = [trip(name), trip(name), trip(name, passengers=2), trip(""), trip(f"{name}-crowd", passengers=9)]
    ride, repeat, other_content, no_id, crowd = client.create_rides(requests)
    assert (ride.taxi_id, repeat, client.get_ride(name).sequence) == (taxi, ride, ride.sequence)
    assert (type(other_content), no_id.field, crowd.state) == (AlreadyExistsError, "id", rides.RIDE_STATE_REJECTED)
    assert client.create_rides([]) == []


def test_a_list_may_have_a_thousand_requests_and_be_longer_than_any_other_call(client, name):
    requests = [trip(f"{name}-{number}", note="n" * 100) for number in range(1001)]
    with pytest.raises(InvalidFieldError, match="requests: has 1,001, and one call takes up to 1,000"):
        client.create_rides(requests)
    # All but the last are off the map, so that they are refused before any search.
    for request in requests[:999]:
        request.pickup.lat = 91
    answers = client.create_rides(requests[:1000])
    assert ({each.field for each in answers[:999]}, answers[999].id) == ({"pickup.lat"}, f"{name}-999")


def test_calls_that_do_not_wait_for_their_rides_request_still_follow_it(guarded, client, taxi, name):
    ids, token = [f"{name}-{number}" for number in range(20)], [("authorization", f"Bearer {TOKENS['operator']}")]
    with grpc.insecure_channel(guarded.address) as channel:
        grpc.channel_ready_future(channel).result()
        stub, cancellations, booked = DispatchServiceStub(channel), [], []
        for ride_id in ids:
            request = trip(ride_id, pickup_at=datetime.now(UTC) + timedelta(hours=2 + len(booked)))
            booked.append(stub.CreateRide.future(calls.CreateRideRequest(request=request), metadata=token))
            cancellations.append(stub.CancelRide.future(calls.CancelRideRequest(ride_id=ride_id), metadata=token))
        assert {call.result().state for call in cancellations} == {rides.RIDE_STATE_CANCELLED}


def test_a_quote_books_nothing(client, taxi, name):
    quote = client.quote_ride(trip(name))
    assert quote.available
    assert to_ms(quote.dropoff_time) > to_ms(quote.pickup_time)
    assert not client.get_taxi_plan(taxi).stops
    with pytest.raises(NotFoundError):
        client.get_ride(name)


def test_a_rejection_says_why(client, taxi, name):
    ride = client.create_ride(trip(name, features=["ramp"]))
    assert (ride.state, ride.reason) == (rides.RIDE_STATE_REJECTED, rides.REASON_NO_SUITABLE_TAXI)
    assert "features" in ride.advice
    why = client.explain_ride(name)
    assert (why.candidates, why.unsuitable, why.feasible) == (1, 1, 0)


def test_a_booking_ties_up_no_taxi(client, taxi, name):
    tomorrow = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
    ride = client.create_ride(trip(name, pickup_at=tomorrow))
    assert (ride.state, ride.pickup_time.ToDatetime(UTC)) == (rides.RIDE_STATE_SCHEDULED, tomorrow)
    assert not client.get_taxi_plan(taxi).stops


def test_a_driver_who_cancels_is_replaced(client, taxi, name):
    client.create_ride(trip(name))
    other = client.update_taxi(f"other-{name}", corner(0, 3)).id
    ride = client.cancel_ride(name, taxi)
    assert (ride.state, ride.taxi_id) == (rides.RIDE_STATE_ASSIGNED, other)


def test_a_step_out_of_turn_is_refused(client, taxi, name):
    client.create_ride(trip(name))
    with pytest.raises(WrongStateError):
        client.confirm_ride(name, taxi, calls.RIDE_STEP_DROPPED_OFF)
    client.confirm_ride(name, taxi, calls.RIDE_STEP_ARRIVED)
    assert client.confirm_ride(name, taxi, calls.RIDE_STEP_NO_SHOW).state == rides.RIDE_STATE_NO_SHOW


def test_a_hail_is_taken_handed_on_or_refused(client, taxi, name):
    small = client.update_taxi(f"small-{name}", corner(2, 0), seats=1).id
    handed_on = client.report_hail(trip(f"pair-{name}", passengers=2), small)
    assert (handed_on.outcome, handed_on.ride.taxi_id) == (calls.HAIL_OUTCOME_OTHER_TAXI_COMING, taxi)
    assert client.report_hail(trip(f"one-{name}"), small).outcome == calls.HAIL_OUTCOME_TAKE_THEM
    refused = client.report_hail(trip(f"crowd-{name}", passengers=9), small)
    assert (refused.outcome, refused.ride.hail, bool(refused.ride.advice)) == (calls.HAIL_OUTCOME_NO_TAXI, True, True)


def test_an_update_changes_only_what_it_names(client, taxi):
    client.update_taxi(taxi, seats=5, features=["ramp"])
    client.update_taxi(taxi, seeks_hails=False)
    shown = client.get_taxi(taxi)
    assert (shown.seats, shown.features, shown.seeks_hails) == (5, ["ramp"], False)
    assert client.update_taxi(taxi, features=[]).features == []


def test_lists_come_in_pages(guarded, client, taxi, name):
    made = [client.create_ride(trip(f"{name}-{number}")).id for number in range(3)]
    call, pages = calls.ListRidesRequest(page_size=2, taxi_id=taxi), []
    with grpc.insecure_channel(guarded.address) as channel:
        while not pages or call.page_token:
            page = DispatchServiceStub(channel).ListRides(
                call, metadata=[("authorization", f"Bearer {TOKENS['operator']}")]
            )
            pages.append([ride.id for ride in page.rides])
            call.page_token = page.next_page_token
    assert pages == [made[:2], made[2:]]
    client.cancel_ride(made[1])
    assigned = client.list_rides(taxi_id=taxi, states=[rides.RIDE_STATE_ASSIGNED])
    assert [ride.id for ride in assigned] == [made[0], made[2]]


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (trip(""), "id"),
        (trip("x" * 129), "id"),
        (trip("bad", passengers=0), "passengers"),
        (trip("bad", max_wait=timedelta(seconds=-1)), "max_wait"),
        (trip("bad", pickup_at=datetime(2999, 1, 1)), "earliest_pickup_time"),
        (rides.RideRequest(id="bad"), "pickup"),
        (ride_request("bad", (float("nan"), 0), corner(1, 1)), "pickup.lon"),
        (ride_request("bad", corner(1, 1), (10, 10)), "dropoff"),
    ],
)
def test_a_bad_request_has_its_field_named(client, request_, field):
    with pytest.raises(InvalidFieldError) as refusal:
        client.create_ride(request_)
    assert refusal.value.field == field


def test_an_oversized_call_is_refused(client):
    with pytest.raises(OverloadedError):
        client.create_ride(trip("x" * 70_000))


def test_every_service_has_health_and_reflection(guarded):
    for name, service in guarded.services.items():
        with grpc.insecure_channel(service.address) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=30)
            offered = ProtoReflectionDescriptorDatabase(channel).get_services()
        assert health.status == health.SERVING, name
        assert any(each.startswith("mtshare.v1.") for each in offered), name


def test_metrics_count_the_taxis_and_the_answers(guarded, client, taxi, name):
    def metrics():
        connection = http.client.HTTPConnection(guarded.services["matching"].metrics)
        connection.request("GET", "/metrics")
        with contextlib.closing(connection):
            lines = connection.getresponse().read().decode().splitlines()
        return {key: float(value) for key, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}

    before = metrics()
    client.create_ride(trip(name))
    after = metrics()
    keys = 'mtshare_taxis{state="vacant"}', 'mtshare_taxis{state="fetching"}', "mtshare_response_seconds_count"
    assert [after[key] - before[key] for key in keys] == [-1, 1, 1]


def test_logs_are_json_with_no_secret_and_no_riders_place(guarded, client, taxi, name):
    client.create_ride(ride_request(name, (0.00312345, 0.0), corner(8, 0)))
    with pytest.raises(InvalidFieldError):
        client.create_ride(ride_request(f"far-{name}", (9.00312345, 0.0), corner(8, 0)))
    for service in guarded.services.values():
        log = service.log_file.read_text()
        assert "listening" in [json.loads(line)["event"] for line in log.splitlines()]
        assert not re.search("token-of-the-tests|0031234", log)
