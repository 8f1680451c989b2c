"""Reads TOML, as editors on any system save it."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mtshare_io import limits
from mtshare_io.errors import FileError, shown
from mtshare_io.unpacking import unpacked


def read_toml(path: Path, example: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """A file's keys and values. If it is not TOML, the error shows the `example` of a line."""
    with unpacked(path, limits.MIB) as content:
        data = b"".join(content.blocks())
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        return tomllib.loads(data.decode(encoding, "replace"), parse_float=parse_float)
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"this is not TOML: {shown(str(error), 120)}. Write lines such as {example}.") from error
