"""A small blocking client of the public API."""

import copy
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any, Literal, Self, TypeVar

import grpc
from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from mtshare_api.v1 import archive_pb2
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import standing_order_pb2 as orders
from mtshare_api.v1.closure_pb2 import Closure
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_api.v1.place_pb2 import Place
from mtshare_api.v1.point_pb2 import Point
from mtshare_api.v1.ride_pb2 import RIDE_STATE_CANCELLED, Explanation, Hail, Quote, Ride, Rider, RideRequest, RideState
from mtshare_api.v1.roster_pb2 import Roster
from mtshare_api.v1.taxi_pb2 import DUTY_UNSPECIFIED, Duty, Period, Taxi, TaxiPlan, TaxiReport
from mtshare_core.model.errors import MtShareError
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.rpc.statuses import BUG, error_named, error_of

T = TypeVar("T")
LonLat = tuple[float, float]

_RETRY_S = 0.1
_KEEP_ALIVE_S = 25
_HUNG_UP = "Socket closed", "Connection reset"  # gRPC's words, and all that a TLS server shows a plain client.
_NO_CONNECTION = grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED
_BROKEN_STREAM = *_NO_CONNECTION, grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN, grpc.StatusCode.DEADLINE_EXCEEDED
"""A proxy that resets a stream or times it out may cause any of these."""


def ride_request(
    ride_id: str,
    pickup: LonLat,
    dropoff: LonLat,
    *,
    passengers: int = 1,
    private: bool = False,
    features: Sequence[str] = (),
    pickup_at: datetime | None = None,
    max_wait: timedelta | None = None,
    max_aboard: timedelta | None = None,
    arrive_by: datetime | None = None,
    wheelchairs: int = 0,
    luggage: int = 0,
    max_walk_m: int | None = None,
    note: str = "",
    rider_id: str = "",
    rider_name: str = "",
    rider_phone: str = "",
    account_id: str = "",
    agreed_fare_minor_units: int | None = None,
) -> RideRequest:
    """Build a request to book or quote. A time without a zone is taken as UTC."""
    return RideRequest(
        id=ride_id,
        pickup=_point(pickup),
        dropoff=_point(dropoff),
        passengers=passengers,
        private_ride=private,
        features=features,
        earliest_pickup_time=_time(pickup_at),
        max_wait=_duration(max_wait),
        max_aboard=_duration(max_aboard),
        arrive_by_time=_time(arrive_by),
        wheelchairs=wheelchairs,
        luggage=luggage,
        max_walk_m=max_walk_m,
        note=note,
        rider=Rider(id=rider_id, name=rider_name, phone=rider_phone) if rider_id or rider_name or rider_phone else None,
        account_id=account_id,
        agreed_fare_minor_units=agreed_fare_minor_units,
    )


class Client:
    """Every call is safe to repeat, so each is retried while the service is unavailable, for up to `timeout_s`.

    Failures are raised as subclasses of `MtShareError`. Threads may share a client.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:7400",
        *,
        token: str = "",
        tls: bool = False,
        ca_file: str = "",
        timeout_s: float = 15.0,
    ) -> None:
        credentials = Credentials(tls, ca_file, token)
        self._address = address
        self._uses_tls = credentials.uses_tls
        self._channel = open_blocking_channel(address, credentials)
        self._stub = DispatchServiceStub(self._channel)
        self._metadata = credentials.metadata
        self._timeout_s = timeout_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection."""
        self._channel.close()

    def create_ride(self, request: RideRequest) -> Ride:
        """Book a ride. A rejection is an answer, not an error."""
        return self._call(self._stub.CreateRide, calls.CreateRideRequest(request=request))

    def create_rides(self, requests: Sequence[RideRequest]) -> list[Ride | MtShareError]:
        """Book up to 1,000 rides in one call. Each gets its ride, or the error that `create_ride` would have raised."""
        answers = self._call(self._stub.CreateRides, calls.CreateRidesRequest(requests=requests)).answers
        return [
            each.ride if each.HasField("ride") else error_named(each.error.code, each.error.message) for each in answers
        ]

    def quote_ride(self, request: RideRequest) -> Quote:
        """Get the times and the fare that a request would get, without booking."""
        return self._call(self._stub.QuoteRide, calls.QuoteRideRequest(request=request))

    def get_ride(self, ride_id: str) -> Ride:
        """Get a ride's latest update."""
        return self._call(self._stub.GetRide, calls.GetRideRequest(ride_id=ride_id))

    def list_rides(
        self, *, states: Sequence[RideState.ValueType] = (), taxi_id: str = "", needs_attention: bool = False
    ) -> Iterator[Ride]:
        """List the rides that are under way or still remembered, oldest first."""
        request = calls.ListRidesRequest(states=states, taxi_id=taxi_id, needs_attention=needs_attention)
        for page in self._pages(self._stub.ListRides, request):
            yield from page.rides

    def watch_ride(self, ride_id: str, after_sequence: int = 0, *, with_positions: bool = False) -> Iterator[Ride]:
        """Each update once, up to the final one, resuming by itself after a break.

        With `with_positions`, the latest comes again whenever its taxi has moved.
        """
        request = calls.WatchRideRequest(ride_id=ride_id, after_sequence=after_sequence, with_positions=with_positions)
        position = None
        for ride in self._watch(self._stub.WatchRide, request, lambda: self.get_ride(ride_id)):
            if ride.sequence > request.after_sequence or (with_positions and ride.taxi_position != position):
                request.after_sequence, position = ride.sequence, copy.copy(ride.taxi_position)
                yield ride

    def cancel_ride(self, ride_id: str, taxi_id: str = "", *, seen_sequence: int = 0) -> Ride:
        """A driver gives the taxi's id, and another taxi is then sought."""
        return self._call(
            self._stub.CancelRide,
            calls.CancelRideRequest(ride_id=ride_id, taxi_id=taxi_id, seen_sequence=seen_sequence),
        )

    def confirm_ride(
        self,
        ride_id: str,
        taxi_id: str,
        step: calls.RideStep.ValueType,
        *,
        time: datetime | None = None,
        undo: bool = False,
    ) -> Ride:
        """Confirm a step of a ride as its driver, who tapped at `time`, or take it back."""
        request = calls.ConfirmRideRequest(ride_id=ride_id, taxi_id=taxi_id, step=step, time=_time(time), undo=undo)
        return self._call(self._stub.ConfirmRide, request)

    def update_ride(
        self,
        ride_id: str,
        *,
        dropoff: LonLat | None = None,
        passengers: int | None = None,
        wheelchairs: int | None = None,
        luggage: int | None = None,
        pickup_at: datetime | None = None,
        arrive_by: datetime | None = None,
        note: str | None = None,
        agreed_fare_minor_units: int | None = None,
        seen_sequence: int = 0,
        dry_run: bool = False,
    ) -> Ride:
        """Change what is given. If that cannot be done, this raises, and the ride stays as it was."""
        request = calls.UpdateRideRequest(
            ride_id=ride_id,
            dropoff=None if dropoff is None else _point(dropoff),
            passengers=passengers,
            wheelchairs=wheelchairs,
            luggage=luggage,
            earliest_pickup_time=_time(pickup_at),
            arrive_by_time=_time(arrive_by),
            note=note,
            agreed_fare_minor_units=agreed_fare_minor_units,
            seen_sequence=seen_sequence,
            dry_run=dry_run,
        )
        return self._call(self._stub.UpdateRide, request)

    def assign_ride(
        self, ride_id: str, taxi_id: str, *, pinned: bool = True, seen_sequence: int = 0, dry_run: bool = False
    ) -> Ride:
        """Give a ride to a taxi, as an operator. While it is pinned, the dispatcher does not move it."""
        request = calls.AssignRideRequest(
            ride_id=ride_id, taxi_id=taxi_id, pinned=pinned, seen_sequence=seen_sequence, dry_run=dry_run
        )
        return self._call(self._stub.AssignRide, request)

    def end_ride(
        self, ride_id: str, reason: str, state: RideState.ValueType = RIDE_STATE_CANCELLED, *, seen_sequence: int = 0
    ) -> Ride:
        """End a ride as cancelled, completed or a no-show, as an operator. The rider sees the reason."""
        request = calls.EndRideRequest(ride_id=ride_id, reason=reason, state=state, seen_sequence=seen_sequence)
        return self._call(self._stub.EndRide, request)

    def create_ride_token(self, ride_id: str, lifetime: timedelta | None = None) -> calls.RideToken:
        """Get a token that can only get and watch this ride, for a tracking link."""
        request = calls.CreateRideTokenRequest(ride_id=ride_id, lifetime=_duration(lifetime))
        return self._call(self._stub.CreateRideToken, request)

    def create_driver_key(self, taxi_id: str, *, sign_out_others: bool = False) -> calls.DriverKey:
        """Get a key that lets a driver's phone act for one taxi, as an operator."""
        request = calls.CreateDriverKeyRequest(taxi_id=taxi_id, sign_out_others=sign_out_others)
        return self._call(self._stub.CreateDriverKey, request)

    def create_device_key(self) -> calls.DeviceKey:
        """Get a key that lets one device of the public book, and see only its own rides."""
        return self._call(self._stub.CreateDeviceKey, calls.CreateDeviceKeyRequest())

    def explain_ride(self, ride_id: str) -> Explanation:
        """Learn why a ride got its taxi, or none."""
        return self._call(self._stub.ExplainRide, calls.ExplainRideRequest(ride_id=ride_id))

    def report_hail(
        self, request: RideRequest, taxi_id: str, waited: timedelta | None = None
    ) -> calls.ReportHailResponse:
        """Report a rider whom a taxi has met in the street."""
        hail = Hail(request=request, taxi_id=taxi_id, waited=_duration(waited))
        return self._call(self._stub.ReportHail, calls.ReportHailRequest(hail=hail))

    def update_taxi(
        self,
        taxi_id: str,
        position: LonLat | None = None,
        *,
        seats: int | None = None,
        features: Sequence[str] | None = None,
        duty: Duty.ValueType = DUTY_UNSPECIFIED,
        shift: Period | None = None,
        rest: Period | None = None,
        seeks_hails: bool | None = None,
        wheelchair_places: int | None = None,
        luggage_places: int | None = None,
        plate: str | None = None,
        description: str | None = None,
        driver_id: str | None = None,
        etag: str = "",
    ) -> Taxi:
        """Add a taxi, which needs its position, or change one. What is not given stays as it is."""
        request = calls.UpdateTaxiRequest(
            taxi_id=taxi_id,
            position=None if position is None else _point(position),
            seats=seats,
            features=None if features is None else calls.Features(names=features),
            duty=duty,
            shift=shift,
            rest=rest,
            seeks_hails=seeks_hails,
            wheelchair_places=wheelchair_places,
            luggage_places=luggage_places,
            plate=plate,
            description=description,
            driver_id=driver_id,
            etag=etag,
        )
        return self._call(self._stub.UpdateTaxi, request)

    def retire_taxi(self, taxi_id: str) -> Taxi:
        """Take a taxi out of the fleet, as an operator. `update_taxi` with a position brings it back."""
        return self._call(self._stub.RetireTaxi, calls.RetireTaxiRequest(taxi_id=taxi_id))

    def update_fleet(
        self,
        taxis: Sequence[calls.UpdateTaxiRequest] = (),
        rosters: Sequence[Roster] = (),
        *,
        add: bool = False,
        dry_run: bool = False,
    ) -> list[Ride]:
        """Add or change taxis and set rosters, as an operator. Returns the bookings that this uncovers, or would."""
        request = calls.UpdateFleetRequest(taxis=taxis, rosters=rosters, add=add, dry_run=dry_run)
        return list(self._call(self._stub.UpdateFleet, request).uncovered)

    def list_rosters(self, taxi_id: str = "") -> Iterator[Roster]:
        """List every taxi's roster, or one taxi's."""
        for page in self._pages(self._stub.ListRosters, calls.ListRostersRequest(taxi_id=taxi_id)):
            yield from page.rosters

    def create_standing_order(self, order: orders.StandingOrder) -> orders.StandingOrder:
        """Take a standing order, as an operator. The answer has the ids of the rides that it has booked."""
        return self._call(self._stub.CreateStandingOrder, orders.CreateStandingOrderRequest(order=order))

    def get_standing_order(self, order_id: str) -> orders.StandingOrder:
        """Get a standing order."""
        return self._call(self._stub.GetStandingOrder, orders.GetStandingOrderRequest(order_id=order_id))

    def list_standing_orders(self) -> Iterator[orders.StandingOrder]:
        """List the standing orders, by id."""
        for page in self._pages(self._stub.ListStandingOrders, orders.ListStandingOrdersRequest()):
            yield from page.orders

    def update_standing_order(
        self,
        order_id: str,
        order: orders.StandingOrder | None = None,
        *,
        state: orders.StandingOrderState.ValueType = orders.STANDING_ORDER_STATE_UNSPECIFIED,
        skip: Sequence[date] = (),
        unskip: Sequence[date] = (),
        etag: str = "",
    ) -> orders.StandingOrder:
        """Change, pause, resume or end a standing order, or skip some of its dates."""
        request = orders.UpdateStandingOrderRequest(
            order_id=order_id,
            order=order,
            state=state,
            skip_dates=map(str, skip),
            unskip_dates=map(str, unskip),
            etag=etag,
        )
        return self._call(self._stub.UpdateStandingOrder, request)

    def send_reports(self, reports: Sequence[TaxiReport]) -> None:
        """Send GPS reports."""
        self._call(self._stub.SendReports, calls.SendReportsRequest(reports=reports))

    def get_taxi(self, taxi_id: str) -> Taxi:
        """Get a taxi, with its position."""
        return self._call(self._stub.GetTaxi, calls.GetTaxiRequest(taxi_id=taxi_id))

    def list_taxis(self, *, with_positions: bool = False) -> Iterator[Taxi]:
        """List the taxis that are not retired, in the order in which they joined."""
        for page in self._pages(self._stub.ListTaxis, calls.ListTaxisRequest(with_positions=with_positions)):
            yield from page.taxis

    def get_taxi_plan(self, taxi_id: str) -> TaxiPlan:
        """Get a taxi's stops and route."""
        return self._call(self._stub.GetTaxiPlan, calls.GetTaxiPlanRequest(taxi_id=taxi_id))

    def watch_taxi_plan(self, taxi_id: str, after_version: int | None = None) -> Iterator[TaxiPlan]:
        """The current plan and each later one, without end, resuming by itself after a break."""
        request = calls.WatchTaxiPlanRequest(taxi_id=taxi_id, after_version=after_version)
        for plan in self._watch(self._stub.WatchTaxiPlan, request, self.get_status):
            if not request.HasField("after_version") or plan.version > request.after_version:
                request.after_version = plan.version
                yield plan

    def search_places(self, query: str, limit: int = 10) -> list[Place]:
        """Find streets, crossings, house numbers and named places, the best first."""
        return list(self._call(self._stub.SearchPlaces, calls.SearchPlacesRequest(query=query, limit=limit)).places)

    def describe_point(self, point: LonLat) -> Place:
        """Get a name for a point on the map."""
        return self._call(self._stub.DescribePoint, calls.DescribePointRequest(point=_point(point)))

    def create_closure(self, closure: Closure) -> Closure:
        """Close or slow some roads for a time, as an operator."""
        return self._call(self._stub.CreateClosure, calls.CreateClosureRequest(closure=closure))

    def list_closures(self) -> list[Closure]:
        """List the closures that are in force or planned."""
        return list(self._call(self._stub.ListClosures, calls.ListClosuresRequest()).closures)

    def end_closure(self, closure_id: str) -> Closure:
        """End a closure now, or call off one that is planned, as an operator."""
        return self._call(self._stub.EndClosure, calls.EndClosureRequest(closure_id=closure_id))

    def get_demand(self) -> calls.Demand:
        """Get the requests expected an hour in each partition."""
        return self._call(self._stub.GetDemand, calls.GetDemandRequest())

    def get_status(self) -> calls.Status:
        """Get the dispatcher's clock, counts and response times."""
        return self._call(self._stub.GetStatus, calls.GetStatusRequest())

    def search_rides(
        self,
        query: str = "",
        *,
        rider_id: str = "",
        account_id: str = "",
        taxi_id: str = "",
        driver_id: str = "",
        states: Sequence[RideState.ValueType] = (),
        from_time: datetime | None = None,
        to_time: datetime | None = None,
    ) -> Iterator[Ride]:
        """Find rides in the archive, newest first. A query is any part of a name, phone, street, note or id."""
        request = archive_pb2.SearchRidesRequest(
            query=query,
            rider_id=rider_id,
            account_id=account_id,
            taxi_id=taxi_id,
            driver_id=driver_id,
            states=states,
            from_time=_time(from_time),
            to_time=_time(to_time),
        )
        for page in self._pages(self._stub.SearchRides, request):
            yield from page.rides

    def get_ride_history(self, ride_id: str, *, archive_key: int = 0) -> archive_pb2.RideHistory:
        """Get a ride's events and track from the archive. Without a key, it is the latest ride with the id."""
        request = archive_pb2.GetRideHistoryRequest(ride_id=ride_id, archive_key=archive_key)
        return self._call(self._stub.GetRideHistory, request)

    def correct_fare(
        self,
        ride_id: str,
        fare_minor_units: int,
        reason: str,
        *,
        archive_key: int = 0,
        seen_fare_minor_units: int | None = None,
    ) -> Ride:
        """Change the fare of a ride that has ended, as an operator. The first value stays on record."""
        request = archive_pb2.CorrectFareRequest(
            ride_id=ride_id,
            fare_minor_units=fare_minor_units,
            reason=reason,
            archive_key=archive_key,
            seen_fare_minor_units=seen_fare_minor_units,
        )
        return self._call(self._stub.CorrectFare, request)

    def get_statement(
        self, by: Literal["taxi", "driver", "account"], first_day: date | None = None, last_day: date | None = None
    ) -> archive_pb2.Statement:
        """Sum the rides and fares of some local days, of which the last is included."""
        request = archive_pb2.GetStatementRequest(
            by=archive_pb2.StatementBy.Value(f"STATEMENT_BY_{by.upper()}"),
            first_day=str(first_day or ""),
            last_day=str(last_day or ""),
        )
        return self._call(self._stub.GetStatement, request)

    def watch_rides(self, after_cursor: int | None = None) -> Iterator[archive_pb2.RideUpdate]:
        """Each update of any ride once, from now or after a cursor, without end, resuming by itself after a break."""
        request = archive_pb2.WatchRidesRequest(after_cursor=after_cursor)
        for update in self._watch(self._stub.WatchRides, request, self._probe_archive):
            request.after_cursor = update.cursor
            if update.HasField("ride"):
                yield update

    def _probe_archive(self) -> None:
        self._call(self._stub.SearchRides, archive_pb2.SearchRidesRequest(page_size=1))

    def _call(self, method: Callable[..., T], request: object) -> T:
        give_up, cause = time.monotonic() + self._timeout_s, "the call timed out"
        while (left_s := give_up - time.monotonic()) > 0:
            try:
                return method(request, timeout=left_s, metadata=self._metadata)
            except grpc.RpcError as failure:
                if failure.code() is not grpc.StatusCode.DEADLINE_EXCEEDED:
                    cause = _pause_or_raise(failure)
        if not self._uses_tls and any(sign in cause for sign in _HUNG_UP):
            cause += ". If the service uses TLS, give its authority's file: --tls-ca, or ca_file in Python."
        raise UnavailableError(f"no answer from {self._address}: {cause}")

    def _pages(self, method: Callable[..., Any], request: Any) -> Iterator[Any]:
        request.page_size = 1000
        while True:
            yield (page := self._call(method, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _watch(self, method: Callable[..., Iterator[T]], request: Any, probe: Callable[[], object]) -> Iterator[T]:
        """A quiet watch gets its latest message again, which the caller is to drop."""
        request.keep_alive.seconds = _KEEP_ALIVE_S
        while True:
            stream: Any = method(request, metadata=self._metadata)
            try:
                yield from stream
                return
            except grpc.RpcError as failure:
                _pause_or_raise(failure, _BROKEN_STREAM)
            finally:
                stream.cancel()
            probe()  # Raises if the service stays away, which a quiet watch could not tell by itself.


def _pause_or_raise(failure: grpc.RpcError, passing: Collection[grpc.StatusCode] = _NO_CONNECTION) -> str:
    """Wait before a failure that may pass, and say what it was."""
    if failure.code() not in passing or (failure.code(), failure.details()) == BUG:
        raise error_of(failure) from None
    time.sleep(_RETRY_S)
    return failure.details() or failure.code().name


def _time(moment: datetime | None) -> Timestamp | None:
    if moment is None:
        return None
    (message := Timestamp()).FromDatetime(moment)
    return message


def _duration(span: timedelta | None) -> Duration | None:
    if span is None:
        return None
    (message := Duration()).FromTimedelta(span)
    return message


def _point(place: LonLat) -> Point:
    return Point(lon=place[0], lat=place[1])
