"""Which web pages may call a service: its own, and those of the origins that a setting names."""

import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web

from mtshare_runtime.addresses import is_loopback
from mtshare_runtime.errors import ForbiddenError, SettingsError
from mtshare_runtime.settings import ServerSettings

_ANY = "*"
_USUAL_PORTS = {"http": ":80", "https": ":443"}


def from_another_origin(request: web.Request) -> bool:
    """Whether a browser says that the request comes from another origin's page."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site:
        return site not in ("same-origin", "none")
    return origin is not None and origin.partition("://")[2] != request.host


def foreign_host(request: web.Request, settings: ServerSettings) -> str | None:
    """The host that the request was sent to, if that is not this service's own name or an address.

    With no token to stop it, another site could point a name of its own at this address, and be the same origin.
    """
    host = request.host.lower()
    host = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if host and host in ("localhost", settings.host.lower(), settings.advertise.lower()):
        return None
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host
    # Such addresses as 0.0.0.0 reach loopback too, and to them a browser does not say where a request comes from.
    plain = ":" not in host or host == "::1"
    return host if is_loopback(settings.host) and not (plain and is_loopback(host)) else None


class OriginPolicy:
    """Refuses the calls of other origins' pages, and answers CORS for those of `--http-origins`."""

    def __init__(self, origins: str, settings: ServerSettings) -> None:
        self._settings = settings
        self._origins = {_checked_origin(origin.strip()) for origin in origins.split(",") if origin.strip()}
        if _ANY in self._origins and not settings.tokens_file:
            raise SettingsError("--http-origins * would let any web page dispatch the fleet. Give --tokens-file too.")

    def check(self, request: web.Request) -> None:
        """Raise unless the request comes from a program, or from a page that may call."""
        if from_another_origin(request) and not self._is_named(request):
            origin = request.headers.get("Origin", "another origin")
            raise ForbiddenError(f"a page of {origin} may not call this service. Name it in --http-origins")
        settings = self._settings
        # Beyond loopback, programs call by names that are not known here, such as a container's.
        if settings.tokens_file or not (is_loopback(settings.host) or "Origin" in request.headers):
            return
        if (host := foreign_host(request, settings)) is not None:
            raise ForbiddenError(f"to be called as {host}, this service needs --advertise {host} or --tokens-file")

    def preflight(self, headers: Collection[str]) -> web.Response:
        """The answer to a browser that asks whether it may call with these headers."""
        allowed = {"Methods": "GET, POST", "Headers": ", ".join(headers)}
        fields = {f"Access-Control-Allow-{name}": value for name, value in allowed.items()}
        return web.Response(status=204, headers=fields | {"Access-Control-Max-Age": "7200"})

    def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        """Let a page of a named origin read the response."""
        if self._origins:
            response.headers["Vary"] = "Origin"
            if self._is_named(request):
                response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]

    def _is_named(self, request: web.Request) -> bool:
        origin = request.headers.get("Origin", "")
        return origin in self._origins or (_ANY in self._origins and bool(origin) and origin.isascii())


def _checked_origin(text: str) -> str:
    """As a browser writes it: in lower case, with no path and no usual port."""
    if text == _ANY:
        return text
    scheme, _, host = text.lower().removesuffix("/").partition("://")
    try:
        parts = urlsplit(f"//{host}")
        valid = scheme and parts.hostname and parts.netloc == host and parts.port != 0 and not {*"*@ "} & {*host}
    except ValueError:
        valid = False
    if not valid:
        raise SettingsError(f"--http-origins: {text!r} is not an origin. Write it as in https://app.example.com:8443.")
    return f"{scheme}://{host.removesuffix(_USUAL_PORTS.get(scheme, ''))}"
