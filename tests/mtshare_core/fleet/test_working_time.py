import pytest

from mtshare_core.fleet.working_time import current_period, next_change_ms, working_time
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.taxis import Period, Taxi


@pytest.mark.parametrize(
    ("shift", "rest", "periods"),
    [
        (Period(), None, [(0, NEVER_MS)]),
        (Period(10, 90), Period(40, 50), [(10, 40), (50, 90)]),
        (Period(10, 90), Period(1, 5), [(10, 90)]),
        (Period(10, 90), Period(80, None), [(10, 80)]),
        (Period(10, 90), Period(None, 95), []),
    ],
)
def test_a_break_is_cut_out_of_the_shift(shift, rest, periods):
    assert [period[:2] for period in working_time(Taxi("t", 0, 4, shift=shift, rest=rest))] == periods


def test_a_period_stays_current_until_the_next_begins():
    taxi, times_ms = Taxi("t", 0, 4, shift=Period(10, 90), rest=Period(40, 50)), (0, 10, 40, 50, 90)
    assert [current_period(working_time(taxi), now_ms)[1] for now_ms in times_ms] == [40, 40, 40, 90, 90]
    assert [next_change_ms(taxi, now_ms) for now_ms in times_ms] == [10, 40, 50, 90, None]
