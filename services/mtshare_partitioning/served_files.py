"""The files of a city, ready to be sent."""

import mmap
from pathlib import Path
from typing import NamedTuple

from mtshare_io.city.store import city_files


class ServedFiles(NamedTuple):
    """They are mapped into memory, so they outlast their folder."""

    version: str
    files: dict[str, mmap.mmap]


def served_files(folder: Path, version: str) -> ServedFiles:
    """The city in a folder, to be served under this version."""
    return ServedFiles(version, {file.name: _mapped(folder / file.name) for file in city_files(folder)})


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
