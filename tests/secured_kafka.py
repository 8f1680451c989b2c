"""A real broker that demands TLS and SASL."""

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


def secure_broker(folder):
    """Not yet started. The settings name the secured listener."""
    certificates = make_certificates(folder)
    (folder / "keystore.pem").write_text(certificates.key.read_text() + certificates.cert.read_text())
    (folder / "password").write_text(PASSWORD + "\n")
    port = free_port()
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    plain = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "keystore.pem"),
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.secure.plain.sasl.jaas.config": plain,
        "listener.name.secure.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.secure.scram-sha-512.sasl.jaas.config": scram,
    }
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512)]
    broker = Broker(folder, 0, [Listener("SECURE", port, port, "SASL_SSL")], properties, users)
    settings = BusSettings(
        kafka=f"127.0.0.1:{port}",
        kafka_ca=str(certificates.ca),
        kafka_user=USER,
        kafka_password_file=str(folder / "password"),
    )
    return SecuredKafka(broker, settings)
