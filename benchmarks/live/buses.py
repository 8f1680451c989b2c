"""The two back ends of the bus."""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.bench import Bench, say
from mtshare_runtime.settings import BusSettings
from tools.kafka.broker import Broker

BUSES = ("kafka", "embedded")


class Backend(NamedTuple):
    name: str
    folder: Path
    kafka: str = ""
    kafka_pid: int = 0

    def empty_city(self) -> BusSettings:
        return BusSettings(self.kafka, str(self.folder / "log"), city_name=f"bench-{uuid.uuid4().hex[:8]}")


def backends(bench: Bench, buses: Sequence[str]) -> Iterator[Backend]:
    """Each in turn, with fresh data. A broker runs only during its own turn."""
    for bus in buses:
        with tempfile.TemporaryDirectory(dir=bench.folder("live")) as folder:
            if bus == "embedded":
                yield Backend("embedded log", Path(folder))
                continue
            say("Starting Kafka")
            with Broker(Path(folder)) as broker:
                [java] = (child for child in psutil.Process().children() if child.name() == "java")
                yield Backend("Kafka", Path(folder), broker.address, java.pid)
