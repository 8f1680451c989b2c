import pytest

from mtshare_core.model.commands import UpdateRide
from mtshare_matching.access import RateLimit, check_change
from mtshare_runtime.auth import Caller, Role
from mtshare_runtime.errors import ForbiddenError, OverloadedError
from tests.mtshare_core.street_scene import Scene


def test_a_token_over_its_rate_is_refused_and_others_are_not():
    limit = RateLimit(per_second=0.001)
    limit.admit(Caller(Role.RIDER, "eager"))
    with pytest.raises(OverloadedError):
        limit.admit(Caller(Role.RIDER, "eager"))
    for caller in Caller(Role.RIDER, "calm"), Caller(Role.OPERATOR, "desk"), Caller(Role.OPERATOR, "desk"):
        limit.admit(caller)


def test_a_driver_changes_only_the_party_of_their_own_ride():
    ride = Scene([0]).book(0, 7)
    check_change(Caller(Role.DRIVER, "t0"), UpdateRide(ride.id, passengers=3, luggage=1), ride)
    for taxi_id, change in (
        ("t0", UpdateRide(ride.id, passengers=3, note="")),
        ("t1", UpdateRide(ride.id, passengers=3)),
    ):
        with pytest.raises(ForbiddenError):
            check_change(Caller(Role.DRIVER, taxi_id), change, ride)
