"""What a field from outside must satisfy. Each check returns the field as the core takes it, or names the field."""

from collections.abc import Sequence

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from mtshare_api.times import to_ms
from mtshare_api.v1 import point_pb2, ride_pb2
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import RideState
from mtshare_core.model.settings import DAY_S, MAX_ID_LENGTH, MAX_SEATS, MAX_TEXT_LENGTH
from mtshare_core.model.tariff import MAX_FARE

MAX_FEATURES = 16
DEFAULT_PAGE = 100
MAX_PAGE = 1000
_YEAR_10000_S = 253_402_300_800
_SECOND_NS = 1_000_000_000


def checked_id(field: str, text: str) -> str:
    if not text:
        raise InvalidFieldError(field, "is required")
    if len(text) > MAX_ID_LENGTH or not text.isprintable():
        raise InvalidFieldError(field, f"must be at most {MAX_ID_LENGTH} printable characters")
    return text


def checked_name(field: str, text: str) -> str:
    """A name, a phone or a plate, which may be empty. Unlike an id it may hold any kind of space or joiner."""
    if len(text) > MAX_ID_LENGTH:
        raise InvalidFieldError(field, f"must be at most {MAX_ID_LENGTH} characters")
    return text


def checked_point(field: str, point: point_pb2.Point, present: bool) -> Point:
    if not present:
        raise InvalidFieldError(field, "is required")
    lon, lat = point.lon, point.lat
    if not -180 <= lon <= 180:
        raise InvalidFieldError(f"{field}.lon", "must be between -180 and 180")
    if not -90 <= lat <= 90:
        raise InvalidFieldError(f"{field}.lat", "must be between -90 and 90")
    return Point(lon, lat)


def checked_seats(field: str, count: int) -> int:
    if not 1 <= count <= MAX_SEATS:
        raise InvalidFieldError(field, f"must be between 1 and {MAX_SEATS}")
    return count


def checked_features(field: str, names: Sequence[str]) -> tuple[str, ...]:
    if len(names) > MAX_FEATURES:
        raise InvalidFieldError(field, f"must be at most {MAX_FEATURES} names")
    return tuple(checked_id(f"{field}[{place}]", name) for place, name in enumerate(names))


def checked_time(field: str, time: Timestamp, present: bool) -> int | None:
    if not present:
        return None
    if not (0 <= time.seconds < _YEAR_10000_S and 0 <= time.nanos < _SECOND_NS):
        raise InvalidFieldError(field, "must lie between the years 1970 and 9999")
    return to_ms(time)


def checked_duration(field: str, duration: Duration, present: bool) -> int | None:
    if not present:
        return None
    if not (0 <= duration.seconds <= DAY_S and 0 <= duration.nanos < _SECOND_NS):
        raise InvalidFieldError(field, "must be between 0 and 24 hours")
    return to_ms(duration)


def checked_count(field: str, count: int, most: int = MAX_SEATS) -> int:
    """A number of places, or of metres."""
    if not 0 <= count <= most:
        raise InvalidFieldError(field, f"must be between 0 and {most}")
    return count


def checked_fare(field: str, minor_units: int) -> int:
    """An amount of money."""
    return checked_count(field, minor_units, MAX_FARE)


def checked_text(field: str, text: str) -> str:
    """A note or a reason, for people to read."""
    if len(text) > MAX_TEXT_LENGTH:
        raise InvalidFieldError(field, f"must be at most {MAX_TEXT_LENGTH} characters")
    return text


def checked_page(size: int, token: str) -> tuple[int, int]:
    """A page's size, and the number in its token, which is 0 for the first page."""
    if size < 0:
        raise InvalidFieldError("page_size", "must not be negative")
    if token and not (token.isascii() and token.isdigit() and len(token) <= 18):
        raise InvalidFieldError("page_token", "is not the next_page_token of an earlier page")
    return min(size or DEFAULT_PAGE, MAX_PAGE), int(token or 0)


def checked_states(numbers: Sequence[ride_pb2.RideState.ValueType]) -> set[RideState]:
    """The states to list; with none given, all."""
    names = ride_pb2.RideState.keys()[1:]
    if not set(numbers) <= set(map(ride_pb2.RideState.Value, names)):
        raise InvalidFieldError("states", f"must be among {', '.join(names)}")
    return {
        RideState[name.removeprefix("RIDE_STATE_")] for name in list(map(ride_pb2.RideState.Name, numbers)) or names
    }


def checked_keep_alive_s(duration: Duration, present: bool) -> float | None:
    """How long a watch may be quiet, or None for ever."""
    every_ms = checked_duration("keep_alive", duration, present)
    if every_ms and every_ms < 1000:
        raise InvalidFieldError("keep_alive", "must be 0, or at least 1 s")
    return every_ms / 1000 if every_ms else None
