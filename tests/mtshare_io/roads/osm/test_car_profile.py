import pytest

from mtshare_io.roads.osm.car_profile import blocks_cars, road_for_cars


def tags(text):
    return dict(pair.split("=") for pair in f"highway=residential,{text}".strip(",").split(","))


@pytest.mark.parametrize(
    ("text", "speeds_kmh"),
    [
        ("", (25, 25)),
        ("oneway=yes", (25, 0)),
        ("oneway=-1", (0, 25)),
        ("junction=roundabout", (25, 0)),
        ("highway=motorway", (90, 0)),
        ("highway=motorway_link,oneway=no", (45, 45)),
        ("maxspeed=50", (50, 50)),
        ("maxspeed=30 mph", (48.28032, 48.28032)),
        ("maxspeed=50;30", (30, 30)),
        ("maxspeed=PT:urban", (50, 50)),
        ("maxspeed=DE:zone:30", (30, 30)),
        ("maxspeed=none", (25, 25)),
        ("maxspeed=0", (25, 25)),
        ("maxspeed=50,maxspeed:backward=30", (50, 30)),
        ("access=no,motorcar=yes", (25, 25)),
        ("access=destination", (25, 25)),
    ],
)
def test_tags_give_each_directions_speed(text, speeds_kmh):
    assert road_for_cars(tags(text))[:2] == pytest.approx(speeds_kmh)


@pytest.mark.parametrize(
    "text",
    [
        "highway=footway",
        "highway=construction",
        "access=private",
        "access=yes,motor_vehicle=no",
        "area=yes",
        "oneway=reversible",
    ],
)
def test_ways_that_a_car_may_not_use_are_left_out(text):
    assert road_for_cars(tags(text)) is None


@pytest.mark.parametrize(
    ("text", "blocked"),
    [
        ("barrier=bollard", True),
        ("barrier=gate", False),
        ("barrier=gate,access=private", True),
        ("barrier=block,motorcar=yes", False),
    ],
)
def test_a_barrier_blocks_by_its_kind_unless_its_access_is_tagged(text, blocked):
    assert blocks_cars(tags(text)) is blocked


@pytest.mark.parametrize(
    ("text", "without", "with_lanes"),
    [
        ("access=no,psv=yes", None, (25, 25)),
        ("motor_vehicle=psv", None, (25, 25)),
        ("highway=busway,taxi=yes", None, (25, 25)),
        ("highway=pedestrian,taxi=yes", None, (10, 10)),
        ("highway=busway", None, None),
        ("access=no,bus=yes", None, None),
        ("access=no,psv=yes,taxi=no", None, None),
        ("taxi=no", None, None),
        ("oneway=yes,oneway:psv=no", (25, 0), (25, 25)),
        ("oneway=yes,oneway:bus=no", (25, 0), (25, 0)),
        ("oneway:taxi=yes", (25, 0), (25, 0)),
        ("motor_vehicle:backward=no,psv:backward=yes", (25, 0), (25, 25)),
    ],
)
def test_bus_and_taxi_lanes_open_only_with_the_flag_and_bans_on_taxis_always_hold(text, without, with_lanes):
    roads = [road_for_cars(tags(text), bus_lanes) for bus_lanes in (False, True)]
    assert [road and road[:2] for road in roads] == [without, with_lanes]


def test_a_gate_for_taxis_opens_only_with_bus_lanes():
    assert [blocks_cars(tags("barrier=bollard,psv=yes"), bus_lanes) for bus_lanes in (False, True)] == [True, False]
