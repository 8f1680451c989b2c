"""One service, run as `mtshare serve` in a process of its own."""

import contextlib
import dataclasses
import http.client
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mtshare.terminal.interrupts import SUPERVISED
from mtshare_core.model.errors import MtShareError
from mtshare_runtime.addresses import split_address

_LOOK_EVERY_S = 0.03
_START_TIMEOUT_S = 900.0
_STOP_TIMEOUT_S = 10.0


class ServiceFailedError(MtShareError):
    """A service that a command had started has ended, or does not come up."""


class ServiceProcess:
    """A service's process. Started again, it listens where it did before."""

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        settings: Sequence[Any],
        folder: Path,
        logs: bool,
        python: str = sys.executable,
    ) -> None:
        self.name = name
        self.address = ""
        self.metrics = ""
        self.http = ""
        self.log_file = folder / f"{name}.log" if logs else None
        self._command = [python, "-P", "-m", "mtshare", "serve", *arguments]
        self._address_file = folder / f"{name}.json"
        self.variables = _variables(settings) | {"MTSHARE_ADDRESS_FILE": str(self._address_file), SUPERVISED: "1"}

    @property
    def running(self) -> bool:
        """Whether the process is alive."""
        return self.process.poll() is None

    def start(self) -> None:
        """Start the process, without waiting for it."""
        self._address_file.unlink(missing_ok=True)
        # The other variables were read by this command, and have gone into the settings.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("MTSHARE_") or k.endswith("_PASSWORD")}
        with self.log_file.open("ab") if self.log_file else contextlib.nullcontext() as log:
            self.process = subprocess.Popen(
                self._command,
                env=inherited | self.variables,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # Ctrl-C is for the parent, which stops the services in order. A new session would do that too, but
                # Linux may share the CPU equally among sessions, and then ignores the archive's low priority.
                process_group=0,
            )

    def wait_until_listening(self) -> None:
        """Wait until it has a port, and learn its addresses."""
        self._wait(self._address_file.exists)
        addresses = json.loads(self._address_file.read_text())
        self.address, self.metrics = addresses["address"], addresses["metrics"]
        self.variables["MTSHARE_PORT"] = str(split_address(self.address)[1])
        self.variables["MTSHARE_METRICS_PORT"] = str(split_address(self.metrics)[1])
        self.http = addresses.get("http", "")
        if self.http:
            self.variables["MTSHARE_HTTP_PORT"] = str(split_address(self.http)[1])

    def wait_until_ready(self, check_others: Callable[[], None] = lambda: None) -> None:
        """Wait until it reports ready. `check_others` may raise to end the wait."""
        self.wait_until_listening()

        def ready() -> bool:
            check_others()
            return self._answers_ready()

        self._wait(ready)

    def check(self) -> None:
        """Raise, with its last log line, if it has ended."""
        if self.running:
            return
        lines = self.log_file.read_text(errors="replace").splitlines() if self.log_file else []
        cause = f": {lines[-1].removeprefix('mtshare: ')}" if lines else "."
        raise ServiceFailedError(f"{self.name} ended with status {self.process.returncode}{cause}")

    def wait_until_stopped(self) -> None:
        """Wait for it to end, and kill it if that takes too long."""
        try:
            self.process.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()

    def _wait(self, done: Callable[[], bool]) -> None:
        give_up = time.monotonic() + _START_TIMEOUT_S
        while not done():
            self.check()
            if time.monotonic() > give_up:
                raise ServiceFailedError(f"{self.name} is not ready after {_START_TIMEOUT_S:.0f} s.")
            time.sleep(_LOOK_EVERY_S)

    def _answers_ready(self) -> bool:
        host, port = split_address(self.metrics)
        with contextlib.closing(http.client.HTTPConnection(host, port, timeout=2)) as connection:
            try:
                connection.request("GET", "/readyz")
                return connection.getresponse().status == http.HTTPStatus.OK
            except (OSError, http.client.HTTPException):
                return False


def _variables(settings: Sequence[Any]) -> dict[str, str]:
    variables = {}
    for group in settings:
        for field in dataclasses.fields(group):
            flag = field.metadata.get("flag", field.name).removeprefix("--").replace("-", "_")
            if (value := getattr(group, field.name)) is not None:
                variables[f"MTSHARE_{flag.upper()}"] = str(value)
    return variables
