"""Decides what bare numbers in a time column mean, where the column's name states no unit."""

import polars as pl

from mtshare_core.model.errors import plain_number
from mtshare_io.errors import FileError, Origin, shown
from mtshare_io.sheets import cells, units
from mtshare_io.sheets.timestamps import DOTTED, HHMM, HHMMSS, PADDED, NumberForm

_DAY_S = 86_400
_TELLING_COUNT = 20
"""A count of seconds looks like HHMM six times in ten. So many distinct ones all do once in 27,000 times."""
_MOST = 0.95


def settle_numbers(origin: Origin, name: str, distinct: pl.Series, beside_date: bool) -> tuple[NumberForm, list[str]]:
    """The one reading that fits a file's `distinct` numbers, as text, and notes. If two fit, the file is refused.

    Without a date, numbers are seconds unless leading zeros show them to be a clock's digits.
    """
    values = cells.numbers(distinct).drop_nulls()
    largest = float(values.to_numpy().max(initial=0))
    whole = distinct.str.contains(r"^\d+(\.0)?$").all()
    lengths = set(distinct.filter(distinct.str.contains(r"^0\d+$")).str.len_chars())
    if distinct.str.contains(r"^\d\d?\.[0-5]\d$").all() and distinct.str.contains(r"^0\d").any():
        return NumberForm(digits=DOTTED), [f"{shown(name)} was read as hours and minutes: 08.30 is 08:30."]
    # Nobody pads a day's seconds to four digits, so there a few typing errors do not change the reading.
    least_share = 0.5 if beside_date and (distinct.str.len_chars() == 4).all() else _MOST
    if whole and lengths & {4, 6} and _share_on_clock(cells.numbers(_six_digits(distinct))) >= least_share:
        return NumberForm(digits=PADDED), [f"{shown(name)} was read as a clock's digits: 0830 is 08:30."]
    if not beside_date or not largest:
        return NumberForm(), []
    if not whole and largest <= 1:
        return NumberForm(unit_s=_DAY_S, is_clock=True), [
            f"{shown(name)} was read as a spreadsheet's fractions of a day."
        ]
    if not whole and largest <= 24:
        way_out = f"If they are hours, rename it to {_stem(name)}_h; if seconds, to {_stem(name)}_s. Or write 08:30."
        raise FileError(
            origin,
            f"{shown(name)} has only numbers up to {plain_number(largest, grouped=False)} beside a date. {way_out}",
        )
    digits = HHMM if largest <= 2400 else HHMMSS
    if not whole or _share_on_clock(values * (100 if digits == HHMM else 1)) < _MOST:
        doubt = f"{shown(name)} was read as seconds after midnight. For minutes, rename it to {_stem(name)}_min."
        return NumberForm(), [doubt] if largest <= 1440 else []
    if largest > _DAY_S or (len(values) >= _TELLING_COUNT and largest >= 100):
        return NumberForm(digits=digits), [f"{shown(name)} was read as a clock's digits, {digits.upper()}."]
    if digits == HHMMSS:
        return NumberForm(), [
            f"{shown(name)} was read as seconds after midnight. If not, rename it to {_stem(name)}_hhmmss."
        ]
    choices = ", ".join(f"{_stem(name)}_{suffix}" for suffix in ("hhmm", "s", "min", "h"))
    example = plain_number(largest, grouped=False)
    problem = f"{shown(name)} has numbers such as {example} beside a date, which may be a clock's digits or seconds."
    raise FileError(origin, f"{problem} Say which by renaming it to one of {choices}.")


def outside_date(origin: Origin, name: str, value: float, line: int) -> FileError:
    """The error for a column whose numbers, such as the largest `value`, land after the date beside them."""
    by_size = sorted(units.SECONDS[:-1], key=lambda unit: -unit.size)
    unit = next((unit for unit in by_size if value * unit.size <= 2 * _DAY_S), by_size[-1])
    past_midnight = " that run past midnight" * (value * unit.size > _DAY_S)
    way_out = f"It is likely in {unit.words}{past_midnight}: if so, rename it to {_stem(name)}_{unit.suffix}."
    problem = f"{shown(name)} {plain_number(value, grouped=False)} lands outside the date beside it."
    return FileError(origin, f"{problem} {way_out} To do without the date, add --column date=.", line)


def check_unix_unit(origin: Origin, name: str, values: pl.Series, unit_s: float) -> None:
    """Refuse a column whose numbers are Unix times of this century, but not in the unit that its name states."""
    least = float(values.drop_nulls().to_numpy().min(initial=float("inf")))
    for unit in units.SECONDS:
        if unit.size <= 1 and unit.size != unit_s and 1e9 < least * unit.size < 2.2e9:
            problem = f"{shown(name)} has numbers such as {least:.0f}, which are likely Unix times in {unit.words}."
            raise FileError(origin, f"{problem} If so, rename it to {_stem(name)}_{unit.suffix}.")


def _stem(name: str) -> str:
    """A name without its unit, to which another can be added."""
    plain = name.partition("(")[0].partition("[")[0].strip()
    stated = units.stated(plain, units.SECONDS)
    return shown((plain.rpartition("_")[0] or stated.base) if stated.unit else plain)


def _six_digits(padded: pl.Series) -> pl.Series:
    return padded.zip_with(padded.str.len_chars() > 4, padded + "00")


def _share_on_clock(hhmmss: pl.Series) -> float:
    """Hours run to 47, as in timetables."""
    fitting = (hhmmss % 100 < 60) & (hhmmss // 100 % 100 < 60) & (hhmmss < 480_000)
    return float(fitting.sum()) / max(len(hhmmss), 1)
