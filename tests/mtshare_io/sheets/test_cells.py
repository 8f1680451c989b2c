import polars as pl
import pytest

from mtshare_io.sheets import cells


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-73,5", -73.5),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("73.5° W", -73.5),
        ("N40.25", 40.25),
        ("73°30'36\"W", -73.51),
        ("(73.5)", -73.5),
        ("４０.５", 40.5),
        ("-7,35E+01", -73.5),
        ("inf", None),
        ("about 3", None),
    ],
)
def test_numbers_are_read_as_people_spell_them(text, value):
    assert cells.numbers(pl.Series([text]))[0] == pytest.approx(value)


def test_the_rest_of_a_column_tells_a_decimal_comma_from_a_thousands_mark():
    assert cells.amounts(pl.Series(["1,234", "86,3", "2.500"]), pl.DataFrame()).to_list() == [1.234, 86.3, 2500]
    assert cells.amounts(pl.Series(["1,234", "86.3"]), pl.DataFrame()).to_list() == [1234, 86.3]
    assert cells.amounts(pl.Series(["1,234", "86"]), pl.DataFrame()) is None


def test_a_flag_that_is_neither_yes_nor_no_is_not_guessed():
    words = pl.Series(["1", "TRUE", "no", None, "n/a", "maybe"])
    assert cells.flags(words).to_list() == [True, True, False, False, False, None]


def test_keys_ignore_how_a_number_was_formatted():
    assert cells.keys(pl.Series(["007", "7.0", "42,421,728", "A1"])).to_list() == ["7", "7", "42421728", "a1"]
