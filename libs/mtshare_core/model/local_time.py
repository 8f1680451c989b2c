"""The city's local time, in which rosters, tariffs, closures and standing orders are written."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import DAY_S

DAY_NAMES = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
EVERY_DAY = tuple(range(7))
_NAMED_DAYS = {"daily": "mon-sun", "every day": "mon-sun", "all": "mon-sun", "weekdays": "mon-fri"} | dict.fromkeys(
    ("weekend", "weekends"), "sat-sun"
)
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d)(?:\.0+)?)?|h|(?= ?[ap]))\s*(?:([ap])\.?m\.?)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class LocalTime:
    """Converts between the dispatcher's Unix time and what the city's clocks show, as a `datetime` with no zone."""

    zone: tzinfo = UTC

    @classmethod
    def named(cls, name: str | None) -> Self:
        """That of an IANA zone; or UTC, for no name."""
        try:
            return cls(ZoneInfo(name)) if name and name != "UTC" else cls()
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InvalidFieldError("timezone", f"{name!r} is not a zone such as America/New_York") from None

    @property
    def name(self) -> str:
        """Of the zone."""
        return str(self.zone)

    def at(self, time_ms: int) -> datetime:
        """What the clocks show. Its `fold` is 1 in the second pass of a repeated hour."""
        return (_EPOCH + timedelta(milliseconds=time_ms)).astimezone(self.zone).replace(tzinfo=None)

    def ms_of(self, local: datetime) -> int:
        """When the clocks show a time: in a repeated hour, first; in a lost hour, as if they had not gone forward."""
        return (local.replace(tzinfo=local.tzinfo or self.zone) - _EPOCH) // timedelta(milliseconds=1)

    def offset_s(self, time_ms: int) -> int:
        """What to add to Unix time for the local time."""
        offset = datetime.fromtimestamp(time_ms // 1000, self.zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def text(self, time_ms: int) -> str:
        """A time for a message, as in "Mon 2026-03-30 06:00"."""
        local = self.at(time_ms)
        return f"{DAY_NAMES[local.weekday()][:3]} {local:%Y-%m-%d %H:%M}"


UNIVERSAL_TIME = LocalTime()


class WeeklyHours(NamedTuple):
    """The same hours on some days of each week. An end that is not after the start lies on the next day."""

    days: tuple[int, ...]
    """On which the hours start. Monday is 0."""
    start_s: int
    """Since midnight, on the clocks."""
    end_s: int

    @property
    def length_s(self) -> int:
        """On the clocks, so from 1 to a whole day."""
        return (self.end_s - self.start_s) % DAY_S or DAY_S

    def on(self, day: date) -> tuple[datetime, datetime]:
        """The local start and end of the hours that start on a date."""
        start = datetime.combine(day, time()) + timedelta(seconds=self.start_s)
        return start, start + timedelta(seconds=self.length_s)

    def covers(self, local: datetime) -> bool:
        """Whether a local time lies within the hours. Their end does not."""
        second = local.weekday() * DAY_S + local.hour * 3600 + local.minute * 60 + local.second
        return any((second - start) % (7 * DAY_S) < self.length_s for start in self._starts_s())

    def overlaps(self, other: "WeeklyHours") -> bool:
        """Whether some moment of the week lies within both."""
        apart = [(theirs - ours) % (7 * DAY_S) for ours in self._starts_s() for theirs in other._starts_s()]
        return any(after_s < self.length_s or 7 * DAY_S - after_s < other.length_s for after_s in apart)

    def __str__(self) -> str:
        return f"{days_text(self.days)} {time_of_day_text(self.start_s)} to {time_of_day_text(self.end_s)}"

    def _starts_s(self) -> list[int]:
        return [day * DAY_S + self.start_s for day in self.days]


def parse_days(field: str, text: str) -> tuple[int, ...]:
    """The days of "Mon-Fri", "Fri-Mon", "Mon, Wed Fri", "Saturday", "Mo-We" or "weekdays"."""
    words = " ".join(text.lower().split())
    words = re.sub(r" ?(?:[-\u2010-\u2015]|\.\.|\bto\b) ?", "-", _NAMED_DAYS.get(words, words))
    days = set[int]()
    for part in re.split(r"(?:[\s,;/+&|]|\band\b)+", words.strip(" ,;")):
        ends = [_day_named(word) for word in part.split("-")]
        if len(ends) > 2 or -1 in ends:
            raise InvalidFieldError(field, f"{text!r} names no days of the week. Write them as Mon-Fri, or Mon Wed Fri")
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return tuple(sorted(days))


def days_text(days: Iterable[int]) -> str:
    """The inverse of `parse_days`."""
    runs: list[list[str]] = []
    for day in (ordered := sorted(days)):
        if day - 1 not in ordered:
            runs.append([])
        runs[-1].append(DAY_NAMES[day][:3])
    return " ".join(run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def parse_time_of_day(field: str, text: str) -> int:
    """The seconds since midnight of "06:00", "6:00:30", "6h30" or "6 pm". "24:00" is midnight, and so 0."""
    if found := _TIME_OF_DAY.fullmatch(text.strip().lower()):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        second = ((hours % 12 + 12 * (found[4] == "p") if found[4] else hours) * 60 + minutes) * 60 + seconds
        if max(minutes, seconds) < 60 and second <= DAY_S and not (found[4] and hours > 12):
            return second % DAY_S
    raise InvalidFieldError(field, f"{text!r} is no time of day. Write it as 06:00 or 22:30")


def time_of_day_text(second: int) -> str:
    """The inverse of `parse_time_of_day`."""
    return f"{second // 3600:02}:{second // 60 % 60:02}" + (f":{second % 60:02}" if second % 60 else "")


def _day_named(word: str) -> int:
    stem = word.removesuffix(".").replace("days", "day")
    return next((day for day, name in enumerate(DAY_NAMES) if len(stem) > 1 and name.lower().startswith(stem)), -1)
