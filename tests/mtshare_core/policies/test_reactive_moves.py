"""`insertion-reactive`, in the 8 by 8 town."""

from mtshare_core import Dispatcher, RideState, Tick
from tests.mtshare_core.street_scene import Scene, ms


def scene_with_two_refusals():
    scene = Scene([0, 7, 8, 15, 3], policy="insertion-reactive", min_spare_s=0)
    scene.tick(0)
    assert {scene.book(63, 62, 1).state, scene.book(56, 57, 1).state} == {RideState.REJECTED}
    return scene


def test_each_refused_pickup_draws_its_two_nearest_standing_taxis_once():
    scene = scene_with_two_refusals()
    for time_s in range(5, 120, 5):
        scene.tick(time_s)
    assert [scene.route(taxi)[-1] for taxi in scene.ledger.taxi_ids] == [56, 63, 56, 63, 3]


def test_a_restart_forgets_no_refusal():
    scene = scene_with_two_refusals()
    restarted = Dispatcher(scene.city, scene.dispatcher.settings)
    restarted.ledger.apply(scene.ledger.snapshot())
    restarted.handle(Tick(), ms(60))
    assert restarted.ledger.plan("t0").vertices[-1] == 56
