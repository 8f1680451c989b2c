import pytest

from mtshare_api import commands
from mtshare_api.news import news_message, read_news
from mtshare_api.v1.dispatch_service_pb2 import ConfirmRideRequest, UpdateTaxiRequest
from mtshare_api.v1.ride_pb2 import Hail
from mtshare_core.model.commands import Confirm, ReportHail, Step, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point
from mtshare_core.model.news import PaceSeen, TaxiSeen, TaxiSilent
from mtshare_core.model.rides import Sighting
from mtshare_core.model.taxis import Duty, Period
from tests.mtshare_api.samples import REQUEST


@pytest.mark.parametrize(
    "update",
    [
        UpdateTaxi("t"),
        UpdateTaxi("t", plate="AA-01-BB", description="", driver_id=""),
        UpdateTaxi("t", Point(0.0, 0.0), features=(), shift=Period(), rest=Period(), seeks_hails=False),
        UpdateTaxi("t", Point(1.0, 2.0), 4, ("ramp",), Duty.OFF_DUTY, Period(0, 1001), Period(None, 7), True),
    ],
)
def test_an_update_keeps_empty_apart_from_absent(update):
    wire = commands.update_message(update).SerializeToString()
    assert commands.read_update(UpdateTaxiRequest.FromString(wire)) == update


@pytest.mark.parametrize("step", Step)
def test_every_step_can_be_confirmed(step):
    assert commands.read_confirm(commands.confirm_message(Confirm("r", "t", step))).step is step


def test_time_on_a_topic_adds_to_a_hails_wait():
    commands.write_hail(message := Hail(), ReportHail(REQUEST, Sighting("t", 1500)))
    assert commands.read_hail(message, queued_ms=200).sighting == Sighting("t", 1700)


@pytest.mark.parametrize("news", [TaxiSeen("t", 0, 5, -1), TaxiSilent("t"), PaceSeen(0, 0)])
def test_news_crosses_the_wire(news):
    assert read_news(news_message(news)) == news


@pytest.mark.parametrize(
    ("read", "message", "field"),
    [
        (commands.read_confirm, ConfirmRideRequest(ride_id="r", taxi_id="t"), "step"),
        (commands.read_confirm, ConfirmRideRequest(ride_id="r", taxi_id="a\nb", step=1), "taxi_id"),
        (commands.read_update, UpdateTaxiRequest(taxi_id="t", duty=99), "duty"),
        (commands.read_update, UpdateTaxiRequest(taxi_id="t", seats=0), "seats"),
        (commands.read_update, UpdateTaxiRequest(taxi_id="t", features={"names": ["a", ""]}), "features[1]"),
        (commands.read_update, UpdateTaxiRequest(taxi_id="t", position={"lat": 91}), "position.lat"),
        (commands.read_update, UpdateTaxiRequest(taxi_id="t", rest={"end_time": {"seconds": 2**62}}), "rest.end_time"),
    ],
)
def test_a_bad_field_is_named(read, message, field):
    with pytest.raises(InvalidFieldError) as refusal:
        read(message)
    assert refusal.value.field == field
