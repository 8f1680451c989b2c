"""Who may use the console, and the headers that keep its pages to themselves."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from mtshare_runtime.auth import Caller, Metadata, Role, Tokens, unsigned_key
from mtshare_runtime.errors import ForbiddenError, UnauthenticatedError
from mtshare_runtime.http.connect import HttpContext, error_response
from mtshare_runtime.http.origins import foreign_host, from_another_origin
from mtshare_runtime.rpc.statuses import status_of
from mtshare_runtime.settings import ServerSettings

DESK_PATHS = "/api/desk/"
"""These show the whole fleet, and so need an operator."""
NEW_DEVICE_PATH = "/api/new-device"
"""The only call that needs no token."""

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self'"
_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_UNNAMED_OPERATOR = f"Bearer {unsigned_key(Caller(Role.OPERATOR, ''))}"


def guard(settings: ServerSettings) -> Middleware:
    """The pages' own files are open to all. What lies under /api/ is only for those pages, with a token."""
    tokens = Tokens(settings.tokens_file) if settings.tokens_file else None

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path.startswith("/api/"):
                _check_site(request)
                if not tokens:
                    _check_host(request, settings)
                elif request.path != NEW_DEVICE_PATH:
                    _check_token(request, tokens)
            return await handler(request)
        except Exception as error:
            if (status := status_of(error)) is None:
                raise
            return error_response(*status)

    return guarded


def token_of(request: web.Request) -> Metadata:
    """The caller's token goes along, so the API applies its own rules. Only a fleet without tokens lets none in."""
    return HttpContext(request.headers.get("Authorization") or _UNNAMED_OPERATOR).invocation_metadata()


async def add_headers(tile_origin: str, request: web.Request, response: web.StreamResponse) -> None:
    """A page may load nothing from elsewhere but the map's tiles."""
    response.headers["Content-Security-Policy"] = f"{_POLICY} {tile_origin}".strip()
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store" if request.path.startswith("/api/") else "no-cache")


def _check_site(request: web.Request) -> None:
    """A browser says where a call comes from. Nor will it post JSON to another site unasked, and we never agree."""
    if from_another_origin(request) or (request.method == "POST" and request.content_type != "application/json"):
        raise ForbiddenError("Only the console's own pages may call this.")


def _check_token(request: web.Request, tokens: Tokens) -> None:
    try:
        role = tokens.caller(request.headers.get("Authorization", "")).role
    except UnauthenticatedError:
        raise UnauthenticatedError("The fleet does not know that token.") from None
    is_for_desk = request.path.startswith(DESK_PATHS)
    # A rider app's token opens all the app's rides, so no page is to hold one.
    if role is Role.RIDER or (is_for_desk and role not in (Role.OPERATOR, Role.SERVICE)):
        raise ForbiddenError(f"The desk shows every ride, so a {role}'s token is not enough.")


def _check_host(request: web.Request, settings: ServerSettings) -> None:
    if (host := foreign_host(request, settings)) is not None:
        text = f"To use the console as {host}, start it with --advertise {host} or with --tokens-file."
        raise web.HTTPMisdirectedRequest(text=text)
