"""Settings that every service has. Each field is a flag and an `MTSHARE_*` variable; none holds a secret."""

from dataclasses import dataclass, field
from typing import TypeVar

from mtshare_core.model.errors import check_range
from mtshare_runtime.topics import Topic

T = TypeVar("T")

MAX_PORT = 65_535


def _setting(default: T, help_text: str) -> T:
    return field(default=default, metadata={"help": help_text})


@dataclass(frozen=True)
class BusSettings:
    """Which bus to use, how to reach it, and the names and forms of the topics."""

    kafka: str = _setting("", "Kafka brokers as HOST:PORT,... Without them, the embedded log is used.")
    log_dir: str = _setting("mtshare-log", "The folder of the embedded log.")
    city_name: str = _setting("default", "Names the topics, mtshare.NAME.*, so that cities can share a cluster.")
    kafka_tls: bool = _setting(False, "Reach Kafka over TLS.")
    kafka_ca: str = _setting("", "PEM file of the authority that signed the brokers' certificates. Implies TLS.")
    kafka_user: str = _setting("", "SASL user name, or OAuth client id.")
    kafka_password_file: str = _setting("", "File with the SASL password. Or set MTSHARE_KAFKA_PASSWORD.")
    kafka_mechanism: str = _setting(
        "SCRAM-SHA-512", "SASL mechanism: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."
    )
    kafka_cert: str = _setting("", "PEM certificate to show to the brokers, for mutual TLS. Implies TLS.")
    kafka_key: str = _setting("", "PEM private key of that certificate, if it is not in the same file.")
    kafka_token_file: str = _setting("", "File with an OAuth token that another program renews. Implies OAUTHBEARER.")
    kafka_token_url: str = _setting("", "Where --kafka-user and its password get OAuth tokens. Implies OAUTHBEARER.")
    kafka_scope: str = _setting("", "The scope to ask for at --kafka-token-url.")
    kafka_extensions: str = _setting("", "SASL extensions to send with an OAuth token, as NAME=VALUE,...")
    kafka_allow_unsafe_topics: bool = _setting(
        False, "Start even if a setting of the journal's topic could lose rides."
    )
    election_timeout_s: float = _setting(6.0, "On Kafka, a standby takes over from a leader that is silent this long.")
    ride_requests_topic: str = _setting("", "The fleet's own Kafka topics of ride requests, as NAME,...")
    hail_reports_topic: str = _setting("", "The fleet's own Kafka topics of street hails, as NAME,...")
    taxi_reports_topic: str = _setting("", "The fleet's own Kafka topics of GPS reports, as NAME,...")
    report_fields: str = _setting("", "Where a JSON report has its fields, as in taxi_id=unit.plate,...")
    outgoing_format: str = _setting("protobuf", "The form of the messages on the outgoing topics: protobuf or json.")

    def __post_init__(self) -> None:
        check_range("election_timeout_s", self.election_timeout_s, 0.001, 86_400)

    def fleet_topics(self, topic: Topic) -> list[str]:
        """The names of the fleet's own topics that are read beside one of ours."""
        listed = {
            Topic.RIDE_REQUESTS: self.ride_requests_topic,
            Topic.HAIL_REPORTS: self.hail_reports_topic,
            Topic.TAXI_REPORTS: self.taxi_reports_topic,
        }
        names = dict.fromkeys(name.strip() for name in listed.get(topic, "").split(","))
        return [name for name in names if name not in ("", topic.name_in(self.city_name))]


@dataclass(frozen=True)
class ServerSettings:
    """Where a service listens, and how it is guarded."""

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

    def __post_init__(self) -> None:
        for name in "port", "metrics_port":
            check_range(name, getattr(self, name), 0, MAX_PORT)
