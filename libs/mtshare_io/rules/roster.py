"""Reads a roster: a table of shifts, breaks and days off."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

from mtshare_core.city import City
from mtshare_core.fleet.shifts import RosterError, check_rosters
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.local_time import LocalTime, WeeklyHours, parse_days
from mtshare_core.model.roster import Dates, RosterRow, RowKind
from mtshare_core.model.settings import MAX_ID_LENGTH
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M
from mtshare_core.policies.promises import off_the_map
from mtshare_io.errors import FileError, counted, line_word, listed, shown
from mtshare_io.options import TripOptions
from mtshare_io.rules.rows import Row, Rows
from mtshare_io.sheets import units
from mtshare_io.sheets.columns import LAT, LON, Vocabulary, squashed
from mtshare_io.sheets.opening import TableSource, open_table

_TIMES = "start", "end", "break_start", "break_end"
_COLUMNS = Vocabulary(
    {
        "taxi": ["(?:taxi|vehicle|veh|cab|car)(?:id|no|number)?"],
        "driver": ["driver(?:id|no|number|name)?"],
        "days": ["(?:week)?days?|days?ofweek"],
        "date": ["(?:shift)?date"],
        "kind": ["kind|type"],
        "start": ["(?:shift)?(?:start|starts|begin|from)(?:time)?"],
        "end": ["(?:shift)?(?:end|ends|finish|until|to)(?:time)?"],
        "break_start": ["(?:break|rest)(?:start|begin|from)(?:time)?"],
        "break_end": ["(?:break|rest)(?:end|until|to)(?:time)?"],
        **{
            f"{end}_{axis}": [f"{end}{name}"] for end in ("start", "end") for axis, name in (("lon", LON), ("lat", LAT))
        },
    },
    {},
    dict.fromkeys(_TIMES, units.SECONDS),
)
_KINDS = {
    **dict.fromkeys(("shift", "work", "on"), RowKind.SHIFT),
    **dict.fromkeys(("break", "rest", "lunch"), RowKind.BREAK),
    **dict.fromkeys(("off", "dayoff", "daysoff", "holiday", "leave", "sick"), RowKind.DAY_OFF),
}
_DAY = timedelta(days=1)


class Rosters(NamedTuple):
    """A roster file's rows, by taxi."""

    rows: dict[str, tuple[RosterRow, ...]]
    notes: tuple[str, ...] = ()


def read_roster(
    source: TableSource, city: City, taxi_ids: Collection[str] | None = None, options: TripOptions | None = None
) -> Rosters:
    """Read a roster file or data frame. Where the fleet's `taxi_ids` are given, any other taxi is refused."""
    options = (options or TripOptions()).in_city(city.facts)
    local_time, sheet = (
        LocalTime.named(options.timezone),
        open_table(source, "roster", _COLUMNS.knows, options.encoding),
    )
    places = _COLUMNS.match(sheet)
    table = Rows(sheet, ({"date": places["days"]} if "days" in places else {}) | places, options, local_time)
    table.require(("taxi", "start", "end"), "Name the columns taxi, driver, days, start, end in a header row.")
    by_taxi, for_all, lines = dict[str, list[RosterRow]](), list[RosterRow](), dict[int, int]()
    spellings = {_loosely(taxi_id): taxi_id for taxi_id in taxi_ids or ()} | {key: key for key in taxi_ids or ()}
    for row in table.read(("date", *_TIMES), ("start", "end")):
        with table.naming_line(row.line):
            found, taxi_id = list(_roster_rows(row, city, local_time)), row.texts.get("taxi", "")
            if not taxi_id and any(each.kind is RowKind.SHIFT for each in found):
                raise InvalidFieldError("taxi", "is empty. Name the taxi of the shift")
            if taxi_id and taxi_ids is not None:
                if not (known := spellings.get(taxi_id) or spellings.get(_loosely(taxi_id))):
                    raise InvalidFieldError("taxi", f"'{shown(taxi_id)}' is not in the fleet ({listed(taxi_ids, 5)})")
                taxi_id = known
        (by_taxi.setdefault(taxi_id, []) if taxi_id else for_all).extend(found)
        lines |= {id(each): row.line for each in found}
    if not by_taxi:
        raise FileError(sheet.path, "there is no shift in it. Give a row such as: t1, d7, Mon-Fri, 06:00, 14:00")
    rosters = {taxi_id: tuple(dict.fromkeys(rows + for_all)) for taxi_id, rows in by_taxi.items()}
    try:
        check_rosters(rosters, local_time)
    except RosterError as error:
        *others, line = sorted(lines[id(row)] for row in error.rows)
        also = "".join(f" See also {line_word(sheet.path)} {other}." for other in others)
        raise FileError(sheet.path, f"{error.problem}.{also}", line) from None
    notes = list(sheet.notes)
    if unnamed := [taxi_id for taxi_id in taxi_ids or () if taxi_id not in rosters]:
        notes.append(
            f"No row names {counted(len(unnamed), 'taxi')} ({listed(unnamed, 5)}). A taxi on no roster always works."
        )
    return Rosters(rosters, tuple(notes))


def _loosely(taxi_id: str) -> str:
    """A spreadsheet may change an id's case, or drop its leading zeros."""
    return re.sub(r"^0+(?=\d+$)", "", taxi_id.lower())


def _roster_rows(row: Row, city: City, local_time: LocalTime) -> Iterator[RosterRow]:
    """What one line says. A shift may have its break beside it."""
    kind, driver_id = _kind(row), row.texts.get("driver", "")
    if len(driver_id) > MAX_ID_LENGTH or not driver_id.isprintable():
        raise InvalidFieldError("driver", f"must be at most {MAX_ID_LENGTH} printable characters")
    day = found if isinstance(found := row.times.get("date"), datetime) else None
    if day is None and "date" in row.texts and row.texts["date"] != row.texts.get("days"):
        raise InvalidFieldError("date", f"'{shown(row.texts['date'])}' is no date. Write it as 2026-03-30")
    days = parse_days("days", row.texts["days"]) if "days" in row.texts and day is None else None
    if kind is RowKind.DAY_OFF:
        if days is None:  # A day of every week is off by having no shift.
            yield _days_off(row, day, local_time)._replace(driver_id=driver_id)
        return
    points = row.point("start"), row.point("end")
    for name, point in zip(("start", "end"), points, strict=True):
        if point and city.snapper.nearest(point, MAX_TAXI_SNAP_M) < 0:
            raise off_the_map(f"the place of the {name}", point, MAX_TAXI_SNAP_M)
    when = _when(row, ("start", "end"), days, day, local_time)
    yield RosterRow(when, kind, driver_id, *points)
    if row.texts.keys() & {"break_start", "break_end"}:
        yield RosterRow(_break_in(when, row, local_time), RowKind.BREAK, driver_id)


def _kind(row: Row) -> RowKind:
    if _KINDS.get(squashed(row.texts.get("start", ""))) is RowKind.DAY_OFF:
        return RowKind.DAY_OFF
    if (word := squashed(row.texts.get("kind", "shift"))) not in _KINDS:
        raise InvalidFieldError("kind", f"'{shown(row.texts['kind'])}' is not shift, break or off")
    return _KINDS[word]


def _when(
    row: Row, roles: tuple[str, str], days: tuple[int, ...] | None, day: datetime | None, local_time: LocalTime
) -> WeeklyHours | Dates:
    start, end = map(row.time, roles)
    if start is None or end is None:
        raise InvalidFieldError(roles[start is not None], "is empty. Give a time, or write off as the start")
    if days is not None:
        if isinstance(start, datetime) or isinstance(end, datetime):
            raise InvalidFieldError("days", "cannot go with dates. Leave it empty, or give times such as 06:00")
        return WeeklyHours(days, start.seconds, end.seconds)
    if isinstance(start, timedelta):
        if day is None:
            raise InvalidFieldError(roles[0], "has no date. Give the days, as in Mon-Fri, or write 2026-03-30 06:00")
        start = _midnight(day) + start
    if isinstance(end, timedelta):
        end = _midnight(start) + end
        end += _DAY * (end <= start)
    return Dates(local_time.ms_of(start), local_time.ms_of(end))


def _break_in(shift: WeeklyHours | Dates, row: Row, local_time: LocalTime) -> WeeklyHours | Dates:
    """A break whose time of day is before its shift's start lies after midnight."""
    roles, start = ("break_start", "break_end"), row.time("break_start")
    if isinstance(shift, WeeklyHours):
        later = isinstance(start, timedelta) and start.seconds < shift.start_s
        pause = _when(row, roles, tuple(sorted((day + later) % 7 for day in shift.days)), None, local_time)
        if (
            isinstance(pause, WeeklyHours)
            and (pause.start_s - shift.start_s) % 86_400 + pause.length_s <= shift.length_s
        ):
            return pause
    else:
        begins = local_time.at(shift.start_ms)
        later = isinstance(start, timedelta) and _midnight(begins) + start < begins
        pause = _when(row, roles, None, begins + _DAY * later, local_time)
        if isinstance(pause, Dates) and shift.start_ms <= pause.start_ms and pause.end_ms <= shift.end_ms:
            return pause
    raise InvalidFieldError("break_start", "the break must lie within its shift")


def _days_off(row: Row, day: datetime | None, local_time: LocalTime) -> RosterRow:
    """From the first day to the last, both included. Some hours off are a break."""
    start = None if squashed(row.texts.get("start", "")) in _KINDS else row.time("start")
    end = None if squashed(row.texts.get("end", "")) in _KINDS else row.time("end")
    if isinstance(start, timedelta) or isinstance(end, timedelta) or (start and start.time() != time()):
        return RosterRow(_when(row, ("start", "end"), None, day, local_time), RowKind.BREAK)
    if (first := start or day) is None:
        raise InvalidFieldError("start", "is empty. Give the first day off, as in 2026-08-03, and the last as the end")
    dates = Dates(local_time.ms_of(_midnight(first)), local_time.ms_of(_midnight(end or first) + _DAY))
    return RosterRow(dates, RowKind.DAY_OFF)


def _midnight(moment: datetime) -> datetime:
    return datetime.combine(moment.date(), time())
