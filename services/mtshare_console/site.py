"""What the console serves: its page, the scene, and calls to the public API in the caller's own name."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import grpc
from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import Message

from mtshare_api.v1 import dispatch_service_pb2 as pb
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_console.access import add_headers, guard
from mtshare_console.api_calls import call
from mtshare_console.scene import Scene
from mtshare_console.settings import NO_TILES, MapSettings
from mtshare_runtime.auth import Metadata
from mtshare_runtime.http.connect import HttpContext
from mtshare_runtime.http.json_messages import read_json
from mtshare_runtime.settings import ServerSettings

_PAGE = Path(__file__).with_name("page")
_MAX_BODY_BYTES = 16_384
_NO_SUCH_ID = (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.INVALID_ARGUMENT)
_COMMANDS = {
    "quote": "QuoteRide",
    "cancel": "CancelRide",
    "change": "UpdateRide",
    "assign": "AssignRide",
    "end": "EndRide",
    "taxi": "UpdateTaxi",
    "retire": "RetireTaxi",
}


def make_site(
    scene: Scene, dispatcher: DispatchServiceStub, settings: ServerSettings, background: MapSettings = NO_TILES
) -> web.Application:
    """The console's routes."""
    calls = _Calls(scene, dispatcher, background)
    site = web.Application(middlewares=[guard(settings)], client_max_size=_MAX_BODY_BYTES)
    site.on_response_prepare.append(partial(add_headers, background.tile_origin))
    site.add_routes(
        [
            web.get("/", _index),
            web.static("/page", _PAGE),
            web.static("/leaflet", str(files("xstatic.pkg.leaflet") / "data")),
            web.get("/api/city", calls.city),
            web.get("/api/roads", calls.roads),
            web.get("/api/streets", calls.streets),
            web.get("/api/frame", calls.frame),
            web.get("/api/search", calls.search),
            web.get("/api/taxi", calls.taxi),
            web.get("/api/ride", calls.ride),
            web.post("/api/ride", calls.book),
            *(web.post(f"/api/{path}", partial(calls.command, name)) for path, name in _COMMANDS.items()),
        ]
    )
    return site


async def _index(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_PAGE / "index.html")


class _Calls:
    def __init__(self, scene: Scene, dispatcher: DispatchServiceStub, background: MapSettings) -> None:
        self._background = {"tiles": background.map_tiles, "credit": background.map_credit}
        self._scene = scene
        self._api = dispatcher

    async def city(self, request: web.Request) -> web.Response:
        return web.json_response(self._scene.atlas.outline | self._background)

    async def roads(self, request: web.Request) -> web.Response:
        return _gzipped(self._scene.atlas.roads_gzip, "application/octet-stream")

    async def streets(self, request: web.Request) -> web.Response:
        return _gzipped(self._scene.atlas.streets_gzip, "application/json")

    async def frame(self, request: web.Request) -> web.Response:
        return _gzipped(self._scene.frame_gzip(), "application/json")

    async def search(self, request: web.Request) -> web.Response:
        """Matching is asked for the exact id too, since it remembers rides that the console may not."""
        wanted = request.query.get("id", "")
        found = {
            "taxi": await _exists(_call(request, self._api.GetTaxi, pb.GetTaxiRequest(taxi_id=wanted))),
            "ride": await _exists(_call(request, self._api.GetRide, pb.GetRideRequest(ride_id=wanted))),
        }
        kinds = [kind for kind, exists in found.items() if exists]
        return web.json_response({"kinds": kinds, "lists": self._scene.lists(wanted)})

    async def taxi(self, request: web.Request) -> web.Response:
        taxi_id = request.query.get("id", "")
        taxi = await self._taxi(request, taxi_id)
        return web.json_response({"taxi": taxi, "plan": await self._plan(request, taxi_id)})

    async def ride(self, request: web.Request) -> web.Response:
        ride_id = request.query.get("id", "")
        ride = await _call(request, self._api.GetRide, pb.GetRideRequest(ride_id=ride_id))
        explanation = await _call(request, self._api.ExplainRide, pb.ExplainRideRequest(ride_id=ride_id))
        plan = await self._plan(request, ride["taxiId"]) if "taxiId" in ride else {}
        under_way = any(stop["rideId"] == ride_id for stop in plan.get("stops", ()))
        story = await self._story(ride_id, ride["sequence"])
        return web.json_response(
            {"ride": ride, "explanation": explanation, "plan": plan if under_way else None, "story": story}
        )

    async def book(self, request: web.Request) -> web.Response:
        wanted = pb.CreateRideRequest(request=read_json(await request.read(), ride_pb2.RideRequest))
        return web.json_response(await _call(request, self._api.CreateRide, wanted))

    async def command(self, name: str, request: web.Request) -> web.Response:
        wanted = read_json(await request.read(), getattr(pb, f"{name}Request"))
        if name == "CancelRide":
            wanted.by_operator = True
        answer = await _call(request, getattr(self._api, name), wanted)
        if name in ("UpdateTaxi", "RetireTaxi"):
            await self._taxi(request, wanted.taxi_id)
        return web.json_response(answer)

    async def _taxi(self, request: web.Request, taxi_id: str) -> dict[str, Any]:
        """The map and the lists learn of it at once, which in a large fleet they otherwise would not."""
        taxi = await call(self._api.GetTaxi, pb.GetTaxiRequest(taxi_id=taxi_id), _token_of(request))
        self._scene.taxis.know(taxi)
        return json_format.MessageToDict(taxi)

    async def _plan(self, request: web.Request, taxi_id: str) -> dict[str, Any]:
        return await _call(request, self._api.GetTaxiPlan, pb.GetTaxiPlanRequest(taxi_id=taxi_id))

    async def _story(self, ride_id: str, sequence: int) -> list[dict[str, object]]:
        """The topic runs a moment behind the API. Give it that moment, so that the story agrees with the state."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(0.5):
                while (seen := self._scene.rides.get(ride_id)) is None or seen.sequence < sequence:
                    await asyncio.sleep(0.05)
        return [
            {"state": ride_pb2.RideState.Name(state), "taxiId": taxi_id, "timeMs": time_ms}
            for state, taxi_id, time_ms in (seen.story if seen else ())
        ]


async def _call(request: web.Request, method: Callable[..., Message], message: Message) -> dict[str, Any]:
    return json_format.MessageToDict(await call(method, message, _token_of(request)))


def _token_of(request: web.Request) -> Metadata:
    """The caller's token goes along, so the API applies its own rules."""
    return HttpContext(request.headers.get("Authorization", "")).invocation_metadata()


async def _exists(lookup: Awaitable[object]) -> bool:
    try:
        await lookup
    except grpc.RpcError as failure:
        if failure.code() not in _NO_SUCH_ID:
            raise
        return False
    return True


def _gzipped(body: bytes, content_type: str) -> web.Response:
    return web.Response(body=body, content_type=content_type, headers={"Content-Encoding": "gzip"})
