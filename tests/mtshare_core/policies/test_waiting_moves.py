"""A live dispatcher chooses its empty moves at the tick, and routes them a few at a time afterwards."""

import numpy as np
import pytest

from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import RequestRide, RetireTaxi, Tick, UpdateTaxi
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.policies.waiting_moves import WaitingMoves
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import ToTheFarCorner, ms, square_town


def fleet_of(starts, moves_wait=True):
    settings = DispatchSettings(policy=ToTheFarCorner(), min_spare_s=300)
    dispatcher = Dispatcher(square_town(), settings, moves_wait=moves_wait)
    for number, vertex in enumerate(starts):
        dispatcher.handle(UpdateTaxi(f"t{number}", square_town().roads.point(vertex)), ms(0))
    return dispatcher


def routes(dispatcher):
    return [dispatcher.ledger.plan(taxi_id).vertices.tolist() for taxi_id in dispatcher.ledger.taxi_ids]


def ends(dispatcher):
    return [route[-1] for route in routes(dispatcher)]


def test_moves_are_routed_a_few_at_a_time_and_end_as_the_ticks_own_would():
    waiting, at_once = fleet_of(range(3)), fleet_of(range(3), moves_wait=False)
    for dispatcher in waiting, at_once:
        dispatcher.handle(Tick(), ms(0))
    assert ends(waiting) == [0, 1, 2]
    assert (waiting.send_idle_taxis(2, ms(0)), ends(waiting)) == (True, [63, 63, 2])
    assert (waiting.send_idle_taxis(2, ms(0)), routes(waiting)) == (False, routes(at_once))


def test_a_taxi_that_gets_a_ride_or_stops_work_meanwhile_is_left_alone():
    dispatcher = fleet_of([0, 7, 56, 24])
    dispatcher.handle(Tick(), ms(0))
    assert dispatcher.handle(RequestRide(trip(dispatcher, 0, 2)), ms(0)).taxi_id == "t0"
    dispatcher.handle(UpdateTaxi("t1", duty=Duty.OFF_DUTY), ms(0))
    dispatcher.handle(RetireTaxi("t2"), ms(0))
    dispatcher.drain()
    dispatcher.send_idle_taxis(4, ms(0))
    assert [(plan.taxi_id, plan.vertices[-1]) for plan in dispatcher.drain().plans] == [("t3", 63)]


@pytest.mark.parametrize("booked", [True, False])
def test_a_move_does_not_lead_a_taxi_away_from_a_booking_made_meanwhile(booked):
    dispatcher = fleet_of([0])
    dispatcher.handle(UpdateTaxi("t0", rest=Period(ms(300), ms(600))), ms(0))
    dispatcher.handle(Tick(), ms(0))
    booking = trip(dispatcher, 0, 7, pickup_at_ms=ms(620), max_wait_ms=20_000)
    assert not booked or dispatcher.handle(RequestRide(booking), ms(0)).reason is None
    dispatcher.send_idle_taxis(1, ms(0))
    assert ends(dispatcher) == [0 if booked else 63]


def test_the_next_tick_sends_those_that_still_wait():
    dispatcher = fleet_of(range(2))
    dispatcher.handle(Tick(), ms(0))
    dispatcher.handle(Tick(), ms(5))
    assert ends(dispatcher) == [63, 63]


def test_a_taxi_keeps_the_first_target_that_it_was_given():
    moves = WaitingMoves(fleet_of(range(2)).ledger.fleet)
    moves.add(np.array([1]), np.array([10]))
    moves.add(np.array([0, 1]), np.array([20, 30]))
    assert [column.tolist() for column in moves.take(5)] == [[1, 0], [10, 20]]
