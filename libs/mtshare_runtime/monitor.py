"""Plain HTTP for Prometheus and for probes, which cannot speak gRPC over TLS. It holds no ride and no place."""

import asyncio
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from typing import Self

import structlog
from prometheus_client import MetricsHandler

from mtshare_runtime.addresses import join_address
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.metrics import READY
from mtshare_runtime.settings import ServerSettings

log = structlog.get_logger()

HUNG_AFTER_S = 4.0


class _Handler(MetricsHandler):
    server: "Monitor"
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            super().do_GET()
            return
        if path not in ("/healthz", "/readyz"):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        passing = (path == "/healthz" or self.server.ready) and self.server.loop_responds()
        self.send_response(HTTPStatus.OK if passing else HTTPStatus.SERVICE_UNAVAILABLE)
        self.send_header("Content-Length", "0")
        self.end_headers()


class Monitor(ThreadingHTTPServer):
    """Serves /metrics, /healthz and /readyz from a thread, while it is entered."""

    def __init__(self, settings: ServerSettings) -> None:
        self.ready = False
        self._loop = asyncio.get_running_loop()
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            super().__init__((settings.host, settings.metrics_port), _Handler)
        except (OSError, OverflowError) as error:
            wanted = join_address(settings.host, settings.metrics_port)
            raise SettingsError(f"Cannot listen on {wanted}: {error}. Change --host or --metrics-port.") from None
        self.address = join_address(settings.host, self.socket.getsockname()[1])
        READY.set_function(lambda: self.ready)

    def loop_responds(self) -> bool:
        responded = threading.Event()
        self._loop.call_soon_threadsafe(responded.set)
        return responded.wait(HUNG_AFTER_S)

    def handle_error(self, request: object, client_address: object) -> None:
        """A prober that hangs up is no news, and the base class would print a traceback among the JSON."""
        if not isinstance(sys.exception(), OSError):
            log.error("the monitor failed", exc_info=True)

    def server_bind(self) -> None:
        """Skips the base class's look-up of the host's name, which can hang where there is no DNS."""
        socketserver.TCPServer.server_bind(self)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.2,), name="monitor", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
