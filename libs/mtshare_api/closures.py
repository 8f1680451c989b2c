"""Closures as messages, and back."""

from mtshare_api.checks import checked_id, checked_point, checked_time
from mtshare_api.times import set_time, to_ms
from mtshare_api.v1 import closure_pb2, point_pb2
from mtshare_core.model.closures import Closure
from mtshare_core.model.geometry import Point


def closure_message(closure: Closure) -> closure_pb2.Closure:
    """With every field that the journal keeps."""
    message = closure_pb2.Closure(
        id=closure.id,
        street=closure.street,
        from_street=closure.from_street,
        to_street=closure.to_street,
        area=[point_pb2.Point(lon=lon, lat=lat) for lon, lat in closure.area],
        speed_kmh=closure.speed_kmh,
        note=closure.note,
        from_file=closure.from_file,
    )
    set_time(message.start_time, closure.start_ms or None)
    set_time(message.end_time, closure.end_ms)
    return message


def read_closure(message: closure_pb2.Closure) -> Closure:
    """The inverse of `closure_message`."""
    return Closure(
        message.id,
        message.street,
        message.from_street,
        message.to_street,
        tuple(Point(corner.lon, corner.lat) for corner in message.area),
        message.speed_kmh,
        to_ms(message.start_time),
        to_ms(message.end_time) if message.HasField("end_time") else None,
        message.note,
        message.from_file,
    )


def read_new_closure(message: closure_pb2.Closure) -> Closure:
    """A closure from outside, checked as far as that needs no map."""
    checked_id("id", message.id)
    for place, corner in enumerate(message.area):
        checked_point(f"area[{place}]", corner, present=True)
    for field, time in (("start_time", message.start_time), ("end_time", message.end_time)):
        checked_time(field, time, present=True)
    return read_closure(message)._replace(from_file=False).checked()
