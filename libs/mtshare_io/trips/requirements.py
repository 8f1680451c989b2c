"""Reads what a party needs and the limits that it sets, and a taxi's places and features."""

import re
from typing import Any

import polars as pl
from numpy.typing import NDArray

from mtshare_core.model.settings import DAY_S, MAX_ID_LENGTH, MAX_SEATS
from mtshare_io.sheets import cells, units
from mtshare_io.trips.durations import durations_ms

NO_LIMIT_GIVEN = -1.0


def values_if_set(column: pl.Series, empty: float) -> NDArray[Any] | None:
    """A column with `empty` for null, or None if it is all null."""
    return column.fill_null(empty).to_numpy(writable=True) if column.count() else None


def item_counts(column: pl.Series, empty: int) -> pl.Series:
    """Whole numbers from 0, where yes is 1 and no is 0. An empty cell is `empty`, and any other is null."""
    numbers = cells.numbers(column).fill_null(cells.flags(column).cast(pl.Float64))
    return (cells.counts(numbers + 1, MAX_SEATS + 1) - 1).set(~cells.is_given(column), empty)


def walk_limits_m(column: pl.Series, name: str, marks: pl.DataFrame) -> pl.Series:
    """Distances from 0 in the unit of the column's name. An empty cell is `NO_LIMIT_GIVEN`, and any other is null."""
    return amounts_from_zero(column, marks, units.factor(name, units.METRES))


def time_limits_s(column: pl.Series, name: str, marks: pl.DataFrame, least_s: float) -> pl.Series:
    """Durations up to a day, in the unit of the column's name. An empty cell is `NO_LIMIT_GIVEN`, any other null."""
    seconds = durations_ms(column, name, marks) / 1000
    return seconds.set(~seconds.is_between(least_s, DAY_S).fill_null(True), None).set(
        ~cells.is_given(column), NO_LIMIT_GIVEN
    )


def feature_names(text: str) -> tuple[str, ...]:
    """The features in a cell, which parts them by commas, semicolons or bars."""
    return tuple(filter(None, (" ".join(name.split()) for name in re.split("[,;|]", text))))


def feature_lists(column: pl.Series) -> pl.Series:
    """Each cell's features, joined by semicolons. A cell with a name that is too long is null."""
    if isinstance(column.dtype, pl.List):
        column = column.cast(pl.List(pl.String)).list.join(";")
    texts = cells.labels(column).set(~cells.is_given(column), "").fill_null("")
    names = {text: feature_names(text) for text in texts.unique()}
    joined = {text: ";".join(own) for text, own in names.items() if all(len(name) <= MAX_ID_LENGTH for name in own)}
    return texts.replace_strict(joined, default=None, return_dtype=pl.String)


def amounts_from_zero(column: pl.Series, marks: pl.DataFrame, factor: float = 1.0) -> pl.Series:
    """Amounts from 0, times a factor. An empty cell is `NO_LIMIT_GIVEN`, and any other is null."""
    amounts = cells.amounts(column, marks)
    scaled = (cells.numbers(column) if amounts is None else amounts) * factor
    return scaled.set((scaled < 0).fill_null(False), None).set(~cells.is_given(column), NO_LIMIT_GIVEN)
