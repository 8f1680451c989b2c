"""Requests that are decided against one state of the fleet, and then recorded in order."""

from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core import Dispatcher, DispatchSettings, Policy, UpdateTaxi
from mtshare_core.model.commands import RequestRide
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError
from mtshare_core.model.rides import RideState
from mtshare_core.routing.router import CityRouter
from tests.mtshare_core.grids import NOON_MS, book, city_of, dispatcher_with, districts, grid_roads, trip

CITY = city_of(grid_roads(8, 8, seed=1), districts(8, 8, 4))
VERTICES = st.integers(0, 63)
TRIPS = st.lists(st.tuples(VERTICES, VERTICES).filter(lambda ends: ends[0] != ends[1]), min_size=1, max_size=12)


class Latest(Policy):
    def choose(self, request, bids):
        return max(bids, key=lambda bid: bid.dropoff_ms, default=None)


def ask(dispatcher, *trips):
    """Each trip is an id, an origin and a destination."""
    requests = [RequestRide(trip(dispatcher, *ends)._replace(id=ride_id)) for ride_id, *ends in trips]
    return dispatcher.request_rides(requests, NOON_MS)


@settings(deadline=None, derandomize=True)
@given(st.lists(VERTICES, min_size=1, max_size=4), TRIPS)
def test_the_first_of_a_list_gets_the_answer_that_it_would_get_alone(starts, trips):
    alone, listed = (dispatcher_with(CITY, starts, min_spare_s=120) for _ in range(2))
    assert ask(listed, *[(f"r{number}", *ends) for number, ends in enumerate(trips)])[0] == book(alone, *trips[0])


@settings(deadline=None, derandomize=True)
@given(st.lists(VERTICES, min_size=1, max_size=4), TRIPS, st.sampled_from(["mt-share-plus", "mt-share-pro", Latest()]))
def test_rides_decided_together_all_keep_their_seats_and_promises(starts, trips, policy):
    dispatcher = dispatcher_with(CITY, starts, min_spare_s=200, seats=2, policy=policy)
    waiting, ledger = [(f"r{number}", *ends) for number, ends in enumerate(trips)], dispatcher.ledger
    while waiting:
        answers = ask(dispatcher, *waiting)
        assert answers[0] is not None
        waiting = [asked for asked, answer in zip(waiting, answers, strict=True) if answer is None]

    numbers = [ride.number for ride in ledger.rides.values()]
    assert len(numbers) == len(trips)
    assert numbers == sorted(set(numbers))
    planned = []
    for taxi_id in ledger.taxis:
        aboard = 0
        for stop in ledger.plan(taxi_id).stops:
            ride, aboard = ledger.rides[stop.ride_id], aboard + (1 if stop.pickup else -1)
            assert 0 <= aboard <= 2
            assert ride.taxi_id == taxi_id
            assert ledger.plan(taxi_id).vertices[stop.step] == (ride.origin if stop.pickup else ride.destination)
            assert stop.arrival_ms <= ride.deadline_ms
            planned.append(ride.id)
    assert sorted(planned) == sorted(
        2 * [ride.id for ride in ledger.rides.values() if ride.state is RideState.ASSIGNED]
    )


def test_a_request_whose_taxi_went_to_an_earlier_one_is_left_to_be_asked_again():
    dispatcher = dispatcher_with(CITY, [0, 63], min_spare_s=60)
    first, rival, elsewhere = ask(dispatcher, ("a", 0, 5), ("b", 0, 6), ("c", 63, 58))
    assert (first.taxi_id, rival, elsewhere.taxi_id) == ("t0", None, "t1")
    assert "b" not in dispatcher.ledger.rides


def test_one_id_twice_in_a_list_is_booked_once():
    dispatcher = dispatcher_with(CITY, [0, 63], min_spare_s=60)
    first, same, other = ask(dispatcher, ("a", 0, 5), ("a", 0, 5), ("a", 63, 58))
    assert first == same == ask(dispatcher, ("a", 0, 5))[0]
    assert isinstance(other, AlreadyExistsError)
    assert not dispatcher.ledger.plan("t1").stops


def test_a_bad_request_spoils_no_other_of_its_list():
    bad, good = ask(dispatcher_with(CITY, [0], min_spare_s=60), ("a", 3, 3), ("b", 0, 5))
    assert (type(bad), good.taxi_id) == (InvalidFieldError, "t0")


def test_a_list_costs_the_calls_of_one_request():
    class CountingRouter(CityRouter):
        calls = 0

        def solve(self, *arguments):
            self.calls += 1
            return super().solve(*arguments)

    dispatcher = Dispatcher(CITY, DispatchSettings(min_spare_s=60), router=(router := CountingRouter(CITY)))
    for vertex in 0, 7, 63:
        dispatcher.handle(UpdateTaxi(f"at-{vertex}", CITY.roads.point(vertex)), NOON_MS)
    rides = ask(dispatcher, ("a", 0, 2), ("b", 7, 15), ("c", 63, 55))
    assert ([ride.taxi_id for ride in rides], router.calls) == (["at-0", "at-7", "at-63"], 1)
