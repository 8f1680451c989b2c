"""Fares and meters as messages."""

from mtshare_api.v1 import journal_pb2, ride_pb2
from mtshare_core.model.geometry import Point
from mtshare_core.model.tariff import Fare, Meter, Turn


def write_fare(message: ride_pb2.Fare, fare: Fare) -> None:
    """Fill in a fare."""
    message.currency, message.decimals, message.solo_minor_units = fare.currency, fare.decimals, fare.solo
    if fare.final is not None:
        message.final_minor_units = fare.final


def read_fare(message: ride_pb2.Fare) -> Fare:
    """The reverse of `write_fare`."""
    final = message.final_minor_units if message.HasField("final_minor_units") else None
    return Fare(message.currency, message.decimals, message.solo_minor_units, final)


def write_turn(message: journal_pb2.StoredRide.Turn, turn: Turn) -> None:
    """Fill in a turn for the journal."""
    message.vertex, (message.point.lon, message.point.lat), message.way_m, message.way_ms = turn


def read_turn(message: journal_pb2.StoredRide.Turn) -> Turn:
    """The reverse of `write_turn`."""
    return Turn(message.vertex, Point(message.point.lon, message.point.lat), message.way_m, message.way_ms)


def write_meter(message: journal_pb2.StoredMeter, meter: Meter) -> None:
    """Fill in a meter for the journal."""
    message.vertex, message.route_m, message.route_ms = meter.vertex, meter.route_m, meter.route_ms
    message.settled_solo, message.settled_discount = meter.settled_solo, meter.settled_discount
    for ride_id, route_m in meter.boarded_m:
        message.boardings.add(ride_id=ride_id, route_m=route_m)


def read_meter(message: journal_pb2.StoredMeter) -> Meter:
    """The reverse of `write_meter`."""
    boarded_m = tuple((boarding.ride_id, boarding.route_m) for boarding in message.boardings)
    return Meter(
        message.vertex, message.route_m, message.route_ms, message.settled_solo, message.settled_discount, boarded_m
    )
