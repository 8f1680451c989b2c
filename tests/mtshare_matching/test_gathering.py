"""When a pause between calls is asked for. The arrivals' times are given, so nothing here waits."""

import asyncio

import pytest

from mtshare_core.model.errors import InvalidFieldError
from mtshare_matching.gathering import Gathering
from mtshare_matching.settings import MatchingSettings


def pauses_asked(per_second, answered_in_time=False, pause_s=0.02):
    """During the last 100 of 500 evenly spaced rides."""
    passed, pauses = [], []
    gathering = Gathering(passed.append, pause_s, pauses.append)
    for number in range(500):
        if number == 400:
            pauses.clear()
        gathering.add_ride(number, answer := asyncio.Future(), number / per_second)
        if answered_in_time:
            answer.set_result(None)
    assert passed == list(range(500))
    return pauses


async def test_callers_who_overlap_at_100_a_second_are_taken_up_together():
    assert pauses_asked(100) == [0.02] * 100


@pytest.mark.parametrize(
    "load",
    [
        {"per_second": 10},
        {"per_second": 1000},
        {"per_second": 100, "answered_in_time": True},
        {"per_second": 100, "pause_s": 0},
    ],
    ids=["too few to gather", "so many that they queue anyway", "one caller, call after call", "turned off"],
)
async def test_nobody_waits_where_a_pause_would_gain_nothing(load):
    assert pauses_asked(**load) == []


async def test_patient_work_waits_for_the_next_ride_only_while_rides_come_often():
    passed = []
    gathering = Gathering(passed.append, 0, print)
    gathering.add_patient("no rides yet", 0)
    assert passed == ["no rides yet"]
    for number in range(200):
        gathering.add_ride("ride", asyncio.Future(), number / 100)
    passed.clear()
    gathering.add_patient("first", 2)
    assert (passed, len(gathering)) == ([], 1)
    gathering.add_ride("second", asyncio.Future(), 2.01)
    gathering.add_patient("rides have stopped", 3)
    assert passed == ["first", "second", "rides have stopped"]


@pytest.mark.parametrize("gather_s", [-0.001, 15, float("nan")])
def test_pause_that_cannot_be_meant_is_refused(gather_s):
    with pytest.raises(InvalidFieldError, match="from 0 to 1"):
        MatchingSettings(gather_s=gather_s)
