"""When a taxi works, as a list of periods. Routing and bookings know nothing else of rosters, shifts and breaks."""

import bisect
from collections.abc import Sequence
from operator import itemgetter
from typing import TypeAlias

from mtshare_core.fleet.shifts import stretches
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.roster import RosterRow, Stretch
from mtshare_core.model.settings import DAY_S
from mtshare_core.model.taxis import Period, Taxi

WorkingTime: TypeAlias = Sequence[Stretch]
"""In order. None is empty, and no two overlap."""

DAY_MS = 1000 * DAY_S
_DAYS_AHEAD = 33
"""A booking lies up to 30 days after some time of today, and its wait and its ride may each last into another day."""
_ALWAYS = (Stretch(0, NEVER_MS),)


class RosterCalendar:
    """The stretches of each roster from yesterday to beyond the last day that can be booked."""

    def __init__(self, local_time: LocalTime) -> None:
        self._local_time = local_time
        self._known: dict[str, tuple[Sequence[RosterRow], int, WorkingTime]] = {}

    def stretches(self, taxi_id: str, rows: Sequence[RosterRow], now_ms: int) -> WorkingTime:
        """They change only with the rows, and when `now_ms // DAY_MS` does."""
        known, day = self._known.get(taxi_id), now_ms // DAY_MS
        if known is None or known[0] is not rows or known[1] != day:
            found = stretches(rows, self._local_time, (day - 1) * DAY_MS, (day + _DAYS_AHEAD) * DAY_MS)
            known = self._known[taxi_id] = rows, day, found
        return known[2]


def working_time(taxi: Taxi, rostered: WorkingTime | None = None) -> WorkingTime:
    """A taxi's rostered time within its `shift`, less its `rest`.

    The taxi itself knows only its latest stretch. Pass them all to see further ahead.
    """
    if rostered is None:
        rostered = _ALWAYS if taxi.rostered is None else [Stretch(*_ends(taxi.rostered))]
    if rostered is _ALWAYS and taxi.rest is None and taxi.shift == (None, None):
        return rostered
    start_ms, end_ms = _ends(taxi.shift)
    rest_start_ms, rest_end_ms = (NEVER_MS, NEVER_MS) if taxi.rest is None else _ends(taxi.rest)
    parts = (start_ms, min(end_ms, rest_start_ms)), (max(start_ms, rest_end_ms), end_ms)
    cut = (_within(stretch, *part) for part in parts for stretch in rostered)
    return [stretch for stretch in cut if stretch.start_ms < stretch.end_ms]


def current_period(periods: WorkingTime, now_ms: int) -> Stretch:
    """The last period that has begun, or else the first; an empty one if there is none."""
    return periods[max(bisect.bisect(periods, now_ms, key=itemgetter(0)) - 1, 0)] if periods else Stretch(0, 0)


def first_not_over(periods: WorkingTime, time_ms: int) -> Stretch | None:
    """The period in which a time lies, or else the next."""
    place = bisect.bisect(periods, time_ms, key=itemgetter(1))
    return periods[place] if place < len(periods) else None


def next_change_ms(taxi: Taxi, now_ms: int) -> int | None:
    """When a taxi next starts or stops working, short of its roster's next stretch."""
    if (period := first_not_over(working_time(taxi), now_ms)) is None:
        return None
    if period.start_ms > now_ms:
        return period.start_ms
    return None if period.end_ms == NEVER_MS else period.end_ms


def _within(stretch: Stretch, start_ms: int, end_ms: int) -> Stretch:
    if stretch.start_ms < start_ms:
        stretch = stretch._replace(start_ms=start_ms, start_point=None)
    return stretch._replace(end_ms=end_ms, end_point=None) if stretch.end_ms > end_ms else stretch


def _ends(period: Period) -> tuple[int, int]:
    return period.start_ms or 0, NEVER_MS if period.end_ms is None else period.end_ms
