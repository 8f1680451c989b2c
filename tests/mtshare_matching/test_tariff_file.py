import pytest

from mtshare_io.rules.tariffs import read_tariff
from mtshare_matching.tariff_file import TariffFile

TARIFF = 'currency = "EUR"\nbase = 3\nper_km = 1.5\nper_minute = 0\n'


@pytest.fixture
def path(tmp_path):
    (tmp_path / "tariff.toml").write_text(TARIFF)
    return tmp_path / "tariff.toml"


def test_a_new_tariff_is_taken_once_its_file_has_stopped_changing(path):
    followed = TariffFile(path, read_tariff(path))
    assert not followed.look()
    path.write_text(TARIFF.replace("3", "3.5"))
    assert [followed.look() for _ in range(3)] == [False, True, False]
    assert followed.tariff.base == 350


@pytest.mark.parametrize("content", [None, "base = ", TARIFF.replace("EUR", "USD") + "\n"])
def test_the_old_prices_stay_while_the_file_is_missing_bad_or_in_another_currency(path, content):
    followed = TariffFile(path, before := read_tariff(path))
    path.unlink() if content is None else path.write_text(content)
    assert not any(followed.look() for _ in range(3))
    assert followed.tariff == before
