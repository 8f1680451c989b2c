"""The dates and the requests of a standing order's series."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from dateutil.rrule import rrulestr

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.settings import DAY_S, MAX_ID_LENGTH, MAX_TEXT_LENGTH
from mtshare_core.model.standing_orders import Series

REACH_MS = 14 * DAY_S * 1000
"""How far ahead the rides of a standing order are booked."""
_LONGEST_ID = MAX_ID_LENGTH - 32
_FREQUENCIES = "DAILY", "WEEKLY", "MONTHLY", "YEARLY"
_EXAMPLE = "Write it as FREQ=WEEKLY;BYDAY=MO,WE,FR"


class DueRide(NamedTuple):
    """One ride of a series."""

    day: date
    is_return: bool
    time_ms: int
    request: RideRequest


def check_series(series: Series, local_time: LocalTime) -> None:
    """Raise `InvalidFieldError` for a series that cannot be followed. For a rule with no date it takes seconds."""
    if not 0 < len(series.request.id) <= _LONGEST_ID:
        raise InvalidFieldError("id", f"must have 1 to {_LONGEST_ID} characters")
    if series.request.pickup_at_ms is not None or series.request.arrive_by_ms is not None:
        raise InvalidFieldError("request", "must have no time. The order's start gives it")
    if not 1970 < series.start.year < 2200 or series.start.tzinfo:
        raise InvalidFieldError("start", "must be a local time with no zone, between 1971 and 2199")
    if series.return_after_s is not None and not 0 < series.return_after_s <= DAY_S:
        raise InvalidFieldError("return_after", "must be above 0 s and at most a day")
    try:
        first = next(_times(series, local_time), None)
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise InvalidFieldError("rule", f"{series.rule!r} is no iCalendar rule ({error}). {_EXAMPLE}") from None
    if first is None or first.year >= 2200:
        raise InvalidFieldError("rule", f"gives no date from {series.start:%Y-%m-%d} on")


def rides_from(series: Series, local_time: LocalTime, first_day: date, revision: int = 0) -> Iterator[DueRide]:
    """The rides of a series from a date on, each outward one before its return."""
    outward, mark = series.request, f"~{revision}" if revision else ""
    for local in _times(series, local_time):
        if (day := local.date()) < first_day:
            continue
        time_ms, request = local_time.ms_of(local), outward._replace(id=f"{outward.id}@{day}{mark}")
        timed = request._replace(arrive_by_ms=time_ms) if series.arrive_by else request._replace(pickup_at_ms=time_ms)
        yield DueRide(day, False, time_ms, timed)
        if series.return_after_s is not None:
            time_ms = local_time.ms_of(local + timedelta(seconds=series.return_after_s))
            back = outward._replace(id=f"{outward.id}@{day}-return{mark}", pickup_at_ms=time_ms)
            yield DueRide(day, True, time_ms, back._replace(pickup=outward.dropoff, dropoff=outward.pickup))


def ending_on(series: Series, day: date) -> Series:
    """The same series, up to one of its dates."""
    parts = {name: value for name, value in _parts(series.rule).items() if name != "COUNT"}
    return series._replace(rule=_text(parts | {"UNTIL": f"{day:%Y%m%d}"}))


def _text(parts: dict[str, str]) -> str:
    return ";".join(map("=".join, parts.items()))


def _times(series: Series, local_time: LocalTime) -> Iterator[datetime]:
    """The rule runs on the clocks' own time, so a ride keeps its hour when they change."""
    parts = _parts(series.rule)
    if "UNTIL" in parts:
        parts["UNTIL"] = f"{_local_end(parts['UNTIL'], local_time):%Y%m%dT%H%M%S}"
    return iter(rrulestr(_text(parts), dtstart=series.start))


def _parts(rule: str) -> dict[str, str]:
    text = "".join(rule.upper().split()).removeprefix("RRULE:").strip(";")
    if len(text) > MAX_TEXT_LENGTH or not re.fullmatch(r"[A-Z]+=[\w,+-]+(;[A-Z]+=[\w,+-]+)*", text):
        raise InvalidFieldError("rule", f"must be one RRULE of at most {MAX_TEXT_LENGTH} characters. {_EXAMPLE}")
    parts = dict(part.split("=") for part in text.split(";"))
    many_a_day = any("," in parts.get(name, "") for name in ("BYHOUR", "BYMINUTE", "BYSECOND"))
    if parts.get("FREQ") not in _FREQUENCIES or many_a_day:
        problem = f"needs a FREQ among {', '.join(_FREQUENCIES)}, and one time of day. Make an order for each time"
        raise InvalidFieldError("rule", problem)
    if int(parts.get("INTERVAL", 1)) < 1 or {"COUNT", "UNTIL"} <= parts.keys():
        raise InvalidFieldError("rule", "needs an INTERVAL of at least 1, and may have COUNT or UNTIL but not both")
    return parts


def _local_end(until: str, local_time: LocalTime) -> datetime:
    """A date includes its own ride. A time may be in UTC, as calendars write it."""
    end = datetime.fromisoformat(until)
    if "T" not in until:
        return end.replace(hour=23, minute=59, second=59)
    return local_time.at(local_time.ms_of(end.astimezone(UTC))) if end.tzinfo else end
