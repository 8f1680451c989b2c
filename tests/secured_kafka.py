"""A real broker that demands TLS and SASL."""

from dataclasses import replace
from typing import NamedTuple

from mtshare_runtime.settings import BusSettings
from tests.certificates import make_certificates
from tools.kafka.broker import Broker, Listener
from tools.ports import free_port

USER = "mtshare"
PASSWORD = "a-password-for-tests"


class SecuredKafka(NamedTuple):
    broker: Broker
    settings: BusSettings
    mutual_tls: BusSettings
    short_sessions: BusSettings
    """Its listener ends each SASL session after half a second."""


def secure_broker(folder):
    """Not yet started. The settings name the secured listener."""
    certificates = make_certificates(folder)
    (folder / "keystore.pem").write_text(certificates.key.read_text() + certificates.cert.read_text())
    (folder / "password").write_text(PASSWORD + "\n")
    port, mutual_port, short_port = free_port(), free_port(), free_port()
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    plain = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
    # Kafka's built-in validator takes unsigned tokens, and checks their subject and their expiry.
    oauth = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    oauth += ' unsecuredLoginStringClaim_sub="broker";'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "keystore.pem"),
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.secure.oauthbearer.sasl.jaas.config": oauth,
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.mutual.ssl.truststore.type": "PEM",
        "listener.name.mutual.ssl.truststore.location": str(certificates.ca),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        # Whoever else logs in, as the subject of a token can, has no rights.
        "super.users": f"User:ANONYMOUS;User:{USER};User:CN=test",
        "listener.name.secure.plain.sasl.jaas.config": plain,
        "listener.name.secure.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.secure.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.short.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.short.plain.sasl.jaas.config": plain,
        "listener.name.short.plain.connections.max.reauth.ms": "500",
        "log.cleaner.backoff.ms": "100",
    }
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512)]
    listeners = [Listener("SECURE", port, port, "SASL_SSL"), Listener("MUTUAL", mutual_port, mutual_port, "SSL")]
    listeners.append(Listener("SHORT", short_port, short_port, "SASL_SSL"))
    broker = Broker(folder, 0, listeners, properties, users)
    settings = BusSettings(
        kafka=f"127.0.0.1:{port}",
        kafka_ca=str(certificates.ca),
        kafka_user=USER,
        kafka_password_file=str(folder / "password"),
    )
    mutual = BusSettings(
        kafka=f"127.0.0.1:{mutual_port}",
        kafka_ca=str(certificates.ca),
        kafka_cert=str(certificates.cert),
        kafka_key=str(certificates.key),
    )
    short = replace(settings, kafka=f"127.0.0.1:{short_port}", kafka_mechanism="PLAIN")
    return SecuredKafka(broker, settings, mutual, short)
