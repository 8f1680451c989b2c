"""Integer milliseconds as protobuf's times, and back."""

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp


def to_ms(time: Timestamp | Duration) -> int:
    return time.seconds * 1000 + time.nanos // 1_000_000


def set_time(field: Timestamp, time_ms: int | None) -> None:
    """Fill a message's field in place, which is several times faster than building a `Timestamp` for it."""
    if time_ms is not None:
        field.seconds = time_ms // 1000
        field.nanos = time_ms % 1000 * 1_000_000


def set_duration(field: Duration, duration_ms: int | None) -> None:
    if duration_ms is not None:
        field.seconds = seconds = int(duration_ms / 1000)
        field.nanos = (duration_ms - seconds * 1000) * 1_000_000
