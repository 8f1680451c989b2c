import pytest

from mtshare.commands.vary import parse_varied
from mtshare_core.model.errors import InvalidFieldError


def test_values_take_the_type_of_their_setting():
    varied = parse_varied(["max-wait-s=60,none", "hand-off=on,off", "routing=partition", "seats=2, 4,4"])
    assert varied == {"max_wait_s": [60.0, None], "hand_off": [True, False], "routing": ["partition"], "seats": [2, 4]}


def test_kappa_alone_takes_the_papers_values():
    assert parse_varied(["kappa"]) == {"partitions": [50, 100, 150, 200, 250]}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["flet=1"], "'flet' is none of fleet, "),
        (["policy=mt-share"], "under --policy"),
        (["seats=2.5"], "seats: '2.5' is not a whole number"),
        (["flex=none"], "flex: 'none' is not a number"),
        (["rebalance=maybe"], "not on or off"),
        (["eagerness"], "as eagerness=VALUE,VALUE"),
        (["kappa", "partitions=9"], "named twice"),
    ],
)
def test_bad_flag_is_explained(flags, message):
    with pytest.raises(InvalidFieldError, match=message):
        parse_varied(flags)
