import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mtshare_core.grids import NOON_MS, book, city_of, dispatcher_with, districts, grid_roads, trip

STREET = city_of(grid_roads(20, 2), districts(20, 2, 2))


def test_the_taxi_that_both_sides_find_first_wins_though_another_is_nearer_the_pickup():
    # From 8 to 14. The taxi at 7 is seven blocks from the destination; the one at 11 is three from either end.
    assert book(dispatcher_with(STREET, [7, 11], policy="t-share", flex=2), 8, 14).taxi_id == "t1"
    assert book(dispatcher_with(STREET, [7, 11], policy="pgreedydp", flex=2), 8, 14).taxi_id == "t0"


def test_a_taxi_is_found_by_where_it_is_going():
    dispatcher = dispatcher_with(STREET, [5, 11], policy="t-share", flex=2, max_wait_s=80)
    assert book(dispatcher, 5, 15).taxi_id == "t0"
    assert book(dispatcher, 8, 14).taxi_id == "t0"


def test_the_range_grows_past_a_taxi_that_is_full():
    dispatcher = dispatcher_with(STREET, [8, 3], policy="t-share", flex=2, seats=1)
    assert [book(dispatcher, 8, 14).taxi_id for _ in range(2)] == ["t0", "t1"]


def test_a_fixed_range_leaves_out_taxis_beyond_it():
    rides = [book(dispatcher_with(STREET, [5], policy="t-share", flex=2, range_m=m), 8, 14) for m in (550, 650)]
    assert [ride.taxi_id for ride in rides] == ["", "t0"]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 9999))
def test_no_request_is_refused_that_any_taxi_could_serve(seed):
    lots, city = np.random.default_rng(seed), city_of(grid_roads(8, 8, seed), districts(8, 8, 2))
    dispatcher = dispatcher_with(city, lots.integers(0, 64, 5), policy="t-share", flex=1.6)
    exhaustive = dispatcher_with(city, [], policy="pgreedydp", flex=1.6)
    for _ in range(15):
        ends = lots.choice(64, 2, replace=False).tolist()
        exhaustive.ledger.apply(dispatcher.drain())
        possible = exhaustive.quote(trip(dispatcher, *ends), NOON_MS)
        assert book(dispatcher, *ends).state is possible.state
