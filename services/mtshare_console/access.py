"""Who may use the console, and what a refusal looks like over HTTP."""

from http import HTTPStatus

import grpc
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from mtshare_runtime.auth import Role, Tokens
from mtshare_runtime.errors import ForbiddenError, UnauthenticatedError
from mtshare_runtime.http.origins import foreign_host, from_another_origin
from mtshare_runtime.rpc.statuses import status_of
from mtshare_runtime.settings import ServerSettings

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self'"
_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_STATUSES = {
    grpc.StatusCode.INVALID_ARGUMENT: HTTPStatus.BAD_REQUEST,
    grpc.StatusCode.UNAUTHENTICATED: HTTPStatus.UNAUTHORIZED,
    grpc.StatusCode.PERMISSION_DENIED: HTTPStatus.FORBIDDEN,
    grpc.StatusCode.NOT_FOUND: HTTPStatus.NOT_FOUND,
    grpc.StatusCode.ALREADY_EXISTS: HTTPStatus.CONFLICT,
    grpc.StatusCode.FAILED_PRECONDITION: HTTPStatus.CONFLICT,
    grpc.StatusCode.RESOURCE_EXHAUSTED: HTTPStatus.TOO_MANY_REQUESTS,
}


def guard(settings: ServerSettings) -> Middleware:
    """The page's own files are open to all. Everything under /api/ shows the whole fleet, and so needs an operator."""
    tokens = Tokens(settings.tokens_file) if settings.tokens_file else None

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path.startswith("/api/"):
                _check_site(request)
                if tokens:
                    _check_token(request, tokens)
                else:
                    _check_host(request, settings)
            return await handler(request)
        except Exception as error:
            if (status := status_of(error)) is None:
                raise
            return _refusal(*status)

    return guarded


async def add_headers(tile_origin: str, request: web.Request, response: web.StreamResponse) -> None:
    """The page may load nothing from elsewhere but the map's tiles."""
    response.headers["Content-Security-Policy"] = f"{_POLICY} {tile_origin}".strip()
    response.headers.update(_HEADERS)
    response.headers["Cache-Control"] = "no-store" if request.path.startswith("/api/") else "no-cache"


def _check_site(request: web.Request) -> None:
    """A browser says where a call comes from. Nor will it post JSON to another site unasked, and we never agree."""
    if from_another_origin(request) or (request.method == "POST" and request.content_type != "application/json"):
        raise ForbiddenError("Only the console's own page may call this.")


def _check_token(request: web.Request, tokens: Tokens) -> None:
    try:
        caller = tokens.caller(request.headers.get("Authorization", ""))
    except UnauthenticatedError:
        raise UnauthenticatedError("That token is not in the fleet's tokens file.") from None
    if caller.role not in (Role.OPERATOR, Role.SERVICE):
        raise ForbiddenError(f"The console shows every ride, so a {caller.role}'s token is not enough.")


def _check_host(request: web.Request, settings: ServerSettings) -> None:
    if (host := foreign_host(request, settings)) is not None:
        text = f"To use the console as {host}, start it with --advertise {host} or with --tokens-file."
        raise web.HTTPMisdirectedRequest(text=text)


def _refusal(code: grpc.StatusCode, details: str) -> web.Response:
    if code in _STATUSES:
        return web.Response(status=_STATUSES[code], text=details)
    return web.Response(status=HTTPStatus.SERVICE_UNAVAILABLE, text="The dispatcher did not answer.")
