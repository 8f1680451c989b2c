"""A standing order: the same ride on the days of an iCalendar rule, perhaps with a return."""

from datetime import date, datetime
from enum import Enum
from typing import NamedTuple

from mtshare_core.model.rides import RideRequest


class Series(NamedTuple):
    """What a standing order asks for."""

    request: RideRequest
    """Of each outward ride. Its id is the order's, and it has no time."""
    rule: str
    """An RRULE of RFC 5545, such as FREQ=WEEKLY;BYDAY=MO,WE,FR."""
    start: datetime
    """The first date, and the local time of every outward ride."""
    arrive_by: bool = False
    """That time is the latest arrival, and not the pickup."""
    return_after_s: int | None = None
    """From that time to the return's pickup, on the clocks. None for no return."""


class OrderState(Enum):
    """Whether a standing order books rides."""

    ACTIVE = "active"
    PAUSED = "paused"
    ENDED = "ended"


class Occurrence(NamedTuple):
    """A ride that a standing order has booked."""

    day: date
    """Of the outward ride, also for a return after midnight."""
    is_return: bool
    ride_id: str


class StandingOrder(NamedTuple):
    """A series, and how far it has been booked."""

    series: Series
    state: OrderState = OrderState.ACTIVE
    skipped: tuple[date, ...] = ()
    booked: tuple[Occurrence, ...] = ()
    """In order, until two days after their date. None of these is booked again, whatever becomes of its ride."""
    revision: int = 0
    """Rises when the order withdraws rides, so that those which replace them get other ids."""
    problem: str = ""
    """Why the latest ride that could not be booked at all was refused."""
    forgotten: bool = False
    """It has ended and has no rides left, so this record removes it. Internal."""

    @property
    def id(self) -> str:
        return self.series.request.id
