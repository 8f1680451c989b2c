import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core.fleet.feasibility import (
    KERB_PASSED,
    LATE,
    NO_FEATURE,
    NO_ROOM,
    OFF_WORK,
    Limits,
    Needs,
    Visit,
    setting_out,
    visit,
)
from mtshare_core.fleet.places import fits, most_of, places_of_request, places_of_taxi
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.taxis import Taxi

# Two seats and feature 1, in traffic at half the map's speed. A leg of 10 s from time 0 ends at 20 s, the stop at 25 s.
LIMITS = Limits(places=2, features=1, until_ms=25_000, pace=2000, now_ms=0)
NEEDS = Needs(earliest_ms=0, latest_ms=20_000, dwell_ms=5_000, short_ms=0, load=1, features=1)


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({}, 0),
        ({"latest_ms": 19_999}, LATE),
        ({"load": 2}, NO_ROOM),
        ({"features": 3}, NO_FEATURE),
        ({"earliest_ms": 20_001}, OFF_WORK),
    ],
)
def test_each_limit_may_be_reached_but_not_passed(change, broken):
    at = visit(LIMITS, setting_out(0, 1), 10_000, NEEDS._replace(**change), True)
    assert (at.arrival_ms, at.broken) == (20_000, broken)


def test_a_stop_at_the_same_kerb_shares_the_dwell_and_one_behind_it_is_passed():
    before = Visit(arrival_ms=10_000, leave_ms=15_000, short_ms=0, load=1, broken=0)
    assert visit(LIMITS, before, 0, NEEDS, True) == Visit(10_000, 15_000, 0, 2, 0)
    assert visit(LIMITS, before, 0, NEEDS._replace(short_ms=9_000), True).broken == KERB_PASSED


def party(seats, wheelchairs, luggage):
    request = RideRequest("r", Point(0, 0), Point(0, 1), seats + wheelchairs, wheelchairs=wheelchairs, luggage=luggage)
    return places_of_request(request)


amounts = st.tuples(*[st.integers(0, 64)] * 3)


@settings(deadline=None, derandomize=True)
@given(amounts, amounts, amounts)
def test_packed_places_add_and_compare_as_vectors_do(first, second, has):
    places = places_of_taxi(Taxi("t", 0, has[0], wheelchair_places=has[1], luggage_places=has[2]))
    assert fits(party(*first) + party(*second), places) == all(map(lambda a, b, c: a + b <= c, first, second, has))
    assert most_of(party(*first), party(*second)) == party(*map(max, first, second))
