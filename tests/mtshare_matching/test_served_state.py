from mtshare_api.entries import Entry
from mtshare_core.model.changes import Changes
from mtshare_core.model.rides import RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_matching.served_state import UPDATES_KEPT, ServedState
from mtshare_matching.snapshots import _encoded
from mtshare_matching.state import State
from tests.mtshare_api.samples import REQUEST, RIDE


def tell(served, number, *states, at_ms=0, ride_id=None):
    request = REQUEST._replace(id=ride_id or f"r{number}")
    for sequence, state in enumerate(states, 1):
        ride = RIDE._replace(request=request, number=number, sequence=sequence, state=state, updated_ms=at_ms)
        served.apply(Changes(at_ms, [ride], [], [], {}))


def test_a_long_story_keeps_its_first_answer():
    tell(served := ServedState(DispatchSettings(remember_s=60)), 0, RideState.REJECTED, *[RideState.ASSIGNED] * 99)
    sequences = [ride.sequence for ride in served.updates("r0", 0)]
    assert sequences == [2, *range(102 - UPDATES_KEPT, 101)]


def test_a_snapshot_has_open_stories_whole_and_the_two_ends_of_others():
    tell(
        served := ServedState(DispatchSettings(remember_s=60)),
        0,
        RideState.ASSIGNED,
        RideState.ABOARD,
        RideState.COMPLETED,
        at_ms=2,
    )
    tell(served, 1, RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD, at_ms=3)
    tell(served, 2, RideState.REJECTED, RideState.REJECTED, at_ms=1)
    kept = [(ride.number, ride.sequence) for ride in served.snapshot().rides]
    assert kept == [(2, 2), (0, 1), (0, 3), (1, 1), (1, 2), (1, 3)]
    assert len(served.under_way) == 1


async def restarted(served):
    snapshot = Entry("city", 1, 1, [served.brief_snapshot()], {}, (), served.settings, True)
    (state := State()).restore(await _encoded(snapshot, served.kept_updates()))
    return state.recorded


async def test_restarts_keep_every_update_of_an_open_ride_and_decode_only_its_ends():
    served = ServedState(DispatchSettings(remember_s=60))
    tell(served, 0, RideState.REJECTED, RideState.REJECTED, *[RideState.ASSIGNED] * 50)
    tell(served, 1, RideState.ASSIGNED)
    tell(served, 2, RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD)
    again = await restarted(await restarted(served))
    assert sum(isinstance(update, bytes) for update in again.kept_updates()) == 48 + 1
    for state in served, again:
        tell(state, 0, *[RideState.ASSIGNED] * 70)
    assert again.snapshot() == served.snapshot()
    assert again.answers == served.answers
    assert [ride.sequence for ride in again.updates("r0", 40)] == list(range(41, 71))
    assert again.update("r2", 2) == served.update("r2", 2) is not None


def test_only_rides_that_ended_long_ago_are_forgotten():
    tell(served := ServedState(DispatchSettings(remember_s=60)), 0, RideState.SCHEDULED)
    tell(served, 1, RideState.REJECTED, RideState.ASSIGNED)
    for number in range(2, 20):
        tell(served, number, RideState.REJECTED, at_ms=number)
    served.apply(Changes(60_019, [], [], [], {}))
    assert [ride.number for ride in served.rides_from(0)] == [0, 1, 19]
    assert [ride.number for ride in served.rides_from(2)] == [19]


def test_an_id_used_again_starts_a_new_story():
    tell(
        served := ServedState(DispatchSettings(remember_s=60)),
        0,
        RideState.ASSIGNED,
        RideState.CANCELLED,
        ride_id="same",
    )
    tell(served, 1, RideState.ASSIGNED, ride_id="same")
    assert [ride.number for ride in served.updates("same", 0)] == [ride.number for ride in served.rides_from(0)] == [1]
