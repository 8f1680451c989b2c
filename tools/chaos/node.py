"""A service's process, which comes back on the same ports after it is killed."""

import asyncio
import os
import resource
import signal
import subprocess
import urllib.request
from collections.abc import Sequence
from pathlib import Path

from mtshare.terminal.interrupts import SUPERVISED
from tools.ports import free_port


class Node:
    """Its output goes to a log in the trial's folder."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.log = folder / f"{name}.log"
        self.command: Sequence[str] = ()
        self.metrics_port = free_port()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def crashed(self) -> bool:
        """Whether it ended without being killed."""
        return self._process is not None and self._process.poll() is not None

    @property
    def pid(self) -> int:
        """The id of its process, which must be running."""
        assert self._process is not None
        return self._process.pid

    def start(self) -> None:
        """Return at once."""
        with self.log.open("ab") as log:
            command = [*self.command, f"--port={self.port}", f"--metrics-port={self.metrics_port}"]
            variables = {name: value for name, value in os.environ.items() if not name.startswith("MTSHARE_")}
            variables[SUPERVISED] = "1"
            self._process = subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=log, stderr=log)

    def kill(self) -> None:
        """With no chance to clean up."""
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def pause(self, paused: bool) -> None:
        """Freeze it with its connections open, or let it go on."""
        if self._process is not None:
            self._process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def fill_disk(self, full: bool) -> None:
        """Make its every write to a file fail, as on a full disk. Only Linux can."""
        if self._process is not None:
            _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
            resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (0 if full else most, most))

    async def metric(self, name: str) -> float:
        """The sum of a metric's series, or 0 if it does not answer."""
        lines = (await asyncio.to_thread(self._scrape, name)).splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(name))

    def _scrape(self, metric: str) -> str:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.metrics_port}/metrics?name[]={metric}", timeout=5) as page:
                return str(page.read().decode())
        except OSError:
            return ""
