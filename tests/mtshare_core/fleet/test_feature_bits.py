import pytest

from mtshare_core.fleet.feature_bits import MAX_FEATURES
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError
from tests.mtshare_core.street_scene import Scene


def test_names_that_no_taxi_has_any_more_are_free_again_for_leader_and_follower():
    scene = Scene([0, 1])
    follower = Ledger(scene.city, scene.dispatcher.settings)
    scene.say(UpdateTaxi("t1", features=("ramp",)))
    for number in range(3 * MAX_FEATURES):
        scene.say(UpdateTaxi("t0", features=(f"name-{number}",)))
        follower.apply(scene.dispatcher.drain())
    assert (
        follower.fleet.table.taxis["features"][:2].tolist() == scene.ledger.fleet.table.taxis["features"][:2].tolist()
    )
    assert scene.book(0, 5, features=("ramp",)).taxi_id == "t1"
    assert scene.book(0, 5, features=(f"name-{number}",)).taxi_id == "t0"
    assert not scene.book(0, 5, features=("name-0",)).taxi_id


def test_a_name_beyond_the_limit_is_refused_and_a_swap_at_the_limit_is_not():
    scene = Scene([0, 1])
    scene.say(UpdateTaxi("t0", features=(names := tuple(map(str, range(MAX_FEATURES))))))
    with pytest.raises(InvalidFieldError, match="at most 62"):
        scene.say(UpdateTaxi("t1", features=("ramp",)))
    scene.say(UpdateTaxi("t0", features=(*names[1:], "ramp")))
    assert scene.book(1, 5, features=("ramp",)).taxi_id == "t0"
