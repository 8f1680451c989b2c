"""How each of our Kafka clients connects, fails and stops."""

import asyncio
import contextlib
import os
import re
import ssl
from collections.abc import AsyncIterator, Awaitable
from typing import Any

from aiokafka.errors import KafkaError

from mtshare_runtime.errors import SettingsError, UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES
from mtshare_runtime.setting_files import read_setting_file
from mtshare_runtime.settings import BusSettings

CALL_TIMEOUT_S = 4.0
_STOP_TIMEOUT_S = 1.0
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

Options = dict[str, Any]


def client_options(settings: BusSettings) -> Options:
    """Keyword arguments for any aiokafka client. They hold the password: never log them."""
    brokers = [broker.strip() for broker in settings.kafka.split(",")]
    if not all(re.fullmatch(r"[^\s/]+:\d{1,5}", broker) for broker in brokers):
        raise SettingsError(f"--kafka {settings.kafka}: give the brokers as HOST:PORT, with commas between.")
    tls = settings.kafka_tls or bool(settings.kafka_ca)
    options: Options = {
        "bootstrap_servers": brokers,
        "client_id": f"mtshare.{settings.city_name}",
        "request_timeout_ms": int(CALL_TIMEOUT_S * 1000),
        "security_protocol": ("SASL_" if settings.kafka_user else "") + ("SSL" if tls else "PLAINTEXT"),
    }
    if tls:
        options["ssl_context"] = _tls_context(settings.kafka_ca)
    return options | (_sasl_options(settings, tls) if settings.kafka_user else {})


def _tls_context(ca_file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except OSError as error:
        raise SettingsError(f"--kafka-ca {ca_file}: cannot read a PEM certificate ({error.strerror}).") from None


def _sasl_options(settings: BusSettings, tls: bool) -> Options:
    if settings.kafka_mechanism not in _MECHANISMS:
        raise SettingsError(f"--kafka-mechanism {settings.kafka_mechanism}: choose from {', '.join(_MECHANISMS)}.")
    if settings.kafka_mechanism == "PLAIN" and not tls:
        raise SettingsError("--kafka-mechanism PLAIN would send the password in the clear. Add --kafka-tls.")
    password = os.environ.get("MTSHARE_KAFKA_PASSWORD", "")
    if settings.kafka_password_file:
        password = read_setting_file("--kafka-password-file", settings.kafka_password_file).decode().rstrip("\r\n")
    if not password:
        raise SettingsError("--kafka-user needs a password, in --kafka-password-file or MTSHARE_KAFKA_PASSWORD.")
    return {
        "sasl_mechanism": settings.kafka_mechanism,
        "sasl_plain_username": settings.kafka_user,
        "sasl_plain_password": password,
    }


@contextlib.asynccontextmanager
async def kafka_call(purpose: str, timeout_s: float = CALL_TIMEOUT_S) -> AsyncIterator[None]:
    """Put a deadline on the block, and turn its failures into `UnavailableError`."""
    try:
        async with asyncio.timeout(timeout_s):
            yield
    except (KafkaError, OSError) as error:
        BUS_FAILURES.inc()
        raise UnavailableError(f"Kafka failed to {purpose}: {str(error) or 'no answer in time'}") from error


async def stop_soon(stopping: Awaitable[None]) -> None:
    """A client says goodbye to the broker when it stops, and may wait for ever if that is down."""
    task = asyncio.ensure_future(stopping)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([task], timeout=_STOP_TIMEOUT_S)


async def start(client: Any) -> None:
    """Start a producer or a consumer, and leave nothing open if that fails."""
    try:
        await client.start()
    except BaseException:
        await stop_soon(client.stop())
        raise
