"""Reads a tariff from a TOML file, whose prices are in the currency's main unit."""

import re
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mtshare_core.model.tariff import Tariff
from mtshare_io.errors import FileError, listed, shown
from mtshare_io.toml_files import read_toml

_REQUIRED = ("currency", "base", "per_km", "per_minute")
_OPTIONAL = ("minimum", "rider_share", "decimals")
_PRICES = ("base", "per_km", "per_minute", "minimum")
_HIGHEST_PRICE = 10_000_000
_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
}
"""The currencies whose minor unit is not a hundredth, by ISO 4217."""


def read_tariff(path: Path) -> Tariff:
    """Read a tariff. An unknown key is refused, so that a misspelt price is never taken as none."""
    values = read_toml(path, "base = 2.50", Decimal)
    for key in sorted(values.keys() - {*_REQUIRED, *_OPTIONAL}):
        near = get_close_matches(key.lower(), (*_REQUIRED, *_OPTIONAL), 1)
        way_out = f"Is it {near[0]}?" if near and key != "per_mile" else f"Use {listed((*_REQUIRED, *_OPTIONAL))}."
        raise FileError(path, f"'{shown(key)}' is no key of a tariff. {way_out}")
    for key in _REQUIRED:
        if key not in values:
            example = '"USD"' if key == "currency" else "0"
            raise FileError(path, f"there is no {key}. Add a line such as {key} = {example}.")
    currency = values["currency"]
    if not isinstance(currency, str) or not re.fullmatch("[A-Za-z]{3}", currency):
        raise FileError(path, f"currency '{shown(str(currency))}' is no ISO 4217 code. Write one such as \"USD\".")
    currency = currency.upper()
    usual = next((count for count, codes in _DECIMALS.items() if currency in codes.split()), 2)
    decimals = _number(path, values, "decimals", 4, usual)
    if decimals % 1:
        raise FileError(path, "decimals must be a whole number: 2 for cents.")
    prices = {key: float(_number(path, values, key, _HIGHEST_PRICE, 0) * 10**decimals) for key in _PRICES}
    if not any(prices.values()):
        raise FileError(path, "every price is 0. Give one, or run without a tariff.")
    tariff = Tariff(currency, prices["base"], prices["per_km"], prices["per_minute"], prices["minimum"], int(decimals))
    return tariff._replace(rider_share=float(_number(path, values, "rider_share", 1, tariff.rider_share)))


def _number(path: Path, values: dict[str, Any], key: str, most: int, default: float) -> Decimal:
    value = values.get(key, Decimal(str(default)))
    if (
        isinstance(value, bool)
        or not isinstance(value, int | Decimal)
        or Decimal(value).is_nan()
        or not 0 <= value <= most
    ):
        raise FileError(path, f"{key} is '{shown(str(value))}'. Make it a number from 0 to {most:,}, without quotes.")
    return Decimal(value)
