"""A service's gRPC server, with health, reflection and metrics."""

import asyncio
import contextlib
import json
import socket
import ssl
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self

import grpc
import structlog
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from mtshare_runtime.addresses import join_address
from mtshare_runtime.auth import AnyRole, Tokens
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.exposure import check_exposure
from mtshare_runtime.monitor import Monitor
from mtshare_runtime.rpc.methods import GuardedMethod
from mtshare_runtime.setting_files import read_setting_file
from mtshare_runtime.settings import ServerSettings

log = structlog.get_logger()

MAX_REQUEST_BYTES = 64 * 2**20
MAX_CALLS = 40_000
_GRACE_S = 2.0
_PING_EVERY_MS = 25_000


class Server:
    """Add the servicers, then enter it. Health and reflection need no token."""

    def __init__(self, settings: ServerSettings, max_request_bytes: int = MAX_REQUEST_BYTES) -> None:
        check_exposure(settings)
        self.address = ""
        """Where other replicas reach this one, once it listens."""
        self.http_address = ""
        """Where the service takes HTTP too, if it does. Set it before entering."""
        self.tokens = Tokens(settings.tokens_file) if settings.tokens_file else None
        self._settings = settings
        self._max_request_bytes = max_request_bytes
        self._names = [health.SERVICE_NAME, reflection.SERVICE_NAME]
        self._health = health.aio.HealthServicer()
        self._ready = False
        self._monitor: Monitor | None = None
        self._announcements: set[asyncio.Task[None]] = set()
        self._exits = contextlib.AsyncExitStack()
        self._server = grpc.aio.server(
            maximum_concurrent_rpcs=MAX_CALLS,
            options=[
                ("grpc.so_reuseport", 0),  # Or two services would share a port, and each get half the calls.
                ("grpc.max_receive_message_length", max_request_bytes),
                # Past 1,000 calls that Python has yet to take up, gRPC would cancel them, and not say why.
                ("grpc.server.max_pending_requests", MAX_CALLS),
                ("grpc.server.max_pending_requests_hard_limit", MAX_CALLS),
                # A proxy such as nginx resets a stream on whose connection nothing has come for a minute.
                ("grpc.keepalive_time_ms", _PING_EVERY_MS),
                ("grpc.http2.max_pings_without_data", 0),
                ("grpc.http2.min_ping_interval_without_data_ms", 1000),
            ],
        )

    def add(
        self,
        service: ServiceDescriptor,
        servicer: object,
        roles: Mapping[str, Collection[AnyRole]] | None = None,
        max_bytes: Mapping[str, int] | None = None,
    ) -> dict[str, GuardedMethod]:
        """Serve each method to the roles listed for it, and always to other services.

        `max_bytes` has the methods whose requests must be shorter than the server's limit.
        """
        roles, max_bytes = roles or {}, max_bytes or {}
        methods = {
            method.name: GuardedMethod(
                method,
                getattr(servicer, method.name),
                roles.get(method.name, ()),
                self.tokens,
                max_bytes.get(method.name, self._max_request_bytes),
            )
            for method in service.methods
        }
        handlers = {name: method.handler() for name, method in methods.items()}
        self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(service.full_name, handlers)])
        self._names.append(service.full_name)
        return methods

    def set_ready(self, ready: bool) -> None:
        """Tell the health service and `/readyz` whether calls can be served."""
        if ready and not self._ready:
            log.info("ready")
        self._ready = ready
        if self._monitor is not None:
            self._monitor.ready = ready
        task = asyncio.create_task(self._announce())
        self._announcements.add(task)
        task.add_done_callback(self._announcements.discard)

    async def __aenter__(self) -> Self:
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        mirror = reflection.aio.ReflectionServicer(self._names)
        reflection_pb2_grpc.add_ServerReflectionServicer_to_server(mirror, self._server)
        async with contextlib.AsyncExitStack() as exits:
            self._monitor = exits.enter_context(Monitor(self._settings))
            self._monitor.ready = self._ready
            self.address = join_address(_advertised_host(self._settings), self._listen())
            await self._announce()
            await self._server.start()
            exits.push_async_callback(self._server.stop, _GRACE_S)
            write_addresses(self._settings, self.address, self._monitor.address, self.http_address)
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.set_ready(False)
        await self._exits.aclose()

    async def _announce(self) -> None:
        statuses = health_pb2.HealthCheckResponse
        for name in ("", *self._names):
            await self._health.set(name, statuses.SERVING if self._ready else statuses.NOT_SERVING)

    def _listen(self) -> int:
        wanted = join_address(self._settings.host, self._settings.port)
        try:
            if self._settings.tls_cert:
                return self._server.add_secure_port(wanted, _credentials(self._settings))
            return self._server.add_insecure_port(wanted)
        except RuntimeError:
            raise SettingsError(f"Cannot listen on {wanted}. If it is in use, choose another --port.") from None


def write_addresses(settings: ServerSettings, address: str, metrics: str, http: str = "") -> None:
    """Log where the service listens, and write that to `--address-file`."""
    addresses = {"address": address, "metrics": metrics} | ({"http": http} if http else {})
    log.info("listening", **addresses)
    if settings.address_file:
        draft = Path(f"{settings.address_file}.new")
        try:
            draft.write_text(json.dumps(addresses))
            draft.replace(settings.address_file)
        except OSError as error:
            raise SettingsError(f"--address-file {settings.address_file}: {error.strerror}.") from None


def _advertised_host(settings: ServerSettings) -> str:
    return settings.advertise or (socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host)


def _credentials(settings: ServerSettings) -> grpc.ServerCredentials:
    pair = read_setting_file("--tls-key", settings.tls_key), read_setting_file("--tls-cert", settings.tls_cert)
    try:  # gRPC would only say that it cannot listen.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except ssl.SSLError:
        raise SettingsError("--tls-cert and --tls-key must be a PEM certificate and its unencrypted key.") from None
    return grpc.ssl_server_credentials([pair])
