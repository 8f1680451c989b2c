"""Settings that every service has. Each field is a flag and an `MTSHARE_*` variable; none holds a secret."""

from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


def _setting(default: T, help_text: str) -> T:
    return field(default=default, metadata={"help": help_text})


@dataclass(frozen=True)
class BusSettings:
    kafka: str = _setting("", "Kafka brokers as HOST:PORT,... Without them, the embedded log is used.")
    log_dir: str = _setting("mtshare-log", "The folder of the embedded log.")
    city_name: str = _setting("default", "Names the topics, mtshare.NAME.*, so that cities can share a cluster.")
    kafka_tls: bool = _setting(False, "Reach Kafka over TLS.")
    kafka_ca: str = _setting("", "PEM file of the authority that signed the brokers' certificates. Implies TLS.")
    kafka_user: str = _setting("", "SASL user name.")
    kafka_password_file: str = _setting("", "File with the SASL password. Or set MTSHARE_KAFKA_PASSWORD.")
    kafka_mechanism: str = _setting("SCRAM-SHA-512", "SASL mechanism: PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")


@dataclass(frozen=True)
class ServerSettings:
    host: str = _setting("127.0.0.1", "The address to listen on. Beyond loopback it needs TLS and tokens.")
    port: int = _setting(0, "The port to serve on; 0 takes a free one.")
    metrics_port: int = _setting(0, "The port of /metrics, /healthz and /readyz; 0 takes a free one.")
    advertise: str = _setting("", "The host at which other replicas reach this one. Default: the one listened on.")
    address_file: str = _setting("", "Once listening, write the addresses to this file as JSON.")
    tls_cert: str = _setting("", "PEM certificate chain to serve with.")
    tls_key: str = _setting("", "PEM private key of the certificate.")
    tls_ca: str = _setting("", "PEM file of the authority that signed the other services' certificates.")
    tls_name: str = _setting("", "The name in this service's certificate, if that is not its advertised host.")
    tokens_file: str = _setting("", "File of accepted tokens, one ROLE NAME TOKEN a line.")
    insecure: bool = _setting(False, "Listen beyond loopback without TLS or tokens.")
    log_level: str = _setting("info", "debug, info, warning or error.")
