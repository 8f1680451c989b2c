import pytest

from mtshare_core.model.tariff import Tariff
from mtshare_io.errors import FileError
from mtshare_io.rules.tariffs import read_tariff

TARIFF = 'currency = "EUR"\nbase = 3.25\nper_km = 1.15\nper_minute = 0.125\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_prices_become_exact_minor_units(file, encoding):
    # As floats, 1.15 × 100 is 114.99999999999999.
    assert read_tariff(file(TARIFF.encode(encoding))) == Tariff("EUR", 325, 115, 12.5, 0, 2, 0.8)


def test_the_yen_has_no_minor_unit(file):
    content = 'currency = "jpy"\nbase = 500\nper_km = 400\nper_minute = 0\nminimum = 700\nrider_share = 0.5\n'
    assert read_tariff(file(content)) == Tariff("JPY", 500, 400, 0, 700, 0, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("per_minute", "per_min", r"'per_min' is no key of a tariff\. Is it per_minute"),
        ("base = 3.25\n", "", "there is no base"),
        ("3.25", "3,25", "not TOML.*line 2"),
        ("3.25", '"3.25"', "without quotes"),
        ("3.25", "-1", "base is '-1'"),
        ("3.25", "nan", "base is 'NaN'"),
        ("3.25", "true", "base is 'True'"),
        ('"EUR"', '"€"', "no ISO 4217 code"),
        ("base", "rider_share = 80\nbase", "from 0 to 1"),
        ("base", "decimals = 1.5\nbase", "whole number"),
    ],
)
def test_a_fault_in_a_tariff_is_named(file, old, new, cause):
    with pytest.raises(FileError, match=cause):
        read_tariff(file(TARIFF.replace(old, new)))
