"""A driver who parks at corner 0, with a pickup 140 s away, while the dispatcher restarts every 30 s."""

import pytest

from mtshare_core.model.commands import UpdateTaxi
from tests.mtshare_core.matching.test_clock_jumps import restart
from tests.mtshare_core.street_scene import Scene, ms


def by_gps(scene, time_s, east_m):
    scene.dispatcher.report(scene.fix(time_s, east_m), ms(time_s))


def by_calls(scene, time_s, east_m):
    scene.say(UpdateTaxi("t0", scene.city.roads.point(east_m // 200)), time_s)


def unresponsive_at_s(tell, east_m_at):
    scene = Scene([0])
    scene.book(7, 63)
    for time_s in range(3, 200, 3):
        if time_s % 30 == 0:
            restart(scene)
        tell(scene, time_s, east_m_at(time_s))
        if scene.ledger.taxis["t0"].unresponsive:
            return time_s
    return None


@pytest.mark.parametrize("tell", [by_gps, by_calls])
def test_a_parked_driver_is_noticed_as_soon_as_without_restarts(tell):
    assert unresponsive_at_s(tell, lambda time_s: 0) == 126  # The first report more than 120 s after that at 3 s.


@pytest.mark.parametrize("tell", [by_gps, by_calls])
def test_a_driver_who_stood_for_a_while_and_drove_on_is_not(tell):
    assert unresponsive_at_s(tell, lambda time_s: 10 * max(time_s - 80, 0)) is None
