"""One node in KRaft mode, on loopback."""

import base64
import signal
import subprocess
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from tools.kafka.jars import BrokerError, classpath
from tools.ports import free_port, is_free

_JAVA = (
    "java",
    "-Xmx384m",
    "-XX:+UseSerialGC",
    "-Xmn32m",
    "-XX:TieredStopAtLevel=1",  # On a small machine, the optimising compiler would take a core from the services.
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",  # Checking Kafka's own classes would be much of the time to start.
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
_STARTED = b"Kafka Server started"
_START_TIMEOUT_S = 180


class Listener(NamedTuple):
    """A further way in. Clients are told to come back to the advertised port, which may be a proxy's."""

    name: str
    port: int
    advertised_port: int
    protocol: str = "PLAINTEXT"


class Membership(NamedTuple):
    """A broker's place in its cluster, in which every broker is also a controller."""

    cluster_id: str
    number: int
    """Its index in `controllers`."""
    controllers: Sequence[Listener]


def new_cluster_id() -> str:
    """A random id in the form that Kafka demands."""
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def direct_listener(name: str, port: int = 0) -> Listener:
    """A listener with no proxy before it, on a free port unless one is given."""
    port = port or free_port()
    return Listener(name, port, port)


class Broker:
    """Keeps its data and `broker.log` in a folder. It runs while entered, and can be killed and started again."""

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        listeners: Sequence[Listener] = (),
        properties: Mapping[str, str] | None = None,
        formatting: Sequence[str] = (),
        membership: Membership | None = None,
        advertised_port: int = 0,
    ) -> None:
        self.port = port or free_port()
        client = Listener("CLIENT", self.port, advertised_port or self.port)
        self.address = f"127.0.0.1:{client.advertised_port}"
        self._membership = membership or Membership(new_cluster_id(), 0, [direct_listener("CONTROLLER")])
        self.node_id = self._membership.number + 1
        self.log = folder / "broker.log"
        self.data = folder / "data"
        self._config = folder / "server.properties"
        self._formatting = formatting
        self._process: subprocess.Popen[bytes] | None = None
        folder.mkdir(parents=True, exist_ok=True)
        chosen = {**self._properties([client, *listeners]), **(properties or {})}
        self._config.write_text("".join(f"{key}={value}\n" for key, value in chosen.items()))

    def _properties(self, listeners: list[Listener]) -> dict[str, str]:
        _, number, controllers = self._membership
        controller, replicas = controllers[number], min(3, len(controllers))
        bound = [*listeners, controller]
        return {
            "process.roles": "broker,controller",
            "node.id": str(self.node_id),
            "controller.quorum.voters": ",".join(
                f"{node_id}@127.0.0.1:{one.advertised_port}" for node_id, one in enumerate(controllers, 1)
            ),
            "controller.listener.names": controller.name,
            "listeners": ",".join(f"{one.name}://127.0.0.1:{one.port}" for one in bound),
            "advertised.listeners": ",".join(f"{one.name}://127.0.0.1:{one.advertised_port}" for one in bound),
            "listener.security.protocol.map": ",".join(f"{one.name}:{one.protocol}" for one in bound),
            "inter.broker.listener.name": "CLIENT",
            "log.dirs": self.data.resolve().as_posix(),
            "log.cleaner.dedupe.buffer.size": str(2**22),
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": str(replicas),
            "offsets.topic.num.partitions": "1",
            "transaction.state.log.replication.factor": str(replicas),
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "1",
            "group.initial.rebalance.delay.ms": "0",
            "num.network.threads": "2",
            "num.io.threads": "4",
            # A killed broker can register again only when its old session has run out. A cluster keeps the defaults.
            **({"broker.heartbeat.interval.ms": "500", "broker.session.timeout.ms": "4000"} if replicas == 1 else {}),
        }

    @property
    def pid(self) -> int:
        """The id of its process, or 0 before its first start."""
        return self._process.pid if self._process else 0

    @property
    def running(self) -> bool:
        """Whether its process is there, paused or not."""
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Return once it takes calls."""
        if not is_free(self.port):
            raise BrokerError(f"Cannot listen on 127.0.0.1:{self.port}. Stop what uses it, or choose another PORT.")
        java = [*_JAVA, "-cp", classpath()]
        if not self.data.exists():
            self._format(java)
        with self.log.open("ab") as log:
            written = log.tell()
            command = [*java, "kafka.Kafka", str(self._config)]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            self._await_start(self._process, written)
        except BaseException:
            self.kill()
            raise

    def limit_writes(self, client_id: str, bytes_per_s: int) -> None:
        """Give a client a quota."""
        quota = ["--alter", "--client", client_id, "--add-config", f"producer_byte_rate={bytes_per_s}"]
        command = [*_JAVA, "-cp", classpath(), "kafka.admin.ConfigCommand", "--bootstrap-server", self.address, *quota]
        if (tool := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise BrokerError(f"Kafka did not set the quota:\n{tool.stdout}{tool.stderr}")

    def pause(self, paused: bool) -> None:
        """Freeze it with its connections open, or let it go on."""
        if self._process is not None:
            self._process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def kill(self) -> None:
        """End it at once, as a power cut would."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _format(self, java: list[str]) -> None:
        cluster = self._membership.cluster_id
        arguments = ["format", f"--cluster-id={cluster}", "--config", str(self._config), *self._formatting]
        tool = subprocess.run([*java, "kafka.tools.StorageTool", *arguments], capture_output=True, text=True)
        if tool.returncode:
            raise BrokerError(f"Kafka, which needs Java 17, could not format its folder:\n{tool.stdout}{tool.stderr}")

    def _await_start(self, process: subprocess.Popen[bytes], written: int) -> None:
        give_up = time.monotonic() + _START_TIMEOUT_S
        while _STARTED not in (said := self.log.read_bytes()[written:]):
            if process.poll() is not None or time.monotonic() > give_up:
                raise BrokerError(f"Kafka did not start:\n{said[-3000:].decode(errors='replace')}")
            time.sleep(0.1)
