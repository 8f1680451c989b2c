"""Periods, flat prices and fees in the town of test_fares.py, where a block costs 100 and the flag fall 300."""

import pytest

from mtshare_core import Confirm, Point, Step
from mtshare_core.matching.rides.price_list import for_other_trip
from mtshare_core.model.commands import ReportHail, UpdateRide
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.local_time import EVERY_DAY, LocalTime, WeeklyHours
from mtshare_core.model.rides import Sighting
from mtshare_core.model.tariff import FareParts, FlatPrice, TariffPeriod, Zone
from tests.mtshare_core.grids import NOON_MS, trip
from tests.mtshare_core.matching.rides.test_fares import TARIFF, Street
from tests.mtshare_core.street_scene import square_town

HOUR_MS = 3_600_000
FEES = TARIFF._replace(booking_fee=80, private_fee=200, waiting_per_minute=30, free_waiting_ms=60_000)


def dearer_from(time_ms):
    """A tariff whose flag fall is 900 for two hours."""
    start_s = time_ms // 1000 % 86_400
    return TARIFF._replace(
        periods=(TariffPeriod("dear", WeeklyHours(EVERY_DAY, start_s, start_s + 7200), (("base", 900),)),)
    )


def flat(price):
    """A tariff with this price from corner 0 to corner 7."""

    def around(corner):
        lon, lat = square_town().roads.point(corner)
        return Zone(
            str(corner), ((tuple(Point(lon + x / 2000, lat + y / 2000) for x, y in [(-1, -1), (1, -1), (0, 1)]),),)
        )

    return TARIFF._replace(zones=(around(0), around(7)), flat_prices=(FlatPrice("0", "7", price),))


def test_the_pickups_time_decides_the_period_and_not_the_requests():
    street = Street(tariff=dearer_from(NOON_MS + 60_000))
    quoted = street.dispatcher.quote(trip(street.dispatcher, 4, 5), NOON_MS).fare.parts.base
    # The taxi needs 80 s to corner 4.
    assert quoted == street.book(4, 5).fare.parts.base == 900
    assert street.book(1, 2).fare.parts.base == 300
    assert [street.book(1, 2, pickup_at_ms=NOON_MS + hours * HOUR_MS).fare.solo for hours in (1, 3)] == [1000, 400]


def test_periods_are_in_local_time():
    street = Street(tariff=dearer_from(NOON_MS + 9 * HOUR_MS))
    assert street.book(0, 1).fare.solo == 400
    street.rules = street.rules._replace(local_time=LocalTime.named("Asia/Tokyo"))
    street.restart()
    assert street.book(0, 1).fare.solo == 1000


def test_a_quote_lists_parts_that_add_up_to_it():
    street = Street(tariff=FEES._replace(per_minute=10.4, minimum=600))
    fare = street.book(0, 2, private=True, pickup_at_ms=NOON_MS + HOUR_MS).fare
    assert fare.parts == FareParts(300, 200, 7, 93, booking_fee=80, private_fee=200, waiting=150)
    assert fare.solo == 1030


def test_a_change_of_the_drop_off_adds_no_booking_fee_and_a_hail_has_no_waiting():
    street = Street(tariff=FEES)
    ride = street.say(UpdateRide(street.book(1, 7).id, square_town().roads.point(3)))
    assert ride.fare.parts == FareParts(300, 200, waiting=150)
    assert street.say(ReportHail(trip(street.dispatcher, 0, 2), Sighting("t0", 0))).fare.parts == FareParts(300, 200)


@pytest.mark.parametrize(("waited_s", "final"), [(50, 500), (180, 560), (900, 650)])
def test_waiting_is_charged_after_the_free_time_and_never_beyond_the_quote(waited_s, final):
    street = Street(tariff=FEES)
    street.say(Confirm(street.book(0, 2).id, "t0", Step.ARRIVED))
    street.now_ms += 1000 * waited_s
    street.drive()
    assert street.fares() == [(650, final)]


def test_fees_are_no_benefit_of_sharing():
    street = Street(tariff=TARIFF._replace(booking_fee=80))
    for _ in range(2):
        street.book(0, 7, pickup_at_ms=NOON_MS)
    street.drive()
    assert street.fares() == [(1080, 1080 - 400)] * 2


def test_a_flat_price_holds_only_in_its_direction():
    street = Street(tariff=flat(1500))
    assert [street.book(*ends).fare.solo for ends in [(0, 7), (7, 0), (0, 6)]] == [1500, 1000, 900]


@pytest.mark.parametrize(("price", "saved"), [(1500, 400), (700, 160), (400, 0)])
def test_riders_at_a_flat_price_share_only_what_sharing_gains(price, saved):
    # The meter says 1,000 for the route, and each counts for no more than that.
    street = Street(tariff=flat(price))
    street.book(0, 7), street.book(0, 7)
    street.drive()
    assert street.fares() == [(price, price - saved)] * 2


def test_an_agreed_price_replaces_all_parts_can_only_fall_and_ends_with_its_trip():
    street = Street(tariff=FEES)
    ride = street.book(0, 7, private=True, agreed_fare=900)
    assert ride.fare.parts == FareParts(agreed=900)
    with pytest.raises(WrongStateError, match="above the one"):
        street.say(UpdateRide(ride.id, agreed_fare=901))
    assert street.say(UpdateRide(ride.id, agreed_fare=0)).fare.solo == 0
    assert street.say(UpdateRide(ride.id, square_town().roads.point(63))).fare.solo == 300 + 1400 + 200 + 150


def test_a_price_cannot_be_agreed_without_a_tariff():
    with pytest.raises(InvalidFieldError, match="no tariff"):
        Street(tariff=None).book(0, 7, agreed_fare=900)


def test_a_new_tariff_changes_neither_a_promised_fare_nor_its_discount():
    street = Street()
    street.book(0, 7), street.book(2, 6)
    street.dispatcher.use_tariff(TARIFF._replace(base=900, rider_share=0.1))
    street.drive()
    street.book(7, 0)
    assert street.fares() == [(1000, 720), (700, 420), (1600, None)]


def test_a_trip_that_a_new_map_shortens_is_priced_as_it_was_promised():
    metered, fixed = Street(tariff=FEES).book(0, 6).fare, Street(tariff=flat(1500)).book(0, 7).fare
    assert for_other_trip(metered, 400, 40_000).parts == FareParts(300, 200, waiting=150)
    assert for_other_trip(fixed, 400, 40_000) == fixed
