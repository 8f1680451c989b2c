from datetime import datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_sim.report.axes import clock_axis, number_axis


@settings(derandomize=True, max_examples=200)
@given(st.integers(-(10**6), 10**6), st.integers(0, 10**6), st.sampled_from([0.001, 0.1, 1]))
def test_number_axis_holds_its_values_with_a_few_distinct_labels(low, span, unit):
    axis = number_axis("", low * unit, (low + span) * unit)
    labels = [label for _, label in axis.ticks]
    assert -1e-6 <= axis.share(low * unit) <= axis.share((low + span) * unit) <= 1 + 1e-6
    assert 2 <= len(set(labels)) == len(labels) <= 9


def test_clock_axis_ticks_at_round_times_of_day_whenever_the_run_starts():
    axis = clock_axis(datetime(2026, 3, 2, 23, 37, 30), 0, 3600)
    assert axis.ticks[:3] == [(150, "23:40"), (750, "23:50"), (1350, "00:00")]


def test_clock_axis_over_years_keeps_to_a_few_ticks():
    assert len(clock_axis(datetime(2009, 1, 1), 0, 13 * 365 * 86_400).ticks) <= 7


def test_clock_axis_over_several_days_dates_the_first_tick_of_each():
    labels = [label for _, label in clock_axis(datetime(2026, 3, 2, 9), 0, 2 * 86_400).ticks]
    assert labels == ["12:00\n02 Mar", "00:00\n03 Mar", "12:00", "00:00\n04 Mar"]
