"""The API over HTTP, with other people's clients, and the example page on it, against the real services."""

import json
import re
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from connectrpc.client import ConnectClientSync
from connectrpc.code import Code
from connectrpc.compat import google_protobuf_binary_codec, google_protobuf_json_codec
from connectrpc.errors import ConnectError
from connectrpc.method import IdempotencyLevel, MethodInfo, StreamType
from google.protobuf.message_factory import GetMessageClass
from playwright.sync_api import expect

from mtshare import Client
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_api.polyline import encode_polyline
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1.taxi_pb2 import DUTY_ON_DUTY, TaxiReport
from mtshare_io.rules.files import RuleFiles
from mtshare_matching.servicer import SERVICE
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.errors import UnauthenticatedError
from mtshare_runtime.settings import BusSettings, ServerSettings
from tests.browser import PHONE, opened_browser, watched_page
from tests.end_to_end.conftest import CALLERS, TOKENS
from tests.end_to_end.test_access import ALLOWED
from tests.end_to_end.town import PATIENCE_S, SETTINGS, corner, eventually, trip
from tests.needs import ROOT, need

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="module")
def guarded(town, tmp_path_factory):
    """Services of this module's own, since generated calls leave odd taxis and rides behind."""
    folder = tmp_path_factory.mktemp("http")
    (folder / "tokens").write_text("".join(f"{role} {who} {TOKENS[name]}\n" for name, (role, who) in CALLERS.items()))
    server = ServerSettings(tokens_file=str(folder / "tokens"))
    (folder / "places.csv").write_text(
        "name,lon,lat\nDepot,{},{}\nHospital,{},{}\n".format(*corner(2, 0), *corner(8, 0))
    )
    matching = MatchingSettings(
        http_port=0, http_pages=str(ROOT / "examples/web"), places_file=str(folder / "places.csv")
    )
    (folder / "tariff.toml").write_text('currency = "USD"\nbase = 2.5\nper_km = 1.5\nper_minute = 0\n')
    bus = BusSettings(log_dir=str(folder / "log"))
    rule_files = RuleFiles(tariff=folder / "tariff.toml")
    with Cluster(ClusterSettings(town, folder, bus, SETTINGS, matching, server, rule_files=rule_files)) as cluster:
        yield cluster
        assert '"level": "error"' not in cluster.services["matching"].log_file.read_text()


@pytest.fixture(scope="module")
def url(guarded):
    return guarded.http_url


def call(url, name, token, codec=google_protobuf_json_codec, timeout_ms=None, **fields):
    """By the `connectrpc` client: the answer, or all of a watch's."""
    method = SERVICE.methods_by_name[name]
    info = MethodInfo(
        name=name,
        service_name=SERVICE.full_name,
        input=GetMessageClass(method.input_type),
        output=GetMessageClass(method.output_type),
        idempotency_level=IdempotencyLevel.UNKNOWN,
        stream_type=StreamType.SERVER_STREAM if method.server_streaming else StreamType.UNARY,
    )
    headers = {"authorization": f"Bearer {TOKENS.get(token, token)}"} if token else {}
    with ConnectClientSync(url, codec=codec(), timeout_ms=timeout_ms) as client:
        if method.server_streaming:
            return list(client.execute_server_stream(request=info.input(**fields), method=info, headers=headers))
        return client.execute_unary(request=info.input(**fields), method=info, headers=headers)


def code_of(*arguments, **fields):
    try:
        call(*arguments, **fields)
    except ConnectError as error:
        return error.code
    return None


def curl(*arguments):
    """The status and the body."""
    need(shutil.which("curl"), "needs curl")
    command = ["curl", "--silent", "--noproxy", "*", "--max-time", "60", "--write-out", "%{http_code}", *arguments]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return int(output[-3:]), output[:-3]


@pytest.fixture
def ride(url, client, name):
    """The app's ride, assigned to the cab."""
    client.update_taxi("cab", corner(0, 0), duty=DUTY_ON_DUTY)
    assert call(url, "CreateRide", "app", request=trip(name, note="Door code 1234")).taxi_id == "cab"
    yield name
    if client.get_ride(name).HasField("taxi_position"):
        client.end_ride(name, "The test is over.")


@pytest.mark.parametrize("codec", [google_protobuf_json_codec, google_protobuf_binary_codec])
def test_connect_client_gets_what_grpc_gets(url, client, ride, codec):
    plan = call(url, "GetTaxiPlan", "cab", codec, taxi_id="cab")
    assert plan == client.get_taxi_plan("cab")
    assert plan.route_polyline == encode_polyline(list(plan.route_lon_lat)) != ""
    assert code_of(url, "WatchTaxiPlan", "cab", codec, timeout_ms=50, taxi_id="cab") is Code.DEADLINE_EXCEEDED
    assert code_of(url, "CreateRide", "app", codec, request=trip(ride, passengers=2)) is Code.ALREADY_EXISTS
    assert code_of(url, "WatchRide", "app", codec, ride_id="never made") is Code.NOT_FOUND
    for step in calls.RIDE_STEP_PICKED_UP, calls.RIDE_STEP_DROPPED_OFF:
        call(url, "ConfirmRide", "cab", codec, ride_id=ride, taxi_id="cab", step=step)
    assert code_of(url, "CancelRide", "app", codec, ride_id=ride) is Code.FAILED_PRECONDITION
    assert call(url, "WatchRide", "app", codec, ride_id=ride) == list(client.watch_ride(ride))


def test_each_route_needs_a_token_of_the_right_role(url, ride):
    link = call(url, "CreateRideToken", "app", ride_id=ride).token
    for name in ALLOWED["operator"]:
        assert {code_of(url, name, token) for token in ("", "not-a-token")} == {Code.UNAUTHENTICATED}, name
        for caller, allowed in (ALLOWED | {link: {"GetRide", "WatchRide"}}).items():
            admitted = None, Code.INVALID_ARGUMENT, Code.FAILED_PRECONDITION
            expected = admitted if name in allowed else (Code.PERMISSION_DENIED,)
            assert code_of(url, name, caller) in expected, (name, caller)


def test_each_route_is_refused_for_anothers_ride_or_taxi(url, client, ride):
    link = client.create_ride_token(client.create_ride(trip(f"{ride}-2", features=["none has it"])).id).token
    values = {"ride_id": ride, "step": calls.RIDE_STEP_ARRIVED, "reports": [TaxiReport(taxi_id="cab", point={})]}
    values |= {"taxi_id": "cab", "hail": {"request": trip("hail"), "taxi_id": "cab"}, "reason": "none"}
    for method in SERVICE.methods:
        fields = {name: value for name, value in values.items() if name in method.input_type.fields_by_name}
        if fields and method.name not in ("ListRides", "SearchRides", "GetRideHistory"):
            for caller in "other-app", "other-cab", link:
                assert code_of(url, method.name, caller, **fields) is Code.PERMISSION_DENIED, (method.name, caller)
    assert client.get_ride(ride).sequence == 1


def test_tracking_link_shows_the_taxi_but_not_the_note_until_it_expires(guarded, client, ride):
    with Client(guarded.address, token=client.create_ride_token(ride).token) as link:
        shown = link.get_ride(ride)
    assert (shown.taxi_position.taxi_id, shown.request.note) == ("cab", "")
    expired = client.create_ride_token(ride, timedelta(0)).token
    with Client(guarded.address, token=expired) as link, pytest.raises(UnauthenticatedError, match="expired"):
        link.get_ride(ride)


def test_position_is_shown_only_while_the_taxi_serves_the_ride_and_not_to_a_driver_who_gave_it_back(url, client, ride):
    def position(caller):
        shown = call(url, "GetRide", caller, ride_id=ride)
        return (
            (shown.taxi_position.point.lon, shown.taxi_position.point.lat) if shown.HasField("taxi_position") else None
        )

    client.update_taxi("other-cab", corner(5, 5), duty=DUTY_ON_DUTY)
    assert client.cancel_ride(ride, "cab").taxi_id == "other-cab"
    assert (position("app"), position("other-cab"), position("cab")) == (corner(5, 5), corner(5, 5), None)
    client.confirm_ride(ride, "other-cab", calls.RIDE_STEP_PICKED_UP)
    assert position("app") == pytest.approx(corner(2, 0))
    client.confirm_ride(ride, "other-cab", calls.RIDE_STEP_DROPPED_OFF)
    assert position("app") is None
    assert not any(update.HasField("taxi_position") for update in client.watch_ride(ride))
    assert client.get_taxi("other-cab").position.point.lon == pytest.approx(corner(8, 0)[0])


def test_tracker_app_joins_the_fleet_with_its_own_token_only(url, client, name):
    lon, lat = corner(3, 3)
    fix = f"{url}/osmand?id={name}&lat={lat}&lon={lon}"
    assert [curl(fix + more)[0] for more in ("", f"&token={TOKENS['app']}", f"&token={TOKENS['cab']}")] == [
        401,
        403,
        403,
    ]
    assert curl(f"{url}/osmand?id=cab&lat=north&lon=0", "--user", f"cab:{TOKENS['cab']}")[0] == 400
    report = {"device_id": name, "location": {"coords": {"latitude": lat, "longitude": lon}}}
    assert curl(f"{url}/osmand?token={TOKENS['operator']}", "--json", json.dumps(report)) == (200, "{}")
    eventually(lambda: name in [taxi.id for taxi in client.list_taxis()])
    assert client.get_taxi(name).position.point.lon == pytest.approx(lon)


def test_example_page_is_served_and_calls_the_api(url, client):
    client.update_taxi("cab", corner(0, 0), duty=DUTY_ON_DUTY)
    with opened_browser() as browser, watched_page(browser, f"{url}/", PHONE) as page:
        for label, text in ("From", "depot"), ("To", "hosp"), ("Token", TOKENS["app"]):
            page.get_by_label(label).first.fill(text)
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_have_text(re.compile(r"Depot to Hospital: pickup at .* At most \$4\.30"))


def test_schemathesis_finds_no_crash_and_nothing_undocumented(url, client, tmp_path):
    # A request that fits the schema may be refused all the same: no schema can say which points lie near a road.
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json", "--seed=1", "--no-shrink"]
    command += ["--phases=coverage,fuzzing", "--max-examples=4", "--exclude-checks=positive_data_acceptance"]
    command += ["--suppress-health-check=all", "--header", f"Authorization: Bearer {TOKENS['operator']}"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert f"Tested: {len(SERVICE.methods)}" in run.stdout
