"""Protobuf's enums, times and fares as the archive spells them."""

import contextlib
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from mtshare_api.times import to_ms
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime

_YEARS = range(1970, 9999)


@cache
def word(kind: EnumTypeWrapper, number: int) -> str | None:
    """An enum's value in lower case, without its prefix. None if it is UNSPECIFIED."""
    if not number:
        return None
    if number not in kind.DESCRIPTOR.values_by_number:
        return "unknown"  # Of a newer release.
    return kind.Name(number).removeprefix(kind.Name(0).removesuffix("UNSPECIFIED")).lower()


def time_ms(message: Message, field: str) -> int | None:
    """A Timestamp field, if it is set."""
    return to_ms(getattr(message, field)) if message.HasField(field) else None


def major_units(minor_units: int | None, decimals: int | None) -> str:
    """An amount such as 12.50, or nothing for None."""
    return "" if minor_units is None else f"{Decimal(minor_units).scaleb(-(decimals or 0)):f}"


def time_text(moment_ms: int, zone: LocalTime) -> str:
    """A local time with its offset, as RFC 3339 has it."""
    return zone.at(moment_ms).replace(tzinfo=zone.zone).isoformat()


def read_time_ms(field: str, text: str, zone: LocalTime) -> int:
    """A date, or a date with a time. Unless it states its offset, it is local."""
    with contextlib.suppress(ValueError):
        if (moment := datetime.fromisoformat(text.strip())).year in _YEARS:
            return zone.ms_of(moment)
    raise InvalidFieldError(field, "must be a date such as 2026-03-01, or a time such as 2026-03-01T18:00")


def read_midnight_ms(field: str, text: str, zone: LocalTime, days_later: int = 0) -> int:
    """The start of a local day, or of one that follows it."""
    with contextlib.suppress(ValueError):
        if (day := date.fromisoformat(text)).year in _YEARS:
            return zone.ms_of(datetime.combine(day + timedelta(days_later), time()))
    raise InvalidFieldError(field, "must be a date such as 2026-03-01")
