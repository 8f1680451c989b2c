"""The console's own checks, with no dispatcher behind it: a call that gets past them is answered 503."""

import contextlib
from dataclasses import replace

import pytest
from aiohttp.test_utils import TestClient, TestServer

from mtshare_console.access import DESK_PATHS, NEW_DEVICE_PATH
from mtshare_console.api_calls import Matching
from mtshare_console.base_map import BaseMap
from mtshare_console.scene import Scene
from mtshare_console.settings import MapSettings
from mtshare_console.site import NEW_DEVICES_AT_ONCE, make_site
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.rpc.channels import Credentials, open_channel
from mtshare_runtime.settings import ServerSettings
from tests.mtshare_console.messages import street
from tools.ports import free_port

ROLES = ("rider", "driver", "operator", "service")
JSON = {"Content-Type": "application/json"}


@contextlib.asynccontextmanager
async def console(settings, *background):
    async with open_channel(f"127.0.0.1:{free_port()}", Credentials()) as channel:
        site = make_site(Scene(BaseMap.of(street())), Matching([channel]), settings, *background)
        async with TestClient(TestServer(site)) as client:
            yield client


@pytest.fixture
def with_tokens(tmp_path):
    path = tmp_path / "tokens"
    path.write_text("".join(f"{role} someone {role}-0123456789abcdef\n" for role in ROLES))
    return ServerSettings(tokens_file=str(path))


async def statuses(client, headers, under="/api/"):
    """Of every call whose path starts so."""
    routes = [
        (route.method, route.resource.canonical.replace("{name}", "GetRide")) for route in client.app.router.routes()
    ]
    query = {"view": "past", "day": "2030-01-01"}
    calls = [
        client.request(method, path, params=query, headers=JSON | headers, data="{}")
        for method, path in routes
        if path.startswith(under) and path != NEW_DEVICE_PATH
    ]
    assert len(calls) >= 8
    return {(await call).status for call in calls}


@pytest.mark.parametrize(
    ("role", "at_the_desk", "elsewhere"),
    [
        (None, {401}, {401}),
        ("unknown", {401}, {401}),
        ("rider", {403}, {403}),
        ("driver", {403}, {200, 403, 503}),
        ("operator", {200, 503}, {200, 503}),
    ],
)
async def test_every_call_needs_a_token_and_the_desks_an_operators(with_tokens, role, at_the_desk, elsewhere):
    async with console(with_tokens) as client:
        headers = {"Authorization": f"Bearer {role}-0123456789abcdef"} if role else {}
        assert (await statuses(client, headers, DESK_PATHS), await statuses(client, headers)) == (
            at_the_desk,
            elsewhere,
        )


async def test_one_address_gets_only_so_many_new_devices(with_tokens):
    async with console(with_tokens) as client:
        answers = [(await client.post(NEW_DEVICE_PATH, json={})).status for _ in range(NEW_DEVICES_AT_ONCE + 5)]
    assert (answers[0], answers[-1]) == (503, 429)


async def test_map_is_not_sent_again_to_a_phone_that_has_it():
    async with console(ServerSettings()) as client:
        etag = (await client.get("/api/roads")).headers["ETag"]
        assert (await client.get("/api/roads", headers={"If-None-Match": etag})).status == 304


@pytest.mark.parametrize(
    "headers", [{"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "http://127.0.0.1:1"}]
)
async def test_call_from_another_sites_page_is_refused(headers):
    async with console(ServerSettings()) as client:
        assert await statuses(client, headers) == {403}


async def test_form_cannot_book_even_in_a_browser_that_names_no_origin():
    async with console(ServerSettings()) as client:
        assert (
            await client.post("/api/call/CreateRide", data="{}", headers={"Content-Type": "text/plain"})
        ).status == 403


async def test_without_tokens_only_its_own_names_are_answered():
    settings = ServerSettings()
    async with console(settings) as client:
        assert await statuses(client, {"Host": "fleet.example"}) == {421}
        assert await statuses(client, {"Host": "localhost:8080"}) == {200, 503}
        assert await statuses(client, {"Host": "[::1]:8080"}) == {200, 503}
    async with console(replace(settings, advertise="fleet.example")) as client:
        assert await statuses(client, {"Host": "fleet.example"}) == {200, 503}


async def test_page_loads_without_a_token_and_cannot_be_framed(with_tokens):
    async with console(with_tokens) as client:
        for path in "/", "/ride", "/drive/", "/page/desk/main.js", "/leaflet/leaflet.js":
            response = await client.get(path)
            assert response.status == 200
            assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


async def test_malformed_booking_names_its_fault():
    async with console(ServerSettings()) as client:
        response = await client.post("/api/call/CreateRide", json={"request": {"pickup": {"lon": "west"}}})
        assert (response.status, "lon" in await response.text()) == (400, True)


async def test_page_may_load_tiles_only_from_the_server_that_is_named():
    async with console(ServerSettings(), MapSettings("https://tiles.example/a/{z}/{x}/{y}.png")) as client:
        assert (
            (await client.get("/")).headers["Content-Security-Policy"].endswith("img-src 'self' https://tiles.example")
        )
    for address in "https://tiles.example/map.png", "https://{s}.example/{z}/{x}/{y}", "https://a; b/{z}/{x}/{y}":
        with pytest.raises(InvalidFieldError, match="map_tiles"):
            MapSettings(address)
