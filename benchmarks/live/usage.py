"""What the services' processes use, as the operating system and their own metrics tell it."""

from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import psutil
from prometheus_client.parser import text_string_to_metric_families

_MIB = 2**20


class Memory(NamedTuple):
    resident_mib: float
    city_mib: float
    """The resident part that is mapped from the city's files."""
    city_copied_mib: float
    """The part of that which this process has a copy of for itself."""
    city_files: frozenset[str]


def cpu_seconds(pids: Mapping[str, int]) -> dict[str, float]:
    return {name: sum(psutil.Process(pid).cpu_times()[:2]) for name, pid in pids.items()}


def memory(pid: int) -> Memory:
    process = psutil.Process(pid)
    maps = [mapped for mapped in process.memory_maps() if Path(mapped.path).suffix == ".npy"]
    return Memory(
        process.memory_info().rss / _MIB,
        sum(mapped.rss for mapped in maps) / _MIB,
        sum(mapped.anonymous for mapped in maps) / _MIB,
        frozenset(mapped.path for mapped in maps),
    )


def scrape(address: str, sample: str) -> dict[str, float]:
    """One sample of a service's metrics, by its labels' values."""
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", f"/metrics?name[]={sample}")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {" ".join(s.labels.values()): s.value for family in families for s in family.samples if s.name == sample}
