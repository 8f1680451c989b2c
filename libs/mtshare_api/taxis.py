"""Taxis and their plans as messages."""

import numpy as np
from google.protobuf.wrappers_pb2 import BytesValue

from mtshare_api.checks import checked_time
from mtshare_api.times import set_time
from mtshare_api.v1 import taxi_pb2
from mtshare_core.compiled import Floats
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.taxis import Duty, Period, Plan, Taxi
from mtshare_core.roads.network import RoadNetwork

DUTY_NUMBERS = {duty: taxi_pb2.Duty.Value(f"DUTY_{duty.name}") for duty in Duty}
DUTIES = {number: duty for duty, number in DUTY_NUMBERS.items()}
_LENGTH_DELIMITED = 2
_ROUTE_TAG = bytes([taxi_pb2.TaxiPlan.ROUTE_LON_LAT_FIELD_NUMBER << 3 | _LENGTH_DELIMITED])


def read_period(field: str, message: taxi_pb2.Period) -> Period:
    start_ms = checked_time(f"{field}.start_time", message.start_time, message.HasField("start_time"))
    end_ms = checked_time(f"{field}.end_time", message.end_time, message.HasField("end_time"))
    if start_ms is not None and end_ms is not None and end_ms < start_ms:
        raise InvalidFieldError(f"{field}.end_time", "lies before the start")
    return Period(start_ms, end_ms)


def write_period(message: taxi_pb2.Period, period: Period | None) -> None:
    if period is not None:
        message.SetInParent()
        set_time(message.start_time, period.start_ms)
        set_time(message.end_time, period.end_ms)


def read_taxi(message: taxi_pb2.Taxi, number: int) -> Taxi:
    return Taxi(
        id=message.id,
        number=number,
        seats=message.seats,
        features=tuple(message.features),
        duty=DUTIES[message.duty],
        shift=read_period("shift", message.shift),
        rest=read_period("rest", message.rest) if message.HasField("rest") else None,
        seeks_hails=message.seeks_hails,
        silent=message.silent,
        wheelchair_places=message.wheelchair_places,
        luggage_places=message.luggage_places if message.HasField("luggage_places") else None,
        unresponsive=message.unresponsive,
        retired=message.retired,
    )


def taxi_message(taxi: Taxi) -> taxi_pb2.Taxi:
    message = taxi_pb2.Taxi(
        id=taxi.id,
        seats=taxi.seats,
        features=taxi.features,
        duty=DUTY_NUMBERS[taxi.duty],
        seeks_hails=taxi.seeks_hails,
        silent=taxi.silent,
        wheelchair_places=taxi.wheelchair_places,
        luggage_places=taxi.luggage_places,
        unresponsive=taxi.unresponsive,
        retired=taxi.retired,
    )
    write_period(message.shift, taxi.shift)
    write_period(message.rest, taxi.rest)
    return message


def plan_message(plan: Plan, roads: RoadNetwork) -> taxi_pb2.TaxiPlan:
    """A plan. Its line starts at the kerb of any stop that lies before the route's first vertex."""
    line, kerbs = roads.line(plan.vertices), [stop.point for stop in plan.stops if stop.point and not stop.step]
    message = taxi_pb2.TaxiPlan.FromString(_route_field(np.concatenate([kerbs, line]) if kerbs else line))
    message.taxi_id, message.aboard = plan.taxi_id, plan.aboard
    message.version, message.route_version = plan.public_version, plan.route_version
    set_time(message.start_time, plan.times_ms.item(0))
    set_time(message.end_time, plan.times_ms.item(-1))
    for stop in plan.stops:
        kind = taxi_pb2.STOP_KIND_PICKUP if stop.pickup else taxi_pb2.STOP_KIND_DROPOFF
        shown = message.stops.add(ride_id=stop.ride_id, kind=kind, passengers=stop.passengers)
        point = shown.point
        point.lon, point.lat = stop.point or roads.points[plan.vertices.item(stop.step)].tolist()
        set_time(shown.arrival_time, stop.arrival_ms)
    return message


def _route_field(line: Floats) -> bytes:
    """`route_lon_lat` as it is on the wire, where packed doubles are their bytes. That spares a float for each."""
    return _ROUTE_TAG + BytesValue(value=line.astype("<f8", copy=False).tobytes()).SerializeToString()[1:]
