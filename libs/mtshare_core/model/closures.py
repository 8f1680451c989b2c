"""Roads that are closed or jammed for a time."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import UNIVERSAL_TIME, LocalTime
from mtshare_core.model.settings import MAX_ID_LENGTH, MAX_TEXT_LENGTH

MAX_CORNERS = 1000
SPEEDS_KMH = 0.1, 300


class Closure(NamedTuple):
    """A street, the part of it between two others, or the roads in an area; with a street and an area, what is both."""

    id: str
    street: str = ""
    from_street: str = ""
    to_street: str = ""
    area: tuple[Point, ...] = ()
    """The corners of its outline."""
    speed_kmh: float = 0.0
    """0 closes the roads in both directions. Any other speed is that of a jam."""
    start_ms: int = 0
    end_ms: int | None = None
    note: str = ""
    from_file: bool = False
    """Whether the `ServiceRules` list it. The journal then holds it only once an operator has ended it."""

    @property
    def effect(self) -> tuple[object, ...]:
        """All that decides what it does to the roads."""
        return self.street, self.from_street, self.to_street, tuple(map(tuple, self.area)), float(self.speed_kmh)

    def holds_at(self, time_ms: int) -> bool:
        """Whether it has begun and not yet ended."""
        return self.start_ms <= time_ms and not self.is_over_at(time_ms)

    def is_over_at(self, time_ms: int) -> bool:
        """Whether it has ended, or was called off before it began."""
        return self.end_ms is not None and (self.end_ms <= time_ms or self.end_ms <= self.start_ms)

    def checked(self) -> "Closure":
        """Itself, unless a field is wrong whatever the map."""
        if not 0 < len(self.id) <= MAX_ID_LENGTH:
            raise InvalidFieldError("id", f"must have 1 to {MAX_ID_LENGTH} characters")
        for field in ("street", "from_street", "to_street", "note"):
            if len(getattr(self, field)) > MAX_TEXT_LENGTH:
                raise InvalidFieldError(field, f"must be at most {MAX_TEXT_LENGTH} characters")
        if not (self.street or self.area) or (self.from_street and not self.street):
            raise InvalidFieldError("street", "is missing. Name a street, or draw an area")
        if bool(self.from_street) != bool(self.to_street):
            field = "to_street" if self.from_street else "from_street"
            raise InvalidFieldError(field, "is missing. Name the streets that cross at both ends, or neither")
        if self.area and not 3 <= len(set(self.area)) <= MAX_CORNERS:
            raise InvalidFieldError("area", f"must have 3 to {MAX_CORNERS:,} corners")
        if self.speed_kmh != 0 and not SPEEDS_KMH[0] <= self.speed_kmh <= SPEEDS_KMH[1]:
            raise InvalidFieldError(
                "speed_kmh", f"must be 0 to close the roads, or from {SPEEDS_KMH[0]} to {SPEEDS_KMH[1]}"
            )
        if self.end_ms is not None and self.end_ms <= self.start_ms:
            raise InvalidFieldError("end_time", "must be after the start")
        return self


class ListedClosure(NamedTuple):
    """A closure of a file, which is read before the city's time zone is known. A time with no zone is local."""

    closure: Closure
    start: datetime | None = None
    end: datetime | None = None

    def timed(self, local_time: LocalTime) -> Closure:
        """The closure with its times."""
        start_ms, end_ms = (local_time.ms_of(moment) if moment else None for moment in (self.start, self.end))
        return self.closure._replace(start_ms=start_ms or 0, end_ms=end_ms, from_file=True)


class ClosureCalendar:
    """The closures of a file and those of the journal, whose word counts where both have one id."""

    def __init__(
        self,
        journalled: Mapping[str, Closure],
        listed: Iterable[ListedClosure] = (),
        local_time: LocalTime = UNIVERSAL_TIME,
    ) -> None:
        """`journalled` may go on changing."""
        self._journalled = journalled
        self._listed = {each.closure.id: each.timed(local_time) for each in listed}

    def __bool__(self) -> bool:
        return bool(self._journalled or self._listed)

    def by_id(self) -> dict[str, Closure]:
        """Past, present and future ones."""
        return {**self._listed, **self._journalled}

    def in_force(self, time_ms: int) -> list[Closure]:
        """Those that hold at a time."""
        return [closure for closure in self.by_id().values() if closure.holds_at(time_ms)]

    def next_change_ms(self, after_ms: int) -> float:
        """When a closure next begins or ends; infinite if none will."""
        coming = (closure for closure in self.by_id().values() if not closure.is_over_at(after_ms))
        times_ms = (time_ms for closure in coming for time_ms in (closure.start_ms, closure.end_ms or 0))
        return min((time_ms for time_ms in times_ms if time_ms > after_ms), default=math.inf)
