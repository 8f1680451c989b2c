"""What the commands that read trips share: their flags, and how they report on a file."""

import sys
from collections.abc import Iterable
from pathlib import Path

from mtshare_io.options import TripOptions

TRIP_DEFAULTS = TripOptions()
"""As the default of a parameter under `flags`, this becomes --column, --zones, --timezone and the rest."""


def tell(path: Path, notes: Iterable[str]) -> None:
    """Print a reader's notes on standard error, which leaves standard output to the result."""
    for note in notes:
        print(f"{path.name or path}: {note}", file=sys.stderr)
