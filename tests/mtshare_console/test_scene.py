import pytest

from mtshare_api.v1.taxi_pb2 import Taxi
from mtshare_console.base_map import BaseMap
from mtshare_console.lists import list_taxis
from mtshare_console.scene import RiderLook, Scene, TaxiLook
from tests.mtshare_console.messages import positions, street, update


@pytest.fixture
def scene():
    scene = Scene(BaseMap.of(street()))
    scene.status.time.seconds = 1000
    return scene


def test_taxis_look_by_the_passengers_aboard(scene):
    scene.taxis.hear(positions(800, silent=(0, 0)))
    scene.taxis.hear(positions(999, empty=(-100, 0), fetching=(0, 0), shared=(50, 0), full=(100, 50)))
    scene.rides.hear(update("a", 1, "ASSIGNED", 990, "fetching"))
    scene.rides.hear(update("b", 2, "ABOARD", 990, "shared"))
    scene.rides.hear(update("c", 2, "ABOARD", 990, "shared"))
    scene.rides.hear(update("d", 2, "ABOARD", 990, "full", passengers=4))
    frame = scene.frame()
    looks = [TaxiLook.SILENT, TaxiLook.EMPTY, TaxiLook.FETCHING, TaxiLook.TWO_RIDERS, TaxiLook.MORE_RIDERS]
    assert (frame["taxis"]["state"], frame["taxis"]["x"]) == (looks, [0, -100, 0, 50, 100])
    assert frame["figures"]["ridersPerTaxi"] == 6 / 5


def test_map_shows_those_who_wait_and_the_last_minutes_rejections(scene):
    scene.rides.hear(update("long ago", 1, "REJECTED", 900))
    scene.rides.hear(update("just now", 1, "REJECTED", 990))
    scene.rides.hear(update("tomorrow", 1, "SCHEDULED", 990))
    scene.rides.hear(update("waiting", 1, "ASSIGNED", 990, "t"))
    scene.rides.hear(update("hail", 1, "ASSIGNED", 990, "t", hail=True))
    riders = scene.frame()["riders"]
    shown = {"just now": RiderLook.REJECTED, "waiting": RiderLook.WAITING, "hail": RiderLook.HAIL}
    assert dict(zip(riders["id"], riders["kind"], strict=True)) == shown


def test_fleet_that_has_not_started_has_no_figures_rather_than_zeros(scene):
    assert set(scene.frame()["figures"].values()) == {None}


def test_taxi_unheard_for_an_hour_leaves_the_map(scene):
    scene.taxis.hear(positions(1, gone=(0, 0)))
    scene.taxis.hear(positions(3000, here=(0, 0)))
    scene.taxis.forget(3_700_000)
    assert scene.frame()["taxis"]["id"] == ["here"]


def listed(taxi_id, at_s=0, duty="DUTY_ON_DUTY", **fields):
    """A taxi as matching lists it, at the street's middle."""
    return Taxi(id=taxi_id, duty=duty, position={"point": {}, "time": {"seconds": at_s}}, **fields)


def test_taxi_without_gps_is_drawn_until_it_is_retired_and_an_older_place_moves_no_taxi(scene):
    scene.status.city_version = "a city"
    assert scene.frame()["fleetIsEmpty"]
    scene.taxis.hear(positions(999, driving=(100, 0), retired=(0, 0)))
    for taxi in listed("placed"), listed("driving", 990), listed("home", duty="DUTY_OFF_DUTY"):
        scene.taxis.know(taxi)
    scene.taxis.keep_only({"placed", "driving", "home"})
    scene.taxis.hear(positions(1000, retired=(0, 0)))
    scene.taxis.forget(9_000_000)
    frame = scene.frame()
    shown = zip(frame["taxis"]["id"], frame["taxis"]["x"], frame["taxis"]["state"], strict=True)
    expected = [("driving", 100, TaxiLook.EMPTY), ("placed", 0, TaxiLook.EMPTY), ("home", 0, TaxiLook.NOT_WORKING)]
    assert (list(shown), frame["fleetIsEmpty"]) == (expected, False)


def test_list_of_taxis_is_led_by_those_in_trouble_and_search_forgives_case_and_part_of_an_id(scene):
    scene.taxis.forget(1_000_000)
    for taxi in (
        listed("t10", plate="AA-01"),
        listed("t2"),
        listed("t1", duty="DUTY_OFF_DUTY"),
        listed("t11", unresponsive=True),
        listed("t3", shift={"end_time": {"seconds": 900}}),
    ):
        scene.taxis.know(taxi)

    def ids(wanted=""):
        return [row["id"] for row in list_taxis(scene.taxis, (), 1_000_000, wanted).rows]

    assert (ids(), scene.frame()["counts"]["taxisInTrouble"]) == (["t11", "t2", "t10", "t3", "t1"], 1)
    assert (ids("T1"), ids("aa-")) == (["t1", "t11", "t10"], ["t10"])
