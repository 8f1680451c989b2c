"""Reads a party's wheelchairs, luggage, longest walk and agreed fare, and a taxi's places for the first two."""

from typing import Any

import polars as pl
from numpy.typing import NDArray

from mtshare_core.model.settings import MAX_SEATS
from mtshare_io.sheets import cells, units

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


def amounts_from_zero(column: pl.Series, marks: pl.DataFrame, factor: float = 1.0) -> pl.Series:
    """Amounts from 0, times a factor. An empty cell is `NO_LIMIT_GIVEN`, and any other is null."""
    amounts = cells.amounts(column, marks)
    scaled = (cells.numbers(column) if amounts is None else amounts) * factor
    return scaled.set((scaled < 0).fill_null(False), None).set(~cells.is_given(column), NO_LIMIT_GIVEN)
