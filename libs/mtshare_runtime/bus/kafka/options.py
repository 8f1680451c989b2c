"""Where the brokers are, and how we prove to them who we are."""

import os
import re
import ssl
from typing import Any
from urllib.parse import urlsplit

from mtshare_runtime.bus.kafka.oauth import ClientCredentials, TokenFile
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.setting_files import read_setting_file
from mtshare_runtime.settings import BusSettings

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")

Options = dict[str, Any]


def client_options(settings: BusSettings) -> Options:
    """Keyword arguments for any aiokafka client. They hold the password: never log them."""
    brokers = [broker.strip() for broker in settings.kafka.split(",")]
    if not all(re.fullmatch(r"[^\s/]+:\d{1,5}", broker) for broker in brokers):
        raise SettingsError(f"--kafka {settings.kafka}: give the brokers as HOST:PORT, with commas between.")
    tls = settings.kafka_tls or bool(settings.kafka_ca or settings.kafka_cert or settings.kafka_key)
    sasl = _sasl_options(settings, tls)
    return sasl | {
        "bootstrap_servers": brokers,
        "client_id": f"mtshare.{settings.city_name}",
        "security_protocol": ("SASL_" if sasl else "") + ("SSL" if tls else "PLAINTEXT"),
        "ssl_context": _tls_context(settings) if tls else None,
    }


def hang_up_hint(options: Options) -> str:
    """What to check when a broker closes a new connection, which it does without saying why."""
    if options.get("sasl_mechanism") == "OAUTHBEARER":
        return ". Check that the OAuth token is current and meant for this cluster"
    if options["ssl_context"]:
        return ". Check whether the broker demands a certificate (--kafka-cert) or a login (--kafka-user)"
    return ". Check whether the broker demands TLS (--kafka-tls) or a login (--kafka-user)"


def _tls_context(settings: BusSettings) -> ssl.SSLContext:
    ca, cert, key = settings.kafka_ca, settings.kafka_cert, settings.kafka_key
    try:
        context = ssl.create_default_context(cafile=ca or None)
    except OSError as error:
        raise SettingsError(f"--kafka-ca {ca}: cannot read a PEM certificate ({error.strerror}).") from None
    # From Python 3.13 on, the default refuses what Kafka's own clients take, such as an authority with no key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if key and not cert:
        raise SettingsError("--kafka-key needs its certificate, in --kafka-cert.")
    if cert:
        try:
            context.load_cert_chain(cert, key or None, password="")  # Without one, OpenSSL would ask the terminal.
        except OSError as error:
            raise SettingsError(
                f"--kafka-cert {cert}: cannot read it with the key in {key or 'the same file'} ({error.strerror}). "
                "Give a PEM certificate, and in --kafka-key its PEM key with no passphrase."
            ) from None
    return context


def _sasl_options(settings: BusSettings, tls: bool) -> Options:
    has_token = bool(settings.kafka_token_file or settings.kafka_token_url)
    mechanism = "OAUTHBEARER" if has_token else settings.kafka_mechanism
    if mechanism not in _MECHANISMS:
        raise SettingsError(f"--kafka-mechanism {mechanism}: choose from {', '.join(_MECHANISMS)}.")
    if mechanism == "OAUTHBEARER":
        if not tls:
            raise SettingsError("OAUTHBEARER would send the token in the clear. Add --kafka-tls.")
        return {"sasl_mechanism": mechanism, "sasl_oauth_token_provider": _token_provider(settings)}
    if not settings.kafka_user:
        return {}
    if mechanism == "PLAIN" and not tls:
        raise SettingsError("--kafka-mechanism PLAIN would send the password in the clear. Add --kafka-tls.")
    user, password = settings.kafka_user, _password(settings)
    return {"sasl_mechanism": mechanism, "sasl_plain_username": user, "sasl_plain_password": password}


def _token_provider(settings: BusSettings) -> TokenFile | ClientCredentials:
    pairs = [pair.strip().partition("=") for pair in settings.kafka_extensions.split(",") if pair.strip()]
    if not all(name.isalpha() and value for name, _, value in pairs):
        raise SettingsError(f"--kafka-extensions {settings.kafka_extensions}: give NAME=VALUE, with commas between.")
    extensions = {name: value for name, _, value in pairs}
    if bool(settings.kafka_token_file) == bool(settings.kafka_token_url):
        raise SettingsError("OAUTHBEARER needs either --kafka-token-file or --kafka-token-url.")
    if settings.kafka_token_file:
        read_setting_file("--kafka-token-file", settings.kafka_token_file)
        return TokenFile(settings.kafka_token_file, extensions)
    url = urlsplit(settings.kafka_token_url)
    if url.scheme != "https" and not (url.scheme == "http" and url.hostname in _LOOPBACK):
        raise SettingsError("--kafka-token-url must begin with https://, since the client's secret is sent there.")
    if not settings.kafka_user:
        raise SettingsError("--kafka-token-url needs the client's id in --kafka-user, and its secret as the password.")
    secret = _password(settings)
    return ClientCredentials(settings.kafka_token_url, settings.kafka_user, secret, settings.kafka_scope, extensions)


def _password(settings: BusSettings) -> str:
    password = os.environ.get("MTSHARE_KAFKA_PASSWORD", "")
    if settings.kafka_password_file:
        password = read_setting_file("--kafka-password-file", settings.kafka_password_file).decode().rstrip("\r\n")
    if not password:
        raise SettingsError("--kafka-user needs a password, in --kafka-password-file or MTSHARE_KAFKA_PASSWORD.")
    return password
