"""A taxi's roster: its shifts, breaks and days off."""

from enum import Enum
from typing import NamedTuple

from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import LocalTime, WeeklyHours


class RowKind(Enum):
    """What a row of a roster says."""

    SHIFT = "shift"
    BREAK = "break"
    """It is taken out of any shift that it meets."""
    DAY_OFF = "day_off"
    """Whole days on which no weekly shift starts. A dated shift stands, so the two together replace a weekly one."""


class Dates(NamedTuple):
    """The time of a row that does not repeat."""

    start_ms: int
    end_ms: int


class RosterRow(NamedTuple):
    """A shift, a break or some days off."""

    when: WeeklyHours | Dates
    kind: RowKind = RowKind.SHIFT
    driver_id: str = ""
    """A break or a day off that names a driver bears only on that driver's shifts."""
    start_point: Point | None = None
    """Where the taxi is to be as the shift starts."""
    end_point: Point | None = None

    def text(self, local_time: LocalTime) -> str:
        """Its time, for a message."""
        return " to ".join(map(local_time.text, self.when)) if isinstance(self.when, Dates) else str(self.when)


class Roster(NamedTuple):
    """All that is planned for one taxi, and what the files given at start-up last said of it."""

    taxi_id: str
    rows: tuple[RosterRow, ...] | None = None
    """None for a taxi that is on no roster, and so is always at work. With no shift among them, it never is."""
    taxi_digest: str = ""
    """Of its row in the taxis file. A row is loaded again only if that has changed."""
    rows_digest: str = ""
    """The same, of its rows in the roster file."""


class Stretch(NamedTuple):
    """A shift on some date, or its part before or after a break. A ride lies within one."""

    start_ms: int
    end_ms: int
    shift_start_ms: int = 0
    driver_id: str = ""
    start_point: Point | None = None
    end_point: Point | None = None

    def shifted(self, by_ms: int) -> "Stretch":
        """The same stretch on another clock."""
        times_ms = self.start_ms + by_ms, self.end_ms + by_ms, self.shift_start_ms + by_ms
        return Stretch(*times_ms, self.driver_id, self.start_point, self.end_point)
