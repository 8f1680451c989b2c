"""Runs containers' commands as processes here. Only addresses and paths are changed, to ones on this machine."""

import contextlib
import os
import re
import subprocess
import sys
import time
import tomllib
import urllib.request

from mtshare_runtime.exposure import check_exposure
from mtshare_runtime.settings import ServerSettings
from tools.ports import free_port

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url):
    with _DIRECT.open(url, timeout=30) as page:
        return page.read().decode()


class Host(contextlib.ExitStack):
    def __init__(self, folder, paths):
        super().__init__()
        self.folder = folder
        self.processes = {}
        self.metrics = {}
        self._paths = paths
        self._ports = {}

    def port(self, name, port):
        """Stands in for a container's port. A caller that names another host or port finds nobody there."""
        return self._ports.setdefault((name, int(port)), free_port())

    def address(self, name, port):
        return f"127.0.0.1:{self.port(name, port)}"

    def place(self, name, port, address):
        self._ports[name, port] = int(address.rpartition(":")[2])

    def start(self, container, replica=""):
        """Callers reach the first replica."""
        name = container.name + replica
        settings = tomllib.loads(container.settings)
        _check_as_written(settings)
        variables = {key: self._moved(value) for key, value in container.variables.items()}
        variables["MTSHARE_METRICS_PORT"] = str(self.port(name, settings["metrics-port"]))
        variables["MTSHARE_CONFIG"] = str(file := self.folder / f"{name}.toml")
        file.write_text(self._moved(container.settings))
        arguments = [
            re.sub(r"(?<=-port=)\d+", lambda port: str(self.port(name, port[0])), self._moved(argument))
            for argument in container.arguments
        ]
        if arguments[0] == "serve":
            self.metrics[name] = f"127.0.0.1:{variables['MTSHARE_METRICS_PORT']}"
        self.run(name, [sys.executable, "-m", "mtshare", *arguments], variables)

    def run(self, name, command, variables=None):
        with (self.folder / f"{name}.log").open("w") as log:
            environment = os.environ | (variables or {})
            process = subprocess.Popen(command, env=environment, cwd=self.folder, stdout=log, stderr=log)
        self.processes[name] = process
        self.callback(process.wait)
        self.callback(process.kill)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def until(self, condition, complaint=str):
        """The limit only ends a test that would hang."""
        give_up = time.monotonic() + 200
        while True:
            with contextlib.suppress(OSError):
                if found := condition():
                    return found
            for name, process in self.processes.items():
                assert process.poll() is None, f"{name} ended:\n{self.log(name)}"
            assert time.monotonic() < give_up, complaint()
            time.sleep(0.3)

    def until_ready(self):
        self.until(lambda: all(get(f"http://{address}/readyz") == "" for address in self.metrics.values()))

    def _moved(self, text):
        text = re.sub(r"\b([a-z]+):(\d+)\b", lambda found: self.address(found[1], found[2]), text)
        text = re.sub(f'(^|[="])({"|".join(self._paths)})', lambda found: f"{found[1]}{self._paths[found[2]]}", text)
        return text.replace("0.0.0.0", "127.0.0.1")


def _check_as_written(settings):
    """On loopback a service would start without the settings that its real address demands."""
    names = "host", "tls-cert", "tls-key", "tokens-file", "insecure"
    check_exposure(ServerSettings(**{name.replace("-", "_"): settings[name] for name in names if name in settings}))
