"""Notes for the user: what the readers noticed, and the command that made a report."""

import os
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path


def command_line() -> str:
    """The command that is running, for a report to show."""
    return shlex.join(["mtshare", *sys.argv[1:]])


def tell(source: object, notes: Iterable[str]) -> None:
    """Print a reader's notes on standard error, which leaves standard output to the result."""
    name = (Path(source).name or source) if isinstance(source, str | os.PathLike) else "data frame"
    for note in notes:
        print(f"{name}: {note}", file=sys.stderr)
