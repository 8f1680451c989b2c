"""Connections to other services."""

from dataclasses import dataclass, field, replace
from typing import Self

import grpc

from mtshare_runtime.auth import Metadata, Tokens
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.setting_files import read_setting_file
from mtshare_runtime.settings import ServerSettings

_OPTIONS = (
    ("grpc.max_receive_message_length", 256 * 2**20),
    # gRPC's own back-off grows to two minutes, far longer than a restart takes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    ("grpc.use_local_subchannel_pool", 1),
    # Ends the calls to a machine that has vanished or a process that hangs.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 3000),
    ("grpc.http2.ping_timeout_ms", 3000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
)


@dataclass(frozen=True)
class Credentials:
    tls: bool = False
    ca_file: str = ""
    token: str | Tokens = field(default="", repr=False)
    server_name: str = ""
    """The name to expect in the server's certificate, if not the host dialled."""

    @classmethod
    def of_service(cls, settings: ServerSettings) -> Self:
        """A service that serves TLS expects it of the others."""
        tokens = Tokens(settings.tokens_file) if settings.tokens_file else None
        if tokens and not tokens.own:
            raise SettingsError(f"{settings.tokens_file} needs a token of the role `service`, for internal calls.")
        return cls(bool(settings.tls_cert or settings.tls_ca), settings.tls_ca, tokens or "")

    @classmethod
    def of_peer(cls, settings: ServerSettings) -> Self:
        """For another replica of this service, which is dialled by an address that no certificate lists."""
        return replace(cls.of_service(settings), server_name=settings.tls_name)

    @property
    def uses_tls(self) -> bool:
        """Naming an authority asks for TLS too."""
        return self.tls or bool(self.ca_file)

    @property
    def metadata(self) -> Metadata:
        token = self.token if isinstance(self.token, str) else self.token.own
        return (("authorization", f"Bearer {token}"),) if token else ()


def open_channel(address: str, credentials: Credentials) -> grpc.aio.Channel:
    tls, options = _security(credentials)
    return grpc.aio.secure_channel(address, tls, options) if tls else grpc.aio.insecure_channel(address, options)


def open_blocking_channel(address: str, credentials: Credentials, authority: str = "") -> grpc.Channel:
    """`authority` is the HOST:PORT that calls name, if the address is one of that host's. A proxy may route by it."""
    tls, options = _security(credentials)
    if authority:
        options.append(("grpc.default_authority", authority))
    return grpc.secure_channel(address, tls, options) if tls else grpc.insecure_channel(address, options)


def _security(credentials: Credentials) -> tuple[grpc.ChannelCredentials | None, list[tuple[str, int | str]]]:
    if not credentials.uses_tls:
        return None, [*_OPTIONS]
    roots = read_setting_file("--tls-ca", credentials.ca_file) if credentials.ca_file else None
    name = [("grpc.ssl_target_name_override", credentials.server_name)] if credentials.server_name else []
    return grpc.ssl_channel_credentials(roots), [*_OPTIONS, *name]
