"""What the API does for the screens: keys for phones, dry runs, and the refusal of a change made on an old view."""

from datetime import date, timedelta

import pytest

from mtshare import Client
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ASSIGNED, RIDE_STATE_CANCELLED
from mtshare_api.v1.roster_pb2 import RosterRow
from mtshare_api.v1.standing_order_pb2 import STANDING_ORDER_STATE_ENDED, STANDING_ORDER_STATE_PAUSED, StandingOrder
from mtshare_api.v1.taxi_pb2 import DUTY_BROKEN_DOWN, DUTY_ON_DUTY
from mtshare_core.model.errors import InvalidFieldError, StaleViewError, WrongStateError
from mtshare_matching.public_booking import BOOKINGS_AT_ONCE
from mtshare_runtime.errors import ForbiddenError, OverloadedError, UnauthenticatedError
from tests.end_to_end.screens.fleet import CORNERS, MARKET, corner, trip


@pytest.fixture
def device(fleet, client):
    with Client(fleet.address, token=client.create_device_key().token) as device:
        yield device


def test_one_devices_key_opens_no_others_ride(fleet, client, device, taxi, name):
    ride = device.create_ride(trip(f"web-{name}", rider_name="Ana"))
    assert [found.id for found in device.search_rides()] == [ride.id]
    with Client(fleet.address, token=client.create_device_key().token) as other:
        calls = other.get_ride, other.cancel_ride, other.get_ride_history, other.create_ride_token
        for call in *calls, lambda key: other.update_ride(key, note="Mine"), lambda key: next(other.watch_ride(key)):
            with pytest.raises(ForbiddenError):
                call(ride.id)
        assert list(other.search_rides(rider_id=ride.request.rider.id)) == list(other.search_rides("Ana")) == []
        for call in other.list_rides, other.list_taxis, other.list_standing_orders:
            with pytest.raises(ForbiddenError):
                list(call())
    assert client.get_ride(ride.id).sequence == 1


def test_device_books_only_as_itself_and_keeps_its_rides_under_a_renewed_key(fleet, device, taxi, name):
    with pytest.raises(ForbiddenError, match="account"):
        device.create_ride(trip(f"web-{name}", account_id="clinic"))
    with pytest.raises(InvalidFieldError, match="must start with 'web-'"):
        device.create_ride(trip(name))
    ride, key = device.create_ride(trip(f"web-{name}", rider_id="patient-77")), device.create_device_key()
    assert ride.request.rider.id == key.rider_id != "patient-77"
    with Client(fleet.address, token=key.token) as renewed:
        assert renewed.cancel_ride(ride.id).state == RIDE_STATE_CANCELLED


def test_device_is_limited_in_its_open_rides_its_bookings_and_its_calls(client, device, taxi, name):
    rides = [device.create_ride(trip(f"web-{name}-{number}")) for number in range(3)]
    with pytest.raises(WrongStateError, match="3 open rides"):
        device.create_ride(trip(f"web-{name}-3"))
    assert device.create_ride(trip(rides[0].id)) == rides[0]  # A repeat is no fourth ride.
    client.cancel_ride(rides[0].id)
    with pytest.raises(OverloadedError, match="booked many rides"):
        for number in range(BOOKINGS_AT_ONCE):
            device.create_ride(trip(f"web-{name}-more-{number}", features=["none has it"]))
    with pytest.raises(OverloadedError, match="calls a second"):
        for _ in range(1000):
            device.get_ride(rides[1].id)


def test_boarding_code_is_shown_to_the_rider_and_the_driver_but_not_on_a_tracking_link(
    fleet, client, device, taxi, name
):
    ride = device.create_ride(trip(f"web-{name}"))
    tokens = client.create_driver_key(taxi).token, device.create_ride_token(ride.id).token
    with Client(fleet.address, token=tokens[0]) as driver, Client(fleet.address, token=tokens[1]) as link:
        assert [each.get_ride(ride.id).boarding_code for each in (driver, link)] == [ride.boarding_code, ""]
    assert len(ride.boarding_code) == 4


def test_drivers_key_acts_for_its_taxi_until_the_phones_are_signed_out(fleet, client, taxi):
    def phone(**options):
        return Client(fleet.address, token=client.create_driver_key(taxi, **options).token)

    with phone() as day, phone() as night:
        assert day.get_taxi(taxi).id == night.get_taxi(taxi).id == taxi
        with pytest.raises(ForbiddenError):
            day.get_taxi("another")
        watch = day.watch_taxi_plan(taxi)
        next(watch)
        with phone(sign_out_others=True) as new:
            new.update_taxi(taxi, corner(55))
            for call in lambda: night.get_taxi(taxi), lambda: next(watch):
                with pytest.raises(UnauthenticatedError, match="signed out"):
                    call()


def test_change_to_a_ride_on_an_old_view_is_refused_but_new_times_and_repeats_are_not(client, taxi, name):
    seen = client.create_ride(trip(name)).sequence
    client.update_taxi(taxi, corner(15))
    assert client.get_ride(name).sequence > seen
    first = client.update_ride(name, note="Side door", seen_sequence=seen)
    assert client.update_ride(name, note="Side door", seen_sequence=seen) == first
    for call in (
        lambda: client.update_ride(name, note="Front door", seen_sequence=seen),
        lambda: client.cancel_ride(name, seen_sequence=seen),
        lambda: client.assign_ride(name, taxi, seen_sequence=seen),
        lambda: client.end_ride(name, "Gone", seen_sequence=seen),
    ):
        with pytest.raises(StaleViewError):
            call()
    assert client.get_ride(name).sequence == first.sequence


def test_change_to_a_taxi_a_roster_an_order_or_a_fare_on_an_old_view_is_refused(client, taxi, name):
    client.create_ride(trip(name))
    for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
        fare = client.confirm_ride(name, taxi, step).fare.final_minor_units
    etag, (roster,) = client.get_taxi(taxi).etag, client.list_rosters(taxi)
    start, roster.unrostered = f"{date.today() + timedelta(days=2)}T08:00", False
    order = client.create_standing_order(
        StandingOrder(id=name, request=trip(""), rule="FREQ=DAILY;COUNT=1", start=start)
    )

    def with_shift(days):
        del roster.rows[:]
        roster.rows.append(RosterRow(weekly={"days": days, "start": "06:00", "end": "14:00"}))
        client.update_fleet(rosters=[roster])

    states = STANDING_ORDER_STATE_PAUSED, STANDING_ORDER_STATE_ENDED
    for change, (first, second) in (
        (lambda duty: client.update_taxi(taxi, duty=duty, etag=etag), (DUTY_BROKEN_DOWN, DUTY_ON_DUTY)),
        (with_shift, ("Mon", "Tue")),
        (lambda state: client.update_standing_order(name, state=state, etag=order.etag), states),
        (lambda amount: client.correct_fare(name, amount, "Agreed", seen_fare_minor_units=fare), (100, 200)),
    ):
        change(first)
        change(first)
        with pytest.raises(StaleViewError):
            change(second)
    client.update_standing_order(name, state=STANDING_ORDER_STATE_ENDED)


@pytest.mark.parametrize("aboard", [False, True])
def test_dry_run_of_a_new_drop_off_gives_its_street_and_fare_and_changes_nothing(client, taxi, name, aboard):
    before = client.create_ride(trip(name))
    if aboard:
        before = client.confirm_ride(name, taxi, RIDE_STEP_PICKED_UP)
    tried = client.update_ride(name, dropoff=corner(CORNERS[MARKET]), dry_run=True)
    assert client.get_ride(name).request == before.request
    made = client.update_ride(name, dropoff=corner(CORNERS[MARKET]))
    assert (tried.dropoff_place.name, tried.fare.solo_minor_units) == (
        made.dropoff_place.name,
        made.fare.solo_minor_units,
    )
    assert made.fare.solo_minor_units > before.fare.solo_minor_units


def test_dry_run_of_an_assignment_gives_its_refusal_or_its_time_and_changes_nothing(client, taxi, name):
    ride = client.create_ride(trip(name, passengers=3))
    small, far = (client.update_taxi(f"{seats}-{name}", corner(99), seats=seats).id for seats in (2, 4))
    with pytest.raises(WrongStateError, match="lacks the seats"):
        client.assign_ride(name, small, dry_run=True)
    tried = client.assign_ride(name, far, dry_run=True)
    assert (tried.taxi_id, tried.state) == (far, RIDE_STATE_ASSIGNED)
    assert tried.pickup_time.seconds > ride.pickup_time.seconds + 60
    assert client.get_ride(name).taxi_id == taxi
