"""A PostgreSQL server on loopback, with fresh data, for the tests, the chaos trial and the benchmarks."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any, Self

import pg8000.native
import psutil

from tools.ports import free_port

_START_TIMEOUT_S = 120
_AS_NOBODY = "setpriv", "--reuid=nobody"
"""PostgreSQL refuses to run as root. Popen's own `user` would fork this process, which gRPC's threads can crash."""


def programs_folder() -> Path | None:
    """Where `initdb` and `postgres` are. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    """It runs while entered, and can be killed and started again."""

    def __init__(self) -> None:
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._programs = programs_folder() or Path()
        self._as_user = _AS_NOBODY if os.geteuid() == 0 else ()

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="mtshare-postgres-"))
        if self._as_user:
            shutil.chown(self._folder, "nobody")
        command = [str(self._programs / "initdb"), "-D", "data", "-U", "mtshare", "-A", "trust", "-E", "UTF8"]
        subprocess.run([*self._as_user, *command, "--no-sync"], cwd=self._folder, check=True, capture_output=True)
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()
        shutil.rmtree(self._folder)

    def new_database(self, name: str = "") -> str:
        """Create an empty database, in place of any of that name, and return its URL."""
        name = name or f"archive_{uuid.uuid4().hex[:8]}"
        with self._connect() as connection:
            connection.run(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
            connection.run(f"CREATE DATABASE {name}")
        return f"postgresql://mtshare@{self.address}/{name}"

    def start(self) -> None:
        """Return once it takes connections."""
        command = [str(self._programs / "postgres"), "-D", "data", "-p", str(self.port), "-h", "127.0.0.1", "-k", ""]
        with (log := self._folder / "log").open("ab") as output:
            self._process = subprocess.Popen([*self._as_user, *command], cwd=self._folder, stdout=output, stderr=output)
        give_up = time.monotonic() + _START_TIMEOUT_S
        while self._process.poll() is None and time.monotonic() < give_up:
            with contextlib.suppress(pg8000.native.Error, OSError), self._connect():
                return
            time.sleep(0.05)
        self._process.kill()
        raise RuntimeError(f"PostgreSQL did not start: {log.read_text()[-1000:]}")

    def kill(self) -> None:
        """End the server and all its processes, with no time to save anything."""
        self._process.send_signal(signal.SIGSTOP)  # Or it might start another meanwhile.
        children = psutil.Process(self._process.pid).children()
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()
        self._process.kill()
        self._process.wait()
        psutil.wait_procs(children, 1)

    def _connect(self) -> Any:
        return pg8000.native.Connection("mtshare", "127.0.0.1", "postgres", self.port, ssl_context=False)
