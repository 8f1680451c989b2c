"""The guides, followed from top to bottom as a reader would, on other ports."""

import contextlib
import csv
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mtshare import Client
from mtshare.app import app
from tests.end_to_end.town import PATIENCE_S, eventually
from tests.needs import ROOT, need
from tools.ports import free_port

# A block with the name of the file that the sentence before it ends in, if any.
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


class Reader:
    """Saves each file and runs each `sh` and `python` block, in a shell that keeps its variables."""

    def __init__(self, folder, terminals):
        self.folder, self._terminals = folder, terminals
        self.ports = {usual: str(free_port()) for usual in ("7400", "7480", "9000")}
        self.receiver = None
        self.variables = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "CLONE": str(ROOT),
            "TZ": "Europe/Lisbon",
            "no_proxy": "*",
            "MTSHARE_MATCHING": self.address,
        }

    @property
    def address(self):
        return f"127.0.0.1:{self.ports['7400']}"

    def follow(self, page):
        """What the page's commands printed."""
        printed = ""
        for name, language, code in BLOCK.findall((ROOT / "docs/guide" / page).read_text("utf-8")):
            code = re.sub(r"\b(7400|7480|9000)\b", lambda port: self.ports[port[0]], code)
            if language in ("csv", "toml"):
                (self.folder / name).write_text(code)
            elif language == "python":
                printed += self._run(sys.executable, "-c", code)
            elif language == "sh":
                printed += self._type(code)
        return printed

    def _type(self, code):
        if code.startswith("mtshare up"):
            services = self._open_terminal(f"{code.strip()} --port {self.ports['7400']} --console-port 0")
            return "".join(itertools.takewhile(lambda line: not line.startswith("Ready."), services.stdout))
        if "webhook_receiver.py" in code:
            self.receiver = self._open_terminal(code)
            return ""
        if "archive statement" in code:  # The archive has the ride once it has sent this webhook.
            assert "ride.completed ride-1\n" in self.receiver.stdout
        if code.startswith("mtshare "):
            return "".join(map(self._mtshare, self._commands(code)))
        printed = self._run("bash", "-ec", f"{code}\nenv -0 > .variables")
        self.variables = dict(pair.split("=", 1) for pair in (self.folder / ".variables").read_text().split("\0")[:-1])
        return printed

    def _commands(self, code):
        """The words of each command, as the shell expands them."""
        lines = self._run("bash", "-ec", f"mtshare() {{ printf '%s\\0' \"$@\"; echo; }}\n{code}").splitlines()
        return [line.split("\0")[:-1] for line in lines]

    def _mtshare(self, words):
        """In this process, which saves each command its imports."""
        result = CliRunner().invoke(app, words, env=self.variables, catch_exceptions=False)
        assert result.exit_code == 0, (words, result.output)
        return result.output

    def _run(self, *command):
        return subprocess.check_output(command, cwd=self.folder, env=self.variables, text=True, timeout=PATIENCE_S)

    def _open_terminal(self, code):
        command = ["bash", "-c", f"exec {code}"]
        process = subprocess.Popen(command, cwd=self.folder, env=self.variables, stdout=subprocess.PIPE, text=True)
        self._terminals.enter_context(process)
        self._terminals.callback(process.send_signal, signal.SIGTERM)
        return process


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # The tests' own handlers are to stay.
    monkeypatch.setattr("gc.disable", lambda: None)
    with contextlib.ExitStack() as terminals:
        yield Reader(tmp_path, terminals)


def served(run):
    return json.loads((run / "summary.json").read_text())["served"]


def test_trying_it_ends_in_a_report(reader):
    reader.follow("try.md")
    assert served(reader.folder / "run") > 200
    assert (reader.folder / "run/report.html").exists()


def test_a_fleet_goes_live_settles_its_month_and_is_connected_to(reader):
    need(shutil.which("curl") and shutil.which("openssl"), "needs curl and openssl")
    printed = reader.follow("go-live.md")
    assert re.search(r"would be uncovered: \d+\n.*dialysis-17@", printed)
    (row,) = csv.DictReader((reader.folder / "statement.csv").read_text().splitlines())
    assert (row["account"], row["rides"]) == ("hospital", "1") and float(row["fares"]) > 3.25  # The tariff's base.
    assert served(reader.folder / "two-more") >= 1
    assert (reader.folder / "restored/default/journal.sqlite").exists()

    # The answers to the booking and to the cancellation, and then the same two as the watch's lines.
    assert re.findall(r"RIDE_STATE_(\w+)", reader.follow("connect.md")) == ["ASSIGNED", "CANCELLED"] * 2
    with Client(reader.address, token=reader.variables["MTSHARE_TOKEN"]) as client:
        eventually(lambda: "cab-3" in [taxi.id for taxi in client.list_taxis()])
