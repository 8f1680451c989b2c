"""Whether memory, open files and disk stay flat through a month of switches and new taxi ids."""

import asyncio
import contextlib
import dataclasses
import shutil
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks import generated
from benchmarks.bench import Bench, say
from benchmarks.errors import BenchmarkError
from benchmarks.findings import Figure, Finding, Table
from benchmarks.live.busy_day import TAXIS, BusyDays
from mtshare.cluster import Cluster, ClusterSettings
from mtshare.replay.remote_dispatch import RemoteDispatch
from mtshare_api.client import Client
from mtshare_core.model.settings import SERVICE_DEFAULTS
from mtshare_io.city.served import switch_city
from mtshare_io.city.speeds import update_city
from mtshare_io.city.store import load_city
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

NIGHTS = "restart", "run-on"
DAYS, _SWITCHES, _SETTLED_DAY, _NEW_MAP_EVERY = 30, 100, 3, 10
_SIDES = 30, 31
"""The corners along a side of the town's two maps."""
_SETTINGS = dataclasses.replace(SERVICE_DEFAULTS, forget_taxis_s=6 * 3600, silence_s=2 * 3600, max_snap_m=500)
_MATCHING = MatchingSettings(replay_clock=True, snapshot_every=500)
"""Snapshots are also due every 15 minutes, but of the wall's clock, by which a day here takes seconds."""
_SWITCH_TIMEOUT_S, _MIB = 120, 2**20
_WRITE_AHEAD = "Its largest write-ahead file, MiB"
"""Not summed with the topics: each fills to SQLite's 4 MiB and is then used again, which takes a quiet one weeks."""

Usage = dict[str, float]


def measure(bench: Bench, nights: tuple[str, ...]) -> Iterator[Finding]:
    """A restart hides a leak of memory, and running on hides one in what is stored, so each night may do either."""
    towns = [generated.town(side * side, 1, 1, bench.folder(f"soak-town-{side}")) for side in _SIDES]
    maps = [bench.city(town) for town in towns]
    for night in nights:
        shutil.rmtree(folder := bench.folder("soak", night))
        usages, delivered = _soak(maps, folder, restarts=night == "restart")
        first, last = usages[_SETTLED_DAY - 1], usages[-1]
        growth = {name: last[name] / first[name] - 1 for name in first}
        rows = [[name, f"{first[name]:.1f}", f"{last[name]:.1f}", f"{growth[name]:+.1%}"] for name in first]
        way = "with nightly restarts" if night == "restart" else "with no restart"
        title = (
            f"Generated town, {DAYS} days {way}: {_SWITCHES} switches, {DAYS * TAXIS:,} taxi ids, {delivered:,} rides"
        )
        yield Table(title, ["", f"Day {_SETTLED_DAY}", f"Day {DAYS}", "Growth"], rows)
        del growth[_WRITE_AHEAD]
        most = max(growth, key=growth.__getitem__)
        yield Figure(f"The most growth from day {_SETTLED_DAY} to {DAYS}, {way}", f"{growth[most]:+.1%} ({most})")


def _soak(maps: list[Path], folder: Path, restarts: bool) -> tuple[list[Usage], int]:
    """What is in use at the end of each day, and how many rides were delivered."""
    city, bus = Path(shutil.copytree(maps[0], folder / "city")), BusSettings(log_dir=str(folder / "log"))
    usages, ends = [], dict[Topic, int]()
    with (
        Cluster(ClusterSettings(city, folder, bus, _SETTINGS, _MATCHING, console_port=0)) as cluster,
        Client(cluster.address, timeout_s=_SWITCH_TIMEOUT_S) as client,
        RemoteDispatch(cluster.address, Credentials(), bus) as dispatch,
    ):
        days = BusyDays(dispatch, client, load_city(maps[0]).roads.points)
        for day in range(DAYS):
            days.begin(day)
            for number in range(day * _SWITCHES // DAYS, (day + 1) * _SWITCHES // DAYS):
                days.take_rides()
                _wait_for(_switch(city, maps, number), client)
                days.deliver()
            days.end()
            usages.append(_usage(cluster))
            say(f"Day {day + 1}: " + ", ".join(f"{value:.1f}" for value in usages[-1].values()))
            ends = asyncio.run(_expire(bus, ends))
            if restarts and day < DAYS - 1:
                _restart(cluster)
                _reconnect(dispatch)
    return usages, days.delivered


def _switch(city: Path, maps: list[Path], number: int) -> str:
    """Close another street, or now and then take the other map."""
    if number % _NEW_MAP_EVERY == _NEW_MAP_EVERY // 2:
        return switch_city(city, lambda _: load_city(maps[1 - number // _NEW_MAP_EVERY % 2]))
    corner, closure = min(_SIDES) * max(_SIDES) // 2 + number, city.with_name("closure.csv")
    closure.write_text(f"{corner},{corner + _SIDES[(number + _NEW_MAP_EVERY // 2) // _NEW_MAP_EVERY % 2]},0\n")
    return switch_city(city, lambda served: update_city(served, closure, reset=True))


def _wait_for(version: str, client: Client) -> None:
    give_up = time.monotonic() + _SWITCH_TIMEOUT_S
    while client.get_status().city_version != version:
        if time.monotonic() > give_up:
            raise BenchmarkError(f"The services did not switch to city {version}.")
        time.sleep(0.05)


async def _expire(settings: BusSettings, last_night: dict[Topic, int]) -> dict[Topic, int]:
    """Retention goes by the wall's clock, so the messages that it would have dropped by now are dropped here."""
    bus = await open_bus(settings)
    try:
        ends = {topic: await bus.end(topic) for topic in Topic if topic.retention_ms}
        for topic, end in ends.items():
            await bus.trim(topic, end if topic.is_gps else last_night.get(topic, 0))
        return ends
    finally:
        await bus.close()


def _restart(cluster: Cluster) -> None:
    cluster.stop()
    for service in cluster.services.values():
        service.start()
    for service in cluster.services.values():
        service.wait_until_ready(cluster.check)


def _reconnect(dispatch: RemoteDispatch) -> None:
    for _ in range(10 * _SWITCH_TIMEOUT_S):
        with contextlib.suppress(UnavailableError):
            return dispatch.advance(0)
        time.sleep(0.1)
    raise BenchmarkError("The services do not answer after their restart.")


def _usage(cluster: Cluster) -> Usage:
    processes = {name: psutil.Process(service.process.pid) for name, service in cluster.services.items()}
    folder = cluster.settings.folder
    return {
        **{f"{name}, MiB resident": process.memory_info().rss / _MIB for name, process in processes.items()},
        **{f"{name}, open files": process.num_fds() for name, process in processes.items()},
        "The city's folder, MiB": _size_mib(folder / "city"),
        "Its copies, MiB": _size_mib(folder / "cities"),
        "The embedded log's topics, MiB": sum(map(_pages_mib, (folder / "log").rglob("*.sqlite"))),
        _WRITE_AHEAD: max(path.stat().st_size for path in (folder / "log").rglob("*-wal")) / _MIB,
    }


def _size_mib(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*")) / _MIB


def _pages_mib(path: Path) -> float:
    """The size that a topic's file has once its write-ahead file is folded into it."""
    with contextlib.closing(sqlite3.connect(path)) as file:
        return float(
            file.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0] / _MIB
        )
