"""The reserve of scarce taxis, and fairness, in the 8 by 8 town, whose blocks take 20 s."""

import pytest

from mtshare_core import Confirm, Dispatcher, DispatchSettings, Duty, RequestRide, Step, Tick, UpdateTaxi
from mtshare_core.model.service_rules import ServiceRules
from tests.mtshare_core.grids import NOON_MS, trip
from tests.mtshare_core.matching.rides.test_fares import TARIFF, Street
from tests.mtshare_core.street_scene import square_town

SCARCE = [
    ({"wheelchair_places": 1}, {"wheelchairs": 1}),
    ({"features": ("child seat",)}, {"features": ("child seat",)}),
]


class Fleet(Street):
    def __init__(self, starts, tariff=None, policy="pgreedydp", **settings):
        self.now_ms, self.rules = NOON_MS, ServiceRules(tariff)
        settings = DispatchSettings(policy, min_spare_s=600, rebalance=False, **settings)
        self.dispatcher = Dispatcher(square_town(), settings, rules=self.rules)
        for number, start in enumerate(starts):
            self.say(UpdateTaxi(f"t{number}", square_town().roads.point(start)))

    def wait(self, minutes):
        for _ in range(minutes):
            self.now_ms += 60_000
            self.say(Tick())

    def choice(self, origin=0, destination=7, **more):
        ride = self.dispatcher.quote(trip(self.dispatcher, origin, destination, **more), self.now_ms)
        return ride.taxi_id, ride.explanation.by_reserve, ride.explanation.by_fairness


@pytest.mark.parametrize("policy", ["pgreedydp", "mt-share-plus"])
@pytest.mark.parametrize(("has", "needs"), SCARCE)
def test_a_scarce_taxi_is_kept_for_the_rider_who_needs_it(has, needs, policy):
    fleet = Fleet([0, 16], policy=policy)
    fleet.say(UpdateTaxi("t0", **has))
    fleet.restart()
    assert fleet.choice() == ("t1", True, False)
    assert fleet.choice(**needs) == ("t0", False, False)
    ride = fleet.book(0, 7)
    fleet.now_ms += 5000
    fleet.say(Tick())  # Re-planning does not hand the rider to it either.
    assert fleet.dispatcher.ledger.rides[ride.id].taxi_id == "t1"


def test_a_scarce_taxi_takes_a_ride_that_would_cost_another_more_than_the_reserve():
    fleet = Fleet([0, 63], reserve_s=270)  # The other is 280 s away.
    fleet.say(UpdateTaxi("t0", wheelchair_places=1))
    assert fleet.choice() == ("t0", False, False)


def test_what_is_scarce_depends_on_who_is_on_duty():
    fleet = Fleet([0, 16, 63, 63])
    for taxi_id in "t0", "t2", "t3":
        fleet.say(UpdateTaxi(taxi_id, wheelchair_places=1))
    assert fleet.choice()[0] == "t0"
    fleet.say(UpdateTaxi("t3", duty=Duty.OFF_DUTY))
    assert fleet.choice()[0] == "t1"


def after_a_long_ride(tariff=None, **settings):
    """The first taxi has earned 280 s and stands at corner 63. The second has earned nothing, and is a block away."""
    fleet = Fleet([0, 62], tariff, **settings)
    fleet.say(UpdateTaxi("t0", driver_id="ana"))
    fleet.ride = fleet.say(RequestRide(trip(fleet.dispatcher, 0, 63)))
    fleet.drive()
    fleet.wait(1)
    return fleet


@pytest.mark.parametrize("tariff", [None, TARIFF])
def test_fairness_passes_over_the_driver_who_is_ahead_and_a_restart_changes_nothing(tariff):
    assert after_a_long_ride(tariff).choice(63, 7) == ("t0", False, False)
    fleet = after_a_long_ride(tariff, fairness=True)
    assert fleet.choice(63, 7) == ("t1", False, True)
    fleet.restart()
    assert fleet.choice(63, 7) == ("t1", False, True)
    assert fleet.choice(62, 7) == ("t1", False, False)


def test_takings_follow_the_driver_to_another_taxi():
    fleet = after_a_long_ride(fairness=True)
    fleet.say(UpdateTaxi("t0", driver_id="rui"))
    fleet.say(UpdateTaxi("t1", driver_id="ana"))
    assert fleet.choice(62, 7) == ("t0", False, True)


def test_takings_count_for_each_hour_on_duty():
    fleet = after_a_long_ride(fairness=True)
    fleet.say(UpdateTaxi("t1", duty=Duty.OFF_DUTY))
    fleet.wait(60)
    fleet.say(UpdateTaxi("t1", duty=Duty.ON_DUTY))
    fleet.wait(1)
    # Ana is still the only one to have earned, but nearly all the hours are hers too.
    assert 0 < fleet.dispatcher.ledger.takings["ana"].surcharge_ms < 2000
    assert fleet.choice(63, 7)[0] == "t0"


def test_a_drop_off_that_is_undone_is_taken_off_the_takings():
    fleet = after_a_long_ride(TARIFF, fairness=True)
    assert fleet.dispatcher.ledger.takings["ana"].fares == pytest.approx(1700, abs=1)
    fleet.say(Confirm(fleet.ride.id, "t0", Step.DROPPED_OFF, undo=True))
    assert fleet.dispatcher.ledger.takings["ana"].fares == 0


def test_a_driver_who_has_not_worked_for_two_months_is_forgotten():
    fleet = after_a_long_ride(fairness=True)
    fleet.say(UpdateTaxi("t0", driver_id="rui"))
    fleet.now_ms += 61 * 86_400_000
    fleet.wait(20)
    assert fleet.dispatcher.ledger.takings.keys() == {"rui", "t1"}
