"""The services under test, started as an operator would, with a link that can be cut between each two."""

import asyncio
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from mtshare_core.model.settings import DAY_S, SERVICE_DEFAULTS
from mtshare_runtime.settings import BusSettings
from tools.chaos.archive import Archive
from tools.chaos.brokers import QUICK_TIMEOUT_S, Brokers
from tools.chaos.link import Link
from tools.chaos.node import Node

MTSHARE = (sys.executable, "-m", "mtshare")
_POLL_S = 0.1


class CrashError(Exception):
    """A service ended by itself."""


class Rig:
    """With brokers, matching has a standby. With none, the services use the embedded log."""

    def __init__(
        self,
        city: Path,
        folder: Path,
        brokers: int,
        matching_program: Sequence[str] = MTSHARE,
        quick: bool = True,
        replicas: int = 2,
        database: str = "none",
    ) -> None:
        """`quick` shortens the timeouts after which a broker or a leader is given up.

        `database` is the archive's: `postgresql`, `sqlite`, or `none` for no archive.
        """
        self.partitioning = Node("partitioning", folder)
        self.indexing = [Node(f"indexing-{number}", folder) for number in range(replicas)]
        self.routing = [Node(f"routing-{number}", folder) for number in range(replicas)]
        self.matching = [Node(f"matching-{number}", folder) for number in range(2 if brokers else 1)]
        self.nodes = [self.partitioning, *self.indexing, *self.routing, *self.matching]
        self.links = {node: Link(node.port) for node in self.nodes[1:]}
        """The way to a service, for its callers."""
        self.archive = None if database == "none" else Archive(folder, database == "postgresql")
        self.nodes += [self.archive.node] if self.archive else []
        self.kafka = Brokers(folder / "kafka", brokers, quick) if brokers else None
        self.bus = BusSettings(kafka=self.kafka.address if self.kafka else "", log_dir=str(folder / "log"))
        self._exits = contextlib.AsyncExitStack()
        self._write_commands(city, folder, matching_program, quick)

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as exits:
            for link in self.links.values():
                await exits.enter_async_context(link)
            if self.kafka:
                await (await exits.enter_async_context(self.kafka)).start()
            if self.archive:
                await exits.enter_async_context(self.archive)
            for node in reversed(self.nodes):  # Each starts before what it needs.
                exits.callback(node.kill)
                node.start()
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exits.aclose()

    async def ready(self) -> None:
        """Wait until every service is."""
        for node in self.nodes:
            while not await node.metric("mtshare_ready"):
                await asyncio.sleep(_POLL_S)

    async def leader(self) -> Node:
        """Wait until exactly one replica of matching leads."""
        while True:
            leading = [node for node in self.matching if await node.metric("mtshare_leader")]
            if len(leading) == 1:
                return leading[0]
            await asyncio.sleep(_POLL_S)

    async def active_indexing(self) -> Node:
        """Wait until it shows which replica matching calls."""
        before = {node: await node.metric("mtshare_grpc_calls_total") for node in self.indexing}
        while True:
            await asyncio.sleep(_POLL_S)
            for node, calls in before.items():
                if await node.metric("mtshare_grpc_calls_total") > calls:
                    return node

    async def terms(self) -> int:
        """How often the present processes of matching have taken the lead."""
        return int(sum([await node.metric("mtshare_terms_total") for node in self.matching]))

    def check_for_crashes(self) -> None:
        """Raise `CrashError` if a service has ended without being killed."""
        for node in self.nodes:
            if node.crashed:
                raise CrashError(f"{node.name} ended by itself: see {node.log}")

    def _write_commands(self, city: Path, folder: Path, matching_program: Sequence[str], quick: bool) -> None:
        common = [f"--partitioning={self.partitioning.address}", f"--cache-dir={folder / 'cities'}"]
        common.append(f"--policy={SERVICE_DEFAULTS.policy}")  # Loading the others' kernels would slow each restart.
        bus = f"--kafka={self.bus.kafka}" if self.kafka else f"--log-dir={self.bus.log_dir}"
        self.partitioning.command = [*MTSHARE, "serve", "partitioning", f"--city={city}"]
        for node in self.indexing:
            node.command = [*MTSHARE, "serve", "indexing", *common, bus]
        for node in self.routing:
            node.command = [*MTSHARE, "serve", "routing", *common]
        for node in self.matching:
            node.command = [
                *matching_program,
                *("serve", "matching", *common, bus),
                f"--indexing={','.join(self.links[replica].address for replica in self.indexing)}",
                f"--routers={','.join(self.links[replica].address for replica in self.routing)}",
                f"--election-timeout-s={QUICK_TIMEOUT_S if quick else self.bus.election_timeout_s}",
                f"--remember-s={DAY_S}",  # The last look asks for every ride.
                "--snapshot-every=200",
                "--max-queue-s=10",  # On a busy machine, some caller would be shed time after time.
            ]
        if self.archive:
            self.archive.node.command = [*MTSHARE, "serve", "archive", bus]
            for node in self.matching:
                node.command = [*node.command, f"--archive={self.archive.node.address}"]
                node.command = [*node.command, f"--tariff={self.archive.tariff}"]
