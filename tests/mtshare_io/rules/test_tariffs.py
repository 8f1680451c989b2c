from datetime import datetime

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


NIGHT = '[[period]]\nname = "night"\ndays = "Mon-Sun"\nfrom = "22:00"\nto = "06:00"\nper_km = 2\n'
CHRISTMAS = '[[holiday]]\nname = "Christmas"\ndates = ["12-25", 2026-04-05]\nper_km = 3\n'
ZONES = """
[[zone]]
name = "airport"
outline = [[0, 0], [1, 0], [1, 1]]
[[zone]]
name = "centre"
file = "centre.geojson"
[[flat]]
between = ["airport", "centre"]
price = 20
"""


@pytest.fixture
def tariff(tmp_path):
    (tmp_path / "centre.geojson").write_text('{"type": "Polygon", "coordinates": [[[2, 2], [3, 2], [3, 3], [2, 2]]]}')

    def read(*parts):
        (tmp_path / "tariff.toml").write_text(TARIFF + "".join(parts))
        return read_tariff(tmp_path / "tariff.toml")

    return read


def test_periods_add_up_and_a_holiday_overrides_them(tariff):
    read = tariff(CHRISTMAS, NIGHT, '[[period]]\ndays = ["Sat", "Sun"]\nbase = 4\n')
    expected = {
        "2026-12-21 21:59": (325, 115),  # A Monday.
        "2026-12-21 22:00": (325, 200),
        "2026-12-22 05:59": (325, 200),
        "2026-12-22 06:00": (325, 115),
        "2026-12-26 03:00": (400, 200),  # Saturday night.
        "2031-12-25 23:00": (325, 300),
        "2026-04-05 12:00": (400, 300),  # A Sunday.
        "2027-04-05 12:00": (325, 115),
    }
    assert {text: read.at(datetime.fromisoformat(text))[1:3] for text in expected} == expected


def test_a_holidays_night_runs_into_the_next_day(tariff):
    read = tariff('[[holiday]]\ndates = "12-31"\nfrom = 20:00:00\nto = 06:00:00\nbase = 9\n')
    times = "2026-12-31 03:00", "2026-12-31 20:00", "2027-01-01 03:00"
    assert [read.at(datetime.fromisoformat(text)).base for text in times] == [325, 900, 900]


def test_a_flat_price_between_two_zones_holds_both_ways(tariff):
    assert tariff(ZONES).flat_prices == (("airport", "centre", 2000), ("centre", "airport", 2000))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            '[[period]]\ndays = "Mon"\nfrom = "05:00"\nto = "09:00"\nper_km = 1',
            "period 'night' .* and period 2 .* per_km",
        ),
        ('[[holiday]]\ndates = [2030-12-24]\nfrom = "20:00"\nto = "01:00"\nper_km = 1', "'Christmas' .* holiday 2"),
        ('[[flat]]\nfrom = "centre"\nto = "airport"\nprice = 21', "flat 1 and flat 2 give two prices from centre"),
        ('[[flat]]\nbetween = ["centre", "port"]\nprice = 9', "no zone 'port'. Use airport, centre"),
        ('[[flat]]\nfrom = "centre"\nprice = 9', "name two zones"),
        ('[[zone]]\nname = "centre"\noutline = []', "an earlier zone"),
        ('[[zone]]\nname = "port"\noutline = [[0, 0], [1, 100], [1, 1]]', "in zone 'port', corner 2"),
        ('[[period]]\nfrom = "25:00"\nto = "06:00"\nbase = 1', "in period 2, from: '25:00' is no time"),
        ('[[period]]\nfrom = "09:00"\nbase = 1', "there is no to"),
        ('[[period]]\ndays = "Feiertag"\nbase = 1', "names no days"),
        ('[[period]]\ndays = "Mon"', "there is no price"),
        ('[[holiday]]\ndates = ["02-30"]\nbase = 1', "'02-30' is no date"),
        ("rider_share = 0.5", "above the first"),
    ],
)
def test_a_fault_in_a_period_a_zone_or_a_flat_price_is_named(tariff, more, cause):
    with pytest.raises(FileError, match=cause):
        tariff(NIGHT, CHRISTMAS, ZONES, more)
