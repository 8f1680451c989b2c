import numpy as np
import pytest

from mtshare_core.roads.hourly_pace import hourly_facts
from mtshare_core.roads.pace import WeeklyPace
from tests.mtshare_core.grids import history_of
from tests.mtshare_core.street_scene import square_town


def facts_of(hours, durations_s):
    """Trips of 100 s on the map."""
    history = history_of(0, 5, hours=hours)._replace(duration_ms=np.multiply(durations_s, 1000, dtype=np.int32))
    return hourly_facts(history, square_town().times)


def test_each_hour_takes_its_median_and_a_thin_hour_the_whole_days():
    facts = facts_of([8.5] * 41 + [3.5] * 60 + [5.5] * 2, [200] * 40 + [80_000] + [90] * 60 + [500] * 2)
    assert [facts["hourly_pace"][hour] for hour in (8, 3, 5, 12)] == [2.0, 0.9, 0.9, 0.9]


@pytest.mark.parametrize("duration_s", [-1, 100_000])
def test_durations_that_are_absent_or_absurd_give_no_figures(duration_s):
    assert facts_of([8] * 50, [duration_s] * 50) == {}


def test_hours_blend_into_each_other_across_midnight():
    hourly = WeeklyPace({"hourly_pace": [2.0] + [1.0] * 23}, wanted=True)
    assert [hourly.at(second) for second in (84_600, 0, 1800, 3600, 5400)] == [1.0, 1.5, 2.0, 1.5, 1.0]
