"""What goes in and out by topic."""

from google.protobuf.json_format import MessageToJson

from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ASSIGNED, Hail, Ride
from mtshare_api.v1.taxi_pb2 import TaxiPlan, TaxiPositions, TaxiReport
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import corner, eventually, messages, publish, trip


def update_of(bus, ride_id):
    return eventually(lambda: [ride for ride in messages(bus, Topic.RIDE_UPDATES, Ride) if ride.id == ride_id])[0]


def letters_about(bus, text):
    return [letter for letter in messages(bus, Topic.DEAD_LETTERS, DeadLetter) if text.encode() in letter.value]


def test_requests_and_hails_are_answered_on_the_outgoing_topics(guarded, client, taxi, name):
    bus, ids = guarded.settings.bus, [f"{form}-{name}" for form in ("protobuf", "json", "hail")]
    publish(bus, Topic.RIDE_REQUESTS, trip(ids[0]).SerializeToString(), MessageToJson(trip(ids[1])).encode())
    publish(bus, Topic.HAIL_REPORTS, Hail(request=trip(ids[2]), taxi_id=taxi).SerializeToString())
    assert [update_of(bus, ride_id).taxi_id for ride_id in ids] == [taxi] * 3
    assert update_of(bus, ids[2]).hail
    eventually(lambda: client.get_taxi_plan(taxi) in messages(bus, Topic.TAXI_PLANS, TaxiPlan))


def test_bad_requests_become_dead_letters_and_the_stream_goes_on(guarded, taxi, name):
    bus, far = guarded.settings.bus, trip(f"far-{name}")
    far.pickup.lat = 45
    bad = [b"\xff" + name.encode(), f'{{"id": "{name}", "colour": 1}}'.encode(), far.SerializeToString()]
    publish(
        bus, Topic.RIDE_REQUESTS, *bad, trip(name).SerializeToString(), trip(name, private=True).SerializeToString()
    )
    assert update_of(bus, name).state == RIDE_STATE_ASSIGNED
    letters = eventually(lambda: len(found := letters_about(bus, name)) == 4 and found)
    assert [letter.value for letter in letters[:3]] == bad
    for letter, cause in zip(letters, ["not a RideRequest", "colour", "pickup: ", "another request"], strict=True):
        assert cause in letter.reason


def test_a_taxi_joins_by_its_report_and_is_shown(guarded, client, name):
    bus, (lon, lat) = guarded.settings.bus, corner(5, 5)
    publish(bus, Topic.TAXI_REPORTS, TaxiReport(taxi_id=f"nowhere-{name}").SerializeToString())
    client.send_reports([TaxiReport(taxi_id=name, point={"lon": lon, "lat": lat})])
    eventually(lambda: name in [taxi.id for taxi in client.list_taxis()])
    assert client.get_taxi_plan(name).route_lon_lat == [lon, lat]

    def shown():
        batches = messages(bus, Topic.TAXI_POSITIONS, TaxiPositions)
        return [position for batch in batches for position in batch.positions if position.taxi_id == name]

    assert eventually(shown)[0].point.lon == lon
    assert [letter.reason for letter in letters_about(bus, name)] == ["point: is required"]
