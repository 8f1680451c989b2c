"""Fares in the 8 by 8 town, whose blocks are 200 m and 20 s. A block costs 100, and the flag fall 300."""

from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_core import Confirm, Dispatcher, DispatchSettings, Duty, RequestRide, RideState, Step, UpdateTaxi
from mtshare_core.model.commands import EndRide, ReportHail, UpdateRide
from mtshare_core.model.rides import Sighting
from mtshare_core.model.service_rules import NamedStop, ServiceRules
from mtshare_core.model.tariff import Tariff
from tests.mtshare_core.grids import NOON_MS, trip
from tests.mtshare_core.street_scene import square_town

TARIFF = Tariff("EUR", base=300, per_km=500, per_minute=0)


class Street:
    def __init__(self, starts=(0,), tariff=TARIFF, stops=(), walk_m=0):
        self.rules = ServiceRules(tariff, tuple(NamedStop(square_town().roads.point(stop)) for stop in stops))
        self.now_ms, settings = NOON_MS, DispatchSettings("pgreedydp", min_spare_s=600, walk_m=walk_m)
        self.dispatcher = Dispatcher(square_town(), settings, rules=self.rules)
        for number, start in enumerate(starts):
            self.say(UpdateTaxi(f"t{number}", square_town().roads.point(start)))

    def say(self, command):
        return self.dispatcher.handle(command, self.now_ms)

    def book(self, origin, destination, **more):
        return self.say(RequestRide(trip(self.dispatcher, origin, destination, **more)))

    def drive(self, stops=100, taxi_id="t0"):
        while stops and (planned := self.dispatcher.ledger.plan(taxi_id).stops):
            self.now_ms, stops = max(self.now_ms, planned[0].arrival_ms), stops - 1
            self.say(Confirm(planned[0].ride_id, taxi_id, Step.PICKED_UP if planned[0].pickup else Step.DROPPED_OFF))

    def restart(self):
        snapshot = self.dispatcher.ledger.snapshot()
        self.dispatcher = Dispatcher(square_town(), self.dispatcher.settings, rules=self.rules)
        self.dispatcher.ledger.apply(snapshot)

    def fares(self):
        return [(ride.fare.solo, ride.fare.final) for ride in self.dispatcher.ledger.rides.values()]


def test_a_quote_gives_the_solo_fare_which_a_lone_rider_a_party_and_a_private_ride_all_pay():
    street = Street()
    assert street.dispatcher.quote(trip(street.dispatcher, 0, 5), NOON_MS).fare[2:4] == (800, None)
    for more in {}, {"passengers": 3}, {"private": True}:
        street.book(0, 5, **more)
        street.drive()
    assert street.fares() == [(800, 800)] * 3


def test_time_and_the_minimum_count():
    street = Street(tariff=Tariff("EUR", base=0, per_km=0, per_minute=300, minimum=250))
    assert [street.book(0, blocks).fare.solo for blocks in (1, 6)] == [250, 600]


def test_riders_without_a_detour_split_four_fifths_of_the_benefit_evenly():
    street = Street()
    street.book(0, 7)
    street.book(2, 6)
    street.drive()
    # 1,000 + 700 alone, and 1,000 for the route driven: each saves 0.8 × 700 / 2.
    assert street.fares() == [(1000, 720), (700, 420)]


def test_the_rider_with_the_detour_gets_nearly_all_of_the_riders_part():
    street = Street()
    street.book(0, 7)
    street.book(10, 14)
    street.drive()
    # The route has 9 blocks: 1,700 - 1,200 = 500. The weights are 0.01 + 2/7 and 0.01, of 400.
    assert street.fares() == [(1000, 1000 - 387), (700, 700 - 13)]


def test_a_stretch_that_saves_nothing_costs_each_rider_the_solo_fare():
    street = Street(tariff=TARIFF._replace(base=0))
    street.book(0, 3)
    street.drive(1)
    street.say(ReportHail(trip(street.dispatcher, 0, 8), Sighting("t0", 0)))
    street.drive()
    # 3 blocks and 1 alone, and 5 driven.
    assert street.fares() == [(300, 300), (100, 100)]


def test_a_hail_shares_the_benefit_as_any_other_ride():
    street = Street()
    street.book(0, 7)
    street.drive(1)
    street.say(ReportHail(trip(street.dispatcher, 0, 4), Sighting("t0", 0)))
    street.drive()
    assert street.fares() == [(1000, 720), (700, 420)]


def test_a_walk_leaves_the_solo_fare_that_of_the_doors_and_earns_four_fifths_of_what_it_saves():
    street = Street(stops=(1, 6), walk_m=250)
    street.book(0, 7)
    street.drive()
    assert street.fares() == [(1000, 1000 - 160)]


def test_a_drop_off_that_is_changed_before_the_pickup_is_priced_as_a_new_trip():
    street = Street()
    street.say(UpdateRide(street.book(1, 7).id, square_town().roads.point(3)))
    street.drive()
    assert street.fares() == [(500, 500)]


def test_a_stranded_rider_pays_only_for_the_way_from_the_breakdown():
    street = Street([0, 63])
    street.book(0, 7)
    street.drive(1)
    street.say(UpdateTaxi("t0", square_town().roads.point(4), duty=Duty.BROKEN_DOWN))
    street.drive(taxi_id="t1")
    assert street.fares() == [(1000, 600)]
    assert street.dispatcher.ledger.taxis["t0"].meter is None


def test_a_changed_drop_off_is_priced_by_way_of_where_the_taxi_was():
    street = Street()
    ride = street.book(0, 7)
    street.drive(1)
    street.now_ms += 80_000
    street.say(UpdateRide(ride.id, square_town().roads.point(1)))
    street.drive()
    # Four blocks out and three back.
    assert street.fares() == [(1000, 1000)]


def test_a_fare_follows_the_whole_way_through_every_change_and_back_to_the_pickup():
    street = Street()
    ride = street.book(0, 7)
    street.drive(1)
    for after_s, corner, blocks in (80, 0, 4 + 4), (60, 3, 4 + 3 + 2), (20, 0, 4 + 3 + 1 + 2):
        street.now_ms += 1000 * after_s
        changed = street.say(UpdateRide(ride.id, square_town().roads.point(corner)))
        assert (changed.fare.solo, changed.direct_ms) == (300 + 100 * blocks, 20_000 * blocks)
        street.restart()
    street.drive()
    assert street.fares() == [(1300, 1300)]


def test_a_way_out_and_back_is_no_detour_that_earns_the_discount():
    street = Street()
    street.book(0, 4)
    back = street.book(0, 4)
    street.drive(2)
    street.now_ms += 80_000
    street.say(UpdateRide(back.id, square_town().roads.point(0)))
    street.drive()
    # Neither rode farther than they asked, so they split 0.8 × 700 evenly.
    assert street.fares() == [(700, 420), (1100, 820)]


def test_sharing_takes_no_fare_below_the_minimum_and_the_rest_goes_to_the_next_rider():
    street = Street(tariff=TARIFF._replace(minimum=600))
    street.book(0, 7)
    street.book(2, 6)
    street.drive()
    # Of 0.8 × 700, the short ride can take only 100, and the long one 400 in place of its half.
    assert street.fares() == [(1000, 600), (700, 600)]


def test_the_way_driven_before_a_drop_off_was_changed_is_no_benefit_to_share():
    street = Street()
    rides = street.book(0, 7), street.book(0, 7)
    street.drive(2)
    street.now_ms += 80_000
    for ride in rides:
        street.say(UpdateRide(ride.id, square_town().roads.point(1)))
    street.drive()
    # Each would pay 1,000 alone for the seven blocks driven, so the benefit is 1,000.
    assert street.fares() == [(1000, 600)] * 2


def test_a_ride_that_an_operator_cancels_has_no_fare_and_one_that_they_complete_has():
    street = Street()
    first, second = street.book(0, 7), street.book(0, 7)
    street.drive(2)
    street.say(EndRide(first.id, "Got out."))
    street.say(EndRide(second.id, "Arrived.", RideState.COMPLETED))
    assert street.fares() == [(1000, None), (1000, 1000)]


CORNERS = st.integers(0, 63)
TRIPS = st.tuples(CORNERS, CORNERS, st.integers(0, 2)).filter(lambda trip: trip[0] != trip[1])
TARIFFS = st.builds(
    lambda *prices: Tariff("EUR", *prices), *[st.floats(0, 900)] * 4, st.just(2), st.sampled_from([0, 0.8, 1])
)


@settings(deadline=None, derandomize=True, max_examples=60)
@given(TARIFFS, st.lists(TRIPS, min_size=1, max_size=8), st.sampled_from([0, 250]))
def test_a_fare_is_whole_never_above_the_quote_nor_below_the_minimum_and_no_restart_changes_it(tariff, trips, walk_m):
    steady, restarted = Street(tariff=tariff, walk_m=walk_m), Street(tariff=tariff, walk_m=walk_m)
    for street in steady, restarted:
        for origin, destination, stops in trips:
            street.book(origin, destination)
            street.drive(stops)
            if street is restarted:
                street.restart()
        street.drive()
    rides = [ride for ride in steady.dispatcher.ledger.rides.values() if ride.state is RideState.COMPLETED]
    for ride in rides:
        assert type(ride.fare.final) is int
        assert (
            round(tariff.minimum)
            <= ride.fare.final
            <= ride.fare.solo
            == steady.dispatcher.ledger.answers[ride.id].fare.solo
        )
        assert tariff.rider_share or ride.fare.final == ride.fare.solo
        assert restarted.dispatcher.ledger.rides[ride.id].fare == ride.fare
    assert steady.dispatcher.ledger.taxis["t0"].meter is None


@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.lists(st.integers(1, 63), min_size=2, max_size=3))
def test_riders_who_board_together_pay_what_the_authors_formula_gives(destinations):
    street = Street()
    rides = [street.book(0, destination) for destination in destinations]
    plan = street.dispatcher.ledger.plan("t0")
    if any(stop.pickup for stop in plan.stops[len(rides) :]) or len(plan.stops) < 2 * len(rides):
        return
    street.drive()
    ridden = {stop.ride_id: stop.step for stop in plan.stops}
    weights = [0.01 + ridden[ride.id] / (ride.direct_ms / 20_000) - 1 for ride in rides]
    benefit = max(sum(ride.fare.solo for ride in rides) - (300 + 100 * plan.stops[-1].step), 0)
    shares = [0.8 * benefit * weight / sum(weights) for weight in weights]
    if all(share <= ride.fare.solo for share, ride in zip(shares, rides, strict=True)):
        assert all(abs(solo - final - share) <= 1 for (solo, final), share in zip(street.fares(), shares, strict=True))
        assert sum(solo - final for solo, final in street.fares()) == round(0.8 * benefit)
