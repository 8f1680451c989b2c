"""The public API over HTTP: every call, `/osmand` for trackers, `/openapi.json`, and a fleet's own pages."""

import base64
import json
import time
from collections.abc import Mapping
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from grpc import StatusCode

from mtshare_api.incoming import MAX_INCOMING_BYTES
from mtshare_api.openapi import IGNORES_UNKNOWN_FIELDS, openapi_document
from mtshare_api.telemetry.osmand import osmand_reports
from mtshare_api.v1.dispatch_service_pb2 import SendReportsRequest
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.errors import ForbiddenError, SettingsError
from mtshare_runtime.http.connect import REQUEST_HEADERS, ConnectMethod, HttpContext, error_response, read_body
from mtshare_runtime.http.origins import OriginPolicy
from mtshare_runtime.rpc.methods import GuardedMethod
from mtshare_runtime.settings import ServerSettings

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_PAGE_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "Referrer-Policy": "strict-origin"}
_PAGE_SUFFIXES = {".html", ".js", ".mjs", ".css", ".svg", ".png", ".jpg", ".webp", ".ico", ".woff2", ".webmanifest"}
"""Only these are served, so that a folder named by mistake gives away no key and no token."""


def make_app(
    methods: Mapping[str, GuardedMethod], settings: MatchingSettings, server: ServerSettings
) -> web.Application:
    """The routes of `--http-port`, over the methods that gRPC serves."""
    origins = OriginPolicy(settings.http_origins, server)
    document = json.dumps(openapi_document(needs_token=bool(server.tokens_file))).encode()
    pages = _pages(settings.http_pages)

    async def openapi(_request: web.Request) -> web.Response:
        return web.Response(body=document, content_type="application/json")

    async def page(request: web.Request) -> web.FileResponse:
        return web.FileResponse(pages[request.path], headers=_PAGE_HEADERS)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        origins.add_headers(request, response)

    app = web.Application(middlewares=[_guard(origins, {openapi, page})], client_max_size=MAX_INCOMING_BYTES)
    app.on_response_prepare.append(add_headers)
    for name, method in methods.items():
        path = f"/{method.descriptor.containing_service.full_name}/{name}"
        app.router.add_post(path, ConnectMethod(method, name in IGNORES_UNKNOWN_FIELDS).handle)
    tracker = _OsmAnd(methods["SendReports"])
    for path in "/osmand", "/osmand/":
        app.add_routes([web.get(path, tracker.handle, allow_head=False), web.post(path, tracker.handle)])
    app.router.add_get("/openapi.json", openapi)
    app.add_routes(web.get(path, page) for path in pages)
    return app


def _guard(origins: OriginPolicy, open_to_all: set[Handler]) -> Middleware:
    """Refuses other origins' calls, answers preflights, and gives a wrong path or verb an error in JSON."""

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.match_info.handler not in open_to_all:
                origins.check(request)
            if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
                return origins.preflight(REQUEST_HEADERS)
            return await handler(request)
        except ForbiddenError as error:
            return error_response(StatusCode.PERMISSION_DENIED, str(error))
        except web.HTTPNotFound:
            return error_response(StatusCode.UNIMPLEMENTED, "no call has this path. /openapi.json lists them", 404)
        except web.HTTPMethodNotAllowed as refusal:
            response = error_response(StatusCode.UNIMPLEMENTED, f"call this with {refusal.headers['Allow']}", 405)
            response.headers["Allow"] = refusal.headers["Allow"]
            return response

    return guarded


class _OsmAnd:
    """Takes a tracker app's fixes, as a call of SendReports."""

    def __init__(self, send_reports: GuardedMethod) -> None:
        self._method = send_reports

    async def handle(self, request: web.Request) -> web.Response:
        began, context = time.perf_counter(), HttpContext(_tracker_authorization(request))
        try:
            self._method.admit(context)
            reports = osmand_reports(request.query, await read_body(request))
            await self._method.serve(SendReportsRequest(reports=reports), context)
        except Exception as error:
            return error_response(*self._method.refusal(error))
        self._method.count_success(began)
        return web.json_response({})


def _tracker_authorization(request: web.Request) -> str:
    """Most tracker apps can set only an address, so the token may be its `token` parameter, or its password."""
    header = request.headers.get("Authorization", "")
    scheme, _, credentials = header.partition(" ")
    if scheme.lower() == "basic":
        try:
            return "Bearer " + base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            return ""
    return header or f"Bearer {request.query.get('token', '')}"


def _pages(folder: str) -> dict[str, Path]:
    """The files of `--http-pages`, by their paths in a URL."""
    if not folder:
        return {}
    root, pages = Path(folder).resolve(), {}
    for file in root.rglob("*"):
        path = "/" + file.relative_to(root).as_posix()
        plain = "/." not in path and not {*"{}"} & {*path} and not file.is_symlink()
        if plain and file.suffix in _PAGE_SUFFIXES and file.is_file():
            pages[path] = file
            if file.name == "index.html":
                pages[path.removesuffix(file.name)] = file
    if not pages:
        raise SettingsError(f"--http-pages {folder}: is not a folder with web pages in it, such as examples/web.")
    return pages
