"""From the rows of a roster to the shifts of each date, and the check that none overlap."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import time, timedelta
from typing import NamedTuple

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime, WeeklyHours
from mtshare_core.model.roster import Dates, RosterRow, RowKind, Stretch
from mtshare_core.model.settings import DAY_S

_LONGEST_ROW_MS = 3660 * DAY_S * 1000
_YEAR_2200_MS = 7_258_118_400_000
_HANDOVER_MS = 1_800_000
"""A shift that another follows within this time ends where that one starts, unless it names a place of its own."""


class RosterError(InvalidFieldError):
    """A roster cannot be worked."""

    def __init__(self, field: str, problem: str, rows: Sequence[RosterRow] = ()) -> None:
        super().__init__(field, problem)
        self.rows = rows
        """Those at fault, by which a reader finds their lines."""


class _Shift(NamedTuple):
    taxi_id: str
    row: RosterRow


def stretches(rows: Sequence[RosterRow], local_time: LocalTime, from_ms: int, until_ms: int) -> list[Stretch]:
    """The shifts that reach into a time, in order, less their breaks. One driver's shifts that touch are joined."""
    days_off, shifts = _of_kind(rows, RowKind.DAY_OFF), list[Stretch]()
    dated = [
        Stretch(start_ms, end_ms, start_ms, row.driver_id, row.start_point, row.end_point)
        for row in _of_kind(rows, RowKind.SHIFT)
        for start_ms, end_ms in _dates(row, days_off, local_time, from_ms, until_ms)
    ]
    for shift in sorted(dated, key=lambda shift: shift.start_ms):
        if shifts:
            last = shifts[-1]
            same_work = shift.driver_id == last.driver_id and not (shift.start_point or last.end_point)
            if shift.start_ms <= last.end_ms and same_work:
                shifts[-1] = last._replace(end_ms=max(last.end_ms, shift.end_ms), end_point=shift.end_point)
                continue
            if shift.start_ms - last.end_ms < _HANDOVER_MS:
                # A time in the hour that the clocks skip can make a shift end after the next has started.
                end_ms = min(last.end_ms, shift.start_ms)
                shifts[-1] = last._replace(end_ms=end_ms, end_point=last.end_point or shift.start_point)
        shifts.append(shift)
    for row in _of_kind(rows, RowKind.BREAK):
        for pause in _dates(row, (), local_time, from_ms, until_ms):
            shifts = [part for shift in shifts for part in _without(shift, pause, row.driver_id)]
    return [shift for shift in shifts if shift.start_ms < shift.end_ms]


def check_rosters(rosters: Mapping[str, Sequence[RosterRow]], local_time: LocalTime) -> None:
    """Raise `RosterError` for an impossible row, or for two shifts of one taxi or one driver that overlap."""
    groups = defaultdict[str, list[_Shift]](list)
    for taxi_id, rows in rosters.items():
        for row in rows:
            if problem := _problem_of(row, local_time):
                raise RosterError(
                    "roster", f"a {row.kind.value.replace('_', ' ')} of taxi {taxi_id!r} {problem}", [row]
                )
            if row.kind is RowKind.SHIFT:
                groups[f"taxi {taxi_id!r}"].append(_Shift(taxi_id, row))
                if row.driver_id:
                    groups[f"driver {row.driver_id!r}"].append(_Shift(taxi_id, row))
    days_off = {taxi_id: _of_kind(rows, RowKind.DAY_OFF) for taxi_id, rows in rosters.items()}
    for name, shifts in groups.items():
        for pair in _overlapping(shifts, days_off, local_time):
            first, second = (f"{row.text(local_time)} in {taxi_id!r}" for taxi_id, row in pair)
            problem = f"two shifts of {name} overlap: {first}, and {second}"
            if len({type(row.when) for _, row in pair}) == 2:
                problem += ". To replace a weekly shift, give it a day off"
            raise RosterError("roster", problem, [row for _, row in pair])


def _of_kind(rows: Iterable[RosterRow], kind: RowKind) -> list[RosterRow]:
    return [row for row in rows if row.kind is kind]


def _dates(
    row: RosterRow, days_off: Sequence[RosterRow], local_time: LocalTime, from_ms: int, until_ms: int
) -> Iterator[Dates]:
    """Each time that a row stands for, if it reaches into the given time."""
    if isinstance(hours := row.when, Dates):
        if hours.start_ms < until_ms and from_ms < hours.end_ms:
            yield hours
        return
    free = [off.when for off in days_off if isinstance(off.when, Dates) and off.driver_id in ("", row.driver_id)]
    day, last = local_time.at(from_ms).date() - timedelta(days=1), local_time.at(until_ms).date()
    while day <= last:
        if day.weekday() in hours.days:
            start_ms, end_ms = map(local_time.ms_of, hours.on(day))
            is_off = any(off.start_ms <= start_ms < off.end_ms for off in free)
            if start_ms < until_ms and from_ms < end_ms and not is_off:
                yield Dates(start_ms, end_ms)
        day += timedelta(days=1)


def _without(shift: Stretch, pause: Dates, driver_id: str) -> Iterator[Stretch]:
    if pause.end_ms <= shift.start_ms or shift.end_ms <= pause.start_ms or driver_id not in ("", shift.driver_id):
        yield shift
        return
    before, after = shift.start_ms < pause.start_ms, pause.end_ms < shift.end_ms
    if before:
        yield shift._replace(end_ms=pause.start_ms, end_point=None if after else shift.end_point)
    if after:
        yield shift._replace(start_ms=pause.end_ms, start_point=None if before else shift.start_point)


def _problem_of(row: RosterRow, local_time: LocalTime) -> str:
    if isinstance(when := row.when, WeeklyHours):
        return "needs dates. For a day of every week, leave it out of the shift" * (row.kind is RowKind.DAY_OFF)
    if not (0 < min(when) <= max(when) < _YEAR_2200_MS and when.end_ms - when.start_ms <= _LONGEST_ROW_MS):
        return "must lie between 1970 and 2200, and last at most ten years"
    if when.end_ms <= when.start_ms:
        return f"must end after it starts: {row.text(local_time)}"
    if row.kind is RowKind.DAY_OFF and any(not _starts_a_day(time_ms, local_time) for time_ms in when):
        return f"must be whole days, from midnight to midnight: {row.text(local_time)}. For some hours, give a break"
    return ""


def _starts_a_day(time_ms: int, local_time: LocalTime) -> bool:
    """In some zones the clocks skip midnight itself."""
    return (now := local_time.at(time_ms)).time() == time() or local_time.at(time_ms - 1).date() != now.date()


def _overlapping(
    shifts: Sequence[_Shift], days_off: Mapping[str, Sequence[RosterRow]], local_time: LocalTime
) -> Iterator[tuple[_Shift, _Shift]]:
    weekly = [(shift.row.when, shift) for shift in shifts if isinstance(shift.row.when, WeeklyHours)]
    dated = [(shift.row.when, shift) for shift in shifts if isinstance(shift.row.when, Dates)]
    for (hours, one), (other_hours, other) in itertools.combinations(weekly, 2):
        if hours.overlaps(other_hours):
            yield one, other
    for (dates, one), (later, other) in itertools.pairwise(sorted(dated, key=lambda pair: pair[0])):
        if later.start_ms < dates.end_ms:
            yield one, other
    for (_, one), (dates, other) in itertools.product(weekly, dated):
        if any(_dates(one.row, days_off[one.taxi_id], local_time, *dates)):
            yield one, other
