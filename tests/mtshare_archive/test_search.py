import pytest

from mtshare_api.v1.archive_service_pb2 import HistoryRecord
from mtshare_api.v1.ride_pb2 import RIDE_STATE_SCHEDULED
from mtshare_archive.rides import Scope
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.rides import Rider
from tests.mtshare_archive.fleet import START_MS

TOMORROW_MS = START_MS + 86_400_000


@pytest.fixture
def fleet(fleet):
    fleet.carry("ride-12", rider=Rider("p1", "Inês O'Neill", "+351 912-345 678"), account_id="clinic", owner="app")
    fleet.book(
        "ride-3", rider=Rider("p2", "Łukasz Straße", "020 7946 0000"), note="100% sure", pickup_at_ms=TOMORROW_MS
    )
    fleet.book("x", rider=Rider("p3", "王芳"), features=("ramp",))
    # The town has no names, so one is put in on the way.
    record = HistoryRecord.FromString(fleet.publish()[0].value)
    record.items[-1].ride.pickup_place.name = "Rua de São Bento"
    fleet.topic[0] = fleet.topic[0]._replace(value=record.SerializeToString())
    return fleet


def test_a_query_is_any_part_of_a_name_phone_street_note_or_id(fleet):
    found = {
        "ride-12": ["INES", "nê", "oneill", "o’neill inês", "912345678", "912 345 678", "(345) 67", "00351 912 345"],
        "ride-3": ["lukasz", "STRASSE", "02079460000", "0% su", "ride-3", "p2"],
        "x": ["王", "sao ben", "SÃO BENTO", "rua p3"],
        "": ["ines lukasz", "%", "_", "i_es", "912 679"],
    }
    for ride_id, queries in found.items():
        assert {query: fleet.search(query) for query in queries} == {
            query: [ride_id] * bool(ride_id) for query in queries
        }


def test_each_filter_narrows_and_a_booking_counts_at_its_booked_time(fleet):
    assert fleet.search() == ["x", "ride-3", "ride-12"]
    for field in {"rider_id": "p1"}, {"account_id": "clinic"}, {"taxi_id": "cab"}, {"driver_id": "d1"}:
        assert fleet.search("ride", **field) == ["ride-12"]
    tomorrow = {"seconds": TOMORROW_MS // 1000}
    assert fleet.search(from_time=tomorrow) == fleet.search(states=[RIDE_STATE_SCHEDULED]) == ["ride-3"]
    assert fleet.search(to_time=tomorrow) == ["x", "ride-12"]
    assert fleet.search(scope=Scope(owner="app")) == fleet.search(scope=Scope(taxi_id="cab")) == ["ride-12"]


@pytest.mark.parametrize("days", [2, 400])
def test_a_short_or_long_span_finds_only_its_own_rides_though_others_came_between_them(fleet, days):
    before, tomorrow, after = ({"seconds": TOMORROW_MS // 1000 + 86_400 * shift} for shift in (-days, 0, days))
    assert fleet.search(from_time=before, to_time=tomorrow) == ["x", "ride-12"]
    assert fleet.search("ride", from_time=before, to_time=tomorrow) == ["ride-12"]
    assert fleet.search(from_time=tomorrow, to_time=after) == ["ride-3"]
    assert fleet.search(from_time=after, to_time=after) == []


@pytest.mark.parametrize("query", ["", "ride"])
def test_a_ride_that_comes_in_between_two_pages_shifts_nothing(fleet, query):
    expected, first = fleet.search(query), fleet.page(query=query, page_size=1)
    fleet.book("ride-new", features=("ramp",))
    assert [first.rides[0].id, *fleet.search(query, page_token=first.next_page_token)] == expected
    with pytest.raises(InvalidFieldError, match="page_token"):
        fleet.page(page_token="-1")
