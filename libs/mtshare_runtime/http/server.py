"""Listening for HTTP on a service's host, with its certificate."""

import contextlib
import logging
import ssl
from collections.abc import AsyncIterator

from aiohttp import web
from aiohttp.http import HttpProcessingError

from mtshare_runtime.addresses import join_address
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import ServerSettings

_BACKLOG = 2048
_IDLE_S = 75


@contextlib.asynccontextmanager
async def serving_http(app: web.Application, settings: ServerSettings, port: int, flag: str) -> AsyncIterator[str]:
    """Serve `app` while entered, and give its HOST:PORT. `flag` names the port's setting in an error."""
    tls = tls_context(settings)
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(
        app,
        access_log=None,
        shutdown_timeout=1,
        keepalive_timeout=_IDLE_S,
        handler_cancellation=True,  # Or a quiet watch would outlive its connection.
        auto_decompress=False,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, port, ssl_context=tls, backlog=_BACKLOG).start()
        except (OSError, OverflowError) as error:
            wanted = join_address(settings.host, port)
            raise SettingsError(f"Cannot listen on {wanted}: {error}. Choose another {flag}.") from None
        yield join_address(settings.advertise or settings.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()


def tls_context(settings: ServerSettings) -> ssl.SSLContext | None:
    """The service's certificate and key, if it has them."""
    if not settings.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise SettingsError(f"--tls-cert {settings.tls_cert} with --tls-key {settings.tls_key}: {error}") from None
    return context


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Malformed HTTP is answered with 400, and not logged: the error quotes the request, which may hold a token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
