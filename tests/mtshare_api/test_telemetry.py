"""Each sample is one taxi at one place and time, as some tracker or server would write it."""

import json
import math
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_api.incoming import parse
from mtshare_api.reports import NoFixError, SwappedAxesError
from mtshare_api.telemetry import usual_names as names
from mtshare_api.telemetry.decoder import ReportDecoder
from mtshare_api.telemetry.field_map import FieldMap
from mtshare_api.telemetry.osmand import osmand_reports
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_api.v1.taxi_pb2 import TaxiReport
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.bus.contract import Record
from mtshare_runtime.errors import SettingsError
from tests.needs import ROOT

LON, LAT = -73.9857, 40.7484
TIME_MS = 1_740_817_800_000  # 2025-03-01T08:30:00Z
SENT_MS = TIME_MS + 777
CITY = np.array([[-74.02, 40.70], [-73.91, 40.87]])
FLAT = {"id": "7", "lon": LON, "lat": LAT}
TRACCAR = {
    "position": {
        "id": 981,
        "deviceId": 3,
        "protocol": "osmand",
        "attributes": {"motion": True},
        "network": None,
        "fixTime": "2025-03-01T08:30:00.000+00:00",
        "deviceTime": "2025-03-01T08:30:05.000+00:00",
        "valid": True,
        "latitude": LAT,
        "longitude": LON,
        "speed": 10.0,
        "course": 90.0,
        "accuracy": 0.0,
    },
    "device": {"id": 3, "name": "Cab seven", "uniqueId": "7", "lastUpdate": "2025-03-01T08:30:06.000+00:00"},
}


def decode(message, fields="", key=b""):
    value = message if isinstance(message, bytes) else json.dumps(message).encode()
    return ReportDecoder(FieldMap.parse(fields), CITY).decode(Record(0, SENT_MS, key, value))


def only_fix(message, fields="", key=b""):
    fixes, problems = decode(message, fields, key)
    assert (len(fixes), problems) == (1, [])
    return fixes[0]


def test_traccar_names_the_taxi_by_unique_id_and_gives_knots():
    fix = only_fix(TRACCAR)
    assert fix[:5] == ("7", LON, LAT, 90, TIME_MS)
    assert fix.speed_mps == pytest.approx(10 * 1852 / 3600)
    assert math.isnan(fix.accuracy_m)  # Traccar's 0 means that the device gave none.


def test_attributes_that_traccars_users_add_do_not_rename_the_taxi():
    device = TRACCAR["device"] | {"attributes": {"taxi": "yes", "vehicle": "Prius"}}
    assert only_fix(TRACCAR | {"device": device}).taxi_id == "7"


def test_zero_for_both_degrees_is_no_fix():
    fixes, (problem,) = decode(FLAT | {"lon": 0, "lat": 0})
    assert (fixes, type(problem)) == ([], NoFixError)


def test_position_that_traccar_calls_invalid_is_no_fix():
    fixes, (problem,) = decode(TRACCAR | {"position": TRACCAR["position"] | {"valid": False}})
    assert (fixes, type(problem)) == ([], NoFixError)


@pytest.mark.parametrize(
    "message",
    [
        {"taxiId": "7", "point": {"lon": LON, "lat": LAT}, "colour": "yellow", "location": "Fifth Avenue, NY"},
        {"Vehicle_ID": 7, "Longitude": str(LON), "Latitude": str(LAT), "id": "message-1"},
        {"id": "message-1", "vehicle": {"id": 7.0}, "gps": {"lng": LON, "lat": LAT}, "pickup": {"lng": 1, "lat": 2}},
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [LON, LAT, 9]}, "properties": {"taxi": "7"}},
        {"schema": {"type": "struct", "fields": [{"field": "lat"}]}, "payload": FLAT},
        {"specversion": "1.0", "id": "event-1", "type": "taxi.moved", "data": FLAT},
        {"before": FLAT | {"lon": -73.95}, "after": FLAT},
        {"ident": "7", "position.longitude": LON, "position.latitude": LAT},
        {"id": "message-1", "vehicle_number": 7, "location_lng": LON, "location_lat": LAT},
        {"imei": 7, "location": f"{LAT},{LON}"},
        {"device_id": "7", "position": f"POINT({LON} {LAT})"},
        {"device": "7", "latLng": [LAT, LON]},
        {"unit_id": 7, "latitudeE7": 407484000, "longitudeE7": -739857000},
        {"device_id": "7", "locations": [{"id": 1234, "lon": LON, "lat": LAT}]},
        {"id": "batch-1", "reports": [FLAT]},
        [FLAT],
        b"\xef\xbb\xbf\n " + json.dumps(FLAT).encode(),
    ],
)
def test_usual_shapes_give_the_same_fix(message):
    fix = only_fix(message)
    assert (fix.taxi_id, fix.lon, fix.lat, fix.time_ms) == ("7", LON, LAT, SENT_MS)


@pytest.mark.parametrize(
    "time",
    [
        *(TIME_MS // 1000, TIME_MS / 1000, TIME_MS, TIME_MS * 1000, TIME_MS * 10**6, str(TIME_MS), 20250301083000),
        *("2025-03-01T08:30:00Z", "2025-03-01T16:30:00.000000000+08:00", "2025-03-01 03:30:00-0500"),
        *("2025-03-01 08:30:00", "2025/03/01 08:30:00 UTC", "2025-03-01T09:30+01:00[Europe/Paris]"),
        *("Sat, 01 Mar 2025 08:30:00 GMT", {"seconds": str(TIME_MS // 1000)}),
    ],
)
def test_usual_forms_give_the_same_time(time):
    assert only_fix(FLAT | {"timestamp": time}).time_ms == TIME_MS


@pytest.mark.parametrize(
    "more",
    [
        *({"speed": 10}, {"speedMps": 10}, {"speed_kmh": "36"}, {"vel": 36}, {"motion": {"speedMph": 22.3694}}),
        *({"speedMilesPerHour": 22.3694}, {"speed": 36, "speedUnit": "KPH"}, {"speed": {"value": 36, "unit": "km/h"}}),
    ],
)
def test_speed_is_converted_from_the_unit_that_the_report_names(more):
    assert only_fix(FLAT | more).speed_mps == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("unknown", [-1, None, "n/a", [], 1e999])
def test_unknown_heading_speed_and_accuracy_do_not_lose_the_fix(unknown):
    fix = only_fix(FLAT | {"heading": unknown, "speed": unknown, "accuracy": unknown})
    assert np.isnan([fix.heading_deg, fix.speed_mps, fix.accuracy_m]).all()


def test_bad_report_in_an_array_is_named_and_the_others_are_kept():
    fixes, problems = decode([FLAT, FLAT | {"lat": "north"}, 5, FLAT | {"id": "8"}])
    assert [fix.taxi_id for fix in fixes] == ["7", "8"]
    assert [str(problem) for problem in problems] == [
        "[1].lat: must be a number of degrees",
        "[2]: must be a JSON object",
    ]


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ({"lon": LON, "lat": LAT}, "--report-fields taxi_id="),
        ({"id": "7", "x": LON, "y": LAT}, "--report-fields lon="),
        ({"id": "7", "a": {"lon": LON, "lat": LAT}, "b": {"lon": 0, "lat": 0}}, "could be a.lat or b.lat"),
        (FLAT | {"time": "03/01/2025 08:30"}, "time: is not a time"),
        (FLAT | {"id": True}, "id: must be text or a whole number"),
        (b"\0\0\0\0\1\x0acab-7" + bytes(16), "Avro is not read"),
    ],
)
def test_what_cannot_be_read_without_guessing_is_refused_with_the_way_out(message, said):
    fixes, (problem,) = decode(message)
    assert not fixes
    assert said in str(problem)


@pytest.mark.parametrize(
    "message",
    [
        FLAT | {"lon": LAT, "lat": LON},
        TaxiReport(taxi_id="7", point={"lon": LAT, "lat": LON}).SerializeToString(),
        FLAT | {"lon": 30.66, "lat": 104.06},  # In Chengdu, a swapped latitude is beyond the pole.
    ],
)
def test_swapped_axes_are_told(message):
    fixes, (problem,) = decode(message)
    assert (fixes, type(problem)) == ([], SwappedAxesError)
    assert "swapped" in str(problem)


def test_field_map_covers_the_rest_and_our_own_form_is_still_read():
    fields = "taxi_id=@key, reports=d.rows, lon=xy.0, lat=xy.1, time=t, speed_kmh=v, timezone=Asia/Shanghai"
    fix = only_fix({"d": {"rows": [{"xy": [LON, LAT], "t": "2025-03-01 16:30:00", "v": 36}]}}, fields, key=b"7")
    assert (fix.taxi_id, fix.lon, fix.lat, fix.time_ms, fix.speed_mps) == ("7", LON, LAT, TIME_MS, pytest.approx(10))
    ours = {"taxiId": "7", "point": {"lon": LON, "lat": LAT}}
    assert only_fix(ours, "taxi_id=unit.plate,lon=x,lat=y")[:3] == ("7", LON, LAT)


@pytest.mark.parametrize("setting", ["taxi=x", "lon=x", "taxi_id", "timezone=Mars/Olympus", "speed_kmh=a,speed_mph=b"])
def test_wrong_field_map_is_refused_at_start(setting):
    with pytest.raises(SettingsError, match="--report-fields"):
        FieldMap.parse(setting)


def test_messages_of_confluents_serialisers_are_read():
    registry = SchemaRegistryClient.new_client({"url": "mock://"})

    def framed(serialiser, message):
        return serialiser(message, SerializationContext(type(message).__name__, MessageField.VALUE))

    # A request is the first message of its file, whose index is one zero byte. A report is a later one.
    report, request = TaxiReport(taxi_id="7", point={"lon": LON, "lat": LAT}), RideRequest(id="r", passengers=2)
    assert only_fix(framed(ProtobufSerializer(TaxiReport, registry), report))[:3] == ("7", LON, LAT)
    assert parse(framed(ProtobufSerializer(RideRequest, registry), request), RideRequest) == request
    as_json = JSONSerializer('{"type": "object", "title": "Any"}', registry)
    assert only_fix(framed(as_json, TRACCAR))[:3] == ("7", LON, LAT)
    assert parse(framed(as_json, {"id": "r", "passengers": 2}), RideRequest) == request


KEYS = st.sampled_from([*names.PLACES[:4], "lon", "lat", "id", "time", "speed", "valid", "device", "seconds", "x"])
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4) | st.just("1,2")
DOCUMENTS = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=8)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.dictionaries(KEYS, DOCUMENTS, max_size=4), st.booleans())
def test_any_document_gives_a_fix_or_a_problem(document, over_a_good_one):
    fixes, problems = decode(FLAT | document if over_a_good_one else document)
    assert fixes or problems
    assert all(abs(fix.lon) <= 180 and abs(fix.lat) <= 90 and 0 <= fix.time_ms < 2**48 for fix in fixes)


QUERY = {"id": "7", "lat": str(LAT), "lon": str(LON), "timestamp": str(TIME_MS // 1000), "bearing": "90"}
COORDS = {"latitude": LAT, "longitude": LON, "speed": 1852 / 360, "heading": 90, "accuracy": 8, "altitude": 3}


@pytest.mark.parametrize(
    ("query", "body"),
    [
        (QUERY | {"speed": "10", "accuracy": "8", "batt": "55", "hdop": ""}, ""),
        (
            {"token": "t"},
            f"deviceid=7&location={LAT},{LON}&timestamp=2025-03-01+08:30:00&heading=90&speed=10&accuracy=8",
        ),
        ({}, json.dumps({"device_id": "7", "location": {"timestamp": "2025-03-01T08:30:00.000Z", "coords": COORDS}})),
    ],
)
def test_osmand_gives_knots_in_a_query_and_metres_a_second_in_json(query, body):
    (report,) = osmand_reports(query, body.encode())
    assert (report.taxi_id, report.point.lon, report.point.lat, report.heading_deg) == ("7", LON, LAT, 90)
    assert (report.time.ToMilliseconds(), report.accuracy_m) == (TIME_MS, 8)
    assert report.speed_mps == pytest.approx(10 * 1852 / 3600)


def documented_address(app):
    return re.search(rf"^\| {app}.*?`(https://.*?)`", (ROOT / "docs/guide/connect.md").read_text(), re.MULTILINE)[1]


def test_the_osmand_apps_documented_address_gives_its_metres_a_second():
    # The app's places are latitude, longitude, milliseconds, accuracy, altitude, m/s and bearing.
    address = documented_address("OsmAnd").format(LAT, LON, TIME_MS, 8.0, 31.0, 12.5, 90.0)
    (report,) = osmand_reports(dict(parse_qsl(urlsplit(address).query)))
    assert (report.taxi_id, report.point.lon, report.point.lat, report.heading_deg) == ("TAXI", LON, LAT, 90)
    assert (report.time.ToMilliseconds(), report.accuracy_m, report.speed_mps) == (TIME_MS, 8, 12.5)


def test_traccar_client_posts_a_form_in_knots_to_its_documented_address():
    query = dict(parse_qsl(urlsplit(documented_address("Traccar Client")).query))
    (report,) = osmand_reports(query, urlencode(QUERY | {"speed": 24.3, "batt": 55, "charge": "false"}).encode())
    assert (report.taxi_id, report.speed_mps) == ("7", pytest.approx(12.5, abs=0.01))


def test_osmand_request_with_no_fix_is_no_error_and_one_with_no_time_gets_none():
    assert osmand_reports(QUERY | {"valid": "0"}) == osmand_reports({"id": "7", "batt": "5"}) == []
    assert osmand_reports({}, b'{"device_id": "7", "location": {"event": "heartbeat"}}') == []
    assert not osmand_reports(QUERY | {"timestamp": ""})[0].HasField("time")


@pytest.mark.parametrize(("wrong", "field"), [({"id": ""}, "id"), ({"lon": ""}, "lat"), ({"lon": "{1}"}, "lon")])
def test_osmand_error_names_the_parameter(wrong, field):
    with pytest.raises(InvalidFieldError) as refusal:
        osmand_reports(QUERY | wrong)
    assert refusal.value.field == field


def test_each_report_in_the_manual_is_read():
    lines = re.search(r"```json\n(.*?)```", (ROOT / "docs/reference/gps.md").read_text(), re.DOTALL)[1].splitlines()
    assert [only_fix(line.encode())[1:3] for line in lines] == [(LON, LAT)] * 4
