"""The console's routes: the three pages, the map, and the public API in the caller's own name."""

from functools import partial
from http import HTTPStatus
from importlib.resources import files
from operator import attrgetter
from pathlib import Path

import xxhash
from aiohttp import web
from google.protobuf.message_factory import GetMessageClass

from mtshare_api.incoming import MAX_INCOMING_BYTES
from mtshare_api.v1 import dispatch_service_pb2 as pb
from mtshare_api.v1.taxi_pb2 import Taxi
from mtshare_console.access import DESK_PATHS, NEW_DEVICE_PATH, add_headers, guard, token_of
from mtshare_console.api_calls import Matching, as_json
from mtshare_console.desk_calls import DeskCalls, gzipped
from mtshare_console.scene import Scene
from mtshare_console.settings import NO_TILES, MapSettings
from mtshare_core.model.errors import NotFoundError
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.http.connect import read_body
from mtshare_runtime.http.json_messages import read_json
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.settings import ServerSettings
from mtshare_runtime.token_buckets import TokenBuckets

NEW_DEVICES_AT_ONCE = 60
"""From one address, which many phones may share. Without a limit, a device could shed its own by taking a new key."""
_THEN_EVERY_S = 20
_PAGE = Path(__file__).with_name("page")
_FILES = {
    "/": "index.html",
    "/ride/": "rider/index.html",
    "/drive/": "driver/index.html",
    "/service_worker.js": "shared/service_worker.js",
}
_CALLS = {
    method.name: GetMessageClass(method.input_type)
    for method in pb.DESCRIPTOR.services_by_name["DispatchService"].methods
    if not method.server_streaming
}
_LONGEST_CALL_S = 30.0
"""A page gives most calls up sooner, which cancels them."""


def make_site(
    scene: Scene, matching: Matching, settings: ServerSettings, background: MapSettings = NO_TILES
) -> web.Application:
    """The paths under /api/ are internal."""
    calls, desk = _Calls(scene, matching, Credentials.of_service(settings), background), DeskCalls(scene, matching)
    site = web.Application(middlewares=[guard(settings)], client_max_size=MAX_INCOMING_BYTES)
    site.on_response_prepare.append(partial(add_headers, background.tile_origin))
    site.add_routes(
        [
            *(web.get(path, partial(_file, name)) for path, name in _FILES.items()),
            *(web.get(f"/{name}", partial(_redirect, f"{name}/")) for name in ("ride", "drive")),
            web.static("/page", _PAGE),
            web.static("/leaflet", str(files("xstatic.pkg.leaflet") / "data")),
            web.get("/api/city", calls.city),
            web.get("/api/roads", calls.roads),
            web.get("/api/streets", calls.streets),
            web.get("/api/status", calls.status),
            web.post("/api/call/{name}", calls.pass_on),
            web.post(NEW_DEVICE_PATH, calls.new_device),
            web.get(f"{DESK_PATHS}frame", desk.frame),
            web.get(f"{DESK_PATHS}rides", desk.rides),
            web.get(f"{DESK_PATHS}taxis", desk.taxis),
            web.get(f"{DESK_PATHS}taxis-for-ride", desk.taxis_for_ride),
            web.get(f"{DESK_PATHS}roster", desk.roster),
        ]
    )
    return site


async def _file(name: str, request: web.Request) -> web.FileResponse:
    return web.FileResponse(_PAGE / name)


async def _redirect(location: str, request: web.Request) -> web.Response:
    raise web.HTTPFound(location)


class _Calls:
    """Those that all three pages make."""

    def __init__(self, scene: Scene, matching: Matching, credentials: Credentials, background: MapSettings) -> None:
        self._scene, self._matching, self._credentials = scene, matching, credentials
        self._background = {"tiles": background.map_tiles, "credit": background.map_credit}
        self._new_devices = TokenBuckets(1 / _THEN_EVERY_S, NEW_DEVICES_AT_ONCE)

    async def city(self, request: web.Request) -> web.Response:
        return web.json_response(self._scene.atlas.outline | self._background)

    async def roads(self, request: web.Request) -> web.Response:
        return _unless_held(request, self._scene.atlas.roads_gzip, "application/octet-stream")

    async def streets(self, request: web.Request) -> web.Response:
        return _unless_held(request, self._scene.atlas.streets_gzip, "application/json")

    async def status(self, request: web.Request) -> web.Response:
        if not self._scene.status.city_version:
            raise UnavailableError("the dispatcher has not answered yet")
        return web.json_response(self._scene.public_status())

    async def pass_on(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in _CALLS:
            raise NotFoundError(f"the API has no call {name!r} that gives one answer")
        wanted = read_json(await read_body(request), _CALLS[name])
        answer = await self._matching.call(attrgetter(name), wanted, token_of(request), _LONGEST_CALL_S)
        if isinstance(answer, Taxi):  # In a large fleet, the lists would otherwise not learn of it for a while.
            self._scene.taxis.know(answer)
        return web.json_response(as_json(answer))

    async def new_device(self, request: web.Request) -> web.Response:
        """The console asks in its own name, since the device has none yet."""
        if not self._new_devices.take(request.remote):
            raise OverloadedError("too many new devices have come from this address. Try again shortly")
        wanted, metadata = pb.CreateDeviceKeyRequest(), self._credentials.metadata
        return web.json_response(as_json(await self._matching.call(lambda it: it.CreateDeviceKey, wanted, metadata)))


def _unless_held(request: web.Request, body_gzip: bytes, content_type: str) -> web.Response:
    """A phone downloads each version of the map once."""
    digest = xxhash.xxh3_64_hexdigest(body_gzip)
    is_held = any(etag.value == digest for etag in request.if_none_match or ())
    response = web.Response(status=HTTPStatus.NOT_MODIFIED) if is_held else gzipped(body_gzip, content_type)
    response.etag, response.headers["Cache-Control"] = digest, "private, no-cache"
    return response
