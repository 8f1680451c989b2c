"""Checks a graph's lengths, times and speeds against its nodes' places and against each other."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats
from mtshare_core.model.errors import plain_number
from mtshare_io.errors import FileError, counted, shown
from mtshare_io.sheets import units

_USUAL_KMH = 35.0
_FASTEST_KMH = 200.0
_METRES_PER_DEGREE = (40_000, 120_000)


class Range(NamedTuple):
    """The medians that are accepted. A name that states its unit is believed unless its values are absurd."""

    unstated: tuple[float, float]
    stated: tuple[float, float]


_LENGTH_OVER_DISTANCE = Range((0.5, 2.5), (0.05, 100))
_UNREMARKABLE_LENGTH_OVER_DISTANCE = (0.8, 1.5)
_KMH = Range((2, _FASTEST_KMH), (0.5, 400))


class Column(NamedTuple):
    """A column of amounts: its name, and the unit that it was read in."""

    name: str
    unit: units.Unit
    is_stated: bool
    """Whether the unit is in the name."""

    @classmethod
    def of(cls, name: str, kind: units.Kind, declared: units.Unit | None = None) -> "Column":
        """The unit in the name wins over a `declared` one, and that over the base unit."""
        unit = units.stated(name, kind).unit
        return cls(name, unit or declared or kind[0], unit is not None)

    def accepts(self, median: float, accepted: Range) -> bool:
        """Whether a median is within the range for this column."""
        least, most = accepted.stated if self.is_stated else accepted.unstated
        return least <= median <= most


class UnitChecks:
    """Refuses a column whose values cannot be in its unit. Medians keep single bad rows from deciding."""

    def __init__(self, path: Path, columns: Mapping[str, Column], check_times: bool) -> None:
        self._path = path
        self._columns = columns
        self._check_times = check_times
        self.notes: list[str] = []

    def lengths(self, length_m: Floats, drawn_m: Floats) -> None:
        """Compare the given lengths (NaN for none) with the distance along each edge."""
        telling = ~np.isnan(length_m) & (drawn_m > 1)
        if not telling.any():
            return
        column, ratio = self._columns["metres"], float(np.median(length_m[telling] / drawn_m[telling]))
        times = plain_number(float(f"{ratio:.3g}"))
        finding = f"read as {column.unit.words}, {shown(column.name)} is {times} times the distance between the nodes"
        if not column.accepts(ratio, _LENGTH_OVER_DISTANCE):
            raise FileError(self._path, f"{finding}. {_length_way_out(column, ratio)}")
        if not _UNREMARKABLE_LENGTH_OVER_DISTANCE[0] <= ratio <= _UNREMARKABLE_LENGTH_OVER_DISTANCE[1]:
            self.notes.append(f"When {finding}. Check its unit.")

    def times(self, length_m: Floats, seconds: Floats) -> None:
        """Check the speeds that the given times (NaN for none) imply. Short edges are often rounded to no time."""
        telling = ~np.isnan(seconds) & (length_m > np.where(seconds > 0, 0, 30))
        if not (self._check_times and telling.any()):
            return
        column, kmh = self._columns["seconds"], 3.6 * length_m[telling] / np.maximum(seconds[telling], 1e-9)
        median = float(np.median(kmh))
        if not column.accepts(median, _KMH):
            unit = units.likeliest(column.unit.size * median / _USUAL_KMH, units.SECONDS[:4], 8)
            pace = f"cars drive at {median:,.4g} km/h" if median < 1e9 else "most edges take no time"
            way_out = _rename(column, unit, "travel_time")
            raise FileError(
                self._path,
                f"with {shown(column.name)} read as {column.unit.words}, {pace}. {way_out} "
                "Or give every road one speed with --speed-kmh.",
            )
        if too_fast := int(((kmh > 1.5 * _FASTEST_KMH) & (length_m[telling] > 100)).sum()):
            edges = counted(too_fast, "edge")
            self.notes.append(f"By {shown(column.name)}, cars pass {1.5 * _FASTEST_KMH:g} km/h on {edges}. Check them.")

    def speeds(self, speed_kmh: Floats) -> None:
        """Check the given speeds (NaN for none)."""
        given = speed_kmh[speed_kmh > 0]
        if not (self._check_times and len(given)):
            return
        column, median = self._columns["speed_kmh"], float(np.median(given))
        if not 1 <= median <= _FASTEST_KMH:
            unit = units.likeliest(column.unit.size * _USUAL_KMH / median, units.KMH[:3], 3)
            raise FileError(
                self._path,
                f"with {shown(column.name)} read as {column.unit.words}, cars drive at {median:,.4g} km/h. "
                f"{_rename(column, unit, 'speed')} Or give every road one speed with --speed-kmh.",
            )


def _length_way_out(column: Column, ratio: float) -> str:
    size = column.unit.size / ratio if ratio else 0.0
    if _METRES_PER_DEGREE[0] <= size <= _METRES_PER_DEGREE[1]:
        return "It is likely in degrees. Remove the column, and lengths are measured from the nodes."
    # Roads bend, so they are a little longer than the distance between their ends.
    if unit := units.likeliest(size * 1.05, units.METRES, 1.5):
        return _rename(column, unit, "length")
    believed = f"If it is right, rename it to length_{column.unit.suffix}. "
    return (
        believed * (not column.is_stated and column._replace(is_stated=True).accepts(ratio, _LENGTH_OVER_DISTANCE))
        + "Check the nodes' places and --roads-crs, or remove the column to have lengths measured from the nodes."
    )


def _rename(column: Column, unit: units.Unit | None, base: str) -> str:
    if unit is None or unit == column.unit:
        return "Mend the column, or remove it."
    return f"It is likely in {unit.words}: if so, rename it to {base}_{unit.suffix}."
