"""When a taxi works, as a list of periods. Routing and bookings know nothing else of shifts and breaks."""

import bisect
from collections.abc import Sequence
from operator import itemgetter
from typing import TypeAlias

from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.taxis import Period, Taxi

WorkingTime: TypeAlias = Sequence[tuple[int, int]]
"""The start and the end of each period, in order. None is empty, and no two overlap. A ride lies within one."""


def working_time(taxi: Taxi) -> WorkingTime:
    """A taxi's shift, less its break."""
    start_ms, end_ms = _ends(taxi.shift)
    rest_start_ms, rest_end_ms = (NEVER_MS, NEVER_MS) if taxi.rest is None else _ends(taxi.rest)
    parts = (start_ms, min(end_ms, rest_start_ms)), (max(start_ms, rest_end_ms), end_ms)
    return [(start_ms, end_ms) for start_ms, end_ms in parts if start_ms < end_ms]


def current_period(periods: WorkingTime, now_ms: int) -> tuple[int, int]:
    """The last period that has begun, or else the first; an empty one if there is none."""
    return periods[max(bisect.bisect(periods, now_ms, key=itemgetter(0)) - 1, 0)] if periods else (0, 0)


def next_change_ms(taxi: Taxi, now_ms: int) -> int | None:
    """When a taxi next starts or stops working."""
    periods = working_time(taxi)
    if (place := bisect.bisect(periods, now_ms, key=itemgetter(1))) == len(periods):
        return None
    start_ms, end_ms = periods[place]
    if start_ms > now_ms:
        return start_ms
    return None if end_ms == NEVER_MS else end_ms


def _ends(period: Period) -> tuple[int, int]:
    return period.start_ms or 0, NEVER_MS if period.end_ms is None else period.end_ms
