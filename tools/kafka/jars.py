"""Fetches the jars that `pom.xml` names with Maven, once, into `.cache/`."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(__file__).resolve().parents[2] / ".cache"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


class BrokerError(Exception):
    """The broker cannot be started."""


def _folder() -> Path:
    return CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def missing_tools() -> str:
    """Say what must be installed before a broker can run, if anything."""
    if shutil.which("java") and (_folder().exists() or shutil.which("mvn")):
        return ""
    return "Kafka needs Java 17 or later and Maven. On Debian: apt install default-jre-headless maven"


def classpath() -> str:
    if problem := missing_tools():
        raise BrokerError(problem)
    if not _folder().exists():
        _fetch(_folder())
    return str(_folder() / "*")


def _fetch(folder: Path) -> None:
    print("Fetching Kafka's jars with Maven...", file=sys.stderr)
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as draft:
        jars = Path(draft) / "jars"
        command = ["mvn", "--batch-mode", "--quiet", "--file", str(POM), _COPY, f"-DoutputDirectory={jars}"]
        maven = subprocess.run(command, capture_output=True, text=True)
        if maven.returncode:
            raise BrokerError(f"Maven could not fetch Kafka:\n{maven.stdout[-2000:]}{maven.stderr[-2000:]}")
        if not folder.exists():  # Another process may have been quicker.
            jars.rename(folder)
