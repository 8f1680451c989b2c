"""Run a program to its end, and say what it cost."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import meter
from benchmarks.errors import BenchmarkError


class Finished(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float
    output: str
    """Standard output and standard error together."""


def run(command: Sequence[object], environment: Mapping[str, str] | None = None) -> Finished:
    words = [str(word) for word in command]
    if shutil.which(words[0]) is None:
        raise BenchmarkError(f"{words[0]} is not a program that can be run.")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "cost.json"
        output = subprocess.run(
            [sys.executable, "-I", "-S", meter.__file__, report, *words],
            env={**os.environ, **(environment or {})},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            check=True,
        ).stdout
        status, wall_s, cpu_s, peak_mib = json.loads(report.read_text())
    if status:
        raise BenchmarkError(f"{' '.join(words)} ended with status {status}:\n{output[-2000:]}")
    return Finished(wall_s, cpu_s, peak_mib, output)


def python_that_imports(module: str, path: Path, remedy: str) -> Path:
    """Take a Python or its virtual environment, and refuse one that lacks the module."""
    python = (path / "bin" / "python" if path.is_dir() else path).absolute()
    try:
        run([python, "-I", "-c", f"import {module}"])
    except BenchmarkError as error:
        raise BenchmarkError(f"{python} cannot import {module}. {remedy}") from error
    return python
