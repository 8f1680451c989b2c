"""Reads a tariff from a TOML file, whose prices are in the currency's main unit."""

import itertools
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from decimal import ROUND_HALF_UP, Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import EVERY_DAY, WeeklyHours, parse_days, parse_time_of_day
from mtshare_core.model.tariff import PRICE_NAMES, FlatPrice, Holiday, Tariff, TariffPeriod, Zone
from mtshare_io.errors import FileError, listed, shown
from mtshare_io.toml_files import read_toml

_REQUIRED = "currency", "base", "per_km", "per_minute"
_KEYS = (
    "currency", *PRICE_NAMES, "rider_share", "decimals", "free_waiting_minutes", "max_waiting_minutes",
    "period", "holiday", "zone", "flat",
)  # fmt: skip
_SECTION_KEYS = {
    "period": ("name", "days", "from", "to", *PRICE_NAMES),
    "holiday": ("name", "dates", "from", "to", *PRICE_NAMES),
    "zone": ("name", "outline", "file"),
    "flat": ("name", "between", "from", "to", "price"),
}
_HIGHEST_PRICE = 10_000_000
_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
}
"""The currencies whose minor unit is not a hundredth, by ISO 4217."""
_LEAP_YEAR = 2028


class _Section:
    """The top of the file, or one of its `[[tables]]`. Its errors say which."""

    def __init__(self, path: Path, values: dict[str, Any], kind: str = "", number: int = 0) -> None:
        self.path, self.values, self._kind = path, values, kind
        self.name = str(values.get("name", "")).strip()
        self.title = f"{kind} '{shown(self.name)}'" if self.name else f"{kind} {number}"
        keys = _SECTION_KEYS.get(kind, _KEYS)
        for key in sorted(values.keys() - keys):
            near = get_close_matches(key.lower(), keys, 1)
            way_out = f"Is it {near[0]}?" if near and key != "per_mile" else f"Use {listed(keys)}."
            if kind and key in _KEYS:
                way_out = "Put it above the first [[table]]."
            raise self.error(f"'{shown(key)}' is no key of a {kind or 'tariff'}. {way_out}")

    def error(self, problem: str) -> FileError:
        return FileError(self.path, f"in {self.title}, {problem}" if self._kind else problem)

    def required(self, key: str, example: str) -> Any:
        if key not in self.values:
            raise self.error(f"there is no {key}. Add a line such as {key} = {example}.")
        return self.values[key]

    def number(self, key: str, most: int, default: float = 0) -> Decimal:
        value = self.values.get(key, Decimal(str(default)))
        if not _is_number(value) or not 0 <= value <= most:
            raise self.error(f"{key} is '{shown(str(value))}'. Make it a number from 0 to {most:,}, without quotes.")
        return Decimal(value)

    def prices(self, decimals: int) -> dict[str, float]:
        """Those that are given, in minor units."""
        given = (key for key in PRICE_NAMES if key in self.values)
        return {key: float(self.number(key, _HIGHEST_PRICE) * 10**decimals) for key in given}

    def sections(self, kind: str) -> Iterator["_Section"]:
        tables = _as_list(self.values.get(kind, []))
        if not all(isinstance(table, dict) for table in tables):
            raise self.error(f"each {kind} must be a table. Begin it with the line [[{kind}]].")
        return (_Section(self.path, table, kind, number) for number, table in enumerate(tables, 1))


def read_tariff(path: Path) -> Tariff:
    """Read a tariff. An unknown key is refused, so that a misspelt price is never taken as none."""
    top = _Section(path, read_toml(path, "base = 2.50", Decimal))
    for key in _REQUIRED:
        top.required(key, '"USD"' if key == "currency" else "0")
    currency = top.values["currency"]
    if not isinstance(currency, str) or not re.fullmatch("[A-Za-z]{3}", currency):
        raise top.error(f"currency '{shown(str(currency))}' is no ISO 4217 code. Write one such as \"USD\".")
    currency = currency.upper()
    usual = next((count for count, codes in _DECIMALS.items() if currency in codes.split()), 2)
    if top.number("decimals", 4, usual) % 1:
        raise top.error("decimals must be a whole number: 2 for cents.")
    decimals = int(top.number("decimals", 4, usual))
    prices: dict[str, Any] = top.prices(decimals)
    tariff, zones = Tariff(currency, decimals=decimals, **prices), _zones(top)
    tariff = tariff._replace(
        rider_share=float(top.number("rider_share", 1, tariff.rider_share)),
        free_waiting_ms=int(top.number("free_waiting_minutes", 60) * 60_000),
        max_waiting_ms=int(top.number("max_waiting_minutes", 60, tariff.max_waiting_ms / 60_000) * 60_000),
        periods=(*_periods(top, "period", decimals), *_periods(top, "holiday", decimals)),
        zones=tuple(zones.values()),
        flat_prices=_flat_prices(top, list(zones), decimals),
    )
    if not (any(prices.values()) or tariff.periods or tariff.flat_prices):
        raise top.error("every price is 0. Give one, or run without a tariff.")
    return tariff


def _periods(top: _Section, kind: str, decimals: int) -> list[TariffPeriod]:
    periods = []
    for section in top.sections(kind):
        if not (prices := section.prices(decimals)):
            raise section.error("there is no price. Add those that differ, such as per_km = 1.20.")
        dates = _as_list(section.required("dates", '[2026-04-03, "12-25"]')) if kind == "holiday" else []
        if kind == "holiday" and not dates:
            raise section.error("dates is empty. List the holidays, or leave the table out.")
        holidays = tuple(_holiday(section, value) for value in dates)
        periods.append(TariffPeriod(section.title, _hours(section), tuple(prices.items()), holidays))
    for one, other in itertools.combinations(periods, 2):
        differing = [key for key, price in one.prices if dict(other.prices).get(key, price) != price]
        if differing and _overlap(one, other):
            raise top.error(
                f"{one.name} ({one.hours}) and {other.name} ({other.hours}) overlap, and differ in "
                f"{listed(differing)}. End one where the other begins."
            )
    return periods


def _hours(section: _Section) -> WeeklyHours:
    values = section.values
    if "from" in values or "to" in values:
        section.required("from", '"22:00"')
        section.required("to", '"06:00"')
    try:
        days = parse_days("days", " ".join(map(str, _as_list(values["days"])))) if "days" in values else EVERY_DAY
        start_s, end_s = (parse_time_of_day(key, str(values.get(key, time()))) for key in ("from", "to"))
    except InvalidFieldError as error:
        raise section.error(f"{error.field}: {shown(error.problem, 160)}.") from None
    return WeeklyHours(days, start_s, end_s)


def _holiday(section: _Section, value: object) -> Holiday:
    if found := re.fullmatch(r"(?:(\d{4})-|--)?(\d\d?)-(\d\d?)", str(value).strip()):
        holiday = Holiday(int(found[1]) if found[1] else None, int(found[2]), int(found[3]))
        if _date_in(_LEAP_YEAR if holiday.year is None else holiday.year, holiday):
            return holiday
    raise section.error(f"'{shown(str(value))}' is no date. Write 2026-12-25, or \"12-25\" for every year.")


def _date_in(year: int, holiday: Holiday) -> date | None:
    try:
        return date(year, holiday.month, holiday.day) if holiday.year in (None, year) and year < date.max.year else None
    except ValueError:
        return None


def _overlap(one: TariffPeriod, other: TariffPeriod) -> bool:
    if not one.holidays:
        return one.hours.overlaps(other.hours)
    named = {holiday.year or _LEAP_YEAR for holiday in (*one.holidays, *other.holidays)}
    years = {year + step for year in named for step in (-1, 0, 1)}

    def spans(period: TariffPeriod) -> list[tuple[datetime, datetime]]:
        days = (_date_in(year, holiday) for year in years for holiday in period.holidays)
        return [period.hours.on(day) for day in days if day]

    return any(
        ours[0] < theirs[1] and theirs[0] < ours[1] for ours, theirs in itertools.product(spans(one), spans(other))
    )


def _zones(top: _Section) -> dict[str, Zone]:
    zones: dict[str, Zone] = {}
    for section in top.sections("zone"):
        section.required("name", '"airport"')
        if section.name in zones:
            raise section.error("the name is that of an earlier zone. Choose another.")
        if ("file" in section.values) == ("outline" in section.values):
            raise section.error('give either outline = [[LON, LAT], …] or file = "airport.geojson".')
        if "file" in section.values:
            from mtshare_io.rules.area import read_area

            polygons = read_area(top.path.parent / str(section.values["file"]))
        else:
            polygons = ((_outline(section),),)
        zones[section.name] = Zone(section.name, polygons)
    return zones


def _outline(section: _Section) -> tuple[Point, ...]:
    corners: list[Point] = []
    for corner in _as_list(section.values["outline"]):
        is_pair = isinstance(corner, list) and len(corner) == 2 and all(map(_is_number, corner))
        if not is_pair or abs(corner[0]) > 180 or abs(corner[1]) > 90:
            raise section.error(
                f"corner {len(corners) + 1} of the outline is no [LON, LAT]. Write it as [-8.68, 41.24]."
            )
        corners.append(Point(float(corner[0]), float(corner[1])))
    if len(set(corners)) < 3:
        raise section.error("the outline has fewer than three corners. Add more.")
    return tuple(corners)


def _flat_prices(top: _Section, zones: Sequence[str], decimals: int) -> tuple[FlatPrice, ...]:
    known: dict[tuple[str, str], tuple[int, str]] = {}
    for section in top.sections("flat"):
        values = section.values
        section.required("price", "25.00")
        price = int((section.number("price", _HIGHEST_PRICE) * 10**decimals).to_integral_value(ROUND_HALF_UP))
        given = values.keys() & {"between", "from", "to"}
        ends = _as_list(values["between"]) if given == {"between"} else [values.get("from"), values.get("to")]
        if len(ends) != 2 or given not in ({"between"}, {"from", "to"}):
            raise section.error('name two zones: between = ["airport", "centre"], or from and to for one way.')
        origin, destination = (str(end).strip() for end in ends)
        for name in origin, destination:
            if name not in zones:
                way_out = f"Use {listed(zones)}" if zones else "Add a [[zone]] with that name"
                raise section.error(f"there is no zone '{shown(name)}'. {way_out}.")
        for way in [(origin, destination), (destination, origin)][: 1 + ("between" in given)]:
            earlier_price, earlier = known.setdefault(way, (price, section.title))
            if earlier_price != price:
                raise top.error(
                    f"{earlier} and {section.title} give two prices from {shown(way[0])} to {shown(way[1])}. Keep one."
                )
    return tuple(FlatPrice(*way, price) for way, (price, _) in known.items())


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_number(value: object) -> bool:
    return isinstance(value, int | Decimal) and not isinstance(value, bool) and Decimal(value).is_finite()
