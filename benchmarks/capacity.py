"""From one measured city to a million taxis in a hundred, on paper. CPU is taken to grow in step with the fleet."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from benchmarks.findings import Table
from benchmarks.spread import rounded

TAXIS, CITIES = 1_000_000, 100
HEADROOM = 0.5
"""The share of a core that a process may use, so that queues stay short."""
MACHINE_CORES = 16
_ONE_PER_CITY = ("matching", "indexing")
"""Each is one Python process, and so has about one core however many the machine has."""


class Need(NamedTuple):
    """Of one service."""

    cpu_ms: float
    """For one request, with its share of the GPS, confirmations and ticks."""
    city_cores: float
    all_cores: float
    most_taxis: float
    """The city that would fill its one core; infinite for a service that has replicas."""


def needs(cpu_ms: Mapping[str, float], fleet: int, per_second: float) -> dict[str, Need]:
    def need(service: str) -> Need:
        cores_a_taxi = cpu_ms[service] / 1000 * per_second / fleet
        most_taxis = 1 / cores_a_taxi if service in _ONE_PER_CITY and cores_a_taxi else math.inf
        return Need(cpu_ms[service], cores_a_taxi * TAXIS / CITIES, cores_a_taxi * TAXIS, most_taxis)

    return {service: need(service) for service in cpu_ms}


def machines(of_services: Mapping[str, Need]) -> int:
    return math.ceil(sum(need.all_cores for need in of_services.values()) / HEADROOM / MACHINE_CORES)


def capacity_table(cpu_ms: Mapping[str, float], fleet: int, per_second: float) -> Table:
    of_services = needs(cpu_ms, fleet, per_second)
    first = min(of_services, key=lambda service: of_services[service].most_taxis)
    title = (
        f"{TAXIS:,} taxis in {CITIES} cities, {TAXIS / fleet * per_second:,.0f} requests/s, scaled from "
        f"{fleet:,} taxis, need {machines(of_services)} machines of {MACHINE_CORES} cores kept {HEADROOM:.0%} busy, "
        f"before standbys. As a city grows, {first} gives out first"
    )
    header = ["", "CPU ms a request", "Cores busy, one city", "Cores busy, all", "Taxis that fill its one core"]
    rows = [
        [service, *map(rounded, need[:3]), f"{round(need.most_taxis, -3):,.0f}" if need.most_taxis < math.inf else ""]
        for service, need in of_services.items()
    ]
    return Table(title, header, rows)
