"""The HTTP layer on a replica that knows no leader: a call that gets past every check is answered 503."""

import contextlib
import gzip

import aiohttp
import pytest

from mtshare_core.model.errors import InvalidFieldError
from mtshare_matching.access import ROLES
from mtshare_matching.http_api import make_app
from mtshare_matching.servicer import SERVICE, DispatchServicer
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.http.server import serving_http
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.methods import GuardedMethod
from mtshare_runtime.settings import ServerSettings

CALLS = f"/{SERVICE.full_name}"
JSON = {"Content-Type": "application/json"}
FIX = "/osmand?id=cab&lat=0&lon=0"


def app_of(server, **settings):
    servicer = DispatchServicer(Credentials(), 1000)
    methods = {
        m.name: GuardedMethod(m, getattr(servicer, m.name), ROLES[m.name], None, 65_536) for m in SERVICE.methods
    }
    return make_app(methods, MatchingSettings(http_port=0, **settings), server)


@contextlib.asynccontextmanager
async def served(**settings):
    async with (
        serving_http(app_of(ServerSettings(), **settings), ServerSettings(), 0, "--http-port") as address,
        aiohttp.ClientSession(f"http://{address}") as session,
    ):
        yield session


@pytest.fixture
async def http():
    async with served(http_origins="HTTPS://App.example:443/") as session:
        yield session


BODIES = {
    "good, by either name": ('{"request": {"private_ride": true, "maxWait": "9s", "note": null}}', 503, "no replica"),
    "cut short": ('{"request"', 400, "body: is not JSON"),
    "not UTF-8": (b"\xff", 400, "body: is not JSON"),
    "nested without end": ("[" * 50_000, 400, "body: "),
    "no object": ("[]", 400, "body: must be a JSON object"),
    "misspelt": ('{"request": {"pasengers": 2}}', 400, "request.pasengers: is not a field of RideRequest. It has id,"),
    "a pair for a point": ('{"request": {"pickup": []}}', 400, "request.pickup: must be a JSON object"),
    "true for a number": ('{"request": {"pickup": {"lon": true}}}', 400, "request.pickup.lon: must be a number"),
    "a number for a duration": ('{"request": {"maxWait": 60}}', 400, "request.maxWait: must be a duration such as"),
    "too large a number": ('{"request": {"passengers": 1e40}}', 400, "body: "),
    "too large a double": ('{"request": {"pickup": {"lon": 1' + "0" * 400 + "}}}", 400, "body: "),
    "half a character": ('{"request": {"id": "\\ud800"}}', 400, "body: "),
    "over 64 KiB": (" " * 65_537, 429, "body: is longer than 65536 bytes"),
}


@pytest.mark.parametrize(("body", "status", "message"), BODIES.values(), ids=BODIES)
async def test_bad_body_is_refused_with_the_place_of_its_fault(http, body, status, message):
    response = await http.post(f"{CALLS}/CreateRide", data=body, headers=JSON)
    assert (response.status, (await response.json())["message"][: len(message)]) == (status, message)


GZIP = {"Content-Encoding": "gzip"}
# The statuses and codes are those of the Connect protocol's reference.
HEADERS = {
    "another codec": ({"Content-Type": "text/plain"}, b"{}", 415, "invalid_argument"),
    "a stream's codec": ({"Content-Type": "application/connect+json"}, b"{}", 415, "invalid_argument"),
    "not protobuf": ({"Content-Type": "application/proto"}, b"\xff", 400, "invalid_argument"),
    "no time": ({"Connect-Timeout-Ms": "0"}, b"{}", 504, "deadline_exceeded"),
    "a signed timeout": ({"Connect-Timeout-Ms": "+5"}, b"{}", 400, "invalid_argument"),
    "another version": ({"Connect-Protocol-Version": "2"}, b"{}", 400, "invalid_argument"),
    "another compression": ({"Content-Encoding": "br"}, b"{}", 501, "unimplemented"),
    "gzip": (GZIP, gzip.compress(b"{}"), 503, "unavailable"),
    "empty gzip": (GZIP, b"", 503, "unavailable"),
    "broken gzip": (GZIP, gzip.compress(b"{}")[:-4], 400, "invalid_argument"),
    "gzip of over 64 KiB": (GZIP, gzip.compress(b" " * 100_000), 429, "resource_exhausted"),
}


@pytest.mark.parametrize(("headers", "body", "status", "code"), HEADERS.values(), ids=HEADERS)
async def test_headers_are_read_as_the_protocol_says(http, headers, body, status, code):
    response = await http.post(f"{CALLS}/GetStatus", data=body, headers=JSON | headers)
    assert (response.status, (await response.json())["code"]) == (status, code)


async def test_wrong_path_verb_or_codec_has_its_own_status(http):
    assert (await http.post(f"{CALLS}/Teleport", json={})).status == 404
    assert (await http.get(f"{CALLS}/GetStatus")).status == 405
    assert (await http.post(f"{CALLS}/WatchRide", json={})).status == 415


async def test_unknown_fields_of_a_report_are_ignored(http):
    assert (await http.post(f"{CALLS}/SendReports", json={"reports": [{"battery": 80}]})).status == 503


@pytest.mark.parametrize("body", [b"", b"{}", b"\0\0\0\0\3{}", b"\0\0\0\0\2{}" * 2, b"\1\0\0\0\2{}", b"\2\0\0\0\2{}"])
async def test_stream_without_one_good_envelope_ends_with_an_error(http, body):
    response = await http.post(f"{CALLS}/WatchRide", data=body, headers={"Content-Type": "application/connect+json"})
    answer = await response.read()
    assert (response.status, answer[0], int.from_bytes(answer[1:5])) == (200, 2, len(answer) - 5)
    assert answer[5:].startswith(b'{"error": {"code": "invalid_argument"')


FOREIGN = {
    "a script": {"Origin": "https://other.example", "Sec-Fetch-Site": "cross-site"},
    "an image": {"Sec-Fetch-Site": "cross-site"},
    "another port": {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"},
    "an old browser": {"Origin": "null"},
    "a name pointed at loopback": {"Host": "other.example"},
    "an address that browsers do not mark": {"Host": "0.0.0.0"},
}


@pytest.mark.parametrize("headers", FOREIGN.values(), ids=FOREIGN)
async def test_page_elsewhere_cannot_drive_a_service_without_tokens(http, headers):
    preflight = http.options(f"{CALLS}/CreateRide", headers=headers | {"Access-Control-Request-Method": "POST"})
    for call in http.post(f"{CALLS}/CreateRide", json={}, headers=headers), http.get(FIX, headers=headers), preflight:
        response = await call
        assert (response.status, "Access-Control-Allow-Origin" in response.headers) == (403, False)


async def test_page_of_a_named_origin_may_call_and_read_refusals(http):
    headers = {"Origin": "https://app.example", "Sec-Fetch-Site": "cross-site"}
    asked = await http.options(f"{CALLS}/CreateRide", headers=headers | {"Access-Control-Request-Method": "POST"})
    assert (asked.status, "Authorization" in asked.headers["Access-Control-Allow-Headers"]) == (204, True)
    called = await http.post(f"{CALLS}/CreateRide", json={}, headers=headers)
    assert called.status == 503
    assert {each.headers["Access-Control-Allow-Origin"] for each in (asked, called)} == {"https://app.example"}


@pytest.mark.parametrize("origins", ["*", "app.example", "https://app.example/page", "https://*.example", "http://a:b"])
def test_origin_that_could_not_match_or_would_open_the_fleet_to_all_stops_the_start(origins):
    with pytest.raises(SettingsError, match="--http-origins"):
        app_of(ServerSettings(), http_origins=origins)


def test_http_settings_need_the_port():
    with pytest.raises(InvalidFieldError, match="http_port: is needed"):
        MatchingSettings(http_pages="examples/web")


async def test_only_a_folders_web_files_are_served(tmp_path):
    for name in "index.html", "tokens", "tls.key", ".hidden.js":
        (tmp_path / name).write_text(name)
    async with served(http_pages=str(tmp_path)) as http:
        # A tracking link is opened from other sites.
        assert await (await http.get("/", headers={"Sec-Fetch-Site": "cross-site"})).text() == "index.html"
        assert {(await http.get(path)).status for path in ("/tokens", "/tls.key", "/.hidden.js")} == {404}
