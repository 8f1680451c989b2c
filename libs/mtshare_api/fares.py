"""Fares and meters as messages."""

from mtshare_api.times import set_duration, to_ms
from mtshare_api.v1 import journal_pb2, ride_pb2
from mtshare_core.model.geometry import Point
from mtshare_core.model.tariff import Fare, FareParts, Meter, Tariff, Turn

_PART_KINDS = [ride_pb2.FarePartKind.Value(f"FARE_PART_KIND_{name.upper()}") for name in FareParts._fields]
_STORED_PRICES = [field.name for field in journal_pb2.StoredPrices.DESCRIPTOR.fields]


def write_fare(message: ride_pb2.Fare, fare: Fare) -> None:
    """Fill in a fare."""
    message.currency, message.decimals, message.solo_minor_units = fare.currency, fare.decimals, fare.solo
    if fare.discount_share:
        message.discount_share = fare.discount_share
    if fare.final is not None:
        message.final_minor_units = fare.final
        message.waiting_minor_units, message.discount_minor_units = fare.waiting, fare.discount
    if fare.prices is not None:
        message.distance_m = fare.distance_m
        set_duration(message.duration, fare.duration_ms)
    for kind, amount in zip(_PART_KINDS, fare.parts, strict=True):
        if amount:
            message.parts.add(kind=kind, minor_units=amount)


def write_stored_fare(stored: journal_pb2.StoredRide, fare: Fare) -> None:
    """Fill in a ride's fare for the journal, with the prices that it was quoted at."""
    write_fare(stored.fare, fare)
    if fare.prices is not None:
        stored.prices.CopyFrom(
            journal_pb2.StoredPrices(**{name: getattr(fare.prices, name) for name in _STORED_PRICES})
        )


def read_stored_fare(stored: journal_pb2.StoredRide) -> Fare:
    """The reverse of `write_stored_fare`."""
    if not stored.HasField("prices"):
        return read_fare(stored.fare)
    values = {name: getattr(stored.prices, name) for name in _STORED_PRICES}
    return read_fare(stored.fare, Tariff(stored.fare.currency, decimals=stored.fare.decimals, **values))


def read_fare(message: ride_pb2.Fare, prices: Tariff | None = None) -> Fare:
    """The reverse of `write_fare`. Only the journal has the prices."""
    amounts = {part.kind: part.minor_units for part in message.parts}
    return Fare(
        currency=message.currency,
        decimals=message.decimals,
        solo=message.solo_minor_units,
        final=message.final_minor_units if message.HasField("final_minor_units") else None,
        parts=FareParts(*(amounts.get(kind, 0) for kind in _PART_KINDS)),
        prices=prices,
        distance_m=message.distance_m,
        duration_ms=to_ms(message.duration),
        waiting=message.waiting_minor_units,
        discount=message.discount_minor_units,
        discount_share=message.discount_share,
    )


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
