"""A clock that jumps, and long stops. Corners 0 to 7 lie along one street, 20 s apart; a wait may last 300 s."""

import pytest

from mtshare_api.entries import Entry, entry_message, read_entry
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.commands import AssignRide, Cancel, Step, UpdateRide, UpdateTaxi
from mtshare_core.model.news import TaxiSilent
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import RideState
from mtshare_core.model.taxis import Period
from mtshare_core.model.updates import UpdateCause
from tests.mtshare_core.street_scene import Scene, ms

HOUR, DAY = 3600, 86_400


def stored(changes):
    return read_entry(entry_message(Entry("", 1, 1, [changes], {})).SerializeToString()).changes[0]


def restart(scene):
    snapshot = stored(scene.ledger.snapshot())
    scene.dispatcher = Dispatcher(scene.city, scene.dispatcher.settings)
    scene.ledger = scene.dispatcher.ledger
    scene.ledger.apply(snapshot)


@pytest.fixture(params=[lambda scene: None, restart], ids=["running", "restarted"])
def between(request):
    return request.param


def run(scene, from_s, to_s):
    for time_s in range(from_s, to_s + 1, 60):
        scene.tick(time_s)


def test_a_booking_that_was_due_during_a_stop_gets_no_taxi_and_in_the_end_is_cancelled(between):
    scene = Scene([0])
    ride = scene.book(1, 7, pickup_at_ms=ms(2 * HOUR))
    between(scene)
    run(scene, DAY, DAY + 900)
    between(scene)
    run(scene, DAY + 960, DAY + 1800)
    assert (scene.now(ride).attention, scene.stops()) == (Attention.MISSED_IN_OUTAGE, [])
    scene.tick(DAY + 1805)
    ended = scene.now(ride)
    assert (ended.state, ended.reason, ended.taxi_id) == (RideState.CANCELLED, Reason.MISSED_IN_OUTAGE, "")
    assert ended.cause is UpdateCause.CLOCK_JUMP


def test_a_booking_whose_wait_has_not_run_out_after_a_stop_is_served():
    scene = Scene([0])
    ride = scene.book(1, 7, pickup_at_ms=ms(2 * HOUR))
    scene.tick(2 * HOUR + 60)
    assert (scene.now(ride).taxi_id, scene.now(ride).attention) == ("t0", None)


@pytest.mark.parametrize("command", [AssignRide("r0", "t0"), UpdateRide("r0", pickup_at_ms=ms(DAY + HOUR))])
def test_an_operator_can_take_up_a_missed_booking(command):
    scene = Scene([0])
    scene.book(1, 7, pickup_at_ms=ms(2 * HOUR))
    scene.tick(DAY)
    ride = scene.say(command, DAY + 5)
    assert (ride.attention, ride.pickup_ms >= ms(DAY)) == (None, True)


def test_a_missed_rider_stays_with_their_driver_and_no_other_is_sent_even_if_that_one_is_lost():
    scene = Scene([0, 4])
    ride = scene.book(1, 7)
    run(scene, DAY, DAY + 900)
    assert (scene.now(ride).taxi_id, scene.now(ride).missed) == ("t0", True)
    scene.say(TaxiSilent("t0"), DAY + 901)
    scene.tick(DAY + 905)
    assert (scene.now(ride).missed, scene.stops("t1")) == (True, [])


def test_nothing_is_forgotten_in_the_first_ten_minutes_even_across_a_restart(between):
    scene = Scene([0])
    ride = scene.say(Cancel(scene.book(1, 7).id))
    scene.tick(DAY)
    between(scene)
    scene.tick(DAY + 595)
    assert ride.id in scene.ledger.rides
    scene.tick(DAY + 600)
    assert ride.id not in scene.ledger.rides


@pytest.mark.parametrize("error_s", [DAY, 5 * HOUR - 30, -DAY, -400 * DAY])
def test_after_seconds_on_a_wrong_clock_all_is_as_it_was(error_s, between):
    # With the second error, the booking seems due, and its taxi is sent.
    scene = Scene([0, 40], policy="mt-share-plus")
    scene.say(UpdateTaxi("t1", shift=Period(ms(-HOUR), ms(8 * HOUR))))
    waiting, booking = scene.book(1, 7), scene.book(41, 47, pickup_at_ms=ms(5 * HOUR))
    for time_s in error_s + 5, error_s + 10, 15:
        between(scene)
        scene.tick(time_s)
    assert scene.ledger.now_ms == ms(15)
    held = scene.now(booking)
    assert (held.state, held.pickup_ms, held.attention, held.at_risk) == (
        RideState.SCHEDULED,
        ms(5 * HOUR),
        None,
        False,
    )
    ride = scene.now(waiting)
    assert (ride.taxi_id, ride.attention, ride.at_risk) == ("t0", None, False)
    assert ride.pickup_by_ms == pytest.approx(waiting.pickup_by_ms, abs=15_000)
    assert ride.pickup_ms <= ms(40)
    assert not scene.ledger.taxis["t0"].unresponsive
    near = scene.book(40, 43, 16)
    assert near.taxi_id == "t1"
    assert scene.book(2, 6, 17, pickup_at_ms=ms(2 * HOUR)).state is RideState.SCHEDULED
    for each in waiting, near, scene.ledger.rides["r3"]:
        scene.say(Cancel(each.id), 18)
    run(scene, 20, 5 * HOUR)
    assert (scene.now(booking).state, scene.now(booking).at_risk) == (RideState.ASSIGNED, False)


def test_what_began_on_a_wrong_clock_is_not_left_in_the_future(between):
    scene = Scene([0, 4], accept_s=30, remember_s=60)
    aboard, waiting, ended = scene.book(0, 56, DAY), scene.book(5, 7, DAY), scene.book(5, 6, DAY)
    scene.confirm(aboard, Step.PICKED_UP, DAY + 1)
    scene.say(Cancel(ended.id), DAY + 2)
    between(scene)
    scene.tick(10)  # The last input, at DAY + 2, is taken to have been just now.
    assert scene.now(aboard).picked_up_ms == ms(9)
    assert (scene.now(waiting).accept_by_ms, scene.now(waiting).pickup_ms) == (ms(38), ms(28))
    assert all(taxi.placed_ms <= ms(10) for taxi in scene.ledger.taxis.values())
    run(scene, 10, 610)
    assert ended.id not in scene.ledger.rides


def test_a_replica_follows_the_clock_back():
    scene = Scene([0])
    replica = Ledger(scene.city, scene.dispatcher.settings)
    scene.book(1, 7)
    for time_s in 0, DAY, 10:
        scene.tick(time_s)
        replica.apply(stored(scene.dispatcher.drain()))
    assert (replica.now_ms, replica.rides, replica.taxis) == (ms(10), scene.ledger.rides, scene.ledger.taxis)
    assert replica.plan("t0").times_ms.tolist() == scene.ledger.plan("t0").times_ms.tolist()


def test_gps_is_taken_again_once_the_clock_is_right():
    scene = Scene([0])
    scene.dispatcher.report(scene.fix(DAY, 0), ms(DAY))
    for time_s in 5, 10, 15:
        scene.dispatcher.report(scene.fix(time_s, 1000), ms(time_s))
    assert scene.route() == [5]
