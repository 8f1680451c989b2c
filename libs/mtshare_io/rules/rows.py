"""The rows of a small table in which every row counts, so that a bad one is an error and is never skipped."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import LocalTime, parse_time_of_day
from mtshare_io import limits
from mtshare_io.coordinates import conversion_from, on_globe
from mtshare_io.errors import FileError, LimitError, shown
from mtshare_io.options import TripOptions
from mtshare_io.sheets import cells
from mtshare_io.sheets.clock import local_time as naive_time
from mtshare_io.sheets.columns import missing
from mtshare_io.sheets.sheet import Sheet
from mtshare_io.sheets.timestamps import DAY_MS, SECONDS, TIME_OF_DAY
from mtshare_io.trips.layouts import TIME_ROLES
from mtshare_io.trips.timing import TimeColumns

_MOST_ROWS = min(limits.RUN_ROWS, 1_000_000)


class Row(NamedTuple):
    """One row. Its methods raise `InvalidFieldError`, which `Rows.naming_line` turns into an error of the file."""

    line: int
    texts: Mapping[str, str]
    """Of the cells that are not empty, by role."""
    times: Mapping[str, datetime | timedelta | None]
    """A local date and time; or a time of day, as that since midnight."""
    points: Mapping[str, Point | None]

    def time(self, role: str) -> datetime | timedelta | None:
        """None for an empty cell."""
        if role not in self.texts or (found := self.times[role]) is not None:
            return self.times.get(role)
        try:
            found = timedelta(seconds=parse_time_of_day(role, self.texts[role]))
        except InvalidFieldError:
            problem = f"'{shown(self.texts[role])}' is no time. Write it as 06:00, or 2026-03-30 06:00"
            raise InvalidFieldError(role, problem) from None
        return found

    def point(self, name: str) -> Point | None:
        """That of the columns NAME_lon and NAME_lat, or None if both are empty."""
        if (found := self.points.get(name)) is None and self.texts.keys() & {f"{name}_lon", f"{name}_lat"}:
            raise InvalidFieldError(name, "needs both a longitude and a latitude, in degrees")
        return found


class Rows:
    """Reads a whole sheet, with the readers' usual tolerance for how times and points are spelt."""

    def __init__(self, sheet: Sheet, places: Mapping[str, int], options: TripOptions, local_time: LocalTime) -> None:
        self._sheet, self._places, self._options, self._local_time = sheet, places, options, local_time

    def require(self, roles: Sequence[str], way_out: str) -> None:
        """Refuse a sheet that lacks one of these columns."""
        for role in roles:
            if role not in self._places:
                raise missing(self._sheet, role, way_out)

    def read(self, time_roles: Sequence[str], point_names: Sequence[str]) -> Iterator[Row]:
        """Every row, with the times of some roles, and some points."""
        places, count = self._places, 0
        # `TimeColumns` knows its columns by the roles of a trip.
        stand_ins = dict(zip((role for role in time_roles if role in places), TIME_ROLES, strict=False))
        columns = TimeColumns(self._sheet, {other: places[role] for role, other in stand_ins.items()}, self._options)
        for batch in self._sheet.batches(places):
            if batch["cut"].any():
                problem = "the file ends within this row. Export or download it again."
                raise FileError(self._sheet.path, problem, batch["line"][-1])
            if (count := count + len(batch)) > _MOST_ROWS:
                raise LimitError(self._sheet.path, f"the table has more than the limit of {_MOST_ROWS:,} rows.")
            texts = {
                role: cells.labels(batch[role]).set(~cells.is_given(batch[role]), None).to_list() for role in places
            }
            renamed = batch.select(**{other: role for role, other in stand_ins.items()})
            times = {role: self._times(columns, renamed, other) for role, other in stand_ins.items()}
            points = {name: self._points(batch, name) for name in point_names}
            for at, line in enumerate(batch["line"].to_list()):
                yield Row(
                    line,
                    {role: column[at] for role, column in texts.items() if column[at]},
                    {role: column[at] for role, column in times.items()},
                    {name: column[at] for name, column in points.items()},
                )

    @contextmanager
    def naming_line(self, line: int | None) -> Iterator[None]:
        """Within the block, a bad field is an error of the file at this line."""
        try:
            yield
        except InvalidFieldError as error:
            raise FileError(self._sheet.path, f"{error}.", line) from None

    def _times(self, columns: TimeColumns, batch: pl.DataFrame, role: str) -> list[datetime | timedelta | None]:
        stamps = columns.stamps(batch, role)
        zoned_ms = columns.in_named_zone(role, stamps)["offset_ms"]
        times: list[datetime | timedelta | None] = []
        for time_ms, offset_ms, form in zip(stamps["ms"], zoned_ms, stamps["form"], strict=True):
            if time_ms is None or form == SECONDS:
                times.append(None)
            elif form == TIME_OF_DAY or -25_569 * DAY_MS <= time_ms < -25_567 * DAY_MS:  # A spreadsheet's day zero.
                times.append(timedelta(milliseconds=time_ms % DAY_MS))
            else:
                times.append(naive_time(time_ms) if offset_ms is None else self._local_time.at(time_ms - offset_ms))
        return times

    def _points(self, batch: pl.DataFrame, name: str) -> list[Point | None]:
        if not {f"{name}_lon", f"{name}_lat"} <= self._places.keys():
            return [None] * len(batch)
        xy = cells.points(batch[f"{name}_lon"], batch[f"{name}_lat"])
        degrees = conversion_from(self._options.crs)(xy[:, ::-1] if self._options.swap_lon_lat else xy)
        return [Point(*point) if ok else None for point, ok in zip(degrees.tolist(), on_globe(degrees), strict=True)]
