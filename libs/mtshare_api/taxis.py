"""Taxis and their plans as messages."""

from collections.abc import Callable

from mtshare_api.checks import checked_time
from mtshare_api.times import set_time
from mtshare_api.v1 import taxi_pb2
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.taxis import Duty, Period, Plan, Taxi
from mtshare_core.roads.network import RoadNetwork

DUTY_NUMBERS = {duty: taxi_pb2.Duty.Value(f"DUTY_{duty.name}") for duty in Duty}
DUTIES = {number: duty for duty, number in DUTY_NUMBERS.items()}
_PICKUP, _DROPOFF = taxi_pb2.STOP_KIND_PICKUP, taxi_pb2.STOP_KIND_DROPOFF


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
        rostered=read_period("rostered", message.rostered) if message.HasField("rostered") else None,
        plate=message.plate,
        description=message.description,
        driver_id=message.driver_id,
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
        plate=taxi.plate,
        description=taxi.description,
        driver_id=taxi.driver_id,
    )
    write_period(message.shift, taxi.shift)
    write_period(message.rest, taxi.rest)
    write_period(message.rostered, taxi.rostered)
    return message


def plan_message(plan: Plan, roads: RoadNetwork, street_name: Callable[[int, Point | None], str]) -> taxi_pb2.TaxiPlan:
    """Its line starts at the kerb of any stop that lies before the route's first vertex."""
    message = taxi_pb2.TaxiPlan(
        taxi_id=plan.taxi_id, version=plan.public_version, route_version=plan.route_version, aboard=plan.aboard
    )
    for ride_id, pickup, passengers, step, arrival_ms, kerb, name in plan.stops:
        vertex = plan.vertices.item(step)
        kind, name = _PICKUP if pickup else _DROPOFF, name or street_name(vertex, kerb)
        stop = message.stops.add(ride_id=ride_id, kind=kind, passengers=passengers, name=name)
        point = stop.point
        point.lon, point.lat = kerb or roads.point(vertex)
        set_time(stop.arrival_time, arrival_ms)
        if kerb and not step:
            message.route_lon_lat.extend(kerb)
    message.route_lon_lat.extend(roads.line(plan.vertices).ravel().tolist())
    set_time(message.start_time, plan.times_ms.item(0))
    set_time(message.end_time, plan.times_ms.item(-1))
    return message
